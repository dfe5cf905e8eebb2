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
    """Read and validate a protocol.

    Parameters
    ----------
    name_or_path : str or Path
        A YAML file, or the name of a shipped protocol such as ``"words"``.
    check_fonts : bool
        Also require that this computer has a font for every text.

    Returns
    -------
    ProtocolFile
        The validated ``protocol``, with its ``path``, ``text`` and reading ``notes``.

    Raises
    ------
    ProtocolError
        Its message has one line for each mistake, with the file, the line and the fix.
    """
    path = locate(str(name_or_path))
    composed = compose(path)
    document, altered = composed.document, set[str]()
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
    text = "\n---\n".join(composed.texts.values())
    return ProtocolFile(protocol, path, text, document.tree, tuple(composed.notes))


def _may_follow(mistake: Mistake, altered: set[str], known: list[Mistake]) -> bool:
    """Whether a mistake may only be a consequence of one that is already reported."""
    section = mistake.location[0]
    if section in SECTIONS:
        same = any(mistake.location == other.location[: len(mistake.location)] for other in known)
        return same or ("order" in altered and mistake.code == "no-condition")
    return section in altered or (section == "analyses" and bool(altered))
