"""Classifiers on a Gaussian kernel, which set each class against the others."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.special import expit, log_expit
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC

from .base import Classifier, Count, Positive, balancing_weights, column_per_class

_PRUNED = 1e4
"""The prior precision above which a weight counts as zero."""


class _KernelClassifier(Classifier):
    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self.gamma_ = np.array(1 / (data.var(axis=0).sum() or 1.0))
        kernel = rbf_kernel(data, gamma=float(self.gamma_))
        classes = range(int(codes.max() == 1), codes.max() + 1)
        fits = [self._fit_binary(kernel, (codes == code).astype(np.intp)) for code in classes]
        weights = np.stack([weights for weights, _ in fits], axis=1)
        used = np.flatnonzero(weights.any(axis=1)) if weights.any() else [0]
        self.vectors_, self.weights_ = data[used], column_per_class(weights[used])
        self.bias_ = column_per_class(np.array([bias for _, bias in fits]))

    def _scores(self, data: NDArray) -> NDArray:
        kernel = rbf_kernel(data, self.vectors_, gamma=float(self.gamma_))
        return kernel @ self.weights_ + self.bias_

    def _fit_binary(self, kernel: NDArray, is_target: NDArray[np.intp]) -> tuple[NDArray, float]:
        """A weight for each training epoch, and the bias."""
        raise NotImplementedError


class SupportVectors(_KernelClassifier):
    """Support vector machine with a Gaussian kernel (Cortes and Vapnik 1995).

    Takes features (n_epochs, n_features).

    Parameters
    ----------
    penalty : float
        Strength of the L2 penalty: 1 / C in scikit-learn.
    """

    def __init__(self, penalty: Positive = 1.0) -> None:
        self.penalty = penalty

    def _fit_binary(self, kernel: NDArray, is_target: NDArray[np.intp]) -> tuple[NDArray, float]:
        model = SVC(C=1 / self.penalty, kernel="precomputed", class_weight="balanced")
        model.fit(kernel, is_target)
        weights = np.zeros(len(kernel))
        weights[model.support_] = model.dual_coef_[0]
        return weights, model.intercept_[0]


class RelevanceVectors(_KernelClassifier):
    """Relevance vector machine with a Gaussian kernel (Tipping 2001).

    Takes features (n_epochs, n_features).

    Parameters
    ----------
    rounds : int
        Largest number of updates of the weights' priors.
    """

    def __init__(self, rounds: Count = 30) -> None:
        self.rounds = rounds

    def _fit_binary(self, kernel: NDArray, is_target: NDArray[np.intp]) -> tuple[NDArray, float]:
        # The basis function of an outlier is 1 at that epoch and 0 elsewhere, so it would memorise
        # one label. Lower its peak to its value at the nearest other epoch.
        basis = kernel - np.eye(len(kernel))
        basis += np.diag(basis.max(axis=0))
        centre, scale = basis.mean(axis=0), basis.std() or 1.0
        basis = np.c_[np.ones(len(basis)), (basis - centre) / scale]
        active, weights = np.arange(basis.shape[1]), np.zeros(basis.shape[1])
        precision = np.ones(basis.shape[1])
        for remaining in reversed(range(self.rounds)):
            weights, variance = _posterior(basis[:, active], is_target, precision, weights)
            updated = np.maximum(1 - precision * variance, 1e-12) / np.maximum(weights**2, 1e-24)
            updated[0] = precision[0]
            if not remaining or np.abs(np.log(updated / precision)).max() < 1e-2:
                break
            keep = updated < _PRUNED
            active, weights, precision = active[keep], weights[keep], updated[keep]
        full = np.zeros(len(kernel))
        full[active[1:] - 1] = weights[1:] / scale
        return full, weights[0] - centre @ full


def _posterior(
    basis: NDArray, is_target: NDArray[np.intp], precision: NDArray, weights: NDArray
) -> tuple[NDArray, NDArray]:
    """The most probable weights, by Newton's method from ``weights``, and their variances."""
    importance, signs = balancing_weights(is_target), 2 * is_target - 1

    def cost(weights: NDArray) -> float:
        return precision @ weights**2 / 2 - importance @ log_expit(signs * (basis @ weights))

    steps = 0
    while True:
        chance = expit(basis @ weights)
        gradient = basis.T @ (importance * (is_target - chance)) - precision * weights
        scaled = basis * np.sqrt(importance * chance * (1 - chance))[:, np.newaxis]
        lower = np.linalg.cholesky(scaled.T @ scaled + np.diag(precision + 1e-9))
        step, before = scipy.linalg.cho_solve((lower, True), gradient), cost(weights)
        while cost(weights + step) > before + 1e-9:
            step /= 2
        weights, steps = weights + step, steps + 1
        if gradient @ step < 0.1 or steps == 25:
            inverse = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True)
            return weights, np.sum(inverse**2, axis=0)
