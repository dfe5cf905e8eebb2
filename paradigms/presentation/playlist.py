"""The phases that are still to be played, through pauses and repeats."""

from collections import deque
from itertools import takewhile

from ..planning.plan import PRACTICE, Phase, Plan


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
