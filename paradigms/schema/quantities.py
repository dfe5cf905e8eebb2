"""Times and frequencies as people type them."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

MAX_SECONDS = 24 * 3600
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[+-]?\d+)?)\s*([^\d\s]*)", re.I)
_MINUTES_AND_SECONDS = re.compile(r"(\d{1,4}):([0-5]\d(?:\.\d+)?)")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
"""Digits and letters as East Asian keyboards type them."""
_TIME_UNITS = {"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600}
_FREQUENCY_UNITS = {"": 1, "hz": 1, "khz": 1e3}


def parse_quantity(value: object, units: dict[str, float], kind: str) -> float:
    """A finite number times its unit's factor. ``kind`` describes the right form."""
    text = str(value).translate(_FULL_WIDTH).strip().replace("\N{MINUS SIGN}", "-")
    match = _QUANTITY.fullmatch(text)
    if not match or match[2].lower() not in units:
        raise ValueError(f"'{text}' is not {kind}.")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", match[1]):
        raise ValueError(
            f"'{text}' can be read in two ways. Write {match[1].replace(',', '')} or "
            f"{match[1].replace(',', '.')}."
        )
    number = float(match[1].replace(",", ".")) * units[match[2].lower()]
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is not {kind}.")
    return float(f"{number:.12g}")


def parse_seconds(value: object) -> float:
    """Seconds from ``3 s``, ``500 ms``, ``8 min``, ``1:30``, ``1,5 s`` or a bare number."""
    if match := _MINUTES_AND_SECONDS.fullmatch(str(value).strip()):
        return int(match[1]) * 60 + float(match[2])
    seconds = parse_quantity(value, _TIME_UNITS, "a time. Write it like 3 s, 500 ms or 2 min")
    if abs(seconds) > MAX_SECONDS:
        raise ValueError(f"'{value}' is over the limit of 24 hours. Check the unit.")
    return seconds


def parse_hertz(value: object) -> float:
    """Hertz from ``500 Hz``, ``1.2 kHz`` or a bare number."""
    hertz = parse_quantity(value, _FREQUENCY_UNITS, "a frequency. Write it like 500 Hz")
    if not 0 < hertz <= 1e5:
        raise ValueError(f"'{value}' must be above 0 Hz and at most 100 kHz.")
    return hertz


def positive(seconds: float) -> float:
    """Refuse a length of time that nothing could be shown for."""
    if seconds <= 0:
        raise ValueError(f"{seconds:g} s is too short. A duration must be above zero, like 3 s.")
    return seconds


def split_range(value: object) -> object:
    """``1 s to 2 s`` as its two ends. Anything else is left for its own validator."""
    if not isinstance(value, str):
        return value
    ends = re.split(r"\s+to\s+", value.strip())
    if len(ends) != 2:
        raise ValueError(f"'{value}' is not a range. Write its two ends with 'to' between them.")
    low, high = ends
    unit = _QUANTITY.fullmatch(high)
    # In "100 to 550 ms" both ends are milliseconds.
    return (f"{low} {unit[2]}" if unit and low[-1:].isdigit() and ":" not in low else low, high)


def ascending(ends: tuple[float, float]) -> tuple[float, float]:
    """Refuse a range that is empty or backwards."""
    if ends[0] >= ends[1]:
        raise ValueError(f"the range {ends[0]:g} to {ends[1]:g} is empty. Put the lower end first.")
    return ends


def spell_duration(seconds: float) -> str:
    """A length of time for people to read."""
    whole = round(seconds)
    if whole >= 3600:
        return f"{whole // 3600} h {whole % 3600 // 60:02d} min"
    if whole >= 60:
        return f"{whole // 60} min {whole % 60:02d} s".removesuffix(" 00 s")
    return f"{seconds:.3g} s"


Seconds = Annotated[float, BeforeValidator(parse_seconds)]
Duration = Annotated[Seconds, AfterValidator(positive)]
Hertz = Annotated[float, BeforeValidator(parse_hertz)]
Interval = Annotated[
    tuple[Seconds, Seconds], BeforeValidator(split_range), AfterValidator(ascending)
]
Band = Annotated[tuple[Hertz, Hertz], BeforeValidator(split_range), AfterValidator(ascending)]
