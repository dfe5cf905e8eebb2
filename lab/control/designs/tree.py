"""The tree walker: right, down, enter, up a level and undo, over a tree of folders."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from ....common.problems import suggest
from ...errors import LabError
from .base import UNDO, Interface, State, Transition

ENTER, RIGHT, DOWN, UP = "enter", "right", "down", "up"
COLUMNS = 3
_DEEPEST_DRAW = 6
_PRACTICE = {
    "Documents": ("Letters/doctor.txt", "Letters/family.txt", "diary.txt", "shopping.txt"),
    "Downloads": ("manual.txt", "timetable.txt"),
    "Music": ("Jazz/evening.txt", "Piano/morning.txt", "Piano/rain.txt"),
    "Pictures": ("garden.txt", "harbour.txt", "mountains.txt", "party.txt"),
    "Videos": ("holiday.txt",),
}

Names = tuple[str, ...]


class Entry(NamedTuple):
    """A file or a folder."""

    name: str
    is_folder: bool


Listing = Callable[[Names], Sequence[Entry]]
"""Gives the entries of the folder at a path, the same on every call."""


@dataclass(frozen=True)
class Cursor:
    """An open folder, and the position of its selected entry."""

    folder: Names = ()
    index: int = 0


class Tree(Interface[Cursor, PurePosixPath]):
    """Singh and Gumaste's second design, with their states A to D."""

    name = "tree"
    undo_steps = 2

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._down_from = lru_cache(maxsize=1 << 12)(self._count_down_from)
        self.menus = {"A": ("B", "D"), "B": (ENTER, "C"), "C": (RIGHT, DOWN), "D": (UNDO, UP)}

    def selected(self, cursor: Cursor) -> PurePosixPath | None:
        """The entry under the cursor. An empty folder has none."""
        entries = self.listing(cursor.folder)
        return PurePosixPath(*cursor.folder, entries[cursor.index].name) if entries else None

    def start(self, target: PurePosixPath | None) -> State[Cursor]:
        return State(self.home, Cursor())

    def find(self, name: str) -> PurePosixPath:
        path = PurePosixPath(name.replace(os.sep, "/"))
        parts = path.parts or (name,)
        for depth, part in enumerate(parts):
            entries = self.listing(parts[:depth])
            inner = depth < len(parts) - 1
            names = [entry.name for entry in entries if entry.is_folder or not inner]
            if part not in names:
                raise LabError(
                    f"The target '{name}' is not in the folder: there is no '{part}'. "
                    + suggest(part, names)
                )
        return path

    def draw_target(self, rng: np.random.Generator) -> PurePosixPath:
        path: Names = ()
        while len(path) < _DEEPEST_DRAW and (entries := self.listing(path)):
            entry = entries[int(rng.integers(len(entries)))]
            path = (*path, entry.name)
            if not entry.is_folder:
                break
        return PurePosixPath(*path)

    def hits(self, step: Transition[Cursor], target: PurePosixPath) -> bool:
        return step.action == ENTER and self.selected(step.before.place) == target

    def _act(self, place: Cursor, action: str) -> tuple[Cursor, bool]:
        entries = self.listing(place.folder)
        if action == UP:
            return self._on(place.folder) if place.folder else place, False
        if not entries:
            return place, False
        if action != ENTER:
            return Cursor(place.folder, _moved(place.index, action, len(entries))), False
        name, is_folder = entries[place.index]
        return (Cursor((*place.folder, name)), False) if is_folder else (place, True)

    def _on(self, path: Names) -> Cursor:
        names = [entry.name for entry in self.listing(path[:-1])]
        return Cursor(path[:-1], names.index(path[-1]))

    def _direct(self, place: Cursor, target: PurePosixPath) -> float:
        parts, folder = target.parts, place.folder
        if len(folder) >= len(parts) or parts[: len(folder)] != folder:
            return 2 + self._direct(self._on(folder), target)
        onward = self._down_from(place, parts)
        # Up and in again puts the cursor on the first entry, which can be the shorter way.
        return min(onward, 4 + self._down_from(Cursor(folder), parts)) if folder else onward

    def _count_down_from(self, place: Cursor, parts: Names) -> int:
        choices, index = 0, place.index
        for depth in range(len(place.folder), len(parts)):
            count = len(self.listing(parts[:depth]))
            choices += 3 * _moves_from(index, count)[self._on(parts[: depth + 1]).index] + 2
            index = 0
        return choices


def _moved(index: int, action: str, count: int) -> int:
    """The index after a move. Right continues in the next row. Right and down wrap around."""
    if action == RIGHT:
        return (index + 1) % count
    return index + COLUMNS if index + COLUMNS < count else index % COLUMNS


@lru_cache(maxsize=64)
def _moves_from(start: int, count: int) -> dict[int, int]:
    moves, queue = {start: 0}, [start]
    for index in queue:
        for onward in (_moved(index, action, count) for action in (RIGHT, DOWN)):
            if onward not in moves:
                moves[onward] = moves[index] + 1
                queue.append(onward)
    return moves


def listing_of(root: Path) -> Listing:
    """Lists a real folder. Each subfolder is read once, and links are not followed."""

    @cache
    def listing(folder: Names) -> Sequence[Entry]:
        try:
            with os.scandir(root.joinpath(*folder)) as found:
                entries = [Entry(e.name, e.is_dir(follow_symlinks=False)) for e in found]
        except OSError:  # a folder that may not be read shows as empty
            return ()
        shown = (entry for entry in entries if not entry.name.startswith("."))
        return sorted(shown, key=lambda entry: (not entry.is_folder, entry.name.lower(), entry))

    if not listing(()):
        raise LabError(f"{root} is not a folder with something in it. Give another --folder.")
    return listing


def make_practice_tree(root: Path) -> None:
    """Fill a folder with empty files to walk to."""
    for folder, files in _PRACTICE.items():
        for path in (root / folder / file for file in files):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
