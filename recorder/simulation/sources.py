"""The parts of a simulated signal: coloured noise, and how a source spreads over the scalp."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Signal = NDArray[np.float32]
Pattern = NDArray[np.float32]


class ColouredNoise:
    """White noise through a filter, scaled to a root mean square of 1."""

    def __init__(
        self, sections: NDArray, channels: int, rate: float, rng: np.random.Generator
    ) -> None:
        impulse = np.r_[1.0, np.zeros(int(8 * rate))]
        self._sections = sections.copy()
        self._sections[0, :3] /= np.linalg.norm(signal.sosfilt(sections, impulse))
        self._state = np.zeros((len(sections), channels, 2))
        self._channels = channels
        self._rng = rng
        self.read(int(2 * rate) + 1)

    @classmethod
    def pink(cls, channels: int, rate: float, rng: np.random.Generator) -> "ColouredNoise":
        """Power falls as 1/f from 0.5 Hz up: poles and zeros alternate, a decade apart."""
        poles = 0.5 * 10.0 ** np.arange(4)
        zeros, poles = (np.exp(-2 * np.pi * hertz / rate) for hertz in (poles * 10**0.5, poles))
        return cls(signal.zpk2sos(zeros, poles, 1.0), channels, rate, rng)

    @classmethod
    def band(
        cls, low: float, high: float, channels: int, rate: float, rng: np.random.Generator
    ) -> "ColouredNoise":
        """Power between two frequencies, moved down where the rate is too low for them."""
        high = min(high, 0.45 * rate)
        edges = (min(low, 0.8 * high), high)
        return cls(
            np.asarray(signal.butter(2, edges, "band", fs=rate, output="sos")), channels, rate, rng
        )

    def read(self, count: int) -> Signal:
        """The next samples, of shape (count, channels)."""
        if not self._channels:
            return np.empty((count, 0), np.float32)
        white = self._rng.standard_normal((count, self._channels), np.float32)
        noise, self._state = signal.sosfilt(self._sections, white.T, zi=self._state)
        return noise.T.astype(np.float32)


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
