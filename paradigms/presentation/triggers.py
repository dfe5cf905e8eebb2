"""Trigger codes on a serial port, for amplifiers that take them beside the signal."""

import contextlib
import threading
from dataclasses import replace

from ..errors import DisplayError
from ..planning.plan import PRACTICE, Phase, Plan

BAUD = 115_200
PULSE = 0.01
"""Seconds after which the lines go back to zero."""
MAX_CODE = 255


def with_codes(plan: Plan) -> Plan:
    """The plan with a code for every phase and label, unless the protocol gives its own."""
    if any(phase.code for phase in plan.phases):
        return plan
    # Sorted, so that every seed and every run of a protocol has the same codes.
    specs = [spec for specs in plan.protocol.sections.values() for spec in specs]
    in_trial = {spec.phase for spec in plan.protocol.trial if not spec.label}
    names = sorted({spec.phase for spec in specs})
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

    def send(self, phase: Phase) -> None:
        """Send the phase's code, if it has one."""

    def close(self) -> None:
        """Close the port."""


class SerialTriggers(Triggers):
    """One byte at each onset, and a zero after it."""

    def __init__(self, port: str) -> None:
        import serial

        try:
            self._port = serial.Serial(port, BAUD, write_timeout=0.05)
        except (OSError, ValueError) as error:
            from serial.tools.list_ports import comports

            ports = ", ".join(found.device for found in comports()) or "none"
            raise DisplayError(
                f"The trigger port {port} cannot be opened ({error}). Plug it in and close any "
                f"program that uses it. Ports found: {ports}."
            ) from None
        self._reset: threading.Timer | None = None
        self._write(0)

    def send(self, phase: Phase) -> None:
        if phase.code:
            self._end_pulse()
            self._write(phase.code)
            self._reset = threading.Timer(PULSE, self._write, [0])
            self._reset.start()

    def close(self) -> None:
        self._end_pulse()
        with contextlib.suppress(OSError):
            self._port.close()

    def _end_pulse(self) -> None:
        if self._reset:
            self._reset.join()

    def _write(self, code: int) -> None:
        # An unplugged port must not end the session: the LSL markers still reach the file.
        try:
            if not self.failure:
                self._port.write(bytes([code]))
        except OSError as error:
            self.failure = f"The trigger port failed ({error}). Only LSL markers are sent now."
