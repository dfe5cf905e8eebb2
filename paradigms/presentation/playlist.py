"""The phases that are still to be played, through answers, pauses and repeats."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from ..planning.plan import PRACTICE, Branch, Phase, Plan
from ..schema.keys import NO_KEY

_LOOK_AHEAD = 16


@dataclass
class Response:
    """The answer to one showing of a phase."""

    phase: Phase
    onset: float
    key: str | None = None
    """The key or the typed text, once it has come."""

    @property
    def correct(self) -> bool:
        """Whether it is the right answer. With ``correct: none``, that is to give none."""
        return (NO_KEY if self.key is None else self.key.lower()) == self.phase.correct

    @property
    def outcomes(self) -> set[str]:
        """The words by which ``after`` can name it."""
        if self.correct:
            return {(self.key or NO_KEY).lower(), "correct"}
        if self.key is None:
            return {NO_KEY}
        return {self.key.lower(), "wrong"} if self.phase.correct else {self.key.lower()}


class Playlist:
    """A plan's phases from ``from_step`` on. A step inside a trial starts that trial over."""

    def __init__(self, plan: Plan, from_step: int = 1) -> None:
        self._plan = plan
        self._phases = deque(phase for phase in plan.phases if phase.step >= from_step)
        self._responses: dict[int, Response] = {}
        self._ahead: list[Phase] | None = None
        if self._phases and self._phases[0] is not plan.phases[0]:
            self.start_over(self.take())

    @property
    def ahead(self) -> list[Phase]:
        """The next few phases that are played if no further answer comes."""
        if self._ahead is None:
            self._ahead, branch, taken = [], None, True
            for phase in self._phases:
                if phase.branch is not branch:
                    branch, taken = phase.branch, self._is_taken(phase.branch)
                if taken:
                    self._ahead.append(phase)
                    if len(self._ahead) == _LOOK_AHEAD:
                        break
        return self._ahead

    @property
    def upcoming(self) -> Phase | None:
        """The first of `ahead`, or None at the end."""
        return self.ahead[0] if self.ahead else None

    def take(self) -> Phase:
        """Remove the next phase and return it. Call `skip` first."""
        phase, self._ahead = self._phases.popleft(), None
        if phase.trial and phase is self._plan.trials[phase.trial][0]:
            self._responses.clear()
        return phase

    def skip(self) -> list[Phase]:
        """Remove and return the next phases that the answers have ruled out."""
        skipped: list[Phase] = []
        while self._phases and (branch := self._phases[0].branch):
            known = skipped and skipped[-1].branch is branch
            if not known and self._is_taken(branch):
                break
            skipped.append(self.take())
            self._responses.pop(skipped[-1].step, None)
        return skipped

    def note(self, response: Response) -> None:
        """Let branches depend on a response. Call it again when its answer has come."""
        self._responses[response.phase.step], self._ahead = response, None

    def _is_taken(self, branch: Branch | None) -> bool:
        if branch is None:
            return True
        played = [self._responses[step] for step in branch.steps if step in self._responses]
        if not played:
            return False
        if branch.below:
            return sum(response.correct for response in played) / len(played) < branch.below
        return not played[-1].outcomes.isdisjoint(branch.after)

    def start_over(self, phase: Phase, *, lead_in: bool = True) -> None:
        """Put back a phase that was broken off, with all of its trial and the block's lead-in."""
        if phase.trial is None:
            self._insert(0, [phase])
            return
        for _ in range(self._rest_of_trial(phase)):
            self.take()
        self._insert(
            0, [*(self._lead_in(phase) if lead_in else ()), *self._plan.trials[phase.trial]]
        )

    def repeat(self, trial: int, present: Phase) -> None:
        """Play a trial again after the present trial, or else after the present phase."""
        phases, at = self._plan.trials[trial], self._rest_of_trial(present)
        if present.trial and (present.run, present.block) == (phases[0].run, phases[0].block):
            self._insert(at, list(phases))
            return
        # For a trial of another block, show that block's instructions, then this block's again.
        following = self._phases[at] if at < len(self._phases) else None
        back = self._lead_in(following) if following and following.trial else []
        self._insert(at, [*self._lead_in(phases[0]), *phases, *back])

    def _rest_of_trial(self, phase: Phase) -> int:
        rest = self._plan.trials[phase.trial] if phase.trial else ()
        return sum(1 for _ in takewhile(lambda p: p.step > phase.step, reversed(rest)))

    def _lead_in(self, phase: Phase) -> list[Phase]:
        return self._lead_ins.get((phase.run, phase.block), [])

    @cached_property
    def _lead_ins(self) -> dict[tuple[int | None, int | None], list[Phase]]:
        found: dict[tuple[int | None, int | None], list[Phase]] = {}
        for phase in self._plan.phases:
            # A labelled phase would be recorded twice.
            if phase.section == "before_block" and not phase.label:
                found.setdefault((phase.run, phase.block), []).append(phase)
        return found

    def _insert(self, index: int, phases: list[Phase]) -> None:
        self._ahead = None
        for phase in reversed(phases):
            self._phases.insert(index, phase)


def can_give_epochs(phase: Phase) -> bool:
    """Whether epochs may come from a phase, so that it must not run during a pause."""
    return phase.trial is not None or (bool(phase.label) and phase.section != PRACTICE)
