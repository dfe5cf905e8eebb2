"""Channel covariances, and the features that are made of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from .base import MICROVOLTS, Count, EpochWise, Positive, Transformer, as_epochs

_FLOOR = 1e-6
_MAX_STEPS = 30


class Covariance(EpochWise):
    """Shrunk covariance matrix of each epoch.

    Takes volts (n_epochs, n_channels, n_samples) and gives µV² (n_epochs, n_channels, n_channels).
    Oracle approximating shrinkage (Chen et al. 2010) keeps each matrix invertible with flat or
    dependent channels.
    """

    def _features(self, data: NDArray) -> NDArray[np.float64]:
        centred = data - data.mean(axis=2, keepdims=True, dtype=np.float64)
        channels, samples = centred.shape[1:]
        covariance = centred @ centred.transpose(0, 2, 1) * (MICROVOLTS**2 / samples)
        mean_square = np.mean(covariance**2, axis=(1, 2))
        level = np.trace(covariance, axis1=1, axis2=2) / channels
        spread = (samples + 1) * (mean_square - level**2 / channels)
        with np.errstate(divide="ignore", invalid="ignore"):
            shrinkage = np.where(spread > 0, (mean_square + level**2) / spread, 1.0)
        shrinkage = np.clip(shrinkage, _FLOOR, 1.0)[:, np.newaxis, np.newaxis]
        target = np.where(level > 0, level, _FLOOR)[:, np.newaxis, np.newaxis] * np.eye(channels)
        return (1 - shrinkage) * covariance + shrinkage * target


class TangentSpace(Transformer):
    """Tangent space at the Riemannian mean of the training set (Barachant et al. 2012).

    Takes covariances (n_epochs, n_channels, n_channels) and gives the same vectors as pyRiemann,
    (n_epochs, n_channels * (n_channels + 1) / 2).

    Parameters
    ----------
    tolerance : float
        The search for the mean ends at a step smaller than this, as a root mean square.
    """

    def __init__(self, tolerance: Positive = 0.02) -> None:
        self.tolerance = tolerance

    def fit_transform(self, X: Any, y: object = None) -> NDArray[np.float64]:
        return _vectors(self._fit_mean(self._fit_input(X)))

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self._fit_mean(data)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return _vectors(self._logarithms(data))

    def _logarithms(self, data: NDArray) -> NDArray[np.float64]:
        whitened = self.whitener_ @ data @ self.whitener_
        return _matrix_function(lambda values: np.log(np.maximum(values, 1e-15)), whitened)

    def _fit_mean(self, data: NDArray) -> NDArray[np.float64]:
        mean, rate, previous, steps = data.mean(axis=0), 1.0, np.inf, 0
        while True:
            self.whitener_ = _matrix_function(lambda values: values**-0.5, mean)
            logarithms = self._logarithms(data)
            step = logarithms.mean(axis=0)
            size, steps = np.linalg.norm(step) / len(step) ** 0.5, steps + 1
            if size < self.tolerance or steps == _MAX_STEPS:
                return logarithms
            rate, previous = rate if size < previous else rate / 2, size
            root = _matrix_function(np.sqrt, mean)
            mean = root @ _matrix_function(np.exp, rate * step) @ root


def _matrix_function(function: Callable[[NDArray], NDArray], matrices: NDArray) -> NDArray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., np.newaxis, :]) @ vectors.swapaxes(-1, -2)


def _vectors(matrices: NDArray) -> NDArray[np.float64]:
    rows, columns = np.triu_indices(matrices.shape[-1])
    return matrices[:, rows, columns] * np.where(rows == columns, 1, 2**0.5)


class _SpatialPatterns(Transformer):
    uses_labels = True

    def __init__(self, filters: Count = 4) -> None:
        self.filters = filters

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        """With more than two classes, each gets its own filters against the others."""
        in_class = np.eye(codes.max() + 1)[:, codes]
        means = np.tensordot(in_class / in_class.sum(axis=1, keepdims=True), data, 1)
        ends = np.arange(min(self.filters, data.shape[1]))
        ends = np.where(ends % 2, ends // 2, -1 - ends // 2)
        self.filters_ = np.concatenate(
            [
                scipy.linalg.eigh(mean, means.sum(axis=0))[1][:, ends].T
                for mean in (means[:1] if len(means) == 2 else means)
            ]
        )


class CspPower(_SpatialPatterns):
    """Log-variance after common spatial pattern (CSP) filters (Ramoser et al. 2000).

    Takes covariances (n_epochs, n_channels, n_channels) and gives (n_epochs, n_filters).

    Parameters
    ----------
    filters : int
        Number of spatial filters. With more than two classes, each class gets this many.
    """

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        outer = self.filters_[:, :, np.newaxis] * self.filters_[:, np.newaxis, :]
        return np.log(np.tensordot(data, outer, ((1, 2), (1, 2))))


class CspSignals(_SpatialPatterns):
    """Time courses after common spatial pattern (CSP) filters (Ramoser et al. 2000).

    Takes volts (n_epochs, n_channels, n_samples) and gives (n_epochs, n_filters * n_samples).

    Parameters
    ----------
    filters : int
        Number of spatial filters. With more than two classes, each class gets this many.
    """

    def _input(self, X: Any) -> NDArray:
        return as_epochs(X)

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        super()._fit(Covariance().transform(data), codes)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        signals = MICROVOLTS * self.filters_ @ data
        return (signals - signals.mean(axis=2, keepdims=True)).reshape(len(data), -1)
