"""Features of single epochs: band power, statistics, waveform, EMG and the analytic signal."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dct, idct
from scipy.signal import butter, hilbert, sosfiltfilt

from ..errors import AnalysisError
from .base import MICROVOLTS, Count, EpochWise, Positive

log = logging.getLogger("unspoken")
BANDS = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45), (55, 80))


def band_passed(data: NDArray, band: tuple[float, float], sfreq: float) -> NDArray[np.float64]:
    """Each epoch through a zero-phase Butterworth band-pass filter of order 4."""
    sections = butter(2, band, "bandpass", fs=sfreq, output="sos")
    return sosfiltfilt(sections, data, padlen=min(data.shape[-1] - 1, round(sfreq / band[0])))


def _split_into_bands(data: NDArray, sfreq: float, edges: Sequence[float]) -> list[NDArray]:
    """Volts to µV in each band between these edges. It works at any rate and length."""
    # The cosine transform mirrors the epoch at its ends, so a drift makes no step there.
    spectrum = dct(MICROVOLTS * (data - data.mean(axis=2, keepdims=True, dtype=np.float64)))
    hertz = np.arange(data.shape[2]) * sfreq / (2 * data.shape[2])
    return [np.asarray(idct(spectrum * ((hertz >= a) & (hertz < b)))) for a, b in pairwise(edges)]


def segment_means(data: NDArray, count: int) -> NDArray:
    """The means of ``count`` equal stretches of the last axis, or of as many as it has samples."""
    samples = data.shape[-1]
    edges = np.linspace(0, samples, min(max(count, 1), samples) + 1).astype(np.intp)
    return np.add.reduceat(data, edges[:-1], axis=-1) / np.diff(edges)


class BandFeatures(EpochWise):
    """Means of the 0.5-4 Hz band and RMS in six bands, per channel (Tøttrup et al. 2019).

    Takes volts (n_epochs, n_channels, n_samples) and gives µV (n_epochs, n_features). Five seconds
    give 10 means and 6 × 5 RMS values for each channel.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    mean_seconds, power_seconds : float
        Length of the segments for the means and for the RMS. It is rounded so that the segments
        divide the epoch evenly.
    """

    def __init__(
        self, sfreq: float, mean_seconds: Positive = 0.5, power_seconds: Positive = 1.0
    ) -> None:
        self.sfreq = sfreq
        self.mean_seconds = mean_seconds
        self.power_seconds = power_seconds

    def fit(self, X: Any, y: object = None) -> Self:
        """Say which bands are left out."""
        for notice in self.notices():
            log.warning("%s", notice)
        return self

    def notices(self) -> list[str]:
        """The bands that this sampling rate cannot hold."""
        return [
            f"The band {low:g}-{high:g} Hz is left out of the features: a signal sampled at "
            f"{self.sfreq:g} Hz holds nothing from {self.sfreq / 2:g} Hz up."
            for low, high in BANDS
            if high >= self.sfreq / 2
        ]

    def _features(self, data: NDArray) -> NDArray[np.float64]:
        seconds, parts = data.shape[2] / self.sfreq, []
        for band in (band for band in BANDS if band[1] < self.sfreq / 2):
            signal = band_passed(data, band, self.sfreq)
            if not parts:
                parts.append(segment_means(signal, round(seconds / self.mean_seconds)))
            parts.append(segment_means(signal**2, round(seconds / self.power_seconds)) ** 0.5)
        if not parts:
            raise AnalysisError(f"No band fits {self.sfreq:g} Hz. Use a higher sampling rate.")
        return MICROVOLTS * np.concatenate(parts, axis=2).reshape(len(data), -1)


class WindowStatistics(EpochWise):
    """Mean, variance, standard deviation and skewness in windows that overlap by half.

    Takes volts (n_epochs, n_channels, n_samples) and gives (n_epochs, n_channels * n_windows * 4),
    computed on µV.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    window_seconds : float
        Length of a window.
    """

    def __init__(self, sfreq: float, window_seconds: Positive = 0.25) -> None:
        self.sfreq = sfreq
        self.window_seconds = window_seconds

    def _features(self, data: NDArray) -> NDArray[np.float64]:
        length = min(data.shape[2], max(2, round(self.window_seconds * self.sfreq)))
        windows = np.lib.stride_tricks.sliding_window_view(data * MICROVOLTS, length, axis=2)
        windows = windows[:, :, :: length // 2]
        mean = windows.mean(axis=3)
        centred = windows - mean[..., np.newaxis]
        squares = centred * centred
        variance = squares.mean(axis=3)
        skewness = (squares * centred).mean(axis=3) / np.maximum(variance, 1e-9) ** 1.5
        return np.stack([mean, variance, variance**0.5, skewness], axis=3).reshape(len(data), -1)


class Waveform(EpochWise):
    """The time course of each channel, less its mean and averaged down to a lower rate.

    Takes volts (n_epochs, n_channels, n_samples) and gives µV (n_epochs, n_channels, n_points),
    with 8 to 128 points if the epoch has that many samples.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    rate : float
        Points per second.
    """

    def __init__(self, sfreq: float, rate: Positive = 32.0) -> None:
        self.sfreq = sfreq
        self.rate = rate

    def _features(self, data: NDArray) -> NDArray[np.float64]:
        points = min(max(round(data.shape[2] / self.sfreq * self.rate), 8), 128)
        means = segment_means(MICROVOLTS * data.astype(np.float64, copy=False), points)
        return means - means.mean(axis=2, keepdims=True)


class EmgFeatures(EpochWise):
    """The time-domain features of Hudgins et al. (1993), in equal segments of the epoch.

    Takes volts (n_epochs, n_channels, n_samples) and gives (n_epochs, n_channels, 5 * segments).
    Above 20 Hz they are the logarithms of the mean absolute value and of the waveform length, and
    the rates of zero crossings and of slope sign changes. The fifth is the logarithm of the mean
    absolute value from 4 to 20 Hz, where the skin's movement shows.

    Parameters
    ----------
    sfreq : float
        Sampling rate in Hz.
    segments : int
        Number of segments.
    """

    def __init__(self, sfreq: float, segments: Count = 8) -> None:
        self.sfreq = sfreq
        self.segments = segments

    def _features(self, data: NDArray) -> NDArray[np.float64]:
        slow, fast = _split_into_bands(data, self.sfreq, (4, 20, np.inf))
        slope = np.diff(fast, prepend=fast[..., :1])
        sizes = [
            np.log(segment_means(np.abs(a), self.segments) + 1e-6) for a in (fast, slope, slow)
        ]
        changes = [np.diff(a > 1e-6, prepend=False).astype(np.float64) for a in (fast, slope)]
        rates = [segment_means(a, self.segments) for a in changes]
        return np.concatenate([*sizes[:2], *rates, sizes[2]], axis=2)


class EnvelopeAndFineStructure(EpochWise):
    """Hilbert envelope and temporal fine structure (Duraisamy et al. 2025).

    Takes volts (n_epochs, n_channels, n_samples) and gives (n_epochs, 2 * n_channels, n_steps):
    first the envelopes in µV, then the signals divided by their envelopes.

    Parameters
    ----------
    steps : int or None
        Number of time points to average down to. None keeps every sample.
    split : float or None
        A frequency in Hz. Both features are then taken of the signal above it, so that slow
        activity does not dominate them. The signal below it follows as n_channels further rows.
    sfreq : float or None
        Sampling rate in Hz. ``split`` needs it.
    """

    def __init__(
        self, steps: Count | None = None, split: Positive | None = None, sfreq: float | None = None
    ) -> None:
        self.steps = steps
        self.split = split
        self.sfreq = sfreq

    def _features(self, data: NDArray) -> NDArray[np.float32]:
        if self.split and not self.sfreq:
            raise AnalysisError("A split needs the sampling rate. Give sfreq too.")
        bands = [data * MICROVOLTS]
        if self.split and self.sfreq:
            bands = _split_into_bands(data, self.sfreq, (0, self.split, np.inf))
        *slow, signal = (band.astype(np.float32) for band in bands)
        envelope = np.abs(np.asarray(hilbert(signal)))
        rows = np.concatenate([envelope, signal / np.maximum(envelope, 1e-9), *slow], axis=1)
        return (segment_means(rows, self.steps) if self.steps else rows).astype(np.float32)
