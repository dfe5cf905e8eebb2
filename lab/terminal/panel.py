"""Lines that update in place at the foot of the terminal, and single key presses."""

import codecs
import os
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Self

from ...common.text import printable

if TYPE_CHECKING:
    from ...recorder.recording.health import Alarm, StreamStatus

ALARM = "ALARM: "
_RED, _PLAIN = "\x1b[1;97;41m", "\x1b[0m"


class Panel:
    """Writes to standard error. If that is not a terminal, ``show`` writes nothing."""

    def __init__(self) -> None:
        self.live = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._shown, self._restore = False, ExitStack()
        self._alarms: dict[tuple[str, str], Alarm] = {}
        if self.live and sys.platform == "win32":
            # tqdm brings colorama to Windows.
            from colorama import just_fix_windows_console  # pyright: ignore[reportMissingModuleSource]

            just_fix_windows_console()

    def say(self, text: str) -> None:
        """Print a line that stays."""
        self.show([])
        rows = _wrapped(text) if self.live else [printable(text)]
        self._write("".join(f"{row}\n" for row in rows))

    def announce(self, alarms: "Sequence[Alarm]") -> None:
        """Say, with the time of day, which alarms have begun or ended since the last call."""
        before, self._alarms = self._alarms, {alarm.key: alarm for alarm in alarms}
        now = time.strftime("%H:%M:%S")
        for key, alarm in self._alarms.items():
            if key not in before:
                self.say(f"{now} {alarm_line(alarm)}")
                if self.live and alarm.serious:
                    self._write("\a")
        for key, alarm in before.items():
            if key not in self._alarms:
                self.say(f"{now} No longer so: {alarm.text.split('. ')[0]}.")

    def show(self, lines: Sequence[str]) -> None:
        """Replace the lines that were shown before."""
        if not self.live or not (lines or self._shown):
            return
        height = shutil.get_terminal_size().lines
        rows = [
            f"{_RED}{row}{_PLAIN}" if line.startswith(ALARM) else row
            for line in lines
            for row in _wrapped(line)
        ][-max(1, height - 1) :]
        # The cursor rests at the top, so that what another program prints does not shift the panel.
        back = f"\x1b[{len(rows)}A" if rows else ""
        body = "".join(f"{row}\x1b[K\n" for row in rows)
        # The terminal's own wrapping is off meanwhile: wide letters would spoil the count of rows.
        self._write(f"\r\x1b[?7l{body}\x1b[?7h\x1b[J{back}")
        self._shown = bool(rows)

    def __enter__(self) -> Self:
        self._restore.enter_context(_without_quick_edit())
        return self

    def __exit__(self, *exception: object) -> None:
        self.show([])
        self._restore.close()

    def _write(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not end a recording
            print(text, end="", file=sys.stderr, flush=True)


@contextmanager
def _without_quick_edit() -> Iterator[None]:
    """In Windows' classic console a click starts a selection, which blocks all output."""
    if sys.platform != "win32":
        yield
        return
    import ctypes
    import msvcrt

    quick_edit, extended_flags = 0x40, 0x80
    kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
    with ExitStack() as stack:
        with suppress(OSError):  # there is no console
            # Not the standard input, which may be redirected while the panel is on the console.
            console = os.open("CONIN$", os.O_RDWR)
            stack.callback(os.close, console)
            handle = ctypes.c_void_p(msvcrt.get_osfhandle(console))
            if kernel.GetConsoleMode(handle, ctypes.byref(mode)) and mode.value & quick_edit:
                kernel.SetConsoleMode(handle, mode.value & ~quick_edit | extended_flags)
                stack.callback(kernel.SetConsoleMode, handle, mode.value | extended_flags)
        yield


def _wrapped(line: str) -> list[str]:
    width = max(20, shutil.get_terminal_size().columns - 1)
    return textwrap.wrap(printable(line), width, subsequent_indent="    ")


def alarm_line(alarm: "Alarm") -> str:
    """An alarm, with the word that tells how serious it is."""
    return f"{ALARM if alarm.serious else 'Warning: '}{alarm.text}"


def stream_lines(streams: "Sequence[StreamStatus]") -> list[str]:
    width = max((len(stream.name) for stream in streams), default=0)
    return [f"  {stream.name:<{width}}  {_health(stream)}" for stream in streams]


def _health(stream: "StreamStatus") -> str:
    if stream.overdue:
        return f"SILENT for {stream.silent_for:.0f} s"
    if not stream.rate:
        return f"{stream.received:,} received"
    rate = f" at {stream.measured_rate:.0f} Hz" if stream.measured_rate else ""
    restarts = f", restarted {stream.returns} time(s)" if stream.returns else ""
    lost = f", {stream.lost:,} lost" if stream.lost else ""
    return f"flowing{rate}, {stream.received:,} samples{lost}{restarts}"


def minutes(seconds: float) -> str:
    """Seconds as ``m:ss``."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def has_keyboard() -> bool:
    """Whether someone can type to this program and see its answer."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    # A background job that read the terminal would be stopped, and the session with it.
    return sys.platform == "win32" or _in_foreground()


def _in_foreground() -> bool:
    assert sys.platform != "win32"
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:  # it is not the controlling terminal, so there are no jobs
        return True


@contextmanager
def keyboard() -> Iterator[Callable[[float], str]]:
    """Gives a function that returns what is typed within some seconds, with no echo."""
    if sys.platform == "win32":
        import msvcrt

        def read_console(seconds: float) -> str:
            time.sleep(0 if msvcrt.kbhit() else seconds)
            key = msvcrt.getwch() if msvcrt.kbhit() else ""
            if key == "\x00" or (key == "\xe0" and msvcrt.kbhit()):  # an arrow or function key
                msvcrt.getwch()
                return ""
            return key

        yield read_console
        return
    import select
    import termios
    import tty

    handle, decoder = sys.stdin.fileno(), codecs.getincrementaldecoder("utf-8")("ignore")

    def read(seconds: float) -> str:
        with suppress(OSError):
            if not select.select([handle], [], [], seconds)[0]:
                return ""
            if data := os.read(handle, 4096):
                # An arrow or function key is a sequence that starts like Escape.
                return "" if data[:2] in (b"\x1b[", b"\x1bO") else decoder.decode(data)
        time.sleep(seconds)  # the terminal has closed
        return ""

    before = termios.tcgetattr(handle)
    tty.setcbreak(handle)
    # Ctrl-Z and Ctrl-S would freeze the stimuli or the alarms.
    modes = termios.tcgetattr(handle)
    modes[0] &= ~termios.IXON
    modes[6][termios.VSUSP] = os.fpathconf(handle, "PC_VDISABLE")
    termios.tcsetattr(handle, termios.TCSANOW, modes)
    try:
        yield read
    finally:
        with suppress(termios.error):
            termios.tcsetattr(handle, termios.TCSAFLUSH, before)
