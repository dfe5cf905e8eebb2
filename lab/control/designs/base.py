"""What the designs share: menus of choices, undo, and the shortest route to a target."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

Place = TypeVar("Place")
Target = TypeVar("Target")
UNDO = "undo"
_UNDOS_PLANNED = 8


@dataclass(frozen=True)
class State(Generic[Place]):
    """Which menu is open, and where the interface stands."""

    menu: str
    place: Place
    history: tuple[tuple[str, Place], ...] = ()
    """Each action that can be undone, with the place before it."""


@dataclass(frozen=True)
class Transition(Generic[Place]):
    """What one choice does."""

    before: State[Place]
    after: State[Place]
    action: str
    """The menu's entry, or empty for a word that the menu does not use."""
    opens: bool = False
    """Whether it opens something. An undo cannot close that again."""


class Interface(ABC, Generic[Place, Target]):
    """An entry of a menu names another menu or an action. Each action leads to the first menu."""

    name: str
    menus: Mapping[str, Sequence[str]]
    undo_steps = math.inf
    """The number of choices from the first menu to an undo."""

    @property
    def home(self) -> str:
        """The first menu."""
        return next(iter(self.menus))

    @abstractmethod
    def start(self, target: Target | None) -> State[Place]:
        """The state in which a session, or the route to a target, begins."""

    @abstractmethod
    def find(self, name: str) -> Target:
        """The target of this name. Raises LabError if there is none."""

    @abstractmethod
    def draw_target(self, rng: np.random.Generator) -> Target:
        """A random target."""

    @abstractmethod
    def hits(self, step: Transition[Place], target: Target) -> bool:
        """Whether the step reaches the target."""

    @abstractmethod
    def _act(self, place: Place, action: str) -> tuple[Place, bool]:
        """The place after an action, and whether the action opens something."""

    @abstractmethod
    def _direct(self, place: Place, target: Target) -> float:
        """The fewest choices from the first menu to the target, without an undo."""

    def step(self, state: State[Place], choice: int) -> Transition[Place]:
        """Carry out a choice."""
        entries = self.menus[state.menu]
        if choice >= len(entries):
            return Transition(state, state, "")
        if (action := entries[choice]) in self.menus:
            return Transition(state, replace(state, menu=action), action)
        if action == UNDO:
            place = state.history[-1][1] if state.history else state.place
            return Transition(state, State(self.home, place, state.history[:-1]), action)
        place, opens = self._act(state.place, action)
        history = (*state.history, (action, state.place))
        return Transition(state, State(self.home, place, history), action, opens)

    def distance(self, state: State[Place], target: Target) -> float:
        """The fewest choices to the target, without opening anything else."""
        if state.menu != self.home:
            return 1 + min(self._costs(state, target))
        earlier = reversed(state.history[-_UNDOS_PLANNED:])
        undoing = (
            count * self.undo_steps + self._direct(place, target)
            for count, (_, place) in enumerate(earlier, 1)
        )
        return min([self._direct(state.place, target), *undoing])

    def best(self, state: State[Place], target: Target) -> list[int]:
        """The choices that begin a shortest route to the target."""
        costs = self._costs(state, target)
        return [choice for choice, cost in enumerate(costs) if cost == min(costs)]

    def _costs(self, state: State[Place], target: Target) -> list[float]:
        steps = (self.step(state, choice) for choice in range(len(self.menus[state.menu])))
        return [
            0 if self.hits(s, target) else math.inf if s.opens else self.distance(s.after, target)
            for s in steps
        ]
