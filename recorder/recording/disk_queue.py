"""Writes to the file on a thread of its own, so that a slow disk holds up no stream."""

import queue
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from ..xdf import XdfWriter

SYNC_EVERY = 1.0
MAX_BACKLOG = 2_000_000_000
"""Bytes of samples that may wait in memory."""
_RETRY_EVERY = 0.5
_LAST_TRIES = 3

Job = Callable[[XdfWriter], object]


class DiskQueue:
    """Runs write jobs in order. While the disk refuses them, they wait in memory."""

    def __init__(self, writer: XdfWriter) -> None:
        self.writer = writer
        self.free: int | None = None
        self.discarded = 0
        """Bytes of samples that never reached the file."""
        self._write_error: str | None = None
        self._sync_error: str | None = None
        self._given_up = False
        self._backlog, self._counting = 0, threading.Lock()
        self._jobs: queue.SimpleQueue[tuple[Job, int] | None] = queue.SimpleQueue()
        self._busy_since: float | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="disk", daemon=True)
        self._syncer = threading.Thread(target=self._keep_synced, name="sync", daemon=True)
        self._thread.start()
        self._syncer.start()

    def submit(self, job: Job, size: int = 0) -> None:
        """Queue a write. ``size`` is the bytes of samples that it holds."""
        with self._counting:
            if size and self._backlog + size > MAX_BACKLOG:
                self.discarded += size
                return
            self._backlog += size
        self._jobs.put((job, size))

    @property
    def error(self) -> str | None:
        """Why the disk refuses, for as long as it does."""
        return self._write_error or self._sync_error

    @property
    def stalled_for(self) -> float:
        """Seconds that the present write has taken."""
        since = self._busy_since
        return 0.0 if since is None else time.monotonic() - since

    def close(self) -> None:
        """Write what is queued, then the footers. ``error`` says if that failed."""
        self._closing.set()
        self._syncer.join()
        self._jobs.put(None)
        self._thread.join()
        try:
            self.writer.close(footers=not self._given_up)
        except OSError as error:
            self._write_error = error.strerror or str(error)

    def _work(self) -> None:
        while entry := self._jobs.get():
            job, size = entry
            self._busy_since = time.monotonic()
            self._given_up = self._given_up or not self._keep_trying(job)
            self._busy_since = None
            with self._counting:
                self._backlog -= size
                self.discarded += size * self._given_up

    def _keep_trying(self, job: Job) -> bool:
        tries_left = _LAST_TRIES
        while tries_left:
            try:
                job(self.writer)
            except OSError as error:
                self._write_error = error.strerror or str(error)
                tries_left -= self._closing.is_set()
                time.sleep(_RETRY_EVERY)
            else:
                self._write_error = None
                return True
        return False

    def _keep_synced(self) -> None:
        # On its own thread, because a slow sync must not delay the writes.
        due = time.monotonic()
        while not self._closing.wait(due - time.monotonic()):
            due = max(due + SYNC_EVERY, time.monotonic())
            try:
                self.writer.sync()
                self._sync_error = None
            except OSError as error:
                self._sync_error = error.strerror or str(error)
            self.submit(XdfWriter.write_boundary)
            with suppress(OSError):  # the folder was renamed, which does the open file no harm
                self.free = shutil.disk_usage(self.writer.path.parent).free
