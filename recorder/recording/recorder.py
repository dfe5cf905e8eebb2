"""Records any number of LSL streams to one XDF file, and follows sources that restart."""

import queue
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ...common.files import require_free
from .. import lsl
from ..errors import RecorderError
from ..lsl.discovery import ResolvedStream, StreamResolver
from ..lsl.inlet import Inlet
from ..lsl.restart import LOOK_EVERY, TWIN_AFTER, restart_of, same_source
from ..xdf import StreamHeader, XdfWriter
from .capture import Capture
from .disk_queue import DiskQueue
from .status import RecorderStatus


class Recorder:
    """A recording in progress. With no path, the streams are only watched.

    A source that restarts goes on as the same stream of the file. Any other stream that appears
    is added if ``also`` accepts it. No file is made unless all of ``streams`` can be opened.
    """

    def __init__(
        self,
        path: Path | None,
        streams: Sequence[ResolvedStream],
        resolver: StreamResolver,
        also: Callable[[StreamHeader], bool] = lambda header: False,
    ) -> None:
        if path:
            require_new(path)
        self.path = path
        self.news = queue.SimpleQueue[str]()
        """Sentences about streams that came, came back or could not be opened."""
        self._resolver, self._also = resolver, also
        sources = [Inlet(found) for found in streams]
        self._disk = DiskQueue(XdfWriter(path)) if path else None
        self._captures = [Capture(source, self._disk) for source in sources]
        self._seen = {found.header.uid for found in streams}
        self._refusals: set[str] = set()
        self._undecided: list[tuple[float, Inlet]] = []
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="resolver", daemon=True)
        self._watcher.start()

    def status(self) -> RecorderStatus:
        """The state of the streams and the disk."""
        status = RecorderStatus([capture.status() for capture in self._captures])
        if disk := self._disk:
            status.size, status.free, status.discarded = disk.writer.size, disk.free, disk.discarded
            status.disk_error, status.disk_stalled_for = disk.error, disk.stalled_for
        return status

    def stop(self, until: float | None = None) -> RecorderStatus:
        """Record up to ``until`` on LSL's clock (by default, now), then close the file."""
        until = max(until or 0.0, lsl.local_clock())
        self._stopping.set()
        self._watcher.join()
        for capture in self._captures:
            capture.stop(until)
        for capture in self._captures:
            capture.join()
        if self._disk:
            self._disk.close()
        status = self.status()
        status.finished = True
        if status.disk_error or status.discarded:
            status.failure = (
                f"{status.discarded / 1e6:.1f} MB of samples could not be written: "
                f"{status.disk_error or 'the disk took nothing for too long'}. The rest of "
                f"{self.path} is readable. Free some space before the next recording."
            )
        return status

    def _watch(self) -> None:
        while not self._stopping.wait(LOOK_EVERY):
            streams = self._resolver.streams()
            # An outlet whose connection broke while it lived is subscribed to again.
            broken = {capture.uid for capture in self._captures if capture.lost}
            for found in streams:
                if found.header.uid not in self._seen - broken:
                    self._seen.add(found.header.uid)
                    self._greet(found)
            self._decide({found.header.uid for found in streams})
        # No time is left to tell a restart from a twin, and what they hold must not be lost.
        self._decide({capture.uid for capture in self._captures}, patience=0.0)

    def _greet(self, found: ResolvedStream) -> None:
        """Subscribe at once, so that nothing is missed while it is unclear what this stream is."""
        if self._also(found.header) or self._relatives(found.header):
            try:
                self._undecided.append((time.monotonic(), Inlet(found)))
            except RecorderError as error:
                self._seen.remove(found.header.uid)  # so that it is tried again
                if str(error) not in self._refusals and not self._relatives(found.header):
                    self._refusals.add(str(error))
                    self.news.put(str(error))

    def _decide(self, present: set[str], patience: float = TWIN_AFTER) -> None:
        for entry in list(self._undecided):
            since, source = entry
            relatives = self._relatives(source.header)
            gone = [
                c for c in relatives if c.lost or not (c.uid in present or c.flowed_after(since))
            ]
            if restarted := restart_of(source.header, gone):
                restarted.hand_over(source)
                self.news.put(f"'{source.header.name}' was restarted, and is recorded again.")
            elif len(gone) < len(relatives) and time.monotonic() < since + patience:
                continue  # a source that has closed stays on the list for a while
            else:
                self._add_or_leave(source, gone)
            self._undecided.remove(entry)

    def _add_or_leave(self, source: Inlet, replaced: Sequence[Capture]) -> None:
        for capture in replaced:
            capture.changed = True
        if self._also(source.header):
            self._captures.append(Capture(source, self._disk))
            self.news.put(f"'{source.header.name}' appeared, and is recorded too.")
        else:
            source.close()

    def _relatives(self, new: StreamHeader) -> list[Capture]:
        """The recorded streams of which this one could be a restart."""
        return [capture for capture in self._captures if same_source(capture.header, new)]


def require_new(path: Path) -> None:
    """Refuse to go on if a recording would land on an existing file."""
    fix = "A recording is never overwritten. Choose another name."
    require_free(path, fix=fix, error=RecorderError)
