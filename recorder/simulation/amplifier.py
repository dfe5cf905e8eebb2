"""EEG, EMG and EOG of a made-up participant, in microvolts."""

import uuid
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import butter, sosfilt
from scipy.signal.windows import hann, tukey

from ..xdf import Channel, StreamHeader
from ..xdf.header import describe
from .sources import ColouredNoise, Head, Pattern, Signal, fixed_rng

# Microvolts: root mean square for noise, peak for waves.
BACKGROUND, ALPHA, LINE, BLINK, CLENCH = 10.0, 8.0, 4.0, 90.0, 8.0
RESTING_MUSCLE, BURST, BURST_ON_SCALP = 4.0, 120.0, 6.0
EVOKED, INDUCED = 4.0, 1.6
SECONDS_BETWEEN_BLINKS, SECONDS_BETWEEN_CLENCHES = 7.0, 40.0
WILD_CHANNEL = 1000.0
LONGEST_ACTION, FADE = 10.0, 0.15
CLASS_SIGNAL_BELOW = 24.0
"""Hertz. Above 35 Hz, the class effect would be taken for muscle by the high-band control."""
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
    imagined: bool = False


class SimulatedAmplifier:
    """1/f background, alpha, line noise, blinks, muscle, and ``effect`` times a class effect.

    With ``gain_spread``, each channel's gain is drawn within a factor of 1 + gain_spread, as if
    the cap had been put on again.
    """

    def __init__(
        self, montage: Montage, *, mains: float, seed: int, effect: float, gain_spread: float = 0.0
    ) -> None:
        self.montage = montage
        self.position = 0
        """Samples read so far."""
        self._mains, self._effect = mains + MAINS_OFF_BY, effect
        rate, eeg, emg, eog = montage.rate, montage.eeg, montage.emg, montage.eog
        entropy = [abs(seed), int(fixed_rng(montage.name).integers(1 << 31))]
        rngs = np.random.default_rng(entropy).spawn(8)
        self._head = Head(eeg)
        self._mixing = BACKGROUND * self._head.mixing()
        self._pink = ColouredNoise.pink(len(eeg) + len(eog), rate, rngs[0])
        self._alpha = ColouredNoise.band(9, 11.5, 2, rate, rngs[1])
        self._alpha_weights = ALPHA * np.stack([self._head.near("O1"), self._head.near("O2")])
        self._muscle = ColouredNoise.band(20, 200, len(emg), rate, rngs[2])
        self._blink_rng, self._clench_rng, self._action_rng = rngs[3:6]
        self._artefact_rng = rngs[6]
        self._count = len(eeg) + len(emg) + len(eog)
        self._line_weights = LINE * fixed_rng("line").uniform(0.3, 1, self._count).astype("f4")
        self._gains = ((1 + gain_spread) ** rngs[7].uniform(-1, 1, self._count)).astype("f4")
        self._low_pass = butter(8, min(CLASS_SIGNAL_BELOW, 0.45 * rate), fs=rate, output="sos")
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
            evoked *= _fade_out(times, times[-1])
            self._add_class_signal(start, EVOKED * strength * evoked, f"evoked {tag}")
            phase = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 3 / rate**0.5, len(times)))
            rhythm = 2**0.5 * np.sin(2 * np.pi * rhythm_hz * times + phase) * tukey(len(times), 0.2)
            # A wandering phase spreads power to all frequencies. The zeros let the filter ring out.
            rhythm = sosfilt(self._low_pass, np.r_[rhythm, np.zeros(round(FADE * rate))])
            self._add_class_signal(start, INDUCED * strength * rhythm, f"rhythm {tag}")
        if action.overt:
            self._burst(start, action.muscle)
            if action.muscle is None and self.montage.type.lower() == "emg":
                self._articulate(start, action.tags[0] if action.tags else "")

    def end_actions(self, time: float) -> None:
        """Fade out what is being imagined, from ``time`` seconds after the first sample."""
        for wave in self._waves:
            if wave.imagined and wave.start < time * self.montage.rate:
                times = (wave.start + np.arange(len(wave.shape))) / self.montage.rate
                wave.shape[:] *= _fade_out(times, time + FADE)

    def add_artefact(self, onset: float, duration: float, channel: str | None = None) -> None:
        """Make one channel swing by about a millivolt. By default, a random EEG channel."""
        m, rng = self.montage, self._artefact_rng
        names = (*m.eeg, *m.emg, *m.eog)
        column = names.index(channel) if channel else rng.integers(len(m.eeg or names))
        count = max(2, round(duration * m.rate))
        noise = ColouredNoise.band(2, 15, 1, m.rate, rng).read(count)[:, 0] * tukey(count, 0.2)
        shape = (WILD_CHANNEL * noise / (np.abs(noise).max() or 1)).astype("f4")
        weights = np.eye(self._count, dtype="f4")[column]
        self._waves.append(_Wave(round(onset * m.rate), shape, weights))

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
        self._add_blinks_and_clenches(stop / self.montage.rate)
        for first, shape, weights, _ in self._waves:
            low, high = max(first, start), min(first + len(shape), stop)
            if low < high:
                data[low - start : high - start] += np.outer(
                    shape[low - first : high - first], weights
                )
        self._waves = [wave for wave in self._waves if wave.start + len(wave.shape) > stop]
        self.position = stop
        return data * self._gains

    def _on_scalp(self, start: int, shape: NDArray, pattern: Pattern, eog: float = 0.0) -> None:
        others = [0.0] * len(self.montage.emg) + [eog] * len(self.montage.eog)
        self._waves.append(_Wave(start, shape.astype("f4"), np.r_[pattern, others].astype("f4")))

    def _add_class_signal(self, start: int, shape: NDArray, name: str) -> None:
        self._on_scalp(start, shape, self._head.pattern(name))
        self._waves[-1] = self._waves[-1]._replace(imagined=True)

    def _articulate(self, start: int, word: str) -> None:
        """Three bursts on every muscle. With an effect, their sizes depend on the word."""
        m, rng = self.montage, self._action_rng
        typical = min(self._effect, 3.0) * 0.6 * fixed_rng(word).normal(size=(len(m.emg), 3))
        sizes = 0.25 * BURST * np.exp(typical + rng.normal(0, 0.3, typical.shape))
        for (muscle, syllable), size in np.ndenumerate(sizes):
            weights = np.eye(self._count, dtype="f4")[len(m.eeg) + muscle]
            noise = (size * self._muscle_noise(0.25, rng)).astype("f4")
            self._waves.append(_Wave(start + round(0.25 * syllable * m.rate), noise, weights))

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

    def _add_blinks_and_clenches(self, until: float) -> None:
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


def _fade_out(times: NDArray, end: float) -> NDArray:
    """1 until shortly before ``end``, then smoothly down to 0."""
    return np.sin(np.pi / 2 * np.clip((end - times) / FADE, 0, 1)) ** 2
