"""Finds, reads and validates a protocol file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ..schema.base import explain
from ..schema.document import Mistake
from ..schema.protocol import SECTIONS, Protocol
from .composition import compose, locate
from .consistency import find_mistakes
from .recovery import recover_partial_protocol
from .stimuli import find_stimulus_mistakes


@dataclass(frozen=True)
class ProtocolFile:
    """A valid protocol and where it came from."""

    protocol: Protocol
    path: Path
    text: str
    """The file as typed, followed by those that it extends."""
    tree: dict[str, Any]
    """The protocol as plain values that need no other file."""
    notes: tuple[str, ...]
    """What had to be assumed to read it."""


def load_protocol(name_or_path: str | Path, *, check_fonts: bool = False) -> ProtocolFile:
    """Read a protocol file or a shipped protocol. Raises ProtocolError with every mistake.

    With ``check_fonts``, a text that this computer cannot draw is a mistake too.
    """
    path = locate(str(name_or_path))
    whole = compose(path)
    document, altered = whole.document, set[str]()
    mistakes = list(document.mistakes)
    try:
        protocol = Protocol.model_validate(document.tree)
    except ValidationError as error:
        explained = {mistake.location for mistake in mistakes}
        mistakes += [m for m in explain(error, Protocol) if m.location not in explained]
        protocol, altered = recover_partial_protocol(document.tree)
    if protocol:
        more = find_mistakes(protocol) + find_stimulus_mistakes(protocol, path.parent, check_fonts)
        mistakes += [mistake for mistake in more if not _may_follow(mistake, altered, mistakes)]
    if mistakes or not protocol:
        raise document.error(mistakes)
    text = "\n---\n".join(whole.texts.values())
    return ProtocolFile(protocol, path, text, document.tree, tuple(whole.notes))


def _may_follow(mistake: Mistake, altered: set[str], known: list[Mistake]) -> bool:
    """Whether a mistake might be no more than the consequence of another."""
    section = mistake.location[0]
    if section in SECTIONS:
        same = any(mistake.location == other.location[: len(mistake.location)] for other in known)
        return same or ("order" in altered and mistake.message.startswith("$condition"))
    return section in altered or (section == "analyses" and bool(altered))
