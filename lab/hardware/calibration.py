"""Measures the screen's delay: flashes a patch and finds each flash in a photodiode's channel."""

import platform
import uuid
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...analysis.io.opening import open_recording
from ...analysis.io.recording import Selection, Signal, keep_channels
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.markers import STREAM_TYPE
from ...paradigms.planning.plan import make_plan
from ...paradigms.presentation.clocks import RealClock
from ...paradigms.presentation.runner import Runner
from ...paradigms.schema.protocol import Protocol
from ...recorder import lsl
from ...recorder.lsl.discovery import StreamQuery, StreamResolver
from ...recorder.xdf import StreamHeader
from ..errors import LabError
from ..session.recording import BuiltinRecorder, record
from .outputs import Presentation
from .screen_delay import MAX_DELAY, ScreenDelay

PHASE = "flash"
_BEFORE = 0.05
_FIND_TIMEOUT = 8.0
_CLEAR_STEP = 8
"""How many times the dark signal's noise a flash must be."""
_FOUND = 0.9


def flashes(count: int, corner: str) -> ProtocolFile:
    """A protocol of flashes, jittered so that they fall anywhere between two samples."""
    tree = {
        "name": "calibration",
        "items": [PHASE],
        "order": {"repeat": str(count)},
        "screen": {"photodiode": corner},
        "start": {"phase": "ready", "for": "1 s"},
        "trial": {"phase": PHASE, "for": "350 to 450 ms"},
    }
    return ProtocolFile(Protocol.model_validate(tree), Path("calibration.yaml"), "", tree, ())


def calibrate(
    source: ProtocolFile, presentation: Presentation, sensor: tuple[str, str], study: Path
) -> ScreenDelay:
    """Flash, record the ``sensor`` (stream, channel) into the study folder, and measure."""
    resolver, clock = StreamResolver(), RealClock(lsl.local_clock)
    streams = resolver.find([StreamQuery(sensor[0])], _FIND_TIMEOUT)
    header = StreamHeader("Unspoken calibration", STREAM_TYPE, 1, 0, "string", uuid.uuid4().hex)
    path = study / f"screen-delay-{datetime.now():%Y%m%d-%H%M%S}.xdf"
    plan = make_plan(source.protocol)
    with presentation.open(source, plan, clock) as outputs:
        with record(BuiltinRecorder(path, streams), header, resolver) as markers:
            outcome = Runner(plan, outputs, clock=clock, markers=markers).play()
        display = outputs.display.describe()
    if outcome.stopped_by:
        raise LabError("The calibration was stopped. Run it again, to its end.")
    recording = open_recording(path, Selection((streams[0].header.name,)))
    keep_channels(recording, [sensor[1]])
    track = recording.tracks[0]
    onsets = track.times[[text.startswith(f"{PHASE}/") for text in track.texts]]
    delays = light_delays(recording.signals[0], onsets)
    mean, spread = float(delays.mean()), float(delays.std(ddof=1))
    return ScreenDelay(mean, spread, len(delays), display, platform.node())


def light_delays(signal: Signal, onsets: NDArray[np.float64]) -> NDArray[np.float64]:
    """Seconds from each onset until the first channel has made half of its step, up or down."""
    found = [delay for onset in onsets if (delay := _edge(signal, float(onset))) is not None]
    if len(found) < max(2, _FOUND * len(onsets)):
        raise LabError(
            f"Only {len(found)} of {len(onsets)} flashes show in '{signal.channels[0].name}'. Tape "
            "the photodiode over the patch, and check --channel and --corner."
        )
    return np.array(found)


def _edge(signal: Signal, onset: float) -> float | None:
    segment, zero = signal.timeline.locate(onset)
    before = max(3, round(_BEFORE * signal.rate))
    start, stop = zero - 2 * before, zero + round(MAX_DELAY * signal.rate)
    if start < segment.start or stop > segment.stop:
        return None
    values = signal.read(start, stop)[0]
    swing = np.abs(values - np.median(values[:before]))
    if not swing.max() > _CLEAR_STEP * values[:before].std():
        return None
    half = swing.max() / 2
    after = int(np.argmax(swing >= half))
    if after < before:
        return None
    crossing = after - (swing[after] - half) / (swing[after] - swing[after - 1])
    return segment.time_of(start + crossing) - onset
