"""The socket that keeps a page up to date.

Text messages are JSON objects with one key: status, layout, cap or markers. A binary message is a
frame: LSL's clock as a float64; then for each stream of the layout, as float32, the number of new
points, their times from now, and each electrode's values in µV.
"""

import asyncio
import json
import struct
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError
from tornado.ioloop import PeriodicCallback
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from ...recorder import lsl
from .cap import Cap
from .guard import AuthenticatedHandler
from .markers import ReceivedMarker
from .monitor import Monitor
from .scope import Scope, View

FRAMES_PER_SECOND = 25
_STATUS_EVERY = 0.15
_UNMARKED = ("probe", "sound", "clear")
_MARK_LENGTH = 40
_BAD_MESSAGE = 1008


class _PageSettings(BaseModel):
    view: View
    chosen: tuple[int, int] | None = None
    """The stream and the electrode whose spectrum is drawn."""


class Live(AuthenticatedHandler, WebSocketHandler):
    """Each page has its own filters."""

    _ticker: PeriodicCallback | None = None

    def open(self, *args: str, **kwargs: str) -> None:
        self._settings = _PageSettings(view=View())
        self._laid_out: tuple[Monitor | None, tuple[Cap, ...], View] | None = None
        self._scopes: list[Scope] = []
        self._snapshots = self._marker = 0
        self._status_due = 0.0
        self._sending: asyncio.Future[None] | None = None
        self.console.client.pages += 1
        self.set_nodelay(True)
        self._ticker = PeriodicCallback(self._tick, 1000 / FRAMES_PER_SECOND)
        self._ticker.start()

    def on_message(self, message: str | bytes) -> None:
        try:
            self._settings, self._snapshots = _PageSettings.model_validate_json(message), 0
        except ValidationError:
            self.close(_BAD_MESSAGE, "That is no view.")

    def on_close(self) -> None:
        if self._ticker:
            self._ticker.stop()
            self._ticker = None
            self.console.client.pages -= 1

    def _tick(self) -> None:
        if self._sending and not self._sending.done():
            return  # nothing piles up for a page that has stopped reading
        client, now = self.console.client, lsl.local_clock()
        with suppress(WebSocketClosedError):
            if now > self._status_due:
                self._status_due = now + _STATUS_EVERY
                self._say(status=client.status())
            monitor = client.monitor
            caps = monitor.caps if monitor else ()
            if self._laid_out != (wanted := (monitor, caps, self._settings.view)):
                self._laid_out, self._snapshots, self._marker = wanted, 0, 0
                self._scopes = [Scope(cap, self._settings.view) for cap in caps]
                self._say(layout=[cap.layout() for cap in caps])
            if monitor and caps:
                self._send_signals(monitor, caps, now)

    def _send_signals(self, monitor: Monitor, caps: tuple[Cap, ...], now: float) -> None:
        if self._snapshots != monitor.snapshots:
            self._snapshots = monitor.snapshots
            self._say(cap=_cap(caps, self._settings.chosen))
        if received := monitor.markers.since(self._marker) if monitor.markers else []:
            self._marker = received[-1].number
            self._say(markers=[_mark(h) for h in received if h.marker.kind not in _UNMARKED])
        frame = [struct.pack("<d", now)]
        for scope in self._scopes:
            times, values = scope.advance()
            numbers = np.concatenate([[len(times)], times - now, values.T.ravel().clip(-1e9, 1e9)])
            frame.append(numbers.astype("<f4").tobytes())
        self._send(b"".join(frame))

    def _say(self, **message: Any) -> None:
        self._send(json.dumps(message))

    def _send(self, message: str | bytes) -> None:
        self._sending = self.write_message(message, binary=isinstance(message, bytes))
        # A page may close while a message is on its way, and asyncio would report that.
        self._sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())


def _mark(received: ReceivedMarker) -> dict[str, Any]:
    marker = received.marker
    said = marker.label or marker.fields.get("text") or marker.fields.get("reason", "")
    name = "late frame" if marker.kind == "late" else marker.kind or marker.name
    text = f"{name} {said}".strip()
    return {"at": received.at, "text": text[:_MARK_LENGTH], "event": marker.kind is not None}


def _cap(caps: tuple[Cap, ...], chosen: tuple[int, int] | None) -> dict[str, Any]:
    """Each electrode's quality, the spectrum of the typical one, and that of the chosen one."""
    snapshots, curves = [cap.snapshot for cap in caps], {}
    if snapshot := snapshots[0]:
        kind = caps[0].electrodes[0].kind
        alike = [electrode.kind == kind for electrode in caps[0].electrodes]
        curves["typical"] = snapshot.hertz, np.median(snapshot.decibels[:, alike], axis=1)
    stream, electrode = chosen or (-1, -1)
    if (
        0 <= stream < len(caps)
        and (snapshot := snapshots[stream])
        and 0 <= electrode < len(snapshot.faults)
    ):
        curves["chosen"] = snapshot.hertz, snapshot.decibels[:, electrode]
    return {
        "streams": [
            snapshot and {"faults": snapshot.faults, "microvolts": snapshot.microvolts}
            for snapshot in snapshots
        ],
        "spectra": {
            name: {"x": hertz.round(2).tolist(), "y": decibels.round(1).tolist()}
            for name, (hertz, decibels) in curves.items()
        },
    }
