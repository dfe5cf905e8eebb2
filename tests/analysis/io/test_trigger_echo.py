"""A session's trigger codes, found again in what the amplifier recorded."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from unspoken.analysis.io.session import read_session
from unspoken.analysis.io.trigger_echo import code_in, pulses, trigger_echo
from unspoken.paradigms.markers import Marker
from unspoken.recorder.xdf import Channel
from unspoken.recorder.xdf.header import describe

from support.cli import unspoken
from support.protocols import write_protocol
from support.xdf import loaded, markers, write_xdf

CODED = """\
name: coded
items: [{word: yes, mark: 11}, {word: no, mark: 14}]
order: {repeat: 10}
trial:
  - {phase: cross, show: cross, for: 0.5 s, code: 1}
  - {phase: imagine, show: {text: $word}, for: 0.5 s, code: $mark}
epochs:
  imagine: {from: -0.1 s, to: 0.3 s}
"""


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coded")
    unspoken("simulate", write_protocol(folder, CODED), "--out", folder / "coded.xdf")
    return folder / "coded.xdf"


def with_triggers(simulated, path, delay, *, rest=0, as_markers=False, change=lambda codes: codes):
    """The recording with each code ``delay(its number)`` after its marker. Gives those times."""
    streams = loaded(simulated)
    own, eeg = streams["Unspoken markers"], streams["Simulated EEG"]
    codes = np.array([Marker.parse(text).number("code") or 0 for (text,) in own.values.astype(str)])
    times = own.stamps[codes > 0] + delay(np.arange(40))
    codes = change(codes[codes > 0])
    if as_markers:
        texts = [f"Stimulus/S{code:3}" for code in codes if code]
        streams["theirs"] = markers(times[codes > 0], texts, name="Recorder markers")
    else:
        status = np.full(len(eeg.stamps), rest, "f4")
        for start, code in zip(np.searchsorted(eeg.stamps, times), codes, strict=True):
            status[start : start + 3] = code + max(rest, 0) if code else rest
        channels = [*eeg.header.channels, Channel("Status")]
        eeg.header = replace(eeg.header, channel_count=len(channels), desc=describe(channels))
        eeg.values = np.c_[eeg.values, status]
    write_xdf(path, *streams.values())
    return times


def echo_of(path):
    return trigger_echo(read_session(path).parts[0])


@pytest.mark.parametrize("how", [{}, {"rest": -1}, {"rest": 0x1C0000}, {"as_markers": True}])
def test_codes_are_found_in_a_channel_or_a_marker_stream(simulated, tmp_path, how):
    times = with_triggers(simulated, tmp_path / "a.xdf", lambda n: 0.02 + 0 * n, **how)
    echo = echo_of(tmp_path / "a.xdf")
    assert echo.summary.startswith("40 of 40 codes came back")
    assert (echo.problems, echo.extra) == ([], 0)
    assert [echo.time_of(time) for time in echo.marked] == pytest.approx(times, abs=0.0045)


@pytest.mark.parametrize(
    "delay", [lambda n: 0.7 + 0 * n, lambda n: -0.4 + 0.006 * n, lambda n: 0.04 * (n % 2)]
)
def test_poor_time_stamps_are_named_and_each_code_still_finds_its_marker(
    simulated, tmp_path, delay
):
    times = with_triggers(simulated, tmp_path / "a.xdf", delay, as_markers=True)
    echo = echo_of(tmp_path / "a.xdf")
    assert [problem.code for problem in echo.problems] == ["triggers-differ"]
    assert echo.times == pytest.approx(times)


def test_a_dead_line_and_a_lost_code_are_named_and_give_no_time(simulated, tmp_path):
    def change(codes):
        return np.where(np.arange(40) == 4, 0, codes & ~4)

    with_triggers(simulated, tmp_path / "a.xdf", lambda n: 0.02 + 0 * n, change=change)
    echo = echo_of(tmp_path / "a.xdf")
    missing, wrong = echo.problems
    assert missing.text.startswith("1 of 40 trigger codes never reached 'Status'")
    assert wrong.text == "10 trigger codes came back as others: 14 as 10."
    assert sum(echo.time_of(time) is None for time in echo.marked) == 11


def test_the_amplifiers_delay_is_not_added_twice_after_a_calibration(simulated, tmp_path):
    with_triggers(simulated, tmp_path / "a.xdf", lambda n: 0.02 + 0.004 * (n == 3), as_markers=True)
    echo = echo_of(tmp_path / "a.xdf")
    echo = replace(echo, marked=echo.marked + 0.035, screen_delay=0.035)
    assert echo.delay == pytest.approx(0.02)
    moved = [echo.time_of(time) - time for time in echo.marked[2:5]]
    assert moved == pytest.approx([0, 0.004, 0], abs=1e-6)


def test_other_peoples_codes_are_no_echo(simulated, tmp_path):
    assert echo_of(simulated) is None
    with_triggers(simulated, tmp_path / "a.xdf", lambda n: 0 * n, change=lambda codes: codes + 100)
    assert echo_of(tmp_path / "a.xdf") is None


def test_lines_that_switch_a_sample_apart_give_one_pulse():
    samples, codes = pulses(np.array([0, 0, 4, 5, 5, 1, 0, 0, 3, 0, 0, 2, 2, 6, 6, 0]), 250)
    assert (samples.tolist(), codes.tolist()) == ([2, 8, 11, 13], [5, 3, 2, 6])
    assert [code_in(text) for text in ("5", "5.000", "R128", "2.5", "go")] == [
        5,
        5,
        128,
        None,
        None,
    ]


def test_a_biosemi_status_channel_gives_the_events_of_mne(shared_data):
    raw = mne.io.read_raw_bdf(shared_data / "emg/choice_rt_emg.bdf", verbose="error")
    theirs = mne.find_events(raw, mask=0xFF, consecutive=True, shortest_event=1, verbose="error")
    samples, codes = pulses(raw.get_data("Status")[0], raw.info["sfreq"])
    assert len(theirs) > 16
    assert np.c_[samples, codes].tolist() == theirs[:, [0, 2]].tolist()
