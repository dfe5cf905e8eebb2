"""Checks the token, Host and Origin of each request to the console's server."""

import hmac
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NoReturn

from tornado.web import Finish, RequestHandler

from .launching import Reports
from .session_client import SessionClient
from .study import Protocols, StudyFolder

# The plots set their own styles.
PAGE_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'self'; form-action 'none'; frame-ancestors 'none'"
)
DOCUMENT_POLICY = (
    "sandbox; default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'self'"
)
"""For storyboards and reports, which hold users' text: no script, and no request."""


@dataclass(frozen=True)
class Console:
    token: str
    port: int
    study: StudyFolder
    protocols: Protocols
    flags: dict[str, list[str]]
    """Those for screen, sound and triggers that the console was started with, by name."""
    client: SessionClient
    reports: Reports
    painter: ThreadPoolExecutor = field(default_factory=lambda: ThreadPoolExecutor(1))
    """Scenes share their fonts, so one thread draws them all."""


class AuthenticatedHandler(RequestHandler):
    """The base of every handler.

    The token is in the page's query, and leads every other path. A cookie would also be sent to
    whatever else listens on this computer.
    """

    @property
    def console(self) -> Console:
        return self.application.settings["console"]

    def set_default_headers(self) -> None:
        self.clear_header("Server")
        self.set_header("Content-Security-Policy", PAGE_POLICY)
        self.set_header("Cache-Control", "no-store")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")

    def compute_etag(self) -> None:
        return None

    def prepare(self) -> None:
        request, port = self.request, self.console.port
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        names = ("127.0.0.1", "localhost")
        if host not in [f"{name}:{port}" for name in names] and not (port == 80 and host in names):
            self.refuse(403, "The console answers only at the address that it printed.")
        acts = request.method != "GET" or "Upgrade" in request.headers
        if origin != f"http://{host}" and (origin is not None or acts):
            self.refuse(403, "The console takes commands only from its own page.")
        in_path = request.path[1:].partition("/")[0].encode(errors="replace")
        given = in_path or request.query_arguments.get("token", [b""])[-1]
        if not hmac.compare_digest(given, self.console.token.encode()):
            self.refuse(
                403,
                "This address lacks the console's token, or has that of an earlier launch. Open "
                "the whole address that 'unspoken console' printed.",
            )

    def refuse(self, status: int, text: str) -> NoReturn:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise Finish(text.encode(errors="replace"))

    def write_error(self, status_code: int, **details: Any) -> None:
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        hint = " The console's terminal has the details." if status_code == 500 else ""
        self.finish(f"{self._reason}.{hint}")
