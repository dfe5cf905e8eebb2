"""The recorded parts of a session, and which of their trials can be used."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...analysis.epoching.candidates import zeros
from ...analysis.epoching.recipe import anchor
from ...analysis.errors import AnalysisError
from ...analysis.io.recording import Signal
from ...analysis.io.session_log import Attempt, SessionLog, read_log
from ...analysis.io.xdf_source import XdfSource
from ...paradigms.errors import ProtocolError
from ...paradigms.markers import HEADER_ELEMENT, Marker, SessionHeader
from ...paradigms.schema.protocol import Protocol
from ...recorder.errors import XdfError
from ...recorder.lsl.flow import is_signal
from ...recorder.xdf import StreamHeader, XdfFile, read_xdf
from ...recorder.xdf.peek import peek_headers

_FRAME_SLACK = 0.05


@dataclass(frozen=True)
class SessionFile:
    """A file that holds one part of a session."""

    path: Path
    header: SessionHeader
    simulated: bool


def sessions_among(paths: Iterable[Path], *, thorough: bool = False) -> list[list[SessionFile]]:
    """The parts of each session, in order. Of two copies of a part, the shorter name counts.

    Another recorder may have run for long before a session joined it. Only a ``thorough`` search,
    which goes through the whole of each file, finds that.
    """
    sessions: dict[str, dict[int, SessionFile]] = {}
    for path in sorted(paths, key=lambda path: (len(path.name), path)):
        streams = _all_headers(path) if thorough else peek_headers(path)
        simulated = any(stream.simulated for stream in streams)
        for header in filter(None, map(_session_of, streams)):
            parts = sessions.setdefault(header.id, {})
            parts.setdefault(header.part, SessionFile(path, header, simulated))
    return [[parts[number] for number in sorted(parts)] for parts in sessions.values()]


def all_parts(path: Path) -> list[Path]:
    """A recording, with the other parts of its session that lie beside it, in order."""
    for own in sessions_among([path]):
        parts = {part.header.part: path for part in own}
        for session in sessions_among(path.parent.glob("*.xdf")):
            if session[0].header.id == own[0].header.id:
                parts = {part.header.part: part.path for part in session} | parts
        return list(dict.fromkeys(parts[number] for number in sorted(parts)))
    return [path]


def _all_headers(path: Path) -> list[StreamHeader]:
    try:
        return [stream.header for stream in read_xdf(path).streams]
    except XdfError:
        return []


def _session_of(stream: StreamHeader) -> SessionHeader | None:
    if (own := stream.desc.find(HEADER_ELEMENT)) is None:
        return None
    try:
        header = SessionHeader.from_desc(*(own.findtext(k) or "" for k in ("format", "session")))
        _ = header.protocol
    except ProtocolError:
        return None
    return header if header.trials else None  # online control plans no trials


@dataclass(frozen=True)
class Part:
    """One part, opened."""

    file: XdfFile
    log: SessionLog
    signals: list[tuple[StreamHeader, Signal]]
    """The EEG, EMG and EOG."""
    events: list[Marker]
    """Every marker that is not a phase."""
    problems: list[str]

    @classmethod
    def read(cls, entry: SessionFile) -> "Part":
        """Open a part. It may have ended before its first marker or sample."""
        source, header = XdfSource(entry.path), entry.header
        log, events, problems = SessionLog(header, [], []), [], list(source.problems)
        for stream in source.file.streams:
            own = _session_of(stream.header)
            if own and (own.id, own.part) == (header.id, header.part) and len(stream):
                log = read_log(track := source.track(stream))
                events = [m for m in map(Marker.parse, track.texts) if m and m.kind]
        # Where two streams could be the EEG, both were recorded on purpose.
        types = {"eeg", "emg", "eog", *(s.type.lower() for s in header.protocol.streams)}
        wanted = [
            stream
            for stream in source.file.streams
            if is_signal(stream.header) and stream.header.type.lower() in types
        ]
        try:
            signals = [(s.header, source.timed(s)) for s in wanted if len(s) > 1]
        except AnalysisError as error:
            signals, problems = [], [*problems, str(error)]
        problems += [f"'{s.header.name}' holds no samples." for s in wanted if len(s) < 2]
        return cls(source.file, log, signals, events, problems)

    def holds(self, attempt: Attempt) -> bool:
        """Whether a trial or phase was shown to its end, and its epochs have all their signal."""
        header, (onset, last) = self.log.header, attempt.phases[-1]
        planned = next((t for t in header.trials if t.trial == attempt.trial), None)
        if planned and len(attempt.phases) != planned.last_step - planned.first_step + 1:
            return False
        end = onset + float(last.fields.get("for", math.inf))
        if attempt is not self.log.attempts[-1] or attempt.cut_at == math.inf:
            end = min(end, attempt.ends)
        spans = list(_epoch_spans(attempt, header.protocol))
        if max([end, *(stop for _, stop in spans)]) > attempt.cut_at + _FRAME_SLACK:
            return False
        if not header.protocol.epochs and attempt.trial:
            spans = [(attempt.phases[0][0], end)]
        return all(self._covers(*span) for span in spans)

    def _covers(self, start: float, stop: float) -> bool:
        return bool(self.signals) and all(
            any(s.begins <= start and stop <= s.ends for s in signal.timeline.segments)
            for _, signal in self.signals
        )


def phase_spans(attempt: Attempt) -> list[tuple[float, float]]:
    """When each phase began and ended."""
    starts = [time for time, _ in attempt.phases]
    return list(zip(starts, [*starts[1:], attempt.ends], strict=True))


def _epoch_spans(attempt: Attempt, protocol: Protocol) -> Iterator[tuple[float, float]]:
    for (time, marker), (_, end) in zip(attempt.phases, phase_spans(attempt), strict=True):
        for name, rule in protocol.epochs.items():
            if anchor(name, rule) == marker.name:
                seconds = min(end - time, float(marker.fields.get("for", math.inf)))
                yield from ((z + rule.start, z + rule.stop) for z in zeros(rule, time, seconds))


def usable_trials(parts: Sequence[Part]) -> dict[int, tuple[Part, Attempt]]:
    """The trials whose latest attempt is whole. As in ``epoch``, earlier attempts never count."""
    latest = {a.trial: (part, a) for part in parts for a in part.log.attempts if a.trial}
    return {trial: (part, a) for trial, (part, a) in latest.items() if part.holds(a)}
