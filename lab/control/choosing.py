"""From the decoder's probabilities to a choice: the words on offer, evidence, and prediction."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import LabError
from .decoder import Decoder, Scores

Outcome = Literal["word", "noisy", "rest", "unsure"]
Shares = NDArray[np.float64]

OVER_CHANCE = 0.1
_LEAST_EDGE = 0.02
"""A model at chance still counts as this much better, so that its evidence has a direction."""
_CLEAN_PRIOR, _NOISY_PRIOR = 0.5, 1.0
"""The exponent of the prior."""
_PSEUDO_COUNT, _UNIFORM_SHARE = 2.0, 0.25
_LONGER = 1.5


class Option(NamedTuple):
    """A word on offer."""

    word: str
    column: int
    """The index of its class in ``Decoder.words``."""


class Vocabulary:
    """The words that each step offers: all of the model's, or one short and one long word.

    With ``pairs`` None, pairs are used if the model clearly has several short and long words.
    """

    def __init__(self, decoder: Decoder, *, pairs: bool | None, seed: int) -> None:
        self._rng, members = np.random.default_rng([seed, 3]), decoder.abouts[0].members
        self.groups = [[Option(word, column)] for column, word in enumerate(decoder.words)]
        """For each choice of a menu, the words that can stand for it."""
        if pairs is False:
            return
        if len(decoder.words) == 2:  # classes such as 'short' and 'long'
            groups = [
                [Option(word, column) for word in members.get(name, [name])]
                for column, name in enumerate(decoder.words)
            ]
            groups.sort(key=lambda group: sum(len(one.word) for one in group) / len(group))
            clear = _is_longer(groups[1], groups[0]) and max(map(len, groups)) > 1
        else:
            words = [group[0] for group in self.groups]
            lengths = np.array([len(one.word) for one in words])
            cut = int(np.diff(lengths).argmax()) + 1
            groups = [words[:cut], words[cut:]]
            clear = _is_longer(groups[1], groups[0]) and min(map(len, groups)) > 1
        if pairs and max(map(len, groups)) == 1:
            raise LabError("--pairs needs a model of more than two words. Leave it out.")
        if pairs or clear:
            self.groups = groups

    @property
    def has_pairs(self) -> bool:
        """Whether the words differ from step to step."""
        return any(len(group) > 1 for group in self.groups)

    def draw(self) -> list[Option]:
        """The words for one step."""
        return [group[self._rng.integers(len(group))] for group in self.groups]


def _is_longer(long: Sequence[Option], short: Sequence[Option]) -> bool:
    longest_short = max(len(one.word) for one in short)
    return min(len(one.word) for one in long) >= max(_LONGER * longest_short, longest_short + 2)


class Evidence:
    """A sequential probability ratio test over windows.

    Many models are too sure of themselves. So no window counts for more than one vote of a
    classifier that is right as often as ``accuracy``, the model's accuracy on held-out trials.
    """

    def __init__(self, count: int, accuracy: float, error_rate: float) -> None:
        accuracy = min(max(accuracy, 1 / count + _LEAST_EDGE), 0.999)
        self._vote = math.log(accuracy * (count - 1) / (1 - accuracy))
        self._logs, self._threshold = np.zeros(count), 1 - error_rate

    def add(self, probabilities: Shares, weight: float = 1.0) -> None:
        """Add a window. ``weight`` is below 1 if windows overlap."""
        logs = np.log(np.maximum(probabilities, 1e-300))
        self._logs += weight * np.maximum(logs - logs.max(), -self._vote)

    @property
    def probabilities(self) -> Shares:
        """The probability of each word, given all windows so far."""
        return _normalised(np.exp(self._logs - self._logs.max()))

    @property
    def is_enough(self) -> bool:
        """Whether the best word has reached the error rate."""
        return bool(self.probabilities.max() >= self._threshold)

    @property
    def levels(self) -> Shares:
        """Each word's log odds, scaled so that chance is 0 and enough is 1, and cut off at ±1."""
        start = _logit(1 / len(self._logs))
        scale = max(_logit(self._threshold) - start, 1e-9)
        return np.clip((_logit(self.probabilities) - start) / scale, -1, 1)


def _logit(share: Shares | float) -> Shares:
    share = np.clip(share, 1e-12, 1 - 1e-12)
    return np.log(share / (1 - share))


def _normalised(weights: Shares) -> Shares:
    weights = np.maximum(weights, 1e-300)
    return weights / weights.sum()


class CommandHistory:
    """Predicts the next choice from earlier ones in the same menu, and after the same action."""

    def __init__(self, count: int) -> None:
        self._uniform = np.full(count, 1 / count)
        self._counts = defaultdict[Hashable, Shares](lambda: np.zeros(count))

    def prior(self, menu: str, last_action: str) -> Shares:
        """The probability of each choice. A rare one, such as undo, always stays within reach."""
        prior = self._uniform
        for context in (menu, (menu, last_action)):
            prior = _normalised(self._counts[context] + _PSEUDO_COUNT * prior)
        return (1 - _UNIFORM_SHARE) * prior + _UNIFORM_SHARE * self._uniform

    def add(self, menu: str, last_action: str, probabilities: Shares) -> None:
        """Count a command. Give the decoder's own probabilities, or the prior would feed itself."""
        for context in (menu, (menu, last_action)):
            self._counts[context] += probabilities


@dataclass(frozen=True)
class Aids:
    """What helps the decoder."""

    repair: bool = False
    predict: bool = False
    error_rate: float | None = None
    recentre: bool | None = None
    """None re-centres only if the session's signal differs from the training data."""


@dataclass(frozen=True)
class Decision:
    """What one prompt leads to. Choices are positions among the words on offer."""

    outcome: Outcome
    choice: int | None = None
    unaided: int | None = None
    """The choice that would have been made with no prediction."""
    combined: tuple[float, ...] = ()
    """The probability of each choice, if an aid has changed it."""


class Chooser:
    """Decides when a word is sure enough to act on."""

    def __init__(
        self, count: int, aids: Aids, *, confidence: float | None, accuracy: float
    ) -> None:
        self._count, self._aids, self._accuracy = count, aids, accuracy
        self.confidence = 1 / count + OVER_CHANCE if confidence is None else confidence
        self.adds_evidence = bool(aids.error_rate)
        if aids.error_rate:
            self.confidence = 1 - aids.error_rate
        self._history = CommandHistory(count)
        self.reset()

    def reset(self) -> None:
        """Forget the evidence so far, because the participant now means another word."""
        self._evidence = Evidence(self._count, self._accuracy, self._aids.error_rate or 0)

    def choose(
        self, scores: Scores, options: Sequence[Option], menu: str = "", last_action: str = ""
    ) -> Decision:
        """Decide on one more window."""
        aids = self._aids
        if scores.rejected:
            return Decision(scores.rejected)
        own = _normalised(np.array([scores.probabilities[one.column] for one in options]))
        prior = self._history.prior(menu, last_action)
        heard = scores.speech is not None
        # With no repair asked for, a noisy window counts only if the prediction agrees with it.
        unrepaired = bool(scores.rebuilt) and not aids.repair
        if unrepaired and not (heard and prior[own.argmax()] > 1 / self._count + OVER_CHANCE):
            return Decision("noisy")
        if aids.error_rate:
            self._evidence.add(own)
            own = self._evidence.probabilities
        sure_alone = own.max() >= self.confidence
        unaided = int(own.argmax()) if sure_alone and not unrepaired else None
        combined = own
        if aids.predict:
            weight = _NOISY_PRIOR if scores.rebuilt else _CLEAN_PRIOR
            combined = _normalised(own * prior**weight)
        shares = tuple(combined.tolist()) if aids.predict or aids.error_rate else ()
        # Without a rest detector's word for it, the prediction may not turn a doubt into an act.
        if combined.max() < self.confidence or not (heard or sure_alone):
            return Decision("unsure", None, unaided, shares)
        self._history.add(menu, last_action, own)
        self.reset()
        return Decision("word", int(combined.argmax()), unaided, shares)
