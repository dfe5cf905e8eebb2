"""``$name`` in a protocol's text."""

import re
from collections.abc import Iterator, Mapping

from .protocol import Protocol

COUNTERS = ("run", "runs", "block", "blocks", "trial", "trials")
_VARIABLE = re.compile(r"\$(?:(\$)|([^\W\d]\w*)|\{([^{}]+)\})")


def names_in(text: str) -> list[str]:
    """The variables that a text uses."""
    return [bare or braced for dollar, bare, braced in _VARIABLE.findall(text) if not dollar]


def fill(text: str, values: Mapping[str, str]) -> str:
    """Replace each variable by its value, and ``$$`` by ``$``. Values are not searched again."""
    if "$" not in text:
        return text
    return _VARIABLE.sub(lambda match: match[1] or values[match[2] or match[3]], text)


def fill_known(text: str, values: Mapping[str, str]) -> str:
    """Replace only these variables, and leave the rest for ``fill``."""
    return _VARIABLE.sub(lambda match: values.get(match[2] or match[3], match[0]), text)


def possible_values(protocol: Protocol, section: str) -> Iterator[dict[str, str]]:
    """The variables of a section, for each item and condition that it can be played with."""
    order = protocol.order
    conditions = {"before_run": order.runs, "after_run": order.runs}
    conditions |= dict.fromkeys(
        ("before_block", "trial", "between_blocks"),
        order.blocks if any(order.blocks) else order.runs,
    )
    for condition in dict.fromkeys(conditions.get(section, [""])):
        shared = dict.fromkeys(COUNTERS, "1") | ({"condition": condition} if condition else {})
        for item in protocol.items if protocol.has_item(section) else [{}]:
            yield shared | item


def possible_texts(text: str, protocol: Protocol, section: str) -> list[str]:
    """What a text can become in a section. An unknown variable gives nothing."""
    if not (names := set(names_in(text))):
        return [fill(text, {})]
    possible = (values for values in possible_values(protocol, section) if names <= values.keys())
    return list(dict.fromkeys(fill(text, values) for values in possible))
