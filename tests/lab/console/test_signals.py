"""What the console makes of samples, and of its form."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from unspoken.analysis.io.lab_setup import LabSetup
from unspoken.lab.cli import build_parser
from unspoken.lab.commands import options, session_options
from unspoken.lab.console import launching
from unspoken.lab.console.cap import KEEP, Cap
from unspoken.lab.console.live import Scope, View
from unspoken.lab.console.monitor import LINGER, EmgMonitor
from unspoken.lab.console.plan_tracker import PlanTracker
from unspoken.lab.console.study import Protocols, StudyFolder
from unspoken.lab.hardware.outputs import Presentation
from unspoken.lab.session.electrodes import SignalMonitor
from unspoken.paradigms import load_protocol
from unspoken.paradigms.displays import Window
from unspoken.recorder import lsl
from unspoken.recorder.lsl import listener
from unspoken.recorder.lsl.discovery import ResolvedStream
from unspoken.recorder.xdf import Channel, StreamHeader
from unspoken.recorder.xdf.header import describe

from support.protocols import write_protocol

RATE = 1000
RAW = View(high_pass=0, notch=0)


class Wire:
    """A feed that is handed its samples, on a clock that follows them."""

    def __init__(self, monkeypatch, labels, unit="microvolts", rate=RATE):
        monkeypatch.setattr(listener.Listener, "_run", lambda self: None)
        self.now = 100.0
        monkeypatch.setattr(lsl, "local_clock", lambda: self.now)
        desc = describe([Channel(label, "", unit) for label in labels])
        self.header = StreamHeader("amp", "EEG", len(labels), rate, "float32", desc=desc)
        found = ResolvedStream(self.header, None)
        self.feed = listener.SignalListener(found, KEEP)
        self.signal = SignalMonitor(found, LabSetup(), [])
        self.signal.listener = self.feed

    def push(self, values, packet=20, shift=0.0):
        for start in range(0, len(values), packet):
            piece = values[start : start + packet]
            stamps = self.now + np.arange(1, len(piece) + 1) / RATE
            self.now = stamps[-1]
            self.feed._take(stamps + shift, piece)

    def cap(self):
        self.signal.update(moving=False)
        return Cap(self.feed, self.signal.state({}))


def wave(hertz, seconds=3):
    return np.sin(2 * np.pi * hertz * np.arange(seconds * RATE) / RATE)[:, np.newaxis]


def noise(seconds, channels):
    return np.random.default_rng(0).normal(0, 10, (round(seconds * RATE), channels))


@pytest.mark.parametrize(
    ("view", "kept"),
    [
        (RAW, [1, 1, 1, 1]),
        (View(high_pass=5, notch=0), [0, 1, 1, 1]),
        (View(high_pass=0), [1, 1, 0, 1]),
        (View(high_pass=0, notch=50), [1, 1, 0, 1]),
        (View(high_pass=0, low_pass=40, notch=0), [1, 1, 0.37, 0]),
    ],
)
def test_filters_take_what_they_say_and_leave_the_muscle(monkeypatch, view, kept):
    wire = Wire(monkeypatch, ["EMG jaw", "C3", "C4", "P3", "P4"], unit="mV")
    wire.push(300 + 0.05 * np.hstack([wave(f) for f in (130, 0.8, 12, 50, 130)]))
    _, points = Scope(wire.cap(), view).advance()
    assert np.ptp(points[len(points) // 2 :], axis=0) / 100 == pytest.approx([*kept, 1], abs=0.05)


def test_thinning_keeps_a_spike_of_one_sample_in_its_place(monkeypatch):
    wire, values = Wire(monkeypatch, ["Cz"]), np.zeros((5000, 1))
    values[3210] = -80
    wire.push(values)
    times, points = Scope(wire.cap(), RAW).advance()
    assert len(times) <= 2 * RAW.buckets + 1
    assert np.nanmin(points) == -80
    assert times[np.nanargmin(points)] == pytest.approx(103.211, abs=0.017)


def test_frames_join_up_and_a_dropout_breaks_the_trace(monkeypatch):
    wire, values, view = Wire(monkeypatch, ["Cz"]), noise(6, 1), View(low_pass=40)
    values[4000] = np.nan
    wire.push(values[:1600])
    scope, frames = Scope(wire.cap(), view), []
    for start in range(1600, 6000, 44):
        wire.now += 1.5 * (start == 2700)
        wire.push(values[start : start + 44])
        frames.append(scope.advance())
    times, points = (np.concatenate(part) for part in zip(*frames, strict=True))
    at_once = Scope(wire.cap(), view).advance()[1]
    assert points[:300] == pytest.approx(at_once[:300], nan_ok=True)
    first, gap = np.flatnonzero(np.isnan(points[:, 0]))
    assert first == 0
    assert times[gap] - times[gap - 1] == pytest.approx(1.5, abs=0.04)


@pytest.mark.parametrize(("rate", "shift"), [(RATE, 1.7e9), (0, 0.0)])
def test_a_stream_on_another_clock_or_without_a_rate_is_still_shown(monkeypatch, rate, shift):
    wire = Wire(monkeypatch, ["Cz"], rate=rate)
    wire.push(noise(20, 1), shift=shift)
    times, _ = wire.feed.latest(5)
    assert (times[0], times[-1]) == pytest.approx((wire.now - 5, wire.now), abs=0.02)


def test_the_spectrum_is_welchs_in_microvolts_though_no_unit_is_declared(monkeypatch):
    wire, microvolts = Wire(monkeypatch, ["Cz", "Oz"], unit=""), noise(2, 2) + 20 * wave(10, 2)
    wire.push(microvolts * 1e-6)
    cap = wire.cap()
    cap.update_spectrum()
    _, power = signal.welch(
        microvolts, RATE, nperseg=RATE, axis=0, detrend="linear", window="blackman"
    )
    assert cap.spectrum[1] == pytest.approx(10 * np.log10(power[1:71]), abs=0.1)
    assert "V is assumed" in cap.layout()["note"]
    wire.now += 5
    cap.update_spectrum()
    assert cap.readings() is None, "old samples must not pass for a good cap"


def test_a_dead_electrode_labelled_exg_is_shown_as_flat(monkeypatch):
    wire, values = Wire(monkeypatch, ["ExG 1", "ExG 2", "ExG 3"]), noise(12, 3)
    values[:, 2] = 0
    for second in np.split(values, 12):
        wire.push(second)
        cap = wire.cap()
    cap.update_spectrum()
    assert [reading["fault"] for reading in cap.readings()] == [None, None, "flat"]


def test_the_head_is_seen_from_above_with_the_nose_up(monkeypatch):
    wire = Wire(monkeypatch, ["CZ", "Fpz", "T7", "T8", "Oz", "E17"])
    wire.push(noise(2, 6))
    *places, unknown = (channel["place"] for channel in wire.cap().layout()["channels"])
    expected = np.array([(0, 0), (0, 1), (-1, 0), (1, 0), (0, -1)])
    assert np.array(places) == pytest.approx(expected, abs=0.15)
    assert unknown is None


TURNS = """\
name: turns
items: [go, stop]
order: {repeat: 1}
trial:
  - {phase: rest, for: 3 s}
  - {phase: think, for: 3 s, condition: covert}
  - {phase: say, for: 3 s, condition: overt}
"""


@pytest.mark.parametrize(
    ("burst_at", "warns"), [(2.5, False), (3.5, True), (5.1, True), (5.7, False), (7.0, False)]
)
def test_only_a_muscle_in_a_covert_phase_is_warned_of(monkeypatch, tmp_path, burst_at, warns):
    path = write_protocol(tmp_path, TURNS)
    state = SimpleNamespace(
        seed=0, subject="01", planned_subject="", runs=(), protocol_path=str(path)
    )
    tracker, monitor = PlanTracker(load_protocol(path).protocol, state), EmgMonitor()
    wire, values = Wire(monkeypatch, ["Cz", "EMG jaw", "EMG arm"]), noise(9, 3)
    values[round(burst_at * RATE) :][:200, :2] *= 10
    caps = []
    for tenth in range(90):
        if tenth % 30 == 0:
            tracker.begin(tenth // 30 + 1, wire.now)
        wire.push(values[100 * tenth :][:100])
        caps = caps or ([wire.cap()] if tenth > 15 else [])
        monitor.update(caps, tracker, wire.now)
    warning = {"trial": 1, "channels": ["EMG jaw"], "trials": 1}
    assert monitor.warning(wire.now) == (warning if warns else None)
    assert monitor.warning(wire.now + LINGER) is None


def test_the_form_and_the_consoles_options_reach_run(tmp_path):
    headers = [("--twin", "left", "1"), ("--twin", "right", "2"), ("eyes", "", "3")]
    seen = [
        ResolvedStream(StreamHeader(n, "EEG", 1, 1, "float32", s, uid=u), None)
        for n, s, u in headers
    ]
    form = launching.NewSession(protocol="maze", subject=" sub-P-1", run=2, streams=["2", "3"])
    given = Presentation("pygame", Window(2, (800, 600)), mute=True, trigger_port="COM3")
    what = launching.new_session(form, Protocols(StudyFolder(tmp_path), []), seen)

    typed = "console --display pygame --screen 2 --window 800x600 --mute --trigger-port COM3"
    flags = session_options.typed_equipment(build_parser().parse_args(typed.split()))

    def parsed(form):
        words = ["run", *what, *launching.output_options(form, flags, simulated=False)]
        session_options.apply_setup(args := build_parser().parse_args(words), LabSetup())
        return args

    args = parsed(form)
    assert (args.subject, args.run, args.stream) == ("P1", [2], ["right", "eyes"])
    assert load_protocol(args.protocol).protocol.name == "maze"
    assert options.presentation(args) == given
    assert options.presentation(parsed(launching.Equipment(screen=1))).window == Window(1, None)
