"""A simulated participant, whose signals follow the markers of a session."""

import math
from collections.abc import Sequence

import numpy as np

from ...paradigms.markers import PASSIVE_LABELS, Marker
from ...paradigms.schema.protocol import Protocol, Stream
from ...recorder.simulation import Action, Montage, SimulatedAmplifier
from ..errors import LabError

DEFAULT_RATE = 250.0
MIN_RATE = 20.0
DEFAULT_CHANNELS = tuple("Fp1 Fp2 F7 F3 F4 F8 T7 C3 C4 T8 P7 P3 P4 P8 O1 O2".split())
SHORTEST_ACTION = 0.5
LATENCY_MEAN, LATENCY_SPREAD = 0.2, 0.07


class SimulatedParticipant:
    """Acts in the phases that have a condition or epochs, until those epochs end."""

    def __init__(self, protocol: Protocol, *, seed: int, effect: float, start: float) -> None:
        self.start = start
        """The time of every amplifier's first sample."""
        self.amplifiers = [
            SimulatedAmplifier(_montage(stream), mains=protocol.mains, seed=seed, effect=effect)
            for stream in protocol.streams
        ]
        self.actions: list[Action] = []
        """The ground truth: what was done, and when."""
        self._seed = seed
        decoded = {part.label for part in (*protocol.analyses, *protocol.epochs.values())}
        self._classes = [
            key for key in protocol.items[0] if key in (protocol.label_field, "class", *decoded)
        ]
        self._longest = {spec.phase: math.inf for spec in protocol.trial if spec.condition}
        for name, rule in protocol.epochs.items():
            self._longest[protocol.epoch_phase(name)] = max(rule.stop, SHORTEST_ACTION)

    def see(self, text: str, stamp: float) -> None:
        """React to a marker."""
        marker = Marker.parse(text)
        if not marker or marker.name not in self._longest or marker.label in PASSIVE_LABELS:
            return
        item = [marker.fields.get(key, "") for key in self._classes]
        action = Action(
            onset=stamp - self.start + self._latency(marker),
            duration=min(float(marker.fields.get("for", 1)), self._longest[marker.name]),
            tags=tuple(dict.fromkeys([marker.label, *(item if marker.label in item else ())])),
            overt=marker.fields.get("condition") == "overt",
            muscle=marker.fields.get("muscle"),
        )
        self.actions.append(action)
        for amplifier in self.amplifiers:
            amplifier.act(action)

    def _latency(self, marker: Marker) -> float:
        """A random reaction time for each trial if EMG is recorded, or else zero."""
        if not any(amplifier.montage.emg for amplifier in self.amplifiers):
            return 0.0
        rng = np.random.default_rng([abs(self._seed), marker.number("trial") or 0])
        return float(np.clip(rng.normal(LATENCY_MEAN, LATENCY_SPREAD), 0.02, 0.45))


def _montage(stream: Stream) -> Montage:
    eeg: Sequence[str] = stream.channels
    emg: Sequence[str] = stream.emg
    if stream.type.lower() == "emg":
        eeg, emg = (), (*eeg, *emg) or ("EMG",)
    elif not (eeg or emg or stream.eog):
        eeg = DEFAULT_CHANNELS
    rate = stream.rate or DEFAULT_RATE
    if rate < MIN_RATE:
        raise LabError(
            f"A stream of {rate:g} Hz cannot be simulated. Declare {MIN_RATE:g} Hz or more."
        )
    name = stream.name or f"Simulated {stream.type}"
    return Montage(name, stream.type, rate, tuple(eeg), tuple(emg), stream.eog)
