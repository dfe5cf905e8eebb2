"""The part of a protocol that the analysis reads. docs/epochs-reference.md describes each key."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .base import Settings, Text, listed
from .quantities import Band, Duration, Hertz, Interval, Seconds, parse_quantity, parse_seconds

MAX_EPOCH_SECONDS = 3600
FRAME_SLACK = 0.05
"""Seconds by which a phase may be shorter than planned, because it ends on a frame."""
METADATA_COLUMNS = frozenset(
    "run block trial epoch file onset marker repetition late attempt paused flag note".split()
)
"""The columns that epochs have besides ``label``, ``condition`` and the item's own fields."""
_VOLTAGE_UNITS = {"": 1, "uv": 1, "µv": 1, "μv": 1, "mv": 1e3, "v": 1e6}


def _parse_microvolts(value: object) -> float:
    microvolts = parse_quantity(value, _VOLTAGE_UNITS, "a voltage. Write it like 150 µV or 150 uV")
    if microvolts <= 0:
        raise ValueError(f"'{value}' must be above 0 µV.")
    return microvolts


Microvolts = Annotated[float, BeforeValidator(_parse_microvolts)]


def comma_list(value: object) -> object:
    """``C3, C4`` as a list."""
    return [part for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Names = Annotated[tuple[Text, ...], BeforeValidator(comma_list)]


def _parse_end(value: object) -> object:
    return value if value == "end" else parse_seconds(value)


class EmgOnset(Settings):
    """Time zero at the start of a burst of muscle activity, or of speech."""

    emg: Text | None = None
    """The muscle's channel, two channels as in EXG1-EXG2, or an item's field as in $muscle."""
    voice: Text | None = None
    """The Audio stream's name, or its type."""
    phase: Text | None = Field(default=None, alias="in")
    """The phase of the trial that has the burst, if it is another. The epoch is then as late
    after its own phase as the burst is after that one."""
    within: Interval = (-1.0, 2.0)
    """Where the burst may start, around the phase's onset or the marker."""
    band: Band = (20.0, 200.0)
    """The pass band for the EMG."""

    @model_validator(mode="before")
    @classmethod
    def _short_form(cls, value: Any) -> Any:
        if isinstance(value, str) and (match := re.fullmatch(r"voice(?: +in +(\S+))?", value)):
            return {"voice": "Audio"} | ({"in": match[1]} if match[1] else {})
        return value

    @model_validator(mode="after")
    def _is_short(self) -> Self:
        if (self.emg is None) == (self.voice is None):
            raise ValueError("give either 'emg: CHANNEL' or 'voice: Audio'.")
        if self.within[1] - self.within[0] > 60:
            raise ValueError("'within' is over the limit of 60 s. Make it narrower.")
        return self


class EpochRule(Settings):
    """Epochs from every occurrence of a phase, or of a marker in a recording made elsewhere."""

    at: Annotated[str, Field(max_length=5000)] | None = None
    """The phase or marker that is time zero. By default, the one named like this entry."""
    start: Seconds = Field(alias="from")
    """Where the epoch starts."""
    end: Annotated[float | Literal["end"], BeforeValidator(_parse_end)] | None = Field(
        default=None, alias="to"
    )
    """The time of the epoch's last sample, or 'end' for the end of its phase."""
    length: Duration | None = Field(default=None, alias="for")
    """In place of 'to': how long the epoch is, so that 1 s at 256 Hz is 256 samples."""
    label: Text | None = None
    """The item field that labels the epoch; by default, the phase's own label. For a marker,
    the label itself; by default, this entry's name."""
    every: Duration | None = None
    """Fill the whole phase with epochs, one this often."""
    onset: EmgOnset | None = None
    """Take time zero from a muscle, or from the voice."""
    extra: bool = False
    """Whether these epochs are cut only when they are asked for by name."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if (self.end is None) == (self.length is None):
            raise ValueError("the epoch needs one end. Give either 'to' or 'for'.")
        if self.to_phase_end and self.every:
            raise ValueError("'every' needs epochs of one length. Give 'to' or 'for' a time.")
        if self.start >= self.stop and not self.to_phase_end:
            raise ValueError("the epoch is empty. Make 'from' earlier than 'to'.")
        if self.stop - self.start > MAX_EPOCH_SECONDS:
            raise ValueError("the epoch is over the limit of an hour. Check the unit.")
        if self.every and self.onset:
            raise ValueError("'every' and 'onset' both set time zero. Keep one of them.")
        if self.every and self.every < (self.stop - self.start) / 100:
            raise ValueError("'every' is under a hundredth of the epoch. Make it longer.")
        return self

    @property
    def to_phase_end(self) -> bool:
        """Whether each epoch lasts as long as its phase."""
        return self.end == "end"

    @property
    def stop(self) -> float:
        """Where the epoch ends. With 'to: end', the least that it can be."""
        return self.stop_in(max(self.start, 0))

    def stop_in(self, duration: float) -> float:
        """Where the epoch ends, in a phase that lasts this long."""
        if self.end is None:
            return self.start + (self.length or 0)
        return duration if self.end == "end" else self.end

    def anchor(self, name: str) -> str:
        """The phase or marker that is time zero, for the rule with this name."""
        return name if self.at is None else self.at

    def time_zeros(self, onset: float, duration: float) -> list[float]:
        """Time zero of each epoch in a phase with this onset and duration, in seconds."""
        if not self.every:
            return [onset]
        count = math.floor((duration + FRAME_SLACK - (self.stop - self.start)) / self.every) + 1
        return [onset - self.start + index * self.every for index in range(count)]


class Rejection(Settings):
    """An epoch is dropped if one of its good EEG channels reaches these limits."""

    peak_to_peak: Microvolts | None = None
    """The limit for the highest value minus the lowest."""
    deviation: Microvolts | None = None
    """The limit for the standard deviation."""
    when: Literal["both", "either"] = "both"
    """Whether the channel must reach both limits, or either."""

    @model_validator(mode="after")
    def _has_limit(self) -> Self:
        if not (self.peak_to_peak or self.deviation):
            raise ValueError("there is no limit. Add 'peak_to_peak: 150 µV' or 'deviation: 20 µV'.")
        return self


class Filtering(Settings):
    """The filters of one kind of signal."""

    notch: Annotated[tuple[Hertz, ...], BeforeValidator(listed)] = Field(default=(), max_length=50)
    """The frequency of the power line to take out, or a list with its harmonics."""
    band: Band | None = None
    """The pass band of a Butterworth filter."""
    highpass: Hertz | None = None
    """In place of 'band': only its lower edge."""
    lowpass: Hertz | None = None
    """In place of 'band': only its upper edge."""
    filter_order: int = Field(default=8, ge=2, le=16, multiple_of=2)
    """The order of the band-pass filter. A high-pass or low-pass has half of it, and so is as
    steep."""

    @model_validator(mode="after")
    def _one_band(self) -> Self:
        if self.band and (self.highpass or self.lowpass):
            raise ValueError("'band' has both edges already. Delete 'highpass' and 'lowpass'.")
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise ValueError("nothing would pass. Put 'highpass' below 'lowpass'.")
        return self

    @property
    def edges(self) -> tuple[float | None, float | None]:
        """The lower and upper edge of the pass band, in Hz."""
        return self.band or (self.highpass, self.lowpass)

    @property
    def filters(self) -> bool:
        """Whether there is any filter."""
        return bool(self.notch or any(self.edges))


class Preprocessing(Filtering):
    """What is done to the signal, in the order of these keys."""

    emg: Filtering | None = None
    """The EMG's own filters."""
    causal: bool = False
    """Whether to use nothing after an epoch's end, as a live decoder must. Otherwise the
    filters run forwards and backwards, and shift no phase."""
    resample: Hertz | None = None
    """The sampling rate of the epochs."""
    montage: Text | None = None
    """The electrodes' positions: one of MNE's montages, such as biosemi64, or a file."""
    bad_channels: Names = ()
    """Channels to mark as bad, by name or number."""
    noisy_channels: int = Field(default=0, ge=0)
    """The most EEG channels that may be removed for being noisy or flat."""
    ica: bool = False
    """Whether to take out the independent components of eyes, muscles and movement."""
    interpolate: bool = False
    """Whether to replace each bad EEG channel by a spherical spline through the good ones."""
    reference: Names = ()
    """'average', or the channels whose mean is subtracted from the EEG."""
    reject: Rejection | None = None
    """The amplitudes at which an epoch is dropped."""
    baseline: Interval | None = None
    """The stretch around time zero whose mean is subtracted. It may lie outside the epoch."""

    @property
    def average_reference(self) -> bool:
        return [name.lower() for name in self.reference] == ["average"]
