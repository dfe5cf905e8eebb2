"""Whether electrodes are sound. Pure functions, in any unit.

Arrays have the shape (samples, channels).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..io.channels import some_of

Fault = Literal["not numbers", "flat", "railed", "mains"]
FAULT_WORDS: dict[Fault, str] = {
    "flat": "Flat",
    "railed": "Railed",
    "mains": "Mains hum",
    "not numbers": "Not numbers",
}
MAINS_FREQUENCIES = (50.0, 60.0)
MAINS_LIMIT = 1.5
"""How many times the amplitude of everything else the hum may have."""
FLAT_BELOW = 0.01
"""The share of the typical channel's amplitude below which a channel is flat."""
RAILED_SHARE = 0.1


@dataclass(frozen=True)
class ChannelQuality:
    """One channel over a few seconds."""

    amplitude: float
    """The root mean square above 1 Hz, in the unit of the values."""
    hum: float
    """The amplitude at 50 or 60 Hz, as a multiple of the amplitude of the rest."""
    fault: Fault | None


def name_faults(fault: Fault, names: Sequence[str]) -> str:
    """As in ``Flat: C3, C4``."""
    return f"{FAULT_WORDS[fault]}: {some_of(names)}"


def channel_quality(values: NDArray, rate: float) -> list[ChannelQuality]:
    """Judge each channel by a second or more of signal. All must share one unit."""
    broken = (~np.isfinite(values)).sum(axis=0) > 0
    data = np.where(broken, 0.0, values).astype(np.float64)
    amplitude, hum = _amplitude_and_hum(data, rate)
    top, bottom = data.max(axis=0), data.min(axis=0)
    constant = top == bottom
    amplitude[constant] = hum[constant] = 0.0
    held = (data[1:] == data[:-1]) & ((data[1:] == top) | (data[1:] == bottom))
    clipped = held.mean(axis=0) > RAILED_SHARE
    # While a cap is being gelled most channels are wild, which must not make the good ones flat.
    calm = ~clipped & (hum <= MAINS_LIMIT)
    typical = float(np.median(amplitude[calm])) if calm.any() else 0.0
    # A saturated converter holds the most extreme value of all, or clips a large signal.
    extreme = (np.abs(top) == np.abs(data).max()) & (np.abs(top) > 100 * typical) & (typical > 0)
    railed = np.where(constant, extreme, clipped)
    tests: dict[Fault, NDArray[np.bool_]] = {
        "not numbers": broken,
        "railed": railed,
        "flat": constant | (amplitude < FLAT_BELOW * typical),
        "mains": hum > MAINS_LIMIT,
    }
    return [
        ChannelQuality(
            float(amplitude[channel]),
            float(hum[channel]),
            next((fault for fault in tests if tests[fault][channel]), None),
        )
        for channel in range(data.shape[1])
    ]


def spectrum(values: NDArray, rate: float) -> tuple[NDArray, NDArray]:
    """Welch's estimate from pieces of a second: hertz, and power per hertz of each channel."""
    size = min(len(values), max(16, round(rate)))
    starts = range(0, len(values) - size + 1, size // 2)
    pieces = np.array([values[start : start + size].T for start in starts], np.float64)
    ramp, taper = np.linspace(-1, 1, size), np.hanning(size)
    pieces -= pieces.mean(axis=-1, keepdims=True)
    pieces -= (pieces @ ramp)[..., np.newaxis] * ramp / (ramp @ ramp)
    power = (np.abs(np.fft.rfft(pieces * taper)) ** 2).mean(axis=0) * 2 / (rate * (taper @ taper))
    return np.fft.rfftfreq(size, 1 / rate), power.T


def _amplitude_and_hum(data: NDArray[np.float64], rate: float) -> tuple[NDArray, NDArray]:
    hertz, power = spectrum(data, rate)
    power *= hertz[1]
    total = power[1:].sum(axis=0)
    near = [abs(hertz - mains) <= 2 * hertz[1] for mains in MAINS_FREQUENCIES]
    line = np.max([power[bins].sum(axis=0) for bins in near], axis=0)
    rest = np.maximum(total - line, 1e-6 * total + np.finfo(float).tiny)
    return np.sqrt(total), np.sqrt(line / rest)
