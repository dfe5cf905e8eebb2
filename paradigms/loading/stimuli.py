"""Checks, before anything is shown, that every scene can be drawn and every sound played."""

from collections.abc import Callable, Iterator
from pathlib import Path

from pydantic import ValidationError

from ..scenes.fonts import require_font
from ..scenes.registry import scene_class
from ..scenes.stage import Stage
from ..schema.base import explain
from ..schema.document import Location, Mistake
from ..schema.phases import Layer
from ..schema.protocol import Protocol
from ..schema.variables import fill, possible_texts, possible_values


def find_stimulus_mistakes(protocol: Protocol, folder: Path, check_fonts: bool) -> list[Mistake]:
    """Unknown scenes, wrong options, missing files and letters, for every item."""
    if any(item.keys() != protocol.items[0].keys() or not item for item in protocol.items):
        return []
    stage = Stage((800, 600), protocol.screen, folder)
    if protocol.screen.font and (bad := _try(("screen", "font"), require_font, stage.font_file)):
        return bad
    mistakes = []
    for section, specs in protocol.sections.items():
        for index, spec in enumerate(specs):
            at = (section, index, "show")
            for layer in spec.show:
                mistakes += _try(at, _check_labels, layer, protocol)
                for filled in _layers(layer, protocol, section):
                    mistakes += _check_scene(filled, stage, at, check_fonts)
            if spec.play and spec.play.sound:
                from ..sound.waves import read_sound

                for name in possible_texts(spec.play.sound, protocol, section):
                    mistakes += _try((section, index, "play"), read_sound, name, folder)
    if check_fonts:
        mistakes += _try(("screen", "paused"), stage.fonts.require, protocol.screen.paused)
    return mistakes


def _try(at: Location, check: Callable[..., object], *arguments: object) -> list[Mistake]:
    try:
        check(*arguments)
    except ValueError as error:
        return [Mistake(at, str(error))]
    return []


def _layers(layer: Layer, protocol: Protocol, section: str) -> Iterator[Layer]:
    seen = set()
    for values in possible_values(protocol, section):
        try:
            filled = {key: fill(text, values) for key, text in layer.items()}
        except KeyError:  # an unknown variable is reported on its own
            continue
        if (key := tuple(filled.values())) not in seen:
            seen.add(key)
            yield filled


def _check_labels(layer: Layer, protocol: Protocol) -> None:
    scene_class(layer).check_labels(protocol.labels)


def _check_scene(layer: Layer, stage: Stage, at: Location, check_fonts: bool) -> list[Mistake]:
    try:
        kind = scene_class(layer)
    except ValueError:  # reported with the labels
        return []
    try:
        scene = kind.model_validate(layer)
    except ValidationError as error:
        return explain(error, kind, at)
    mistakes = _try(at, scene.check, stage)
    for text in scene.texts() if check_fonts else ():
        mistakes += _try(at, stage.fonts.require, text)
    return mistakes
