"""Holds a session back until its checks pass or the operator takes the responsibility."""

import time
from collections.abc import Callable

from ...paradigms.markers import Marker
from ..errors import LabError
from .controller import SessionController
from .settings import StartCondition
from .state import Check

_ROUND = 0.25
_PENDING_LIMIT = 15.0


class StoppedError(LabError):
    """The operator ended the session before its first trial."""

    def __init__(self) -> None:
        super().__init__("The session was stopped before its first trial.")


def pass_checks(
    desk: SessionController, look: Callable[[], list[Check]], start: StartCondition
) -> list[Check]:
    """Repeat the checks until the session may go on, and return them.

    An operator who has had to mend something says when to start. Without one, the session
    starts when the checks pass, and fails if they do not within the time allowed.
    """
    began, ask = time.monotonic(), start.attended
    desk.start.clear()
    desk.update(stage="checking")
    while True:
        checks = desk.set_checks(look())
        if start.override:
            desk.override()
            checks = desk.state.checks
        desk.beat = time.time()
        blocking = [check for check in checks if check.blocks]
        wrong = [check for check in blocking if check.level != "pending"]
        if wrong:
            desk.start.clear()
        ask = (ask or bool(wrong)) and desk.watched
        desk.update(waits_for_operator=ask and not desk.start.is_set())
        if not blocking and (desk.start.is_set() or not ask):
            break
        waited = time.monotonic() - began
        if not desk.watched and waited > start.wait + _PENDING_LIMIT * (blocking != wrong):
            raise LabError(_refusal(wrong or blocking))
        if desk.deserted(began):
            raise LabError("No one came to start the session. Start it again.")
        if desk.stop.wait(_ROUND):
            raise StoppedError
    for check in checks:
        if check.overridden:
            desk.events.append(Marker.event("override", check=check.name, text=check.text))
            desk.note(f"Overridden: {check.text}")
    desk.update(stage="starting", waits_for_operator=False)
    return checks


def _refusal(checks: list[Check]) -> str:
    lines = [f"{check.text} {check.fix}".strip() for check in checks]
    if all(check.level == "warning" for check in checks):
        lines.append("No trial was shown. Mend this, or add --override, which is recorded.")
    return "\n".join(lines)
