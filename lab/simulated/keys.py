"""The simulated participant's key presses."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...paradigms.planning.plan import Phase
from ...paradigms.planning.seeded_random import SeededRandom
from ...paradigms.presentation.supervisor import Supervisor
from ...paradigms.schema.keys import SIGNALS, TEXT

RIGHT_ANSWERS = 0.9
EXTENDED_PHASES = 0.25
REDONE_TRIALS = 0.05


class SimulatedKeys(Supervisor):
    """Answers, after a realistic delay, in the phases that listen for keys.

    On a virtual clock nothing listens to the voice. ``voice_heard`` then gives, for a trial, the
    seconds after which a phase that waits for the voice would end.
    """

    def __init__(self, seed: int, voice_heard: Callable[[int | None], float] | None = None) -> None:
        self._voice_heard = voice_heard
        self._random, self._redos = SeededRandom(seed, "keys"), SeededRandom(seed, "redo")
        self._onset = 0.0
        self._presses: list[_Press] = []
        self._shown: set[int] = set()

    def phase_started(self, phase: Phase, onset: float) -> None:
        self._onset = onset
        self._presses = [press for press in self._presses if press.valid_until > onset]
        if answer := self._answer(phase):
            delay, keys = answer
            self._presses.append(_Press(onset + delay, keys, onset + (phase.within or 0)))
        is_new = phase.step not in self._shown
        self._shown.add(phase.step)
        if phase.redo and is_new and self._redos.uniform(0, 1) < REDONE_TRIALS:
            self._presses = [
                _Press(onset + min(0.3, (phase.duration or 1) / 2), [phase.redo[0]], onset)
            ]

    def keys(self, phase: Phase, elapsed: float) -> Sequence[str]:
        due = [press for press in self._presses if press.time <= self._onset + elapsed]
        self._presses = [press for press in self._presses if press not in due]
        return [key for press in due for key in press.keys]

    def _answer(self, phase: Phase) -> tuple[float, list[str]] | None:
        random = self._random
        is_silent = phase.condition == "covert" and phase.duration
        if self._voice_heard and "voice" in phase.until and not is_silent:
            return self._voice_heard(phase.trial), ["voice"]
        if phase.typed:
            knows = random.uniform(0, 1) < RIGHT_ANSWERS
            text = (phase.correct or phase.trial_label) if knows else "?"
            return random.uniform(1, 2), [TEXT + text, "return"]
        answers = [key for key in phase.until if key not in SIGNALS] or phase.listen
        if answers:
            knows = phase.correct and random.uniform(0, 1) < RIGHT_ANSWERS
            delay, key = (
                random.uniform(0.5, 1.2),
                phase.correct if knows else random.choice(answers),
            )
            return None if knows and key == "none" else (delay, [key])
        if phase.extend and random.uniform(0, 1) < EXTENDED_PHASES:
            return random.uniform(0.4, 0.6) * (phase.duration or 0), [phase.extend[0]]
        return None


class _Press(NamedTuple):
    time: float
    keys: list[str]
    valid_until: float
    """A press that is not made by the next phase is dropped, unless it may come until then."""
