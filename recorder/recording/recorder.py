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
from .health import RecorderStatus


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
        self.notes = queue.SimpleQueue[str]()
        """Sentences about streams that came, came back or could not be opened."""
        self._resolver, self._also = resolver, also
        inlets = [Inlet(found) for found in streams]
        self._disk = DiskQueue(XdfWriter(path)) if path else None
        self._captures = [Capture(inlet, self._disk) for inlet in inlets]
        self._seen = {found.header.uid for found in streams}
        self._refusals: set[str] = set()
        self._undecided: list[tuple[float, Inlet]] = []
        self._stopping = threading.Event()
        self._watcher = threading.Thread(target=self._watch, name="resolver", daemon=True)
        self._watcher.start()

    def status(self) -> RecorderStatus:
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
                    self._subscribe(found)
            self._decide({found.header.uid for found in streams})
        # Decide at once about the remaining streams, so that their samples are not lost.
        self._decide({capture.uid for capture in self._captures}, wait=0.0)

    def _subscribe(self, found: ResolvedStream) -> None:
        """Subscribe at once, so that nothing is missed while it is unclear what this stream is."""
        if self._also(found.header) or self._same_source(found.header):
            try:
                self._undecided.append((time.monotonic(), Inlet(found)))
            except RecorderError as error:
                self._seen.remove(found.header.uid)  # so that it is tried again
                if str(error) not in self._refusals and not self._same_source(found.header):
                    self._refusals.add(str(error))
                    self.notes.put(str(error))

    def _decide(self, present: set[str], wait: float = TWIN_AFTER) -> None:
        for entry in list(self._undecided):
            since, inlet = entry
            related = self._same_source(inlet.header)
            gone = [c for c in related if c.lost or not (c.uid in present or c.flowed_after(since))]
            if restarted := restart_of(inlet.header, gone):
                restarted.switch_to(inlet)
                self.notes.put(f"'{inlet.header.name}' was restarted, and is recorded again.")
            elif len(gone) < len(related) and time.monotonic() < since + wait:
                continue  # a source that has closed stays on the list for a while
            else:
                self._add_or_close(inlet, gone)
            self._undecided.remove(entry)

    def _add_or_close(self, inlet: Inlet, replaced: Sequence[Capture]) -> None:
        for capture in replaced:
            capture.changed = True
        if self._also(inlet.header):
            self._captures.append(Capture(inlet, self._disk))
            self.notes.put(f"'{inlet.header.name}' appeared, and is recorded too.")
        else:
            inlet.close()

    def _same_source(self, new: StreamHeader) -> list[Capture]:
        return [capture for capture in self._captures if same_source(capture.header, new)]


def require_new(path: Path) -> None:
    """Refuse to go on if a recording would land on an existing file."""
    fix = "A recording is never overwritten. Choose another name."
    require_free(path, fix=fix, error=RecorderError)
