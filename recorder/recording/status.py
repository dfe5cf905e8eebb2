"""The recorder's status, which its process sends to the parent as JSON."""

import json
from dataclasses import asdict, dataclass, field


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
        """One line."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, line: str) -> "RecorderStatus":
        """Read what ``to_json`` wrote."""
        fields = json.loads(line)
        return cls(**fields | {"streams": [StreamStatus(**s) for s in fields["streams"]]})
