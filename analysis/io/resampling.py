"""A signal's values between its samples."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_LOBES = 10
_KAISER = 6.0


def reach(source_rate: float, target_rate: float) -> int:
    """How many samples on each side of a position go into its value."""
    return math.ceil(_LOBES * max(1.0, source_rate / target_rate))


class Resampler:
    """From ``length`` samples to fractional positions, ``step`` apart, without aliasing.

    Beyond either end, the signal is taken to keep its last value. Trigger codes are not blended.
    """

    def __init__(self, positions: NDArray, length: int, step: float, kinds: Sequence[str]) -> None:
        half, cutoff = reach(step, 1), min(1.0, 1 / step)
        columns = np.floor(positions).astype(int)[:, np.newaxis] + np.arange(1 - half, half + 1)
        distance = columns - positions[:, np.newaxis]
        taper = np.i0(_KAISER * np.sqrt(np.clip(1 - (distance / half) ** 2, 0, None)))
        weights = np.sinc(cutoff * distance) * taper
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(positions) + 1) * 2 * half
        entries = (weights.ravel(), np.clip(columns, 0, length - 1).ravel(), starts)
        self._matrix = sparse.csr_array(entries, shape=(len(positions), length))
        self._codes = [row for row, kind in enumerate(kinds) if kind == "stim"]
        self._nearest = np.clip(np.round(positions).astype(int), 0, length - 1)

    def __call__(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """``values`` of shape (channels, length) at the positions."""
        result = (self._matrix @ np.ascontiguousarray(values.T)).T
        result[self._codes] = values[self._codes][:, self._nearest]
        return result
