"""EEG, EMG and EOG of a made-up participant, in microvolts."""

import uuid
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import hann, tukey

from ..xdf import Channel, StreamHeader
from ..xdf.header import describe
from .sources import ColouredNoise, Head, Pattern, Signal, fixed_rng

# Microvolts: root mean square for noise, peak for waves.
BACKGROUND, ALPHA, LINE, BLINK, CLENCH = 10.0, 8.0, 4.0, 90.0, 8.0
RESTING_MUSCLE, BURST, BURST_ON_SCALP = 4.0, 120.0, 6.0
EVOKED, INDUCED = 4.0, 1.6
SECONDS_BETWEEN_BLINKS, SECONDS_BETWEEN_CLENCHES = 7.0, 40.0
LONGEST_ACTION = 10.0
MAINS_OFF_BY = 0.037
"""Hertz. Exact hum would have one phase in all epochs on a regular grid, and leak their class."""


@dataclass(frozen=True)
class Montage:
    name: str
    type: str
    rate: float
    eeg: tuple[str, ...] = ()
    emg: tuple[str, ...] = ()
    eog: tuple[str, ...] = ()


@dataclass(frozen=True)
class Action:
    onset: float
    """Seconds after the amplifier's first sample."""
    duration: float
    tags: tuple[str, ...]
    """What is imagined or done. Each tag has its own evoked response and rhythm."""
    overt: bool = False
    muscle: str | None = None
    """The EMG channel that an overt action shows on; by default, the first."""


class _Wave(NamedTuple):
    start: int
    shape: NDArray
    weights: Pattern


class SimulatedAmplifier:
    """1/f background, alpha, line noise, blinks, muscle, and ``effect`` times a class effect."""

    def __init__(self, montage: Montage, *, mains: float, seed: int, effect: float) -> None:
        self.montage = montage
        self.position = 0
        """Samples read so far."""
        self._mains, self._effect = mains + MAINS_OFF_BY, effect
        rate, eeg, emg, eog = montage.rate, montage.eeg, montage.emg, montage.eog
        entropy = [abs(seed), int(fixed_rng(montage.name).integers(1 << 31))]
        rngs = np.random.default_rng(entropy).spawn(6)
        self._head = Head(eeg)
        self._mixing = BACKGROUND * self._head.mixing()
        self._pink = ColouredNoise.pink(len(eeg) + len(eog), rate, rngs[0])
        self._alpha = ColouredNoise.band(9, 11.5, 2, rate, rngs[1])
        self._alpha_weights = ALPHA * np.stack([self._head.near("O1"), self._head.near("O2")])
        self._muscle = ColouredNoise.band(20, 200, len(emg), rate, rngs[2])
        self._blink_rng, self._clench_rng, self._action_rng = rngs[3:]
        self._count = len(eeg) + len(emg) + len(eog)
        self._line_weights = LINE * fixed_rng("line").uniform(0.3, 1, self._count).astype("f4")
        self._next_blink, self._next_clench = 1.0, 20.0
        self._waves: list[_Wave] = []

    def header(self) -> StreamHeader:
        """The stream's header, which says that it is simulated."""
        m = self.montage
        kinds = {"EEG": m.eeg, "EMG": m.emg, "EOG": m.eog}
        channels = [Channel(n, kind, "microvolts") for kind, names in kinds.items() for n in names]
        desc = describe(channels, simulated="true", simulated_effect=self._effect)
        source = f"simulated-{uuid.uuid4()}"
        return StreamHeader(m.name, m.type, len(channels), m.rate, "float32", source, desc=desc)

    def act(self, action: Action) -> None:
        """Add an action to the samples that have not been read yet."""
        rate, rng = self.montage.rate, self._action_rng
        start = round(action.onset * rate)
        times = np.arange(max(2, round(min(action.duration, LONGEST_ACTION) * rate))) / rate
        for rank, tag in enumerate(action.tags):
            strength = self._effect * (1.0 if rank == 0 else 0.7) * rng.uniform(0.7, 1.3)
            latency, evoked_hz, rhythm_hz = fixed_rng(tag).uniform((0.22, 5, 9), (0.33, 9, 19))
            offset = times - latency
            evoked = np.exp(-((offset / 0.09) ** 2)) * np.cos(2 * np.pi * evoked_hz * offset)
            evoked += 0.5 * np.exp(-(((times - 2 * latency) / 0.2) ** 2))
            self._on_scalp(start, EVOKED * strength * evoked, self._head.pattern(f"evoked {tag}"))
            phase = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 3 / rate**0.5, len(times)))
            rhythm = 2**0.5 * np.sin(2 * np.pi * rhythm_hz * times + phase) * tukey(len(times), 0.2)
            self._on_scalp(start, INDUCED * strength * rhythm, self._head.pattern(f"rhythm {tag}"))
        if action.overt:
            self._burst(start, action.muscle)

    def read(self, count: int) -> Signal:
        """The next samples, of shape (count, channels): EEG, then EMG, then EOG."""
        start, stop = self.position, self.position + count
        eeg, emg = len(self.montage.eeg), len(self.montage.emg)
        pink = self._pink.read(count)
        data = np.empty((count, self._count), np.float32)
        data[:, :eeg] = pink[:, :eeg] @ self._mixing + self._alpha.read(count) @ self._alpha_weights
        data[:, eeg : eeg + emg] = RESTING_MUSCLE * self._muscle.read(count)
        data[:, eeg + emg :] = BACKGROUND * pink[:, eeg:]
        hum = np.sin(2 * np.pi * self._mains / self.montage.rate * np.arange(start, stop))
        data += np.outer(hum.astype(np.float32), self._line_weights)
        self._add_artefacts(stop / self.montage.rate)
        for first, shape, weights in self._waves:
            low, high = max(first, start), min(first + len(shape), stop)
            if low < high:
                data[low - start : high - start] += np.outer(
                    shape[low - first : high - first], weights
                )
        self._waves = [wave for wave in self._waves if wave.start + len(wave.shape) > stop]
        self.position = stop
        return data

    def _on_scalp(self, start: int, shape: NDArray, pattern: Pattern, eog: float = 0.0) -> None:
        others = [0.0] * len(self.montage.emg) + [eog] * len(self.montage.eog)
        self._waves.append(_Wave(start, shape.astype("f4"), np.r_[pattern, others].astype("f4")))

    def _muscle_noise(self, seconds: float, rng: np.random.Generator) -> NDArray:
        count = max(2, round(seconds * self.montage.rate))
        noise = ColouredNoise.band(25, 180, 1, self.montage.rate, rng).read(count)[:, 0]
        elapsed = np.arange(count) / self.montage.rate
        return noise * np.minimum(elapsed / 0.015, 1) * np.minimum(3 * (1 - elapsed / seconds), 1)

    def _burst(self, start: int, muscle: str | None) -> None:
        rng, emg = self._action_rng, self.montage.emg
        noise = self._muscle_noise(rng.uniform(0.4, 0.7), rng) * rng.uniform(0.7, 1.3)
        weights = np.zeros(self._count, np.float32)
        if emg and (muscle is None or muscle in emg):
            weights[len(self.montage.eeg) + (emg.index(muscle) if muscle else 0)] = BURST
        self._waves.append(_Wave(start, noise.astype("f4"), weights))
        # With no effect, nothing on the scalp may tell an action from rest.
        leak = BURST_ON_SCALP * min(self._effect, 1.0)
        self._on_scalp(start, leak * noise, self._head.near("T7", "T8", reach=0.03))

    def _add_artefacts(self, until: float) -> None:
        rate = self.montage.rate
        while self._next_blink < until:
            shape = BLINK * self._blink_rng.uniform(0.7, 1.3) * hann(max(3, round(0.35 * rate)))
            self._on_scalp(
                int(self._next_blink * rate), shape, self._head.near("Fp1", "Fp2", reach=0.04), 2.0
            )
            self._next_blink += 0.5 + self._blink_rng.exponential(SECONDS_BETWEEN_BLINKS)
        while self._next_clench < until:
            shape = CLENCH * self._muscle_noise(0.8, self._clench_rng)
            self._on_scalp(
                int(self._next_clench * rate), shape, self._head.near("T7", "T8", reach=0.03)
            )
            self._next_clench += 1 + self._clench_rng.exponential(SECONDS_BETWEEN_CLENCHES)
