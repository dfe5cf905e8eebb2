"""Opens the display that was asked for, and never another in its place."""

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from ...common.problems import Problem
from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..schema.protocol import Screen
from .base import SpriteDisplay, Window

DISPLAYS = ("psychopy", "pygame", "offscreen")


def has_screen() -> bool:
    """Whether a window could be opened here."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def has_psychopy() -> bool:
    """Whether PsychoPy is installed."""
    return importlib.util.find_spec("psychopy") is not None


def open_display(
    name: str, *, window: Window, look: Screen, folder: Path, clock: Clock
) -> SpriteDisplay[Any]:
    """Open one of ``DISPLAYS``. ``folder`` holds the protocol's own pictures."""
    if name != "offscreen" and not has_screen():
        raise DisplayError(
            "There is no screen to open a window on (DISPLAY is not set). Run this on the "
            "stimulus computer's desktop, or rehearse with --display offscreen."
        )
    if name == "psychopy":
        if not has_psychopy():
            fix = (
                "Install the extra 'display' on Python 3.11 or 3.12 "
                '(pip install "unspoken[display]"), or use --display pygame.'
            )
            raise DisplayError(Problem("psychopy-missing", "PsychoPy is not installed.", fix))
        from .psychopy_window import PsychoPyDisplay

        return PsychoPyDisplay(window, look, folder, clock)
    from .pygame_window import PygameDisplay

    return PygameDisplay(window, look, folder, clock, offscreen=name == "offscreen")
