import json
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from mne_bids import get_bids_path_from_fname, read_raw_bids

from unspoken.analysis import make_epochs, read_raw
from unspoken.recorder.xdf import Channel
from unspoken.recorder.xdf.header import describe

from support.cli import unspoken
from support.paths import FORMATS
from support.pulses import Faults, pulse_streams
from support.xdf import loaded, marker_texts, signal, write_xdf

SUFFIXES = {"fif": "_raw.fif", "brainvision": ".vhdr", "edf": ".edf", "eeglab": ".set"}
TEXTS = ["sí", "水 & <b>", "a,b;c:d", "1", "two\nlines", "bad", "S  1", "n=1/x"]
READ_BACK = [*TEXTS[:4], "two lines", "marker/bad", *TEXTS[6:]]
SECRETS = ("lab-pc-17", "SN0420815")


@pytest.fixture(scope="module")
def foreign(tmp_path_factory):
    """Awkward markers and labels, a dropout, and a host and serial that must not get out."""
    eeg, events, _ = pulse_streams(Faults(seconds=20.3, dropouts=((18.5, 0.5),)))
    channels = [Channel(label, "EEG", "uV") for label in ("Cz", "a rather long label, µ 水")]
    desc = describe(channels, acquisition={"serial_number": SECRETS[1]})
    source = {"name": f"amp {SECRETS[1]}", "hostname": SECRETS[0], "source_id": SECRETS[1]}
    eeg = replace(eeg, header=replace(eeg.header, desc=desc, **source))
    events = replace(events, stamps=events.stamps[:8], values=[[text] for text in TEXTS])
    return write_xdf(tmp_path_factory.mktemp("foreign") / "other.xdf", eeg, events)


def events_of(raw):
    texts = [text.removeprefix("Comment/") for text in raw.annotations.description]
    samples = np.round(raw.annotations.onset * raw.info["sfreq"]).astype(int).tolist()
    return [event for event in zip(samples, texts, strict=True) if event[1] != "BAD_ACQ_SKIP"]


def assert_anonymous(folder):
    for path in filter(Path.is_file, folder.rglob("*")):
        content = path.read_bytes()
        assert not any(
            s.encode(code) in content for s in SECRETS for code in ("ascii", "utf-16-le")
        )
        assert path.suffix != ".fif" or content[20:28] == bytes(8)  # the computer's id


def assert_valid_bids(root):
    validator = shutil.which("bids-validator-deno", path=str(Path(sys.executable).parent))
    if not validator:
        pytest.skip("bids-validator-deno is not installed")
    run = subprocess.run([validator, root, "--json"], capture_output=True, check=False)
    report = json.loads(run.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert run.returncode == 0
    return report["summary"]


@pytest.mark.parametrize("format", SUFFIXES)
def test_each_format_reads_back_with_the_same_signal_and_events(foreign, tmp_path, format):
    unspoken("export", foreign, "--format", format, "--out", tmp_path)
    path, source = tmp_path / f"other{SUFFIXES[format]}", read_raw(foreign)
    back = mne.io.read_raw(path, verbose="error")
    samples = [sample for sample, _ in events_of(source)]
    assert events_of(back) == list(zip(samples, [*READ_BACK, "BAD_gap"], strict=True))
    np.testing.assert_allclose(back.get_data(stop=source.n_times), source.get_data(), atol=1e-8)
    assert format == "edf" or back.ch_names == source.ch_names
    assert len(make_epochs(path, events={"sí": "yes"})) == 1
    assert_anonymous(tmp_path)


@pytest.mark.parametrize("format", SUFFIXES)
def test_our_own_markers_keep_their_text_and_sample(demo_recording, tmp_path, format):
    unspoken("export", demo_recording, "--out", path := tmp_path / f"a{SUFFIXES[format]}")
    back = events_of(mne.io.read_raw(path, verbose="error"))
    assert sorted(back) == sorted(events_of(read_raw(demo_recording)))
    assert sorted(text for _, text in back) == sorted(marker_texts(demo_recording))


@pytest.mark.parametrize("format", ["brainvision", "edf"])
def test_values_that_are_not_numbers_are_bridged_and_marked(tmp_path, format):
    eeg, events, _ = pulse_streams(Faults(seconds=10))
    eeg.values[500:525, 0] = eeg.values[:, 1] = np.nan
    path = write_xdf(tmp_path / "a.xdf", eeg, events)
    assert "BAD_nan" in unspoken("export", path, "--format", format, "--out", tmp_path).err
    back = mne.io.read_raw(tmp_path / f"a{SUFFIXES[format]}", verbose="error")
    assert (500, "BAD_nan") in events_of(back)
    assert np.isfinite(back.get_data()).all()


def test_bids_passes_the_official_validator(demo_recording, foreign, tmp_path):
    root, streams = tmp_path / "set", loaded(demo_recording)
    said = (f"alarm/text=amp on {SECRETS[0]} is silent", f"clear/stream=amp {SECRETS[1]}")
    for row, text in zip(streams["Unspoken markers"].values[-2:], said, strict=True):
        row[0] = f"event:{text}/n={row[0].rpartition('=')[2]}"
    own = write_xdf(tmp_path / "own.xdf", *streams.values())
    unspoken("export", own, "--format", "bids", "--out", root)
    labels = ("--subject", "P-01", "--task", "inner_speech.v2", "--event", "1=left")
    said = unspoken("export", foreign, *labels, "--out", root).err
    assert "'P-01' is written 'P01'" in said
    assert "'inner_speech.v2' is written 'innerspeechv2'" in said
    assert_anonymous(root)
    theirs, ours = sorted(root.rglob("*.vhdr"))
    assert theirs.name == "sub-P01_task-innerspeechv2_run-01_eeg.vhdr"
    back = read_raw_bids(get_bids_path_from_fname(theirs), verbose="error")
    renamed = [(s, "left" if text == "1" else text) for s, text in events_of(read_raw(foreign))]
    assert events_of(back) == [(sample, text.replace("\n", " ")) for sample, text in renamed]
    table = pd.read_csv(str(ours).replace("eeg.vhdr", "events.tsv"), sep="\t")
    trials, epochs = table[table["trial_type"].str.startswith("imagine/")], make_epochs(own)
    assert list(trials["word"]) == list(epochs.metadata["label"])
    assert list(trials["sample"]) == list(epochs.events[:, 0])
    assert set(trials["duration"]) == {0.8}
    assert "simulated" in (root / "dataset_description.json").read_text(encoding="utf-8-sig")
    assert sorted(assert_valid_bids(root)["subjects"]) == ["P01", "simulated"]


def test_real_recordings_make_valid_bids(shared_data, tmp_path):
    names = ["xdf/eego_129ch", "xdf/unicorn_17ch_oddball", "xdf/muse_dupnames_empty_ppg"]
    files = [*(shared_data / f"{name}.xdf" for name in names), shared_data / "eeg/S001R04.edf"]
    assert "--subject sets it" in unspoken("export", *files, "--out", tmp_path / "set").err
    assert len(list(tmp_path.rglob("sub-01_*_run-0[1-3]_eeg.vhdr"))) == 3
    assert len(list(tmp_path.rglob("sub-S001_*_eeg.vhdr"))) == 1
    assert_valid_bids(tmp_path / "set")


def test_a_code_means_one_thing_in_the_whole_data_set(foreign, tmp_path):
    root = tmp_path / "set"
    unspoken("export", foreign, "--subject", 1, "--event", "sí=@x", "--out", root)
    unspoken("export", foreign, "--subject", 2, "--event", "1=@x", "--out", root)
    tables = [pd.read_csv(path, sep="\t") for path in sorted(root.rglob("*_events.tsv"))]
    pairs = pd.concat(tables)[["trial_type", "value"]].drop_duplicates()
    assert len(pairs) == pairs["value"].nunique() == pairs["trial_type"].nunique() == 10
    for table, path in zip(tables, sorted(root.rglob("*.vhdr")), strict=True):
        events, _ = mne.events_from_annotations(mne.io.read_raw(path, verbose=False), verbose=False)
        assert list(events[:, 2]) == list(table["value"])


def test_participants_are_told_apart_as_in_a_study(demo_recording, tmp_path):
    for seed, name in enumerate(["p01.xdf", "ana/run1.xdf"], 1):
        unspoken("simulate", "demo", "--seed", seed, "--out", tmp_path / "data" / name)
    streams = loaded(demo_recording)
    about = streams["Unspoken markers"].header.desc.find("unspoken/session")
    about.text = json.dumps(json.loads(about.text) | {"subject": "02"})
    mistyped = write_xdf(tmp_path / "data" / "sub-08_eeg.xdf", *streams.values())
    said = unspoken("export", tmp_path / "data", "--out", tmp_path / "set").err
    assert "recorded as the subject '02'. It is written as '08'" in said
    assert {p.name for p in tmp_path.glob("set/sub-*")} == {"sub-p01", "sub-ana", "sub-08"}
    joined = ("epoch", mistyped, tmp_path / "data/p01.xdf", "--out", tmp_path / "a-epo.fif")
    assert "02, simulated are joined as if they were one person" in unspoken(*joined).err


def test_a_folder_gives_each_recording_once(foreign, tmp_path):
    data, whole = tmp_path / "data", foreign.read_bytes()
    (data / ".unspoken").mkdir(parents=True)
    (data / ".unspoken" / "hidden.xdf").write_bytes(whole[:-4000])
    (data / "aborted.xdf").write_bytes(whole[: whole.index(b"<name>Markers")])
    for subject, size in (("01", -500), ("02", -8000)):
        (folder := data / f"sub-{subject}").mkdir()
        (cut := folder / f"sub-{subject}_run-04.xdf").write_bytes(whole[:size])
        unspoken("repair", cut)
    unspoken("repair", cut, "--out", folder / "whole.xdf")
    cut.unlink()
    said = unspoken("export", data, "--format", "edf", "--out", tmp_path / "out").err
    names = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert names == ["sub-01_run-04.edf", "sub-02_run-04-repaired.edf"]
    assert "aborted.xdf is left out" in said
    assert "whole.xdf is the same recording as" in said
    unspoken("export", data, "--out", tmp_path / "set")
    assert len(list(tmp_path.rglob("sub-0[12]_task-unnamed_run-04_eeg.vhdr"))) == 2
    (empty := tmp_path / "empty").mkdir()
    assert "no recording in" in unspoken("export", empty, "--out", data, ok=False).err


def test_numpy_arrays_come_with_a_table(foreign, tmp_path):
    events = ("--event", "sí=@SUM(A1)", "--event", "bad=bad")
    unspoken("export", foreign, *events, "--tmin", 0, "--tmax", 0.5, "--out", tmp_path / "a.npz")
    epochs = make_epochs(foreign, events={"sí": "@SUM(A1)", "bad": "bad"}, tmin=0, tmax=0.5)
    with np.load(tmp_path / "a.npz", allow_pickle=False) as arrays:
        np.testing.assert_array_equal(arrays["data"], epochs.get_data())
        assert list(arrays["labels"]) == ["@SUM(A1)", "bad"]
        assert list(arrays["channels"]) == epochs.ch_names
    table = pd.read_csv(tmp_path / "a.tsv", sep="\t")
    assert list(table["label"]) == ["'@SUM(A1)", "bad"]
    assert list(table["onset"]) == list(epochs.metadata["onset"])
    assert_anonymous(tmp_path)


def test_arrays_of_format_1_are_still_what_is_written(tmp_path):
    formats = FORMATS
    unspoken("export", formats / "format-1-epo.fif", "--out", tmp_path / "a.npz")
    with np.load(formats / "arrays-1.npz") as old, np.load(tmp_path / "a.npz") as new:
        assert len(old) == 9
        for name in old:
            np.testing.assert_array_equal(new[name], old[name])


@pytest.mark.parametrize("out", ["set", "a.vhdr", "a.npz", "a.edf"])
def test_nothing_is_overwritten_unasked(demo_recording, tmp_path, out):
    command = ("export", demo_recording, "--channels", "C3,C4", "--out", tmp_path / out)
    unspoken(*command)
    assert "add --overwrite" in unspoken(*command, ok=False).err
    unspoken(*command, "--overwrite")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--out a.csv", "No format ends in .csv"),
        ("--out a.edf --format fif", "a name for edf, not fif"),
        ("--out a.edf --band 1 30", "'band' does not apply"),
        ("--out a.edf --subject 01", "are for BIDS"),
        ("--out a.edf --event nothing=x", "No marker matches"),
        ("--out set --subject 水", "cannot be used in a file name"),
        ("--out .", "neither empty nor a BIDS data set"),
    ],
)
def test_a_wrong_export_names_the_fix(foreign, monkeypatch, options, message):
    monkeypatch.chdir(foreign.parent)
    assert message in unspoken("export", foreign, *options.split(), ok=False).err
    assert list(foreign.parent.iterdir()) == [foreign]


def test_a_voice_is_listed_by_inspect_and_leaves_in_no_export_unasked(tmp_path):
    eeg, events, _ = pulse_streams(Faults(seconds=10))
    stamps = eeg.stamps[0] + np.arange(80_000) / 8000
    audio = signal(stamps, np.zeros((80_000, 1)), 8000, name="Mic", kind="Audio")
    path = write_xdf(tmp_path / "a.xdf", eeg, events, audio, chunk=8000)
    listed = json.loads(unspoken("inspect", path, "--json").out)["streams"][2]
    assert (listed["samples"], listed["measured_rate"]) == (80_000, pytest.approx(8000))
    out = ("--out", tmp_path / "a.fif")
    assert "add --voice" in unspoken("export", path, "--stream", "Mic", *out, ok=False).err
    assert "voice is left out" in unspoken("export", path, *out).err
