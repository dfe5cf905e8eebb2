"""The state machines, searched exhaustively."""

from collections import deque
from itertools import product
from pathlib import PurePosixPath

import numpy as np
import pytest

from unspoken.lab.control.designs.maze import MazeGame
from unspoken.lab.control.designs.pointer import Icon, Pointer, Rect
from unspoken.lab.control.designs.tree import Cursor, Entry, Tree, listing_of, make_practice_tree
from unspoken.lab.errors import LabError

FOLDERS = {
    (): "a/ b/ empty/ one two",
    ("a",): "deep/ x y",
    ("a", "deep"): "z",
    ("b",): "p q r s",
}


def listing(folder):
    return [Entry(n.strip("/"), n.endswith("/")) for n in FOLDERS.get(folder, "").split()]


PATHS = [PurePosixPath(*folder, entry.name) for folder in FOLDERS for entry in listing(folder)]


def pixels(width, height):
    return [Icon("", Rect.around(x, y, 0)) for x, y in product(range(width), range(height))]


CASES = {
    "pointer": (Pointer((5, 3), 2), 2, pixels(5, 3)),
    "pointer, 3 ways": (Pointer((5, 3), 3), 3, pixels(5, 3)),
    "pointer, 5 ways": (Pointer((3, 6), 5), 5, pixels(3, 6)),
    "tree": (Tree(listing), 2, PATHS),
}
every_design = pytest.mark.parametrize(("design", "words", "targets"), CASES.values(), ids=CASES)


def reachable(design, words):
    """A state for each menu, place and last undoable action that any choices lead to."""
    found, queue = {}, deque([design.start(None)])
    while queue:
        state = queue.popleft()
        if (key := (state.menu, state.place, state.history[-1:])) not in found:
            found[key] = state
            queue += (design.step(state, choice).after for choice in range(words))
    return list(found.values())


def fewest(design, words, state, done):
    """By breadth-first search, the choices until ``done(step)``, with nothing else opened."""
    seen, queue = {state}, deque([(state, 1)])
    while queue:
        state, count = queue.popleft()
        for step in (design.step(state, choice) for choice in range(words)):
            if done(step):
                return count
            if not step.opens and step.after not in seen and count < 40:
                seen.add(step.after)
                queue.append((step.after, count + 1))
    raise AssertionError("there is no way")


def walk(design, state, target):
    for count in range(1, 200):
        step = design.step(state, design.best(state, target)[0])
        if design.hits(step, target):
            return count
        assert not step.opens
        state = step.after
    raise AssertionError("the best choices go round in circles")


@every_design
def test_every_target_is_reached_from_every_state(design, words, targets):
    # Of the states that differ only in their history, the one with the longest.
    states = {(state.menu, state.place): state for state in reachable(design, words)}.values()
    assert len(states) >= 4 * len(targets)
    for state, target in product(states, targets):
        assert walk(design, state, target) == design.distance(state, target)


@every_design
def test_no_way_from_the_start_is_shorter_than_the_planned_one(design, words, targets):
    start = design.start(None)
    for target in targets:
        shortest = fewest(design, words, start, lambda step: design.hits(step, target))  # noqa: B023
        assert shortest == design.distance(start, target)


@every_design
def test_every_step_from_every_state_can_be_taken_back(design, words, targets):
    def way_back(step):
        before = (step.before.menu, step.before.place)
        if (step.after.menu, step.after.place) == before:
            return 0
        return fewest(design, words, step.after, lambda s: (s.after.menu, s.after.place) == before)

    for state, choice in product(reachable(design, words), range(words)):
        assert way_back(design.step(state, choice)) <= 12


@every_design
def test_undo_takes_back_exactly_the_last_action(design, words, targets):
    to_undo = (1, 0) if design.name == "tree" else (1, 1, 0) if words == 2 else (1, 1)
    for state, choice in product(reachable(design, words), range(words)):
        after = design.step(state, choice).after
        if len(after.history) > len(state.history):
            for undoing in to_undo:
                after = design.step(after, undoing).after
            assert (after.place, after.history) == (state.place, state.history)


def test_the_pointer_splits_its_longer_side_from_the_left_or_top():
    assert Rect(0, 0, 1920, 1080).split(2) == [Rect(0, 0, 960, 1080), Rect(960, 0, 1920, 1080)]
    assert Rect(0, 0, 960, 1080).split(2) == [Rect(0, 0, 960, 540), Rect(0, 540, 960, 1080)]
    assert Rect(0, 0, 90, 90).split(3)[1] == Rect(30, 0, 60, 90)


@pytest.mark.parametrize("words", [2, 3, 4, 5])
def test_every_icon_and_corner_of_a_full_screen_is_reached(words):
    design = Pointer((1920, 1080), words)
    corners = [Icon("", Rect.around(x, y, 0)) for x, y in product((0, 1919), (0, 1079))]
    steps = [walk(design, design.start(None), target) for target in design.icons + corners]
    assert max(steps) <= 2 * (np.ceil(np.log([1920, 1080]) / np.log(words)).sum()) + 2


def test_the_trees_states_are_the_papers():
    design = Tree(listing)

    def after(*choices):
        state = design.start(None)
        for choice in choices:
            state = design.step(state, choice).after
        return state.menu, state.place

    assert [after(*way)[0] for way in ((), (0,), (0, 1), (1,))] == ["A", "B", "C", "D"]
    assert design.step(design.start(None), 2).after == design.start(None)
    assert after(0, 0) == ("A", Cursor(("a",), 0))
    assert after(0, 1, 0) == ("A", Cursor((), 1))
    assert after(0, 1, 1) == ("A", Cursor((), 3))
    assert after(0, 1, 0, 0, 0, 1, 1) == ("A", Cursor((), 1))


def test_a_real_tree_is_listed_folders_first_and_links_lead_nowhere(tmp_path):
    make_practice_tree(tmp_path)
    (tmp_path / "a.txt").touch()
    (tmp_path / "Music" / "loop").symlink_to(tmp_path)
    design = Tree(listing_of(tmp_path))
    assert [entry.name for entry in design.listing(())][-2:] == ["Videos", "a.txt"]
    assert Entry("loop", False) in design.listing(("Music",))
    for file in tmp_path.glob("*/*/*.txt"):
        if "loop" not in file.parts:
            assert walk(design, design.start(None), design.find(str(file.relative_to(tmp_path))))
    for name in ("Music/Pian/rain.txt", "../x", "/", "", "a.txt/b"):
        with pytest.raises(LabError, match="is not in the folder"):
            design.find(name)


def test_the_robot_moves_only_on_the_command_that_its_route_needs():
    design = MazeGame(["up", "left", "pick", "push", "right"])
    level = design.draw_target(np.random.default_rng(0))
    state = design.start(level)
    assert sorted(level) == sorted(["UP", "LEFT", "PICK", "PUSH", "RIGHT"] * 5)
    for command in level:
        steps = [design.step(state, choice) for choice in range(5)]
        (moved,) = [step for step in steps if step.after.place != state.place]
        assert moved.action == command
        state = moved.after
    assert design.hits(moved, level)
    assert MazeGame(["in", "cooperate"]).menus == {"play": ("LEFT", "RIGHT")}
