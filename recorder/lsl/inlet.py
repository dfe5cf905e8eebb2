"""A connection to one LSL outlet."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import lsl
from ..errors import RecorderError
from ..xdf import StreamHeader
from ..xdf.header import DTYPES
from .discovery import ResolvedStream

CONNECT_TIMEOUT = 5.0
_PULL_BYTES = 1 << 21
_BUFFER_SAMPLES = 500_000
_SHORT_SLEEP = 0.005
_QUICKEST_RECOVERY = 0.4

Piece = tuple[NDArray[np.float64], NDArray]


class Inlet:
    """Receives every sample that the outlet sends after this object is made."""

    def __init__(self, found: ResolvedStream) -> None:
        self._pylsl = pylsl = lsl.library()
        rate = found.header.rate
        seconds = int(np.clip(_BUFFER_SAMPLES / rate, 30, 360)) if rate else 360
        try:
            _ask_for_header(found)
            # Recovery mends a broken connection, and keeps the samples of a source that closes.
            self._inlet = pylsl.StreamInlet(found.info, seconds, recover=True, as_numpy=True)
            self._inlet.open_stream(CONNECT_TIMEOUT)
            # Fetch the header now, or the first pull would wait for it with no timeout.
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
        self._found, self._last_arrival, self._reports_recovery = found, time.monotonic(), False
        self._chunk_samples, self._buffer = 64, None
        if not header.is_text:
            dtype = DTYPES[header.format]
            self._chunk_samples = max(16, _PULL_BYTES // (dtype.itemsize * header.channel_count))
            self._buffer = np.empty((self._chunk_samples, header.channel_count), dtype)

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
                time.sleep(_SHORT_SLEEP if self.header.rate else 0)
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
        self.lost = True
        del self._inlet

    def _drain(self, timeout: float = 0.0) -> Iterator[Piece]:
        # liblsl's recovery moves to a new outlet without comparing its rate and channels.
        self.lost = self.lost or self._inlet.was_clock_reset()
        limit = 1 if timeout else self._chunk_samples
        while not self.lost:
            values, stamps = self._inlet.pull_chunk(timeout, limit, self._buffer)
            if len(stamps) and self._may_have_moved_unseen() and self._has_moved():
                self.lost = True
            elif len(stamps):
                yield stamps, values
            if len(stamps) < limit:
                return
            timeout, limit = 0.0, self._chunk_samples

    def _may_have_moved_unseen(self) -> bool:
        """Called at each arrival. liblsl reports a recovery only after measuring the clock."""
        before, self._last_arrival = self._last_arrival, time.monotonic()
        reported, self._reports_recovery = self._reports_recovery, self.offset is not None
        recovers = bool(self.header.source_id)
        return recovers and not reported and self._last_arrival - before > _QUICKEST_RECOVERY

    def _has_moved(self) -> bool:
        if (uid := uid_at(self._found)) is not None:
            return uid != self.header.uid
        # The outlet has closed. These were its last samples, unless more keep coming.
        waiting = self._inlet.samples_available()
        time.sleep(_QUICKEST_RECOVERY)
        return self._inlet.samples_available() > waiting


def uid_at(found: ResolvedStream) -> str | None:
    """The unique id of the outlet at this stream's address now. None if none answers."""
    errors = lsl.library().util
    try:
        return _ask_for_header(found).uid()
    except (errors.TimeoutError, errors.LostError):
        return None


def _ask_for_header(found: ResolvedStream) -> Any:
    # Without recovery, a source that has just closed is refused at once.
    return lsl.library().StreamInlet(found.info, 1, recover=False).info(CONNECT_TIMEOUT)
