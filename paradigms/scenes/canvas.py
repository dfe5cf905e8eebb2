"""Smooth shapes for scenes that draw their own pictures."""

import math
from collections.abc import Sequence

from PIL import Image, ImageDraw

Point = tuple[float, float]
_FINE = 3


class Canvas:
    """``width`` by ``height`` units of ``unit`` pixels, with (0, 0) in the middle and y up."""

    def __init__(self, width: float, height: float, unit: float) -> None:
        self._size = [2 * math.ceil(side * unit / 2) for side in (width, height)]
        self._unit = unit * _FINE
        self._image = Image.new("RGBA", (self._size[0] * _FINE, self._size[1] * _FINE))
        self._pen = ImageDraw.Draw(self._image)

    def _at(self, x: float, y: float) -> Point:
        return self._image.width / 2 + x * self._unit, self._image.height / 2 - y * self._unit

    def box(self, at: Point, width: float, height: float, color: str, round: float = 0) -> None:
        """A rectangle around a point, with corners of radius ``round``."""
        x, y = at
        corners = self._at(x - width / 2, y + height / 2), self._at(x + width / 2, y - height / 2)
        self._pen.rounded_rectangle(corners, round * self._unit, color)

    def disc(self, at: Point, radius: float, color: str) -> None:
        x, y = at
        corners = self._at(x - radius, y + radius), self._at(x + radius, y - radius)
        self._pen.ellipse(corners, color)

    def polygon(self, points: Sequence[Point], color: str) -> None:
        self._pen.polygon([self._at(*point) for point in points], color)

    def line(self, points: Sequence[Point], width: float, color: str) -> None:
        """A line with round ends and joints."""
        self._pen.line([self._at(*p) for p in points], color, max(1, round(width * self._unit)))
        for point in points:
            self.disc(point, width / 2, color)

    def image(self, quarter_turns: int = 0) -> Image.Image:
        """The picture, turned clockwise."""
        small = self._image.convert("RGBa").reduce(_FINE).convert("RGBA")
        return small.rotate(-90 * quarter_turns, expand=True)
