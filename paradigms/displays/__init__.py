"""The screens that a plan can be played on. PsychoPy and pygame load only when used."""

import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

from ...common.problems import Problem
from ..errors import DisplayError
from ..presentation.clocks import Clock
from ..schema.protocol import Screen
from .base import Display, SpriteDisplay, VirtualDisplay, Window
from .scaling import use_real_pixels

__all__ = ["DISPLAYS", "Display", "VirtualDisplay", "Window", "has_screen", "open_display"]

DISPLAYS = ("psychopy", "pygame", "offscreen")
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")


def has_screen() -> bool:
    """Whether a window could be opened here."""
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY"))


def screen_sizes(name: str) -> list[tuple[int, int]]:
    """Each screen's size in pixels. PsychoPy and pygame may number the screens differently."""
    use_real_pixels()
    if name == "psychopy" and importlib.util.find_spec("psychopy"):
        from .psychopy_window import screens

        return [(screen.width, screen.height) for screen in screens()]
    from .pygame_window import desktop_sizes

    return desktop_sizes()


def open_display(
    name: str, *, window: Window, look: Screen, folder: Path, clock: Clock
) -> SpriteDisplay[Any]:
    """Open one of ``DISPLAYS``, and never another in its place. ``folder`` is the protocol's."""
    if name != "offscreen" and not has_screen():
        raise DisplayError(
            "There is no screen to open a window on (DISPLAY is not set). Run this on the "
            "stimulus computer's desktop, or rehearse with --display offscreen."
        )
    use_real_pixels()
    if name == "psychopy":
        if not importlib.util.find_spec("psychopy"):
            fix = (
                "Install the extra 'display' on Python 3.11 or 3.12 "
                '(pip install "unspoken[display]"), or use --display pygame.'
            )
            raise DisplayError(Problem("psychopy-missing", "PsychoPy is not installed.", fix))
        from .psychopy_window import PsychoPyDisplay

        return PsychoPyDisplay(window, look, folder, clock)
    from .pygame_window import OffscreenDisplay, PygameDisplay

    return (OffscreenDisplay if name == "offscreen" else PygameDisplay)(window, look, folder, clock)
