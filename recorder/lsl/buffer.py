"""The last seconds of a live signal, for checks and for viewers. Nothing is recorded."""

import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from . import config
from .discovery import ResolvedStream
from .flow import Flow
from .inlet import Inlet

_PULL_EVERY = 0.01


class Tap:
    """Follows one numeric stream on a thread of its own, until it is closed."""

    def __init__(self, found: ResolvedStream, seconds: float) -> None:
        self._source = Inlet(found)
        self.header = self._source.header
        self.opened = config.local_clock()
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
                now, count = config.local_clock(), sum(len(stamps) for stamps, _ in pieces)
                self._pieces += pieces
                self._delays.append(now - float(pieces[-1][0][-1]))
                self.flow.add(count, now)
                held += count
                while held - len(self._pieces[0][0]) >= max(1, self._keep):
                    held -= len(self._pieces.popleft()[0])
        self._source.close()
