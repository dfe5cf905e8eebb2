"""How a session is followed and steered from outside the runner."""

from collections.abc import Sequence

from ..markers import Marker
from ..planning.plan import Phase


class Supervisor:
    """The runner calls these between frames, so they must be quick. This one does nothing."""

    def phase_started(self, phase: Phase, onset: float) -> None:
        """Called after each phase's marker."""

    def pause_changed(self, paused: bool) -> None:
        """Called when the presentation stops for a pause, and when it goes on."""

    def keys(self, phase: Phase, elapsed: float) -> Sequence[str]:
        """Key presses from elsewhere than the participant's keyboard."""
        return ()

    def events(self) -> Sequence[Marker]:
        """Markers to send now, such as flags and notes."""
        return ()

    def trial_to_repeat(self) -> int | None:
        """A trial to play again once the present one is over. Give each request once."""
        return None

    def reason_to_pause(self) -> str | None:
        """Why no trial may run now. The trial that this breaks off starts over afterwards."""
        return None

    def reason_to_stop(self) -> str | None:
        """Why the session must end now, if it must."""
        return None
