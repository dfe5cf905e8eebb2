"""Hands sounds to the device ahead of time, and takes them back when the schedule changes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..planning.plan import Phase
from ..sound import Speaker
from .marker_sender import MarkerSender, phase_event

MARGIN = 0.25
"""Seconds by which a sound is handed over earlier than the device needs it."""


class _Entry(NamedTuple):
    step: int
    number: int
    """The sound's place among those of its phase."""
    onset: float


class SoundQueue:
    """The sounds that the device holds but has not begun."""

    def __init__(self, speaker: Speaker, markers: MarkerSender) -> None:
        self._speaker, self._markers = speaker, markers
        self._waiting: list[_Entry] = []
        self._begun = 0
        """How many sounds of the present phase have begun."""

    def earliest(self, phase: Phase, due: float | None, now: float) -> float | None:
        """When a new phase can start: later than ``due``, if its sound would not be in time."""
        self._begun = 0
        if not phase.sounds or (offset := phase.sounds[0][0]) > self._speaker.lead:
            return due
        if due is not None and self._waiting[:1] == [(phase.step, 0, due + offset)]:
            return due
        return max(due or -math.inf, now + self._speaker.lead - offset)

    def update(
        self, phase: Phase, start: float, end: float, ahead: Sequence[Phase], now: float
    ) -> None:
        """Schedule what is due soon, if the present phase and those ahead last as planned."""
        horizon = now + self._speaker.lead + MARGIN
        wanted = self._due_before(horizon, phase, start, self._begun)
        for following in ahead:
            if end > horizon:
                break
            wanted += self._due_before(horizon, following, end, 0)
            end += following.duration or math.inf
        self._keep([entry for entry, _ in wanted])
        for entry, own in wanted[len(self._waiting) :]:
            self._speaker.schedule(own.sounds[entry.number][1], entry.onset)
            self._waiting.append(entry)

    def mark(self, phase: Phase, until: float) -> None:
        """Send a marker for each of the present phase's sounds that begins by ``until``."""
        while self._waiting and self._waiting[0][:2] == (phase.step, self._begun):
            if self._waiting[0].onset > until:
                break
            (_, sound), (start, stop) = phase.sounds[self._begun], phase.sound_spans[self._begun]
            seconds = f"{stop - start:.4g}" if stop > start else None
            event = phase_event("sound", phase, sound=sound, seconds=seconds)
            self._markers.send(event, self._waiting.pop(0).onset)
            self._begun += 1

    def withdraw(self) -> None:
        """Take back every sound that has not begun."""
        self._keep([])

    def stop(self) -> None:
        """End every sound."""
        self._speaker.stop()
        self._waiting.clear()

    def _keep(self, wanted: list[_Entry]) -> None:
        """Withdraw from the end, until what is waiting is the beginning of ``wanted``."""
        while self._waiting != wanted[: len(self._waiting)]:
            self._speaker.withdraw()
            self._waiting.pop()

    @staticmethod
    def _due_before(
        horizon: float, phase: Phase, start: float, first: int
    ) -> list[tuple[_Entry, Phase]]:
        due = []
        for number in range(first, len(phase.sounds)):
            if (onset := start + phase.sounds[number][0]) > horizon:
                break
            due.append((_Entry(phase.step, number, onset), phase))
        return due
