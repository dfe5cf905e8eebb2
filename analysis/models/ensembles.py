"""Classifiers that average many members. scikit-learn trains them, and NumPy runs them."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from .base import Classifier, Count, Positive, balancing_weights, column_per_class


class Forest(Classifier):
    """Random forest (Breiman 2001).

    Takes features (n_epochs, n_features).

    Parameters
    ----------
    trees : int
        Number of trees.
    seed : int
        Seed of the random numbers.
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
    networks, hidden : int
        Number of networks, and of hidden units in each.
    passes : int
        Largest number of training passes over the data.
    learning_rate : float
        Adam's step size.
    seed : int
        Seed of the random numbers.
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
