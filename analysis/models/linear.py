"""Linear classifiers."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.optimize import fmin_l_bfgs_b
from scipy.special import log_softmax
from sklearn.covariance import oas

from .base import Classifier, Positive, balancing_weights, one_hot


class _Linear(Classifier):
    weights_: NDArray
    bias_: NDArray

    def _scores(self, data: NDArray) -> NDArray:
        return data @ self.weights_ + self.bias_


class Logistic(_Linear):
    """Multinomial logistic regression.

    Takes features (n_epochs, n_features).

    Parameters
    ----------
    penalty : float
        Strength of the L2 penalty: 1 / C in scikit-learn.
    """

    def __init__(self, penalty: Positive = 1.0) -> None:
        self.penalty = penalty

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        # The same solution as scikit-learn's, whose input checks are slow for many small refits.
        rows, importance = np.c_[data, np.ones(len(data))], balancing_weights(codes)[:, np.newaxis]
        targets = one_hot(codes)
        # For two classes scikit-learn fits one weight vector. Here each class has half of it.
        strength = self.penalty * (2 if codes.max() == 1 else 1)
        penalties = np.r_[np.full(data.shape[1], strength), 0][:, np.newaxis]
        # Scaling each weight by the cost's curvature makes the solver converge in a few steps.
        units = (np.sum(rows**2, axis=0)[:, np.newaxis] / 4 + penalties) ** -0.5

        def cost(scaled: NDArray) -> tuple[float, NDArray]:
            weights = units * scaled.reshape(len(units), -1)
            logs = log_softmax(rows @ weights, axis=1)
            gradient = rows.T @ (importance * (np.exp(logs) - targets)) + penalties * weights
            loss = np.sum(penalties * weights**2) / 2 - np.sum(importance * targets * logs)
            return loss, (units * gradient).ravel()

        best = fmin_l_bfgs_b(cost, np.zeros(len(units) * targets.shape[1]), pgtol=1e-3)[0]
        weights = units * best.reshape(len(units), -1)
        self.weights_, self.bias_ = weights[:-1], weights[-1]


class Discriminant(_Linear):
    """Linear discriminant analysis (LDA) with equal priors.

    Takes features (n_epochs, n_features). The covariance within classes has oracle approximating
    shrinkage (Chen et al. 2010).
    """

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        members = one_hot(codes)
        means = members.T @ data / members.sum(axis=0)[:, np.newaxis]
        within = oas(data - means[codes], assume_centered=True)[0]
        self.weights_ = np.linalg.solve(within + 1e-9 * np.eye(len(within)), means.T)
        self.bias_ = -0.5 * np.sum(means.T * self.weights_, axis=0)


class LeastSquares(_Linear):
    """Ridge classifier: the output layer of an extreme learning machine (Huang et al. 2006).

    Takes features (n_epochs, n_features).

    Parameters
    ----------
    penalty : float
        Strength of the L2 penalty.
    """

    def __init__(self, penalty: Positive = 0.3) -> None:
        self.penalty = penalty

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        weights, classes = balancing_weights(codes), codes.max() + 1
        mean, root = weights @ data / len(data), np.sqrt(weights)[:, np.newaxis]
        rows, targets = root * (data - mean), root * (one_hot(codes) - 1 / classes)
        gram = rows @ rows.T + self.penalty * np.eye(len(rows))
        dual = scipy.linalg.cho_solve(scipy.linalg.cho_factor(gram), targets)
        # With this factor, softmax matches the regression where all classes are equally likely.
        self.weights_ = classes * rows.T @ dual
        self.bias_ = -mean @ self.weights_
