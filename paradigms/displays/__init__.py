"""The screens that a plan can be played on. PsychoPy and pygame load only when used."""

import os

from .base import Display, VirtualDisplay, Window
from .opening import DISPLAYS, has_screen, open_display

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

__all__ = ["DISPLAYS", "Display", "VirtualDisplay", "Window", "has_screen", "open_display"]
