"""The simulated participant's key presses."""

from collections.abc import Sequence

from ...paradigms.planning.plan import Phase
from ...paradigms.planning.seeded_random import SeededRandom
from ...paradigms.presentation.supervisor import Supervisor

RIGHT_ANSWERS = 0.9
EXTENDED_PHASES = 0.25


class SimulatedKeys(Supervisor):
    """Presses a key, after a realistic delay, in the phases that listen for one."""

    def __init__(self, seed: int) -> None:
        self._random = SeededRandom(seed, "keys")
        self._press: tuple[float, str] | None = None

    def phase_started(self, phase: Phase, onset: float) -> None:
        random, self._press = self._random, None
        if answers := phase.until or phase.listen:
            knows = phase.correct and random.uniform(0, 1) < RIGHT_ANSWERS
            self._press = (
                random.uniform(0.5, 1.2),
                phase.correct if knows else random.choice(answers),
            )
        elif phase.extend and random.uniform(0, 1) < EXTENDED_PHASES:
            self._press = random.uniform(0.4, 0.6) * (phase.duration or 0), phase.extend[0]

    def keys(self, phase: Phase, elapsed: float) -> Sequence[str]:
        if self._press is None or elapsed < self._press[0]:
            return ()
        key, self._press = self._press[1], None
        return [key]
