"""The older names for analysis/io/session.py."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from ...analysis.io.attempts import Attempt
from ...analysis.io.session import Session, SessionFile, find_sessions, open_session

sessions_among = find_sessions


class Part:
    """One part, opened."""

    def __init__(self, entry: SessionFile) -> None:
        self.part = part = open_session([entry]).parts[0]
        notes = list(map(str, part.marker_problems))
        self.file: Any = part.recording.xdf
        self.log = SimpleNamespace(header=part.header, attempts=part.attempts, notes=notes)
        self.signals: list[Any] = [(signal.header, signal) for signal in part.signals]
        self.events, self.holds = part.events, part.is_complete
        damage = [*self.file.damage, *(p for p in part.problems if p.code == "empty-stream")]
        self.problems = list(map(str, damage))

    @classmethod
    def read(cls, entry: SessionFile) -> "Part":
        """Open a part."""
        return cls(entry)


def phase_spans(attempt: Attempt) -> list[tuple[float, float]]:
    """When each phase began and ended."""
    return attempt.phase_spans


def usable_trials(parts: Sequence[Part]) -> dict[int, tuple[Part, Attempt]]:
    """The trials whose latest attempt is whole."""
    own = {part.part: part for part in parts}
    return {n: (own[p], a) for n, (p, a) in Session(list(own)).complete_trials.items()}
