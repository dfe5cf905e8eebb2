"""Finds, reads and validates a protocol file."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...common.problems import closest
from ..schema.base import explain, keys_at
from ..schema.document import Mistake
from ..schema.protocol import SECTIONS, Protocol
from .composition import compose, locate
from .consistency import find_mistakes, find_stimulus_mistakes

_PLACEHOLDERS = {"name": "name", "phase": "phase", "for": "1 s"}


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


def recover_partial_protocol(tree: dict[str, Any]) -> tuple[Protocol | None, set[str]]:
    """Mend or drop each wrong value, to find the other mistakes too. Lists the altered keys."""
    tree, altered = copy.deepcopy(tree), set[str]()
    for _ in range(4):
        try:
            return Protocol.model_validate(tree), altered
        except ValidationError as error:
            details = error.errors()
        misspelt = [detail for detail in details if detail["type"] == "extra_forbidden"]
        for detail in misspelt or details:
            altered |= _mend(tree, detail)
    return None, altered


def _mend(tree: dict[str, Any], detail: ErrorDetails) -> set[str]:
    location = detail["loc"]
    if not location or (location[0] == "items" and detail["type"] != "extra_forbidden"):
        return set()
    section = str(location[0])
    holder, key = tree, section
    node: Any = tree
    for part in location:
        if isinstance(node, dict) and isinstance(part, str):
            holder, key, node = node, part, node.get(part)
        elif isinstance(node, list) and isinstance(part, int) and part < len(node):
            node = node[part]
    if detail["type"] == "extra_forbidden":
        value = holder.pop(key, None)
        if meant := closest(key, keys_at(Protocol, location[:-1])):
            holder.setdefault(meant, value)
            return set()
    elif section in SECTIONS and isinstance(node, dict) and len(location) == 2:
        node["for"] = _PLACEHOLDERS["for"]
        return set()
    elif key in _PLACEHOLDERS:
        holder[key] = _PLACEHOLDERS[key]
    elif key not in holder and section not in SECTIONS:
        tree.pop(section, None)
    elif holder is not tree or key not in ("items", "trial"):
        holder.pop(key, None)
    lost_a_phase = section in SECTIONS and (key == "phase" or holder is tree)
    return {section, "epochs"} if lost_a_phase else {section}
