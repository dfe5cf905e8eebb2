"""Finds a font for every letter: the protocol's own, DejaVu Sans, or one of the system's."""

import importlib.util
import logging
import os
import sys
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

from PIL import ImageFont

_LIKELY = ("notosans", "nirmala", "msyh", "segoeui", "arial", "pingfang", "wqy", "droid")
_STYLED = ("bold", "italic", "oblique", "light", "thin", "black", "serif", "mono", "display")


def _default_font() -> Path:
    # DejaVu Sans comes with Matplotlib, which is too slow to import for a path.
    spec = importlib.util.find_spec("matplotlib")
    assert spec
    assert spec.origin
    return Path(spec.origin).parent / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf"


@cache
def _system_fonts() -> list[Path]:
    home = Path.home()
    if sys.platform == "win32":
        folders = [Path(os.environ.get("WINDIR", "C:/Windows")) / "Fonts"]
        folders += [home / "AppData/Local/Microsoft/Windows/Fonts"]
    else:
        names = ("/System/Library/Fonts", "/Library/Fonts", "/usr/share/fonts")
        folders = [*map(Path, names), Path("/usr/local/share/fonts")]
        folders += [home / name for name in ("Library/Fonts", ".fonts", ".local/share/fonts")]
    files = [p for folder in folders for p in folder.rglob("*.[oOtT][tT][fFcC]")]

    def rank(path: Path) -> tuple[bool, bool, str]:
        name = path.stem.lower()
        return any(word in name for word in _STYLED), not name.startswith(_LIKELY), name

    # These two draw a placeholder, or only at one size.
    return sorted((p for p in files if not p.stem.endswith(("LastResort", "Emoji"))), key=rank)


@cache
def _code_points(path: Path) -> frozenset[int]:
    from fontTools.ttLib import TTFont

    logging.getLogger("fontTools").setLevel(logging.ERROR)
    try:
        ImageFont.truetype(path, 12)
        with TTFont(path, fontNumber=0, lazy=True) as font:
            return frozenset(font.getBestCmap() or ())
    except Exception:  # noqa: BLE001  a damaged font fails in any number of ways
        return frozenset()


def require_font(find: Callable[[], Path | None]) -> None:
    """Raise ValueError if the protocol's own font is missing or unreadable."""
    if (path := find()) and not _code_points(path):
        raise ValueError(f"'{path.name}' is not a font that can be read. Use a TTF or OTF file.")


def _invisible(letter: str) -> bool:
    return letter.isspace() or unicodedata.category(letter) == "Cf"


class Fonts:
    """Chooses fonts, the protocol's own first."""

    def __init__(self, own: Path | None) -> None:
        self._first = [own, _default_font()] if own else [_default_font()]

    def _candidates(self) -> Iterator[Path]:
        yield from self._first
        yield from _system_fonts()

    def _font_for(self, text: str) -> Path | None:
        needed = {ord(letter) for letter in text if not _invisible(letter)}
        if not self._first[1:] and all(32 <= code < 127 for code in needed):
            return self._first[0]
        return next((path for path in self._candidates() if needed <= _code_points(path)), None)

    def for_letters(self, line: str) -> list[Path]:
        """The font of each letter of a line."""
        fonts, start = list[Path](), 0
        for index, letter in enumerate(line):
            # A mark or a space stays with its letter, so that shaping sees them together.
            attached = _invisible(letter) or unicodedata.category(letter).startswith("M")
            font = self._font_for(line[start : index + 1]) if attached else None
            if not font:
                font = self._font_for(letter) or self._first[0]
                start = start if fonts[-1:] == [font] else index
            fonts[start:] = [font] * (index + 1 - start)
        return fonts

    def require(self, text: str) -> None:
        """Raise ValueError if a text would show a box in place of a letter."""
        letters = [letter for letter in dict.fromkeys(text) if not _invisible(letter)]
        if missing := [letter for letter in letters if not self._font_for(letter)]:
            names = (f"U+{ord(c):04X} {unicodedata.name(c, '')}".strip() for c in missing[:5])
            raise ValueError(
                f"no font on this computer has {', '.join(names)} in '{text[:30]}'. Install one "
                "(Debian: fonts-noto), or name a font file with 'screen: {font: FILE.ttf}'."
            )
