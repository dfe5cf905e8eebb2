"""Which channels of a stream are electrodes on the participant."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...analysis.io.channels import VOLTAGE_KINDS, kind_of, some_of, standard_name
from ...analysis.quality.channels import Fault
from ...paradigms.schema.protocol import Stream
from ...recorder.xdf import Channel, StreamHeader

FAULT_WORDS: dict[Fault, str] = {
    "flat": "Flat",
    "railed": "Railed",
    "mains": "Mains hum",
    "not numbers": "Not numbers",
}


@dataclass(frozen=True)
class Electrode:
    """One column of a stream."""

    column: int
    name: str
    kind: str
    """eeg, emg, eog or ecg."""


def declared_kinds(declared: Sequence[Stream]) -> dict[str, str]:
    """The kind of each channel that the protocol lists, by its standard name."""
    return {
        standard_name(name): kind
        for stream in declared
        for kind, names in (("eeg", stream.channels), ("emg", stream.emg), ("eog", stream.eog))
        for name in names
    }


def names_and_types(header: StreamHeader) -> list[tuple[str, str]]:
    """Each column's name as in the epochs, and the type that its header states."""
    described = [*header.channels, *[Channel()] * header.channel_count][: header.channel_count]
    return [(standard_name(c.label) or f"ch{n}", c.type) for n, c in enumerate(described, 1)]


def electrodes(header: StreamHeader, declared: Sequence[Stream]) -> list[Electrode]:
    """The channels that the protocol or the stream calls EEG, EMG, EOG or ECG."""
    kinds = {name.lower(): kind for name, kind in declared_kinds(declared).items()}
    default = kind_of(header.type) or "eeg"
    found = []
    for column, (name, stated) in enumerate(names_and_types(header)):
        kind = kinds.get(name.lower()) or kind_of(name) or kind_of(stated) or default
        found += [Electrode(column, name, kind)] * (kind in VOLTAGE_KINDS)
    return found


def name_faults(fault: Fault, names: Sequence[str]) -> str:
    """As in ``Flat: C3, C4``."""
    return f"{FAULT_WORDS[fault]}: {some_of(names)}"
