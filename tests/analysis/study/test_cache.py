"""A study does only what is new, and refuses early what cannot work."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

from unspoken.analysis import train
from unspoken.analysis.epoching.storage import save_epochs
from unspoken.analysis.execution.cache import versions
from unspoken.analysis.study.output import CACHE

from support import decoding
from support.group import QUICK, people, simulate, study, write_epochs

FOLDS = 3 + 10


def settled(folder):
    """A file that was written this very moment is opened anew each time."""
    for path in folder.glob("*.*"):
        os.utime(path, (1e9, 1e9))
    return folder


def test_each_participant_gets_what_train_gives(tmp_path):
    path = simulate(tmp_path / "p1.xdf", 1, "--effect", 0.9)
    person = people(study(tmp_path, "--permutations", 9, "--seed", 3, default=None).results)["p1"]
    alone = train(path, permutations=9, seed=3)
    assert [row | {"scheme": None} for row in person["results"]] == [
        row | {"scheme": None} for row in alone["results"]
    ]
    assert person["controls"] == alone["controls"]
    assert [row["pipeline"] for row in alone["results"][::2]] == ["auto", "tangent-logistic"]
    assert 0.25 < alone["results"][0]["accuracy"] < 1


def test_only_new_work_is_done(tmp_path):
    first = study(settled(write_epochs(tmp_path, 2, effect=0.2)), *QUICK)
    assert (first.steps["fold in fit"], first.steps["hold_out"]) == (2 * FOLDS, 2)
    assert f"{2 * FOLDS + 2} folds fitted" in first.out
    (tmp_path / "study-results" / "report.html").unlink()
    again = study(tmp_path, *QUICK)
    assert (again.steps, again.results) == ({}, first.results)
    assert (tmp_path / "study-results" / "report.html").exists()

    save_epochs(decoding.study(seed=3), tmp_path / "p3-epo.fif")
    steps = study(tmp_path, *QUICK).steps
    assert (steps["cut_epochs"], steps["fold in fit"]) == (1, FOLDS)

    (tmp_path / "p3-epo.fif").rename(tmp_path / "p4-epo.fif")
    assert study(tmp_path, *QUICK).steps["fold in fit"] == 0

    steps = study(tmp_path, *QUICK, "--pipeline=tangent-logistic", "--pipeline=csp-lda").steps
    assert (steps["cut_epochs"], steps["fold in fit"]) == (0, 3 * FOLDS)

    # The same name, size and date, with other content.
    save_epochs(decoding.study(effect=0, seed=1), tmp_path / "p1-epo.fif")
    changed = study(settled(tmp_path), *QUICK)
    assert changed.steps["fold in fit"] == FOLDS
    assert people(changed.results)["p1"]["results"] != people(first.results)["p1"]["results"]


def test_another_version_starts_afresh(tmp_path, monkeypatch):
    study(write_epochs(tmp_path, 1), *QUICK)
    monkeypatch.setitem(versions(), "scikit-learn", "99")
    assert study(tmp_path, *QUICK).steps["fold in fit"] == FOLDS


def test_a_damaged_cache_changes_no_result(tmp_path):
    expected = study(settled(write_epochs(tmp_path, 2, effect=0.2)), *QUICK).results
    cache = tmp_path / "study-results" / CACHE
    for spoil in (
        lambda content: content[: len(content) // 2],
        lambda content: content[:70] + content[70:].replace(b"1", b"2"),
    ):
        for path in cache.glob("??/*"):
            path.write_bytes(spoil(path.read_bytes()))
        assert study(tmp_path, *QUICK).results == expected
    # Spoilt epochs show only when new work needs them.
    for path in cache.glob("arrays/*"):
        path.write_bytes(path.read_bytes()[:-4000] + bytes(4000))
    done = study(tmp_path, *QUICK, "--pipeline=tangent-logistic", "--pipeline=csp-lda")
    assert done.steps["cut_epochs"] == 2
    for name, person in people(done.results).items():
        same = [row for row in person["results"] if row["pipeline"] == "tangent-logistic"]
        assert (same, person["failures"]) == (people(expected)[name]["results"], [])
    shutil.rmtree(cache / "arrays")
    assert study(tmp_path, *QUICK).results == expected
    assert not list(cache.glob("checkpoints/*"))


def test_the_command_itself_loads_no_heavy_library():
    code = "import sys, unspoken.analysis.study.run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert not {"mne", "scipy", "sklearn", "pandas", "matplotlib"}.intersection(loaded)


def test_mistakes_are_named_and_nothing_is_overwritten(tmp_path, monkeypatch):
    def refusal(folder, *arguments):
        return study(folder, *QUICK, *arguments, ok=False).err

    assert "There is no folder" in refusal(tmp_path / "missing")
    assert "There is no recording" in refusal(tmp_path)
    assert not list(tmp_path.iterdir())
    write_epochs(tmp_path, 2)
    assert "is a file" in refusal(tmp_path / "p1-epo.fif")
    assert "tangent-logistic" in refusal(tmp_path, "--pipeline", "tangent-logistik")
    assert refusal(tmp_path, "--set", "tres=3").count("'tres' is not a setting") == 1
    assert "There is no analysis 'x'" in refusal(tmp_path, "--analysis", "x")

    (out := tmp_path / "trained").mkdir()
    (out / "report.html").write_text("mine")
    assert "--overwrite" in refusal(tmp_path, "--out", out)
    assert (out / "report.html").read_text() == "mine"
    study(tmp_path, *QUICK, "--out", out, "--overwrite")
    assert json.loads((out / "study.json").read_bytes())["format"] == 1

    real = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *more: name != "distributed" and real(name, *more)
    )
    assert '"unspoken[cluster]"' in refusal(tmp_path, "--scheduler", "tcp://127.0.0.1:1")
