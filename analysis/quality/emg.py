"""Whether muscles are at rest. Arrays have the shape (samples, channels), in any unit."""

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.protocol import Protocol

EMG_FACTOR = 4.0
"""How many times its resting level a muscle must reach to count as active."""
_EMG_WINDOW = 0.1
_EARLY_ACTION = 0.5


def still_span(
    protocol: Protocol, name: str, span: tuple[float, float], conditions: tuple[str | None, ...]
) -> tuple[float, float] | None:
    """The part of a phase in which the muscles must be still, or None if they may move.

    ``conditions`` are those of the phase and of the next one in the trial. Only covert phases
    count, and if the protocol has epochs, only the phases that those are cut from.
    """
    cut = {protocol.epoch_phase(epoch) for epoch in protocol.epochs}
    if conditions[0] != "covert" or (cut and name not in cut):
        return None
    start, end = span
    if conditions[1] == "overt":  # the action may begin a little early
        end = max(end - _EARLY_ACTION, (start + end) / 2)
    return start, end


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
