"""Finds, reads and validates a protocol file."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...common.problems import closest
from ..schema.base import explain, keys_at
from ..schema.document import Location, Mistake
from ..schema.order import subject_groups
from ..schema.parts import SECTIONS
from ..schema.protocol import Protocol
from .composition import compose, locate
from .consistency import find_design_mistakes, find_reference_mistakes
from .phase_checks import PhaseChecker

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
    subject: str = ""
    """The participant that it was read for, if it differs between participants."""
    sound_lengths: dict[str, float] = field(default_factory=dict)
    """The seconds of each sound file."""
    check_fonts: bool = False

    def for_subject(self, subject: str) -> "ProtocolFile":
        """The protocol with this participant's values, lists and files. Raises ProtocolError."""
        if not (self.subject and subject):
            return self
        return _load(self.path, subject, self.check_fonts)

    def for_each_group(self) -> Iterator["ProtocolFile"]:
        """The protocol for one participant of each group of ``by_subject``."""
        yield self
        # Files that are named after the participant may not exist yet for the others.
        if "subject" not in self.protocol.values:
            for number in range(2, subject_groups(self.protocol.by_subject) + 1):
                yield self.for_subject(f"{number:02d}")


def load_protocol(
    name_or_path: str | Path, *, subject: str = "", check_fonts: bool = False
) -> ProtocolFile:
    """Read and validate a protocol.

    Parameters
    ----------
    name_or_path : str or Path
        A YAML file, or the name of a shipped protocol such as ``"words"``.
    subject : str
        The participant's code, for a protocol with ``by_subject`` or ``$subject``. By default
        it is read for the first participant, and `make_plan` reads it again for another.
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
    source = _load(locate(str(name_or_path)), subject, check_fonts)
    if source.subject and not subject:
        source.protocol.read_again_with(lambda other: source.for_subject(other).protocol)
    return source


def _load(path: Path, subject: str, check_fonts: bool) -> ProtocolFile:
    composed = compose(path, subject)
    document, altered = composed.document, set[str]()
    mistakes, tree = list(document.mistakes), document.tree
    tree.pop("sound_lengths", None)
    try:
        protocol = Protocol.model_validate(tree)
    except ValidationError as error:
        explained = {mistake.location for mistake in mistakes}
        mistakes += [m for m in explain(error, Protocol) if m.location not in explained]
        protocol, altered = recover_partial_protocol(tree)
    if protocol is None:
        raise document.error(mistakes)
    checker = PhaseChecker(protocol, path.parent, check_fonts)
    more = find_design_mistakes(protocol)
    if not any(mistake.code == "unplannable" for mistake in more):
        more += [*checker.check(), *find_reference_mistakes(protocol, checker.labels)]
    mistakes += [mistake for mistake in more if not _may_follow(mistake, altered, mistakes)]
    if mistakes:
        raise document.error(mistakes)
    if checker.timed_by_sound or (protocol.record and checker.sound_lengths):
        # The plan must follow from the tree alone, since a recording has no sound files.
        tree["sound_lengths"] = checker.sound_lengths
        protocol = Protocol.model_validate(tree)
    text, notes = "\n---\n".join(composed.texts.values()), tuple(dict.fromkeys(composed.notes))
    return ProtocolFile(
        protocol, path, text, tree, notes, composed.subject, checker.sound_lengths, check_fonts
    )


def _section(location: Location) -> str:
    """The top-level key of a place, or the part's key if it lies in a part."""
    keys = list(location)
    return str(keys[2] if keys[0] == "parts" and len(keys) > 2 else keys[0])


def _may_follow(mistake: Mistake, altered: set[str], known: list[Mistake]) -> bool:
    """Whether a mistake may only be a consequence of one that is already reported."""
    section = _section(mistake.location)
    if mistake.code == "depends-on-others" and altered:
        return True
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
    if not location or (_section(location) == "items" and detail["type"] != "extra_forbidden"):
        return set()
    section = _section(location)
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
    elif key in (*SECTIONS, "phases") and isinstance(node, dict) and "phases" not in node:
        if "phase" in node:
            node["for"] = _PLACEHOLDERS["for"]
            return set()
        node["phase"], key = _PLACEHOLDERS["phase"], "phase"
    elif key in _PLACEHOLDERS:
        holder[key] = _PLACEHOLDERS[key]
    elif key not in holder and section not in SECTIONS:
        tree.pop(section, None)
    elif key not in ("items", "trial", "phases") or section == "order":
        holder.pop(key, None)
    lost_a_phase = section in SECTIONS and key in ("phase", section)
    return {section, "epochs"} if lost_a_phase else {section}
