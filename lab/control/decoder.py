"""From a preprocessed window to a decision: check for noise, then for rest, then pick the word."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...analysis.epoching.cleaning import over_limits
from ...analysis.models.saved import Model, describe_models, load_model
from ...common.problems import suggest
from ...paradigms.markers import PASSIVE_LABELS
from ...paradigms.schema.epochs import Rejection
from ..errors import LabError

WINDOW = 1.0
NOISE_MICROVOLTS = 250.0
OVER_CHANCE = 0.1

Outcome = Literal["word", "noisy", "rest", "unsure"]
Key = TypeVar("Key")


@dataclass(frozen=True)
class Decision:
    """The result of decoding one window."""

    outcome: Outcome
    choice: int | None = None
    """The word's index in `Decoder.words`, if the outcome is a word."""
    speech: float | None = None
    """The probability of speech, as opposed to rest."""
    probabilities: tuple[float, ...] = ()
    """The probability of each word."""


class Decoder:
    """A word model and an optional rest detector. ``words`` are sorted by length."""

    def __init__(
        self,
        model: Model,
        rest_detector: Model | None,
        *,
        confidence: float | None = None,
        noise: float | None = None,
    ) -> None:
        self.models = [model, rest_detector] if rest_detector else [model]
        self.abouts = [one.about for one in self.models]
        self.words = sorted(_spoken(model.about.classes), key=lambda word: (len(word), word))
        self.confidence = 1 / len(self.words) + OVER_CHANCE if confidence is None else confidence
        self._columns = [model.about.classes.index(word) for word in self.words]
        steps = model.about.recipe and model.about.recipe.preprocessing
        trained = steps.reject if steps and not noise else None
        self.limits = trained or Rejection(peak_to_peak=noise or NOISE_MICROVOLTS)
        self.detects_rest = len(self.models) > 1 or len(self.words) < len(model.about.classes)
        self.seconds = max(about.tmin + about.samples / about.sfreq for about in self.abouts)
        """The time from the prompt to the end of the last window."""

    def decide(self, windows: Sequence[NDArray[np.float64]]) -> Decision:
        """``windows`` has preprocessed volts (channels, samples) for each of ``models``."""
        if any(map(self._is_noisy, windows)):
            return Decision("noisy")
        speech = None
        for detector, window in zip(self.models[1:], windows[1:], strict=True):
            column = detector.about.classes.index(_spoken(detector.about.classes)[0])
            if (speech := float(detector.predict_proba(window[np.newaxis])[0, column])) < 0.5:
                return Decision("rest", speech=speech)
        classes = self.models[0].predict_proba(windows[0][np.newaxis])[0]
        words = classes[self._columns]
        if classes.argmax() not in self._columns:  # rest is one of the word model's own classes
            return Decision("rest", speech=float(words.sum()))
        shares = tuple((words / words.sum()).tolist())
        if max(shares) < self.confidence:
            return Decision("unsure", None, speech, shares)
        return Decision("word", int(words.argmax()), speech, shares)

    def _is_noisy(self, window: NDArray[np.float64]) -> bool:
        if not np.isfinite(window).all() or not np.ptp(window, axis=1).any():
            return True
        return bool(over_limits(window, self.limits).any())


@dataclass(frozen=True)
class ModelOption:
    """A model that is saved, or could be fitted."""

    task: str
    pipeline: str
    classes: Sequence[str]
    seconds: float


def choose(
    options: dict[Key, ModelOption], task: str | None = None, pipeline: str | None = None
) -> tuple[Key, Key | None]:
    """Choose the word model and, if there is one, the rest detector.

    Of the word models with the classes and pipeline of the first, it takes the one whose window
    is nearest to 1 s. A rest detector has two classes, one called rest, idle or baseline.
    """
    words = {key: option for key, option in options.items() if len(_spoken(option.classes)) > 1}
    if not words:
        raise LabError("No model here tells two words apart. Train one that does.")
    for kind, wanted in (("task", task), ("pipeline", pipeline)):
        known = dict.fromkeys(getattr(option, kind) for option in words.values())
        if wanted is not None and wanted not in known:
            raise LabError(f"No word model has the {kind} '{wanted}'. {suggest(wanted, known)}")
        words = {key: one for key, one in words.items() if wanted in (None, getattr(one, kind))}
    first = next(iter(words.values()))
    kind = first.classes, first.pipeline
    alike = (key for key, one in words.items() if (one.classes, one.pipeline) == kind)
    word = min(alike, key=lambda key: abs(options[key].seconds - WINDOW))
    differences = {
        key: (abs(one.seconds - options[word].seconds), one.pipeline != first.pipeline)
        for key, one in options.items()
        if len(one.classes) == 2 and len(_spoken(one.classes)) == 1
    }
    return word, min(differences, key=differences.__getitem__, default=None)


def load_models(path: Path, task: str | None, pipeline: str | None) -> tuple[Model, Model | None]:
    """Load the word model and the rest detector from the folder that ``train`` wrote."""
    options = {
        file: ModelOption(about.task, about.pipeline, about.classes, about.samples / about.sfreq)
        for file, about in describe_models(path).items()
    }
    word, rest_detector = choose(options, task, pipeline)
    return load_model(word), load_model(rest_detector) if rest_detector else None


def _spoken(classes: Sequence[str]) -> list[str]:
    return [name for name in classes if name.lower() not in PASSIVE_LABELS]
