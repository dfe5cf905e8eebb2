"""Stamps blocks of sound from the device's own clock.

The driver says when each block's first sample was taken. Single reports can be wrong by a whole
buffer, so the samples are counted, and the count slowly follows the reports. Only a lasting
difference is a gap.
"""

import statistics
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TOLERANCE = 0.015
DECIDE = 0.6
"""Seconds of sound for which the reports must differ from the count before they are believed."""
_HISTORY, _SLEW, _FAST_SLEW = 100, 1e-3, 0.05
_LONGEST_DELAY = 5.0


class Block(NamedTuple):
    values: NDArray
    arrived: float
    """On LSL's clock."""
    age: float
    """The driver's word for how old the first sample was then, in seconds."""


class DeviceClock:
    """Stamps the blocks of one connection. It holds them back while their times are in doubt."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._next: float | None = None
        """The stamp of the first sample that has not been given out."""
        self._held: list[tuple[NDArray, float]] = []
        """Blocks, each with the time that its report implies for the first sample held."""
        self._errors = deque[float](maxlen=_HISTORY)
        self._reported = True

    def add(self, block: Block) -> list[tuple[NDArray[np.float64], NDArray]]:
        """Returns the stamps and values that are ready."""
        # Some drivers report nothing. Then the blocks that came soonest are the best guide.
        self._reported = 0 < block.age < _LONGEST_DELAY
        age = block.age if self._reported else len(block.values) * self._period
        held = sum(len(values) for values, _ in self._held) * self._period
        self._held.append((block.values, implied := block.arrived - age - held))
        if self._next is not None and implied - self._next < TOLERANCE:
            self._errors.append(implied - self._next)
            return self._release()
        if held < DECIDE:
            return []
        # After a hold-up the backlog comes at once, with reports that count it as new.
        if self._next is not None and block.arrived < self._held[0][1] + DECIDE:
            return []
        self._next = self._typical([time for _, time in self._held[len(self._held) // 2 :]])
        self._errors.clear()
        return self._release()

    def _typical(self, values: Sequence[float]) -> float:
        return statistics.median(values) if self._reported else min(values)

    def _release(self) -> list[tuple[NDArray[np.float64], NDArray]]:
        assert self._next is not None
        values, self._held = np.concatenate([values for values, _ in self._held]), []
        error = self._typical(self._errors) if len(self._errors) > _HISTORY // 4 else 0.0
        seconds = len(values) * self._period
        most = seconds * (_FAST_SLEW if abs(error) > TOLERANCE else _SLEW)
        shift = min(max(error, -most), most)
        self._errors = deque((earlier - shift for earlier in self._errors), _HISTORY)
        stamps = self._next + np.arange(len(values)) * ((seconds + shift) / len(values))
        self._next += seconds + shift
        return [(stamps, values)]
