"""A channel has the same name, kind and scale live as in the recording."""

import numpy as np
import pytest

from unspoken.analysis.io.channels import stream_channels
from unspoken.analysis.io.opening import open_recording
from unspoken.analysis.io.recording import Selection
from unspoken.paradigms.schema.protocol import Stream
from unspoken.recorder.xdf import Channel, StreamHeader
from unspoken.recorder.xdf.header import describe

from support.xdf import Made, markers, write_xdf

RATE = 250


def stream(labels, values, kind="EEG"):
    desc = describe([Channel(label) for label in labels])
    header = StreamHeader("Amp", kind, values.shape[1], RATE, "float32", desc=desc)
    return Made(header, np.arange(len(values)) / RATE, values.astype(np.float32), [(0.0, 0.0)])


def noise(columns):
    return np.random.default_rng(0).normal(0, 10, (20 * RATE, columns))


def with_column(column, values):
    data = noise(8)
    data[:, column] = values
    return data


EXG = [f"ExG {number}" for number in range(1, 9)]
CASES = {
    "dead ExG": (EXG, with_column(2, 0), ["eeg"] * 8),
    "dead last ExG": (EXG, with_column(7, 0), ["eeg"] * 8),
    "counter": ([], with_column(7, np.arange(20 * RATE) % 256), ["eeg"] * 7 + ["stim"]),
    "named": (["C3", "EMG1", "HEOG", "AccX"], noise(4), ["eeg", "emg", "eog", "misc"]),
}


@pytest.mark.parametrize("case", CASES)
def test_live_and_recorded_channels_agree(case, tmp_path):
    labels, values, kinds = CASES[case]
    made = stream(labels, values)
    path = write_xdf(tmp_path / "a.xdf", made, markers([5.0], ["go"]))
    live = stream_channels(made.header, (), [made.values[-2 * RATE :]]).channels
    assert live == open_recording(path, Selection()).channels
    assert [channel.kind for channel in live] == kinds


def test_the_protocol_names_the_muscles():
    header = stream(["C3", "Jaw", "AUX1"], noise(3)).header
    found = stream_channels(header, [Stream(emg=("jaw", "aux1"))])
    assert [channel.kind for channel in found.electrodes] == ["eeg", "emg", "emg"]


@pytest.mark.parametrize(
    ("kind", "rate", "is_signal", "is_markers"),
    [
        ("EEG", 0, True, False),
        ("Accelerometer", 50, True, False),
        ("Trigger", 500, False, True),
        ("LSLMarkers", 1000, False, True),
        ("Gaze", 0, False, False),
    ],
)
def test_a_header_says_whether_it_is_a_signal_or_markers(kind, rate, is_signal, is_markers):
    header = StreamHeader("a", kind, 1, rate, "float32")
    assert (header.is_signal, header.is_markers) == (is_signal, is_markers)
