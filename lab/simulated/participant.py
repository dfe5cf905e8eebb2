"""A simulated participant, whose signals follow the markers of a session."""

import math
from collections.abc import Sequence

import numpy as np

from ...analysis.voice.turns import SPOKEN
from ...paradigms.markers import PASSIVE_LABELS, Marker
from ...paradigms.schema.protocol import Protocol, Stream
from ...recorder.simulation import Action, Montage, SimulatedAmplifier
from ..errors import LabError
from ..voice.simulated import SimulatedVoice, speech_latency
from . import Simulation

DEFAULT_RATE = 250.0
MIN_RATE = 20.0
DEFAULT_CHANNELS = tuple("Fp1 Fp2 F7 F3 F4 F8 T7 C3 C4 T8 P7 P3 P4 P8 O1 O2".split())
SHORTEST_ACTION = 0.5
_MOVING = {*SPOKEN, "mouthed", "mimed"}
_EARLY, _ARTEFACT = 0.05, 1.0
LATENCY_MEAN, LATENCY_SPREAD = 0.2, 0.07


class SimulatedParticipant:
    """Acts in the phases that have a condition or epochs, until those epochs end."""

    def __init__(
        self, protocol: Protocol, simulation: Simulation, *, seed: int, start: float
    ) -> None:
        self.start = start
        """The time of every amplifier's first sample."""
        strengths = {"effect": simulation.effect, "gain_spread": simulation.gain_spread}
        self.amplifiers = [
            SimulatedAmplifier(_montage(stream), mains=protocol.mains, seed=seed, **strengths)
            for stream in protocol.streams
            if stream.type.lower() != "audio"
        ]
        self.voice = None
        if protocol.record == "voice" or len(self.amplifiers) < len(protocol.streams):
            self.voice = SimulatedVoice(protocol, seed=seed, slips=simulation.slips)
        self.sources = [*self.amplifiers, self.voice] if self.voice else self.amplifiers
        """Everything that gives a stream."""
        self.actions: list[Action] = []
        """The ground truth: what was done, and when."""
        self._seed, self._simulation = seed, simulation
        self._artefact_rng = np.random.default_rng([abs(seed), 0, 1])
        self._planned_end = -math.inf
        decoded = {part.label for part in (*protocol.analyses, *protocol.epochs.values())}
        self._classes = [
            key for key in protocol.fields if key in (protocol.label_field, "class", *decoded)
        ]
        self._longest = {spec.phase: math.inf for spec in protocol.trial_specs if spec.condition}
        for name, rule in protocol.epochs.items():
            longest = math.inf if rule.every else max(rule.stop, SHORTEST_ACTION)
            self._longest[protocol.epoch_phase(name)] = longest
        self._longest |= {s.phase: math.inf for s in protocol.trial_specs if s.decoder}

    def see(self, text: str, stamp: float) -> None:
        """React to a marker."""
        if (marker := Marker.parse(text)) and self.voice:
            self.voice.see(marker, stamp - self.start)
        if not marker or marker.kind:
            return
        if stamp < self._planned_end - _EARLY:  # a key or a decision has ended the phase
            for amplifier in self.amplifiers:
                amplifier.end_actions(stamp - self.start)
        self._planned_end = -math.inf
        if marker.name not in self._longest or marker.label in PASSIVE_LABELS:
            return
        item, seconds = (
            [marker.fields.get(key, "") for key in self._classes],
            marker.fields.get("for", 1),
        )
        self._planned_end = stamp + float(seconds)
        action = Action(
            onset=stamp - self.start + self._latency(marker),
            duration=min(float(seconds), self._longest[marker.name]),
            tags=tuple(dict.fromkeys([marker.label, *(item if marker.label in item else ())])),
            overt=marker.fields.get("condition") in _MOVING,
            muscle=marker.fields.get("muscle"),
        )
        self.actions.append(action)
        for amplifier in self.amplifiers:
            amplifier.act(action)
        if self._artefact_rng.random() < self._simulation.artefacts:
            self.amplifiers[0].add_artefact(stamp - self.start, min(action.duration, _ARTEFACT))

    def _latency(self, marker: Marker) -> float:
        """A random reaction time for each trial if voice or EMG is recorded, or else zero."""
        if self.voice:
            return speech_latency(self._seed, marker.number("trial"))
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
