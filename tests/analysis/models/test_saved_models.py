import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from unspoken.analysis import AnalysisError, Model, apply_model, load_model, train
from unspoken.analysis.decoding.plan import DecodingRequest, plan_decoding
from unspoken.analysis.decoding.results import describe, origin
from unspoken.analysis.decoding.source import Source
from unspoken.analysis.models.pipelines import PIPELINES

from support.cli import unspoken
from support.decoding import study
from support.paths import FORMATS


def fitted(name):
    brief = {"passes": 3} if PIPELINES[name].small or name == "tangent-ann" else {}
    request = DecodingRequest(name, preset="small", settings=brief)
    source = Source(study())
    validation = plan_decoding(source, request).validations["label"][0]
    about = describe(validation, origin(source, 0))
    return Model(about, validation.fit())


@pytest.mark.parametrize("name", PIPELINES)
def test_a_loaded_model_predicts_as_the_fitted_one(name, tmp_path):
    model, new = fitted(name), study(seed=1).get_data()
    model.save(tmp_path / "model.npz")
    loaded = load_model(tmp_path / "model.npz")
    np.testing.assert_allclose(loaded.predict_proba(new), model.predict_proba(new), atol=1e-6)
    assert (loaded.about.classes, loaded.about.samples) == (("a", "b"), 100)


def test_the_kept_auto_model_gives_the_same_probabilities():
    model = load_model(FORMATS / "model-2.npz")
    probabilities = model.predict_proba(study(seed=1).get_data()[:3])[:, 0]
    np.testing.assert_allclose(probabilities, [0.9935, 0.0265, 0.9451], atol=1e-4)
    assert (model.about.pipeline, model.reference().shape) == ("auto", (6, 6))


@pytest.mark.parametrize("version", [1, 2])
def test_the_kept_model_of_each_format_still_predicts(version):
    new = study(seed=1)
    model = load_model(FORMATS / f"model-{version}.npz")
    assert model.predict(new.get_data()) == list(new.metadata["label"])


def array_bytes(array):
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=True)
    return stream.getvalue()


def rewritten(source, target, changes):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        for name, content in ({n: old.read(n) for n in old.namelist()} | changes).items():
            if content is not None:
                new.writestr(name, content)
    return target


def described(**changes):
    with np.load(FORMATS / "model-1.npz") as stored:
        tree = json.loads(stored["description"].tobytes()) | changes
    return {"description.npy": array_bytes(np.frombuffer(json.dumps(tree).encode(), np.uint8))}


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_loading_runs_no_code_and_names_the_damage(tmp_path):
    sign, good = tmp_path / "ran", FORMATS / "model-1.npz"
    damages = [
        {"logistic/weights_.npy": array_bytes(np.array([Touch(sign)], object))},
        {"logistic/weights_.npy": pickle.dumps(Touch(sign))},
        {"logistic/weights_.npy": array_bytes(np.zeros((3, 7)))},
        {"logistic/weights_.npy": None},
        {"logistic/predict_proba.npy": array_bytes(np.zeros(1))},
        described(pipeline="os.system"),
        described(classes=["a", "b", "c"]),
        described(samples=10**12),
        described(covariance=[[1.0]]),
        described(covariance=(-np.eye(6)).tolist()),
        described(settings={"sfreq": 1}),
    ]
    for damage in damages:
        with pytest.raises(AnalysisError, match="is damaged"):
            load_model(rewritten(good, tmp_path / "bad.npz", damage))
    for content in (b"", pickle.dumps(Touch(sign)), good.read_bytes()[:-40]):
        (tmp_path / "bad.npz").write_bytes(content)
        with pytest.raises(AnalysisError, match="is damaged"):
            load_model(tmp_path / "bad.npz")
    assert not sign.exists()
    with pytest.raises(AnalysisError, match="Upgrade Unspoken"):
        load_model(rewritten(good, tmp_path / "bad.npz", described(format=3)))


def test_a_model_finds_its_channels_by_name_and_refuses_what_does_not_fit():
    model, new = load_model(FORMATS / "model-1.npz"), study(seed=1)
    turned = new.copy().reorder_channels(new.ch_names[::-1]).rename_channels(str.lower)
    pd.testing.assert_frame_equal(apply_model(model, turned), apply_model(model, new))
    for other, complaint in (
        (new.copy().drop_channels("E2"), "lacks: E2"),
        (new.copy().resample(100, verbose="error"), "takes 200 Hz"),
        (new.copy().crop(0.1), "Cut them wider"),
    ):
        with pytest.raises(AnalysisError, match=complaint):
            apply_model(model, other)


def test_a_model_applies_to_a_new_recording(demo_recording, tmp_path):
    new, out, table = tmp_path / "new.xdf", tmp_path / "results", tmp_path / "new.tsv"
    unspoken("simulate", "demo", "--out", new, "--effect", 3, "--seed", 5)
    options = {"label": "class", "permutations": 1, "controls": False}
    train(demo_recording, out=out, epoching={"resample": 125}, **options)
    assert (load_model(out).about.sfreq, load_model(out).about.recorded_rates) == (125, (250,))
    answer = unspoken("apply", out, new, "--out", table)
    predictions = pd.read_csv(table, sep="\t")
    accuracy = np.mean(predictions["true"] == predictions["predicted"])
    assert (len(predictions), set(predictions["true"])) == (40, {"adverb", "noun"})
    assert accuracy > 0.8
    assert f"(simulated), balanced accuracy {accuracy:.3f}" in answer.out
    assert "already exists" in unspoken("apply", out, new, "--out", table, ok=False).err
    assert "was trained on demo.xdf" in unspoken("apply", out, demo_recording).err
    assert "Did you mean 'class'" in unspoken("apply", out, new, "--task", "clas", ok=False).err
    assert "no model at" in unspoken("apply", tmp_path, new, ok=False).err
    unlabelled = unspoken("apply", out, new, "--event", "imagine/*=@unknown")
    assert unlabelled.out.count("\t'@unknown\t") == 40
    assert "40 epochs predicted (simulated)." in unlabelled.err
