"""How long after its marker a picture lights up, as stored in a study folder."""

import json
import platform
from dataclasses import asdict, dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ...common.files import write_text
from ..errors import LabError

FILE_NAME = "screen-delay.json"
FORMAT = 1
MAX_DELAY = 0.2
_SAME_REFRESH = 0.02


@dataclass(frozen=True)
class ScreenDelay:
    """A measurement with a photodiode. It holds for one computer, display and video mode."""

    delay: float
    """The mean, in seconds."""
    jitter: float
    """The standard deviation, in seconds."""
    flashes: int
    display: dict[str, str]
    computer: str
    format: int = FORMAT

    def __str__(self) -> str:
        return f"{self.delay * 1e3:.1f} ms (jitter {self.jitter * 1e3:.1f} ms)"

    def difference(self, display: dict[str, str]) -> str | None:
        """Why the measurement does not hold for this display, if it does not."""
        if self.computer != platform.node():
            return f"it was measured on the computer {self.computer}"
        for key, then in self.display.items():
            now = display.get(key, "")
            numbers = all(text.replace(".", "", 1).isdecimal() for text in (then, now))
            close = numbers and abs(float(now) - float(then)) < float(then) * _SAME_REFRESH
            if now != then and not (key == "refresh" and close):
                return f"it was measured with the display {key} '{then}', which is now '{now}'"
        return None

    def save(self, study: Path) -> Path:
        path = study / FILE_NAME
        write_text(path, json.dumps(asdict(self), indent=2) + "\n")
        return path

    @classmethod
    def load(cls, study: Path) -> "ScreenDelay | None":
        """The study folder's measurement, if it has one."""
        path = study / FILE_NAME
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
            f"{path} is damaged or from a newer Unspoken. Delete it, and run 'unspoken calibrate'."
        )
