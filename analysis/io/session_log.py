"""What happened in a session, rebuilt from Unspoken's own markers."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

from ...paradigms.markers import Marker, SessionHeader
from ..errors import AnalysisError
from .recording import MarkerTrack, Recording


@dataclass
class Attempt:
    """One presentation of a trial, or one phase outside the trials."""

    trial: int | None
    phases: list[tuple[float, Marker]] = field(default_factory=list)
    events: list[tuple[float, Marker]] = field(default_factory=list)
    ends: float = math.inf
    """When the next phase began, or the last marker came."""
    cut_at: float = math.inf
    """When a pause broke it off, or the session stopped before the plan's end."""

    @property
    def late(self) -> float:
        """The longest delay of a frame, in seconds."""
        return max(float(m.fields.get("late", 0)) for _, m in self.phases + self.events)


@dataclass
class SessionLog:
    """One file's markers, grouped by trial."""

    header: SessionHeader
    attempts: list[Attempt]
    notes: list[str]


def own_tracks(recording: Recording) -> list[MarkerTrack]:
    """The marker streams of Unspoken's runner. There may be several, one after the other."""
    tracks = sorted((t for t in recording.tracks if t.session), key=lambda track: track.times[0])
    if any(first.times[-1] > second.times[0] for first, second in pairwise(tracks)):
        choices = "".join(f'\n  --markers "{t.choice}"  {len(t.times)} markers' for t in tracks)
        raise AnalysisError(
            f"{recording.path.name} holds {len(tracks)} sessions at once. Choose one:{choices}"
        )
    return tracks


def read_log(track: MarkerTrack) -> SessionLog:
    """Group the markers. One that is out of sequence or not ours becomes no trial."""
    assert track.session
    attempts: list[Attempt] = []
    early: list[tuple[float, Marker]] = []  # such as a note on the cap, before the first phase
    number = step = lost = stray = 0
    ended, last_time = False, -math.inf
    for time, text in zip(track.times.tolist(), track.texts, strict=True):
        marker = Marker.parse(text)
        if marker is None or (this := marker.number("n") or 0) <= number:
            stray += 1
            continue
        # Markers from before the recorder attached are probes, sent until one arrives.
        lost += this - number - 1 if number or marker.kind != "probe" else 0
        number = this
        if marker.kind is None:
            trial, previous, step = marker.number("trial"), step, marker.number("step") or 0
            if not attempts or trial is None or trial != attempts[-1].trial or step <= previous:
                attempts.append(Attempt(trial, events=[] if attempts else early))
            attempts[-1].phases.append((time, marker))
        elif attempts:
            current = attempts[-1]
            current.events.append((time, marker))
            if marker.kind == "pause" and marker.number("step") == step:
                current.cut_at = min(current.cut_at, time)
        else:
            early.append((time, marker))
        ended, last_time = ended or marker.kind == "end", time
    starts = [attempt.phases[0][0] for attempt in attempts]
    for attempt, end in zip(attempts, [*starts[1:], last_time], strict=False):
        attempt.ends, attempt.cut_at = end, min(attempt.cut_at, math.inf if ended else last_time)
    notes = [f"{lost} markers never reached the file."] if lost else []
    notes += [f"{stray} stray markers are ignored."] if stray else []
    notes += [] if ended else ["The session stopped before the end of its plan."]
    return SessionLog(track.session, attempts, notes)
