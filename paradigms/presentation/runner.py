"""Plays a plan against a display, a clock and a marker sink."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import takewhile

from ..displays import Display
from ..markers import Marker
from ..planning.plan import PRACTICE, Phase, Plan
from ..scenes import Moment, Scene, build_scene, phase_scenes
from ..schema.keys import ESCAPE
from ..sound import Speaker
from .clocks import Clock
from .marker_sender import MarkerSender, phase_event, phase_marker
from .supervisor import Supervisor
from .triggers import Triggers

MAX_CATCH_UP = 0.25
"""A longer stall moves the schedule, instead of cutting the next phase short."""
STALL = 0.05
"""Seconds by which a frame within a phase must be late to be marked."""
SETTLE = 1.0
"""Seconds of blank screen after a pause, beyond what an epoch reaches back."""


@dataclass(frozen=True)
class Outputs:
    """The display, the sound device and the trigger port."""

    display: Display
    speaker: Speaker = field(default_factory=Speaker)
    triggers: Triggers = field(default_factory=Triggers)

    @property
    def failure(self) -> str | None:
        """What has stopped working since they were opened."""
        return self.speaker.failure or self.triggers.failure


@dataclass(frozen=True)
class Outcome:
    """How a session ended."""

    trials_done: int
    stopped_by: str | None
    """None if the whole plan was played."""


@dataclass
class _ActivePhase:
    phase: Phase
    scenes: list[Scene]
    onset: float
    start: float
    """The time that the phase counts from: when it was due, unless it came far too late."""
    extended: bool = False
    answered: bool = False

    @property
    def end(self) -> float:
        return self.start + (self.phase.duration or math.inf) * (1 + self.extended)


class _StopError(Exception):
    pass


class _PauseError(Exception):
    pass


class Runner:
    """Each phase is due when the one before was due plus its duration, so delays never add up."""

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        *,
        clock: Clock,
        markers: MarkerSender,
        supervisor: Supervisor | None = None,
    ) -> None:
        self._plan, self._clock, self._markers = plan, clock, markers
        self._display, self._speaker = outputs.display, outputs.speaker
        self._triggers = outputs.triggers
        self._supervisor = supervisor or Supervisor()
        self._trials_done: set[int] = set()
        self._prepared: tuple[Phase, list[Scene]] | None = None
        self._scheduled: tuple[Phase, float] | None = None

    def play(self, from_step: int = 1) -> Outcome:
        """Play to the end, or until Escape or the supervisor stops it."""
        self._playlist = Playlist(self._plan, from_step)
        self._markers.send(Marker.event("start"), self._clock.now())
        try:
            due = None
            while self._playlist.upcoming:
                due = self._play(self._playlist.take(), due)
        except _StopError as stop:
            self._speaker.stop()
            self._markers.send(Marker.event("abort", by=stop), self._clock.now())
            return Outcome(len(self._trials_done), str(stop))
        self._display.draw([], Moment(self._plan.phases[-1]))
        self._markers.send(Marker.event("end"), self._flip_at(due))
        return Outcome(len(self._trials_done), None)

    def _play(self, phase: Phase, due: float | None) -> float | None:
        """Returns when the next phase is due, or None for as soon as possible."""
        try:
            self._poll_supervisor(phase)
            active = self._begin(phase, due)
            if upcoming := self._playlist.upcoming:
                self._prepare(upcoming)
            due = self._wait_for_end(active)
        except _PauseError as reason:
            self._playlist.start_over(phase)
            return self._pause(phase, str(reason))
        if phase.trial and phase is self._plan.trials[phase.trial][-1]:
            self._trials_done.add(phase.trial)
        return due

    def _prepare(self, phase: Phase) -> list[Scene]:
        """Render a phase's pictures ahead of time, so that its onset costs only a draw."""
        if self._prepared is None or self._prepared[0] is not phase:
            self._prepared = phase, phase_scenes(phase, self._plan.protocol.screen)
            self._display.prepare(self._prepared[1], Moment(phase))
        return self._prepared[1]

    def _flip_at(self, due: float | None) -> float:
        if due is not None:
            # With vsync the flip itself waits for the refresh nearest to the deadline.
            vsync = self._display.vsync
            self._clock.wait_until(due - self._display.frame if vsync else due, exactly=not vsync)
        return self._display.flip()

    def _begin(self, phase: Phase, due: float | None) -> _ActivePhase:
        """Show a phase's first frame and mark it."""
        scenes = self._prepare(phase)
        self._display.draw(scenes, Moment(phase, upcoming=self._playlist.upcoming))
        if phase.play and self._scheduled != (phase, due):
            # Delay the picture by the audio buffer, so that it starts with the sound.
            due = max(due or -math.inf, self._clock.now() + self._speaker.lead)
        self._schedule_sound(phase, due)
        self._scheduled = None
        onset = self._flip_at(due)
        self._triggers.send(phase)
        delay = 0.0 if due is None else onset - due
        late = delay if delay > self._display.frame else None
        self._markers.send(phase_marker(phase, late), onset)
        if phase.play and due is not None:
            self._markers.send(phase_event("sound", phase, sound=phase.play), due)
        # Keys pressed before the phase was on the screen are no answer to it.
        self._check_for_stop(self._display.keys())
        self._supervisor.phase_started(phase, onset)
        if due is None or delay > min(MAX_CATCH_UP, (phase.duration or math.inf) / 2):
            due = onset
        return _ActivePhase(phase, scenes, onset, due)

    def _schedule_sound(self, phase: Phase | None, due: float | None) -> None:
        """Schedule this phase's sound for ``due``, and cancel any other scheduled sound."""
        wanted = (phase, due) if phase and phase.play and due is not None else None
        if wanted == self._scheduled:
            return
        if self._scheduled:
            self._speaker.withdraw()
        if wanted and wanted[0].play:
            self._speaker.schedule(wanted[0].play, wanted[1])
        self._scheduled = wanted

    def _wait_for_end(self, active: _ActivePhase) -> float | None:
        display, clock, phase = self._display, self._clock, active.phase
        redraw = display.vsync or (display.animates and any(s.animated for s in active.scenes))
        expected = clock.now()
        while True:
            now = clock.now()
            if (late := max(now - expected, self._speaker.delay())) > STALL:
                self._markers.send(phase_event("late", phase, late=f"{late:.3f}"), now)
            keys = [*display.keys(), *self._supervisor.keys(phase, now - active.onset)]
            self._check_for_stop(keys)
            self._poll_supervisor(phase)
            if any(self._answer(active, key, now) for key in keys):
                return None
            end, upcoming = active.end, self._playlist.upcoming
            soon = now > end - self._speaker.lead - MAX_CATCH_UP
            self._schedule_sound(upcoming if soon else None, end)
            last_frame = end - display.frame * (1.5 if redraw else 0.5)
            if now >= last_frame:
                return end
            if redraw:
                expected = now + display.frame
                elapsed = expected - active.start
                display.draw(active.scenes, Moment(phase, elapsed, active.extended, upcoming))
                if not display.vsync:
                    clock.wait_until(expected)
                display.flip()
            else:
                expected = min(now + display.key_poll, last_frame)
                clock.wait_until(expected)

    def _answer(self, active: _ActivePhase, key: str, now: float) -> bool:
        """Record a key that the phase listens for. True if it ends the phase."""
        phase = active.phase
        if key in phase.extend and not active.extended:
            active.extended = True
            self._markers.send(phase_event("extend", phase, key=key), now)
        elif key in phase.until or (key in phase.listen and not active.answered):
            active.answered = True
            correct = int(key == phase.correct) if phase.correct else None
            seconds = f"{now - active.onset:.4f}"
            self._markers.send(phase_event("key", phase, key=key, rt=seconds, correct=correct), now)
        return key in phase.until

    def _poll_supervisor(self, phase: Phase) -> None:
        """Send the supervisor's events, and pause or repeat a trial if it asks."""
        self._send_events()
        if can_give_epochs(phase) and (reason := self._supervisor.reason_to_pause()):
            raise _PauseError(reason)
        if (trial := self._supervisor.trial_to_repeat()) in self._plan.trials:
            self._playlist.repeat(trial, phase)
            self._markers.send(Marker.event("repeat", trial=trial), self._clock.now())

    def _send_events(self) -> None:
        for marker in self._supervisor.events():
            self._markers.send(marker, self._clock.now())

    def _pause(self, phase: Phase, reason: str) -> float:
        """Wait until the supervisor lets the trials go on. Returns when they are due."""
        clock, screen = self._clock, self._plan.protocol.screen
        self._speaker.stop()
        self._scheduled = None
        self._markers.send(phase_event("pause", phase, by=reason), clock.now())
        self._supervisor.pause_changed(True)
        notice = [build_scene({"text": screen.paused, "size": "0.05"})]
        settle = SETTLE + self._plan.protocol.epoch_reach[0]
        due = clock.now() + settle
        while clock.now() < due - MAX_CATCH_UP:
            self._send_events()
            self._check_for_stop(self._display.keys())
            if paused := self._supervisor.reason_to_pause():
                due = clock.now() + settle
            self._display.draw(notice if paused else [], Moment(phase))
            self._display.flip()
            clock.wait_until(clock.now() + STALL)
        self._markers.send(Marker.event("resume"), clock.now())
        self._supervisor.pause_changed(False)
        return due

    def _check_for_stop(self, keys: Sequence[str]) -> None:
        if reason := (ESCAPE if ESCAPE in keys else self._supervisor.reason_to_stop()):
            self._send_events()
            raise _StopError(reason)


class Playlist:
    """A plan's phases from ``from_step`` on. A step inside a trial starts that trial over."""

    def __init__(self, plan: Plan, from_step: int = 1) -> None:
        self._plan = plan
        self._phases = deque(phase for phase in plan.phases if phase.step >= from_step)
        if self._phases and self._phases[0] is not plan.phases[0]:
            self.start_over(self.take())

    @property
    def upcoming(self) -> Phase | None:
        """The phase that ``take`` will give, or None at the end."""
        return self._phases[0] if self._phases else None

    def take(self) -> Phase:
        """Remove the next phase and return it."""
        return self._phases.popleft()

    def start_over(self, phase: Phase) -> None:
        """Put back a phase that was broken off, with all of its trial and the block's lead-in."""
        if phase.trial is None:
            self._phases.appendleft(phase)
            return
        for _ in range(self._rest_of_trial(phase)):
            self.take()
        self._insert(0, [*self._lead_in(phase), *self._plan.trials[phase.trial]])

    def repeat(self, trial: int, present: Phase) -> None:
        """Play a trial again after the present trial, or else after the present phase."""
        phases = self._plan.trials[trial]
        if present.trial and (present.run, present.block) == (phases[0].run, phases[0].block):
            self._insert(self._rest_of_trial(present), list(phases))
            return
        # For a trial of another block, show that block's instructions, then this block's again.
        at = self._rest_of_trial(present)
        following = self._phases[at] if at < len(self._phases) else None
        back = self._lead_in(following) if following and following.trial else []
        self._insert(at, [*self._lead_in(phases[0]), *phases, *back])

    def _rest_of_trial(self, phase: Phase) -> int:
        rest = self._plan.trials[phase.trial] if phase.trial else ()
        return sum(1 for _ in takewhile(lambda p: p.step > phase.step, reversed(rest)))

    def _lead_in(self, phase: Phase) -> list[Phase]:
        # A labelled phase would be recorded twice.
        return [
            other
            for other in self._plan.phases
            if (other.section, other.run, other.block) == ("before_block", phase.run, phase.block)
            and not other.label
        ]

    def _insert(self, index: int, phases: list[Phase]) -> None:
        for phase in reversed(phases):
            self._phases.insert(index, phase)


def can_give_epochs(phase: Phase) -> bool:
    """Whether epochs may come from a phase, so that it must not run during a pause."""
    return phase.trial is not None or (bool(phase.label) and phase.section != PRACTICE)
