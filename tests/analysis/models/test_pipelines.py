import sys
import typing

import numpy as np
import pytest
from pyriemann.tangentspace import TangentSpace as PeerTangentSpace
from sklearn.base import clone, is_classifier
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score

from unspoken.analysis import AnalysisError, make_pipeline, models
from unspoken.analysis.models import Covariance, Forest, Logistic, PrincipalComponents, TangentSpace
from unspoken.analysis.models.pipelines import PIPELINES, settings_of
from unspoken.paradigms.schema.pipelines import PipelineName

from support.decoding import RATE, as_epochs, dealt, planted

QUICK = {"forest": {"trees": 32}, "tangent-ann": {"networks": 2}, "eegnet": {"passes": 30}}
QUICK |= {name: {"steps": 10, "passes": 15} for name in ("lstm", "gru", "bilstm", "bigru")}


def quick(name, sfreq=RATE, **settings):
    return make_pipeline(name, sfreq=sfreq, preset="small", **QUICK.get(name, {}) | settings)


@pytest.mark.parametrize("name", PIPELINES)
def test_every_pipeline_is_a_scikit_learn_classifier_for_any_epochs(name):
    labels = dealt(["sí", "no", "agua"], 30)
    data = planted(labels)
    data[:, 4], data[:, 5] = 0, data[:, 0] - data[:, 1]  # a flat channel and a dependent one
    given, (seen, unseen) = data.copy(), np.split(data, [60])
    pipeline = quick(name)
    assert is_classifier(pipeline)
    with pytest.raises(NotFittedError):
        pipeline.predict(unseen)

    probabilities = pipeline.fit(seen, labels[:60]).predict_proba(unseen)
    assert list(pipeline.classes_) == ["agua", "no", "sí"]
    assert pipeline.score(unseen, labels[60:]) >= 0.8
    assert probabilities.min() >= 0
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    np.testing.assert_array_equal(
        pipeline.classes_[probabilities.argmax(1)], pipeline.predict(unseen)
    )
    np.testing.assert_allclose(pipeline.predict_proba(unseen[:1]), probabilities[:1], atol=1e-5)
    np.testing.assert_array_equal(data, given)

    again = clone(pipeline).fit(as_epochs(seen, labels[:60]), labels[:60])
    np.testing.assert_allclose(again.predict_proba(unseen), probabilities, atol=1e-9)
    with pytest.raises(AnalysisError, match="channels and window"):
        pipeline.predict(unseen[:, :3])
    with pytest.raises(AnalysisError, match="not numbers"):
        pipeline.predict(unseen * np.nan)

    for sfreq, channels, samples, scale in ((64, 1, 7, 1), (1000, 2, 401, 1), (128, 3, 40, 0)):
        odd = scale * planted([0, 1, 0, 1], channels=channels, samples=samples)
        brief = {"passes": 2} if "passes" in settings_of(pipeline) else {}
        fitted = quick(name, sfreq, **brief).fit(odd, [0, 1, 0, 1])
        assert np.isfinite(fitted.predict_proba(odd)).all()


def test_the_schema_knows_every_pipeline():
    assert set(typing.get_args(PipelineName)) == set(PIPELINES)
    assert len(PIPELINES) == 18


def test_the_public_estimators_are_the_steps_of_the_pipelines():
    steps = {type(step) for name in PIPELINES for step in make_pipeline(name, sfreq=RATE)}
    assert {getattr(models, name) for name in models.__all__} == steps


def test_the_defaults_are_the_papers():
    def settings(name, sfreq):
        return settings_of(make_pipeline(name, sfreq=sfreq)).items()

    assert settings("forest", 500) >= {"trees": 128}.items()
    eegnet = {"temporal_filters": 16, "kernel": 128, "depth": 10, "dropout": 0.85, "passes": 300}
    assert settings("eegnet", 256) >= eegnet.items()
    bilstm = {"units": (512, 256), "dropouts": (0.3, 0.2), "learning_rate": 1e-4, "batch_size": 32}
    assert settings("bilstm", 500) >= bilstm.items()


def test_the_forest_has_forty_features_a_channel_in_their_bands():
    data = np.zeros((1, 25, 2501))
    data[0, 3] = 2**0.5 * 1e-5 * np.sin(2 * np.pi * 20 * np.arange(2501) / 500)
    features = make_pipeline("forest", sfreq=500)[0].transform(data).reshape(25, 40)
    power = features[3, 10:].reshape(6, 5)
    np.testing.assert_allclose(power[3], 10, rtol=0.02)
    assert np.delete(power, 3, axis=0)[:, 1:-1].max() < 1
    assert not np.delete(features, 3, axis=0).any()


def test_a_band_above_nyquist_is_left_out_with_a_notice(caplog):
    step = make_pipeline("forest", sfreq=125)[0]
    assert step.fit_transform(planted([0], channels=1, samples=625)).shape == (1, 35)
    assert "55-80 Hz is left out" in caplog.text


def test_envelope_and_fine_structure_multiply_to_the_signal():
    data = planted([0, 1], channels=64, samples=1000)
    features = make_pipeline("bilstm", sfreq=500)[0].transform(data)
    assert features.shape == (2, 128, 1000)
    np.testing.assert_allclose(features[:, :64] * features[:, 64:], 1e6 * data, atol=1e-4)
    tone = 1e-5 * np.cos(2 * np.pi * np.arange(1000) / 50).reshape(1, 1, -1)
    np.testing.assert_allclose(make_pipeline("gru", sfreq=500)[0].transform(tone)[0, 0], 10, 1e-4)


def test_our_steps_give_what_the_usual_libraries_give():
    labels = dealt("abc", 10)
    covariances = Covariance().transform(planted(labels, channels=10))
    vectors = PeerTangentSpace().fit_transform(covariances)
    np.testing.assert_allclose(TangentSpace(1e-9).fit_transform(covariances), vectors, atol=1e-6)
    np.testing.assert_allclose(TangentSpace().fit_transform(covariances), vectors, atol=0.03)
    for some in (vectors, vectors[:, :12]):
        ours, theirs = (step.fit_transform(some) for step in (PrincipalComponents(5), PCA(5)))
        np.testing.assert_allclose(abs(ours), abs(theirs), atol=1e-8)
    peer = RandomForestClassifier(20, class_weight="balanced", random_state=0)
    new = vectors + np.random.default_rng(0).normal(0, 0.3, vectors.shape)
    ours, theirs = (m.fit(vectors, labels).predict_proba(new) for m in (Forest(20), peer))
    np.testing.assert_allclose(ours, theirs)
    peer = LogisticRegression(C=0.5, class_weight="balanced", tol=1e-8)
    for classes in (labels, labels == "a"):
        ours, theirs = (m.fit(vectors, classes).predict_proba(new) for m in (Logistic(2), peer))
        np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_pipelines_work_in_scikit_learns_own_tools():
    labels = dealt("ab", 12)
    epochs = as_epochs(planted(labels), labels)
    assert cross_val_score(quick("csp-lda"), epochs, labels, cv=3).min() > 0.8
    search = GridSearchCV(quick("tangent-logistic"), {"logistic__penalty": [0.1, 1]}, cv=2)
    assert search.fit(epochs.get_data(), labels).best_score_ > 0.8


@pytest.mark.parametrize(
    ("name", "settings", "complaint"),
    [
        ("forrest", {}, "Did you mean 'forest'"),
        ("forest", {"tree": 3}, "Did you mean 'trees'"),
        ("forest", {"trees": "0"}, "trees cannot be '0'"),
        ("eegnet", {"dropout": "nan"}, "dropout cannot be"),
        ("lstm", {"preset": "tiny"}, "paper, small"),
    ],
)
def test_a_wrong_name_or_setting_is_refused(name, settings, complaint):
    with pytest.raises(AnalysisError, match=complaint):
        make_pipeline(name, sfreq=RATE, **settings)


def test_without_torch_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(AnalysisError, match=r"unspoken\[deep\]"):
        make_pipeline("eegnet", sfreq=RATE)
