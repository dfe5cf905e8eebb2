"""What a recording holds, what is wrong with it, and how to epoch it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...common.problems import Problem
from ...recorder.xdf import XdfStream
from ..epoching.external_events import marker_counts
from ..errors import AnalysisError
from .attempts import read_attempts
from .opening import is_xdf, open_recording
from .recording import MarkerTrack, Selection, Signal
from .stream_choice import choice_for, has_signal, is_markers, likely_signals
from .suggestion import guess_events
from .xdf_source import XdfSource, declared_streams


@dataclass
class StreamFacts:
    """One stream. Times are seconds from the file's first sample."""

    name: str
    type: str
    channels: int
    rate: float
    """The declared samples per second."""
    samples: int
    id: int | None = None
    measured_rate: float | None = None
    begins: float | None = None
    ends: float | None = None
    gaps: list[dict[str, float]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    markers: dict[str, int] = field(default_factory=dict)


@dataclass
class Inspection:
    """The streams of a file, its faults, and what would be assumed to epoch it."""

    streams: list[StreamFacts]
    problems: list[str]
    notes: list[str] = field(default_factory=list)
    simulated: bool = False
    protocols: list[str] = field(default_factory=list)
    """The protocols that Unspoken ran in it."""
    epoch_options: list[str] | None = None
    """Options with which ``epoch`` would work, or None if there is nothing to cut."""


def inspect(path: Path) -> Inspection:
    """Describe an XDF file, or any recording that MNE reads."""
    inspection = _inspect_xdf(XdfSource(path)) if is_xdf(path) else _inspect_other(path)
    origin = min((s.begins for s in inspection.streams if s.begins is not None), default=0)
    for stream in inspection.streams:
        if stream.begins is not None and stream.ends is not None:
            stream.begins, stream.ends = (
                round(t - origin, 4) for t in (stream.begins, stream.ends)
            )
        for gap in stream.gaps:
            gap["at"] = round(gap["at"] - origin, 4)
    return inspection


def _inspect_xdf(source: XdfSource) -> Inspection:
    file, streams = source.file, source.file.streams
    tracks = {s: source.track(s) for s in streams if is_markers(s) and len(s)}
    events = list(tracks.values())
    main, extra = likely_signals(file, declared_streams(events))
    signals: dict[XdfStream, Signal] = {}
    for stream in streams:
        if not len(stream):
            # Many amplifiers offer a marker stream that is never used.
            if is_markers(stream) and tracks:
                source.notes.append(f"{_title(stream)} is empty.")
            else:
                source.problems.append(Problem("empty-stream", f"{_title(stream)} is empty."))
        elif stream not in tracks and has_signal(stream):
            try:
                signals[stream] = source.timed(stream)
            except AnalysisError as error:
                source.problems.append(error.problem)
    for stream in dict.fromkeys(s for s in main + extra if s in signals):
        signals[stream] = source.described(stream, signals[stream], events, Selection(), set())
        source.problems += [
            Problem("markers-outside", t) for t in _outside(signals[stream], events)
        ]
    inspection = Inspection([], list(map(str, source.problems)), source.notes)
    for stream in streams:
        h, samples = stream.header, sum(map(len, source.chains[stream]))
        facts = StreamFacts(h.name, h.type, h.channel_count, h.rate, samples, stream.id)
        inspection.streams.append(_measured(facts, signals.get(stream), tracks.get(stream)))
        inspection.simulated |= h.simulated
    for track in events:
        if track.session:
            inspection.protocols.append(track.session.protocol.name)
            inspection.problems += map(str, read_attempts(track)[1])
    if not (usable := [stream for stream in main if stream in signals]):
        inspection.problems.append("The file holds no signal.")
    elif (options := _event_options(signals[usable[0]], events)) is not None:
        several = ["--stream", choice_for(usable[0], file)] if len(main) > 1 else []
        inspection.epoch_options = several + options
    if len(main) > 1:
        choices = ", ".join(f"'{choice_for(stream, file)}'" for stream in main)
        inspection.notes.append(
            f"Several streams could be the EEG. Give --stream one of {choices}."
        )
    return inspection


def _inspect_other(path: Path) -> Inspection:
    recording = open_recording(path, Selection())
    signal = recording.signals[0]
    track = next(iter(recording.tracks), MarkerTrack("events", "", np.empty(0), []))
    samples = signal.timeline.segments[-1].stop
    streams = [
        _measured(StreamFacts("signal", "EEG", len(signal.channels), signal.rate, samples), signal),
        _measured(StreamFacts("events", "Markers", 1, 0, len(track.times)), None, track),
    ]
    problems = [f"{s.text}: {s.seconds:.3f} s at {s.start:.1f} s." for s in recording.bad_spans]
    options = _event_options(signal, [track])
    return Inspection(streams, problems, recording.notes, recording.simulated, [], options)


def _title(stream: XdfStream) -> str:
    return f"'{stream.header.name}' (stream {stream.id}, type {stream.header.type or 'none'})"


def _measured(
    facts: StreamFacts, signal: Signal | None, track: MarkerTrack | None = None
) -> StreamFacts:
    if signal:
        timeline = signal.timeline
        facts.measured_rate = float(f"{1 / timeline.period:.7g}") if facts.samples > 1 else None
        facts.begins, facts.ends = timeline.span
        facts.gaps = [{"at": at, "seconds": round(seconds, 4)} for at, seconds in timeline.gaps]
        facts.labels = [channel.name for channel in signal.channels]
    if track and len(track.times):
        facts.begins, facts.ends = float(track.times.min()), float(track.times.max())
        facts.markers = dict(marker_counts([track]).most_common())
    return facts


def _outside(signal: Signal, tracks: Sequence[MarkerTrack]) -> list[str]:
    begins, ends = signal.timeline.span
    problems = []
    for track in tracks:
        # Streams start and stop a moment apart.
        count = int(((track.times < begins - 1) | (track.times > ends + 1)).sum())
        if count and count == len(track.times):
            problems.append(
                f"'{track.name}' and '{signal.name}' do not overlap in time. They may have been "
                "stamped by different clocks."
            )
        elif count:
            problems.append(f"{count} markers of '{track.name}' lie outside '{signal.name}'.")
    return problems


def _event_options(signal: Signal, tracks: Sequence[MarkerTrack]) -> list[str] | None:
    if own := [track.session.protocol for track in tracks if track.session]:
        phase = own[0].trial_specs[0].phase
        return [] if own[0].epochs else ["--event", f"{phase}=trial", "--tmin", "0", "--tmax", "1"]
    if (guess := guess_events(tracks, signal)) is None:
        return None
    options = ["--markers", guess.track.choice] if len(tracks) > 1 else []
    for marker, label in guess.events.items():
        event = f"{marker}={label}"
        options += [f"--event={event}"] if event.startswith("-") else ["--event", event]
    return [*options, "--tmin", "0", "--tmax", f"{guess.tmax:g}"]
