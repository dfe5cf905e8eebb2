"""Notch and band-pass filters, and how far around an epoch they reach."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.epochs import Preprocessing
from ..errors import AnalysisError

Values = NDArray[np.float64]

_SETTLED = 1e-5
_NOTCH_QUALITY = 30


class Filters:
    """The filters of one signal's EEG and EOG. Its other channels pass as they are."""

    def __init__(self, kinds: Sequence[str], rate: float, steps: Preprocessing) -> None:
        self._rows = [row for row, kind in enumerate(kinds) if kind in ("eeg", "eog")]
        self._sections: NDArray | None = None
        self.settling = 0
        """The length of the filters' transient, in samples."""
        if self._rows and (steps.band or steps.notch):
            from scipy.signal import sosfilt_zi

            parts = [_notch(hertz, rate) for hertz in steps.notch]
            parts += [band_pass(steps.band, steps.filter_order, rate)] if steps.band else []
            self._sections = np.concatenate(parts)
            self._at_rest = sosfilt_zi(self._sections)[:, np.newaxis, :]
            slowest = max(np.abs(np.roots(section[3:])).max() for section in self._sections)
            self.settling = math.ceil(math.log(_SETTLED) / math.log(min(slowest, 1 - 1e-9)))

    def zero_phase(self, values: Values) -> Values:
        """Filter (channels, samples) forwards and backwards, in place."""
        return self._apply(values, self._both_ways)

    def forward(self, values: Values) -> Values:
        """Filter (channels, samples) in place, as if the first sample had always been there."""
        return self._apply(values, self._one_way)

    def _both_ways(self, part: Values) -> Values:
        from scipy.signal import sosfiltfilt

        return sosfiltfilt(self._sections, part, padlen=min(self.settling // 4, part.shape[1] - 1))

    def _one_way(self, part: Values) -> Values:
        from scipy.signal import sosfilt

        return sosfilt(self._sections, part, zi=self._at_rest * part[:, :1])[0]

    def _apply(self, values: Values, run: Callable[[Values], Values]) -> Values:
        if self._sections is None:
            return values
        part = values[self._rows]
        holes = bridge_holes(part)
        part = run(part)
        part[holes] = np.nan
        values[self._rows] = part
        return values


def bridge_holes(values: Values) -> NDArray[np.bool_]:
    """Interpolate NaN and infinity in place, since a filter would spread them. Returns a mask."""
    holes = ~np.isfinite(values)
    for row in np.flatnonzero(holes.any(axis=1)):
        known = np.flatnonzero(~holes[row])
        everywhere = np.arange(values.shape[1])
        values[row] = np.interp(everywhere, known, values[row, known]) if len(known) else 0
    return holes


def band_pass(band: tuple[float, float], order: int, rate: float) -> Values:
    """The sections of a Butterworth band-pass filter of this order."""
    from scipy.signal import butter

    if band[1] >= rate / 2 or band[0] < rate * 1e-6:
        raise AnalysisError(
            f"The band {band[0]:g}-{band[1]:g} Hz does not fit a signal sampled at {rate:g} Hz. "
            f"Give a --band above {rate * 1e-6:g} and below {rate / 2:g} Hz."
        )
    return np.asarray(butter(order // 2, band, "bandpass", fs=rate, output="sos"))


def _notch(hertz: float, rate: float) -> Values:
    from scipy.signal import iirnotch

    if not rate * 1e-4 < hertz < rate / 2:
        raise AnalysisError(
            f"A notch at {hertz:g} Hz does not fit a signal sampled at {rate:g} Hz. Give the "
            f"frequency of the power line, below {rate / 2:g} Hz."
        )
    return np.concatenate(iirnotch(hertz, _NOTCH_QUALITY, fs=rate))[np.newaxis]
