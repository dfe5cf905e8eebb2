"""A connection to one LSL outlet."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import RecorderError
from ..xdf import StreamHeader
from ..xdf.header import DTYPES
from . import config
from .discovery import ResolvedStream

CONNECT_TIMEOUT = 5.0
_PULL_BYTES = 1 << 21
_BUFFER_SAMPLES = 500_000
_HURRIED = 0.005
_QUICKEST_RECOVERY = 0.4

Piece = tuple[NDArray[np.float64], NDArray]


class Inlet:
    """Holds every sample that the outlet sends from the moment that this is made."""

    def __init__(self, found: ResolvedStream) -> None:
        self._pylsl = pylsl = config.library()
        rate = found.header.rate
        seconds = int(np.clip(_BUFFER_SAMPLES / rate, 30, 360)) if rate else 360
        try:
            _knock(found)
            # Recovery mends a broken connection, and keeps the samples of a source that closes.
            self._inlet = pylsl.StreamInlet(found.info, seconds, recover=True, as_numpy=True)
            self._inlet.open_stream(CONNECT_TIMEOUT)
            # Unless this inlet has its header, its first pull waits for one without end.
            self.xml: str = self._inlet.info(CONNECT_TIMEOUT).as_xml()
        except (pylsl.util.TimeoutError, pylsl.util.LostError):
            raise RecorderError(
                f"{found} was seen but does not answer. Restart its program, and check that no "
                "firewall blocks it."
            ) from None
        self.header = header = StreamHeader.from_xml(self.xml)
        self.offset: float | None = None
        """Seconds to add to a stamp for this computer's clock, as last measured."""
        self.lost = False
        """Whether it is certain that nothing more will come."""
        self._found, self._heard, self._reset_shows = found, time.monotonic(), False
        self._most, self._buffer = 64, None
        if not header.is_text:
            dtype = DTYPES[header.format]
            self._most = max(16, _PULL_BYTES // (dtype.itemsize * header.channel_count))
            self._buffer = np.empty((self._most, header.channel_count), dtype)

    def pull(self, seconds: float) -> Iterator[Piece]:
        """Wait, and give the stamps and values that came. Each piece reuses the last's memory."""
        try:
            if self.header.source_id or self.lost or not seconds:
                time.sleep(seconds)
                yield from self._drain()
                return
            # With no source id there is no recovery, and what is unread at a close is dropped.
            end = time.monotonic() + seconds
            while (left := end - time.monotonic()) > 0:
                time.sleep(_HURRIED if self.header.rate else 0)
                yield from self._drain(left)
        except self._pylsl.util.LostError:
            self.lost = True

    def measure_clock(self) -> bool:
        """Update ``offset`` without waiting. Returns whether there was a new measurement."""
        if self.lost:
            return False
        try:
            offset = self._inlet.time_correction(timeout=0.0)
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError):
            return False
        # liblsl repeats its last answer while its queries go unanswered. Newer ones give exactly
        # zero for this computer's own clock.
        fresh, self.offset = offset != self.offset or offset == 0, offset
        return fresh

    def close(self) -> None:
        """Leave the source."""
        self.lost = True
        del self._inlet

    def _drain(self, timeout: float = 0.0) -> Iterator[Piece]:
        # Recovery has moved to another outlet, whose rate and channels it does not compare.
        self.lost = self.lost or self._inlet.was_clock_reset()
        most = 1 if timeout else self._most
        while not self.lost:
            values, stamps = self._inlet.pull_chunk(timeout, most, self._buffer)
            if len(stamps) and self._may_have_moved_unseen() and self._has_moved():
                self.lost = True
            elif len(stamps):
                yield stamps, values
            if len(stamps) < most:
                return
            timeout, most = 0.0, self._most

    def _may_have_moved_unseen(self) -> bool:
        """Asked at each arrival. liblsl tells of a recovery only once it has measured the clock."""
        before, self._heard = self._heard, time.monotonic()
        shows, self._reset_shows = self._reset_shows, self.offset is not None
        recovers = bool(self.header.source_id)
        return recovers and not shows and self._heard - before > _QUICKEST_RECOVERY

    def _has_moved(self) -> bool:
        if (uid := _uid_at(self._found)) is not None:
            return uid != self.header.uid
        # The outlet has closed. These were its last samples, unless more keep coming.
        waiting = self._inlet.samples_available()
        time.sleep(_QUICKEST_RECOVERY)
        return self._inlet.samples_available() > waiting


def answers(found: ResolvedStream) -> bool:
    """Whether a stream that is listed can also be reached."""
    return _uid_at(found) is not None


def _uid_at(found: ResolvedStream) -> str | None:
    """Of the outlet that is at this stream's address now."""
    errors = config.library().util
    try:
        return _knock(found).uid()
    except (errors.TimeoutError, errors.LostError):
        return None


def _knock(found: ResolvedStream) -> Any:
    # Without recovery, a source that has just closed is refused at once.
    return config.library().StreamInlet(found.info, 1, recover=False).info(CONNECT_TIMEOUT)
