"""What is wrong with a recording in progress, in words for the operator."""

from collections.abc import Iterator
from dataclasses import dataclass

from .status import RecorderStatus, StreamStatus

STALL = 1.5
"""Seconds after which a disk, a recorder or a signal's values count as stuck."""
CLOCK_SILENCE = 12.0
LOW_SPACE = 100_000_000
RATE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Alarm:
    """One thing that is wrong now."""

    cause: str
    """silent, frozen, clock, rate, disk, space, recorder, sound or triggers."""
    text: str
    """What is wrong, and what to do."""
    stream: str = ""
    serious: bool = True
    """Whether data is being lost or may be, so that trials must pause."""
    age: float = 0.0
    """Seconds for which a signal has been missing."""

    @property
    def key(self) -> tuple[str, str]:
        """What stays the same while the alarm lasts."""
        return self.cause, self.stream


def alarms(status: RecorderStatus) -> list[Alarm]:
    """Everything that is wrong with the streams and the disk."""
    return [*(a for stream in status.streams for a in _of_stream(stream)), *_of_disk(status)]


def off_rate(declared: float, measured: float | None) -> bool:
    """Whether samples arrive at another rate than the declared one."""
    return measured is not None and abs(measured / declared - 1) > RATE_TOLERANCE


def _of_stream(stream: StreamStatus) -> Iterator[Alarm]:
    name = stream.name
    if stream.overdue:
        text = f"'{name}' sends no samples. Check the amplifier's power, cable and LSL program."
        if stream.changed:
            text = f"'{name}' came back with other channels or another rate. Restore its settings."
        yield Alarm("silent", text, name, age=stream.silent_for)
        return
    if stream.frozen_for > STALL and stream.type.lower() == "eeg":
        text = f"'{name}' repeats one sample. Check the link between the cap and the amplifier."
        yield Alarm("frozen", text, name, age=stream.frozen_for)
    # An event stream that has closed is no fault, and its clock is silent too.
    if stream.clock_silent_for > CLOCK_SILENCE > stream.silent_for:
        text = (
            f"'{name}' does not answer clock queries. Recording goes on, but drift is not "
            "measured. Check that no firewall blocks UDP."
        )
        yield Alarm("clock", text, name, serious=False)
    if stream.received > 8 * stream.rate and off_rate(stream.rate, stream.measured_rate):
        text = (
            f"'{name}' declares {stream.rate:g} Hz but gives {stream.measured_rate:.0f} Hz. "
            "Check its settings and its wireless link."
        )
        yield Alarm("rate", text, name, serious=False)


def _of_disk(status: RecorderStatus) -> Iterator[Alarm]:
    kept = "Samples are being lost" if status.discarded else "Samples wait in memory"
    if status.disk_error:
        text = f"The disk refuses to write: {status.disk_error}. {kept}. Free some space now."
        yield Alarm("disk", text)
    elif status.disk_stalled_for > STALL:
        yield Alarm("disk", f"The disk has stalled. {kept}. Stop other programs that use it.")
    elif status.free is not None and status.free < LOW_SPACE:
        text = f"Only {status.free / 1e6:.0f} MB are left on the disk. Free some space."
        yield Alarm("space", text, serious=False)
