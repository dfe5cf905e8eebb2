import subprocess
import sys

import pytest

MODES = """\
import ctypes, msvcrt, os
from unspoken.lab.terminal.panel import Panel
kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
console = ctypes.c_void_p(msvcrt.get_osfhandle(os.open("CONIN$", os.O_RDWR)))
def show():
    kernel.GetConsoleMode(console, ctypes.byref(mode))
    print(mode.value)
kernel.SetConsoleMode(console, 0xC7)
with Panel():
    show()
show()
"""


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows' console has QuickEdit")
def test_quick_edit_is_off_while_the_panel_shows():
    command, flags = [sys.executable, "-c", MODES], subprocess.CREATE_NEW_CONSOLE
    out = subprocess.check_output(command, stdin=subprocess.DEVNULL, creationflags=flags)
    assert list(map(int, out.split())) == [0x87, 0xC7]
