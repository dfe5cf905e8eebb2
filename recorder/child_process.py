"""Starts a helper process that ends when its parent does."""

import subprocess
import sys


def start_child(module: str, *arguments: str) -> subprocess.Popen[str]:
    """Run ``python -m module`` with pipes, out of reach of the terminal's Ctrl-C.

    The child is to end when its standard input closes, which also happens if the parent dies.
    """
    flags = subprocess.CREATE_NEW_PROCESS_GROUP if sys.platform == "win32" else 0
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        encoding="utf-8",
        errors="replace",
        start_new_session=sys.platform != "win32",
        creationflags=flags,
    )
