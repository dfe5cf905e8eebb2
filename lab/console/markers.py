"""The console's own subscription to a session's markers."""

from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...paradigms.markers import Marker
from ...recorder.lsl.discovery import ResolvedStream
from ...recorder.lsl.listener import Listener

_MOST_MARKERS = 1000


@dataclass(frozen=True)
class ReceivedMarker:
    """One of the session's markers."""

    number: int
    """Counts from 1, in the order of arrival."""
    at: float
    marker: Marker


class MarkerListener(Listener):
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
