"""An analogue clock, by which the participant times an action."""

import math
from collections.abc import Sequence

from PIL import Image

from ..schema.base import Text
from ..schema.quantities import Duration
from .base import Moment, Scene
from .canvas import Canvas
from .stage import Placed, Stage

RADIUS = 0.2
# The caption changes between one action's epoch and the next, never at an onset.
_CAPTION_CHANGES_AT = 5 / 12


class AnalogueClock(Scene):
    """The hand is at the top at every onset. A caption says what is due there next."""

    clock: Duration
    """The time of one turn."""
    covert: Text = "in your mind"
    """The caption before a covert phase."""
    overt: Text = "for real"
    """The caption before an overt phase."""
    otherwise: Text = "wait"
    """The caption when nothing is due at the top."""

    @property
    def animated(self) -> bool:
        return True

    def texts(self) -> Sequence[str]:
        return self.covert, self.overt, self.otherwise

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        turns = moment.elapsed / self.clock
        return [
            Placed(stage.sprite("dial", lambda: _dial(stage))),
            Placed(stage.text(self._caption(moment, turns), 0.04), y=-RADIUS - 0.07),
            Placed(stage.sprite("hand", lambda: _hand(stage)), angle=360 * (turns % 1)),
        ]

    def _caption(self, moment: Moment, turns: float) -> str:
        top = math.floor(turns + 1 - _CAPTION_CHANGES_AT) * self.clock
        length = (moment.phase.duration or math.inf) * (1 + moment.extended)
        due = moment.phase if top == 0 else moment.upcoming if top > length - 1e-3 else None
        captions = {"covert": self.covert, "overt": self.overt}
        return captions.get(due.condition if due and due.label else "", self.otherwise)


def _dial(stage: Stage) -> Image.Image:
    canvas, screen = Canvas(2.3, 2.3, RADIUS * stage.size[1]), stage.screen
    canvas.disc((0, 0), 1, screen.color)
    canvas.disc((0, 0), 0.975, screen.background)
    for hour in range(12):
        x, y = math.sin(hour * math.pi / 6), math.cos(hour * math.pi / 6)
        inner = 0.86 if hour % 3 else 0.78
        canvas.line([(x * inner, y * inner), (x * 0.93, y * 0.93)], 0.02, screen.color)
    canvas.polygon([(0, 1.01), (-0.09, 1.14), (0.09, 1.14)], "#f0a830")
    return canvas.image()


def _hand(stage: Stage) -> Image.Image:
    canvas = Canvas(0.16, 1.8, RADIUS * stage.size[1])
    canvas.line([(0, -0.12), (0, 0.86)], 0.035, "#f0a830")
    canvas.disc((0, 0), 0.06, "#f0a830")
    return canvas.image()
