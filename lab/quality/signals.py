"""What the recorded signals say of a session: bad electrodes, a lost cap, and moving muscles."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from ...analysis.io.attempts import Attempt
from ...analysis.io.channels import ChannelInfo
from ...analysis.io.recording import Signal
from ...analysis.io.session import Part, Session
from ...analysis.quality.electrodes import CAP_SHARE, MIN_RATE, NO_SIGNAL, WINDOW, judge_window
from ...analysis.quality.emg import (
    emg_active,
    resting_level,
    still_span,
    window_level,
    working_leads,
)
from ...analysis.quality.recordings import BadChannel, Span, bad_channels, microvolts

Trials = dict[int, tuple[Part, Attempt]]

_CAP_ELECTRODES, _REST_WINDOWS = 16, 200


def usable_trials(session: Session) -> Trials:
    """The complete trials in which the cap gave a signal."""
    trials = dict(session.complete_trials)
    for part in session.parts:
        spans = {n: _span(attempt) for n, (owner, attempt) in trials.items() if owner is part}
        for signal in part.signals:
            for trial in _without_cap(signal, spans):
                trials.pop(trial, None)
    return trials


def _without_cap(signal: Signal, spans: dict[int, Span]) -> list[int]:
    """Judges a few electrodes at the start and the end of each trial."""
    eeg = [channel for channel in signal.electrodes if channel.kind == "eeg"]
    if not eeg or signal.rate < MIN_RATE:
        return []
    # An amplifier's spare inputs never have a signal, and must not count as a lost cap.
    some = list(spans.values())[:: len(spans) // 8 + 1]
    alive = {c.column for span in some for c in _alive(signal, eeg, sum(span) / 2)}
    used = [channel for channel in eeg if channel.column in alive] or eeg
    used = used[:: len(used) // _CAP_ELECTRODES + 1]
    return [
        trial
        for trial, (begins, ends) in spans.items()
        for time in (min(begins + 0.5, ends), max(ends - 0.5, begins))
        if len(used) - len(_alive(signal, used, time)) >= CAP_SHARE * len(used)
    ]


def _alive(signal: Signal, channels: list[ChannelInfo], time: float) -> list[ChannelInfo]:
    """Those with a signal in the second around a time."""
    if (values := _around(signal, channels, (time, time), 1.0)) is None:
        return channels
    faults = judge_window(values, signal.rate, channels).faults
    return [c for c, fault in zip(channels, faults, strict=True) if fault not in NO_SIGNAL]


def session_faults(session: Session) -> list[BadChannel]:
    """The electrodes that were bad during the trials that count, each with its worst part."""
    worst: dict[tuple[str, str], BadChannel] = {}
    for part in session.parts:
        attempts = [attempt for own, attempt in session.final_attempts.values() if own is part]
        moving = [
            (start, end + 0.5)
            for attempt in attempts
            for (_, marker), (start, end) in zip(attempt.phases, attempt.phase_spans, strict=True)
            if marker.fields.get("condition") == "overt"
        ]
        for signal in part.signals:
            for bad in bad_channels(signal, list(map(_span, attempts)), moving):
                key = bad.stream, bad.name
                worst[key] = max(bad, worst.get(key, bad), key=lambda channel: channel.share)
    return list(worst.values())


@dataclass
class CovertMovement:
    """Trials by their numbers."""

    has_emg: bool = False
    covert: set[int] = field(default_factory=set)
    active: set[int] = field(default_factory=set)
    unchecked: set[int] = field(default_factory=set)
    """Those in which a lead had failed, and no other lead was active."""


def covert_movement(trials: Trials, parts: Sequence[Part], bad: list[BadChannel]) -> CovertMovement:
    found = CovertMovement()
    # One window cannot tell a noisy lead from a tense muscle.
    noisy = {channel.name for channel in bad if channel.fault == "noisy"}
    # A loose lead has quiet moments, which are no proof of stillness.
    loose = {channel.name for channel in bad if channel.fault == "loose"}
    for part, signal in [(p, s) for p in parts for s in p.signals]:
        leads, rate = [c for c in signal.electrodes if c.kind == "emg"], signal.rate
        if not leads or rate < MIN_RATE:
            continue
        found.has_emg, resting = True, _resting(part, signal, leads)
        usable = np.isfinite(resting) & [lead.name not in noisy for lead in leads]
        for trial, (owner, attempt) in trials.items():
            for span in _covert_spans(part, attempt) if owner is part else ():
                found.covert.add(trial)
                around = _around(signal, leads, span, WINDOW)
                works = usable & (around is not None and working_leads(around, rate, leads))
                start, stop = (max(0, signal.timeline.locate(time)[1]) for time in span)
                if (
                    emg_active(microvolts(signal, leads, start, stop), rate, resting) & works
                ).any():
                    found.active.add(trial)
                elif not works.all() or any(lead.name in loose for lead in leads):
                    found.unchecked.add(trial)
    found.unchecked -= found.active
    return found


def _resting(part: Part, signal: Signal, leads: list[ChannelInfo]) -> np.ndarray:
    times = [t for a in part.attempts if a.trial for t in np.arange(*_span(a), WINDOW).tolist()]
    times = times[:: len(times) // _REST_WINDOWS + 1]
    windows = (_around(signal, leads, (time, time + WINDOW), WINDOW) for time in times)
    levels = [window_level(w, signal.rate, leads) for w in windows if w is not None]
    return resting_level(levels, len(leads))


def _covert_spans(part: Part, attempt: Attempt) -> Iterator[Span]:
    conditions = [marker.fields.get("condition") for _, marker in attempt.phases] + [None]
    protocol, spans = part.header.protocol, attempt.phase_spans
    for (_, marker), span, pair in zip(attempt.phases, spans, pairwise(conditions), strict=True):
        if still := still_span(protocol, marker.name, span, pair):
            yield still


def _span(attempt: Attempt) -> Span:
    return attempt.phases[0][0], min(attempt.ends, attempt.cut_at)


def _around(
    signal: Signal, channels: list[ChannelInfo], span: Span, least: float
) -> np.ndarray | None:
    """A span in µV, widened to ``least`` seconds. None if the signal has no such stretch."""
    segment, middle = signal.timeline.locate(sum(span) / 2)
    size = round(max(least, span[1] - span[0]) * signal.rate)
    start = max(segment.start, min(middle - size // 2, segment.stop - size))
    stop = min(start + size, segment.stop)
    return microvolts(signal, channels, start, stop) if stop - start >= signal.rate / 2 else None
