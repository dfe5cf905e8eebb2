"""A plan played on a virtual clock, with scripted keys, stalls and refresh rates."""

import math

from unspoken.paradigms.displays import VirtualDisplay
from unspoken.paradigms.markers import Marker
from unspoken.paradigms.presentation.clocks import VirtualClock
from unspoken.paradigms.presentation.marker_sender import MarkerSender
from unspoken.paradigms.presentation.runner import Outputs, Runner


class ScriptedDisplay(VirtualDisplay):
    """``presses`` are (time, key), ``stalls`` are (time, seconds), and ``refresh`` is vsync."""

    key_poll = 0.01

    def __init__(self, presses=(), stalls=(), refresh=None):
        super().__init__(VirtualClock())
        self.presses, self.stalls = list(presses), list(stalls)
        if refresh:
            self.vsync, self.frame = True, 1 / refresh

    def flip(self):
        if self.vsync:
            self.clock.wait_until(
                (math.floor(self.clock.now() / self.frame + 1e-6) + 1) * self.frame
            )
        return self.clock.now()

    def keys(self):
        if self.stalls and self.stalls[0][0] <= self.clock.now():
            self.clock.wait_until(self.clock.now() + self.stalls.pop(0)[1])
        due = [key for time, key in self.presses if time <= self.clock.now()]
        del self.presses[: len(due)]
        return due


def play(plan, display=None, supervisor=None, from_step=1, **outputs):
    """The outcome, and every marker with its time."""
    display, heard = display or ScriptedDisplay(), []
    markers = MarkerSender(lambda text, stamp: heard.append((stamp, Marker.parse(text))))
    runner = Runner(
        plan,
        Outputs(display, **outputs),
        clock=display.clock,
        markers=markers,
        supervisor=supervisor,
    )
    return runner.play(from_step), heard


def phases(heard):
    return [(time, marker) for time, marker in heard if marker.kind is None]


def events(heard, kind):
    return [(time, marker.fields) for time, marker in heard if marker.kind == kind]
