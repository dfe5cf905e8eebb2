"""Starts, finds and steers sessions from another program.

Each session leaves a card in the study's ``.unspoken`` folder with the loopback port that it
answers on, a token, and at its end its last state. The live state does not go through the disk,
which may be the very thing that has failed.
"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ..errors import LabError
from .state import ENDED, Command, SessionState

FOLDER = ".unspoken"
ID_VARIABLE = "UNSPOKEN_SESSION_ID"
MAX_MESSAGE = 4_000_000
_ANSWER_TIMEOUT = 5.0
_LAUNCH_TIMEOUT = 120.0


class ConnectionFile(BaseModel):
    """What a session leaves in the study folder."""

    host: str
    pid: int
    port: int
    token: str
    state: SessionState

    def save(self, path: Path) -> None:
        """Replace the card at once, readable only by its owner."""
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".tmp", delete=False) as file:
            file.write(self.model_dump_json().encode())
        for tries_left in reversed(range(20)):
            try:
                Path(file.name).replace(path)
                return
            except PermissionError:  # on Windows, while someone reads it
                if not tries_left:
                    raise
                time.sleep(0.05)


class SessionRequest(BaseModel):
    """One line to a session."""

    token: str
    command: Command | None = None
    watching: bool = True


class SessionReply(BaseModel):
    """Its answer."""

    state: SessionState | None = None
    refusal: str | None = None


class SessionLink:
    """A face's end of one session, which may have ended."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._card = ConnectionFile.model_validate_json(path.read_bytes())

    def state(self, *, watching: bool = True) -> SessionState:
        """The state now. Raises LabError if the session's program hangs.

        A session that is being watched waits for its operator instead of deciding by itself.
        """
        return (
            self._ask(SessionRequest(token=self._card.token, watching=watching))
            or self._last_state()
        )

    def send(self, command: Command) -> SessionState:
        """Give a command, and get the state after it. Raises LabError if it is refused."""
        if state := self._ask(SessionRequest(token=self._card.token, command=command)):
            return state
        raise LabError("The session is over.")

    def _ask(self, request: SessionRequest) -> SessionState | None:
        if self._card.state.stage in ENDED:
            return None
        try:
            with socket.create_connection(("127.0.0.1", self._card.port), _ANSWER_TIMEOUT) as line:
                line.sendall(request.model_dump_json().encode() + b"\n")
                with line.makefile("rb") as answer:
                    reply = SessionReply.model_validate_json(answer.readline(MAX_MESSAGE))
        except TimeoutError:
            raise LabError(
                f"The session of subject {self._card.state.subject} does not answer. If it hangs, "
                f"end process {self._card.pid}; if that is gone, delete {self._path}."
            ) from None
        except (OSError, ValidationError):
            return None
        if reply.refusal:
            raise LabError(reply.refusal)
        self._card.state = reply.state or self._card.state
        return reply.state

    def _last_state(self) -> SessionState:
        if self._card.state.stage in ENDED:
            return self._card.state
        with suppress(OSError, ValidationError):
            saved = ConnectionFile.model_validate_json(self._path.read_bytes())
            if saved.state.stage in ENDED:
                self._card = saved
                return saved.state
        failure = "The session's program was killed or lost power. Go on with --resume."
        self._card.state = self._card.state.model_copy(update={"stage": "died", "failure": failure})
        with suppress(OSError):  # so that its port, which another program may get, is left alone
            self._card.save(self._path)
        return self._card.state


def find_sessions(study: Path) -> list[SessionLink]:
    """This computer's sessions in a study folder, running or lately ended, the newest first."""
    links = []
    for path in (study / FOLDER).glob("*.json"):
        with suppress(OSError, ValidationError):
            links.append(SessionLink(path))
    links = [link for link in links if link._card.host == socket.gethostname()]
    return sorted(links, key=lambda link: -link._card.state.began)


def launch(study: Path, arguments: Sequence[str]) -> SessionLink:
    """Start ``unspoken run ARGUMENTS`` so that it outlives this program, waiting for ``start``.

    Raises LabError, with the command's message, if it ends before there is a session.
    """
    name = uuid.uuid4().hex
    card, log = (study / FOLDER / f"{name}{suffix}" for suffix in (".json", ".log"))
    card.parent.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-P", "-m", "unspoken.lab", "run", "--attended", f"--out={study}"]
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*command, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | {ID_VARIABLE: name},
            start_new_session=sys.platform != "win32",
            creationflags=flags,
        )
    reaper = threading.Thread(target=process.wait, daemon=True)
    reaper.start()
    deadline = time.monotonic() + _LAUNCH_TIMEOUT
    while reaper.is_alive() and not card.exists() and time.monotonic() < deadline:
        reaper.join(0.05)
    if card.exists():
        return SessionLink(card)
    process.kill()
    reaper.join()
    said = log.read_text(encoding="utf-8", errors="replace").strip()
    log.unlink()
    raise LabError(said or "The session did not start, and gave no reason.")
