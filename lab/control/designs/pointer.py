"""The halving pointer: crop a rectangle until its centre is on the target, then double-click."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ....common.problems import suggest
from ...errors import LabError
from .base import UNDO, Interface, State, Transition

CROP, CLICK, RESET = "crop", "double-click", "reset"
ICONS = (
    "Calendar", "Documents", "Downloads", "Mail", "Music", "Notes", "Phone", "Pictures",
    "Books", "Games", "Lights", "Maps", "News", "Radio", "Videos", "Weather",
)  # fmt: skip
_GRID = 4


class Rect(NamedTuple):
    """Pixels from the top left. ``right`` and ``bottom`` are the first outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @classmethod
    def around(cls, x: int, y: int, reach: int) -> "Rect":
        """The square of the pixels within ``reach`` of one."""
        return cls(x - reach, y - reach, x + reach + 1, y + reach + 1)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height."""
        return self.right - self.left, self.bottom - self.top

    @property
    def centre(self) -> tuple[int, int]:
        """The pixel that a double-click lands on."""
        return (self.left + self.right) // 2, (self.top + self.bottom) // 2

    def holds(self, x: int, y: int) -> bool:
        """Whether a pixel is inside."""
        return self.left <= x < self.right and self.top <= y < self.bottom

    def meets(self, other: "Rect") -> bool:
        """Whether the two share a pixel."""
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom

    def split(self, parts: int) -> list["Rect"]:
        """Parts along the longer side, from the left or top. None is thinner than a pixel."""
        width, height = self.size
        start, side = (self.left, width) if width >= height else (self.top, height)
        edges = [start + side * part // parts for part in range(parts + 1)]
        spans = [(low, max(high, low + 1)) for low, high in pairwise(edges)]
        if width >= height:
            return [Rect(low, self.top, high, self.bottom) for low, high in spans]
        return [Rect(self.left, low, self.right, high) for low, high in spans]


@dataclass(frozen=True)
class Icon:
    """Something to double-click."""

    name: str
    area: Rect

    def __str__(self) -> str:
        return self.name


class Pointer(Interface[Rect, Icon]):
    """Singh and Gumaste's first design. A reset and a double-click can be undone like a crop.

    In the paper, 'switch' double-clicks, so every undo would open something. Here it is a menu.
    """

    name = "pointer"

    def __init__(self, size: tuple[int, int], words: int) -> None:
        self.screen, self.parts = Rect(0, 0, *size), words
        self.menus = {
            "choose": (CROP, "switch"),
            CROP: tuple(f"part {number}" for number in range(1, words + 1)),
            "switch": (CLICK, "go back") if words == 2 else (CLICK, UNDO, RESET),
            "go back": (UNDO, RESET),
        }
        self.undo_steps = 3 if words == 2 else 2
        width, height = size
        xs, ys = ([side * (2 * n + 1) // (2 * _GRID) for n in range(_GRID)] for side in size)
        self._reach = min(width, height) // 20
        self.icons = [
            Icon(name, Rect.around(x, y, self._reach))
            for name, (y, x) in zip(ICONS, product(ys, xs), strict=True)
        ]
        """The icons of the practice screen."""

    def start(self, target: Icon | None) -> State[Rect]:
        return State(self.home, self.screen)

    def find(self, name: str) -> Icon:
        if pixel := re.fullmatch(r"(\d{1,6}), *(\d{1,6})", name):
            if not self.screen.holds(x := int(pixel[1]), y := int(pixel[2])):
                raise LabError(
                    "The target {} is off this screen of {} x {}.".format(name, *self.screen.size)
                )
            return Icon(name, Rect.around(x, y, self._reach // 3))
        for icon in self.icons:
            if icon.name.lower() == name.lower():
                return icon
        raise LabError(f"There is no icon '{name}', nor is it a pixel X,Y. {suggest(name, ICONS)}")

    def draw_target(self, rng: np.random.Generator) -> Icon:
        return self.icons[rng.integers(len(self.icons))]

    def hits(self, step: Transition[Rect], target: Icon) -> bool:
        return step.opens and target.area.holds(*step.before.place.centre)

    def _act(self, place: Rect, action: str) -> tuple[Rect, bool]:
        if action in (CLICK, RESET):
            return self.screen, action == CLICK
        return place.split(self.parts)[self.menus[CROP].index(action)], False

    def _direct(self, place: Rect, target: Icon) -> float:
        here, afresh = (2 * _crops(r, target.area, self.parts) + 2 for r in (place, self.screen))
        return min(here, self.undo_steps + afresh)


@lru_cache(maxsize=1 << 14)
def _crops(rect: Rect, goal: Rect, parts: int) -> float:
    if goal.holds(*rect.centre):
        return 0
    if not rect.meets(goal):
        return math.inf
    return 1 + min(_crops(part, goal, parts) for part in rect.split(parts))
