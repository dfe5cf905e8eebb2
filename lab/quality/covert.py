"""When a participant's muscles must be still. The console's warning and the verdict agree on it."""

from ...paradigms.schema.protocol import Protocol

_EARLY_ACTION = 0.5


def must_keep_still(protocol: Protocol, phase: str, condition: str | None) -> bool:
    """In the covert phases that epochs are cut from; without epochs, in every covert one."""
    cut = {protocol.epoch_phase(name) for name in protocol.epochs}
    return condition == "covert" and (not cut or phase in cut)


def still_until(start: float, end: float, next_condition: str | None) -> float:
    """The phase's end, but an overt action that is due next may begin a little early."""
    return max(end - _EARLY_ACTION, (start + end) / 2) if next_condition == "overt" else end
