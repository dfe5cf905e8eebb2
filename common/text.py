"""Keeps users' text from being run as a terminal command or a spreadsheet formula."""

import re

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def printable(text: object) -> str:
    """The text with a space in place of each control character."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def spreadsheet_cell(text: str) -> str:
    """The text on one line, with an apostrophe in front if it would start a formula.

    Numbers such as ``-1`` and a sign on its own are left as they are.
    """
    text = printable(re.sub(r"\s*[\t\r\n]\s*", " ", text)).strip()
    if len(text) > 1 and text[0] in "=+-@" and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text
