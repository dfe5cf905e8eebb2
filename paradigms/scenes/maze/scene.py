"""The maze as a scene, with the robot always at the centre of the screen."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal

from PIL import Image

from ..stage import Moment, Placed, Scene, Sprite, Stage
from . import art
from .level import COMMANDS, MOVES, STRIDE, UP, Cell, Leg, lay_out

CELL = 0.12
"""A cell's side, in screen heights."""
_TURNS = {UP: 0, (1, 0): 1, (-1, 0): 3}
_REACHING = 0.3
"""The share of an action in which the robot takes up a gem, before it rolls on."""


class Maze(Scene):
    """A block is a level, and the labels of its trials are the commands that its route needs."""

    maze: Literal["", "wait", "act", "refuse"] = "wait"
    """Whether the robot waits, carries out the trial's command, or shakes its head."""
    tries: str = ""
    """With ``refuse``: a command that the robot tries in vain, in place of shaking its head."""

    @property
    def animated(self) -> bool:
        return self.maze in ("act", "refuse")

    @classmethod
    def check_labels(cls, labels: Sequence[str]) -> None:
        if unknown := [label for label in labels if label.upper() not in COMMANDS]:
            raise ValueError(
                f"the maze has no command '{unknown[0]}'. Label the trials {', '.join(COMMANDS)}."
            )

    def draw(self, stage: Stage, moment: Moment) -> Sequence[Placed]:
        phase = moment.phase
        legs = lay_out(phase.series or COMMANDS)
        place = min(phase.place, len(legs) - 1)
        share = min(1.0, moment.elapsed / (0.9 * (phase.duration or 1)))
        done = 1.0 if phase.place >= len(legs) else share if self.maze == "act" else 0.0
        leg, theme = legs[place], art.THEMES[((phase.block or 1) + (phase.run or 1) - 2) % 8]
        distance = _distance(leg, done)
        view = _View(stage, leg.cell(distance))
        placed = [view.water(theme), *view.route(legs, place + (distance >= 1), theme)]
        for number, other in enumerate(legs):
            progress = distance if number == place else other.length if number < place else 0
            placed += view.obstacle(other, progress, done if number == place else number < place)
        placed += view.put(legs[-1].stop, art.flag, view.unit)
        before = legs[place - 1] if place else None
        heading = leg.heading if done else UP if before is None or before.belt else before.heading
        turns = _TURNS[UP if distance > STRIDE else heading]
        reaching = leg.command in ("PICK", "PUSH") and 0 < done < 0.6
        if self.maze == "refuse" and share < 1:
            placed.append(self._refusing(view, heading, share))
        else:
            placed.append(Placed(view.sprite(art.robot, view.unit, turns, reaching)))
        bar = view.sprite(art.progress, phase.place, len(legs), view.unit)
        return [*placed, Placed(bar, y=-0.46)]

    def _refusing(self, view: "_View", heading: Cell, share: float) -> Placed:
        command = self.tries.upper()
        heading = MOVES.get(command, heading)
        robot = view.sprite(art.robot, view.unit, _TURNS[heading], command in ("PICK", "PUSH"))
        if command not in COMMANDS:
            return Placed(robot, angle=14 * math.sin(2 * math.tau * share))
        lurch = 0 if command == "PICK" else 0.3 * CELL * math.sin(math.pi * share)
        return Placed(robot, heading[0] * lurch, heading[1] * lurch)


def _distance(leg: Leg, done: float) -> float:
    if leg.command == "PICK":
        done = max(0.0, done - _REACHING) / (1 - _REACHING)
    return leg.length * done * done * (3 - 2 * done)


class _View:
    """The part of a level around the robot."""

    def __init__(self, stage: Stage, centre: tuple[float, float]) -> None:
        self._stage, self._centre = stage, centre
        self.unit = 2 * stage.pixels(CELL / 2)
        self._cell = self.unit / stage.size[1]

    def sprite(self, render: Callable[..., Image.Image], *arguments: Any) -> Sprite:
        return self._stage.sprite((render, arguments), lambda: render(*arguments))

    def put(
        self, at: tuple[float, float], render: Callable[..., Image.Image], *arguments: Any
    ) -> list[Placed]:
        """A picture on a cell, if that can be seen."""
        x, y = ((at[axis] - self._centre[axis]) * self._cell for axis in (0, 1))
        width, height = self._stage.size
        if abs(x) > width / height / 2 + 1.5 * CELL or abs(y) > 0.5 + 1.5 * CELL:
            return []
        return [Placed(self.sprite(render, *arguments), x, y)]

    def water(self, theme: art.Theme) -> Placed:
        half = art.WATER_PERIOD / 2
        x, y = ((half - (along + half) % art.WATER_PERIOD) * self._cell for along in self._centre)
        return Placed(self.sprite(art.water, theme, self.unit, self._stage.size), x, y)

    def route(self, legs: Sequence[Leg], passed: int, theme: art.Theme) -> Iterator[Placed]:
        """From the goal backwards, so that each stop covers the end of the next walkway.

        Passed arrows are removed, so that only the next command is visible beside the robot.
        """

        def piece(at: tuple[float, float], kind: str, heading: Cell) -> list[Placed]:
            return self.put(at, art.walkway, kind, theme, self.unit, _TURNS[heading])

        for number, leg in reversed(list(enumerate(legs))):
            if leg.belt:
                yield from piece(leg.cell(STRIDE + 1), "belt", UP)
            move = "arrow" if number >= passed else "plain"
            kind = {"PICK": "plain", "PUSH": "gap"}.get(leg.command, move)
            yield from piece(leg.cell(1), kind, leg.heading)
        yield from piece((0, -1), "stop", UP)

    def obstacle(self, leg: Leg, distance: float, done: float) -> list[Placed]:
        if leg.command == "PUSH":
            at = leg.cell(min(STRIDE, max(1, distance + 0.9)))
            return self.put(at, art.crate, self.unit, distance >= STRIDE - 0.9)
        if leg.command == "PICK" and done < _REACHING:
            return self.put(leg.cell(1 - done / _REACHING), art.gem, self.unit)
        return []
