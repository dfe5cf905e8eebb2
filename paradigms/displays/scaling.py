"""Keeps Windows from stretching the stimuli on a screen that is scaled to 125% or more."""

import ctypes
import sys
from contextlib import suppress
from functools import cache

_PER_MONITOR, _PER_MONITOR_V2 = 2, -4


@cache
def use_real_pixels() -> None:
    """Declare this process DPI-aware. This must happen before its first window opens.

    Windows gives any other program a smaller screen than the real one, and enlarges its picture.
    """
    if sys.platform != "win32":
        return
    # The newest call that this version of Windows has. Each fails if the choice has been made.
    with suppress(AttributeError):
        if ctypes.windll.user32.SetProcessDpiAwarenessContext(ctypes.c_void_p(_PER_MONITOR_V2)):
            return
    with suppress(AttributeError, OSError):
        if ctypes.windll.shcore.SetProcessDpiAwareness(_PER_MONITOR) == 0:
            return
    ctypes.windll.user32.SetProcessDPIAware()
