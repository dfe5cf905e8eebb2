"""From the page's form to the arguments of ``unspoken run``."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from ...paradigms.displays import Window
from ...paradigms.markers import STREAM_NAME
from ...recorder import lsl
from ...recorder.bids_path import bids_label
from ...recorder.lsl.discovery import ResolvedStream, StreamQuery
from ...recorder.xdf.peek import peek_headers
from ..errors import LabError
from ..hardware.outputs import Presentation
from .protocols import Protocols
from .study import Parts

MAX_FIELD = 1000
WINDOW = (1024, 640)


class Equipment(BaseModel):
    """What any session is run with."""

    model_config = ConfigDict(extra="forbid")

    streams: list[str] = Field(default=[], max_length=100)
    """The unique ids of those that were ticked."""
    screen: Literal["window"] | int | None = None
    """By default, as the console's command line says."""


class NewSession(Equipment):
    """The form."""

    protocol: str = Field(max_length=MAX_FIELD)
    subject: str = Field(max_length=MAX_FIELD)
    session: str = Field(default="01", max_length=MAX_FIELD)
    run: int | None = Field(default=None, ge=1)
    simulate: bool = False


class Resumption(Equipment):
    """A session that was cut short."""

    recording: str = Field(max_length=MAX_FIELD)


def code(text: str, what: str) -> str:
    """A subject's or a session's code, as it will be written."""
    return bids_label(text.strip().removeprefix(f"{what[:3]}-"), what)


def new_session(
    form: NewSession, protocols: Protocols, seen: Sequence[ResolvedStream]
) -> list[str]:
    """The arguments that say what to record."""
    return [
        str(protocols.load(form.protocol).path),
        f"--subject={code(form.subject, 'subject')}",
        f"--session={code(form.session, 'session')}",
        *([f"--run={form.run}"] if form.run else []),
        *(["--simulate"] if form.simulate else []),
        *_stream_options(form.streams, seen),
    ]


def resumed_session(
    form: Resumption, parts: Parts, protocols: Protocols, seen: Sequence[ResolvedStream]
) -> list[str]:
    """Unless others are ticked, it records the streams of its last part."""
    header, simulated = parts[-1].header, any(part.simulated for part in parts)
    names = {stream.name for stream in peek_headers(parts[-1].path)} - {STREAM_NAME}
    streams = _stream_options(form.streams, seen) or [f"--stream={name}" for name in sorted(names)]
    return [
        str(protocols.named(header.protocol.name).path),
        "--resume",
        f"--subject={code(header.subject, 'subject')}",
        f"--session={code(header.session, 'session')}",
        *(f"--run={run}" for run in sorted({trial.run for trial in header.trials})),
        *(["--simulate"] if simulated else streams),
    ]


def output_options(form: Equipment, presentation: Presentation) -> list[str]:
    """The console's own options, handed on."""
    window = presentation.window
    if form.screen == "window":
        window = replace(window, size=window.size or WINDOW)
    elif form.screen is not None:
        window = Window(form.screen, None)
    return [
        f"--display={presentation.display}",
        f"--screen={window.screen}",
        *(["--window={}x{}".format(*window.size)] if window.size else []),
        *(["--mute"] if presentation.mute else []),
        *([f"--trigger-port={presentation.trigger_port}"] if presentation.trigger_port else []),
        *(["--network"] if lsl.uses_network() else []),
    ]


def _stream_options(uids: Sequence[str], seen: Sequence[ResolvedStream]) -> list[str]:
    """Names each stream by its name if that is unique: a restart changes the ids, not the name."""
    headers, options = {found.header.uid: found.header for found in seen}, []
    for uid in uids:
        if not (header := headers.get(uid)):
            raise LabError("A stream that was ticked has gone. Choose again.")
        for name in filter(None, (header.name, header.source_id, uid)):
            if name == uid or sum(map(StreamQuery(name).matches, headers.values())) == 1:
                options.append(f"--stream={name}")
                break
    return options
