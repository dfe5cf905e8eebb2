"""An XDF file as a Recording."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...common.problems import Problem
from ...paradigms.errors import ProtocolError
from ...paradigms.markers import EVENT_PREFIX, HEADER_ELEMENT, SessionHeader
from ...paradigms.schema.protocol import Stream
from ...recorder.xdf import StreamHeader, XdfStream, read_xdf, synchronized_stamps
from ..errors import AnalysisError
from .channels import some_of, stream_channels
from .recording import MarkerTrack, Recording, Selection, Signal
from .stream_choice import choice_for, choose_signals, continuations, is_markers, named
from .timeline import Timeline

RATE_TOLERANCE = 0.01
"""A declared rate further than this from the measured one is not believed."""
MAX_RATE = 1e6
_PROBES = 16


class XdfSource:
    """Opens the streams of one file, and keeps what it finds wrong and what it assumes."""

    def __init__(self, path: Path) -> None:
        whole = read_xdf(path)
        self.chains = continuations(whole)
        self.file = replace(whole, streams=[s for s in whole.streams if s in self.chains])
        """The file without the streams that carry another on."""
        self.problems = list(whole.damage)
        self.notes: list[str] = []

    def recording(self, selection: Selection) -> Recording:
        """Choose the streams and bring them onto the recorder's clock."""
        streams = [stream for stream in self.file.streams if is_markers(stream)]
        if selection.markers is not None:
            streams = [named(self.file, streams, selection.markers, "--markers")]
        tracks = [self.track(stream) for stream in streams if len(stream)]
        streams = choose_signals(self.file, selection.streams, declared_streams(tracks))
        taken: set[str] = set()
        signals = [
            self.described(stream, self.timed(stream), tracks, selection.unit, taken)
            for stream in streams
        ]
        return self.assemble(signals, tracks, any(s.header.simulated for s in streams))

    def assemble(
        self, signals: list[Signal], tracks: list[MarkerTrack], simulated: bool
    ) -> Recording:
        """The recording of these signals and markers, with all that was found so far."""
        path, file = self.file.path, self.file
        return Recording(path, signals, tracks, simulated, self.notes, [], self.problems, file)

    def fresh(self) -> "XdfSource":
        """The same parsed file, without what was found in its streams."""
        source = copy(self)
        source.problems, source.notes = list(self.file.damage), []
        return source

    def track(self, stream: XdfStream) -> MarkerTrack:
        times, chain = self._stamps(stream), self.chains[stream]
        if stream.header.is_text:
            values = [row for part in chain for row in part.texts]
        else:
            times, values = _numeric_events(_read(chain, 0, len(times)), times, stream.header.rate)
        try:
            session = session_header(stream.header)
        except ProtocolError as error:
            session = None
            self.problems.append(Problem("unreadable-session", str(error)))
        if session:
            times = _add_screen_delay(times, values, session, self.notes)
        choice = choice_for(stream, self.file)
        return MarkerTrack(stream.header.name, choice, times, values, session)

    def timed(self, stream: XdfStream) -> Signal:
        """A numeric stream with its time line, and as yet no channels."""
        header, stamps = stream.header, self._stamps(stream)
        still = len(stamps) > 1 and stamps.max() <= stamps.min()
        timeline = None if still else Timeline.from_stamps(stamps, header.rate)
        if timeline is None or not 1 / MAX_RATE <= timeline.period <= MAX_RATE:
            text = (
                f"The stamps of '{header.name}' stand still or leap, so its samples have no times."
            )
            raise AnalysisError(Problem("no-times", text, "Choose another --stream."))
        rate, remarks = _rate(header.rate, timeline)
        self._report(header, remarks + _gap_problems(timeline))
        return Signal(header.name, rate, (), timeline, partial(_read, self.chains[stream]), header)

    def described(
        self,
        stream: XdfStream,
        signal: Signal,
        tracks: Sequence[MarkerTrack],
        unit: str | None,
        taken: set[str],
    ) -> Signal:
        """The signal with its channels' names, kinds and units. Adds the names to ``taken``."""
        header = stream.header
        probes = _probe(signal, header.channel_count, tracks)
        found = stream_channels(header, declared_streams(tracks), probes, unit=unit, taken=taken)
        self._report(header, found.problems)
        self.notes += [f"'{header.name}': {text}" for text in found.notes]
        return replace(signal, channels=tuple(found.channels))

    def _report(self, header: StreamHeader, problems: list[Problem]) -> None:
        self.problems += [replace(p, text=f"'{header.name}': {p.text}") for p in problems]

    def _stamps(self, stream: XdfStream) -> NDArray[np.float64]:
        parts = []
        for part in self.chains[stream]:
            stamps, remarks = synchronized_stamps(part)
            if len(part.offsets):
                self.problems += [Problem("clock", text) for text in remarks]
            else:
                self.notes += remarks
            parts.append(stamps)
        if len(parts) == 1:
            return parts[0]
        text = f"'{stream.header.name}' began {len(parts)} times; the parts are joined."
        self.problems.append(Problem("restarted", text))
        return np.concatenate(parts)


def declared_streams(tracks: Sequence[MarkerTrack]) -> list[Stream]:
    return [s for track in tracks if track.session for s in track.session.protocol.streams]


def _read(chain: Sequence[XdfStream], start: int, stop: int) -> NDArray:
    parts, first = [], 0
    for stream in chain:
        parts.append(stream.read(max(0, start - first), max(0, stop - first)))
        first += len(stream)
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def session_header(stream: StreamHeader) -> SessionHeader | None:
    """What Unspoken put in a marker stream's header. Raises ProtocolError if it is unreadable."""
    if (own := stream.desc.find(HEADER_ELEMENT)) is None:
        return None
    header = SessionHeader.from_desc(own.findtext("format") or "", own.findtext("session") or "")
    _ = header.protocol  # validates it
    return header


def _add_screen_delay(
    times: NDArray, values: list[list[str]], session: SessionHeader, notes: list[str]
) -> NDArray:
    """A phase begins when its light reaches the participant, which a photodiode has measured."""
    try:
        delay = float(session.display.get("delay") or 0)
    except ValueError:
        delay = np.nan
    if not abs(delay) < 1:
        notes.append("The screen's delay in the recording is not a time, and is not applied.")
    elif delay:
        notes.append(
            f"The screen's calibrated delay of {delay * 1e3:.1f} ms is added to each phase."
        )
        return times + delay * np.array([not row[0].startswith(EVENT_PREFIX) for row in values])
    return times


def _numeric_events(
    values: NDArray, times: NDArray, rate: float
) -> tuple[NDArray, list[list[str]]]:
    # A trigger line that is sampled all the time has an event wherever it changes.
    sampled = len(times) > 100 and len(times) > 0.5 * rate * np.ptp(times) > 0
    if sampled and np.mean(~values.any(axis=1)) > 0.5:
        changed = np.r_[True, (values[1:] != values[:-1]).any(axis=1)] & values.any(axis=1)
        times, values = times[changed], values[changed]
    return times, [[str(value).removesuffix(".0") for value in row] for row in values]


def _rate(nominal: float, timeline: Timeline) -> tuple[float, list[Problem]]:
    measured = 1 / timeline.period
    longest = max(segment.ends - segment.begins for segment in timeline.segments)
    # Jitter makes the rate of a short recording uncertain.
    if nominal and abs(measured / nominal - 1) <= RATE_TOLERANCE + 0.1 / max(longest, 0.1):
        return nominal, []
    rate = (
        round(measured) if abs(round(measured) / measured - 1) < 1e-3 else float(f"{measured:.5g}")
    )
    text = f"It declares {nominal:g} Hz but gave {rate:g} Hz, which is used."
    return float(rate), [Problem("wrong-rate", text)]


def _gap_problems(timeline: Timeline) -> list[Problem]:
    origin, gaps = timeline.segments[0].begins, timeline.gaps
    texts = [(seconds < 0, f"{abs(seconds):.3f} s at {at - origin:.1f} s") for at, seconds in gaps]
    problems = []
    if lost := [text for backwards, text in texts if not backwards]:
        count = f"{len(lost)} gaps" if len(lost) > 1 else "1 gap"
        problems.append(Problem("gaps", f"The signal has {count}: {some_of(lost)}."))
    if steps := [text for backwards, text in texts if backwards]:
        text = (
            f"Its stamps step back by {some_of(steps)}, and no clock offset explains it. Later "
            "events are right only if they were stamped by the same clock."
        )
        problems.append(Problem("stamps-step-back", text))
    return problems


def _probe(signal: Signal, columns: int, tracks: Sequence[MarkerTrack]) -> list[NDArray]:
    """A second here and there, and around some events, to judge the channels by."""
    size = int(min(max(signal.rate, 50), 2000, max(50, 2e6 / columns / _PROBES)))
    last = max(0, signal.timeline.segments[-1].stop - size)
    events = np.sort(np.concatenate([np.empty(0), *(track.times for track in tracks)]))
    starts = np.linspace(0, last, _PROBES // 2).astype(int).tolist()
    starts += [
        signal.timeline.locate(t)[1] - size // 4 for t in events[:: len(events) // _PROBES + 1]
    ]
    inside = sorted({min(max(start, 0), last) for start in starts})
    return [signal.read_stored(start, start + size) for start in inside]
