"""Shrinkage LDA that scores itself on held-out epochs, for many sets of labels at once.

LDA is ridge regression on class indicators (Hastie et al. 1995). Its fitted and its held-out
scores are both linear in the labels. So one eigendecomposition of the features serves every
penalty, every inner fold and every permutation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from .base import Classifier, balancing_weights, one_hot

PENALTIES = (0.1, 1.0, 10.0)
"""Relative to the mean squared length of the centred feature vectors."""
INNER_FOLDS = 20
EXPONENT = 4
"""A member's weight is its held-out skill to this power, as in Large et al. (2019)."""
_VALUES_AT_ONCE = 4_000_000
_TINY = 1e-12


class _Family:
    """Centred features (epochs, features), and the eigenvectors of their Gram matrix."""

    def __init__(self, features: NDArray, prior: float = 1.0) -> None:
        self.prior = prior
        self.mean = features.mean(axis=0)
        self.centred = centred = features - self.mean
        wide = centred.shape[1] > len(centred)
        values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
        kept = values > max(1e-10 * values[-1], _TINY)
        self.values, self.vectors = values[kept], vectors[:, kept]
        if not wide:
            self.vectors = centred @ self.vectors / np.sqrt(self.values)
        self.penalties = np.multiply(PENALTIES, self.values.sum() / len(centred))

    def fits(self, targets: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
        """For each penalty, the dual coefficients and held-out scores of zero-mean targets."""
        count, projected = len(targets), self.vectors.T @ targets
        # Neighbours in time share drift and often a trial, so they are held out together.
        stretches = np.array_split(np.arange(count), min(INNER_FOLDS, count))
        for penalty in self.penalties:
            shrinkage = self.values / (self.values + penalty)
            dual = self.vectors @ (projected / (self.values + penalty)[:, np.newaxis])
            residuals = targets - self.vectors @ (projected * shrinkage[:, np.newaxis])
            held_out = np.empty_like(targets)
            for rows in stretches:
                hat = (self.vectors[rows] * shrinkage) @ self.vectors[rows].T + 1 / count
                errors = np.linalg.inv(np.eye(len(rows)) - hat) @ residuals[rows]
                # The other epochs' class shares are opposite to this stretch's. Take them out.
                shares = -targets[rows].sum(axis=0) / (count - len(rows))
                held_out[rows] = targets[rows] - errors - shares
            yield dual, held_out


@dataclass(frozen=True)
class _Fit:
    """The weighted mean of all members. Each array has a first axis for the sets of labels."""

    duals: list[NDArray]
    """Per family, (sets, epochs, classes)."""
    bias: NDArray
    held_out: NDArray
    """Class scores of the training epochs, (sets, epochs, classes)."""
    shares: NDArray
    """Each family's part of the weight, (sets, families)."""


def _fit_ensemble(families: Sequence[_Family], label_sets: NDArray, classes: int) -> _Fit:
    members = (label_sets[..., np.newaxis] == np.arange(classes)).astype(np.float64)
    counts = members.sum(axis=1, keepdims=True)
    present = counts > 0
    means_of = members / np.maximum(counts, 1)
    importance = means_of.sum(axis=2, keepdims=True) / present.sum(axis=2, keepdims=True)
    targets = means_of * members.shape[1] - present
    ideal = members - present / present.sum(axis=2, keepdims=True)

    def inner(first: NDArray, second: NDArray) -> NDArray:
        return np.sum(importance * first * second, axis=(1, 2), keepdims=True)

    def by_set(columns: NDArray) -> NDArray:
        scores = columns.reshape(len(columns), -1, classes).swapaxes(0, 1)
        return scores - scores.mean(axis=2, keepdims=True)  # only differences between classes count

    duals = [np.zeros(members.shape) for _ in families]
    total, offset = np.zeros(members.shape), np.zeros(counts.shape)
    shares = np.zeros((len(members), len(families)))
    columns = targets.swapaxes(0, 1).reshape(members.shape[1], -1)
    for index, family in enumerate(families):
        for fit in family.fits(columns):
            dual, held_out = map(by_set, fit)
            centre = np.sum(importance * held_out, axis=1, keepdims=True)
            held_out -= centre
            size = np.sqrt(inner(held_out, held_out)) + _TINY
            skill = inner(held_out, ideal) / size / np.sqrt(inner(ideal, ideal) + _TINY)
            weight = family.prior * np.maximum(skill, 0.01) ** EXPONENT
            shares[:, index] += weight.ravel()
            duals[index] += weight / size * dual
            total += weight / size * held_out
            offset += weight / size * centre
    centroids = _centroids(total, members, counts)
    bias = np.where(present, -0.5 * np.sum(centroids**2, axis=2)[:, np.newaxis], -np.inf)
    return _Fit(
        [dual @ centroids.mT for dual in duals],
        bias - offset @ centroids.mT,
        total @ centroids.mT + bias,
        shares / shares.sum(axis=1, keepdims=True),
    )


def _centroids(scores: NDArray, members: NDArray, counts: NDArray) -> NDArray:
    """Each class's mean score vector, (sets, classes, classes). An epoch goes to the nearest.

    The highest score alone would never pick a class that lies between two others. The means are
    noisy, so they are shrunk towards a regular simplex by the James-Stein rule.
    """
    classes, sizes = scores.shape[2], np.maximum(counts.mT, 1)
    observed = members.mT @ scores / sizes
    variance = np.sum((scores - members @ observed) ** 2, axis=(1, 2)) / scores.shape[1]
    slope = np.trace(observed, axis1=1, axis2=2) / (classes - 1)
    slope = np.maximum(slope, 1e-3 * np.sqrt(variance))
    simplex = slope[:, np.newaxis, np.newaxis] * (np.eye(classes) - 1 / classes)
    noise = 2 * variance * np.sum(1 / sizes, axis=(1, 2))
    deviation = np.sum((observed - simplex) ** 2, axis=(1, 2))
    kept = np.maximum(1 - noise / np.maximum(deviation, 1e-300), 0)
    kept *= np.trace(observed, axis1=1, axis2=2) > 0
    return simplex + kept[:, np.newaxis, np.newaxis] * (observed - simplex)


def _calibration(scores: NDArray, codes: NDArray[np.intp]) -> float:
    """The factor on held-out scores that gives the best probabilities (Platt 1999)."""
    counts, classes = np.bincount(codes)[codes, np.newaxis], scores.shape[1]
    targets = (counts * one_hot(codes) + 1 / classes) / (counts + 1)
    targets *= balancing_weights(codes)[:, np.newaxis]
    unit = (scores - scores.mean(axis=1, keepdims=True)).std() or 1.0

    def loss(log_factor: float) -> float:
        return -np.sum(targets * log_softmax(np.exp(log_factor) / unit * scores, axis=1))

    best: Any = minimize_scalar(loss, bounds=(-5, 5), method="bounded")
    return float(np.exp(best.x) / unit)


class ShrinkageLda(Classifier):
    """Linear discriminant analysis with shrinkage, for many features (Blankertz et al. 2011).

    Takes features (n_epochs, n_features), with the epochs in time order. Three strengths of
    shrinkage are averaged, each weighted by how well it predicts held-out stretches of the
    training epochs. The probabilities are calibrated on the same held-out predictions.
    """

    _priors: tuple[float, ...] = (1,)
    """A factor on the weights of each family's members."""

    def predict_for_labels(self, seen: Any, label_sets: NDArray, unseen: Any) -> NDArray:
        """Predictions (n_sets, n_unseen), as if fitted on ``seen`` with each row of labels."""
        families = self._families(self._fit_input(seen))
        kernels = [
            (features - family.mean) @ family.centred.T
            for family, features in zip(
                families, self._features(self._checked_input(unseen)), strict=True
            )
        ]
        classes, codes = np.unique(label_sets, return_inverse=True)
        size, predicted = max(1, _VALUES_AT_ONCE // (codes.shape[1] * len(classes))), []
        for start in range(0, len(codes), size):
            fit = _fit_ensemble(families, codes[start : start + size], max(2, len(classes)))
            scores = fit.bias + sum(k @ dual for k, dual in zip(kernels, fit.duals, strict=True))
            predicted.append(scores.argmax(axis=2))
        return classes[np.concatenate(predicted)]

    def _families(self, data: NDArray) -> list[_Family]:
        return [_Family(*pair) for pair in zip(self._fit_features(data), self._priors, strict=True)]

    def _fit_features(self, data: NDArray) -> list[NDArray]:
        """Each family's features of the training epochs. No labels are used."""
        return [data]

    def _features(self, data: NDArray) -> list[NDArray]:
        return [data]

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        families = self._families(data)
        fit = _fit_ensemble(families, codes[np.newaxis], len(self.classes_))
        factor = _calibration(fit.held_out[0], codes)
        weights = [f.centred.T @ dual[0] for f, dual in zip(families, fit.duals, strict=True)]
        self.weights_ = factor * np.concatenate(weights)
        self.bias_ = factor * fit.bias[0, 0] - np.hstack([f.mean for f in families]) @ self.weights_
        self.shares_ = fit.shares[0]

    def _scores(self, data: NDArray) -> NDArray:
        return np.hstack(self._features(data)) @ self.weights_ + self.bias_
