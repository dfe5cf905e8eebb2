"""The text of markers and the header of their stream. docs/formats.md specifies both.

A phase's marker reads ``imagine/agua/run=1/block=2/trial=57/word=agua/for=3/step=171/n=173``,
which MNE takes as tags. Other events start with ``event:``.
"""

import json
import re
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any
from urllib.parse import unquote

from pydantic import TypeAdapter, ValidationError

from .errors import ProtocolError
from .schema.protocol import RESERVED_FIELDS as RESERVED_FIELDS
from .schema.protocol import Protocol
from .schema.protocol import column_name as column_name

MARKER_FORMAT = 1
STREAM_NAME = "Unspoken markers"
STREAM_TYPE = "Markers"
HEADER_ELEMENT = "unspoken"
EVENT_PREFIX = "event:"
PASSIVE_LABELS = ("rest", "idle", "baseline")
"""Labels of phases in which the participant does nothing."""

_UNSAFE = re.compile(r"[%/=\x00-\x1f\x7f]")


@dataclass(frozen=True)
class Marker:
    """A phase's onset, or another event of the session."""

    name: str
    label: str = ""
    fields: dict[str, str] = field(default_factory=dict)

    @classmethod
    def event(cls, kind: str, **fields: object) -> "Marker":
        """A marker for something that is not a phase."""
        return cls(EVENT_PREFIX + kind, "", {key: str(value) for key, value in fields.items()})

    @classmethod
    def parse(cls, text: str) -> "Marker | None":
        """The marker that has this text, or None if Unspoken did not write it."""
        name, *parts = text.split("/")
        label = unquote(parts.pop(0)) if parts and "=" not in parts[0] else ""
        if not all("=" in part for part in parts):
            return None
        fields = {key: unquote(value) for key, value in (part.split("=", 1) for part in parts)}
        return cls(name, label, fields) if fields.get("n", "").isdecimal() else None

    @property
    def kind(self) -> str | None:
        """The kind of event, or None for a phase."""
        return self.name.removeprefix(EVENT_PREFIX) if self.name.startswith(EVENT_PREFIX) else None

    def number(self, key: str) -> int | None:
        """A whole-number field, if it is there."""
        text = self.fields.get(key, "")
        return int(text) if text.isdecimal() else None

    def text(self, number: int) -> str:
        """The text to send as the ``number``-th marker of a stream."""
        label = [_escape(self.label)] if self.label else []
        fields = [f"{key}={_escape(value)}" for key, value in self.fields.items()]
        return "/".join([self.name, *label, *fields, f"n={number}"])


def _escape(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", text)


@dataclass(frozen=True)
class PlannedTrial:
    """A trial of the plan: its place, its label and its range of steps."""

    run: int
    block: int
    trial: int
    label: str
    first_step: int
    last_step: int


@dataclass(frozen=True)
class PlannedPhases:
    """How often the plan has a phase with this label and item."""

    phase: str
    label: str
    item: dict[str, str]
    duration: float | None
    """The shortest of their durations."""
    count: int
    optional: bool = False
    """Whether answers decide how many of them are played."""


@dataclass(frozen=True)
class SessionHeader:
    """The protocol and plan of a session, carried in the marker stream's header."""

    id: str
    """The same in every part of one session."""
    protocol_tree: dict[str, Any]
    protocol_text: str
    seed: int
    trials: list[PlannedTrial]
    phases: list[PlannedPhases]
    versions: dict[str, str]
    part: int = 1
    subject: str = ""
    session: str = ""
    display: dict[str, str] = field(default_factory=dict)
    setup: dict[str, Any] = field(default_factory=dict)
    """The lab's set-up file."""
    details: dict[str, str] = field(default_factory=dict)
    """What the operator noted about the participant, such as the age."""
    impedances: dict[str, float] = field(default_factory=dict)
    """In kilohms, by channel."""
    planned_subject: str = ""
    """The code that the plan was made for, if ``subject`` has been corrected since."""

    @cached_property
    def protocol(self) -> Protocol:
        """The protocol that was run."""
        try:
            return Protocol.model_validate(self.protocol_tree)
        except ValidationError:
            raise _unreadable("its protocol is not valid in this version") from None

    def to_desc(self) -> dict[str, Any]:
        """The elements under ``desc`` in the stream's header."""
        session = json.dumps(asdict(self), separators=(",", ":"))
        # Control characters are not allowed in XML; the JSON keeps the exact text.
        readable = re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", self.protocol_text)
        elements = {"format": str(MARKER_FORMAT), "seed": str(self.seed), "protocol": readable}
        return {HEADER_ELEMENT: elements | {"session": session}}

    @classmethod
    def from_desc(cls, version: str, session: str) -> "SessionHeader":
        """Read the ``format`` and ``session`` elements that ``to_desc`` wrote."""
        if version != str(MARKER_FORMAT):
            raise _unreadable(f"its markers have format {version}")
        try:
            return TypeAdapter(cls).validate_json(session)
        except ValidationError:
            raise _unreadable("the header of its marker stream is damaged") from None


def _unreadable(cause: str) -> ProtocolError:
    return ProtocolError(
        f"The recording's own description cannot be used: {cause}. Upgrade Unspoken, or name "
        "the markers with --event."
    )
