"""Shapes and draws lines of text in any script, with HarfBuzz and Unicode's bidirectional rules."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any

import uharfbuzz
from bidi import algorithm as bidi
from fontTools.unicodedata import script
from PIL import Image

from .fonts import Fonts

_SUBPIXELS = 64
_ISOLATES = ("LRI", "RLI", "FSI", "PDI")
_BRACKETS = {")": "(", "]": "[", "}": "{"}
_STRONG = {"L": "L", "R": "R", "EN": "R", "AN": "R"}
_hb: Any = uharfbuzz


@dataclass(frozen=True)
class Glyph:
    """One shape of a font. Its position is in pixels from the line's start, with y up."""

    font: Any
    """A HarfBuzz font, whose unit is a pixel divided by ``_SUBPIXELS``."""
    id: int
    x: float
    y: float


@dataclass(frozen=True)
class ShapedLine:
    """Glyphs from left to right."""

    glyphs: list[Glyph]
    width: float


def is_right_to_left(paragraph: str) -> bool:
    """Whether the first letter that has a direction runs from right to left."""
    return bidi.get_base_level(paragraph) == 1


def shape(line: str, fonts: Fonts, pixels: int, *, right_to_left: bool) -> ShapedLine:
    """Shape a line of a paragraph that runs in the given direction."""
    glyphs, x = [], 0.0
    code_points = [ord(letter) for letter in line]
    for start, length, level, path in _runs(line, fonts, right_to_left):
        buffer, font = _hb.Buffer(), _font(path, pixels)
        # The whole line is the context, so that Arabic letters join across a change of font.
        buffer.add_codepoints(code_points, start, length)
        buffer.direction = "rtl" if level % 2 else "ltr"
        buffer.guess_segment_properties()
        _hb.shape(font, buffer)
        for info, at in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
            left, up = x + at.x_offset / _SUBPIXELS, at.y_offset / _SUBPIXELS
            glyphs.append(Glyph(font, info.codepoint, left, up))
            x += at.x_advance / _SUBPIXELS
    return ShapedLine(glyphs, x)


def draw_lines(lines: list[ShapedLine], baselines: list[int], size: tuple[int, int]) -> Image.Image:
    """A mask with each line centred on its baseline, which is counted in pixels from the top."""
    (width, height), pen, unit = size, _hb.RasterDraw(), 1 / _SUBPIXELS
    for line, baseline in zip(lines, baselines, strict=True):
        left, up = round((width - line.width) / 2), height - baseline
        for glyph in line.glyphs:
            pen.transform = unit, 0, 0, unit, left + glyph.x, up + glyph.y
            pen.draw_glyph(glyph.font, glyph.id)
    pen.extents = _hb.RasterExtents(0, 0, width, height, 0)
    drawn = pen.render()
    return Image.frombytes("L", size, drawn.buffer, "raw", "L", drawn.extents.stride, -1)


@lru_cache(maxsize=8)
def _face(path: Path) -> Any:
    return _hb.Face(path.read_bytes())


@lru_cache(maxsize=32)
def _font(path: Path, pixels: int) -> Any:
    font = _hb.Font(_face(path))
    font.scale = pixels * _SUBPIXELS, pixels * _SUBPIXELS
    return font


def _runs(line: str, fonts: Fonts, right_to_left: bool) -> list[tuple[int, int, int, Path]]:
    """Start, length, level and font of each stretch that is shaped as one, from left to right."""
    runs, start = [], 0
    keys = zip(_levels(line, right_to_left), fonts.for_letters(line), _scripts(line), strict=True)
    for (level, path, _), letters in groupby(keys):
        runs.append((start, length := len(list(letters)), level, path))
        start += length
    # Rule L2: from the deepest level to the first, reverse each stretch at that level or deeper.
    for depth in range(max((run[2] for run in runs), default=0), 0, -1):
        stretches = groupby(runs, key=lambda run, depth=depth: run[2] >= depth)
        runs = [run for deep, same in stretches for run in list(same)[:: -1 if deep else 1]]
    return runs


def _scripts(line: str) -> list[str]:
    """Each letter's script. Marks, spaces and punctuation go with the letter before them."""
    own = [None if (name := script(letter)) in ("Zyyy", "Zinh") else name for letter in line]
    current, scripts = next(filter(None, own), ""), []
    for name in own:
        scripts.append(current := name or current)
    return scripts


def _levels(line: str, right_to_left: bool) -> list[int]:
    """Each letter's embedding level: even runs from left to right, odd from right to left."""
    storage: Any = bidi.get_empty_storage()
    storage |= {"base_level": int(right_to_left), "base_dir": "R" if right_to_left else "L"}
    bidi.get_embedding_levels(line, storage)
    for index, entry in enumerate(storage["chars"]):
        entry["index"] = index
        if entry["type"] in ("", *_ISOLATES):  # unknown to this implementation
            entry["type"] = "BN" if entry["type"] else "ON"
    bidi.explicit_embed_and_overrides(storage)
    bidi.resolve_weak_types(storage)
    _resolve_brackets(storage["chars"])
    bidi.resolve_neutral_types(storage, False)
    bidi.resolve_implicit_levels(storage, False)
    resolved = {entry["index"]: entry["level"] for entry in storage["chars"]}
    levels = [int(right_to_left)]
    for index in range(len(line)):
        # Joiners and other invisible letters have been left out, and go with the letter before.
        levels.append(resolved.get(index, levels[-1]))
    return levels[1:]


def _resolve_brackets(letters: list[dict[str, Any]]) -> None:
    """Rule N0, which python-bidi lacks: both brackets of a pair get the same direction."""
    pairs, opened = [], []
    for index, letter in enumerate(letters):
        if letter["ch"] in _BRACKETS.values():
            opened.append(index)
        elif opened and letters[opened[-1]]["ch"] == _BRACKETS.get(letter["ch"]):
            pairs.append((opened.pop(), index))
    for first, last in sorted(pairs):
        own = "R" if letters[first]["level"] % 2 else "L"
        strong = [_STRONG.get(letter["type"]) for letter in letters[:last]]
        if inside := set(filter(None, strong[first:])):
            before = next(filter(None, reversed(strong[:first])), own)
            letters[first]["type"] = letters[last]["type"] = own if own in inside else before
