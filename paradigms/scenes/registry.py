"""Finds the scene that an entry of ``show`` names."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points

from ...common.problems import suggest
from ..planning.plan import Phase
from ..schema.phases import Layer
from ..schema.protocol import Screen
from .basic import (
    AnalogueClock,
    Arrow,
    Blank,
    Cross,
    Patch,
    Picture,
    Rating,
    Shape,
    TextScene,
    TypedAnswer,
)
from .feedback import Bar, DecodedWord
from .maze import Maze
from .stage import Scene

ENTRY_POINTS = "unspoken.scenes"
SCENES: dict[str, type[Scene]] = {
    "blank": Blank,
    "cross": Cross,
    "text": TextScene,
    "image": Picture,
    "arrow": Arrow,
    "shape": Shape,
    "rating": Rating,
    "typed": TypedAnswer,
    "clock": AnalogueClock,
    "maze": Maze,
    "bar": Bar,
    "decoded": DecodedWord,
}
_FIRST_SCENES = ("blank", "cross", "text", "image", "arrow", "rating", "clock", "maze")
"""An installed scene takes the place of any other of ours, since it may have had the name first."""


@cache
def _installed() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


@cache
def _load(name: str) -> type[Scene]:
    entry = _installed()[name]
    try:
        scene = entry.load()
    except Exception as error:  # another package's import can fail in any way
        raise ValueError(f"the scene '{name}' does not load ({error}). Mend it.") from error
    if not (isinstance(scene, type) and issubclass(scene, Scene)):
        raise ValueError(f"{entry.value} is not a subclass of Scene. Mend its package.")
    return scene


def scene_class(layer: Layer) -> type[Scene]:
    """The scene among a layer's keys. The other keys are its options."""
    first = next(iter(layer), "")
    if first not in _FIRST_SCENES and first in _installed():
        return _load(first)
    names = [key for key in layer if key in SCENES]
    if len(names) > 1:
        raise ValueError(
            f"{' and '.join(names)} are in one entry. Make 'show' a list with an entry for each."
        )
    if not names:
        hint = suggest(first, [*SCENES, *_installed()])
        raise ValueError(f"'{first}' is not a scene. {hint} Text is shown by {{text: ...}}.")
    return SCENES[names[0]]


def build_scene(layer: Layer) -> Scene:
    """The scene for one entry of a planned phase's ``show``."""
    return scene_class(layer).model_validate(layer)


def phase_scenes(phase: Phase, screen: Screen) -> list[Scene]:
    """All that is on the screen during a phase, back to front."""
    patch = [Patch(corner=screen.photodiode)] if screen.photodiode else []
    scenes = [build_scene(layer) for layer in phase.show]
    for index, texts in phase.text_ranges.items():
        if index < len(scenes) and isinstance(text := scenes[index], TextScene):
            scenes[index] = text.sized_for(texts)
    return [*scenes, *patch]
