"""The simple scenes: cross, arrow, shape, text, questions, image, clock and photodiode patch."""

import math
import warnings
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Literal

from PIL import Image, ImageDraw, ImageOps
from pydantic import Field

from ..loading.shipped import find_file
from ..planning.plan import TextRange
from ..schema.base import Color, Text
from ..schema.quantities import Duration
from .canvas import Canvas
from .stage import Moment, Placed, Scene, Stage

Size = Annotated[float, Field(gt=0, le=2)]
Offset = Annotated[float, Field(ge=-2, le=2)]
_LARGE_TEXT, _SMALL_TEXT, _CUE_LETTERS = 0.12, 0.04, 20
_CORNERS = {
    "square": [(-0.5, -0.5), (-0.5, 0.5), (0.5, 0.5), (0.5, -0.5)],
    "diamond": [(-0.5, 0), (0, 0.5), (0.5, 0), (0, -0.5)],
    "triangle": [(-0.433, -0.25), (0, 0.5), (0.433, -0.25)],
}
PATCH_SIDE = 0.08
PATCH_FLASH = 0.1


class Blank(Scene):
    blank: Literal[""] = ""

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        return ()


class Still(Scene):
    """One picture that does not move."""

    x: Offset = 0
    y: Offset = 0

    @abstractmethod
    def render(self, stage: Stage) -> Image.Image:
        """The picture, at its size on the screen."""

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        return [Placed(stage.sprite(self, lambda: self.render(stage)), self.x, self.y)]


class Cross(Still):
    """A fixation cross."""

    cross: Literal[""] = ""
    size: Size = 0.08
    color: Color | None = None

    def render(self, stage: Stage) -> Image.Image:
        arm, half_width = stage.pixels(self.size / 2), stage.pixels(self.size / 20)
        image = Image.new("RGBA", (2 * arm, 2 * arm))
        near, far, color = arm - half_width, arm + half_width - 1, self.color or stage.screen.color
        pen = ImageDraw.Draw(image)
        pen.rectangle((near, 0, far, 2 * arm), fill=color)
        pen.rectangle((0, near, 2 * arm, far), fill=color)
        return image


class Arrow(Still):
    arrow: Literal["up", "right", "down", "left"]
    size: Size = 0.16
    color: Color | None = None

    def render(self, stage: Stage) -> Image.Image:
        canvas = Canvas(1, 1, stage.pixels(self.size))
        half = [(0, 0.5), (0.38, 0.05), (0.12, 0.05), (0.12, -0.5)]
        canvas.polygon([*half, *((-x, y) for x, y in half[::-1])], self.color or stage.screen.color)
        return canvas.image(("up", "right", "down", "left").index(self.arrow))


class Shape(Still):
    """A filled circle, square, diamond or triangle, or a ring."""

    shape: Literal["circle", "ring", "square", "diamond", "triangle"]
    size: Size = 0.16
    color: Color | None = None
    pointing: Literal["up", "right", "down", "left"] = "up"

    def render(self, stage: Stage) -> Image.Image:
        canvas, color = Canvas(1, 1, stage.pixels(self.size)), self.color or stage.screen.color
        if self.shape in _CORNERS:
            canvas.polygon(_CORNERS[self.shape], color)
        else:
            canvas.disc((0, 0), 0.5, color)
        if self.shape == "ring":
            canvas.disc((0, 0), 0.44, "#00000000")
        return canvas.image(("up", "right", "down", "left").index(self.pointing))


def _text_size(shortest: int, longest: int) -> float:
    """One size for texts of these lengths: large for cues, small for sentences."""
    if shortest > _CUE_LETTERS:
        return _SMALL_TEXT
    return max(_SMALL_TEXT, round(_LARGE_TEXT * min(1, _CUE_LETTERS / max(1, longest)), 3))


class TextScene(Scene):
    """Centred text. Without a size, a cue is large and a paragraph is small."""

    text: Text
    size: Size | None = None
    color: Color | None = None
    x: Offset = 0
    y: Offset = 0

    def texts(self) -> Sequence[str]:
        return [self.text]

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        size = self.size or _text_size(len(self.text), len(self.text))
        return [Placed(stage.text(self.text, size, self.color), self.x, self.y)]

    def sized_for(self, texts: TextRange) -> "TextScene":
        """This scene at the size that all these texts share."""
        size = self.size or _text_size(len(texts.shortest), len(texts.longest))
        extremes = texts.longest, texts.widest_word
        return _OneOfSeveral.model_validate(dict(self) | {"size": size, "extremes": extremes})


class _OneOfSeveral(TextScene):
    extremes: tuple[str, str]

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        size = stage.fitting_size(*self.extremes, self.size or _LARGE_TEXT)
        return [Placed(stage.text(self.text, size, self.color), self.x, self.y)]


class TypedAnswer(Scene):
    """A question, and below it what the participant types."""

    typed: str = ""

    @property
    def animated(self) -> bool:
        return True

    def texts(self) -> Sequence[str]:
        return [self.typed]

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        answer = Placed(stage.text(stage.drawable(moment.typed) + "_", 0.07), y=-0.04)
        return [Placed(stage.text(self.typed, 0.05), y=0.16), answer] if self.typed else [answer]


class Rating(Scene):
    """A question with a scale, answered by a digit key."""

    rating: Text
    points: int = Field(default=5, ge=2, le=9)
    low: str = ""
    """The words under the first point."""
    high: str = ""
    """The words under the last point."""

    def texts(self) -> Sequence[str]:
        return self.rating, self.low, self.high

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        def key() -> Image.Image:
            canvas = Canvas(1, 1, stage.pixels(0.09))
            canvas.box((0, 0), 1, 1, stage.screen.color, 0.2)
            canvas.box((0, 0), 0.94, 0.94, stage.screen.background, 0.17)
            return canvas.image()

        spots = [(point - (self.points - 1) / 2) * 0.13 for point in range(self.points)]
        ends = zip((self.low, self.high), (spots[0], spots[-1]), strict=True)
        return [
            Placed(stage.text(self.rating, 0.05), y=0.16),
            *(Placed(stage.sprite("rating key", key), x, -0.03) for x in spots),
            *(Placed(stage.text(str(n), 0.05), x, -0.03) for n, x in enumerate(spots, 1)),
            *(Placed(stage.text(words, 0.03), x, -0.13) for words, x in ends if words),
        ]


class Picture(Still):
    """An image file, ``size`` screen heights high."""

    image: Text
    size: Size = 0.5

    def check(self, stage: Stage) -> None:
        self._open(stage)

    def render(self, stage: Stage) -> Image.Image:
        box = (stage.size[0], stage.pixels(self.size))
        return ImageOps.contain(self._open(stage), box, Image.Resampling.LANCZOS)

    def _open(self, stage: Stage) -> Image.Image:
        path = find_file(self.image, stage.folder)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", Image.DecompressionBombWarning)
                # Naming the formats keeps out those that Pillow hands to other programs.
                formats = ["PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP"]
                with Image.open(path, formats=formats) as file:
                    return ImageOps.exif_transpose(file).convert("RGBA")
        except (OSError, Image.DecompressionBombWarning, Image.DecompressionBombError):
            raise ValueError(
                f"'{self.image}' is not a picture that can be read. Save it as PNG or JPEG, "
                "under 80 megapixels."
            ) from None


class Patch(Scene):
    """A patch for a light sensor: white at the start of the phase, then black."""

    corner: str

    @property
    def animated(self) -> bool:
        return True

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        lit = moment.elapsed < min(PATCH_FLASH, (moment.phase.duration or 1) / 2)
        color, side = "white" if lit else "black", 2 * stage.pixels(PATCH_SIDE / 2)
        sprite = stage.sprite(("patch", color), lambda: Image.new("RGBA", (side, side), color))
        x, y = ((pixels - side) / 2 / stage.size[1] for pixels in stage.size)
        left, top = "left" in self.corner, "top" in self.corner
        return [Placed(sprite, -x if left else x, y if top else -y)]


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
