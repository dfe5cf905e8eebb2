"""Rest, prompt, decide, act: the closed loop, on whatever clock, screen and signal it is given."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ...paradigms.displays.base import Display
from ...paradigms.markers import Marker
from ...paradigms.presentation.clocks import Clock
from ...paradigms.presentation.marker_sender import MarkerSender
from ...paradigms.schema.keys import ESCAPE
from ...recorder.recording.health import Alarm
from .designs.base import Interface, Transition
from .feeds import Feed, Reading
from .summary import TargetAttempt, Turn
from .views import ControlFrame, show

PROMPT, REST = "imagine", "rest"
REST_SECONDS = 1.0
LOOK_SECONDS = 2.0
"""To find a new target on the screen."""
PATIENCE = 3
"""A target is given up after this many times the fewest steps that it needs."""
LONGEST_ALARM = 120.0
POLL = 0.0005
_NEWS = {"noisy": "Too noisy", "rest": "No word heard", "unsure": "Not sure"}


class _StoppedError(Exception):
    """Unwinds the loop from wherever it waits."""


@dataclass(frozen=True)
class Rig:
    """What the loop runs on."""

    clock: Clock
    display: Display
    markers: MarkerSender
    feed: Feed
    stop: threading.Event = field(default_factory=threading.Event)
    alarms: Callable[[], Sequence[Alarm]] = tuple
    act: Callable[[Transition[Any]], None] | None = None
    """Carries a step out on the real desktop."""


class Loop:
    """One session. ``ways`` holds what has happened so far, however the session ends."""

    def __init__(self, design: Interface[Any, Any], rig: Rig) -> None:
        self.ways: list[TargetAttempt] = []
        self.stopped_by: str | None = None
        self.simulated = rig.feed.simulated
        self._design, self._rig, self._words = design, rig, rig.feed.decoder.words
        self._trial = self._step = 0

    def play(self, targets: Sequence[Any]) -> None:
        """Go for each target in turn. With none, go on until stopped."""
        self._event("start")
        try:
            for target in targets or [None]:
                self._walk(target)
        except _StoppedError as stop:
            self.stopped_by = str(stop)
            self._event("abort", by=self.stopped_by)
        else:
            self._event("end")

    def _walk(self, target: Any) -> None:
        design, feed = self._design, self._rig.feed
        self.ways.append(way := TargetAttempt(None if target is None else str(target)))
        look = ControlFrame(design, design.start(target), target, self._words, feed.simulated)
        look = replace(look, on_desktop=self._rig.act is not None, keyed=feed.keyed)
        limit = math.inf if target is None else PATIENCE * design.distance(look.state, target)
        if target is not None:
            self._event("target", target=target)
        self._rest(look, max(LOOK_SECONDS - REST_SECONDS, feed.lead))
        while not way.reached and len(way.turns) < limit:
            self._wait_out_alarms(look)
            look = self._turn(look, way)
        self._event("reached" if way.reached else "missed", target=target)
        self._rest(replace(look, news="Reached" if way.reached else "Not reached"), REST_SECONDS)

    def _turn(self, look: ControlFrame, way: TargetAttempt) -> ControlFrame:
        design, rig, state, target = self._design, self._rig, look.state, look.target
        best = [] if target is None else design.best(state, target)
        began = self._rest(look, REST_SECONDS)
        reading = self._prompt(look, best[0] if best else None)
        choice, seconds = reading.decision.choice, rig.clock.now() - began
        step = None if choice is None else design.step(state, choice)
        self._mark_decision(reading, step)
        way.reached = step is not None and target is not None and design.hits(step, target)
        # A person may take any of the shortest ways.
        guessed = choice if choice in best else next(iter(best), None)
        way.turns.append(
            Turn(
                reading.decision.outcome,
                choice,
                guessed if reading.intended is None else reading.intended,
                step.action if step else "",
                stray=bool(step and step.opens and best) and not way.reached,
                distance=None if target is None else design.distance(state, target),
                seconds=seconds,
                repeated=reading.repeated,
            )
        )
        if step and rig.act:
            self._keys()  # the stop key wins over a decision that was under way
            rig.act(step)
        said = _NEWS.get(reading.decision.outcome) or f'Heard "{self._words[choice or 0]}"'
        return replace(look, state=step.after if step else state, last=step, news=said)

    def _prompt(self, look: ControlFrame, needed: int | None) -> Reading:
        rig = self._rig
        self._trial += 1
        # Only a word that is sure to have been meant may become an epoch's label.
        label = self._words[needed] if rig.feed.obedient and needed is not None else ""
        onset = show(rig.display, replace(look, prompting=True, last=None, news=""))
        fields = {"trial": self._trial, "word": label or None, "menu": look.state.menu}
        self._phase(PROMPT, label, onset, rig.feed.decoder.seconds, fields)
        due = onset + rig.feed.decoder.seconds
        while not (reading := rig.feed.read(onset, needed, self._keys())):
            now = rig.clock.now()
            rig.clock.wait_until(max(now + POLL, min(now + rig.display.key_poll, due)))
        return reading

    def _rest(self, look: ControlFrame, seconds: float) -> float:
        """Show the options and the last decision. Returns when that began."""
        rig = self._rig
        began = rig.clock.now()
        self._phase(REST, "", show(rig.display, look), seconds, {})
        while (now := rig.clock.now()) < began + seconds:
            if look.animated and rig.display.animates:
                show(rig.display, look, now - began)
            self._idle(began + seconds)
        return began

    def _wait_out_alarms(self, look: ControlFrame) -> None:
        rig, began = self._rig, self._rig.clock.now()
        if not (alarms := [alarm for alarm in rig.alarms() if alarm.serious]):
            return
        for alarm in alarms:
            self._event("alarm", cause=alarm.cause, stream=alarm.stream, text=alarm.text)
        show(rig.display, replace(look, last=None, alarm=alarms[0].text))
        while any(alarm.serious for alarm in rig.alarms()):
            if rig.clock.now() > began + LONGEST_ALARM:
                raise _StoppedError("alarm")
            self._idle(math.inf)
        for alarm in alarms:
            self._event("clear", cause=alarm.cause, stream=alarm.stream)
        self._rest(replace(look, last=None), max(REST_SECONDS, rig.feed.lead))

    def _idle(self, until: float) -> None:
        rig = self._rig
        self._keys()
        rig.feed.keep_up()
        rig.clock.wait_until(min(until, rig.clock.now() + rig.display.key_poll))

    def _keys(self) -> Sequence[str]:
        keys = self._rig.display.keys()
        if ESCAPE in keys or self._rig.stop.is_set():
            raise _StoppedError(ESCAPE if ESCAPE in keys else "operator")
        return keys

    def _mark_decision(self, reading: Reading, step: Transition[Any] | None) -> None:
        decision, words = reading.decision, self._words
        self._event(
            "decision",
            outcome=decision.outcome,
            word=None if decision.choice is None else words[decision.choice],
            intended=None if reading.intended is None else words[reading.intended],
            action=step.action if step else None,
            speech=None if decision.speech is None else f"{decision.speech:.6f}",
            p=",".join(f"{share:.6f}" for share in decision.probabilities) or None,
            trial=self._trial,
            step=self._step,
            **reading.fields,
        )

    def _phase(
        self, name: str, label: str, onset: float, seconds: float, fields: dict[str, Any]
    ) -> None:
        self._step += 1
        given = {"run": 1, "block": len(self.ways), **fields, "for": f"{seconds:.9g}"}
        texts = {key: str(value) for key, value in given.items() if value is not None}
        self._rig.markers.send(Marker(name, label, texts | {"step": str(self._step)}), onset)

    def _event(self, kind: str, **fields: object) -> None:
        given = {key: value for key, value in fields.items() if value is not None}
        self._rig.markers.send(Marker.event(kind, **given), self._rig.clock.now())
