"""A guess at which markers are the classes, for the command that ``inspect`` suggests."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..epoching.external_events import canonical
from .recording import MarkerTrack, Signal

_MOST_CLASSES = 12
_LONGEST = 4.0
_HOUSEKEEPING = re.compile(r"(?<![a-z])(start|begin|end|stop|ping|received|bad_)", re.I)


@dataclass(frozen=True)
class Guess:
    """Markers with their labels, and an epoch that fits between them."""

    track: MarkerTrack
    events: dict[str, str]
    tmax: float


def guess_events(tracks: Sequence[MarkerTrack], signal: Signal) -> Guess | None:
    """The likeliest classes among the markers that lie within the signal."""
    begins, ends = signal.timeline.span
    guesses = []
    for track in tracks:
        inside = (track.times >= begins) & (track.times < ends - 2 / signal.rate)
        texts = [_pattern(canonical(t)) for t, ok in zip(track.texts, inside, strict=True) if ok]
        if len(set(texts)) > max(_MOST_CLASSES, len(texts) / 2) or len(set(texts)) == len(texts):
            texts = [re.sub(r"(?<=\D)\d{2,}|(?<=[=:@_ ])\d+", "*", text) for text in texts]
        if texts:
            strength, classes = _classes(texts)
            times = np.sort(track.times[inside][np.isin(texts, classes)])
            room = min(np.median(np.diff(np.r_[times, np.inf])), ends - times[0], _LONGEST)
            tmax = math.floor(2 * room) / 2 or max(round(float(room) / 2, 2), 2 / signal.rate)
            events = {
                text: re.sub(r"\W+", "_", text).strip("_")[:40] or "event" for text in classes
            }
            guesses.append((strength, Guess(track, events, tmax)))
    return max(guesses, key=lambda entry: entry[0])[1] if guesses else None


def _pattern(text: str) -> str:
    """A pattern for the text that is short, and plain on a command line."""
    plain = re.sub(r"[\x00-\x1f\x7f-\x9f\[\]\"%]|^-(?!\d)", "?", text)
    return plain if len(plain) <= 80 else plain[:80] + "*"


def _classes(texts: Sequence[str]) -> tuple[tuple[int, int], list[str]]:
    """Classes are the alternatives that can follow one and the same marker."""
    counts = Counter(texts)
    telling = Counter({t: n for t, n in counts.items() if not _HOUSEKEEPING.search(t)})
    followers: dict[str, Counter[str]] = {}
    for before, text in pairwise(texts):
        if telling[text] > 1:
            followers.setdefault(before, Counter())[text] += 1
    branching, options = 0, telling or counts
    for after in followers.values():
        if (others := after.total() - max(after.values())) > max(branching, 1):
            branching, options = others, Counter({text: counts[text] for text in after})
    common = options.most_common(_MOST_CLASSES)
    return (branching, telling.total()), sorted(
        t for t, n in common if n > max(common[0][1] / 10, min(common[0][1] - 1, 1))
    )
