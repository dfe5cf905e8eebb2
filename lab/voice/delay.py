"""The audio delays that ``calibrate --sound`` has measured, as stored in a study folder."""

import json
import platform
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ...common.files import write_text
from ..errors import LabError
from ..terminal.output import note

THROUGH_MICROPHONE, THROUGH_AMPLIFIER = "audio-delay.json", "sound-delay.json"
FORMAT = 1
MAX_DELAY = 0.5


@dataclass(frozen=True)
class AudioDelay:
    """How long after its marker a tone was in a stream. It holds for one computer and speaker."""

    delay: float
    """The median, in seconds."""
    jitter: float
    """The standard deviation, in seconds."""
    tones: int
    stream: str
    speaker: str
    computer: str
    format: int = FORMAT

    def __str__(self) -> str:
        return f"{self.delay * 1e3:.1f} ms (jitter {self.jitter * 1e3:.1f} ms)"

    def save(self, path: Path) -> None:
        write_text(path, json.dumps(asdict(self), indent=2) + "\n")

    @classmethod
    def load(cls, path: Path) -> "AudioDelay | None":
        if not path.is_file():
            return None
        try:
            with path.open("rb") as file:
                measured = TypeAdapter(cls).validate_json(file.read(100_000))
            if measured.format == FORMAT and abs(measured.delay) <= MAX_DELAY:
                return measured
        except ValidationError:
            pass
        raise LabError(
            f"{path} is damaged or from a newer Unspoken. Delete it, and run "
            "'unspoken calibrate --sound'."
        )


def speaker_name(described: dict[str, str]) -> str:
    return f"{described.get('sound')} with {described.get('sound_api')}"


def sound_delay(study: Path, speaker: dict[str, str]) -> float:
    """Seconds from a sound's marker until it is heard, or 0 if that is not known for it."""
    measured = AudioDelay.load(study / THROUGH_AMPLIFIER)
    here = speaker_name(speaker), platform.node()
    return measured.delay if measured and (measured.speaker, measured.computer) == here else 0.0


def describe_delays(study: Path, speaker: dict[str, str]) -> dict[str, str]:
    """What a recording's header says of the speaker's delay."""
    if delay := sound_delay(study, speaker):
        note(f"Epochs will be corrected for the sound's delay of {delay * 1e3:.1f} ms.")
        return {"sound_delay": f"{delay:.5f}"}
    if speaker.get("sound") != "none" and (other := AudioDelay.load(study / THROUGH_AMPLIFIER)):
        _not_used(f"'{other.speaker}' on {other.computer}")
    return {}


def microphone_delay(study: Path, stream: str) -> float:
    """Seconds by which a stream's sound is stamped late: the loop's delay, less the speaker's."""
    if not (loop := AudioDelay.load(study / THROUGH_MICROPHONE)):
        return 0.0
    if (loop.stream, loop.computer) != (stream, platform.node()):
        _not_used(f"'{loop.stream}' on {loop.computer}")
        return 0.0
    output = AudioDelay.load(study / THROUGH_AMPLIFIER)
    same = output and (output.speaker, output.computer) == (loop.speaker, loop.computer)
    delay = loop.delay - (output.delay if output and same else 0.0)
    note(f"Voice onsets will be corrected for the audio delay of {delay * 1e3:.1f} ms.")
    return delay


def _not_used(device: str) -> None:
    note(
        f"The audio delay is not used: it was measured with {device}. "
        "Run 'unspoken calibrate --sound' again."
    )
