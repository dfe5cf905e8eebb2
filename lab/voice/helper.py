"""A helper process that exchanges lines of JSON with its parent. Sound is handled only in these,
so that it costs the display no time."""

import json
import os
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ...recorder import lsl
from ...recorder.child_process import start_child

Message = dict[str, Any]
_RESTART_AFTER, _CLOSE_TIMEOUT = 1.0, 3.0


class Helper:
    """The parent's side. A process that dies is started again, and greeted again."""

    def __init__(self, module: str, receive: Callable[[Message], None]) -> None:
        self._module, self._receive = module, receive
        self._greetings: list[Message] = [{"network": lsl.uses_network()}]
        self._outgoing, self._closing = queue.SimpleQueue[Message | None](), threading.Event()
        self._thread = threading.Thread(target=self._run, name=module, daemon=True)
        self._thread.start()

    def send(self, message: Message) -> None:
        """Never waits. A message with the key ``settings`` is sent to every later process too."""
        self._outgoing.put(message)

    def close(self) -> None:
        self._closing.set()
        self._outgoing.put(None)
        self._thread.join(2 * _CLOSE_TIMEOUT)

    def _run(self) -> None:
        while not self._closing.is_set():
            child = start_child(self._module)
            assert child.stdin
            ended = threading.Event()
            reader = threading.Thread(target=self._read, args=[child, ended], daemon=True)
            reader.start()
            with suppress(OSError), child.stdin:
                for greeting in self._greetings:
                    print(json.dumps(greeting), file=child.stdin, flush=True)
                while not (self._closing.is_set() or ended.is_set()):
                    if not (message := self._outgoing.get()):  # None only wakes this thread
                        continue
                    if "settings" in message:
                        self._greetings.append(message)
                    print(json.dumps(message), file=child.stdin, flush=True)
            with suppress(subprocess.TimeoutExpired):
                child.wait(_CLOSE_TIMEOUT)
            child.kill()
            child.wait()
            reader.join()
            self._closing.wait(_RESTART_AFTER)

    def _read(self, child: subprocess.Popen[str], ended: threading.Event) -> None:
        assert child.stdout
        with child.stdout:
            for line in child.stdout:
                if line.startswith("{"):  # drivers print things too
                    self._receive(json.loads(line))
        ended.set()
        self._outgoing.put(None)


def from_parent() -> tuple[queue.SimpleQueue[Message], threading.Event]:
    """The child's side: the parent's messages, and an event that is set once it has gone."""
    messages, gone = queue.SimpleQueue[Message](), threading.Event()
    lsl.allow_network(json.loads(sys.stdin.readline() or "{}").get("network", False))

    def read() -> None:
        for line in sys.stdin:
            messages.put(json.loads(line))
        gone.set()
        threading.Event().wait(1.0)
        os._exit(0)  # a driver can hang when its device has gone

    threading.Thread(target=read, daemon=True).start()
    return messages, gone


def to_parent(**message: Any) -> None:
    with suppress(OSError):
        print(json.dumps(message), flush=True)
