"""A whole session on a virtual clock, written as the recorder would write it."""

import hashlib
import math
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...paradigms.displays import VirtualDisplay
from ...paradigms.loading.protocol_file import ProtocolFile
from ...paradigms.markers import SessionHeader
from ...paradigms.planning.plan import make_plan
from ...paradigms.presentation.clocks import VirtualClock
from ...paradigms.presentation.marker_sender import MarkerSender
from ...paradigms.presentation.runner import Outputs, Runner
from ...recorder.xdf import XdfWriter
from ..session.header import describe_session, marker_stream
from ..terminal.output import progress_bar
from .keys import SimulatedKeys
from .participant import SimulatedParticipant

START = 1000.0
MARGIN = 3.0
_PIECE = 5.0


def simulate(
    source: ProtocolFile,
    path: Path,
    *,
    seed: int,
    effect: float,
    overwrite: bool = False,
    runs: Collection[int] = (),
) -> SimulatedParticipant:
    """Play the protocol with the real runner, and record a simulated participant's signals."""
    protocol = source.protocol
    plan = make_plan(protocol, seed, runs=runs)
    # Runs that are simulated apart must not share their noise.
    noise_seed = seed + sum(run << 32 for run in runs)
    participant = SimulatedParticipant(protocol, seed=noise_seed, effect=effect, start=START)
    before, after = protocol.epoch_reach
    clock = VirtualClock(START + math.ceil(MARGIN + before))
    display, keys = VirtualDisplay(clock), SimulatedKeys(seed)
    session_id = hashlib.sha256(f"{source.tree}{noise_seed}/{effect}".encode()).hexdigest()[:32]
    session = replace(
        describe_session(source, plan, session_id), subject="simulated", display=display.describe()
    )
    with XdfWriter(path, overwrite=overwrite) as writer:
        recording = VirtualRecording(writer, session, participant)
        runner = Runner(
            plan, Outputs(display), clock=clock, markers=recording.markers, supervisor=keys
        )
        runner.play()
        duration = clock.now() + after + MARGIN - START
        with progress_bar("Simulating", duration, "s") as bar:
            for begin in np.arange(0, duration, _PIECE):
                end = min(float(begin) + _PIECE, duration)
                recording.record_until(START + end)
                bar.update(end - begin)
    return participant


class VirtualRecording:
    """Writes the markers that are sent to it, and the signals of a participant who sees them."""

    def __init__(
        self, writer: XdfWriter, session: SessionHeader, participant: SimulatedParticipant | None
    ) -> None:
        self._writer, self._participant = writer, participant
        self._amplifiers = participant.amplifiers if participant else []
        self.headers = [amplifier.header() for amplifier in self._amplifiers]
        self._waiting = deque[tuple[str, float]]()
        self.markers = MarkerSender(lambda text, stamp: self._waiting.append((text, stamp)))
        self._ids = [writer.add_stream(h.to_xml()) for h in (marker_stream(session), *self.headers)]
        self._offsets_at = -math.inf

    def record_until(self, time: float) -> list[tuple[NDArray[np.float64], NDArray]]:
        """Write everything before this time. Gives each amplifier's new stamps and samples."""
        due, pieces = [], []
        while self._waiting and self._waiting[0][1] < time:
            due.append(self._waiting.popleft())
            if self._participant:
                self._participant.see(*due[-1])
        stamps = np.array([stamp for _, stamp in due])
        self._writer.write_samples(self._ids[0], stamps, [[text] for text, _ in due])
        for stream, amplifier in zip(self._ids[1:], self._amplifiers, strict=True):
            rate = amplifier.montage.rate
            samples = np.arange(amplifier.position, math.floor((time - START) * rate))
            values = amplifier.read(len(samples)) if len(samples) else np.empty((0, 0))
            pieces.append((START + samples / rate, values))
            self._writer.write_samples(stream, *pieces[-1])
        if time >= self._offsets_at + _PIECE:
            self._offsets_at = time
            for stream in self._ids:
                self._writer.write_offset(stream, time, 0.0)
            self._writer.write_boundary()
        return pieces
