"""YAML as plain text values, each with the line that it came from.

YAML's own typing is never applied, so ``no``, ``010`` and ``1:30`` stay as typed, and tags
construct nothing.
"""

from dataclasses import dataclass, field
from typing import Any

import yaml

from ...common.problems import Problem
from ..errors import ProtocolError

MAX_DEPTH = 20
MAX_VALUES = 100_000
MAX_ROWS_NAMED = 5

Location = tuple[str | int, ...]


@dataclass(frozen=True)
class Mistake:
    """Something wrong at one place in a protocol."""

    location: Location
    message: str
    code: str = ""
    """The kind of mistake, where other code needs to recognise it."""


@dataclass
class Document:
    """Nested dicts, lists and strings, and where each stands as (file, line)."""

    tree: dict[str, Any]
    places: dict[Location, tuple[str, int]]
    mistakes: list[Mistake] = field(default_factory=list)
    headings: dict[Location, dict[str, str]] = field(default_factory=dict)
    """For each item that is a row of a table, the heading of each field."""

    def place(self, location: Location) -> tuple[str, int]:
        """The file and line of a value, or of the nearest value around it."""
        while location not in self.places:
            location = location[:-1]
        return self.places[location]

    def error(self, mistakes: list[Mistake]) -> ProtocolError:
        """One error that lists the mistakes in the order of the file."""
        found, columns = set[tuple[str, int, str]](), dict[Location, list[Mistake]]()
        for mistake in {m.location: m for m in reversed(mistakes) if _is_cell(m.location)}.values():
            columns.setdefault((*mistake.location[:-2], mistake.location[-1]), []).append(mistake)
        found.update(
            (*self.place(m.location), m.message) for m in mistakes if not _is_cell(m.location)
        )
        for cells in columns.values():
            cells.sort(key=lambda mistake: mistake.location)
            more = len(cells) - MAX_ROWS_NAMED
            for mistake in cells[:MAX_ROWS_NAMED]:
                (file, row), message = self.place(mistake.location), mistake.message
                if headings := self.headings.get(mistake.location[:-1]):
                    name = str(mistake.location[-1])
                    message = f"row {row}, column '{headings.get(name, name)}': {message}"
                if more > 0 and mistake is cells[MAX_ROWS_NAMED - 1]:
                    message += f" The same column is wrong in {more:,} more items."
                found.add((file, row, message))
        return ProtocolError("\n".join(f"{f}:{line}: {text}" for f, line, text in sorted(found)))


def _is_cell(location: Location) -> bool:
    return len(location) > 2 and location[-3] == "items" and isinstance(location[-2], int)


def parse_yaml(text: str, file: str) -> Document:
    """Parse the text of one YAML file, whose name is used in messages."""
    try:
        _refuse_deep_nesting(text, file)
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise ProtocolError(_explain_syntax(error, text, file)) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ProtocolError(f"{file}:{line}: there is a control character. Delete it.") from None
    if not isinstance(root, yaml.MappingNode):
        fix = "It needs lines such as 'name: my-study', 'items:' and 'trial:'."
        raise ProtocolError(Problem("not-a-mapping", f"{file}:1: this is not a protocol.", fix))
    builder = _Builder(file, text.split("\n"))
    tree = builder.build(root, (), 1)
    return Document(tree, builder.places, builder.mistakes)


def _refuse_deep_nesting(text: str, file: str) -> None:
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH or count > 2 * MAX_VALUES:
            raise _too_large(file, event.start_mark.line + 1)


def _too_large(file: str, line: int) -> ProtocolError:
    return ProtocolError(
        f"{file}:{line}: the protocol nests deeper than {MAX_DEPTH} levels or expands to more "
        f"than {MAX_VALUES:,} values. Remove nested brackets or aliases (*name)."
    )


def _explain_syntax(error: yaml.MarkedYAMLError, text: str, file: str) -> str:
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    rows = [min(mark.line, len(lines) - 1) for mark in marks] or [0]
    for row in [*rows, max(0, rows[0] - 1)]:
        if "\N{NO-BREAK SPACE}" in lines[row]:
            return f"{file}:{row + 1}: there is a no-break space. Replace it with a plain space."
        if "\t" in lines[row]:
            return f"{file}:{row + 1}: YAML does not allow this tab. Replace it with spaces."
        if ": #" in lines[row]:
            return f"{file}:{row + 1}: {_HASH_HINT}"
    if error.context_mark and any(word in (error.context or "") for word in ("flow", "quoted")):
        return (
            f"{file}:{rows[-1] + 1}: a bracket or quote that opens here is not closed properly "
            f"({error.problem}). Close it, and put quotes around text that holds , : [ ] {{ }} ?"
        )
    return (
        f"{file}:{rows[0] + 1}: this is not valid YAML ({error.problem}). Check the indentation, "
        "and put quotes around text that holds a colon."
    )


_HASH_HINT = "'#' starts a comment in YAML. Put the value in quotes, as in \"#ff0000\"."


class _Builder:
    def __init__(self, file: str, lines: list[str]) -> None:
        self.file = file
        self.lines = lines
        self.places: dict[Location, tuple[str, int]] = {}
        self.mistakes: list[Mistake] = []
        self.values = 0

    def build(self, node: yaml.Node, location: Location, line: int) -> Any:
        self.values += 1
        if len(location) > MAX_DEPTH or self.values > MAX_VALUES:
            raise _too_large(self.file, line)
        self.places[location] = (self.file, line)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        if isinstance(node, yaml.SequenceNode):
            return [
                self.build(child, (*location, index), child.start_mark.line + 1)
                for index, child in enumerate(node.value)
            ]
        if isinstance(node, yaml.ScalarNode) and not node.value and not node.style:
            rest = self.lines[line - 1].partition(":")[2].strip()
            if rest.startswith("#") and rest[1:2].strip():
                self.mistakes.append(Mistake(location, _HASH_HINT))
        return node.value

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in _join_decimal_commas(node):
            line = key_node.start_mark.line + 1
            key = key_node.value
            if not isinstance(key, str):
                raise ProtocolError(f"{self.file}:{line}: a key must be plain text, like 'for:'.")
            if key == "<<":
                if not isinstance(shared := self.build(value_node, (*location, key), line), dict):
                    raise ProtocolError(f"{self.file}:{line}: '<<' takes one mapping, as in *name.")
                merged |= shared
            elif key in own:
                first = self.places[*location, key][1]
                self.places[*location, key, line] = (self.file, line)
                message = f"'{key}' is given twice (first on line {first}). Keep one of them."
                self.mistakes.append(Mistake((*location, key, line), message))
            else:
                own[key] = self.build(value_node, (*location, key), line)
        return merged | own


def _join_decimal_commas(node: yaml.MappingNode) -> list[tuple[yaml.Node, yaml.Node]]:
    """Put ``{for: 1,5 s}`` together again: YAML splits it into ``for: 1`` and a key ``5 s``."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        before = pairs[-1][1] if pairs else None
        if (
            isinstance(before, yaml.ScalarNode)
            and isinstance(key, yaml.ScalarNode)
            and value.value == ""
            and before.value[-1:].isdigit()
            and key.value[:1].isdigit()
            and key.start_mark.index == before.end_mark.index + 1
        ):
            joined = f"{before.value},{key.value}", before.start_mark, key.end_mark
            pairs[-1] = pairs[-1][0], yaml.ScalarNode(before.tag, *joined)
        else:
            pairs.append((key, value))
    return pairs
