"""Classifiers of feature vectors: linear ones, kernel machines and ensembles."""

import warnings

import numpy as np
import scipy.linalg
from numpy.typing import NDArray
from scipy.optimize import fmin_l_bfgs_b
from scipy.special import expit, log_expit, log_softmax, softmax
from sklearn.covariance import oas
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from .base import Classifier, Count, Positive, balancing_weights, column_per_class, one_hot

_PRUNED = 1e4
"""The prior precision above which a weight counts as zero."""


class _Linear(Classifier):
    weights_: NDArray
    bias_: NDArray

    def _scores(self, data: NDArray) -> NDArray:
        return data @ self.weights_ + self.bias_


class Logistic(_Linear):
    """Multinomial logistic regression, for (n_epochs, n_features).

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
    """Relevance vector machine with a Gaussian kernel (Tipping 2001), for (n_epochs, n_features).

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


class Forest(Classifier):
    """Random forest (Breiman 2001), for (n_epochs, n_features).

    Parameters
    ----------
    trees, seed : int
        Number of trees, and the seed of their random draws.
    """

    def __init__(self, trees: Count = 128, seed: int = 0) -> None:
        self.trees = trees
        self.seed = seed

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        forest = RandomForestClassifier(self.trees, class_weight="balanced", random_state=self.seed)
        trees = [member.tree_ for member in forest.fit(data, codes).estimators_]
        sizes = [tree.node_count for tree in trees]
        self.roots_ = np.cumsum([0, *sizes[:-1]])
        children = np.concatenate([np.c_[t.children_left, t.children_right] for t in trees])
        offsets, nodes = np.repeat(self.roots_, sizes), np.arange(sum(sizes))
        # A leaf is its own child, so that one loop can descend all trees at once.
        self.children_ = np.where(children < 0, nodes[:, None], children + offsets[:, None])
        self.features_ = np.concatenate([np.maximum(tree.feature, 0) for tree in trees])
        self.thresholds_ = np.concatenate([tree.threshold for tree in trees])
        self.votes_ = np.concatenate([tree.value[:, 0] for tree in trees])

    def _probabilities(self, data: NDArray) -> NDArray[np.float64]:
        values, nodes = data.astype(np.float32), np.tile(self.roots_, (len(data), 1))
        while True:
            above = np.take_along_axis(values, self.features_[nodes], 1) > self.thresholds_[nodes]
            below = self.children_[nodes, above.astype(np.intp)]
            if not (below > nodes).any():
                return self.votes_[nodes].mean(axis=1)
            nodes = np.maximum(below, nodes)


class BaggedNetworks(Classifier):
    """Bagged networks with one hidden ReLU layer (Singh and Gumaste).

    Takes features (n_epochs, n_features). Each network is trained by full-batch Adam on a bootstrap
    sample, and their probabilities are averaged.

    Parameters
    ----------
    networks, hidden, seed : int
        Number of networks and of hidden units in each, and the seed of their random draws.
    passes : int
        Largest number of training passes over the data.
    learning_rate : float
        Adam's step size.
    """

    def __init__(
        self,
        networks: Count = 10,
        hidden: Count = 100,
        passes: Count = 200,
        learning_rate: Positive = 1e-3,
        seed: int = 0,
    ) -> None:
        self.networks = networks
        self.hidden = hidden
        self.passes = passes
        self.learning_rate = learning_rate
        self.seed = seed

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        # One scale for all features keeps the larger principal components larger.
        self.scale_ = np.array(data.std() or 1.0)
        rows, rng = (data / self.scale_).astype(np.float32), np.random.default_rng(self.seed)
        members = [self._member(rows, codes, rng) for _ in range(self.networks)]
        self.hidden_weights_ = np.stack([member.coefs_[0] for member in members])
        self.hidden_bias_ = np.stack([member.intercepts_[:1] for member in members])
        self.weights_ = column_per_class(np.stack([member.coefs_[1] for member in members]))
        self.bias_ = column_per_class(np.stack([member.intercepts_[1:] for member in members]))

    def _member(
        self, rows: NDArray, codes: NDArray[np.intp], rng: np.random.Generator
    ) -> MLPClassifier:
        classes = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        drawn = np.concatenate([rng.choice(members, len(members)) for members in classes])
        # An epoch that was drawn twice is computed once, and weighs twice.
        bag, times = np.unique(drawn, return_counts=True)
        network = MLPClassifier(
            (self.hidden,), batch_size=len(bag), learning_rate_init=self.learning_rate,
            max_iter=self.passes, shuffle=False, random_state=int(rng.integers(2**31)),
        )  # fmt: skip
        weights = (times * balancing_weights(codes)[bag]).astype(np.float32)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            # scikit-learn swallows Ctrl-C here, and would go on with a half-trained network.
            warnings.filterwarnings("error", "Training interrupted by user")
            try:
                return network.fit(rows[bag], codes[bag], sample_weight=weights)
            except UserWarning as warning:
                if "interrupted" not in str(warning):
                    raise
                raise KeyboardInterrupt from None

    def _probabilities(self, data: NDArray) -> NDArray[np.float64]:
        rows = (data / self.scale_).astype(np.float32)
        hidden = np.maximum(rows @ self.hidden_weights_ + self.hidden_bias_, 0)
        scores = hidden @ self.weights_ + self.bias_
        return softmax(scores.astype(np.float64), axis=2).mean(axis=0)
