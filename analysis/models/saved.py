"""Fitted models, and their files: NumPy arrays and one JSON text in a ZIP archive, no code."""

import json
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, model_validator
from sklearn.pipeline import Pipeline

from ...common.files import atomic_write
from ...common.problems import suggest
from ...paradigms.schema.analyses import Analysis
from ...paradigms.schema.pipelines import PipelineName
from ..epoching.recipe import Recipe
from ..errors import AnalysisError
from .base import as_epochs
from .pipelines import make_pipeline, transformed

MODEL_FORMAT = 2
FOLDER = "models"
MAX_BYTES = 2**31
MAX_EPOCH_VALUES = 10**8
_DESCRIPTION = "description"
_FILE_NAME = re.compile(r"\d{2,}-.*\.npz")
# What NumPy, zipfile and PyTorch raise on bytes or arrays that are not what they should be.
_DAMAGE = (
    ValueError, LookupError, TypeError, AttributeError, RuntimeError, EOFError, OverflowError,
    MemoryError, zipfile.BadZipFile, zlib.error,
)  # fmt: skip

Matrix = tuple[tuple[float, ...], ...]


class Description(BaseModel):
    """What a model was trained on, and so what it must be given."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    task: str
    pipeline: PipelineName
    settings: dict[str, Any]
    classes: tuple[str, ...] = Field(min_length=2)
    channels: tuple[str, ...] = Field(min_length=1)
    sfreq: float = Field(gt=0, le=1e5)
    recorded_rates: tuple[float, ...] = ()
    """The recordings' sampling rates before any resampling, if they are known."""
    tmin: float
    """The time of the window's first sample."""
    samples: int = Field(ge=2)
    analysis: Analysis
    """Which epochs it is for, and how their metadata gives the classes."""
    recipe: Recipe | None
    """How those epochs were cut and preprocessed, if Unspoken did that."""
    simulated: bool
    seed: int
    inputs: tuple[dict[str, str], ...]
    """The name and SHA-256 of each file that it was trained on."""
    versions: dict[str, str]
    align: Literal["run", "session", "subject"] | None = None
    """The units that were re-centred before training. New data must be re-centred too."""
    covariance: Matrix | None = Field(default=None, repr=False)
    """The training data's mean covariance in µV², after any re-centring."""
    rest_covariance: Matrix | None = Field(default=None, repr=False)
    """The same of the epochs at rest alone, if rest is one of the classes."""
    kinds: tuple[str, ...] = ()
    """The kind of each channel, such as eeg or emg. Empty in format 1."""
    members: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The labels of the training epochs in each class. Empty in format 1."""

    @model_validator(mode="after")
    def _fits_the_channels(self) -> Self:
        if len(self.kinds) not in (0, len(self.channels)):
            raise ValueError("the kinds do not fit the channels")
        for matrix in filter(None, (self.covariance, self.rest_covariance)):
            if np.shape(matrix) != (len(self.channels),) * 2:
                raise ValueError("a covariance does not fit the channels")
            np.linalg.cholesky(matrix)  # a ValueError, unless it is positive definite
        return self


@dataclass(frozen=True)
class Model:
    """A fitted pipeline with its description. `load_model` returns one.

    Attributes
    ----------
    about : Description
        The classes, channels, sampling rate, window and preprocessing of the training data.
    estimator : sklearn.pipeline.Pipeline
        The fitted steps. Its labels are indices into ``about.classes``.
    """

    about: Description
    estimator: Pipeline
    """It predicts positions in ``about.classes``."""

    def predict_proba(self, X: NDArray) -> NDArray[np.float64]:
        """Give the probability of each class.

        Parameters
        ----------
        X : array of shape (n_epochs, n_channels, n_samples)
            Volts, preprocessed as in training, with the channels in ``about.channels``.

        Returns
        -------
        array of shape (n_epochs, n_classes)
            The columns are in the order of ``about.classes``.
        """
        data, shape = as_epochs(X), (len(self.about.channels), self.about.samples)
        if data.shape[1:] != shape:
            raise AnalysisError(
                f"The model takes {shape[0]} channels of {shape[1]} samples, and got "
                f"{data.shape[1]} of {data.shape[2]}. Give it the channels and window that it was "
                "trained on."
            )
        *steps, classifier = (step for _, step in self.estimator.steps)
        return classifier.predict_proba(transformed(steps, data))

    def predict(self, X: NDArray) -> list[str]:
        """The most probable class of each epoch. ``X`` is as for `predict_proba`."""
        return [self.about.classes[best] for best in self.predict_proba(X).argmax(axis=1)]

    def reference(self, at_rest: bool = False) -> NDArray[np.float64] | None:
        """The training data's mean covariance (n_channels, n_channels) in µV².

        It is None for a model of format 1, unless its pipeline is one of ``tangent-*``. With
        ``at_rest`` it is of the rest class alone, or None if the model has no such class.
        """
        if stored := self.about.rest_covariance if at_rest else self.about.covariance:
            return np.array(stored)
        if not at_rest and self.about.pipeline.startswith("tangent-"):
            root = np.linalg.inv(self.estimator.named_steps["tangentspace"].whitener_)
            return root @ root
        return None

    def save(self, path: str | Path) -> None:
        """Write one ``.npz`` file."""
        tree = self.about.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        text = json.dumps({"format": MODEL_FORMAT, **tree})
        arrays = {_DESCRIPTION: np.frombuffer(text.encode(), np.uint8), **dict(self._arrays())}
        with atomic_write(Path(path)) as draft, draft.open("wb") as file:
            np.savez_compressed(file, **arrays)  # pyright: ignore[reportArgumentType]

    def _arrays(self) -> Iterator[tuple[str, NDArray]]:
        for name, step in _all_steps(self.estimator).items():
            for key, value in vars(step).items():
                if _is_learned(key) and isinstance(value, dict):
                    yield from ((f"{name}/{key}/{part}", array) for part, array in value.items())
                elif _is_learned(key):
                    yield f"{name}/{key}", value


def _all_steps(estimator: Pipeline) -> dict[str, Any]:
    """The steps by name, and the steps inside them as STEP.PART."""
    steps = dict(estimator.steps)
    for name, step in estimator.steps:
        steps |= {f"{name}.{key}": part for key, part in getattr(step, "parts", {}).items()}
    return steps


def _is_learned(attribute: str) -> bool:
    return re.fullmatch(r"[a-z][a-z_]*_", attribute) is not None


def model_files(folder: Path) -> list[Path]:
    """The models that ``train`` wrote into this folder of results, in its order."""
    files = [path for path in (folder / FOLDER).glob("*.npz") if _FILE_NAME.fullmatch(path.name)]
    return sorted(files, key=lambda path: int(path.name.partition("-")[0]))


def save_models(models: Sequence[Model], folder: Path) -> list[str]:
    """Replace the models of a folder of results. Returns the paths within it."""
    for old in model_files(folder):
        old.unlink()
    paths = []
    for number, model in enumerate(models, 1):
        task = re.sub(r"[^a-z0-9]+", "-", model.about.task.lower())[:40].strip("-") or "task"
        paths.append(f"{FOLDER}/{number:02d}-{task}-{model.about.pipeline}.npz")
        model.save(folder / paths[-1])
    return paths


def load_model(path: str | Path, *, task: str | None = None, pipeline: str | None = None) -> Model:
    """Load a saved model. No code from the file is run.

    Parameters
    ----------
    path : str or Path
        A model's ``.npz`` file, or the folder that ``train`` wrote.
    task, pipeline : str, optional
        Which model of a folder to load: the first that matches. By default, the headline's.

    Returns
    -------
    Model
    """
    found = describe_models(path)
    for key, wanted in (("task", task), ("pipeline", pipeline)):
        known = dict.fromkeys(getattr(about, key) for about in found.values())
        if wanted is not None and wanted not in known:
            raise AnalysisError(f"{path} has no {key} '{wanted}'. {suggest(wanted, known)}")
        found = {f: about for f, about in found.items() if wanted in (None, getattr(about, key))}
    file, about = next(iter(found.items()))
    # The device that trained the model may not exist on this computer.
    settings = {key: value for key, value in about.settings.items() if key != "device"}
    try:
        estimator = make_pipeline(about.pipeline, sfreq=about.sfreq, seed=about.seed, **settings)
    except TypeError as error:
        raise _damaged(file, error) from None
    model = Model(about, estimator)
    try:
        _restore(estimator, file)
        probe = model.predict_proba(np.zeros((1, len(about.channels), about.samples)))
        if probe.shape != (1, len(about.classes)) or not np.isfinite(probe).all():
            raise ValueError("its arrays do not give a probability for each class")
    except _DAMAGE as error:
        raise _damaged(file, error) from None
    return model


def describe_models(path: str | Path) -> dict[Path, Description]:
    """The description of a model's file, or of each model in the folder that ``train`` wrote."""
    path = Path(path)
    files = [path] if path.is_file() else model_files(path)
    if not files:
        raise AnalysisError(
            f"There is no model at {path}. Give the folder that 'unspoken train --out' wrote."
        )
    return {file: _describe(file) for file in files}


def _describe(file: Path) -> Description:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError("it unpacks to over the limit of 2 GiB")
            tree = json.loads(_array(archive, f"{_DESCRIPTION}.npy").tobytes())
        if (version := tree.pop("format")) in (1, MODEL_FORMAT):
            about = Description.model_validate(tree)
            if len(about.channels) * about.samples > MAX_EPOCH_VALUES:
                raise ValueError(f"its window is over the limit of {MAX_EPOCH_VALUES:,} values")
            return about
    except _DAMAGE as error:
        raise _damaged(file, error) from None
    raise AnalysisError(
        f"{file} is a model of format {str(version)[:20]}, and this Unspoken reads formats up to "
        f"{MODEL_FORMAT}. Upgrade Unspoken, or train the model again."
    )


def _restore(estimator: Pipeline, file: Path) -> None:
    with zipfile.ZipFile(file) as archive:
        for entry in set(archive.namelist()) - {f"{_DESCRIPTION}.npy"}:
            name, key, *part = entry.removesuffix(".npy").split("/")
            array, learned = _array(archive, entry), vars(_all_steps(estimator)[name])
            if not _is_learned(key) or array.dtype.kind not in "iuf":
                raise ValueError(f"'{entry[:60]}' is not an array that a model learns")
            if part:
                learned.setdefault(key, {})[part[0]] = array
            else:
                learned[key] = array


def _array(archive: zipfile.ZipFile, entry: str) -> NDArray:
    with archive.open(entry) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def _damaged(file: Path, error: Exception) -> AnalysisError:
    cause = (str(error).splitlines() or [type(error).__name__])[0][:200].rstrip(".")
    return AnalysisError(f"{file} is damaged, or is no Unspoken model ({cause}). Train it again.")
