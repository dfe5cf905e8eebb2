"""What every scene has in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..planning.plan import Phase
from ..schema.base import Settings
from .stage import Placed, Stage


@dataclass(frozen=True, slots=True)
class Moment:
    """The point in a session that a frame shows."""

    phase: Phase
    elapsed: float = 0.0
    """Seconds since the phase began."""
    extended: bool = False
    """Whether a key has made the phase last as long again."""
    upcoming: Phase | None = None


class Scene(Settings):
    """One entry of a phase's ``show``. Its fields are the keys of that entry."""

    @property
    def animated(self) -> bool:
        """Whether the picture changes within a phase."""
        return False

    def texts(self) -> Sequence[str]:
        """The texts that the scene can show, so that a missing letter is found in time."""
        return ()

    def check(self, stage: Stage) -> None:
        """Raise ValueError if the scene could not be drawn."""

    @classmethod
    def check_labels(cls, labels: Sequence[str]) -> None:
        """Raise ValueError if the scene cannot show trials with these labels."""

    @abstractmethod
    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        """The pictures of one frame, back to front."""
