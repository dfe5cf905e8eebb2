"""The clocks that the runner can play against."""

import time
from collections.abc import Callable
from typing import Protocol


class Clock(Protocol):
    """A monotonic clock, in seconds."""

    def now(self) -> float:
        """The present time."""
        ...

    def wait_until(self, deadline: float, *, exactly: bool = False) -> None:
        """Return at ``deadline``, or at once if it has passed."""
        ...


class RealClock:
    """Real time, read from a function such as ``pylsl.local_clock``."""

    # The system may oversleep, so an exact wait spins for its last part.
    _SPIN = 0.002

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now

    def now(self) -> float:
        return self._now()

    def wait_until(self, deadline: float, *, exactly: bool = False) -> None:
        time.sleep(max(0.0, deadline - self._now() - (self._SPIN if exactly else 0.0)))
        while exactly and self._now() < deadline:
            pass


class VirtualClock:
    """Time that jumps to every deadline, so that an hour passes in a moment."""

    def __init__(self, start: float = 0.0) -> None:
        self._time = start

    def now(self) -> float:
        return self._time

    def wait_until(self, deadline: float, *, exactly: bool = False) -> None:
        self._time = max(self._time, deadline)
