"""Repairs an invalid protocol enough to look for its other mistakes in the same pass."""

import copy
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ...common.problems import closest
from ..schema.base import keys_at
from ..schema.protocol import SECTIONS, Protocol

_ROUNDS = 4
_PLACEHOLDERS = {"name": "name", "phase": "phase", "for": "1 s"}
_ESSENTIAL = ("items", "trial")


def recover_partial_protocol(tree: dict[str, Any]) -> tuple[Protocol | None, set[str]]:
    """The protocol with each wrong value mended or left out, and the keys that lost something."""
    tree, altered = copy.deepcopy(tree), set[str]()
    for _ in range(_ROUNDS):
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
    elif holder is not tree or key not in _ESSENTIAL:
        holder.pop(key, None)
    lost_a_phase = section in SECTIONS and (key == "phase" or holder is tree)
    return {section, "epochs"} if lost_a_phase else {section}
