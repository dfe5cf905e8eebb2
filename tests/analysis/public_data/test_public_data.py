"""MOABB's data sets, through its own loaders, on made-up files of their layout."""

import json
import re
import sys
import warnings

import numpy as np
import pytest

from unspoken.analysis import AnalysisError, train
from unspoken.analysis.epoching.provenance import Provenance
from unspoken.analysis.epoching.storage import load_epochs
from unspoken.analysis.public_data import nguyen
from unspoken.analysis.public_data.catalogue import DATA_SETS, Participant, is_public, participants
from unspoken.analysis.public_data.fetching import fetch

from support.cli import unspoken
from support.public_data import offline, write_nguyen, write_nieto

QUICK = ("--test", "held-out", "--permutations", 99, "--pipeline")


@pytest.fixture
def downloads(tmp_path, monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pytest.importorskip("moabb")
    asked = offline(monkeypatch, tmp_path)
    yield tmp_path
    assert asked == []


def by_moabb(name, number, monkeypatch):
    from moabb import datasets

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return getattr(datasets, name)().get_data([number])[number]


def test_names_list_participants_and_yield_to_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [str(p) for p in participants("nguyen2017-sl:4-5,1")] == [
        f"Nguyen2017_SL:{number}" for number in (1, 4, 5)
    ]
    assert is_public("Nieto2022")
    assert not is_public("Nieto2022.xdf")
    (tmp_path / "Nieto2022").mkdir()
    assert not is_public("Nieto2022")
    for wrong in ("0", "7", "3-1", "", "a"):
        with pytest.raises(AnalysisError, match="has the participants 1 to 6"):
            participants(f"Nguyen2017_S:{wrong}")


def test_the_catalogue_agrees_with_moabb(downloads):
    from moabb import datasets

    for name in DATA_SETS:
        assert [p.number for p in participants(name)] == getattr(datasets, name)().subject_list


@pytest.mark.parametrize(
    ("kind", "labels", "length", "channels"),
    [
        ("V", ["vowel_a", "vowel_i", "vowel_u"], 256, 80),
        ("S", ["out", "in", "up"], 256, 64),
        ("L", ["cooperate", "independent"], 358, 64),
        ("SL", ["cooperate", "in"], 358, 64),
    ],
)
def test_nguyens_trials_give_three_epochs_that_share_no_sample(
    downloads, kind, labels, length, channels
):
    stored = write_nguyen(downloads, kind, 2, channels=channels)
    epochs = load_epochs([fetch(Participant(f"Nguyen2017_{kind}", 2))])
    table = epochs.metadata
    assert epochs.get_data("eeg").shape == (30 * len(labels), 60, length)
    assert len(epochs.get_channel_types("eog")) == 4
    assert table.groupby(["block", "label"]).size().tolist() == [3] * 10 * len(labels)
    for epoch, row in zip(epochs.get_data(), table.itertuples(), strict=True):
        assert row.block == (row.trial - 1) % 10 + 1
        trial = stored[labels.index(row.label), row.block - 1, :64]
        period = trial[:, (row.repetition - 1) * length :][:, :length]
        np.testing.assert_allclose(np.diff(epoch) * 1e6, np.diff(period), atol=1e-4)


def test_what_only_marks_a_trial_scores_on_the_papers_split_alone(downloads):
    write_nguyen(downloads, "L", 3, trials=30, effect=0, fingerprint=0.5)
    said = unspoken(
        "train", "Nguyen2017_L:3", *QUICK, "tangent-elm", "--out", downloads / "out"
    ).out
    assert "tangent-ann 69.3 for participant 3" in said
    assert "beside Table VII" in (downloads / "out/report.html").read_text(encoding="utf-8")
    results = json.loads((downloads / "out/results.json").read_text(encoding="utf-8"))
    held_out, shuffled = results["results"]
    assert (held_out["split"], held_out["p_value"] > 0.05) == ("blocks held out", True)
    assert shuffled["accuracy"] > 0.85
    assert "in which order" in results["controls"][-1]["message"]


def test_one_command_sets_our_figures_beside_table_7(downloads):
    for number in (1, 2, 3):  # the paper left the second out, and so must the comparison
        write_nguyen(downloads, "L", number, effect=9 * (number != 2))
    options = ("tangent-ann", "--no-controls", "--pool", 0, "--workers", 1, "--set", "networks=1")
    said = unspoken("study", "Nguyen2017_L:1-3", *QUICK, *options, "--out", downloads / "out").out
    assert re.search(r"tangent-ann +2 of 5 +(9\d|100)\.\d ± .* 69\.4 ± 5\.6", said)
    assert "69.4 ± 5.6" in (downloads / "out/report.html").read_text(encoding="utf-8")


def test_another_layout_is_refused(downloads, monkeypatch):
    write_nguyen(downloads, "L", 1)
    raw = by_moabb("Nguyen2017_L", 1, monkeypatch)["0"]["0"]
    raw.annotations.delete([0, 58, 59])
    with pytest.raises(AnalysisError, match="cannot be kept whole"):
        nguyen.cut(raw, 1.4, Provenance())


def test_epochs_are_cut_once_and_a_damaged_download_is_named(downloads):
    write_nguyen(downloads, "L", 1)
    path = fetch(Participant("Nguyen2017_L", 1))
    next(downloads.rglob("*.mat")).write_bytes(b"<html>")
    assert fetch(Participant("Nguyen2017_L", 1)) == path
    path.unlink()
    with pytest.raises(AnalysisError, match=r"could not get Nguyen2017_L:1 .* delete it"):
        fetch(Participant("Nguyen2017_L", 1))


def test_without_moabb_the_extra_is_named(tmp_path, monkeypatch):
    offline(monkeypatch, tmp_path)
    monkeypatch.setitem(sys.modules, "moabb", None)
    for command in ("train Nieto2022:1", "train Nieto2022", "study Nguyen2017_V"):
        said = unspoken(*command.split(), "--out", tmp_path / "out", ok=False).err
        assert said.count("unspoken[moabb]") == 1


def test_nietos_cues_are_moabbs_with_the_action_and_conditions_right(downloads, monkeypatch):
    write_nieto(downloads, 3)
    path = fetch(Participant("Nieto2022", 3))
    epochs = load_epochs([path])
    table = epochs.metadata
    sessions = by_moabb("Nieto2022", 3, monkeypatch).values()
    theirs = [mark for runs in sessions for mark in runs["0"].annotations]
    np.testing.assert_allclose(table["onset"] + 1, [mark["onset"] for mark in theirs], atol=1e-3)
    expected = [mark["description"] for mark in theirs]
    expected[6:10] = [text.replace("inner", "visualized") for text in expected[6:10]]
    assert list(table["condition"] + "/" + table["label"]) == expected
    assert "Block 3 counts as visualized" in Provenance.of(epochs).notes[0]
    assert epochs.get_channel_types() == ["eeg"] * 128 + ["eog"] * 4 + ["emg"] * 2
    assert epochs.get_data("A1").std() < 10e-6
    loud = epochs.times[np.abs(epochs["up"].get_data()[0, 71]) > 25e-6]
    assert (loud[0], loud[-1]) == pytest.approx((0.5, 3), abs=0.03)
    results = train(path, pipeline="csp-lda", test="held-out")
    first = results["results"][0]
    assert (first["split"], first["n"], first["accuracy"] > 0.8) == ("runs held out", 20, True)
    assert results["controls"][0]["accuracy"] is not None  # before the cue
