"""Lists the screens in a separate process, because window libraries need the main thread."""

import json
import subprocess
import sys
from contextlib import suppress

from ...paradigms.displays import has_screen


def list_screens(display: str = "psychopy") -> list[tuple[int, int]]:
    """Each screen's size in pixels, in the order in which a display numbers them."""
    if has_screen():
        command = [sys.executable, "-P", "-m", __name__, display]
        with suppress(OSError, ValueError, IndexError, subprocess.SubprocessError):
            lines = subprocess.check_output(
                command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL, timeout=30
            ).splitlines()
            return [(width, height) for width, height in json.loads(lines[-1])]
    return []


if __name__ == "__main__":
    from ...paradigms.displays import screen_sizes

    print(json.dumps(screen_sizes(sys.argv[1])))
