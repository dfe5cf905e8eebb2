"""Tells whether the right word was said, by comparing it with the speaker's other trials.

Each word becomes a short series of mel cepstra, and two words are compared by dynamic time
warping. Nothing is trained beforehand, so this works in any language.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .audio import Clip
from .detection import HOP, band_power

Pattern = NDArray[np.float32]
"""The cepstra of one word, of shape (FRAMES, coefficients)."""

FRAMES = 24
FEWEST = 3
"""A word is checked only if this many trials have it."""
_MELS = tuple(700 * (np.geomspace(1 + 100 / 700, 1 + 7600 / 700, 29) - 1))
_WINDOW, _CEPSTRA, _RANGE = 0.025, 12, 10 ** (-35 / 10)
_CORE = 10 ** (-25 / 10)
_NEIGHBOURS, _CANDIDATES, _RECENT = 3, 24, 30
_CLEARLY_NEARER, _FAR, _OF_BETWEEN = 0.93, 1.7, 0.6
_OVER_CHANCE = 0.3


def word_pattern(clip: Clip) -> Pattern:
    """The pattern of a clip that holds one word, or one sentence."""
    from scipy.fft import dct

    _, power = band_power(clip, _WINDOW, HOP, _MELS)
    if len(power) < 2:
        return np.zeros((FRAMES, 2 * _CEPSTRA + 2), np.float32)
    total = power.sum(axis=1)
    first, *_, last = np.flatnonzero(total >= _CORE * total.max()).repeat(2)
    power = power[max(0, first - 2) : last + 3]
    # The floor hides the noise, so that loud and soft trials look alike.
    levels = np.log(power / (power.max() or 1) + _RANGE)
    cepstra = np.asarray(dct(levels, norm="ortho"))[:, : _CEPSTRA + 1]
    cepstra *= np.r_[0.5, np.sqrt(np.arange(1, cepstra.shape[1])) / 1.5]
    places = np.linspace(0, len(cepstra) - 1, FRAMES)[:, np.newaxis]
    reach = max(1, len(cepstra) / FRAMES)
    weights = np.maximum(0, 1 - np.abs(np.arange(len(cepstra)) - places) / reach)
    frames = weights @ cepstra / weights.sum(axis=1, keepdims=True)
    return np.hstack([frames, 1.5 * np.gradient(frames, axis=0)]).astype(np.float32)


class WordComparison:
    """The trials so far, each with the word that it should have."""

    def __init__(self, fewest: int = FEWEST) -> None:
        self._fewest = fewest
        self._patterns: list[Pattern] = []
        self._words: list[str] = []
        self._distances: dict[int, dict[int, float]] = {}
        """From each trial to the trials that are most like it."""

    def add(self, pattern: Pattern, word: str) -> None:
        self._patterns.append(pattern)
        self._words.append(word)

    def heard(self) -> list[str | None]:
        """The word that each trial is like: empty if it is like none, None if that cannot be told.

        A later call measures only the new and the latest trials again.
        """
        counts, trials = Counter(self._words), range(len(self._words))
        checked = [trial for trial in trials if counts[self._words[trial]] >= self._fewest]
        self._measure(checked[-_RECENT:] if self._distances else checked)
        self._measure([trial for trial in checked if trial not in self._distances])
        # A wrong word must not vouch for another, so the second round leaves those out.
        found = self._judge(checked, set()) if self._labels_are_words(checked) else {}
        found = self._judge([*found], {n for n, word in found.items() if word != self._words[n]})
        return [found.get(trial) for trial in trials]

    def _labels_are_words(self, trials: Sequence[int]) -> bool:
        """Whether trials mostly sound like one with their label. With categories they do not."""
        words, total = self._words, len(trials) or 1
        alike = sum(words[next(iter(self._distances[n]))] == words[n] for n in trials) / total
        chance = sum((count / len(words)) ** 2 for count in Counter(words).values())
        return alike >= chance + _OVER_CHANCE * (1 - chance)

    def _measure(self, trials: Sequence[int]) -> None:
        if not trials:
            return
        patterns, words = np.array(self._patterns), np.array(self._words)
        flat = patterns.reshape(len(patterns), -1)
        sizes = np.square(flat).sum(axis=1)
        for trial in trials:
            nearest = np.argsort(sizes - 2 * flat @ flat[trial])
            nearest = nearest[nearest != trial]
            alike = words[nearest] == words[trial]
            others = np.r_[nearest[alike][: _CANDIDATES // 2], nearest[~alike][:_CANDIDATES]]
            distances = _warped(patterns[trial], patterns[others])
            order = distances.argsort()
            self._distances[trial] = dict(
                zip(others[order].tolist(), distances[order].tolist(), strict=True)
            )

    def _judge(self, trials: Sequence[int], wrong: set[int]) -> dict[int, str]:
        by_trial = {trial: self._to_words(trial, wrong) for trial in trials}
        ranked = [sorted(found.values()) for found in by_trial.values() if found]
        usual = np.median([found[0] for found in ranked] or [0])
        # With a very steady voice, an odd trial is still much nearer than another word is.
        between = np.median([found[1] for found in ranked if found[1:]] or [0])
        far, matches = max(_FAR * usual, _OF_BETWEEN * between), {}
        for trial, distances in by_trial.items():
            if (own := distances.get(self._words[trial])) is None:
                if trial in wrong:  # all of this word's trials differ from each other
                    matches[trial] = ""
                continue
            heard = min(distances, key=distances.__getitem__)
            if distances[heard] > far:
                matches[trial] = ""
            elif distances[heard] < _CLEARLY_NEARER * own:
                matches[trial] = heard
            else:
                matches[trial] = self._words[trial]
        return matches

    def _to_words(self, trial: int, wrong: set[int]) -> dict[str, float]:
        """The mean distance to the nearest trials of each word."""
        near = defaultdict[str, list[float]](list)
        for other, distance in self._distances[trial].items():
            if other not in wrong:
                near[self._words[other]].append(distance)
        return {
            word: sum(found[:_NEIGHBOURS]) / len(found[:_NEIGHBOURS])
            for word, found in near.items()
            if len(found) > 1 or word == self._words[trial]
        }


def _warped(pattern: Pattern, others: NDArray[np.float32]) -> NDArray[np.float32]:
    """The mean distance between frames, along the best alignment with each of the others."""
    squares = np.square(pattern).sum(axis=1)[:, None] + np.square(others).sum(axis=2)[:, None]
    costs = np.sqrt(np.maximum(squares - 2 * pattern @ others.transpose(0, 2, 1), 0))
    # Each frame of the word moves on by up to two frames of the other. The ends are loose.
    total = np.full((len(others), FRAMES + 2), np.inf, np.float32)
    total[:, 2:5] = costs[:, 0, :3]
    for frame in range(1, FRAMES):
        best = np.minimum(np.minimum(total[:, 2:], total[:, 1:-1]), total[:, :-2])
        total[:, 2:] = costs[:, frame] + best
    return total[:, -3:].min(axis=1) / FRAMES
