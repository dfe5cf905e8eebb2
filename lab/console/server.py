"""Starts the console's server on loopback, and opens its page."""

import asyncio
import logging
import secrets
import socket
import threading
import webbrowser
from contextlib import closing

from tornado.httpserver import HTTPServer
from tornado.web import Application

from ...common.text import printable
from ..errors import LabError
from ..terminal.output import note, stop_request
from . import routes
from .guard import Console
from .launching import Reports
from .live import Live
from .session_client import SessionClient
from .study import Protocols, StudyFolder

HOST = "127.0.0.1"
MAX_REQUEST = 65_536
"""Bytes, in a request's body or a socket's message."""


def serve(
    study: StudyFolder,
    protocols: Protocols,
    flags: dict[str, list[str]],
    *,
    port: int,
    browser: bool,
) -> None:
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        raise LabError(
            f"Port {port} cannot be used: {error.strerror}. Choose another --port, or none."
        ) from None
    listener.setblocking(False)
    port, token = listener.getsockname()[1], secrets.token_hex(16)
    with (
        listener,
        stop_request() as stop,
        closing(SessionClient(study)) as client,
        closing(Reports(study)) as reports,
    ):
        application = _application(Console(token, port, study, protocols, flags, client, reports))
        address = f"http://{HOST}:{port}/?token={token}"
        print(f"Console: {address}")
        print(printable(f"Study folder: {study.folder}"))
        print("Ctrl-C ends the console. A session goes on without it.")
        if browser:
            threading.Thread(target=_open, args=[address], daemon=True).start()
        asyncio.run(_run(application, listener, stop))
        if client.running:
            print("A session is still running. 'unspoken console' finds it again.")


def _application(console: Console) -> Application:
    # Tornado would log each refused request, with whatever token it bore.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    return Application(
        [
            ("/", routes.Page),
            (r"/\w+/page/([\w.-]+)", routes.PageFile),
            (r"/\w+/api/([\w-]+)", routes.Api),
            (r"/\w+/storyboard", routes.Storyboard),
            (r"/\w+/report", routes.Report),
            (r"/\w+/picture", routes.ScreenHandler),
            (r"/\w+/live", Live),
        ],
        console=console,
        files=routes.page_files(),
        default_handler_class=routes.NotFoundHandler,
        log_function=lambda handler: None,
        websocket_max_message_size=MAX_REQUEST,
    )


async def _run(application: Application, listener: socket.socket, stop: threading.Event) -> None:
    server = HTTPServer(application, max_body_size=MAX_REQUEST)
    server.add_socket(listener)
    while not stop.is_set():
        await asyncio.sleep(0.2)
    server.stop()
    await server.close_all_connections()


def _open(address: str) -> None:
    if not webbrowser.open(address, new=1):
        note("No browser could be opened. Copy the address above into one on this computer.")
