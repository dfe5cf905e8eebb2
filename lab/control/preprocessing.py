"""From a stream's raw samples to exactly the window that a model was trained on."""

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from ...analysis.epoching.causal import LiveWindow
from ...analysis.epoching.cutting import EpochWindow
from ...analysis.epoching.recipe import Recipe
from ...analysis.io import resampling
from ...analysis.io.channels import (
    ChannelInfo,
    StreamChannels,
    pick_channels,
    some_of,
    stream_channels,
)
from ...analysis.io.timeline import Timeline
from ...analysis.io.xdf_source import RATE_TOLERANCE
from ...analysis.models.saved import Description
from ...common.problems import Problem
from ...paradigms.presentation.clocks import Clock
from ...paradigms.schema.epochs import EpochRule, Preprocessing
from ...paradigms.schema.protocol import Stream
from ...recorder.lsl.buffer import StreamBuffer
from ...recorder.lsl.discovery import ResolvedStream, StreamResolver
from ...recorder.lsl.inlet import Inlet, Piece
from ...recorder.lsl.restart import RestartFinder
from ...recorder.xdf import StreamHeader
from ..errors import LabError
from ..terminal.output import note
from .conditioning import is_averaged

Pull = Callable[[], Iterable[Piece]]
GIVE_UP = 1.5
"""Timeout in seconds for a window's missing samples, counted from the window's end."""
_CHECKED_SAMPLES = 8
_PROBE, _PROBE_TIMEOUT = 1.0, 10.0
_STEADY = 8.0
"""Seconds that are kept beyond a window. The sampling clock is estimated from their stamps."""


def causal_recipe(about: Description) -> tuple[EpochRule, Preprocessing]:
    """The model's epochs and preprocessing. Raises LabError if they cannot be made live."""
    if about.recipe is None:
        raise LabError(
            "The model was trained on epochs made elsewhere, so their preprocessing is unknown. "
            "Train it on the recordings, with --causal."
        )
    steps = about.recipe.preprocessing or Preprocessing()
    resampled = any(rate != about.sfreq for rate in about.recorded_rates)
    filtered = steps.filters or (steps.emg and steps.emg.filters)
    if not steps.causal and (filtered or steps.ica or resampled):
        raise LabError(
            f"The model '{about.task}' was trained on epochs whose preprocessing looks into the "
            "future, which a live decoder cannot do. Train it again with --causal."
        )
    rule = next(iter(about.recipe.epochs.values()))
    if rule.to_phase_end or steps.interpolate:
        cause = "interpolated channels" if steps.interpolate else "epochs as long as their phase"
        fix = "with the bad channels left out" if steps.interpolate else "on epochs of one length"
        raise LabError(
            f"The model '{about.task}' was trained on {cause}, which a live decoder cannot make. "
            f"Train it again {fix}."
        )
    return rule, steps


def declared_stream(abouts: Sequence[Description]) -> Stream:
    """A stream with the models' channels."""
    kinds = {
        name: kind
        for about in abouts
        for name, kind in zip(about.channels, about.kinds or repeat("eeg"), strict=False)
    }
    eeg, emg = (tuple(name for name in kinds if (kinds[name] == "emg") == b) for b in (False, True))
    rate = (*abouts[0].recorded_rates, abouts[0].sfreq)[0]
    return Stream(type="EEG" if eeg else "EMG", rate=rate, channels=eeg, emg=emg)


def live_channels(
    abouts: Sequence[Description],
    header: StreamHeader,
    probes: Sequence[NDArray] = (),
    unit: str | None = None,
) -> StreamChannels:
    """The stream's channels, named and scaled as they were for the training."""
    selection = (abouts[0].recipe or Recipe()).selection.for_channels
    if header.simulated:  # it has the models' own names already
        selection = {}
    selection |= {"unit": unit} if unit else {}
    return stream_channels(header, [declared_stream(abouts)], probes, **selection)


class OnlinePreprocessor:
    """One model's window, from the samples ``low`` up to ``high`` around a prompt."""

    def __init__(
        self, about: Description, header: StreamHeader, channels: Sequence[ChannelInfo]
    ) -> None:
        if problem := misfit(about, header):
            raise LabError(problem)
        rule, steps = causal_recipe(about)
        rate, sfreq = _trained_rate(about, header.rate) or header.rate, about.sfreq
        epoch = EpochWindow.of(rule, sfreq)
        first = round(about.tmin * sfreq)
        wanted = EpochWindow(first, first + about.samples - 1, sfreq)
        # Wait only for the window, and for the samples after it that the resampler needs.
        reach = math.ceil(resampling.reach(rate, sfreq) * sfreq / rate) + 1 if rate != sfreq else 0
        epoch = EpochWindow(epoch.first, min(epoch.last, wanted.last + reach), sfreq)
        if steps.reference:
            channels, steps = _reference_as_trained(about, channels, steps)
        self._cut = LiveWindow(channels, about.channels, rate, epoch, steps)
        self._columns = [channel.column for channel in self._cut.inputs]
        self._scales = np.array([[channel.scale] for channel in self._cut.inputs])
        self.key = (about.channels, rate, epoch, wanted, steps)
        """Equal for preprocessors that give the same window."""
        self._wanted = epoch.columns(wanted)
        self.low, self.high = self._cut.low, self._cut.high

    def __call__(self, stored: NDArray, zero: int) -> NDArray[np.float64]:
        """``stored`` is (samples, columns) as the stream gives it, with the prompt at ``zero``."""
        stretch = stored[zero + self.low : zero + self.high, self._columns].T
        with np.errstate(invalid="ignore"):
            return self._cut(np.multiply(stretch, self._scales, order="C"))[:, self._wanted]


def _reference_as_trained(
    about: Description, channels: Sequence[ChannelInfo], steps: Preprocessing
) -> tuple[Sequence[ChannelInfo], Preprocessing]:
    """The EEG channels that the model lacks were left out or bad, and so not in its average."""
    if about.recipe and about.recipe.channels:
        kept = pick_channels(channels, about.recipe.channels)
        channels = [channel for channel in channels if channel.name in kept]
    own = {name.lower() for name in about.channels}
    others = [c.name for c in channels if c.kind == "eeg" and c.name.lower() not in own]
    bad = tuple(others) if is_averaged(steps) and "eeg" in (about.kinds or ["eeg"]) else ()
    return channels, steps.model_copy(update={"bad_channels": bad})


def _trained_rate(about: Description, rate: float) -> float | None:
    trained = about.recorded_rates or (about.sfreq,)
    return next((one for one in trained if abs(rate - one) <= RATE_TOLERANCE * one), None)


def misfit(about: Description, header: StreamHeader) -> Problem | None:
    """How a stream differs from those that the model was trained on, if it does."""
    by_name = {channel.name.lower(): channel for channel in live_channels([about], header).channels}
    differences = []
    if missing := [name for name in about.channels if name.lower() not in by_name]:
        differences.append(
            f"It lacks {len(missing)} of the model's {len(about.channels)} channels: "
            f"{some_of(missing)}. It has {some_of([c.name for c in by_name.values()])}."
        )
    if _trained_rate(about, header.rate) is None:
        trained = " or ".join(f"{rate:g}" for rate in about.recorded_rates or (about.sfreq,))
        differences.append(f"It runs at {header.rate:g} Hz; the model was trained at {trained} Hz.")
    text = f"The stream '{header.name}' does not fit the model. {' '.join(differences)}"
    fix = "Set the amplifier as it was for the calibration, or calibrate again."
    return Problem("model-misfit", text, fix) if differences else None


def best_fit(headers: Sequence[StreamHeader], abouts: Sequence[Description]) -> int:
    """The position of the first stream that has the most of the models' channels."""
    wanted = {name.lower() for about in abouts for name in about.channels}
    names = (
        {one.name.lower() for one in live_channels(abouts, header).channels} for header in headers
    )
    return int(np.argmax([len(wanted & own) for own in names]))


class WindowCutter:
    """Every model's window from one stream. ``probe`` is about a second of its samples."""

    def __init__(
        self,
        abouts: Sequence[Description],
        header: StreamHeader,
        probe: NDArray,
        unit: str | None,
    ) -> None:
        found = live_channels(abouts, header, [probe], unit)
        note(*(f"'{header.name}': {problem}" for problem in (*found.notes, *found.problems)))
        self._each = [OnlinePreprocessor(about, header, found.channels) for about in abouts]
        given = abouts[0].recipe and abouts[0].recipe.delay
        self.delay = header.delay if given is None or header.simulated else given
        """Seconds by which the amplifier's stamps are late."""
        self.low = min(one.low for one in self._each)
        self.high = max(one.high for one in self._each)

    def __call__(self, stored: NDArray, zero: int) -> list[NDArray[np.float64]]:
        first, *others = self._each
        window = first(stored, zero)
        return [window, *(window if o.key == first.key else o(stored, zero) for o in others)]

    def checksum(self, stored: NDArray, zero: int) -> str:
        """Of the last samples of the windows. It finds those very samples in a recording."""
        last = stored[max(0, zero + self.high - _CHECKED_SAMPLES) : zero + self.high]
        return f"{zlib.crc32(np.ascontiguousarray(last).data):08x}"


class SignalWindows:
    """Cuts the models' windows from a stream as it arrives.

    ``pull`` gives the samples since its last call, with stamps on the clock of the prompts.
    """

    def __init__(
        self,
        abouts: Sequence[Description],
        header: StreamHeader,
        pull: Pull,
        clock: Clock,
        unit: str | None,
    ) -> None:
        self.header, self._pull = header, pull
        self._buffer = StreamBuffer(header.rate, _PROBE_TIMEOUT)
        probe = self._probe(clock)
        self._cutter = cutter = WindowCutter(abouts, header, probe[1], unit)
        self.lead = max(0, -cutter.low / header.rate - cutter.delay)
        """The seconds before a prompt that its windows need."""
        self.check = ""
        """The checksum of the windows that were cut last."""
        self._buffer = StreamBuffer(header.rate, self.lead + cutter.high / header.rate + _STEADY)
        self._buffer.add(*probe)

    def poll(self) -> bool:
        """Read the samples that have arrived. Returns whether there were any."""
        before = self._buffer.count
        for piece in self._pull():
            self._buffer.add(*piece)
        return self._buffer.count > before

    def at(self, prompt: float) -> list[NDArray[np.float64]] | None:
        """Each model's window. None if it is too soon, and empty if samples were lost."""
        prompt += self._cutter.delay
        if self._buffer.last_stamp < prompt + (self._cutter.high - 2) / self.header.rate:
            return None
        stamps, values = self._buffer.read()
        if not np.isfinite(stamps).all() or stamps.max() <= stamps.min():
            return []
        timeline = Timeline.from_stamps(stamps, self.header.rate)
        segment, zero = timeline.locate(prompt)
        if zero + self._cutter.high > segment.stop:
            return None if segment is timeline.segments[-1] else []
        if zero + self._cutter.low < segment.start or timeline.is_ambiguous(prompt):
            return []
        self.check = self._cutter.checksum(values, zero)
        return self._cutter(values, zero)

    def _probe(self, clock: Clock) -> Piece:
        """The first second of samples, which shows the channels' kinds and unit."""
        deadline = clock.now() + _PROBE_TIMEOUT
        self.poll()
        while len(self._buffer) < max(2, _PROBE * self.header.rate):
            if clock.now() > deadline:
                raise LabError(
                    f"'{self.header.name}' sends no samples, or does not answer clock queries. "
                    "Check the amplifier's power, cable and LSL program."
                )
            clock.wait_until(clock.now() + 0.05)
            self.poll()
        return self._buffer.read()


class LiveSignal:
    """A stream on LSL. It follows an amplifier that is restarted."""

    def __init__(self, found: ResolvedStream, resolver: StreamResolver) -> None:
        self._inlet, self._restarts = Inlet(found), RestartFinder(resolver)
        self.header = self._inlet.header

    def pull(self) -> Iterator[Piece]:
        """The samples since the last call, with stamps on this computer's clock."""
        self._inlet = inlet = self._restarts.follow(self._inlet)
        inlet.measure_clock()
        if inlet.offset is not None:
            yield from ((stamps + inlet.offset, values) for stamps, values in inlet.pull(0))
