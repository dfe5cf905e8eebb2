"""The maze's pictures. Lengths are in cells, and everything is drawn heading up."""

import math
from dataclasses import dataclass
from itertools import product

from PIL import Image

from ...planning.seeded_random import SeededRandom
from ..canvas import Canvas

WATER_PERIOD = 6
"""Cells after which the water's pattern repeats."""


@dataclass(frozen=True)
class Theme:
    """A level's colours. They are dim, because the screen turns black after every look."""

    water: str
    ripple: str
    leaf: str
    flower: str
    deck: str
    rim: str


THEMES = (
    Theme("#12333f", "#1b4654", "#1f5a48", "#c98fa6", "#8a7a5e", "#55492f"),
    Theme("#161f3d", "#222f57", "#274a5c", "#d8c77a", "#77809a", "#434a63"),
    Theme("#17352a", "#204838", "#356034", "#d9d2b8", "#93795c", "#5a432c"),
    Theme("#2c1d3a", "#3d2a50", "#3c4a5c", "#d796c8", "#8a7d92", "#524760"),
    Theme("#0f3a3a", "#17504e", "#2a6650", "#e0a070", "#9a8c6c", "#5f5338"),
    Theme("#33221c", "#472f26", "#5a4a24", "#dc8a4a", "#8c8478", "#544c42"),
    Theme("#1d2f44", "#2a425d", "#3f6274", "#cfe2ee", "#8494a0", "#4d5a66"),
    Theme("#202a1c", "#2e3c27", "#45562a", "#b9a2dc", "#86806a", "#504b38"),
)


def water(theme: Theme, unit: int, screen: tuple[int, int]) -> Image.Image:
    """Water with lily pads, one period larger than the screen so that it can scroll."""
    canvas, rng = Canvas(WATER_PERIOD, WATER_PERIOD, unit), SeededRandom(0, theme.water)
    canvas.box((0, 0), WATER_PERIOD + 1, WATER_PERIOD + 1, theme.water)
    spots = rng.shuffled([(x - 2.5, y - 2.5) for x in range(6) for y in range(6)])
    for x, y in spots[:12]:
        wave = [(x + step / 20, y + 0.035 * math.sin(step)) for step in range(-6, 7)]
        canvas.line(wave, 0.035, theme.ripple)
    for number, (x, y) in enumerate(spots[12:17]):
        radius, turn = rng.uniform(0.18, 0.3), rng.uniform(0, math.tau)
        canvas.disc((x, y), radius, theme.leaf)
        notch = [(x + 0.34 * math.cos(a), y + 0.34 * math.sin(a)) for a in (turn, turn + 0.6)]
        canvas.polygon([(x, y), *notch], theme.water)
        for angle in [n * math.tau / 5 for n in range(5)] if number < 2 else ():
            petal = x + 0.06 * math.cos(angle), y + 0.06 * math.sin(angle)
            canvas.disc(petal, 0.045, theme.flower)
    tile = canvas.image()
    counts = [2 * math.ceil((side / tile.width + 1) / 2) for side in screen]
    whole = Image.new("RGBA", (counts[0] * tile.width, counts[1] * tile.width))
    for x, y in product(*map(range, counts)):
        whole.paste(tile, (x * tile.width, y * tile.width))
    return whole.crop((0, 0, screen[0] + tile.width + 2, screen[1] + tile.width + 2))


def walkway(kind: str, theme: Theme, unit: int, turns: int) -> Image.Image:
    """A leg's cell and the stop behind it: ``arrow``, ``plain``, ``gap``, ``belt`` or ``stop``."""
    canvas = Canvas(1, 3, unit)
    if kind == "belt":
        canvas.box((0, 0), 0.66, 1.14, "#20242b")
        for slat in range(-2, 3):
            canvas.box((0, slat * 0.21), 0.5, 0.13, "#4a5260", 0.03)
    elif kind != "stop":
        canvas.box((0, 0), 0.74, 1.14, theme.rim)
        for plank in range(-2, 2):
            canvas.box((0, plank * 0.27 + 0.135), 0.64, 0.23, theme.deck, 0.03)
    if kind == "arrow":
        canvas.line([(-0.19, -0.1), (0, 0.13), (0.19, -0.1)], 0.11, "#fbf3d5")
    if kind == "gap":
        for post in product((-0.4, 0.4), (0.62, 1.38)):
            canvas.disc(post, 0.06, theme.rim)
    else:
        canvas.box((0, 1), 0.94, 0.94, theme.rim, 0.16)
        canvas.box((0, 1), 0.82, 0.82, theme.deck, 0.12)
    return canvas.image(turns)


def crate(unit: int, sunk: bool) -> Image.Image:
    """A crate, darker once it floats in its gap."""
    canvas = Canvas(1, 1, unit)
    frame, wood = ("#4a2f16", "#7d5428") if sunk else ("#6b3d12", "#d98a32")
    side = 0.9 if sunk else 0.8
    canvas.box((0, 0), side, side, frame, 0.06)
    canvas.box((0, 0), side - 0.16, side - 0.16, wood)
    for sign in (-1, 1):
        canvas.line([(-0.3, -0.3 * sign), (0.3, 0.3 * sign)], 0.08, frame)
    return canvas.image()


def gem(unit: float) -> Image.Image:
    canvas = Canvas(1, 1, unit)
    outline = [(-0.19, 0.27), (0.19, 0.27), (0.36, 0.07), (0, -0.34), (-0.36, 0.07)]
    canvas.line([*outline, outline[0]], 0.06, "#0c4a50")
    canvas.polygon(outline, "#2fc4c9")
    canvas.polygon([(-0.19, 0.27), (0.19, 0.27), (0.36, 0.07), (-0.36, 0.07)], "#a5f3f0")
    canvas.polygon([(-0.13, 0.07), (0.13, 0.07), (0, -0.34)], "#6be0e0")
    return canvas.image()


def flag(unit: int) -> Image.Image:
    """The goal."""
    canvas = Canvas(1.8, 1.8, unit)
    canvas.line([(0.3, 0.2), (0.3, 0.85)], 0.05, "#e8e4da")
    canvas.polygon([(0.32, 0.85), (0.82, 0.69), (0.32, 0.53)], "#e0524a")
    return canvas.image()


def robot(unit: int, turns: int, reaching: bool) -> Image.Image:
    """The robot from above, with its arms out while it picks or pushes."""
    canvas, reach = Canvas(1.3, 1.3, unit), 0.56 if reaching else 0.4
    for side in (-1, 1):
        canvas.box((side * 0.31, -0.03), 0.17, 0.66, "#1c2026", 0.07)
        canvas.line([(side * 0.17, 0.15), (side * 0.17, reach)], 0.07, "#aab2bd")
        canvas.disc((side * 0.17, reach), 0.06, "#e0524a")
    canvas.box((0, -0.02), 0.6, 0.62, "#39414d", 0.18)
    canvas.box((0, -0.02), 0.54, 0.56, "#e9edf2", 0.16)
    canvas.box((0, 0.1), 0.42, 0.19, "#222b38", 0.09)
    for side in (-1, 1):
        canvas.disc((side * 0.1, 0.1), 0.05, "#6fe3ff")
    canvas.disc((0, -0.15), 0.06, "#e0524a")
    return canvas.image(turns)


def progress(done: int, total: int, unit: int) -> Image.Image:
    """A bar that fills along the level."""
    canvas = Canvas(4.2, 0.3, unit)
    canvas.box((0, 0), 4.2, 0.3, "#0b0e12", 0.15)
    if done:
        width = 0.14 + 3.9 * done / total
        canvas.box((width / 2 - 2.02, 0), width, 0.14, "#6be0e0", 0.07)
    return canvas.image()
