"""The session's end of ``link``."""

import hmac
import os
import secrets
import socket
import socketserver
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import ValidationError

from ..errors import LabError
from .controller import SessionController
from .ipc import FOLDER, ConnectionFile, SessionReply, SessionRequest

_KEEP_CARDS = 30 * 86_400
_MAX_REQUEST = 65_536


@contextmanager
def published(desk: SessionController, study: Path) -> Iterator[None]:
    """Let other programs of this user find the session, and leave its last state behind."""
    token = secrets.token_hex(16)

    class Handler(socketserver.StreamRequestHandler):
        timeout = 5

        def handle(self) -> None:
            with suppress(OSError, ValidationError):
                request = SessionRequest.model_validate_json(self.rfile.readline(_MAX_REQUEST))
                if hmac.compare_digest(request.token.encode(), token.encode()):
                    self.wfile.write(_answer(desk, request).model_dump_json().encode() + b"\n")

    path = study / FOLDER / f"{desk.state.id}.json"
    path.parent.mkdir(parents=True, exist_ok=True)
    _remove_old(path.parent)
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        host, port = socket.gethostname(), server.server_address[1]
        card = ConnectionFile(host=host, pid=os.getpid(), port=port, token=token, state=desk.state)
        card.save(path)
        threading.Thread(target=server.serve_forever, args=[0.1], daemon=True).start()
        try:
            yield
        finally:
            with suppress(OSError):  # a full disk has been reported already
                card.model_copy(update={"state": desk.look(watching=False)}).save(path)
            server.shutdown()


def _answer(desk: SessionController, request: SessionRequest) -> SessionReply:
    try:
        if request.command:
            desk.send(request.command)
    except LabError as refusal:
        return SessionReply(refusal=str(refusal))
    return SessionReply(state=desk.look(watching=request.watching))


def _remove_old(folder: Path) -> None:
    for path in folder.iterdir():
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEEP_CARDS:
                path.unlink()
