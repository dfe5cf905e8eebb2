"""Cuts the data of all candidates, and builds one MNE Epochs object."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import mne
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...paradigms.schema.epochs import Preprocessing
from ..errors import AnalysisError
from ..io.channels import ChannelInfo, make_info
from ..io.recording import Recording, Signal, require_room
from .candidates import Candidate, Cut, by_recording
from .causal import CausalCutter
from .cutting import OUTSIDE, Cutter, EpochWindow, why_missing


def require_alike(recordings: Sequence[Recording], resampled: bool) -> None:
    """Refuse recordings whose epochs could not share one array."""
    first = recordings[0]
    names = {channel.name for channel in first.channels}
    for other in recordings[1:]:
        both = f"{first.path.name} and {other.path.name}"
        if differ := sorted(names ^ {channel.name for channel in other.channels}):
            raise AnalysisError(
                f"{both} have different channels: {', '.join(differ[:8])} are in only one. "
                "Choose those in both with --channels, or epoch the files apart."
            )
        if not resampled and first.signals[0].rate != other.signals[0].rate:
            raise AnalysisError(
                f"{both} have different rates ({first.signals[0].rate:g} and "
                f"{other.signals[0].rate:g} Hz). Give --resample, or epoch the files apart."
            )


def cut_all(
    candidates: Sequence[Candidate],
    channels: Sequence[ChannelInfo],
    window: EpochWindow,
    steps: Preprocessing,
) -> NDArray[np.float64]:
    """The data of the candidates that can be cut. The others get their reason."""
    require_room(len(candidates) * len(channels) * len(window), "These epochs")
    jobs = []
    for group in by_recording(candidates):
        recording, kind = group[0].recording, CausalCutter if steps.causal else Cutter
        cutters = [
            kind(_to_filter(signal, channels), window, steps) for signal in recording.signals
        ]
        for span, c in product(recording.bad_spans, group):
            if (
                -span.seconds + window.first / window.rate
                <= span.start - c.time
                <= window.last / window.rate
            ):
                c.dropped = c.dropped or f"{span.text}: the file marks part of it as bad"
        for signal, cutter in zip(recording.signals, cutters, strict=True):
            reasons = [why_missing(signal, c.time, cutter.low, cutter.high) for c in group]
            if set(reasons) == {OUTSIDE}:
                _refuse_if_apart(signal, group)
            of = "" if signal is recording.signals[0] else f" ('{signal.name}')"
            for candidate, reason in zip(group, reasons, strict=True):
                candidate.dropped = candidate.dropped or (reason and reason + of)
        jobs.append((recording, cutters, [c.time for c in group if not c.dropped]))
    data = np.empty((sum(len(times) for *_, times in jobs), len(channels), len(window)))
    done = 0
    for recording, cutters, times in jobs:
        part, row = data[done : done + len(times)], 0
        for signal, cutter in zip(recording.signals, cutters, strict=True):
            cutter.cut(times, part[:, row : row + len(signal.channels)])
            row += len(signal.channels)
        names = [channel.name for channel in recording.channels]
        if names != [channel.name for channel in channels]:
            part[:] = part[:, [names.index(channel.name) for channel in channels]]
        done += len(times)
    return data


def _to_filter(signal: Signal, channels: Sequence[ChannelInfo]) -> Signal:
    """EMG keeps its own band beside EEG. Without any EEG, the filters are meant for the EMG."""
    if any(channel.kind == "eeg" for channel in channels):
        return signal
    as_eeg = (c if c.kind == "stim" else replace(c, kind="eeg") for c in signal.channels)
    return replace(signal, channels=tuple(as_eeg))


def _refuse_if_apart(signal: Signal, group: Sequence[Candidate]) -> None:
    first, last = min(c.time for c in group), max(c.time for c in group)
    begins, ends = signal.timeline.span
    if first > ends + 1 or last < begins - 1:
        raise AnalysisError(
            f"In {group[0].recording.path.name}, the markers and '{signal.name}' do not overlap "
            f"in time: the markers span {first:.1f} to {last:.1f} s and the signal {begins:.1f} "
            f"to {ends:.1f} s. Either they were stamped by different clocks, which must be mended "
            "at the source, or --stream or --markers must name another stream."
        )


def assemble(cut: Cut, labels: Sequence[str]) -> mne.EpochsArray:
    """Epochs with metadata and a drop log. ``labels`` fixes the event codes, in sorted order."""
    kept, window, candidates = cut.kept, cut.window, cut.candidates
    names, codes = _event_names(candidates, labels)
    kept_names = [name for name, c in zip(names, candidates, strict=True) if not c.dropped]
    samples, previous, offset = [], -1, 0
    for group in by_recording(kept):
        for candidate in group:
            # MNE wants each event on a sample of its own; the data is cut at the true one.
            previous = max(offset + round(candidate.onset * window.rate), previous + 1)
            samples.append(previous)
        offset = previous + len(window)
    if previous > np.iinfo(np.int32).max:  # weeks between events; the metadata keeps their onsets
        samples = range(0, len(kept) * len(window), len(window))
    return mne.EpochsArray(
        cut.data,
        make_info(cut.channels, window.rate),
        events=np.array([(s, 0, codes[n]) for s, n in zip(samples, kept_names, strict=True)]),
        tmin=window.first / window.rate,
        event_id={name: code for name, code in codes.items() if name in kept_names},
        metadata=_metadata(kept),
        selection=[index for index, candidate in enumerate(candidates) if not candidate.dropped],
        drop_log=tuple((c.dropped,) if c.dropped else () for c in candidates),
        verbose="error",
    )


def _event_names(
    candidates: Sequence[Candidate], labels: Sequence[str]
) -> tuple[list[str], dict[str, int]]:
    """Each candidate's label, tagged as in ``go/covert`` where conditions differ, and the codes."""
    conditions = [str(candidate.more.get("condition", "")) for candidate in candidates]
    tagged = len(set(conditions) - {""}) > 1
    names = [
        f"{candidate.label}/{condition}" if tagged and condition else candidate.label
        for candidate, condition in zip(candidates, conditions, strict=True)
    ]
    plain = sorted({*labels, *(candidate.label for candidate in candidates)})
    tags = ["", *(f"/{condition}" for condition in sorted(set(conditions) - {""}) if tagged)]
    possible = [label + tag for tag in tags for label in plain]
    return names, {name: code for code, name in enumerate(possible, 1)}


def _metadata(kept: Sequence[Candidate]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "label": c.label,
            "run": c.run,
            "block": c.block,
            "trial": c.trial,
            **c.more,
            "file": c.recording.path.name,
            "onset": c.onset,
        }
        for c in kept
    )
