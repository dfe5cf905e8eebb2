"""A session that LabRecorder records: finds its file, watches it grow, and starts and stops it."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...paradigms.markers import STREAM_NAME, Marker
from ...recorder import lsl
from ...recorder.errors import RecorderError
from ...recorder.labrecorder.remote import command_recorder
from ...recorder.lsl.discovery import ResolvedStream
from ...recorder.recording.health import Alarm, RecorderStatus
from ...recorder.recording.process import RecorderProcess
from .checks import CONFIRMED, bytes_per_second
from .controller import SessionController
from .plan import SessionPlan
from .preflight import pass_checks
from .recording import BuiltinRecorder, MarkerOutlet
from .settings import SessionSettings
from .state import Check

_EXTERNAL_WAIT, _FILE_WAIT, _CLOSE_WAIT, _FOOTER_WAIT = 60.0, 6.0, 60.0, 10.0
_TAIL = 16_000_000
_LABRECORDER_BUFFER = 8192


class LabRecorderBackend(BuiltinRecorder):
    """LabRecorder writes. Our recorder only watches the signals, and this watches the file."""

    def __init__(
        self,
        controller: SessionController,
        settings: SessionSettings,
        session: SessionPlan,
        streams: Sequence[ResolvedStream],
    ) -> None:
        super().__init__(None, streams)
        self._controller = controller
        assert settings.external
        self._settings, self._session, self._remote = settings, session, settings.external.remote
        self._began, self._started = time.time(), False
        self._consumer_since: float | None = None
        self._size, self._grew = 0, time.monotonic()
        speed = max(100.0, sum(bytes_per_second(found.header) for found in streams))
        self._patience = 1.5 + _LABRECORDER_BUFFER / speed

    def start(self, markers: MarkerOutlet) -> None:
        # Without the markers: their only consumer must be LabRecorder, which shows that it is on.
        self.process = RecorderProcess(None, self.streams)

    def confirm(self, markers: MarkerOutlet) -> None:
        self.process.wait_until_recording()
        if self._remote:
            # A ticked stream that has closed, such as the last session's markers, would go on
            # LabRecorder's watch list. It would then record our new stream of that name twice.
            refresh = "select none", "update", "select all"
            command_recorder(self._remote, *refresh, self._file_name(), "start")
            self._started = True
        earlier, start = self._controller.state.checks, self._settings.start
        start = replace(start, attended=False, wait=max(start.wait, _EXTERNAL_WAIT))
        earlier = [check for check in earlier if not check.overridden]
        pass_checks(self._controller, lambda: [*earlier, self._look_for_probe(markers)], start)
        self._grew = time.monotonic()

    def alarms(self) -> list[Alarm]:
        found = super().alarms()
        if self.path and self._still_for() > self._patience:
            found.append(Alarm("recorder", "LabRecorder's file has stopped growing. Look at it."))
        return found

    def stop(self, until: float) -> RecorderStatus:
        # LabRecorder drops up to half a second at its stop.
        status = super().stop(until + 1.0)
        if self._remote and self._started:
            try:
                command_recorder(self._remote, "stop")
            except RecorderError as error:  # what it wrote is still to be judged
                status.failure = str(error)
        elif self.path:
            self._controller.note("The session is over. Stop LabRecorder now.")
        deadline = time.monotonic() + _CLOSE_WAIT
        while self.path and not status.failure and not self._is_over(self.path):
            if time.monotonic() > deadline:
                self._controller.note(
                    f"Once it is stopped, 'unspoken inspect {self.path}' judges it."
                )
                self.path = None
            time.sleep(0.1)
        return status

    def _is_over(self, path: Path) -> bool:
        """Whether LabRecorder has written its footers, which takes it seconds, or never will."""
        still = self._still_for()
        return still > (0.5 if _tail(path, 7) == b"</info>" else _FOOTER_WAIT + self._patience)

    def _file_name(self) -> str:
        place, part = self._settings.place, self._session.header.part
        local = self._remote and self._remote[0] in ("127.0.0.1", "localhost")
        options: dict[str, object] = {"root": place.root.resolve()} if local else {}
        options |= {"participant": place.subject, "session": place.session}
        # In this order: LabRecorder rebuilds its template and resets the run when the task is set.
        options["acquisition"] = f"part{part}" if part > 1 else ""
        options |= {"task": place.task, "run": self._session.number}
        return "filename " + " ".join(f"{{{key}:{value}}}" for key, value in options.items())

    def _still_for(self) -> float:
        with suppress(OSError):
            if self.path and (size := self.path.stat().st_size) != self._size:
                self._size, self._grew = size, time.monotonic()
        return time.monotonic() - self._grew

    def _look_for_probe(self, markers: MarkerOutlet) -> Check:
        study, token = self._settings.place.root, self._controller.state.id
        markers.sender.send(Marker.event("probe", id=token), lsl.local_clock())
        if path := _file_with(f"/id={token}/".encode(), study, self._began):
            self.path = path
            self._controller.update(file=str(path.absolute()))
            return CONFIRMED
        if not markers.outlet.have_consumers():
            self._consumer_since = None
            fix = f"In LabRecorder press Update, tick '{STREAM_NAME}' and the EEG, and press Start."
            text = "No recorder takes the markers yet."
            return Check(name="recorder", level="failure", text=text, fix=fix)
        self._consumer_since = self._consumer_since or time.monotonic()
        if time.monotonic() < self._consumer_since + _FILE_WAIT:
            return Check(name="recorder", level="pending", text="Looking for LabRecorder's file.")
        text = f"A program takes the markers, but no file in {study} has them, so nothing shows "
        fix = "Make that folder LabRecorder's Study Root."
        return Check(name="recorder", level="warning", text=f"{text}that it records.", fix=fix)


def _file_with(text: bytes, folder: Path, since: float) -> Path | None:
    for path in folder.rglob("*.xdf"):
        with suppress(OSError):
            # File systems round times, and another computer's clock may differ.
            if path.stat().st_mtime > since - 600 and text in _tail(path, _TAIL):
                return path
    return None


def _tail(path: Path, size: int) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - size))
        return file.read(size)
    return b""
