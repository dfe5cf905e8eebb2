"""The recorder's status, which its process sends as JSON, and the alarms that follow from it."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

STALL = 1.5
"""Seconds after which a disk, a recorder or a signal's values count as stuck."""
CLOCK_SILENCE = 12.0
LOW_SPACE = 100_000_000
RATE_TOLERANCE = 0.05
_LOSS_SHOWS_FOR = 10.0


@dataclass
class StreamStatus:
    """One recorded stream."""

    name: str
    type: str
    uid: str
    """The id of the outlet that was first subscribed to."""
    rate: float
    """The declared samples per second, or 0 for events."""
    current_uid: str = ""
    """The id of the outlet that is recorded now. It differs from ``uid`` after a restart."""
    received: int = 0
    written: int = 0
    """Samples in the file."""
    last_text: str = ""
    """The first channel of the latest string sample in the file."""
    measured_rate: float | None = None
    """Samples that arrived per second, over the last few."""
    silent_for: float = 0.0
    """Seconds since samples last arrived."""
    overdue: bool = False
    """Whether a signal has been silent for longer than its packet size explains."""
    frozen_for: float = 0.0
    """Seconds for which a signal that once varied has repeated one sample."""
    clock_silent_for: float = 0.0
    """Seconds since the source last answered a clock query."""
    lost: int = 0
    """Samples that a board has lost, by its own counter."""
    lost_ago: float | None = None
    """Seconds since the latest of those losses."""
    returns: int = 0
    """How often the source was restarted and taken up again."""
    changed: bool = False
    """Whether the source came back with other channels or another rate."""


@dataclass
class RecorderStatus:
    """The whole recording."""

    streams: list[StreamStatus] = field(default_factory=list)
    size: int = 0
    """Bytes in the file."""
    free: int | None = None
    """Bytes left on its disk."""
    disk_error: str | None = None
    disk_stalled_for: float = 0.0
    discarded: int = 0
    """Bytes of samples given up because the disk took nothing for too long."""
    failure: str | None = None
    """Why the recording could not start or end properly."""
    finished: bool = False

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, line: str) -> "RecorderStatus":
        fields = json.loads(line)
        return cls(**fields | {"streams": [StreamStatus(**s) for s in fields["streams"]]})


@dataclass(frozen=True)
class Alarm:
    """One thing that is wrong now."""

    cause: str
    """silent, frozen, lost, clock, rate, disk, space, recorder, sound or triggers."""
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
    return [*(a for stream in status.streams for a in _of_stream(stream)), *_of_disk(status)]


def off_rate(declared: float, measured: float | None) -> bool:
    """Whether samples arrive at another rate than the declared one."""
    return measured is not None and abs(measured / declared - 1) > RATE_TOLERANCE


def _of_stream(stream: StreamStatus) -> Iterator[Alarm]:
    name = stream.name
    if stream.overdue:
        text = f"'{name}' sends no samples. Check the amplifier's power, cable and LSL program."
        if stream.type.lower() == "audio":
            text = f"'{name}' sends no samples. Check the microphone's cable."
        elif stream.changed:
            text = f"'{name}' came back with other channels or another rate. Restore its settings."
        yield Alarm("silent", text, name, age=stream.silent_for)
        return
    if stream.frozen_for > STALL and stream.type.lower() == "eeg":
        text = f"'{name}' repeats one sample. Check the link between the cap and the amplifier."
        yield Alarm("frozen", text, name, age=stream.frozen_for)
    if stream.lost_ago is not None and stream.lost_ago < _LOSS_SHOWS_FOR:
        text = (
            f"'{name}' loses packets. {stream.lost:,} samples are lost so far, and a trial with a "
            "gap gives no epoch. Bring the receiver closer, and check the battery."
        )
        yield Alarm("lost", text, name, serious=False)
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
