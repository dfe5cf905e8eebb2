"""From the unit that a stream declares, or fails to declare, to volts."""

import unicodedata
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import AnalysisError
from .channels import VOLTAGE_KINDS, ChannelInfo

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "mu": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9}
_SCALES = {p + volt: scale for p, scale in _PREFIXES.items() for volt in ("v", "volt", "volts")}
_SCALES |= {"-6": 1e-6, "-3": 1e-3}  # MNE-LSL writes the power of ten
PLAUSIBLE_MICROVOLTS = (0.2, 2000.0)


def volts_per(unit: str) -> float | None:
    """The volts in one ``unit``, or None if it is no unit of voltage."""
    # NFKC makes the micro sign and the Greek letter one.
    return _SCALES.get(unicodedata.normalize("NFKC", unit).lower().replace(" ", "").strip("[]()"))


def scale_to_volts(
    channels: Sequence[ChannelInfo], amplitudes: NDArray[np.float64], unit: str | None
) -> tuple[list[ChannelInfo], list[str]]:
    """Give each channel its factor to volts. ``amplitudes`` has each column's, as stored."""
    if unit and volts_per(unit) is None:
        raise AnalysisError(f"'{unit}' is not a unit of voltage. Give --unit V, mV, uV or nV.")
    voltages = [c for c in channels if c.kind in VOLTAGE_KINDS]
    scales = {c.column: volts_per(unit or c.unit) for c in voltages}
    notes = []
    if unknown := [c for c in voltages if scales[c.column] is None]:
        typical = _typical(amplitudes[[c.column for c in unknown]])
        assumed = "uV" if typical == 0 or typical > 0.2 else "mV" if typical > 5e-4 else "V"
        scales |= {c.column: _SCALES[assumed.lower()] for c in unknown}
        declared = f"the unit '{unknown[0].unit}'" if unknown[0].unit else "no unit"
        notes.append(
            f"{len(unknown)} channels declare {declared}. {assumed} is assumed, which makes them "
            f"typically {_microvolts(typical * _SCALES[assumed.lower()])}. If that is wrong, "
            "give --unit."
        )
    return [replace(c, scale=scales.get(c.column) or 1.0) for c in channels], notes


def implausible(channels: Sequence[ChannelInfo], amplitudes: NDArray[np.float64]) -> list[str]:
    """A warning if the EEG is too large or too small to be in the unit that it was given."""
    volts = _typical(
        np.array([amplitudes[c.column] * c.scale for c in channels if c.kind == "eeg"])
    )
    if not volts or PLAUSIBLE_MICROVOLTS[0] < volts * 1e6 < PLAUSIBLE_MICROVOLTS[1]:
        return []
    return [
        f"The EEG is typically {_microvolts(volts)}, which is not plausible. Check the electrodes "
        "and the unit, and give --unit if it is wrong."
    ]


def _microvolts(volts: float) -> str:
    return f"{volts * 1e6:,.0f} µV" if volts >= 1e-5 else f"{volts * 1e6:.2g} µV"


def _typical(amplitudes: NDArray[np.float64]) -> float:
    live = amplitudes[amplitudes > 0]
    return float(np.median(live)) if len(live) else 0.0
