"""The pipelines by name."""

import importlib.util
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from ...common.problems import suggest
from ...common.progress import progress
from ...paradigms.schema.pipelines import Preset
from ...paradigms.schema.quantities import spell_duration
from ..errors import AnalysisError
from .auto import Auto, FeatureFamilies
from .base import EpochWise
from .classifiers import (
    BaggedNetworks,
    Discriminant,
    Forest,
    LeastSquares,
    Logistic,
    RelevanceVectors,
    SupportVectors,
)
from .covariance import (
    BandCovariances,
    BandTangentSpace,
    Covariance,
    CspPower,
    CspSignals,
    TangentSpace,
)
from .features import (
    BandFeatures,
    EmgFeatures,
    EnvelopeAndFineStructure,
    Waveform,
    WindowStatistics,
)
from .projections import PrincipalComponents, RandomLayer, RobustScale, SparseSelection, Standardise
from .ridge import ShrinkageLda
from .xdawn import XdawnCovariances

Steps = list[BaseEstimator]
_ANY_SIZE = 10**9
_NOT_SETTINGS = ("sfreq", "seed", "checkpoints", "cell", "bidirectional")


@dataclass(frozen=True)
class PipelineEntry:
    """How to build a pipeline, and how to validate it."""

    steps: Callable[[float], Steps]
    """Its steps at a sampling rate."""
    shuffled_folds: int = 10
    """The folds of its paper's shuffled split."""
    refit_up_to: int = 0
    """The number of epochs up to which it is quick enough to refit for every permutation."""
    small: Mapping[str, object] = field(default_factory=dict)
    """The settings of the preset ``small``."""


def _require_torch() -> None:
    if not importlib.util.find_spec("torch"):
        raise AnalysisError(
            "This pipeline needs PyTorch, which is in the extra 'deep': pip install "
            '"unspoken[deep]". Or choose another, such as --pipeline tangent-logistic.'
        )


def _tangent(*last: BaseEstimator) -> Steps:
    return [Covariance(), TangentSpace(), *last]


def _lda(features: Callable[[float], EpochWise], *between: type[BaseEstimator]) -> PipelineEntry:
    return PipelineEntry(
        lambda sfreq: [
            features(sfreq),
            *(step() for step in between),
            RobustScale(),
            ShrinkageLda(),
        ],
        refit_up_to=_ANY_SIZE,
    )


def _stats_elm(sfreq: float) -> Steps:
    selection = [WindowStatistics(sfreq), Standardise(), SparseSelection()]
    return [*selection, RandomLayer(), LeastSquares()]


def _eegnet(sfreq: float) -> Steps:
    _require_torch()
    from .networks.eegnet import EEGNet

    return [EEGNet(kernel=max(2, round(sfreq / 2)))]


def _recurrent(cell: Any, bidirectional: bool, sfreq: float) -> Steps:
    _require_torch()
    from .networks.recurrent import RecurrentNetwork

    return [EnvelopeAndFineStructure(sfreq=sfreq), RecurrentNetwork(cell, bidirectional)]


_SMALL_EEGNET = {"temporal_filters": 8, "depth": 2, "dropout": 0.5, "passes": 80}
_SMALL_RECURRENT = {
    "split": 4, "steps": 40, "units": (64, 16), "dropouts": (0.4, 0.2), "readout": "mean",
    "passes": 30, "learning_rate": 3e-3,
}  # fmt: skip
PIPELINES: dict[str, PipelineEntry] = {
    "auto": PipelineEntry(lambda sfreq: [FeatureFamilies(sfreq), Auto()], refit_up_to=_ANY_SIZE),
    "filterbank-tangent": _lda(BandCovariances, BandTangentSpace),
    "waveform-lda": _lda(Waveform),
    "emg-features": _lda(EmgFeatures),
    "xdawn": PipelineEntry(
        lambda sfreq: [Waveform(sfreq, 64.0), XdawnCovariances(), TangentSpace(), Logistic()]
    ),
    # Keeping every component changes no prediction, and makes each refit small.
    "tangent-logistic": PipelineEntry(
        lambda _: _tangent(PrincipalComponents(), Logistic()), refit_up_to=1000
    ),
    "tangent-ann": PipelineEntry(lambda _: _tangent(PrincipalComponents(50), BaggedNetworks())),
    "tangent-rvm": PipelineEntry(lambda _: _tangent(RelevanceVectors()), refit_up_to=100),
    "tangent-elm": PipelineEntry(
        lambda _: _tangent(RandomLayer(), LeastSquares()), refit_up_to=1000
    ),
    "csp-lda": PipelineEntry(
        lambda _: [Covariance(), CspPower(), Discriminant()], refit_up_to=1000
    ),
    "csp-svm": PipelineEntry(lambda _: [CspSignals(), SupportVectors()], refit_up_to=200),
    "stats-elm": PipelineEntry(_stats_elm, refit_up_to=200),
    "forest": PipelineEntry(lambda sfreq: [BandFeatures(sfreq), Forest()]),
    "eegnet": PipelineEntry(_eegnet, 5, small=_SMALL_EEGNET),
    "lstm": PipelineEntry(partial(_recurrent, "lstm", False), 5, small=_SMALL_RECURRENT),
    "gru": PipelineEntry(partial(_recurrent, "gru", False), 5, small=_SMALL_RECURRENT),
    "bilstm": PipelineEntry(partial(_recurrent, "lstm", True), 5, small=_SMALL_RECURRENT),
    "bigru": PipelineEntry(partial(_recurrent, "gru", True), 5, small=_SMALL_RECURRENT),
}


def require_pipeline(name: str) -> None:
    if name not in PIPELINES:
        raise AnalysisError(f"There is no pipeline '{name}'. {suggest(name, PIPELINES)}")


def make_pipeline(
    name: str, *, sfreq: float, seed: int = 0, preset: str = "paper", **settings: Any
) -> Pipeline:
    """Build an unfitted decoding pipeline.

    Parameters
    ----------
    name : str
        A pipeline of docs/pipelines.md, such as ``auto``, ``tangent-ann`` or ``eegnet``.
    sfreq : float
        Sampling rate in Hz.
    seed : int
        Seed of every step that draws random numbers.
    preset : {"paper", "small"}
        The size of networks. ``small`` trains in minutes on a laptop.
    **settings
        Values that replace the pipeline's defaults, such as ``trees=256``.

    Returns
    -------
    sklearn.pipeline.Pipeline
        A classifier for volts (n_epochs, n_channels, n_samples), or for MNE epochs.
    """
    require_pipeline(name)
    if preset not in (presets := typing.get_args(Preset)):
        raise AnalysisError(f"There is no preset '{preset}'. {suggest(preset, presets)}")
    entry = PIPELINES[name]
    pipeline = Pipeline([(type(step).__name__.lower(), step) for step in entry.steps(sfreq)])
    known = settings_of(pipeline)
    if unknown := [key for key in settings if key not in known]:
        raise AnalysisError(f"{name} has no setting '{unknown[0]}'. {suggest(unknown[0], known)}")
    values = {**(entry.small if preset == "small" else {}), **settings, "seed": seed}
    for _, step in pipeline.steps:
        own = step.get_params().keys() & values.keys()
        step.set_params(**{key: _checked(step, key, values[key]) for key in own})
    return pipeline


def settings_of(pipeline: Pipeline) -> dict[str, Any]:
    """Every setting of a pipeline, with its value."""
    return {
        key: value
        for _, step in pipeline.steps
        for key, value in step.get_params().items()
        if key not in _NOT_SETTINGS
    }


def _checked(step: BaseEstimator, key: str, value: object) -> object:
    """Convert the value to the parameter's annotated type. A protocol gives every value as text."""
    annotation = typing.get_type_hints(type(step).__init__, include_extras=True)[key]
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    try:
        return TypeAdapter(annotation).validate_python(value)
    except ValidationError as error:
        raise AnalysisError(
            f"The setting {key} cannot be {value!r}. {error.errors()[0]['msg']}."
        ) from None


@dataclass(frozen=True)
class Spec:
    """Everything that it takes to make a pipeline, as plain values."""

    name: str
    sfreq: float
    seed: int = 0
    preset: str = "paper"
    settings: Mapping[str, Any] = field(default_factory=dict)

    def make(self, checkpoints: Path | None = None) -> Pipeline:
        """The pipeline. A network keeps its unfinished training in the folder ``checkpoints``."""
        pipeline = make_pipeline(
            self.name, sfreq=self.sfreq, seed=self.seed, preset=self.preset, **self.settings
        )
        if checkpoints and "checkpoints" in pipeline[-1].get_params():
            pipeline[-1].set_params(checkpoints=str(checkpoints))
        return pipeline

    def features(self, data: NDArray) -> NDArray:
        """The epochs after the steps that learn nothing."""
        return transformed([step for step in self.make() if isinstance(step, EpochWise)], data)

    def notices(self) -> list[str]:
        """What the user should know about this pipeline at this rate."""
        steps = [step for step in self.make() if isinstance(step, EpochWise)]
        return [notice for step in steps for notice in step.notices()]

    def time_notice(self, shape: tuple[int, int, int], fits: int) -> str | None:
        """For a network, how long ``fits`` fits on (epochs, channels, samples) take here.

        It times a few training steps on noise. Other pipelines give None.
        """
        network = self.make()[-1]
        if not hasattr(network, "expected_seconds"):
            return None
        features = self.features(np.zeros((1, *shape[1:])))
        seconds = fits * network.expected_seconds((shape[0], *features.shape[1:]))
        small = "" if self.preset == "small" else "--preset small, or "
        return (
            f"{self.name} will take about {spell_duration(max(1, round(seconds)))} on this "
            f"computer, for {fits} fits. For a quicker answer, use {small}--pipeline auto. If you "
            "stop it, the same command continues from its last checkpoint."
        )


def learners(pipeline: Pipeline) -> list[Any]:
    """The steps that follow :meth:`Spec.features`."""
    return [step for _, step in pipeline.steps if not isinstance(step, EpochWise)]


def transformed(steps: Sequence[Any], data: NDArray) -> NDArray:
    for step in steps:
        data = step.transform(data)
    return data


def fit_steps(steps: Sequence[Any], data: NDArray, labels: NDArray) -> None:
    """Fit the steps in place, each on what the one before gives."""
    for step in steps[:-1]:
        data = step.fit_transform(data, labels)
    steps[-1].fit(data, labels)


def predict_steps(steps: Sequence[Any], data: NDArray) -> NDArray:
    return steps[-1].predict(transformed(steps[:-1], data))


def predict_for_labels(
    steps: Sequence[Any], seen: NDArray, label_sets: NDArray, unseen: NDArray
) -> NDArray:
    """Predictions (sets, unseen epochs), after fitting on ``seen`` with each row of labels.

    Steps that use no labels are fitted only once.
    """
    unsupervised = list(takewhile(lambda step: not step.uses_labels, steps))
    for step in unsupervised:
        seen, unseen = step.fit_transform(seen), step.transform(unseen)
    rest = steps[len(unsupervised) :]
    if isinstance(rest[0], ShrinkageLda):
        return rest[0].predict_for_labels(seen, label_sets, unseen)

    def predict(labels: NDArray) -> NDArray:
        if (labels == labels[0]).all():  # a shuffle of whole blocks can leave one class
            return np.full(len(unseen), labels[0])
        fit_steps(rest, seen, labels)
        return predict_steps(rest, unseen)

    rows = progress(label_sets, "Permutations") if len(label_sets) > 1 else label_sets
    return np.array([predict(labels) for labels in rows])
