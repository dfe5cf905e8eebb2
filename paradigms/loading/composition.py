"""One document from a protocol file, the files that it extends, its values and its item list."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...common.problems import closest
from ..errors import ProtocolError
from ..schema.base import NAME
from ..schema.document import MAX_VALUES, Document, Location, Mistake, parse_yaml
from ..schema.variables import fill_known, names_in
from ..text_files import read_text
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


_SEPARATORS = ("\t", ";", ",")


def read_items(path: Path, into: Document) -> tuple[str, ...]:
    """Replace the document's items by the rows of a file. Returns what had to be assumed."""
    file = read_text(path)
    rows = _rows(file.text, path)
    if len(rows) < 2:
        raise ProtocolError(
            f"{path}:1: there are no items. Put the field names in the first row, such as "
            "word,class, and one item in each further row."
        )
    (first, header), *body = rows
    if len(header) * len(body) > MAX_VALUES:
        raise ProtocolError(f"{path}:1: this is over the limit of {MAX_VALUES:,} cells. Split it.")
    if odd := [name for name in header if name and not re.fullmatch(NAME, name)]:
        raise ProtocolError(
            f"{path}:{first}: '{odd[0]}' cannot name a field. The first row must hold only names, "
            "of letters, digits, '-' or '_'. Delete any title above it."
        )
    # A spreadsheet's "Word" is the protocol's $word.
    used = set(names_in(str(into.tree)))
    header = [
        name.lower() if name not in used and name.lower() in used else name for name in header
    ]
    if twice := [name for name in header if name and header.count(name) > 1]:
        raise ProtocolError(f"{path}:{first}: two columns are named '{twice[0]}'. Rename one.")
    items = []
    places: dict[Location, tuple[str, int]] = {}
    for index, (line, cells) in enumerate(body):
        named = dict(zip(header, cells + [""] * len(header), strict=False))
        if any(
            cell for name, cell in zip(header + [""] * len(cells), cells, strict=False) if not name
        ):
            raise ProtocolError(
                f"{path}:{line}: a cell has no column name above it. Name the column, or put "
                "quotes around text that holds the separator."
            )
        items.append({name: cell for name, cell in named.items() if name})
        places["items", index] = (str(path), line)
    into.tree["items"] = items
    into.places |= places
    return file.notes


def _rows(text: str, path: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, each with its line."""
    hint = re.match(r"\"?sep=(.)\"?\n", text, re.I)
    text = "\n" + text[hint.end() :] if hint else text
    header = re.sub(r'"[^"]*"', "", text.lstrip("\n ").partition("\n")[0])
    # With one column there is no separator, and a comma belongs to the word.
    separator = hint[1] if hint else next((s for s in _SEPARATORS if s in header), "\x1f")
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except (csv.Error, ValueError) as error:
        raise ProtocolError(f"{path}:1: this is not a table ({error}). Save it as CSV.") from None
    rows = [(line, cells) for line, cells in rows if any(cells)]
    if broken := [line for line, cells in rows if text.count('"') % 2 and "\n" in "".join(cells)]:
        raise ProtocolError(f"{path}:{broken[0]}: a quote before here is never closed. Close it.")
    return rows
