"""The console's own subscriptions to a session's signals and markers."""

import math
import threading
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...paradigms.markers import Marker
from ...recorder import lsl
from ...recorder.errors import RecorderError
from ...recorder.lsl.discovery import ResolvedStream
from ...recorder.lsl.inlet import Inlet
from ...recorder.xdf import StreamHeader

KEEP = 12.0
"""Seconds of signal, unless that takes more than ``MAX_VALUES``."""
MAX_VALUES = 16_000_000
BREAK = 0.25
"""Seconds by which stamps may stray before a trace is broken."""
_PULL_EVERY, _RETRY = 0.035, 0.5
_OTHER_CLOCK = 5.0
_GUESSED_RATE, _FASTEST_UNDECLARED, _RATE_SPAN = 250.0, 2000, 2.0
_MOST_MARKERS = 1000


class Feed:
    """Follows ``found`` on a thread of its own. Setting it moves on to a restarted source."""

    def __init__(self, found: ResolvedStream) -> None:
        self.found = found
        self.header: StreamHeader | None = None
        """With its description, once the source has answered."""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=found.header.name, daemon=True)
        self._thread.start()

    def close(self, wait: float = 0.0) -> None:
        """Leave the source."""
        self._closing.set()
        self._thread.join(wait)

    def _take(self, stamps: NDArray[np.float64], values: NDArray) -> None:
        raise NotImplementedError

    def _run(self) -> None:
        while not self._closing.is_set():
            found = self.found
            try:
                source = Inlet(found)
            except RecorderError:  # the session raises the alarm
                self._closing.wait(_RETRY)
                continue
            self.header = self.header or source.header
            while found is self.found and not (source.lost or self._closing.is_set()):
                source.measure_clock()
                for stamps, values in source.pull(_PULL_EVERY):
                    self._take(stamps + (source.offset or 0.0), values)
            source.close()


class SignalFeed(Feed):
    """The last seconds of a signal, evenly spaced on this computer's clock."""

    def __init__(self, found: ResolvedStream) -> None:
        header = found.header
        self.rate = header.rate
        """If none is declared, 0 until it has been measured."""
        size = math.ceil(KEEP * (header.rate or _FASTEST_UNDECLARED))
        size = min(size, MAX_VALUES // header.channel_count)
        self._times = np.zeros(size)
        self._values = np.zeros((size, header.channel_count), np.float32)
        self._count, self._end = 0, -math.inf
        self._first: tuple[float, int] | None = None
        self._lock = threading.Lock()
        super().__init__(found)

    def since(self, start: int) -> tuple[int, NDArray[np.float64], NDArray[np.float32]]:
        """The first sample still held from ``start`` on; times; values (samples, channels)."""
        with self._lock:
            start = max(start, self._count - len(self._times), 0)
            rows = np.arange(start, self._count) % len(self._times)
            return start, self._times[rows], self._values[rows]

    def latest(self, seconds: float) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """The times and values of the last seconds that came."""
        return self.since(self._count - round(seconds * self.rate))[1:]

    def _take(self, stamps: NDArray[np.float64], values: NDArray) -> None:
        now, count, size = lsl.local_clock(), len(stamps), len(self._times)
        last = float(stamps[-1]) if abs(stamps[-1] - now) < _OTHER_CLOCK else now
        length = count / (self.rate or _GUESSED_RATE)
        if abs(stray := last - self._end - length) > BREAK:
            begin, end = last - length, last
        else:  # stamps jitter, so they only steer
            begin, end = self._end, self._end + length + 0.1 * stray
        times = begin + (end - begin) / count * np.arange(1, count + 1)
        with self._lock, np.errstate(over="ignore"):
            rows = np.arange(self._count, self._count + count)[-size:] % size
            self._times[rows], self._values[rows] = times[-size:], values[-size:]
            self._count, self._end = self._count + count, end
        if not self.rate:
            since, before = self._first = self._first or (now, self._count)
            if now - since > _RATE_SPAN:
                self.rate = (self._count - before) / (now - since)


@dataclass(frozen=True)
class ReceivedMarker:
    """One of the session's markers."""

    number: int
    """Counts from 1, in the order of arrival."""
    at: float
    marker: Marker


class MarkerFeed(Feed):
    """The session's latest markers."""

    def __init__(self, found: ResolvedStream) -> None:
        self._received, self._count = deque[ReceivedMarker](maxlen=_MOST_MARKERS), 0
        super().__init__(found)

    def since(self, number: int) -> list[ReceivedMarker]:
        """Those after the one with this number."""
        return (
            [h for h in list(self._received) if h.number > number] if self._count > number else []
        )

    def _take(self, stamps: NDArray[np.float64], values: NDArray) -> None:
        for stamp, (raw, *_) in zip(stamps, values, strict=True):
            text = raw.decode(errors="replace") if isinstance(raw, bytes) else str(raw)
            if marker := Marker.parse(text):
                self._received.append(ReceivedMarker(self._count + 1, float(stamp), marker))
                self._count += 1
