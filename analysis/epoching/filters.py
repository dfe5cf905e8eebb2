"""Notch and Butterworth filters, and how far around an epoch they reach."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.epochs import Preprocessing
from ..errors import AnalysisError

Values = NDArray[np.float64]

_SETTLED = 1e-5
_NOTCH_QUALITY = 30


class Filters:
    """The filters of one signal: those of its EEG and EOG, and those of its EMG."""

    def __init__(self, kinds: Sequence[str], rate: float, steps: Preprocessing) -> None:
        self._groups: list[tuple[list[int], Values]] = []
        self.settling = 0
        """The length of the filters' transient, in samples."""
        for own, settings in ((("eeg", "eog"), steps), (("emg",), steps.emg)):
            rows = [row for row, kind in enumerate(kinds) if kind in own]
            if rows and settings and settings.filters:
                self._groups.append(
                    (
                        rows,
                        sections := design(
                            settings.notch, settings.edges, settings.filter_order, rate
                        ),
                    )
                )
                slowest = max(np.abs(np.roots(section[3:])).max() for section in sections)
                length = math.log(_SETTLED) / math.log(min(max(slowest, 1e-3), 1 - 1e-9))
                self.settling = max(self.settling, math.ceil(length))

    def zero_phase(self, values: Values) -> Values:
        """Filter (channels, samples) forwards and backwards, in place."""
        return self._apply(values, self._both_ways)

    def forward(self, values: Values) -> Values:
        """Filter (channels, samples) in place, as if the first sample had always been there."""
        return self._apply(values, self._one_way)

    def _both_ways(self, sections: Values, part: Values) -> Values:
        from scipy.signal import sosfiltfilt

        return sosfiltfilt(sections, part, padlen=min(self.settling // 4, part.shape[1] - 1))

    def _one_way(self, sections: Values, part: Values) -> Values:
        from scipy.signal import sosfilt

        return sosfilt(sections, part, zi=_at_rest(sections.tobytes()) * part[:, :1])[0]

    def _apply(self, values: Values, run: Callable[[Values, Values], Values]) -> Values:
        for rows, sections in self._groups:
            part = values[rows]
            holes = bridge_holes(part)
            part = run(sections, part)
            part[holes] = np.nan
            values[rows] = part
        return values


@lru_cache(maxsize=32)
def design(
    notches: tuple[float, ...], edges: tuple[float | None, float | None], order: int, rate: float
) -> Values:
    """The second-order sections of all the filters."""
    parts = [_notch(hertz, rate) for hertz in notches]
    if any(edges):
        parts.append(band_pass(edges, order, rate))
    return np.concatenate(parts)


@lru_cache(maxsize=32)
def _at_rest(sections: bytes) -> Values:
    from scipy.signal import sosfilt_zi

    return sosfilt_zi(np.frombuffer(sections).reshape(-1, 6))[:, np.newaxis, :]


def bridge_holes(values: Values) -> NDArray[np.bool_]:
    """Interpolate NaN and infinity in place, since a filter would spread them. Returns a mask."""
    holes = ~np.isfinite(values)
    for row in np.flatnonzero(holes.any(axis=1)):
        known = np.flatnonzero(~holes[row])
        everywhere = np.arange(values.shape[1])
        values[row] = np.interp(everywhere, known, values[row, known]) if len(known) else 0
    return holes


def band_pass(band: tuple[float | None, float | None], order: int, rate: float) -> Values:
    """The sections of a Butterworth filter. With one edge, it is a high-pass or a low-pass."""
    from scipy.signal import butter

    edges = [hertz for hertz in band if hertz]
    kind = "band" if len(edges) == 2 else "highpass" if band[0] else "lowpass"
    if edges[-1] >= rate / 2 or edges[0] < rate * 1e-6:
        raise AnalysisError(
            f"The {kind} {'-'.join(f'{hertz:g}' for hertz in edges)} Hz does not fit a signal "
            f"sampled at {rate:g} Hz. Give a --{kind} above {rate * 1e-6:g} and below "
            f"{rate / 2:g} Hz."
        )
    return np.asarray(butter(order // 2, np.squeeze(edges), kind, fs=rate, output="sos"))


def _notch(hertz: float, rate: float) -> Values:
    from scipy.signal import iirnotch

    if not rate * 1e-4 < hertz < rate / 2:
        raise AnalysisError(
            f"A notch at {hertz:g} Hz does not fit a signal sampled at {rate:g} Hz. Give the "
            f"frequency of the power line, below {rate / 2:g} Hz."
        )
    return np.concatenate(iirnotch(hertz, _NOTCH_QUALITY, fs=rate))[np.newaxis]
