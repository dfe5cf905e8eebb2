"""Activation patterns: where on the scalp the signal goes with a decoder's output.

A decoder's weights also cancel noise, so they can be large where there is no signal. The
correlation of each channel's feature with the decoder's output has no such fault (Haufe et al.
2014), and it needs nothing but that output, so it serves every pipeline.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .base import balancing_weights
from .covariance import BandCovariances, band_edges
from .features import Waveform


@dataclass(frozen=True)
class Pattern:
    """How much more of a feature each channel has when the decoder gives one class."""

    kind: Literal["power", "waveform"]
    code: int
    """The class: a column of the decoder's outputs."""
    values: NDArray[np.float64]
    """For each channel, the change as the output goes from 0 to 1."""
    unit: Literal["dB", "µV"]
    band: tuple[float, float] | None = None
    """Of a power pattern, in Hz."""
    samples: slice | None = None
    """Of a waveform pattern."""


def activation_patterns(data: NDArray, sfreq: float, outputs: NDArray) -> list[Pattern]:
    """A power and a waveform pattern for each class, at the band and time where it is clearest.

    ``data`` is volts (epochs, channels, samples). ``outputs`` (epochs, classes) are held-out
    probabilities, or 1 at the predicted class. A class whose output never varies has no pattern.
    """
    samples, patterns = data.shape[2], []
    hertz = np.minimum(np.array(band_edges(samples, sfreq)) * sfreq / samples, sfreq / 2).round()
    # One channel at a time: the covariances between channels are not needed.
    singles = BandCovariances(sfreq).transform(data.reshape(-1, 1, samples))
    power = 10 * np.log10(singles.reshape(*data.shape[:2], -1), dtype=np.float64)
    waveform = Waveform(sfreq).transform(data)
    edges = np.linspace(0, samples, waveform.shape[2] + 1).astype(int).tolist()
    weights = balancing_weights(outputs.argmax(axis=1))
    for code in np.flatnonzero(np.ptp(outputs, axis=0)).tolist():
        at, values = _clearest(power, outputs[:, code], weights)
        band = (float(hertz[at]), float(hertz[at + 1]))
        patterns.append(Pattern("power", code, values, "dB", band=band))
        at, values = _clearest(waveform, outputs[:, code], weights)
        patterns.append(Pattern("waveform", code, values, "µV", samples=slice(*edges[at : at + 2])))
    return patterns


def _clearest(features: NDArray, output: NDArray, weights: NDArray) -> tuple[int, NDArray]:
    """Regress features (epochs, channels, k) on the output, and take the k that fits best."""
    output = output - np.average(output, weights=weights)
    centred = features - np.average(features, axis=0, weights=weights)
    slopes = np.tensordot(weights * output, centred, 1) / (weights @ output**2)
    explained = slopes**2 / (np.tensordot(weights, centred**2, 1) + 1e-12)
    best = int(explained.sum(axis=0).argmax())
    return best, slopes[:, best]
