"""Random draws that give the same plan for a seed on every Python version."""

import random
from collections.abc import Iterable, Sequence
from typing import TypeVar

T = TypeVar("T")


class SeededRandom:
    """Draws built on ``random()`` alone, the one method whose sequence Python guarantees.

    Each purpose has its own generator, so that changing one part of a protocol leaves the others'
    draws as they were.
    """

    def __init__(self, seed: int | str, purpose: str) -> None:
        self._next = random.Random(f"{seed}/{purpose}").random

    def uniform(self, low: float, high: float) -> float:
        return low + (high - low) * self._next()

    def below(self, count: int) -> int:
        """A whole number from 0 to ``count - 1``."""
        return int(self._next() * count)

    def choice(self, options: Sequence[T]) -> T:
        return options[self.below(len(options))]

    def shuffled(self, values: Iterable[T]) -> list[T]:
        result = list(values)
        for last in range(len(result) - 1, 0, -1):
            other = self.below(last + 1)
            result[last], result[other] = result[other], result[last]
        return result
