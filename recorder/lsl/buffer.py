"""The latest samples of a live signal, and the rate at which they arrive."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

MAX_VALUES = 16_000_000
"""The most values that a buffer holds, however many seconds were asked for."""
_FASTEST_UNDECLARED_RATE = 2000
_HISTORY = 10.0
_MIN_SPAN = 1.5
_GRACE = 1.2
_REMEASURE = 1.0
UNDECLARED_RATE = 250.0
_LONGEST_FIRST_PACKET = 2.5


class StreamBuffer:
    """The last ``seconds`` of a stream. One thread adds samples, and any thread may read.

    Reading copies nothing: it gives views that later samples never overwrite. Times have the
    shape (n_samples,). Values have the shape (n_samples, n_channels) and the stream's own dtype.
    """

    def __init__(self, rate: float, seconds: float) -> None:
        self._capacity = max(1, math.ceil(seconds * (rate or _FASTEST_UNDECLARED_RATE)))
        # The arrays, the rows in use, and the count of samples so far. Replaced in one step.
        self._state: tuple[NDArray[np.float64], NDArray, int, int]
        self._state = np.empty(0), np.empty((0, 0)), 0, 0
        self.last_stamp = -math.inf

    def __len__(self) -> int:
        return min(self._state[2], self._capacity)

    @property
    def count(self) -> int:
        """The number of samples that were ever added."""
        return self._state[3]

    def add(self, stamps: NDArray[np.float64], values: NDArray) -> None:
        """Append a copy of these samples."""
        if not len(stamps):
            return
        times, stored, used, count = self._state
        count += len(stamps)
        self._capacity = capacity = max(1, min(self._capacity, MAX_VALUES // values.shape[1]))
        stamps, values = stamps[-capacity:], values[-capacity:]
        if used + len(stamps) > len(times):
            # New arrays, because readers may still hold views of the old ones.
            kept = slice(max(0, used + len(stamps) - capacity), used)
            before, used, rows = (times, stored), kept.stop - kept.start, capacity * 3 // 2
            times, stored = np.empty(rows), np.empty((rows, values.shape[1]), values.dtype)
            if used:
                times[:used], stored[:used] = before[0][kept], before[1][kept]
        end = used + len(stamps)
        times[used:end], stored[used:end] = stamps, values
        self._state, self.last_stamp = (times, stored, end, count), float(stamps[-1])

    def read(self, samples: int | None = None) -> tuple[NDArray[np.float64], NDArray]:
        """The times and values of all the samples held, or of the last ``samples``."""
        times, values, used, _ = self._state
        start = max(0, used - min(self._capacity, used if samples is None else samples))
        return times[start:used], values[start:used]

    def since(self, index: int) -> tuple[int, NDArray[np.float64], NDArray]:
        """The samples held from number ``index`` on: the first one's number, times and values."""
        times, values, used, count = self._state
        length = max(0, min(count - index, used, self._capacity))
        return count - length, times[used - length : used], values[used - length : used]


class Flow:
    """The recent arrivals of one regularly sampled stream. Times are seconds on any one clock."""

    def __init__(self, rate: float, now: float) -> None:
        self._rate = rate
        self._arrivals = deque[tuple[float, int]]()
        self._packets = deque[float](maxlen=8)
        self._measured: tuple[float, float | None] = now, None
        self.count = 0
        self.latest = now
        """When samples last arrived."""
        self.patience = _GRACE + max(_LONGEST_FIRST_PACKET, 1.25 / rate if rate else 0.0)
        """The longest silence that the size of the packets explains."""

    def add(self, samples: int, now: float) -> None:
        if now - self.latest > self.patience:  # do not measure the rate across a dropout
            self._arrivals.clear()
        self.count, self.latest = self.count + samples, now
        self._arrivals.append((now, self.count))
        while len(self._arrivals) > 3 and self._arrivals[0][0] < now - _HISTORY:
            self._arrivals.popleft()
        self._packets.append(samples / (self._rate or UNDECLARED_RATE))
        self.patience = _GRACE + 1.25 * max(self._packets)

    def measured_rate(self) -> float | None:
        """Samples per second, or None until enough have arrived."""
        when, rate = self._measured
        if rate is None or self.latest > when + _REMEASURE:
            self._measured = self.latest, self._measure()
        return self._measured[1]

    def _measure(self) -> float | None:
        arrivals = list(self._arrivals)
        if not self._rate or len(arrivals) < 2 or arrivals[-1][0] - arrivals[0][0] < _MIN_SPAN:
            return None
        # Delays only ever make samples late, so compare the least delayed arrival at each end.
        third = (arrivals[-1][0] - arrivals[0][0]) / 3
        early = [a for a in arrivals if a[0] <= arrivals[0][0] + third]
        late = [a for a in arrivals if a[0] >= arrivals[-1][0] - third]
        first, last = (min(part, key=lambda a: a[0] - a[1] / self._rate) for part in (early, late))
        return (last[1] - first[1]) / (last[0] - first[0])
