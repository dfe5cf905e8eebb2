"""Starts a board's process, and starts it again if a driver crashes it."""

import json
import subprocess
import threading
import uuid
from contextlib import suppress
from dataclasses import asdict
from typing import Self

from ...common.problems import Problem
from .. import lsl
from ..child_process import start_child
from ..errors import RecorderError
from ..lsl.discovery import StreamResolver
from .catalogue import Board

_RESTART_AFTER, _CLOSE_TIMEOUT, _FIND_TIMEOUT = 1.0, 10.0, 10.0


class BoardProcess:
    """Inside a ``with`` block, the board is an LSL stream with the source id ``source_id``.

    Connecting may take some seconds. Setting ``cancel`` gives it up.
    """

    def __init__(self, board: Board, cancel: threading.Event | None = None) -> None:
        self.source_id = f"brainflow-{board.name}-{uuid.uuid4().hex[:8]}"
        self._board, self._cancel = board, cancel or threading.Event()
        self._child: subprocess.Popen[str] | None = None
        self._failure: str | None = None
        self._answered, self._closing = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._keep_running, name="board", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            while not self._answered.wait(0.1):  # in steps, or Windows would ignore Ctrl-C
                if self._cancel.is_set():
                    raise RecorderError("Stopped before the board was connected.")
            if self._failure:
                text = f"The board '{self._board.name}' cannot be started: {self._failure}"
                fix = (
                    "Switch it on, close any other program that uses it, and check --board-port "
                    "and --board-option."
                )
                if self._board.name == "playback":
                    fix = "Check that BrainFlow wrote the file, and that master_board is its board."
                raise RecorderError(Problem("board-failed", text.rstrip(".") + ".", fix))
            StreamResolver().find_exactly([self.source_id], _FIND_TIMEOUT)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._closing.set()
            child = self._child
        if child and child.stdin:
            with suppress(OSError):
                child.stdin.close()
            self._thread.join(_CLOSE_TIMEOUT)
            child.kill()
        self._thread.join()

    def _keep_running(self) -> None:
        while True:
            with self._lock:
                if self._closing.is_set():
                    return
                self._child = child = self._start()
            with child:
                failure = self._listen(child)
            if not self._answered.is_set():
                self._failure = failure
                self._answered.set()
                return
            self._closing.wait(_RESTART_AFTER)

    def _start(self) -> subprocess.Popen[str]:
        child = start_child(f"{__package__}.service")
        board, network = asdict(self._board), lsl.uses_network()
        settings = {"board": board, "source_id": self.source_id, "network": network}
        with suppress(OSError):
            print(json.dumps(settings), file=child.stdin, flush=True)
        return child

    def _listen(self, child: subprocess.Popen[str]) -> str:
        """Read the process's output to its end. Returns why it ended."""
        assert child.stdout
        failure = "its driver crashed or hung"
        for line in child.stdout:
            if line.strip() == "unspoken ready":
                self._answered.set()
            elif line.startswith("unspoken failed "):
                failure = line.removeprefix("unspoken failed ").strip()
        return failure
