"""Key names, the same on every display."""

import string

ESCAPE = "escape"
KEY_NAMES = (
    "space", "return", "left", "right", "up", "down", "tab", "backspace",
    *string.ascii_lowercase, *string.digits,
)  # fmt: skip
SIGNALS = ("voice", "decision", "trained")
"""These end a phase like keys, but come from the supervisor and are no answer."""
TEXT = "text:"
"""Stands before the characters that a key press has typed."""
NO_KEY = "none"


def standard_key(name: str) -> str:
    """Map PsychoPy's and pygame's names, keypad included, to ours."""
    name = name.lower().removeprefix("num_").strip("[]_")
    return "return" if name == "enter" else name
