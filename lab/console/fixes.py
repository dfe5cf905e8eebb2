"""Fixes for the console's user, who has buttons and fields where the terminal has flags."""

from ...common.problems import Problem
from ...recorder import lsl

FIXES = {
    "died": "What was recorded is kept, and the session can be resumed.",
    "disk": "Free some space, or start the console with another --out.",
    "needed-channels": "Go back, and name them under Lab set-up.",
    "channels": "Go back, and name the channels under Lab set-up.",
    "no-such-screen": "Connect that screen, or choose another one.",
    "not-recorded": "To record one, tick it when you set up.",
    "nothing-to-resume": "Go back to set up, and start a new session.",
    "psychopy-failed": "Update the graphics driver, or start the console with --display pygame.",
    "session-exists": "If it was cut short, resume it. Otherwise enter another session or subject.",
    "stream-ambiguous": "Stop the wrong ones, or go back and tick the right one.",
}


def search_hint() -> str:
    hint = "Start the amplifier's LSL program."
    if lsl.uses_network():
        return f"{hint} Check that no firewall blocks LSL."
    return f"{hint} If it runs on another computer, start the console with --network."


def console_fix(problem: Problem) -> str:
    if problem.code == "stream-not-found":
        return search_hint()
    return problem.fix and FIXES.get(problem.code, problem.fix)


def console_text(problem: Problem) -> str:
    return f"{problem.text} {console_fix(problem)}".strip()
