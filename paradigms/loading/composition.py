"""One document from a protocol file, the files that it extends, its values and its item lists."""

import glob
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.problems import closest
from ..errors import ProtocolError
from ..schema.document import Document, Mistake, parse_yaml
from ..schema.order import subject_values
from ..schema.variables import fill, fill_known, map_texts, names_in, texts_in
from ..text_files import read_text
from .item_lists import ItemLists, item_holders
from .shipped import shipped_protocols

MAX_FILES = 10
MAX_CHARACTERS = 50_000_000


@dataclass
class Composition:
    """A protocol that needs no other YAML file or item list."""

    document: Document
    texts: dict[Path, str]
    """Each YAML file's text, the one that was named first."""
    notes: list[str]
    item_files: dict[str, Path]
    subject: str = ""
    """Whose values were filled in, if the protocol differs between participants."""


def locate(name: str, folder: Path = Path()) -> Path:
    """A protocol file, or else the shipped protocol of this name."""
    shipped = shipped_protocols()
    try:
        if (folder / name).is_file():
            return folder / name
    except OSError:  # not a possible file name
        pass
    if name in shipped:
        return shipped[name]
    meant = closest(name, shipped)
    hint = f"Did you mean '{meant}'?" if meant else f"The shipped ones are {', '.join(shipped)}."
    raise ProtocolError(f"There is no protocol file or shipped protocol named '{name}'. {hint}")


def compose(path: Path, subject: str = "") -> Composition:
    """Read a protocol file, the files that it extends, and its item lists.

    Without a ``subject``, it is read for one whose files are there, or else for the first.
    """
    composed = Composition(Document({}, {}), {}, [], {})
    _add(path, composed)
    document = composed.document
    values = document.tree.get("values", {})
    if _is_mapping_of(values, str) and values:
        document.tree = _filled(document.tree, values, document) | {"values": values}
    subject = subject or _subject_with_files(document.tree, path.parent) or "01"
    own = _own_values(document, subject)
    if own and not re.search(r"\d", subject):
        composed.notes.append(
            f"The code '{subject}' has no number, so its values of 'by_subject' follow from its "
            f"letters: {', '.join(f'{name} {value}' for name, value in own.items())}. Number the "
            "participants to balance the groups."
        )
    lists = ItemLists(document, composed.notes, composed.item_files)
    in_lists = names_in([holder["items"] for _, holder in item_holders(document.tree)])
    for _, holder in item_holders(document.tree):
        holder["items"] = _filled(holder["items"], own | {"subject": subject}, document)
    lists.read()
    firsts = [
        holder["items"][:1]
        for _, holder in item_holders(document.tree)
        if isinstance(holder["items"], list)
    ]
    is_field = any(
        isinstance(item, dict) and "subject" in item for first in firsts for item in first
    )
    if "subject" in in_lists or (not is_field and "subject" in names_in(document.tree)):
        composed.subject = subject
        own |= {} if is_field else {"subject": subject}
    if own and _is_mapping_of(values, str):
        composed.subject = subject
        document.tree = _filled(document.tree, own, document)
        document.tree["values"] = document.tree.get("values", {}) | own
    lists.settle()
    return composed


def _add(path: Path, composed: Composition) -> None:
    file = read_text(path)
    composed.texts[path] = file.text
    composed.notes += file.notes
    own, merged = parse_yaml(file.text, str(path)), composed.document
    if "extends" in own.tree:
        _add(_parent(own, path, composed), composed)
    inherited, values = merged.tree.get("values"), own.tree.get("values")
    if isinstance(inherited, dict) and isinstance(values, dict):
        own.tree["values"] = inherited | values
    replaced = own.tree.keys() - {"values"}
    kept = {at: place for at, place in merged.places.items() if not replaced.intersection(at[:1])}
    merged.tree, merged.places = merged.tree | own.tree, kept | own.places
    merged.mistakes += own.mistakes


def _parent(own: Document, path: Path, composed: Composition) -> Path:
    name = own.tree.pop("extends")
    try:
        if not isinstance(name, str):
            raise ProtocolError("'extends' takes one file or shipped protocol.")
        parent = locate(name, path.parent)
        if parent.resolve() in [seen.resolve() for seen in composed.texts]:
            circle = " → ".join(seen.name for seen in [*composed.texts, parent])
            raise ProtocolError(f"the files extend each other in a circle: {circle}. Break it.")
        if len(composed.texts) >= MAX_FILES:
            raise ProtocolError(f"more than {MAX_FILES} files extend each other. Join some.")
    except ProtocolError as error:
        raise own.error([Mistake(("extends",), str(error))]) from None
    return parent


def _is_mapping_of(tree: Any, kind: type) -> bool:
    return isinstance(tree, dict) and all(isinstance(value, kind) for value in tree.values())


def _filled(tree: Any, values: dict[str, str], document: Document) -> Any:
    longest = max(map(len, values.values()))
    if sum(len(text) + text.count("$") * longest for text in texts_in(tree)) > MAX_CHARACTERS:
        message = f"the values expand to over {MAX_CHARACTERS:,} characters. Shorten them."
        raise document.error([Mistake(("values",), message)])
    return map_texts(tree, lambda text: fill_known(text, values))


def _own_values(document: Document, subject: str) -> dict[str, str]:
    """What ``by_subject`` gives this participant."""
    choices, values = document.tree.get("by_subject", {}), document.tree.get("values", {})
    lists = choices.values() if _is_mapping_of(choices, list) else [[]]
    if not all(own and all(isinstance(value, str) for value in own) for own in lists):
        message = "by_subject: give each name a list of values, like {list: [A, B]}."
        raise document.error([Mistake(("by_subject",), message)])
    for name in choices:
        if isinstance(values, dict) and name in values:
            message = f"${name} is in 'values' too. Keep one of them."
            document.mistakes.append(Mistake(("by_subject", name), message))
    return subject_values(choices, subject)


def _subject_with_files(tree: dict[str, Any], folder: Path) -> str | None:
    """The first participant who has a file that a path with ``$subject`` names."""
    for text in texts_in(tree):
        if "subject" in (names := names_in(text)) and re.search(r"\.\w{2,5}$", text):
            path = fill(text.replace("\\", "/"), dict.fromkeys(names, "\1") | {"subject": "\2"})
            pattern = re.escape((folder / path).as_posix()).replace("\1", ".*")
            pattern = pattern.replace("\2", "([^/]+?)")
            wildcards = re.sub("[\1\2]", "*", glob.escape(str(folder / path)))
            for found in sorted(glob.glob(wildcards)):  # noqa: PTH207 (it may be absolute)
                if match := re.fullmatch(pattern, Path(found).as_posix()):
                    return match[1]
    return None
