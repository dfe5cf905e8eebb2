"""What every step of a pipeline shares.

A fitted step keeps what it learned as NumPy arrays, in attributes that end with ``_``. That is
all that a saved model holds, so loading one runs no code.
"""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from ..errors import AnalysisError

# `make_pipeline` checks settings against these limits.
Count = Annotated[int, Field(ge=1, le=10_000)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Dropout = Annotated[float, Field(ge=0, lt=1)]

MICROVOLTS = 1e6


def as_epochs(X: Any) -> NDArray:
    """Check an array (epochs, channels, samples), or take the good EEG of MNE epochs as one."""
    if hasattr(X, "get_data"):
        X = X.get_data("eeg")
    elif isinstance(X, list) and X and hasattr(X[0], "get_data"):  # as scikit-learn splits them
        X = np.concatenate([one.get_data("eeg") for one in X])
    data = np.asarray(X)
    if data.ndim != 3 or 0 in data.shape or data.shape[2] < 2:
        raise AnalysisError(
            f"The data has the shape {data.shape}. Give (epochs, channels, samples), with two or "
            "more samples."
        )
    if not np.isfinite(data.sum()):
        raise AnalysisError("The epochs hold values that are not numbers. Drop those epochs.")
    return data


class EpochWise(TransformerMixin, BaseEstimator):
    """A step that learns nothing, so that one pass over the epochs serves every fold."""

    def fit(self, X: Any, y: object = None) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def transform(self, X: Any) -> NDArray:
        """The features of epochs (epochs, channels, samples) in volts."""
        data = as_epochs(X)
        # A few epochs at a time stay in the cache, and keep the temporary arrays small.
        size = max(1, 250_000 // data[0].size)
        return np.concatenate(
            [self._features(data[start : start + size]) for start in range(0, len(data), size)]
        )

    def notices(self) -> list[str]:
        """What the user should know about this step on this data."""
        return []

    def _features(self, data: NDArray) -> NDArray:
        raise NotImplementedError


class _Learner(BaseEstimator):
    uses_labels: ClassVar[bool] = False
    """Whether a shuffle of the labels changes what this step learns."""

    def _input(self, X: Any) -> NDArray:
        return np.asarray(X)

    def _fit_input(self, X: Any) -> NDArray:
        data = self._input(X)
        self.shape_ = np.array(data.shape[1:])
        return data

    def _checked_input(self, X: Any) -> NDArray:
        if not hasattr(self, "shape_"):
            check_is_fitted(self)
        data = self._input(X)
        if data.shape[1:] != tuple(self.shape_):
            raise AnalysisError(
                f"{type(self).__name__} was fitted on the shape {tuple(self.shape_.tolist())} and "
                f"now got {data.shape[1:]}. Give the channels and window that it was trained on."
            )
        return data


class Transformer(TransformerMixin, _Learner):
    """A step that learns from the training epochs."""

    def fit(self, X: Any, y: Any = None) -> Self:
        codes = np.unique(y, return_inverse=True)[1] if self.uses_labels else np.empty(0, np.intp)
        self._fit(self._fit_input(X), codes)
        return self

    def transform(self, X: Any) -> NDArray:
        return self._transform(self._checked_input(X))

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        raise NotImplementedError

    def _transform(self, data: NDArray) -> NDArray:
        raise NotImplementedError


class Classifier(ClassifierMixin, _Learner):
    """The last step. Classes weigh the same, however many epochs each has."""

    uses_labels = True

    def fit(self, X: Any, y: Any) -> Self:
        data = self._fit_input(X)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2 or len(codes) != len(data):
            raise AnalysisError("Give one label for each epoch, and at least two classes.")
        self._fit(data, codes)
        return self

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        """A row per epoch that sums to 1, with a column for each of ``classes_``."""
        return self._probabilities(self._checked_input(X))

    def predict(self, X: Any) -> NDArray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        raise NotImplementedError

    def _probabilities(self, data: NDArray) -> NDArray[np.float64]:
        return softmax(self._scores(data).astype(np.float64), axis=1)

    def _scores(self, data: NDArray) -> NDArray:
        raise NotImplementedError


def balancing_weights(codes: NDArray[np.intp]) -> NDArray[np.float64]:
    """A weight per epoch, with a mean of 1 and the same sum in every class that occurs."""
    counts = np.bincount(codes)
    return len(codes) / (np.count_nonzero(counts) * counts[codes])


def one_hot(codes: NDArray[np.intp]) -> NDArray[np.float64]:
    return np.eye(codes.max() + 1)[codes]


def column_per_class(weights: NDArray) -> NDArray:
    """Add a column of zeros if there is only one, as scikit-learn gives for two classes."""
    return np.concatenate([0 * weights, weights], axis=-1) if weights.shape[-1] == 1 else weights


def spread(data: NDArray, axis: int | tuple[int, ...] | None) -> NDArray:
    """The standard deviation to divide by: 1 where the data is flat."""
    deviation = np.asarray(data.std(axis=axis, dtype=np.float64))
    return np.where(deviation > 1e-9 * deviation.max(), deviation, 1.0)
