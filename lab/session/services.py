"""How a feature takes part in a session, without the session knowing of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...paradigms.presentation.runner import Outputs
from ...paradigms.presentation.supervisor import Supervisor
from ...recorder.lsl.discovery import ResolvedStream, StreamResolver
from ...recorder.lsl.listener import SignalListener
from ...recorder.recording.health import Alarm
from .controller import SessionController
from .plan import SessionPlan
from .settings import SessionSettings
from .state import Check, Meter


@dataclass(frozen=True)
class SessionContext:
    """What a service is opened with."""

    controller: SessionController
    session: SessionPlan
    settings: SessionSettings
    resolver: StreamResolver


class SessionService(Supervisor):
    """Lives from before the first check until the file is closed. This one does nothing.

    To add one, write a context manager that takes a `SessionContext` and yields a service, or None
    if the session does not need it, and list it in ``run.SERVICES``. The runner's calls, which
    `Supervisor` lists, are passed on to every service.
    """

    source_ids: Sequence[str] = ()
    """Streams that the service offers, to be checked and recorded."""
    failure: str | None = None
    """Why the service has ended the session, if it has."""

    def checks(self, signals: Sequence[SignalListener]) -> list[Check]:
        """Called about four times a second before the first trial, once the streams are found."""
        return []

    def prepare(self, streams: Sequence[ResolvedStream]) -> None:
        """Called once the checks have passed, before the window opens. May raise LabError."""

    def describe(self) -> dict[str, str]:
        """What the recording's header says of the service, beside the display."""
        return {}

    def recording_started(self, outputs: Outputs) -> None:
        """Called once the recorder writes, before the first phase."""

    def alarms(self) -> list[Alarm]:
        """What is wrong now. Called 20 times a second during the trials, not by the runner."""
        return []

    def meters(self) -> list[Meter]:
        """Levels for the operator to watch. Called as often as `checks` and `alarms`."""
        return []
