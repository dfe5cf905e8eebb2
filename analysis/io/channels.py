"""Decides each channel's name, kind and scale, by the same rules live and in a file."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np
from numpy.typing import NDArray

from ...common.problems import Problem, suggest
from ...paradigms.schema.protocol import Stream
from ...recorder.xdf.header import EVENT_WORDS, Channel, StreamHeader
from ..errors import AnalysisError
from .units import check_amplitude, scales_to_volts

MONTAGE = "colin27_1005"
VOLTAGE_KINDS = ("eeg", "emg", "eog", "ecg")
_LISTED = 20
_FAINT = 20
_KINDS = {
    "stim": EVENT_WORDS,
    "emg": r"emg",
    "eog": r"eog",
    "ecg": r"e[ck]g",
    "misc": r"(^|[^a-z])(acc|gyr|aux|exg|misc|ppg|gsr|eda|resp|temp(?!oral)|photo|batt|count|"
    r"packet|sample|time|valid|quality|imped|erg\d|plet)",
}


@dataclass(frozen=True)
class ChannelInfo:
    """One channel as the analysis sees it."""

    column: int
    name: str
    kind: str
    """MNE's channel type."""
    unit: str = ""
    """The unit that the file declares."""
    scale: float = 1.0
    """The factor from stored values to volts."""
    bad: bool = False
    """Whether the file marks it as bad."""
    guessed: bool = False
    """Whether only its values say that it is no electrode."""


@dataclass(frozen=True)
class StreamChannels:
    """The channels of one stream, one for each column."""

    channels: list[ChannelInfo]
    notes: list[Problem]
    """What was assumed."""
    problems: list[Problem]

    @property
    def electrodes(self) -> list[ChannelInfo]:
        return [channel for channel in self.channels if channel.kind in VOLTAGE_KINDS]


@cache
def standard_montage() -> mne.channels.DigMontage:
    return mne.channels.make_standard_montage(MONTAGE)


@cache
def _standard_names() -> dict[str, str]:
    return {name.lower(): name for name in standard_montage().ch_names}


def standard_name(label: str) -> str:
    """``FP1``, ``Fp1.`` and ``EEG Fp1-REF`` as ``Fp1``. Other labels stay as they are."""
    core = re.sub(r"^eeg[ _-]|-ref$", "", label.strip(" .").lower())
    return _standard_names().get(core, label.strip())


def kind_of(text: str) -> str | None:
    """The kind other than EEG that a label or a type names."""
    return next((kind for kind, words in _KINDS.items() if re.search(words, text.lower())), None)


def stream_channels(
    header: StreamHeader,
    declared: Sequence[Stream] = (),
    probes: Sequence[NDArray] = (),
    *,
    unit: str | None = None,
    taken: set[str] | None = None,
) -> StreamChannels:
    """Name, kind and factor to volts of each column of a stream.

    Parameters
    ----------
    header : StreamHeader
    declared : sequence of Stream
        The protocol's streams. Their lists of EEG, EMG and EOG channels override the header.
    probes : sequence of arrays of shape (n_samples, n_columns)
        Stretches of the stream as stored, each of 50 samples or more. Without them, unlabelled
        counters and triggers count as EEG, and an unknown unit is taken to be µV.
    unit : str, optional
        Overrides the declared units.
    taken : set of str, optional
        Names that other streams use. This stream's names are added to it.
    """
    count, described, notes = header.channel_count, header.channels, []
    labelled = sum(bool(channel.label) for channel in described)
    if not labelled:
        notes.append(
            Problem("no-labels", f"The channels have no labels and are named ch1 to ch{count}.")
        )
    elif len(described) != count or labelled != count:
        text = (
            f"There are {labelled} labels for {count} channels. They are given out in order, and "
            "any other channel is named by its number."
        )
        notes.append(Problem("some-labels", text, "Check that this is right."))
    described = [*described[:count], *[Channel()] * (count - len(described))]
    default = next((kind for kind in VOLTAGE_KINDS if kind == kind_of(header.type)), "eeg")
    probes = [probe for probe in probes if len(probe)] or [np.zeros((1, count))]
    sizes, listed = amplitudes(probes), declared_kinds(declared)
    channels = _mark_appended(_by_name(described, default), described, probes, sizes)
    kinds = {name.lower(): kind for name, kind in listed.items()}
    channels = [
        replace(c, kind=kinds[c.name.lower()], guessed=False) if c.name.lower() in kinds else c
        for c in channels
    ]
    if others := [f"{c.name} ({c.kind})" for c in channels if c.kind != default]:
        notes.append(Problem("not-eeg", f"Not counted as {default.upper()}: {some_of(others)}."))
    channels, renamed = make_unique(channels, set() if taken is None else taken)
    columns = [c.column for c in channels if c.kind in VOLTAGE_KINDS]
    scales, assumed = scales_to_volts([channels[c].unit for c in columns], sizes[columns], unit)
    for column, scale in zip(columns, scales, strict=True):
        channels[column] = replace(channels[column], scale=scale)
    eeg_volts = np.array([sizes[c.column] * c.scale for c in channels if c.kind == "eeg"])
    return StreamChannels(channels, notes + renamed + assumed, check_amplitude(eeg_volts))


def declared_kinds(declared: Sequence[Stream]) -> dict[str, str]:
    """The kind of each channel that the protocol lists, by its standard name."""
    return {
        standard_name(name): kind
        for stream in declared
        for kind, names in (("eeg", stream.channels), ("emg", stream.emg), ("eog", stream.eog))
        for name in names
    }


def _by_name(described: Sequence[Channel], default: str) -> list[ChannelInfo]:
    channels = [
        ChannelInfo(
            column,
            standard_name(channel.label) or f"ch{column + 1}",
            kind_of(channel.label) or kind_of(channel.type) or default,
            channel.unit,
        )
        for column, channel in enumerate(described)
    ]
    if any(c.kind == default for c in channels):
        return channels
    # Some amplifiers call every input ExG.
    return [replace(c, kind=default) if "exg" in c.name.lower() else c for c in channels]


def some_of(texts: Sequence[str]) -> str:
    more = len(texts) - _LISTED
    return ", ".join(texts[:_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def amplitudes(probes: Sequence[NDArray]) -> NDArray[np.float64]:
    """Each column's typical standard deviation in some stretches of (samples, columns)."""
    with np.errstate(all="ignore"):
        spreads = [np.nan_to_num(probe.std(axis=0, dtype=np.float64), posinf=0) for probe in probes]
    return np.median(spreads, axis=0)


def _mark_appended(
    channels: list[ChannelInfo],
    described: Sequence[Channel],
    probes: Sequence[NDArray],
    sizes: NDArray[np.float64],
) -> list[ChannelInfo]:
    """Find the triggers, counters and motion sensors that amplifiers append without a label.

    As EEG, these channels would leak the class label.
    """
    values, marked = np.concatenate(probes), list(channels)
    usual = np.median(sizes[: len(sizes) // 3 + 1])
    for channel, size in zip(reversed(channels), sizes[::-1], strict=True):
        if channel.kind != "eeg":
            continue
        if channel.name.lower() in _standard_names():
            break
        # A faint channel that calls itself an electrode is a dead electrode.
        said = f"{described[channel.column].type} {channel.name}".lower()
        if _holds_codes(values[:, channel.column]):
            marked[channel.column] = replace(channel, kind="stim", guessed=True)
        elif size < usual / _FAINT and not re.search("e[ex]g", said):
            marked[channel.column] = replace(channel, kind="misc", guessed=True)
        else:
            break
    before, after = (sum(c.kind == "eeg" for c in listed) for listed in (channels, marked))
    return marked if after > before / 3 and usual else channels


def _holds_codes(values: NDArray) -> bool:
    if len(values) < 50 or not np.array_equal(values, np.round(values)):
        return False
    steps = np.diff(values.astype(float))
    return bool(steps.any() and max(np.mean(steps == 0), np.mean(steps == 1)) > 0.9)


def make_unique(
    channels: Sequence[ChannelInfo], taken: set[str]
) -> tuple[list[ChannelInfo], list[Problem]]:
    """Number the later channels of one name, and add all names to ``taken``."""
    result, renamed, uses = [], [], Counter[str]()
    for channel in channels:
        name = channel.name
        while name in taken:
            uses[channel.name] += 1
            name = f"{channel.name}-{uses[channel.name] + 1}"
        if name != channel.name:
            renamed.append(f"{channel.name} (channel {channel.column + 1}) is now {name}")
        taken.add(name)
        result.append(replace(channel, name=name))
    twice = Problem("labels-twice", f"Labels are used twice: {some_of(renamed)}.")
    return result, [twice] if renamed else []


def pick_channels(channels: Sequence[ChannelInfo], wanted: Sequence[str]) -> set[str]:
    """The names of the channels that are named, or numbered from 1 as in ``3`` and ``1-8``."""
    names = [channel.name for channel in channels]
    by_key, picked = {name.lower(): name for name in names}, set()
    for text in wanted:
        span = re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", text)
        if (key := standard_name(text).lower()) in by_key:
            picked.add(by_key[key])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(names):
            picked.update(names[int(span[1]) - 1 : int(span[2] or span[1])])
        else:
            hint = suggest(text, names)
            raise AnalysisError(f"There is no channel '{text}' among {len(names)}. {hint}")
    return picked


def make_info(channels: Sequence[ChannelInfo], rate: float) -> mne.Info:
    """MNE's description of the channels, with positions for the standard names."""
    info = mne.create_info([c.name for c in channels], rate, [c.kind for c in channels])
    info["bads"] = [channel.name for channel in channels if channel.bad]
    names = {c.name.lower() for c in channels if c.kind == "eeg"}
    # BioSemi numbers its electrodes A1, A2, A3 and on, which are not the ears and the centre.
    if not names.isdisjoint(_standard_names()) and not {"a1", "a2", "a3"} <= names:
        with mne.use_log_level("error"):
            info.set_montage(standard_montage(), on_missing="ignore")
    return info
