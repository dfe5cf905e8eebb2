"""The recorder on its own: one file until it is stopped, or many under remote control."""

import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from ...common.text import printable
from ...recorder.errors import RecorderError
from ...recorder.labrecorder.path_template import PathTemplate, set_aside
from ...recorder.labrecorder.remote import RemoteServer
from ...recorder.lsl.discovery import SETTLE, ResolvedStream, StreamQuery, StreamResolver
from ...recorder.lsl.inlet import uid_at
from ...recorder.recording.health import StreamStatus, alarms
from ...recorder.recording.recorder import Recorder
from ...recorder.xdf import StreamHeader
from .output import table
from .panel import Panel, alarm_line, minutes, stream_lines

_TICK = 0.4


class StandaloneRecorder:
    """Records the streams named, or else all, and shows their health."""

    def __init__(self, names: Sequence[str], wait: float, panel: Panel) -> None:
        self._wanted = [StreamQuery(name) for name in names]
        self._wait, self._panel = wait, panel
        self._resolver = StreamResolver()
        self.recording: Recorder | None = None
        self._began = 0.0

    def find(self) -> list[ResolvedStream]:
        """The streams to record. Raises RecorderError if they do not come in time."""
        deadline = time.monotonic() + self._wait
        while True:
            left = max(0.0, deadline - time.monotonic())
            if self._wanted:
                return self._resolver.find(self._wanted, left)
            # A program that has just closed is still listed, and must not hold up the others.
            seen = self._resolver.find_all(left)
            if (alive := [found for found in seen if uid_at(found)]) or not left:
                for found in seen:
                    if found not in alive:
                        self._panel.say(f"Note: {found} does not answer, and is not recorded.")
                return alive or seen
            time.sleep(_TICK)

    def start(self, path: Path, streams: Sequence[ResolvedStream]) -> None:
        """Return once the file is open and the streams are subscribed to."""
        names = {found.header.name for found in streams}

        def also(header: StreamHeader) -> bool:
            """A named stream that comes back in another shape is kept as a further one."""
            return not self._wanted or (header.name in names and header.uid not in known)

        known = {found.header.uid for found in self._resolver.streams()}
        self.recording = Recorder(path, streams, self._resolver, also)
        self._began = time.monotonic()
        listed = ", ".join(f"'{found.header.name}'" for found in streams)
        print(printable(f"Recording {listed} to {path}. Ctrl-C stops."))

    def report(self) -> None:
        if not (recording := self.recording):
            return
        while not recording.notes.empty():
            self._panel.say(f"Note: {recording.notes.get()}")
        status = recording.status()
        self._panel.announce(current := alarms(status))
        if not self._panel.live:
            return
        head = f"Recording {minutes(time.monotonic() - self._began)}, {status.size / 1e6:.1f} MB"
        self._panel.show([head, *stream_lines(status.streams), *map(alarm_line, current)])

    def stop(self) -> None:
        """Finish the file, if there is one. Raises RecorderError if its end was lost."""
        recording, self.recording = self.recording, None
        if not recording:
            return
        status = recording.stop()
        self._panel.show([])
        if status.failure:
            raise RecorderError(status.failure)
        print(table(map(_summary, status.streams)))
        print(printable(f"Saved: {recording.path}"))


def _summary(stream: StreamStatus) -> list[str]:
    restarts = f"{stream.returns} restart(s)" if stream.returns else ""
    lost = f", {stream.lost:,} lost" if stream.lost else ""
    return [" ", stream.name, f"{stream.written:,} samples{lost}", restarts]


def record_one(
    recorder: StandaloneRecorder, stop: threading.Event, seconds: float = math.inf
) -> None:
    """Keep a started recording going until ``stop`` is set or the time is over."""
    end = time.monotonic() + seconds
    while not stop.is_set() and (left := end - time.monotonic()) > 0:
        time.sleep(min(left, _TICK))
        recorder.report()


def serve_remote(
    recorder: StandaloneRecorder,
    server: RemoteServer,
    template: PathTemplate,
    stop: threading.Event,
    panel: Panel,
) -> None:
    """Do what scripts ask, until ``stop`` is set. A bad command never ends a recording."""
    while not stop.is_set():
        if request := server.next_request(_TICK):
            try:
                _execute(request.line, recorder, template, panel)
                request.answer()
            except (RecorderError, OSError) as error:
                panel.say(f"'{request.line[:80]}' failed: {error}")
                request.answer(printable(error))
        recorder.report()


def _execute(line: str, recorder: StandaloneRecorder, template: PathTemplate, panel: Panel) -> None:
    command = " ".join(line.lower().split())
    if command.startswith("filename"):
        template.update(line)
    elif command == "start" and not recorder.recording:
        path, streams = template.next_path(), recorder.find()
        if path.is_file():
            panel.say(f"Note: {path.name} was there already, and is now {set_aside(path).name}.")
        recorder.start(path, streams)
        # A script may have opened its marker stream only just now, and waits for the answer.
        time.sleep(SETTLE)
    elif command == "stop":
        recorder.stop()
    # The list of streams is always fresh, and LabRecorder's `start` too selects them all.
    elif command not in ("start", "update", "select all", "select none"):
        raise RecorderError(
            "That is no command. These are: start, stop, update, select all, select none, filename."
        )
