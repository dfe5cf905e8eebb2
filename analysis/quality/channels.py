"""Whether electrodes are sound and muscles are at rest. Pure functions, in any unit.

Arrays have the shape (samples, channels).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Fault = Literal["not numbers", "flat", "railed", "mains"]
MAINS_FREQUENCIES = (50.0, 60.0)
MAINS_LIMIT = 1.5
"""How many times the amplitude of everything else the hum may have."""
FLAT_BELOW = 0.01
"""The share of the typical channel's amplitude below which a channel is flat."""
RAILED_SHARE = 0.1
EMG_FACTOR = 4.0
"""How many times its resting level a muscle must reach to count as active."""
_EMG_WINDOW = 0.1


@dataclass(frozen=True)
class ChannelQuality:
    """One channel over a few seconds."""

    amplitude: float
    """The root mean square above 1 Hz, in the unit of the values."""
    hum: float
    """The amplitude at 50 or 60 Hz, as a multiple of the amplitude of the rest."""
    fault: Fault | None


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


def _amplitude_and_hum(data: NDArray[np.float64], rate: float) -> tuple[NDArray, NDArray]:
    count = len(data)
    ramp, taper = np.linspace(-1, 1, count), np.hanning(count + 2)[1:-1]
    data = data - data.mean(axis=0)
    data -= np.outer(ramp, ramp @ data / (ramp @ ramp))
    power = np.abs(np.fft.rfft(data * taper[:, np.newaxis], axis=0)) ** 2
    power *= 2 / (count * (taper @ taper))
    hertz = np.fft.rfftfreq(count, 1 / rate)
    total = power[hertz >= 1].sum(axis=0)
    width = max(1.0, 2 * rate / count)
    line = np.max([power[abs(hertz - f) <= width].sum(axis=0) for f in MAINS_FREQUENCIES], axis=0)
    rest = np.maximum(total - line, 1e-6 * total + np.finfo(float).tiny)
    return np.sqrt(total), np.sqrt(line / rest)


def emg_envelope(values: NDArray, rate: float) -> NDArray[np.float64]:
    """The muscles' amplitude in each tenth of a second, of shape (windows, channels).

    It is taken of the steps between samples, which leaves out offsets and slow movement.
    """
    size = max(2, round(_EMG_WINDOW * rate))
    steps = np.diff(np.asarray(values, np.float64), axis=0)
    windows = steps[: len(steps) // size * size].reshape(-1, size, steps.shape[1])
    return windows.std(axis=1) if len(windows) else np.empty((0, steps.shape[1]))


def emg_resting_level(values: NDArray, rate: float) -> NDArray[np.float64]:
    """Each channel's level at rest, from a stretch in which it rests a third of the time."""
    return np.quantile(emg_envelope(values, rate), 0.25, axis=0)


def emg_active(values: NDArray, rate: float, resting: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each channel, whether its muscle contracts at some time in ``values``."""
    return emg_envelope(values, rate).max(axis=0, initial=0) > EMG_FACTOR * resting
