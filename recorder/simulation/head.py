"""How simulated sources spread over the scalp."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

Pattern = NDArray[np.float32]


def fixed_rng(name: str) -> np.random.Generator:
    """A generator seeded by a name alone, so that every seed simulates the same head."""
    return np.random.default_rng(zlib.crc32(name.encode()))


@cache
def _standard_positions() -> dict[str, NDArray]:
    import mne

    positions = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    return {name.lower(): position for name, position in positions.items()}


def _position(name: str) -> NDArray:
    known = _standard_positions()
    if name.lower() in known:
        return known[name.lower()]
    x, y, z = fixed_rng(name).normal(size=3)
    return 0.09 * np.array([x, y, abs(z)]) / np.linalg.norm([x, y, z])


class Head:
    """Electrodes at their standard positions; one with an unknown name is put anywhere."""

    def __init__(self, names: Sequence[str]) -> None:
        self._positions = np.array([_position(name) for name in names]).reshape(-1, 3)

    def near(self, *electrodes: str, reach: float = 0.05) -> Pattern:
        """The weights of a source under these electrodes, fading over ``reach`` metres."""
        fades = [self._fade(_position(name), reach) for name in electrodes]
        return np.max(fades, axis=0).astype(np.float32)

    def mixing(self) -> Pattern:
        """A matrix that makes neighbouring channels alike, and keeps their variance."""
        count = len(self._positions)
        spread = np.array([self._fade(p, 0.04) for p in self._positions]).reshape(count, count)
        spread += 0.7 * np.eye(count)
        return (spread / np.linalg.norm(spread, axis=0)).astype(np.float32)

    def pattern(self, name: str) -> Pattern:
        """Smooth weights of both signs that belong to a name, with a root mean square of 1."""
        weights = fixed_rng(name).normal(size=len(self._positions)) @ self.mixing()
        return (weights / np.sqrt(np.sum(weights**2) / max(1, len(weights)))).astype(np.float32)

    def _fade(self, centre: NDArray, reach: float) -> NDArray:
        return np.exp(-np.sum((self._positions - centre) ** 2, axis=1) / (2 * reach**2))
