"""Trigger codes, for amplifiers that take them beside the signal."""

from dataclasses import replace

from ..planning.plan import PRACTICE, Phase, Plan

MAX_CODE = 255


def with_codes(plan: Plan) -> Plan:
    """The plan with a code for every phase and label, unless the protocol gives its own."""
    if any(phase.code for phase in plan.phases):
        return plan
    # Sorted, so that every seed and every run of a protocol has the same codes.
    in_trial = {spec.phase for spec in plan.protocol.trial_specs if not spec.label}
    names = sorted({spec.phase for spec in plan.protocol.specs})
    keys = [
        (n, label) for n in names for label in (plan.protocol.labels if n in in_trial else [""])
    ]
    if len(keys) > MAX_CODE:
        keys = [(name, "") for name in names[:MAX_CODE]]
    codes = {key: code for code, key in enumerate(keys, 1)}

    def code(phase: Phase) -> int | None:
        found = codes.get((phase.name, phase.label)) or codes.get((phase.name, ""))
        return None if phase.section == PRACTICE else found

    return replace(plan, phases=tuple(replace(phase, code=code(phase)) for phase in plan.phases))


class Triggers:
    """The interface of a trigger port. This base class sends nothing."""

    failure: str | None = None
    """Why codes are no longer being sent."""

    def describe(self) -> dict[str, str]:
        """What the recording should say about the port."""
        return {}

    def send(self, phase: Phase) -> None:
        """Send the phase's code, if it has one."""

    def close(self) -> None:
        """Close the port."""
