"""Single frames, drawn without a screen."""

from pathlib import Path

from PIL import Image

from ..presentation.clocks import VirtualClock
from ..scenes import Moment, phase_scenes
from ..schema.protocol import Screen
from . import Window, open_display


class Stills:
    """Draws any moment of a plan as the participant would see it."""

    def __init__(self, look: Screen, folder: Path, size: tuple[int, int] = (640, 360)) -> None:
        self._look = look
        self._display = open_display(
            "offscreen", window=Window(size=size), look=look, folder=folder, clock=VirtualClock()
        )

    def frame(self, moment: Moment) -> Image.Image:
        self._display.draw(phase_scenes(moment.phase, self._look), moment)
        return self._display.capture()
