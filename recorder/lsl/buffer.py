"""The latest samples of a live signal, in memory."""

import math
import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from .. import lsl
from .discovery import ResolvedStream
from .flow import Flow
from .inlet import Inlet

MAX_VALUES = 16_000_000
"""The most values that a buffer holds, however many seconds were asked for."""
_FASTEST_UNDECLARED_RATE = 2000
_PULL_EVERY = 0.01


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


class Tap:
    """Follows one numeric stream on a thread of its own, until it is closed."""

    def __init__(self, found: ResolvedStream, seconds: float) -> None:
        self._source = Inlet(found)
        self.header = self._source.header
        self.opened = lsl.local_clock()
        self.flow = Flow(self.header.rate, self.opened)
        """Arrivals, on LSL's clock."""
        self._keep = round(seconds * (self.header.rate or 1000))
        self._pieces = deque[tuple[NDArray[np.float64], NDArray]]()
        self._delays = deque[float](maxlen=100)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.header.name, daemon=True)
        self._thread.start()

    @property
    def lost(self) -> bool:
        """Whether it is certain that nothing more will come."""
        return self._source.lost

    @property
    def offset(self) -> float | None:
        """Seconds to add to a stamp for this computer's clock, once that has been measured."""
        return self._source.offset

    @property
    def delay(self) -> float | None:
        """Seconds from a sample's stamp to its arrival, at best. None if it is not known yet."""
        delays = list(self._delays)
        return min(delays) - self.offset if delays and self.offset is not None else None

    def recent(self) -> tuple[NDArray[np.float64], NDArray]:
        """The latest stamps, on this computer's clock, and values (samples, channels)."""
        if not (pieces := list(self._pieces)):
            return np.empty(0), np.empty((0, self.header.channel_count))
        stamps, values = (np.concatenate(part)[-self._keep :] for part in zip(*pieces, strict=True))
        return stamps + (self.offset or 0.0), values

    def close(self) -> None:
        """Leave the source."""
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        held = 0
        while not self._closing.is_set():
            self._source.measure_clock()
            if pieces := [(s.copy(), v.copy()) for s, v in self._source.pull(_PULL_EVERY)]:
                now, count = lsl.local_clock(), sum(len(stamps) for stamps, _ in pieces)
                self._pieces += pieces
                self._delays.append(now - float(pieces[-1][0][-1]))
                self.flow.add(count, now)
                held += count
                while held - len(self._pieces[0][0]) >= max(1, self._keep):
                    held -= len(self._pieces.popleft()[0])
        self._source.close()
