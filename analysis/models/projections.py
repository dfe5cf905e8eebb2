"""Steps from feature vectors to other feature vectors."""

import warnings

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import orthogonal_mp

from .base import Count, Transformer, one_hot, spread


class PrincipalComponents(Transformer):
    """Principal component analysis (PCA).

    Takes features (n_epochs, n_features) and gives (n_epochs, n_components).

    Parameters
    ----------
    components : int or None
        Largest number of components. None keeps as many as the rank of the data.
    """

    def __init__(self, components: Count | None = None) -> None:
        self.components = components

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self.mean_ = data.mean(axis=0)
        centred = data - self.mean_
        # The smaller of the two Gram matrices gives the same axes as an SVD, several times faster.
        wide = centred.shape[1] > len(centred)
        values, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
        rank = max(1, int(np.sum(values > 1e-10 * values[-1])))
        kept = -1 - np.arange(min(rank, self.components or rank))
        self.axes_ = vectors[:, kept]
        if wide:
            self.axes_ = centred.T @ self.axes_ / np.maximum(values[kept], 1e-30) ** 0.5

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return (data - self.mean_) @ self.axes_


class Standardise(Transformer):
    """Scales each column of (n_epochs, n_features) to mean 0 and variance 1."""

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        self.mean_, self.scale_ = data.mean(axis=0), spread(data, 0)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return (data - self.mean_) / self.scale_


class RobustScale(Transformer):
    """Scales each feature by its median and quartiles, and clips it at three deviations.

    Takes (n_epochs, ...) and gives (n_epochs, n_features). An artefact then counts no more than
    a large ordinary value.
    """

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        ordered = np.sort(data.reshape(len(data), -1), axis=0)
        quarter = len(data) // 4
        self.median_ = (ordered[(len(data) - 1) // 2] + ordered[len(data) // 2]) / 2
        # For a normal distribution, the quartiles are 1.35 standard deviations apart.
        scale = (ordered[-1 - quarter] - ordered[quarter]) / 1.35
        self.scale_ = np.where(scale > 1e-9, scale, np.maximum(ordered.std(axis=0), 1e-6))

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        return np.clip((data.reshape(len(data), -1) - self.median_) / self.scale_, -3, 3)


class SparseSelection(Transformer):
    """Feature selection by orthogonal matching pursuit (Pati et al. 1993).

    Takes standardised features (n_epochs, n_features) and gives the selected columns.

    Parameters
    ----------
    selected : int
        Largest number of features for each class.
    """

    uses_labels = True

    def __init__(self, selected: Count = 20) -> None:
        self.selected = selected

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        targets = one_hot(codes)[:, int(codes.max() == 1) :]
        count = max(1, min(self.selected, data.shape[1], len(data) // 4))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Orthogonal matching pursuit ended prematurely")
            weights = orthogonal_mp(
                data / len(data) ** 0.5, targets - targets.mean(axis=0), n_nonzero_coefs=count
            )
        used = np.flatnonzero(np.reshape(weights, (data.shape[1], -1)).any(axis=1))
        self.columns_ = used if len(used) else np.arange(1)

    def _transform(self, data: NDArray) -> NDArray:
        return data[:, self.columns_]


class RandomLayer(Transformer):
    """Random, untrained hidden layer of an extreme learning machine (Huang et al. 2006).

    Takes features (n_epochs, n_features) and gives (n_epochs, hidden).

    Parameters
    ----------
    hidden, seed : int
        Number of units, and the seed of their weights.
    """

    def __init__(self, hidden: Count = 1000, seed: int = 0) -> None:
        self.hidden = hidden
        self.seed = seed

    def _fit(self, data: NDArray, codes: NDArray[np.intp]) -> None:
        rng = np.random.default_rng(self.seed)
        self.mean_ = data.mean(axis=0)
        length = float(np.sqrt(data.var(axis=0).sum())) or 1.0
        self.weights_ = rng.standard_normal((data.shape[1], self.hidden), np.float32) / length
        self.bias_ = rng.uniform(-1, 1, self.hidden)

    def _transform(self, data: NDArray) -> NDArray[np.float64]:
        units = np.tanh((data - self.mean_).astype(np.float32) @ self.weights_ + self.bias_)
        return units / self.hidden**0.5
