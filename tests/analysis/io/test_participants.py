"""Which files count, and for whom."""

import shutil
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pytest

from unspoken.analysis.io.naming import in_order, name_of
from unspoken.analysis.io.xdf_source import XdfSource
from unspoken.lab.session.header import marker_stream

from support.cli import unspoken
from support.group import QUICK, people, simulate, study
from support.protocols import SHORT, write_protocol
from support.xdf import loaded, markers, signal, write_xdf

MARKERS = "Unspoken markers"
ALONE = (*QUICK, "--pool", 0)


@pytest.mark.parametrize(
    ("path", "participant", "session"),
    [
        ("sub-01/ses-b/eeg/sub-01_ses-b_task-words_run-02_part-2_eeg.xdf", "01", "b"),
        ("sub-ana/ses-1/rec.xdf", "ana", "1"),
        ("sub-01.xdf", "01", ""),
        ("sub-01-repaired.xdf", "01", ""),
        ("sub-01-epo.fif", "01", ""),
        ("p02.xdf", "p02", ""),
        ("words_P02_day2.xdf", "P02", "2"),
        ("p01/s1.xdf", "p01", ""),
        ("S001/S001R04.edf", "S001", ""),
        ("ana_session1_raw.fif", "ana", "1"),
        ("ana/day 2/words.xdf", "ana", "2"),
        ("words/ana.xdf", "ana", ""),
        ("ana/rec.xdf", "ana/rec", ""),
        ("step1.xdf", "step1", ""),
        ("run-1.xdf", "run-1", ""),
        ("words.xdf", "words", ""),
        ("Ærø 李.xdf", "Ærø 李", ""),
    ],
)
def test_a_path_names_its_participant_and_session(path, participant, session):
    name = name_of(PurePath(path), "words")
    assert (name.participant, name.session) == (participant, session)


def test_participants_are_in_the_order_of_their_numbers():
    assert sorted(["p10", "p2", "ana", "p1"], key=in_order) == ["ana", "p1", "p2", "p10"]


def rewritten(source, path, seconds=(0, np.inf), **header):
    """A stretch of a recording, with another session header."""
    opened, streams = XdfSource(source), loaded(source)
    own = opened.track(next(s for s in opened.file.streams if s.header.name == MARKERS)).session
    streams[MARKERS].header = marker_stream(replace(own, **header))
    for stream in streams.values():
        kept = (stream.stamps >= 1000 + seconds[0]) & (stream.stamps < 1000 + seconds[1])
        stream.stamps, stream.values = stream.stamps[kept], stream.values[kept]
    path.parent.mkdir(parents=True, exist_ok=True)
    return write_xdf(path, *streams.values())


def files_of(results, protocol=0):
    return {name: [f["file"] for f in p["files"]] for name, p in people(results, protocol).items()}


def test_no_recording_is_counted_twice(tmp_path, demo_recording):
    first = shutil.copy(demo_recording, tmp_path / "p1.xdf")
    shutil.copy(first, tmp_path / "backup.xdf")
    (tmp_path / "p7.xdf").write_bytes(first.read_bytes()[:-200_000])
    rewritten(first, tmp_path / "second recorder.xdf", (10, 50))
    unspoken("epoch", first, "--out", tmp_path / "epochs" / "final-epo.fif")
    unspoken("export", first, "--out", tmp_path / "p1.edf")
    cut = simulate(tmp_path / "p2.xdf", 2)
    cut.write_bytes(cut.read_bytes()[:-5000])
    unspoken("repair", cut)
    unspoken("epoch", simulate(tmp_path / "p3.xdf", 3), "--out", tmp_path / "a-epo.fif")
    unspoken("epoch", tmp_path / "p3.xdf", "--band", 5, 20, "--out", tmp_path / "bb-epo.fif")
    (tmp_path / "p3.xdf").unlink()
    simulate(tmp_path / ".unspoken" / "p4.xdf", 4)
    rewritten(simulate(tmp_path / ".p5.xdf", 5), tmp_path / "online" / "control.xdf", trials=[])

    done = study(tmp_path, *ALONE)

    found = files_of(done.results)
    assert (found.pop("p1"), found.pop("p2")) == (["p1.xdf"], ["p2.xdf"])
    assert found in ({"p3": ["a-epo.fif"]}, {"p3": ["bb-epo.fif"]})
    reasons = {entry["file"]: entry["reason"] for entry in done.results["left_out"]}
    assert len(reasons) == 8
    assert "identical copy of p1.xdf" in reasons["backup.xdf"]
    assert "same recording as p2.xdf" in reasons["p2-repaired.xdf"]
    assert "online control" in reasons["online/control.xdf"]
    assert all(f"Left out {name}" in done.err for name in reasons)
    assert not done.results["broken"]


def test_a_folder_of_sessions_with_parts_and_two_protocols(tmp_path, demo_recording):
    def place(subject, session, ending=""):
        name = f"sub-{subject}_ses-{session}_task-demo_run-01{ending}_eeg.xdf"
        return tmp_path / f"sub-{subject}" / f"ses-{session}" / "eeg" / name

    rewritten(demo_recording, place("01", 1), (0, 33), subject="01", session="1")
    rewritten(
        demo_recording, place("01", 1, "_part-2"), (28, 99), subject="01", session="1", part=2
    )
    rewritten(simulate(tmp_path / ".a.xdf", 1), place("01", 2), subject="01", session="2")
    rewritten(simulate(tmp_path / ".b.xdf", 2), place("02", 1), subject="20", session="1")
    rewritten(simulate(tmp_path / ".c.xdf", 3), tmp_path / "monday.xdf", subject="03")
    named = "analyses: {name: answer, pipeline: csp-lda}"
    other = write_protocol(tmp_path, SHORT.replace("repeat: 2", "repeat: 10") + named)
    simulate(tmp_path / "sub-01" / "short.xdf", 4, protocol=other)

    done = study(tmp_path, *ALONE)

    names = [protocol["name"] for protocol in done.results["protocols"]]
    assert names == ["demo (simulated data)", "short (simulated data)"]
    found = people(done.results)
    assert {name: (len(p["files"]), p["kept"]) for name, p in found.items()} == {
        "01": (3, 80),
        "02": (1, 40),
        "03": (1, 40),
    }
    (across,) = (row for row in found["01"]["results"] if row["scheme"] == "sessions")
    assert (across["split"], len(across["fold_accuracies"])) == ("each session held out", 2)
    assert [row["scheme"] for row in found["02"]["results"]] == ["within", "shuffled"]
    assert "recorded as the subject '20'" in done.err
    assert list(people(done.results, 1)) == ["01"]

    results = study(tmp_path, *ALONE, "--analysis", "answer").results
    assert (len(results["protocols"]), len(results["left_out"]), results["broken"]) == (1, 5, [])


def foreign(path, seed, channels=4):
    """Another lab's file, in which the marker 2 comes with a louder first channel."""
    rng = np.random.default_rng(seed)
    values, codes = rng.normal(0, 10, (2200, channels)), rng.permutation([1, 2] * 10)
    values[100:2100, 0] *= np.repeat(codes, 100) ** 2
    path.parent.mkdir(parents=True, exist_ok=True)
    events = markers(1 + np.arange(20), [str(code) for code in codes])
    return write_xdf(path, signal(np.arange(2200) / 100, values, 100), events)


def test_other_labs_files_take_the_flags_of_train_and_a_bad_one_costs_only_itself(tmp_path):
    for seed, name in enumerate(["p1/day1/rec.xdf", "p1/day2/rec.xdf", "p2/a.xdf", "p2/b.xdf"]):
        foreign(tmp_path / name, seed)
    foreign(tmp_path / "p2" / "c.xdf", 7, channels=3)
    (tmp_path / "p1" / "empty.xdf").touch()
    (tmp_path / "p3.edf").write_text("not a recording")
    assert "--event" in study(tmp_path, *QUICK, ok=False).err

    done = study(tmp_path, *QUICK, "--event", "1=soft", "--event", "2=loud", "--tmax", 0.9)

    assert files_of(done.results) == {
        "p1": ["p1/day1/rec.xdf", "p1/day2/rec.xdf"],
        "p2": ["p2/a.xdf", "p2/b.xdf"],
    }
    reasons = {entry["file"]: entry["reason"] for entry in done.results["broken"]}
    assert list(reasons) == ["p1/empty.xdf", "p2/c.xdf", "p3.edf"]
    assert "different channels" in reasons["p2/c.xdf"]
    page = (tmp_path / "study-results" / "report.html").read_text(encoding="utf-8")
    assert all(name in page and name in done.err for name in reasons)
    assert str(tmp_path) not in page
    assert "Simulated" not in page
    rows = people(done.results)["p1"]["results"]
    assert [row["scheme"] for row in rows] == ["within", "shuffled", "sessions", "participants"]
    assert min(row["accuracy"] for row in rows) > 0.9
    # Each day is a run, so the folds across sessions are those that were fitted already.
    assert done.steps["fold in fit"] == 2 * (2 + 10)


def test_public_recordings_decode_as_they_do_with_train(tmp_path, shared_data):
    for run in ("06", "10", "14"):
        shutil.copy(shared_data / "eeg" / f"S001R{run}.edf", tmp_path)
    flags = "--event T1=fists --event T2=feet --tmin 0.5 --tmax 3.5 --band 8 30".split()
    results = study(tmp_path, *QUICK, *flags).results
    row = people(results)["S001"]["results"][0]
    assert (row["split"], row["n"], results["simulated"]) == ("runs held out", 45, False)
    assert row["accuracy"] > 0.9
