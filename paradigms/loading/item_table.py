"""Items from a CSV file, as any spreadsheet saves it."""

import csv
import io
import re
from pathlib import Path

from ..errors import ProtocolError
from ..schema.base import NAME
from ..schema.document import MAX_VALUES, Document, Location
from ..schema.variables import names_in
from ..text_files import read_text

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
