"""Each channel's name and kind, from whatever its stream says about it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np
from numpy.typing import NDArray

from ...common.problems import suggest
from ...recorder.xdf import Channel
from ..errors import AnalysisError

MONTAGE = "colin27_1005"
VOLTAGE_KINDS = ("eeg", "emg", "eog", "ecg")
_LISTED = 20
_FAINT = 20
_KINDS = {
    "stim": r"(^|[^a-z])(trig|stim?($|[^a-z])|stimulus|status|marker|event|ttl)",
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


@cache
def standard_montage() -> mne.channels.DigMontage:
    """Positions for the names of the 10-05 system."""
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


def name_channels(
    described: Sequence[Channel], stream_type: str, probes: Sequence[NDArray]
) -> tuple[list[ChannelInfo], list[str]]:
    """A unique name and a kind for each column of ``probes``, and notes on what was decided."""
    count, notes = probes[0].shape[1], []
    labelled = sum(bool(channel.label) for channel in described)
    if not labelled:
        notes.append(f"The channels have no labels and are named ch1 to ch{count}.")
    elif len(described) != count or labelled != count:
        notes.append(
            f"There are {labelled} labels for {count} channels. They are given out in order, and "
            "any other channel is named by its number. Check that this is right."
        )
    described = [*described[:count], *[Channel()] * (count - len(described))]
    default = next((kind for kind in VOLTAGE_KINDS if kind == kind_of(stream_type)), "eeg")
    channels = [
        ChannelInfo(
            column,
            standard_name(channel.label) or f"ch{column + 1}",
            kind_of(channel.label) or kind_of(channel.type) or default,
            channel.unit,
        )
        for column, channel in enumerate(described)
    ]
    if not any(c.kind == default for c in channels):  # some amplifiers call every input ExG
        channels = [replace(c, kind=default) if "exg" in c.name.lower() else c for c in channels]
    channels = _mark_appended(channels, described, probes)
    if set_aside := [f"{c.name} ({c.kind})" for c in channels if c.kind != default]:
        notes.append(f"Not counted as {default.upper()}: {some_of(set_aside)}.")
    return channels, notes


def some_of(texts: Sequence[str]) -> str:
    """A list for a message, cut short if it is long."""
    more = len(texts) - _LISTED
    return ", ".join(texts[:_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def amplitudes(probes: Sequence[NDArray]) -> NDArray[np.float64]:
    """Each column's typical standard deviation in some stretches of (samples, columns)."""
    with np.errstate(all="ignore"):
        spreads = [np.nan_to_num(probe.std(axis=0, dtype=np.float64), posinf=0) for probe in probes]
    return np.median(spreads, axis=0)


def _mark_appended(
    channels: list[ChannelInfo], described: Sequence[Channel], probes: Sequence[NDArray]
) -> list[ChannelInfo]:
    """Amplifiers append triggers, counters and motion, often unlabelled. They give labels away."""
    sizes, values, marked = amplitudes(probes), np.concatenate(probes), list(channels)
    usual = np.median(sizes[: len(sizes) // 3 + 1])
    for channel, size in zip(reversed(channels), sizes[::-1], strict=True):
        if channel.kind != "eeg":
            continue
        if channel.name.lower() in _standard_names():
            break
        if _holds_codes(values[:, channel.column]):
            marked[channel.column] = replace(channel, kind="stim")
        elif size < usual / _FAINT and described[channel.column].type.lower() != "eeg":
            marked[channel.column] = replace(channel, kind="misc")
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
) -> tuple[list[ChannelInfo], list[str]]:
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
    return result, [f"Labels are used twice: {some_of(renamed)}."] if renamed else []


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
