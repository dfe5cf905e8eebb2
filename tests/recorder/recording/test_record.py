import signal
import sys
import time

import numpy as np
import pytest

from unspoken.recorder import lsl, read_xdf
from unspoken.recorder.bids_path import SessionPath
from unspoken.recorder.xdf import StreamHeader
from unspoken.recorder.xdf.chunks import BOUNDARY
from unspoken.recorder.xdf.header import DTYPES

from support.cli import finished, started, unspoken
from support.xdf import by_pyxdf


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_every_channel_format_is_recorded_until_ctrl_c(tmp_path):
    path, formats = tmp_path / "all.xdf", [*DTYPES, "string"]
    outlets = {f: lsl.open_outlet(StreamHeader(f, "Misc", 2, 100, f, f"id-{f}")) for f in formats}
    listing = unspoken("streams").out
    assert all(f"id-{name}" in listing for name in formats)
    numbers = np.arange(-50, 50).reshape(50, 2)
    texts = [[f"sí {a}", ""] for a, _ in numbers]
    with started("record", path) as recorder:
        assert "Recording" in recorder.stdout.readline()
        time.sleep(1.2)
        for name, outlet in outlets.items():
            outlet.push_chunk(texts if name == "string" else numbers.astype(DTYPES[name]))
        recorder.send_signal(signal.SIGINT)
        finished(recorder)
    streams = by_pyxdf(path)
    assert streams.pop("string")["time_series"] == texts
    for name, stream in streams.items():
        assert stream["time_series"].dtype == DTYPES[name]
        np.testing.assert_array_equal(stream["time_series"], numbers)
    file = read_xdf(path)
    assert file.problems == []
    assert [len(stream.offsets) > 0 for stream in file.streams] == [True] * len(formats)
    assert BOUNDARY in path.read_bytes()


def test_a_missing_stream_gets_one_message_and_no_file(tmp_path):
    error = unspoken("record", tmp_path / "a.xdf", "--stream", "amp", "--wait", 0, ok=False).err
    assert error.startswith("Stream not found: there is no LSL stream named 'amp'")
    assert "--network" in error
    assert not list(tmp_path.iterdir())


def test_a_recording_is_never_overwritten(tmp_path):
    (tmp_path / "a.xdf").write_text("precious")
    assert "never overwritten" in unspoken("record", tmp_path / "a.xdf", ok=False).err
    assert (tmp_path / "a.xdf").read_text() == "precious"


def test_labels_are_made_valid_for_bids_and_that_is_said(tmp_path):
    place, notes = SessionPath.make(tmp_path, subject="P-01", session="1", task="inner_speech.v2")
    name = "sub-P01/ses-1/eeg/sub-P01_ses-1_task-innerspeechv2_run-01_eeg.xdf"
    assert place.file(1) == tmp_path / name
    assert len(notes) == 2
    assert "'P-01' is written 'P01'" in notes[0]
