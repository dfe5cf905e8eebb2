"""Draws the eight pictures of the protocol 'naming', as white lines on nothing."""

import math
from collections.abc import Callable
from pathlib import Path

from PIL import Image, ImageDraw

Point = tuple[float, float]
CANVAS, SIZE, LINE = 2000, 512, 44
"""Shapes are given on a grid of 100 by 100."""


class Pen:
    def __init__(self) -> None:
        self.image = Image.new("L", (CANVAS, CANVAS))
        self._draw = ImageDraw.Draw(self.image)

    def line(self, *points: Point) -> None:
        scaled = [(x * CANVAS / 100, y * CANVAS / 100) for x, y in points]
        self._draw.line(scaled, 255, LINE)
        for point in scaled:
            self._draw.circle(point, LINE / 2 - 1, 255)

    def shape(self, *points: Point) -> None:
        """A closed outline that hides what is behind it."""
        self._draw.polygon([(x * CANVAS / 100, y * CANVAS / 100) for x, y in points], 0)
        self.line(*points, points[0])


def arc(
    x: float, y: float, wide: float, high: float, start: int = 0, stop: int = 360
) -> list[Point]:
    """Points on an ellipse. Degrees run clockwise from the right."""
    angles = (math.radians(start + (stop - start) * step / 90) for step in range(91))
    return [(x + wide * math.cos(angle), y + high * math.sin(angle)) for angle in angles]


def house(pen: Pen) -> None:
    pen.shape((64, 16), (73, 16), (73, 40), (64, 40))
    pen.shape((20, 48), (80, 48), (80, 88), (20, 88))
    pen.shape((10, 48), (50, 12), (90, 48))
    pen.shape((30, 61), (45, 61), (45, 88), (30, 88))
    pen.shape((55, 58), (71, 58), (71, 74), (55, 74))
    pen.line((63, 58), (63, 74))
    pen.line((55, 66), (71, 66))


def tree(pen: Pen) -> None:
    pen.shape((45, 55), (55, 55), (56, 82), (62, 90), (38, 90), (44, 82))
    angles = [math.radians(degrees) for degrees in range(360)]
    lobes = [(angle, 1 + 0.16 * abs(math.sin(4.5 * angle))) for angle in angles]
    pen.shape(*[(50 + 29 * r * math.cos(a), 37 + 24 * r * math.sin(a)) for a, r in lobes])


def fish(pen: Pen) -> None:
    pen.shape((68, 50), (92, 32), (87, 50), (92, 68))
    pen.shape((34, 33), (52, 20), (57, 36))
    pen.shape(*arc(42, 50, 34, 20))
    pen.shape(*arc(21, 46, 1.5, 1.5))
    pen.line(*arc(20, 50, 14, 19, -50, 50))
    pen.line((44, 52), (54, 58), (44, 62))


def key(pen: Pen) -> None:
    teeth = [(92, 54), (88, 54), (88, 68), (81, 68), (81, 61), (75, 61), (75, 68), (68, 68)]
    pen.shape((38, 46), (92, 46), *teeth, (68, 54), (38, 54))
    pen.shape(*arc(25, 50, 17, 17))
    pen.shape(*arc(22, 50, 6, 6))


def cup(pen: Pen) -> None:
    pen.shape(*arc(46, 80, 36, 7))
    pen.shape(*arc(73, 54, 15, 13))
    pen.shape(*arc(73, 54, 8, 6.5))
    pen.shape(*arc(45, 38, 29, 42, 0, 180))
    pen.shape(*arc(45, 38, 29, 6))
    for x in (36, 46, 56):
        pen.line(*[(x + 2 * math.sin(y / 2.5), y) for y in range(10, 26)])


def star(pen: Pen) -> None:
    corners = [(math.radians(36 * n - 90), 17 if n % 2 else 43) for n in range(10)]
    pen.shape(*[(50 + r * math.cos(angle), 54 + r * math.sin(angle)) for angle, r in corners])


def moon(pen: Pen) -> None:
    pen.shape(*arc(54, 50, 38, 38, 60, 300), *arc(73, 50, 33, 32.9, 270, 90))


def boat(pen: Pen) -> None:
    pen.line((50, 8), (50, 68))
    pen.shape((55, 14), (82, 60), (55, 60))
    pen.shape((45, 24), (45, 60), (22, 60))
    pen.shape((10, 68), (90, 68), (77, 83), (23, 83))
    pen.line(*[(x, 90 + 1.5 * math.sin(x / 2.5)) for x in range(8, 93)])


PICTURES: list[Callable[[Pen], None]] = [house, tree, fish, key, cup, star, moon, boat]

if __name__ == "__main__":
    for draw in PICTURES:
        draw(pen := Pen())
        picture = Image.new("LA", (SIZE, SIZE), 255)
        picture.putalpha(pen.image.resize((SIZE, SIZE), Image.Resampling.LANCZOS))
        picture.save(Path(__file__).with_name(f"naming-{draw.__name__}.png"), optimize=True)
