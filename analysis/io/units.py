"""Converts the unit that a stream declares, or fails to declare, to volts."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

from ...common.problems import Problem
from ..errors import AnalysisError

_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "μ": 1e-6, "mu": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9}
_SCALES = {p + volt: scale for p, scale in _PREFIXES.items() for volt in ("v", "volt", "volts")}
_SCALES |= {"\ufffdv": 1e-6, "?v": 1e-6, "âμv": 1e-6, "î1⁄4v": 1e-6}  # µ in a wrong encoding
_SCALES |= {"-6": 1e-6, "-3": 1e-3}  # MNE-LSL writes the power of ten
PLAUSIBLE_MICROVOLTS = (0.2, 2000.0)


def volts_per(unit: str) -> float | None:
    """The volts in one ``unit``, or None if it is no unit of voltage."""
    # NFKC turns the micro sign into the Greek letter.
    return _SCALES.get(unicodedata.normalize("NFKC", unit).lower().replace(" ", "").strip("[]()"))


def scales_to_volts(
    declared: list[str], amplitudes: NDArray[np.float64], unit: str | None
) -> tuple[list[float], list[Problem]]:
    """Each channel's factor to volts, and a note if a unit was assumed from the amplitudes.

    ``unit`` is the user's, and overrides the ``declared`` ones.
    """
    if unit and volts_per(unit) is None:
        raise AnalysisError(f"'{unit}' is not a unit of voltage. Give --unit V, mV, uV or nV.")
    scales = [volts_per(unit or text) for text in declared]
    unknown = [index for index, scale in enumerate(scales) if scale is None]
    typical, notes = _typical(amplitudes[unknown]), []
    assumed = "uV" if typical == 0 or typical > 0.2 else "mV" if typical > 5e-4 else "V"
    if unknown:
        stated = f"the unit '{declared[unknown[0]]}'" if declared[unknown[0]] else "no unit"
        text = (
            f"{len(unknown)} channels declare {stated}. {assumed} is assumed, which makes them "
            f"typically {_microvolts(typical * _SCALES[assumed.lower()])}."
        )
        notes.append(Problem("unit-assumed", text, "If that is wrong, give --unit."))
    return [scale or _SCALES[assumed.lower()] for scale in scales], notes


def check_amplitude(eeg_volts: NDArray[np.float64]) -> list[Problem]:
    """A problem if these amplitudes, one for each channel, are too large or small for EEG."""
    volts = _typical(eeg_volts)
    if not volts or PLAUSIBLE_MICROVOLTS[0] < volts * 1e6 < PLAUSIBLE_MICROVOLTS[1]:
        return []
    text = f"The EEG is typically {_microvolts(volts)}, which is not plausible."
    fix = "Check the electrodes and the unit, and give --unit if it is wrong."
    return [Problem("implausible-amplitude", text, fix)]


def _microvolts(volts: float) -> str:
    return f"{volts * 1e6:,.0f} µV" if volts >= 1e-5 else f"{volts * 1e6:.2g} µV"


def _typical(amplitudes: NDArray[np.float64]) -> float:
    live = amplitudes[amplitudes > 0]
    return float(np.median(live)) if len(live) else 0.0
