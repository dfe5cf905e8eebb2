"""The time left: a bar on a terminal, and elsewhere a line in the log now and then."""

import logging
import sys
from collections.abc import Iterable
from typing import Any, TypeVar

from tqdm import tqdm

T = TypeVar("T")
SECONDS_BETWEEN_LINES = 60.0


class _Log:
    """Takes the place of a terminal for tqdm."""

    def write(self, text: str) -> None:
        if text.strip():
            logging.getLogger("unspoken").warning("%s", text.strip())


def meter(what: str, total: float | None, steps: Iterable[Any] | None = None) -> tqdm:
    """A bar to ``update``. It appears only once the work has taken a moment."""
    style: dict[str, Any] = {
        "bar_format": "{desc} {percentage:3.0f}%|{bar}| about {remaining} left{postfix}",
        "delay": 0.5,
        "dynamic_ncols": True,
    }
    if not (sys.stderr and sys.stderr.isatty()):
        style = {
            "bar_format": "{desc}: {percentage:.0f}% done, about {remaining} left{postfix}",
            "delay": SECONDS_BETWEEN_LINES,
            "mininterval": SECONDS_BETWEEN_LINES,
            "file": _Log(),
            "position": 0,
        }
    return tqdm(steps, what, total, leave=False, miniters=0, smoothing=0.1, **style)


def progress(steps: Iterable[T], what: str, total: int | None = None) -> Iterable[T]:
    """``steps``, with the time left."""
    return meter(what, total, steps)
