"""Both ends of LabRecorder's remote control: lines over TCP, each answered by ``OK``."""

import contextlib
import queue
import re
import socket
import threading
from dataclasses import dataclass
from typing import Self

from ..errors import RecorderError

MAX_LINE = 10_000
MAX_CLIENTS = 32
_ANSWER_TIMEOUT = 20.0

Address = tuple[str, int]


@dataclass(frozen=True)
class RemoteCommand:
    line: str
    _client: socket.socket

    def answer(self, error: str | None = None) -> None:
        """Say ``OK``, or why not. Many scripts never read it, and some have already left."""
        with contextlib.suppress(OSError):
            self._client.sendall(f"ERROR {error}\n".encode() if error else b"OK")


class RemoteServer:
    """Takes commands from any number of scripts, and hands them out in the order they came."""

    def __init__(self, address: Address) -> None:
        try:
            self._socket = socket.create_server(address)
        except OSError as error:
            raise RecorderError(
                f"Cannot listen on {address[0]}:{address[1]}: {error.strerror}. Close LabRecorder "
                "or the other recorder, or give --remote another port."
            ) from None
        self.address: Address = self._socket.getsockname()
        self._requests = queue.Queue[RemoteCommand | socket.socket](maxsize=1000)
        self._clients: set[socket.socket] = set()
        self._closing = threading.Event()
        self._socket.settimeout(0.2)
        self._accepter = threading.Thread(target=self._accept, name="remote", daemon=True)
        self._accepter.start()

    def next_request(self, timeout: float) -> RemoteCommand | None:
        """The next command, if one comes in time."""
        try:
            request = self._requests.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(request, RemoteCommand):
            return request
        # A client that has left is closed only here, after the answers that it is owed.
        self._clients.discard(request)
        request.close()
        return None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._accepter.join()
        for one in (self._socket, *self._clients):
            one.close()

    def _accept(self) -> None:
        while not self._closing.is_set():
            with contextlib.suppress(OSError):
                client, _ = self._socket.accept()
                if len(self._clients) >= MAX_CLIENTS:
                    client.close()
                    continue
                client.settimeout(1.0)
                self._clients.add(client)
                threading.Thread(target=self._read, args=(client,), daemon=True).start()

    def _read(self, client: socket.socket) -> None:
        rest = b""
        while len(rest) <= MAX_LINE and not self._closing.is_set():
            try:
                data = client.recv(MAX_LINE)
            except TimeoutError:
                continue
            except OSError:
                break
            *lines, rest = (rest + data).split(b"\n")
            # A web page can send a request to any port, with commands in its body.
            if not data or any(re.search(rb" HTTP/\d", line) for line in lines):
                break
            for line in filter(bytes.strip, lines):
                self._requests.put(RemoteCommand(line.decode(errors="replace").strip(), client))
        self._requests.put(client)


def command_recorder(address: Address, *lines: str) -> None:
    """Send commands to a LabRecorder, each after the answer to the one before."""
    where = f"{address[0]}:{address[1]}"
    try:
        with socket.create_connection(address, _ANSWER_TIMEOUT) as connection:
            for line in lines:
                connection.sendall(f"{line}\n".encode())
                answer = connection.recv(MAX_LINE).decode(errors="replace").strip()
                if answer != "OK":
                    raise RecorderError(f"The recorder at {where} answered '{line}' with: {answer}")
    except OSError as error:
        raise RecorderError(
            f"LabRecorder does not answer at {where} ({error.strerror or error}). Start it, and "
            "tick 'Enable RCS'."
        ) from None
