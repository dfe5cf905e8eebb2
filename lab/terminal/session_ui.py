"""The terminal as a face of the session: checks, progress, alarms and the operator's keys."""

import threading
from contextlib import ExitStack
from typing import Literal, Self

from ..errors import LabError
from ..session.controller import SessionController
from ..session.state import MAX_TEXT, Check, Command, SessionState
from .panel import Panel, alarm_line, keyboard, minutes, stream_lines

_REFRESH = 0.2
_PROMPTS = {
    "flag": "Reason to flag trial {trial} (Enter stores it, Escape cancels): {text}_",
    "note": "Note (Enter stores it, Escape cancels): {text}_",
    "stop": "Stop the session? It can be resumed. y stops, any other key goes on.",
}
_BAR = 24

Prompt = Literal["flag", "note", "stop"]


class TerminalUI:
    """Runs on a thread of its own, so that a slow terminal delays no frame."""

    def __init__(self, desk: SessionController, *, keys: bool) -> None:
        self._desk, self._keys, self._panel = desk, keys, Panel()
        self._prompt: Prompt | None = None
        self._text, self._trial = "", None
        self._notes_said, self._checks_said = 0, set[tuple[str, str]]()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._read = self._stack.enter_context(keyboard()) if self._keys else None
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing.set()
        self._thread.join()
        self._say_news(self._desk.state)
        self._panel.show([])
        self._stack.close()

    def _run(self) -> None:
        while not self._closing.wait(0 if self._read else _REFRESH):
            state = self._desk.look(watching=self._keys)
            self._say_news(state)
            self._panel.show([*_lines(state), self._last_line(state)])
            for key in self._read(_REFRESH) if self._read else "":
                try:
                    self._type(key) if self._prompt else self._press(key.lower())
                except LabError as refusal:
                    self._panel.say(str(refusal))

    def _say_news(self, state: SessionState) -> None:
        for text in state.notes[self._notes_said :]:
            self._panel.say(f"Note: {text}")
        self._notes_said = len(state.notes)
        self._panel.announce(state.alarms)
        # A log has no panel, and its reader must learn that LabRecorder is to be started.
        for check in [] if self._panel.live else state.checks:
            if check.name == "recorder" and check.fix and check.key not in self._checks_said:
                self._checks_said.add(check.key)
                self._panel.say(f"Waiting: {check.text} {check.fix}")

    def _press(self, key: str) -> None:
        desk = self._desk
        if key in "\r\n" and desk.state.stage == "checking":
            desk.send(Command(kind="start"))
        elif key == "o":
            desk.send(Command(kind="override"))
            desk.send(Command(kind="start"))
        elif key == "p":
            desk.send(Command(kind="pause"))
        elif key == "c":
            desk.send(Command(kind="continue"))
        elif key == "r":
            desk.send(Command(kind="repeat"))
        elif key == " ":
            desk.send(Command(kind="key", text="space"))
        elif key == "f" and not desk.shown:
            raise LabError("No trial has been shown yet.")
        elif key in "fnq":
            self._prompt = "flag" if key == "f" else "note" if key == "n" else "stop"
            # The trial is the one that was on when the key was pressed, however slow the typing.
            self._text, self._trial = "", desk.shown[-1] if desk.shown else None

    def _type(self, key: str) -> None:
        prompt, self._prompt = self._prompt, None
        if prompt == "stop":
            if key.lower() == "y":
                self._desk.send(Command(kind="stop"))
        elif prompt and key in "\r\n":
            self._desk.send(Command(kind=prompt, text=self._text, trial=self._trial))
        elif key != "\x1b":
            typed = self._text[:-1] if key in "\x7f\b" else self._text + key * key.isprintable()
            self._prompt, self._text = prompt, typed[:MAX_TEXT]

    def _last_line(self, state: SessionState) -> str:
        if not self._keys or state.stage in ("starting", "saving"):
            return ""
        if self._prompt:
            return _PROMPTS[self._prompt].format(trial=self._trial, text=self._text)
        if state.stage == "checking":
            return "Enter start | o override the warnings and start | n note | q quit"
        first = "c continue" if state.paused_by else "p pause"
        return f"{first} | r repeat | f flag | n note | space next | q stop"


def _lines(state: SessionState) -> list[str]:
    about = f"{state.protocol}, subject {state.subject}" + ", simulated" * state.simulated
    if state.stage == "checking":
        return [f"Checks before the first trial ({about})", *map(_check_line, state.checks)]
    if state.stage == "starting":
        return [f"Opening the screen and the file ({about})"]
    if state.stage not in ("running", "paused"):
        return ["Closing the file and judging it. Leave the cap on."]
    filled = round(_BAR * state.trials_done / max(1, state.trials))
    progress = f"[{'#' * filled:.<{_BAR}}] {state.trials_done} of {state.trials} trials"
    lines = [f"{progress}, {minutes(state.seconds_left)} left ({about})", _now(state)]
    return [*lines, *stream_lines(state.streams), *map(alarm_line, state.alarms)]


def _check_line(check: Check) -> str:
    return f"  {check.mark} {check.text} {check.fix}"


def _now(state: SessionState) -> str:
    if state.paused_by:
        when = "PAUSED" if state.stage == "paused" else "PAUSING at the next trial"
        ready = " All is well again." * (state.paused_by == "alarm" and state.waits_for_operator)
        return f"  {when}, by {'an alarm' if state.paused_by == 'alarm' else 'you'}.{ready}"
    if not (showing := state.showing):
        return "  Going on in a moment."
    place = [f"{key} {n}" for key in ("run", "block", "trial") if (n := getattr(showing, key))]
    waits = f", waits for {' or '.join(showing.until)}" * (showing.duration is None)
    return f"  Now: {', '.join([*place, f'{showing.name} {showing.label}'.strip()])}{waits}"
