"""``$name`` in a protocol's text."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator

from .base import NAME, Name

Values = Mapping[str, str]
COUNTERS = ("run", "runs", "block", "blocks", "trial", "trials")
_VARIABLE = re.compile(r"\$(?:(\$)|([^\W\d]\w*)|\{([^{}]+)\})")


@lru_cache(maxsize=4096)
def field_name(text: str) -> str:
    """A column's heading as the name of a field: ``Freq (log)`` gives ``Freq_log``."""
    return text if re.fullmatch(NAME, text) else re.sub(r"\W+", "_", text).strip("_")[:60] or text


FieldName = Annotated[Name, BeforeValidator(lambda v: field_name(v) if isinstance(v, str) else v)]


def texts_in(tree: Any) -> Iterator[str]:
    """Every text in nested lists and mappings, without the keys."""
    if isinstance(tree, str):
        yield tree
    elif isinstance(tree, dict | list | tuple):
        for child in tree.values() if isinstance(tree, dict) else tree:
            yield from texts_in(child)


def map_texts(tree: Any, change: Callable[[str], Any]) -> Any:
    """A copy of nested lists and mappings, with every text changed."""
    if isinstance(tree, dict):
        return {key: map_texts(child, change) for key, child in tree.items()}
    if isinstance(tree, list | tuple):
        return [map_texts(child, change) for child in tree]
    return change(tree) if isinstance(tree, str) else tree


def names_in(tree: Any) -> list[str]:
    """The variables that a text uses, or all texts of a tree."""
    return [name for text in texts_in(tree) if "$" in text for name in _names(text)]


@lru_cache(maxsize=4096)
def _names(text: str) -> tuple[str, ...]:
    return tuple(_name(match) for match in _VARIABLE.finditer(text) if not match[1])


def _name(match: re.Match[str]) -> str:
    return match[2] or field_name(match[3] or "")


def fill(text: str, values: Values) -> str:
    """Replace each variable by its value, and ``$$`` by ``$``. Values are not searched again.

    The result is empty if the text takes all its values from empty cells.
    """
    if "$" not in text:
        return text
    names = _names(text)
    # Practice trials have no condition, but that is no empty cell.
    if names and "condition" not in names and not any(values[name] for name in names):
        return ""
    return _VARIABLE.sub(lambda match: match[1] or values[_name(match)], text)


def fill_known(text: str, values: Values) -> str:
    """Replace only these variables, and leave the rest for ``fill``."""
    if "$" not in text:
        return text
    return _VARIABLE.sub(lambda match: values.get(_name(match), match[0]), text)
