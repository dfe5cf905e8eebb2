"""Action onsets from EMG, after Tøttrup et al. (2019).

A threshold is lowered from 80% of the maximum until every expected burst is found. Each burst is
looked for only around its own marker, so an artefact or a skipped action moves no other label.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.epochs import EmgOnset
from ..io.labels import standard_name
from ..io.recording import Recording, Signal
from .candidates import Candidate, by_recording
from .filters import band_pass, bridge_holes
from .provenance import MuscleOnsets, Trace

Values = NDArray[np.float64]

NO_BURST = "no EMG burst was found for it"
FIRST_THRESHOLD, LOWERING = 0.8, 0.9
_ABOVE_REST, _OF_TYPICAL, _CLEAR = 2.5, 0.1, 1.5
_SMOOTHING, _SHORTEST_BURST, _LONGEST_DIP = 0.025, 0.04, 0.05
_LOOK_BACK, _MARGIN = 0.3, 0.5
_TRACES, _TRACE_POINTS = 20, 120


class _Burst(NamedTuple):
    start: int
    stop: int
    height: float


@dataclass(frozen=True)
class _Stretch:
    times: Values
    """Seconds from the marker."""
    power: Values
    envelope: Values
    rate: float
    within: tuple[float, float]

    def burst(self, rest: float) -> _Burst | None:
        """The largest burst above the rest threshold. Its length counts more than its height."""
        edges = np.flatnonzero(np.diff(np.r_[False, self.envelope > rest, False]))
        starts, stops = edges[::2], edges[1::2]
        apart = starts[1:] - stops[:-1] > _LONGEST_DIP * self.rate
        runs = zip(np.r_[starts[:1], starts[1:][apart]], np.r_[stops[:-1][apart], stops[-1:]],
                   strict=True)  # fmt: skip
        bursts = [
            _Burst(int(start), int(stop), float(self.envelope[start:stop].max()))
            for start, stop in runs
            if stop - start >= _SHORTEST_BURST * self.rate
            and start > 0
            and self.within[0] <= self.times[start] <= self.within[1]
        ]
        weights = np.log(np.clip(self.envelope / rest, 1, 5))
        return max(bursts, key=lambda burst: weights[burst.start : burst.stop].sum(), default=None)

    def onset(self, burst: _Burst) -> float:
        """Where the power most likely stepped up, just before the burst."""
        low = max(0, burst.start - round(_LOOK_BACK * self.rate))
        power = self.power[
            low : min(burst.stop, burst.start + round(2 * _SMOOTHING * self.rate)) + 1
        ]
        sums, before = np.cumsum(power + 1e-9 * power.mean()), np.arange(1, len(power))
        quiet, active = sums[:-1] / before, (sums[-1] - sums[:-1]) / before[::-1]
        cost = before * np.log(quiet) + before[::-1] * np.log(active)
        return float(self.times[low + 1 + np.argmin(np.where(active > quiet, cost, np.inf))])


def move_to_onsets(candidates: Sequence[Candidate]) -> list[MuscleOnsets]:
    """Add to each candidate's time how late its burst was. Returns what was found."""
    found = []
    for group in by_recording(candidates):
        muscles: dict[tuple[str, EmgOnset], list[tuple[float, Candidate]]] = {}
        for c in group:
            if c.burst and c.rule.onset and c.rule.onset.emg and not c.dropped:
                search = c.rule.onset.model_copy(update={"phase": None, "emg": "-"})
                muscles.setdefault((c.burst.channel, search), []).append((c.burst.time, c))
        for (channel, search), timed in muscles.items():
            due = sorted({time for time, _ in timed})
            onsets = _one_muscle(group[0].recording, channel, search, due)
            found += [onsets] if onsets else []
            if onsets and onsets.used:
                latencies = dict(zip(due, onsets.latencies, strict=True))
                for time, candidate in timed:
                    candidate.more["emg_latency"] = latency = latencies[time]
                    candidate.time += latency or 0
                    candidate.dropped = NO_BURST if latency is None else None
    return found


def _one_muscle(
    recording: Recording, channel: str, search: EmgOnset, due: list[float]
) -> MuscleOnsets | None:
    instead = f"The markers are used for its {len(due)} actions, so their onsets are not exact."
    if (signal := _muscle_signal(recording, channel)) is None:
        recording.notes.append(f"There is no EMG channel '{channel}'. {instead}")
        return None
    band = (search.band[0], min(search.band[1], 0.45 * signal.rate))
    if band[1] < min(search.band[1], 2 * band[0]):
        recording.notes.append(f"{channel} has only {signal.rate:g} samples a second. {instead}")
        return None
    if band != search.band:
        recording.notes.append(f"{channel} is filtered to {band[1]:g} Hz, all its rate allows.")
    sections = band_pass(band, 4, signal.rate)
    # A burst belongs to the nearest marker of its muscle.
    halves = np.diff(np.r_[-np.inf, due, np.inf]) / 2
    stretches = [
        _stretch(signal, sections, time, (max(search.within[0], -gap), min(search.within[1], room)))
        for time, gap, room in zip(due, halves[:-1], halves[1:], strict=True)
    ]
    rest = _rest_threshold([stretch.envelope for stretch in stretches if stretch])
    bursts = [stretch.burst(rest) if stretch else None for stretch in stretches]
    threshold = _threshold([burst.height if burst else 0.0 for burst in bursts], _CLEAR * rest)
    latencies = [
        round(stretch.onset(burst), 5) if stretch and burst and burst.height >= threshold else None
        for stretch, burst in zip(stretches, bursts, strict=True)
    ]
    count = sum(latency is not None for latency in latencies)
    if not (used := 2 * count >= len(due)):
        recording.notes.append(f"{channel} shows only {count} bursts. {instead}")
    traces = _traces(stretches, latencies, search.within)
    return MuscleOnsets(
        recording.path.name, channel, search.within, threshold * 1e6, latencies, traces, used
    )


def _muscle_signal(recording: Recording, channel: str) -> Signal | None:
    """One channel, or the two whose difference is named. They no longer count as EEG."""
    halves = [(channel[:at], channel[at + 1 :]) for at, sign in enumerate(channel) if sign == "-"]
    for names in [(channel,), *halves]:
        keys = [standard_name(name).lower() for name in names]
        for index, signal in enumerate(recording.signals):
            by_name = {c.name.lower(): c for c in signal.channels}
            if all(key in by_name for key in keys):
                chosen = tuple(by_name[key] for key in keys)
                retyped = tuple(
                    replace(c, kind="emg") if c in chosen and c.kind == "eeg" else c
                    for c in signal.channels
                )
                recording.signals[index] = replace(signal, channels=retyped)
                return replace(signal, channels=chosen)
    return None


def _stretch(
    signal: Signal, sections: Values, time: float, within: tuple[float, float]
) -> _Stretch | None:
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import sosfilt

    segment, zero = signal.timeline.locate(time)
    start = max(segment.start, zero + round((within[0] - _MARGIN) * signal.rate))
    stop = min(segment.stop, zero + round((within[1] + _MARGIN) * signal.rate))
    if stop - start < _MARGIN * signal.rate:
        return None
    values = signal.read(start, stop)
    bridge_holes(values)
    muscle = values[0] - values[1:].sum(axis=0)
    # Forwards only: a zero-phase filter would spread the burst to before its start.
    power = sosfilt(sections, muscle - muscle[0]) ** 2
    smooth = uniform_filter1d(power, max(1, round(_SMOOTHING * signal.rate)))
    times = np.interp(np.arange(start, stop), segment.knots, segment.knot_times) - time
    return _Stretch(times, power, np.sqrt(np.maximum(smooth, 0)), signal.rate, within)


def _rest_threshold(envelopes: Sequence[Values]) -> float:
    """The level at which a muscle is no longer at rest. Medians keep artefacts out of it."""
    quiet = np.median([np.quantile(envelope, 0.3) for envelope in envelopes] or [0])
    typical = np.median([envelope.max() for envelope in envelopes] or [0])
    return max(_ABOVE_REST * float(quiet), _OF_TYPICAL * float(typical), 1e-15)


def _threshold(heights: Sequence[float], lowest: float) -> float:
    """Without a lowest value, a skipped action would make any twitch count as a burst."""
    threshold = FIRST_THRESHOLD * max(heights)
    while threshold > max(min(heights), lowest):
        threshold *= LOWERING
    return max(threshold, lowest)


def _traces(
    stretches: Sequence[_Stretch | None],
    latencies: Sequence[float | None],
    within: tuple[float, float],
) -> list[Trace]:
    """Envelopes to plot: some without a burst, and others spread over the recording."""
    missed = [index for index, latency in enumerate(latencies) if latency is None][: _TRACES // 4]
    spread = np.linspace(0, len(latencies) - 1, _TRACES - len(missed)).round().astype(int).tolist()
    times, traces = np.linspace(*within, _TRACE_POINTS), []
    for index in sorted({*missed, *spread}):
        if stretch := stretches[index]:
            values = np.interp(times, stretch.times, stretch.envelope) * 1e6
            traces.append(Trace(index, [float(f"{value:.3g}") for value in values]))
    return traces
