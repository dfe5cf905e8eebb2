"""One document from a protocol file, the files that it extends, its values and its item list."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.problems import closest
from ..errors import ProtocolError
from ..schema.document import Document, Mistake, parse_yaml
from ..schema.variables import fill_known
from ..text_files import read_text
from .item_table import read_items
from .shipped import find_file, shipped_protocols

MAX_FILES = 10
MAX_CHARACTERS = 20_000_000


@dataclass
class Composition:
    """A protocol that needs no other YAML or CSV file."""

    document: Document
    texts: dict[Path, str]
    """Each YAML file's text, the one that was named first."""
    notes: list[str]
    item_file: Path | None = None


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


def compose(path: Path) -> Composition:
    """Read a protocol file, the files that it extends, and its item list."""
    composed = Composition(Document({}, {}), {}, [])
    _add(path, composed)
    document = composed.document
    values = document.tree.get("values")
    if isinstance(values, dict) and all(isinstance(value, str) for value in values.values()):
        document.tree = _Filler(values, document).fill(document.tree) | {"values": values}
    if isinstance(name := document.tree.get("items"), str):
        try:
            composed.item_file = find_file(name, Path(document.place(("items",))[0]).parent)
        except ValueError as error:
            message = f"{error} For words, write a list like [agua, comida]."
            document.mistakes.append(Mistake(("items",), message))
        else:
            composed.notes += read_items(composed.item_file, document)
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


class _Filler:
    def __init__(self, values: dict[str, str], document: Document) -> None:
        self._values, self._document = values, document
        self._longest = max(map(len, values.values()), default=0)
        self._room = MAX_CHARACTERS

    def fill(self, node: Any) -> Any:
        if isinstance(node, dict):
            return {key: self.fill(child) for key, child in node.items()}
        if isinstance(node, list):
            return [self.fill(child) for child in node]
        self._room -= len(node) + node.count("$") * self._longest
        if self._room < 0:
            message = f"the values expand to over {MAX_CHARACTERS:,} characters. Shorten them."
            raise self._document.error([Mistake(("values",), message)])
        return fill_known(node, self._values)
