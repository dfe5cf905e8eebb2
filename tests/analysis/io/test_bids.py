"""BIDS as input, and one recording through every format that Unspoken writes."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from unspoken.analysis import make_epochs
from unspoken.analysis.export.writing import export
from unspoken.analysis.io.inspection import inspect

from support.formats import (
    BY_CODE,
    NAMES,
    ONSETS,
    RATE,
    TIMES,
    WORDS,
    assert_on_pulses,
    code_line,
    cut,
    electrodes,
    microvolts,
    write_edf,
)
from support.xdf import loaded, markers, signal, write_xdf


@pytest.fixture
def data_set(tmp_path):
    """Two participants. The events are only in events.tsv, and channels.tsv is inherited."""

    def tsv(path, **columns):
        pd.DataFrame(columns).to_csv(path, sep="\t", index=False)

    (tmp_path / "dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.9.0"}')
    tsv(tmp_path / "participants.tsv", participant_id=["sub-1", "sub-2"], age=[31, 45])
    tsv(
        tmp_path / "task-words_channels.tsv",
        name=NAMES,
        type=["EEG", "EEG", "EEG", "EMG"],
        status=["good", "bad", "n/a", "good"],
    )
    for subject in (1, 2):
        (folder := tmp_path / f"sub-{subject}" / "eeg").mkdir(parents=True)
        write_edf(
            folder / f"sub-{subject}_task-words_eeg.edf", electrodes(microvolts(seed=subject))
        )
        tsv(
            folder / f"sub-{subject}_task-words_events.tsv",
            onset=[*ONSETS, 2.3],
            duration=[1] * 12 + [0.2],
            trial_type=[*WORDS, "BAD_blink"],
            value=[1, 2] * 6 + [9],
            answer=["yes", "no"] * 6 + ["n/a"],
        )
        tsv(
            folder / f"sub-{subject}_electrodes.tsv",
            name=NAMES[:3],
            x=[0, 0, 1],
            y=[70, 0, -70],
            z=[60, 90, 60],
        )
        (folder / f"sub-{subject}_coordsystem.json").write_text('{"EEGCoordinateSystem": "EEGLAB"}')
    return tmp_path


def test_a_data_set_gives_events_channels_places_and_participants(data_set):
    epochs = cut(data_set)
    assert_on_pulses(epochs, 22)
    assert (epochs.get_channel_types(), epochs.info["bads"]) == (["eeg"] * 3 + ["emg"], ["Cz"])
    np.testing.assert_allclose(epochs.info["chs"][0]["loc"][:3], [-0.07, 0, 0.06], atol=1e-6)
    people = epochs.metadata[["subject", "subject_age"]].drop_duplicates()
    assert people.to_numpy().tolist() == [["1", "31"], ["2", "45"]]


def test_events_are_named_by_type_by_value_or_by_any_column(data_set):
    path = next(data_set.rglob("sub-1*.edf"))
    assert_on_pulses(cut(path, BY_CODE), 11)
    assert_on_pulses(cut(path, markers="answer"), 11)
    assert inspect(path).participant == {"age": "31"}


def test_our_own_session_reads_back_from_bids_with_no_options(demo_recording, tmp_path):
    streams = loaded(demo_recording)
    session = streams["Unspoken markers"].header.desc.find("unspoken/session")
    details = {"details": {"age": "31", "language": "=Basque"}, "impedances": {"Cz": 4.5}}
    session.text = json.dumps(json.loads(session.text) | details)
    path = write_xdf(tmp_path / "a.xdf", *streams.values())
    export(path, tmp_path / "set")
    ours, back = make_epochs(path), make_epochs(tmp_path / "set")
    np.testing.assert_allclose(back.get_data(), ours.get_data(), atol=1e-9)
    pd.testing.assert_frame_equal(
        *(e.metadata.drop(columns=["file", "onset"]) for e in (back, ours))
    )
    assert inspect(tmp_path / "set").participant == details["details"]


def test_a_field_named_like_a_column_of_bids_is_kept_beside_it(demo_recording, tmp_path):
    streams = loaded(demo_recording)
    for row in streams["Unspoken markers"].values:
        row[0] = row[0].replace("/word=", "/value=a/HED=b/response_time=c/sample=")
    export(write_xdf(tmp_path / "a.xdf", *streams.values()), tmp_path / "set")
    table = pd.read_csv(next(tmp_path.rglob("*events.tsv")), sep="\t")
    assert {"item_value", "item_HED", "item_response_time", "item_sample"} <= set(table)
    assert table["value"].dtype == table["sample"].dtype == int


@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    words=st.lists(
        st.sampled_from(["sí", "水", "-1", "bad", "a,b", "S  1", "=x", "None"]),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    lost=st.integers(0, 200),
    lag=st.floats(0, 0.4 / RATE),
)
@pytest.mark.parametrize("format", ["bids", "fif", "brainvision", "edf", "eeglab"])
def test_every_format_gives_the_same_epochs_back(tmp_path_factory, format, words, lost, lag):
    folder, keep = tmp_path_factory.mktemp("trip"), np.r_[:1700, 1700 + lost : len(TIMES)]
    labels = [*NAMES, "VEOG", "EXG1", "Trigger", "Timestamp"]
    values = np.vstack([microvolts(6), code_line(yes=7, no=8), 1.7e9 + TIMES]).T
    eeg = signal(TIMES[keep], values[keep], RATE, labels=labels)
    eeg = replace(eeg, header=replace(eeg.header, format="double64"))
    muscle = signal(
        np.arange(16_000) / 400,
        np.zeros((16_000, 1)) + 5,
        400,
        name="face",
        kind="EMG",
        labels=["Chin"],
    )
    path = write_xdf(folder / "a.xdf", eeg, muscle, markers(ONSETS + lag, words * 6))
    written = export(path, folder / "out", format=format)
    back = folder / "out" if format == "bids" else written[0]
    for events in (dict(zip(words, ["yes", "no"], strict=True)), {"7": "yes", "8": "no"}):
        ours, theirs = cut(path, events), cut(back, events)
        assert_on_pulses(theirs, 11 if lost else 12)
        assert theirs.get_channel_types() == ours.get_channel_types()
        picks = [*NAMES, "VEOG", "EXG1", "Chin"]
        np.testing.assert_allclose(theirs.get_data(picks), ours.get_data(picks), atol=1e-8)
