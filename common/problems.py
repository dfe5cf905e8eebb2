"""Problems as data, so that no code depends on the wording of a message."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Something that is wrong, and what the user can do about it.

    Attributes
    ----------
    code : str
        The kind of problem, such as ``"no-footer"``. Code branches on this, never on the text.
    text : str
        The cause, in whole sentences.
    fix : str
        What to do, for a user of the command line. Another interface can choose its own
        fix by ``code``.
    """

    code: str
    text: str
    fix: str = ""

    def __str__(self) -> str:
        return f"{self.text} {self.fix}".strip()


class UnspokenError(Exception):
    """The base of all errors that are shown to the user as a message, with no traceback.

    Raise it with a `Problem` if other code needs to recognise the error, or else with a text.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(str(arg) if isinstance(arg, Problem) else arg for arg in args))
        given = args[0] if args else None
        self.problem = given if isinstance(given, Problem) else Problem("error", str(self))


def closest(typed: str, choices: Iterable[str]) -> str | None:
    """The choice that ``typed`` is most likely a misspelling of."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(typed.lower(), by_lower_case, n=1, cutoff=0.6)
    if not matches:
        return None
    one, other = typed.lower(), matches[0]
    # Short unrelated words, such as "color" and "code", also pass difflib's cutoff.
    enough = 0.7 if one[:1] == other[:1] else 0.8
    alike = difflib.SequenceMatcher(None, one, other).ratio() >= enough
    return by_lower_case[other] if alike or sorted(one) == sorted(other) else None


def suggest(typed: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    choices = list(choices)
    if meant := closest(typed, choices):
        return f"Did you mean '{meant}'?"
    return f"Use one of: {', '.join(choices)}." if choices else "None is defined."
