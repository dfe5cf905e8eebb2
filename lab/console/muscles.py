"""Notices muscles that are active while the participant should only imagine.

It uses the rule of the verdict, with the resting level of the last two minutes.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.quality.emg import emg_active, emg_resting_level, still_span
from .cap import KEEP, Cap
from .plan_tracker import PlanTracker

LINGER = 8.0
"""Seconds for which a warning stays."""
_REST_WINDOW, _REST_WINDOWS = 2.0, 60
_LATE_SAMPLES = 2.5


class EmgMonitor:
    """The EMG of one session."""

    def __init__(self) -> None:
        self._levels: dict[Cap, deque[NDArray]] = {}
        self._rest_due = -math.inf
        self._active: dict[int, list[str]] = {}
        self._latest: tuple[int, float] | None = None

    def warning(self, now: float) -> dict[str, Any] | None:
        """The trial in which muscles were just active, their names, and how many such trials."""
        if not self._latest or now > self._latest[1] + LINGER:
            return None
        trial = self._latest[0]
        return {"trial": trial, "channels": self._active[trial], "trials": len(self._active)}

    def update(self, caps: Sequence[Cap], tracker: PlanTracker | None, now: float) -> None:
        """Look at the samples so far."""
        spans = list(_covert_spans(tracker, now)) if tracker else []
        if rest_due := now > self._rest_due:
            self._rest_due = now + _REST_WINDOW
        self._levels = {cap: self._levels.get(cap, deque(maxlen=_REST_WINDOWS)) for cap in caps}
        for cap, levels in self._levels.items():
            muscles, rate = [e for e in cap.electrodes if e.kind == "emg"], cap.feed.rate
            if not muscles or not (spans or rest_due):
                continue
            reach = max([_REST_WINDOW, *(now - start for _, start, _ in spans)])
            times, values = cap.feed.latest(min(reach, KEEP))
            values = np.nan_to_num(values[:, [e.column for e in muscles]], posinf=0, neginf=0)
            if rest_due and len(rest := values[times > now - _REST_WINDOW]) > max(4, rate / 2):
                levels.append(emg_resting_level(rest, rate))
            for trial, start, stop in spans if levels else ():
                within = values[(start <= times) & (times < stop)]
                active = emg_active(within, rate, np.median(levels, axis=0))
                if names := [e.name for e, on in zip(muscles, active, strict=True) if on]:
                    self._active[trial] = sorted({*self._active.get(trial, ()), *names})
                    self._latest = trial, now


def _covert_spans(tracker: PlanTracker, now: float) -> Iterator[tuple[int, float, float]]:
    """The trial, start and stop of each covert phase whose samples may still be arriving."""
    for shown in tracker.shown:
        phase, start = shown.phase, shown.onset
        end = shown.end or start + (phase.duration or math.inf) * (1 + shown.extended)
        after = tracker.steps.get(phase.step + 1)
        following = after.condition if after and after.trial == phase.trial else None
        span = still_span(tracker.protocol, phase.name, (start, end), (phase.condition, following))
        if phase.trial and span and now < span[1] + _LATE_SAMPLES:
            yield phase.trial, *span
