"""Re-centring: removes what a run, session or cap does to all covariances alike.

The signal itself is whitened (He and Wu 2020), so this works in front of any pipeline. Labels
are never used. Channels are scaled before they are decorrelated, so a change of channel gains is
undone exactly.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .base import MICROVOLTS, as_epochs
from .covariance import midpoint, robust_mean, shrunk_to_diagonal, whitener

ALIGNED_MICROVOLTS = 10.0
"""The size of an aligned channel. It is typical of EEG, so that limits in µV still make sense."""
MEMORY = 300
"""Online, the number of windows after which older ones start to fade."""
_PRIOR_WINDOWS = 5
_FLAT = 1e-6
"""A channel with a variance below this many µV² is flat."""


def mean_covariance(data: ArrayLike) -> NDArray[np.float64]:
    """The mean covariance (channels, channels) in µV² of volts (epochs, channels, samples).

    It is close to the Riemannian mean, so a few wild epochs move it little.
    """
    return robust_mean(np.array([_covariance(epoch) for epoch in as_epochs(data)]))


def recentre(data: ArrayLike, units: ArrayLike) -> NDArray[np.float64]:
    """Whiten the epochs of each unit by that unit's own mean covariance.

    ``data`` is volts (epochs, channels, samples). ``units`` names each epoch's run, session or
    participant.
    """
    epochs, names = as_epochs(data), np.asarray(units)
    aligned = np.empty(epochs.shape)
    for unit in np.unique(names):
        own = epochs[names == unit]
        matrix = whitener(_without_flat(mean_covariance(own), ALIGNED_MICROVOLTS**2))
        aligned[names == unit] = ALIGNED_MICROVOLTS * matrix @ own
    return aligned


class OnlineRecentring:
    """Maps live windows to the statistics of a model's training data, from past windows only.

    Parameters
    ----------
    reference : array of shape (n_channels, n_channels)
        The training data's mean covariance in µV², from ``Model.reference()``.
    """

    def __init__(self, reference: ArrayLike) -> None:
        self.count = 0
        """The number of windows seen."""
        self._reference = _without_flat(np.asarray(reference, np.float64), ALIGNED_MICROVOLTS**2)
        self._colouring = np.linalg.inv(whitener(self._reference))
        self._arithmetic = self._harmonic = self._reference
        self.mean = self._reference
        """The running mean covariance of the windows, in µV²."""
        self._matrix = np.eye(len(self._reference))

    def update(self, window: NDArray) -> None:
        """Learn from one preprocessed window of volts (channels, samples)."""
        covariance = _without_flat(_covariance(window), np.diag(self.mean))
        self.count += 1
        share = 1 / min(self.count, MEMORY)
        self._arithmetic = (1 - share) * self._arithmetic + share * covariance
        self._harmonic = (1 - share) * self._harmonic + share * np.linalg.inv(covariance)
        self.mean = midpoint(self._arithmetic, self._harmonic)
        # A few windows show mostly their own class, so the correlations start as in training.
        prior = _PRIOR_WINDOWS / (_PRIOR_WINDOWS + self.count)
        gains = np.sqrt(np.diag(self.mean) / np.diag(self._reference))
        blend = (1 - prior) * self.mean + prior * self._reference * np.outer(gains, gains)
        self._matrix = self._colouring @ whitener(blend)

    def apply(self, window: NDArray) -> NDArray[np.float64]:
        """The window (channels, samples) as it would have looked in the training session."""
        return self._matrix @ window


def _covariance(epoch: NDArray) -> NDArray[np.float64]:
    centred = MICROVOLTS * (epoch - epoch.mean(axis=1, keepdims=True, dtype=np.float64))
    return shrunk_to_diagonal(centred @ centred.T / epoch.shape[1], epoch.shape[1])


def _without_flat(covariance: NDArray, variances: NDArray | float) -> NDArray[np.float64]:
    """Give flat channels these variances. Whitening would otherwise amplify them without limit."""
    return covariance + np.diag(np.where(np.diag(covariance) < _FLAT, variances, 0))
