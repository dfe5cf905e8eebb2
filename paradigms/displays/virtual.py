"""No screen at all, for playing a plan on a virtual clock."""

from collections.abc import Sequence

from ..presentation.clocks import Clock
from ..scenes import Moment, Scene
from .base import Display


class VirtualDisplay(Display):
    """Draws nothing and flips at once."""

    name = "virtual"
    animates = False
    key_poll = 0.05

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def prepare(self, scenes: Sequence[Scene], moment: Moment) -> None:
        pass

    def draw(self, scenes: Sequence[Scene], moment: Moment) -> None:
        pass

    def flip(self) -> float:
        return self.clock.now()

    def keys(self) -> Sequence[str]:
        return ()

    def close(self) -> None:
        pass
