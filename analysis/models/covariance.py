"""Channel covariances, and the features that are made of them."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.typing import NDArray

from .base import MICROVOLTS, Count, EpochWise, Positive, Transformer, as_epochs

FILTER_BANK = (4, 8, 13, 30, 70, 150)
"""Where the bands meet, in Hz."""
_FLOOR = 1e-6
_OUTLIER = 1e4
"""A ratio of variances that only a faulty channel reaches."""
_FLAT = 1e-12
"""µV² added to every variance, so that a flat channel can be inverted."""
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
        return matrix_function(lambda values: np.log(np.maximum(values, 1e-15)), whitened)

    def _fit_mean(self, data: NDArray) -> NDArray[np.float64]:
        mean, rate, previous, steps = data.mean(axis=0), 1.0, np.inf, 0
        while True:
            self.whitener_ = matrix_function(_inverse_root, mean)
            logarithms = self._logarithms(data)
            step = logarithms.mean(axis=0)
            size, steps = np.linalg.norm(step) / len(step) ** 0.5, steps + 1
            if size < self.tolerance or steps == _MAX_STEPS:
                return logarithms
            rate, previous = rate if size < previous else rate / 2, size
            root = matrix_function(np.sqrt, mean)
            mean = root @ matrix_function(np.exp, rate * step) @ root


class BandCovariances(EpochWise):
    """Covariance matrices in a bank of frequency bands (Ang et al. 2008).

    Takes volts (n_epochs, n_channels, n_samples) and gives µV² (n_epochs, n_bands, n_channels,
    n_channels). The bands meet at 4, 8, 13, 30, 70 and 150 Hz. One that holds fewer than two
    frequencies of the epoch's spectrum is joined to the next.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    """

    def __init__(self, sfreq: float) -> None:
        self.sfreq = sfreq

    def _features(self, data: NDArray) -> NDArray[np.float32]:
        samples, bands = data.shape[2], []
        # Slow drift is far stronger than the high bands, and would leak into them.
        line = np.linspace(-1, 1, samples)
        centred = data - data.mean(axis=2, keepdims=True, dtype=np.float64)
        centred -= (centred @ line / (line @ line))[..., np.newaxis] * line
        taper = np.minimum(1, 5 * (1 - np.abs(line)) + 1 / samples)
        spectrum = scipy.fft.rfft(centred * (np.sin(np.pi / 2 * taper) ** 2 * MICROVOLTS / samples))
        for first, stop in pairwise(band_edges(samples, self.sfreq)):
            parts = spectrum[:, :, first:stop].view(np.float64)
            bands.append(shrunk_to_diagonal(2 * parts @ parts.mT, parts.shape[2]))
        return np.stack(bands, axis=1, dtype=np.float32)


def band_edges(samples: int, sfreq: float) -> list[int]:
    """Where the filter bank's bands meet, as indices into an epoch's spectrum."""
    edges, end = [1], samples // 2 + 1
    for hertz in FILTER_BANK:
        if edges[-1] + 2 <= (edge := math.ceil(hertz * samples / sfreq)) <= end - 2:
            edges.append(edge)
    return [*edges, end]


class BandTangentSpace(Transformer):
    """One tangent space for each band, with the vectors laid end to end (Barachant et al. 2012).

    Takes covariances (n_epochs, n_bands, n_channels, n_channels) and gives (n_epochs, n_bands *
    n_channels * (n_channels + 1) / 2). The reference is the midpoint of the arithmetic and the
    harmonic mean, which is close to the Riemannian mean and needs no search.
    """

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self.whiteners_ = np.array([whitener(robust_mean(band)) for band in data.swapaxes(0, 1)])

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        def log(values: NDArray) -> NDArray:
            return np.log(np.clip(values, 1 / _OUTLIER, _OUTLIER))

        whitened = (self.whiteners_ @ epoch @ self.whiteners_.mT for epoch in data)
        return np.stack([_vectors(matrix_function(log, bands)).ravel() for bands in whitened])


def robust_mean(covariances: NDArray) -> NDArray[np.float64]:
    """Nearly the Riemannian mean, without the matrices that have a flat or a wild channel."""
    variances = np.diagonal(covariances, axis1=1, axis2=2)
    usual = (np.abs(np.log(variances / np.median(variances, axis=0))) < np.log(_OUTLIER)).all(1)
    kept = (covariances[usual] if usual.any() else covariances).astype(np.float64)
    return midpoint(kept.mean(axis=0), np.linalg.inv(kept).mean(axis=0))


def whitener(covariance: NDArray) -> NDArray[np.float64]:
    """The matrix that scales each channel to variance 1, and then decorrelates the channels."""
    scales = np.sqrt(np.diag(covariance))
    return matrix_function(_inverse_root, covariance / np.outer(scales, scales)) / scales


def midpoint(mean: NDArray, mean_inverse: NDArray) -> NDArray[np.float64]:
    """The geometric mean of the arithmetic and the harmonic mean of some covariances."""
    scales = np.sqrt(np.outer(np.diag(mean), np.diag(mean)))
    root = np.linalg.cholesky(mean / scales)
    ratio = root.T @ (mean_inverse * scales) @ root
    return root @ matrix_function(_inverse_root, ratio) @ root.T * scales


def shrunk_to_diagonal(covariances: NDArray, samples: int) -> NDArray[np.float64]:
    """Oracle approximating shrinkage of the correlations alone, so channel gains do not matter."""
    channels = covariances.shape[-1]
    variances = np.diagonal(covariances, axis1=-2, axis2=-1) + _FLAT
    scales = variances[..., np.newaxis] * variances[..., np.newaxis, :]
    mean_square = np.mean(covariances**2 / scales, axis=(-2, -1), keepdims=True)
    excess = np.maximum(mean_square - 1 / channels, 1e-12)
    shrinkage = np.clip((mean_square + 1) / ((samples + 1) * excess), 1e-4, 0.5)
    shrunk = (1 - shrinkage) * covariances
    shrunk[..., range(channels), range(channels)] = variances
    return shrunk


def _inverse_root(values: NDArray) -> NDArray:
    return values**-0.5


def matrix_function(function: Callable[[NDArray], NDArray], matrices: NDArray) -> NDArray:
    """Apply a function to the eigenvalues of symmetric matrices."""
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
