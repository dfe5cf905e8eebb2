"""What every scene has in common."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..planning.plan import Phase
from ..schema.base import Settings
from .stage import Placed, Stage


@dataclass(frozen=True, slots=True)
class Moment:
    """The point in a session that a frame shows.

    Attributes
    ----------
    phase : Phase
        The present row of the plan.
    elapsed : float
        Seconds since the phase began.
    extended : bool
        Whether a key has doubled the phase's duration.
    upcoming : Phase or None
        The phase that comes next.
    """

    phase: Phase
    elapsed: float = 0.0
    extended: bool = False
    upcoming: Phase | None = None


class Scene(Settings):
    """The base class of one entry of a phase's ``show``.

    A subclass declares the keys of that entry as typed fields, with the scene's name first,
    and implements `draw`.
    """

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
        """Place the pictures of one frame. This may be called at every refresh.

        Parameters
        ----------
        stage : Stage
            The screen, which renders and caches the pictures.
        moment : Moment
            The phase, and the time within it.

        Returns
        -------
        sequence of Placed
            The pictures, back to front.
        """
