"""How a signal's samples arrive: at what rate, and how long a silence is normal."""

from collections import deque

from ..xdf import StreamHeader

_HISTORY = 10.0
_MIN_SPAN = 1.5
_GRACE = 1.2
_REMEASURE = 1.0
UNDECLARED_RATE = 250.0
_LONGEST_FIRST_PACKET = 2.5


def is_signal(header: StreamHeader) -> bool:
    """Whether samples are due all the time. Some amplifiers declare a rate of 0."""
    if header.is_text or "marker" in header.type.lower():
        return False
    return header.rate > 0 or header.type.lower() in ("eeg", "emg", "eog")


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
        """Note that samples have arrived."""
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
