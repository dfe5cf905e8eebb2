"""A whole recording as an MNE Raw."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ..epoching.recipe import Recipe, overridden
from ..errors import AnalysisError
from .channels import make_info
from .opening import open_recording
from .recording import MarkerTrack, Recording, Signal, keep_channels, require_room
from .resampling import Resampler, reach
from .timeline import Segment

log = logging.getLogger("unspoken")
MAX_FILLED_GAP = 3600.0
GAP = "BAD_gap"
_PIECE = 1 << 12


def read_raw(
    path: str | Path,
    *,
    stream: str | Sequence[str] = (),
    markers: str | None = None,
    unit: str | None = None,
    channels: Sequence[str] = (),
    **options: Any,
) -> mne.io.RawArray:
    """Load a recording in volts, with its markers as annotations.

    Parameters
    ----------
    path : str or Path
    stream, markers, unit, channels, **options
        As in `make_epochs`, as far as they are about reading the file.

    Returns
    -------
    mne.io.RawArray
        Data of shape (n_channels, n_times), in volts. A gap keeps its length, is bridged by a
        line and is annotated ``BAD_gap``. Assumptions are logged to the logger ``unspoken``.
    """
    recipe = overridden(Recipe(), stream=stream or None, markers=markers, unit=unit, **options)
    recording = open_recording(Path(path), recipe.selection)
    keep_channels(recording, channels)
    raw = to_raw(recording)
    for note in recording.messages:
        log.warning("%s: %s", recording.path.name, note)
    return raw


class _Grid:
    """The main signal's samples, with room for those that were lost."""

    def __init__(self, main: Signal) -> None:
        self.timeline = main.timeline
        self.shift = {0: 0}
        lost = 0
        for segment, (_, seconds) in zip(
            main.timeline.segments[1:], main.timeline.gaps, strict=True
        ):
            if seconds > MAX_FILLED_GAP:
                raise AnalysisError(
                    f"'{main.name}' pauses for {seconds / 3600:.1f} hours, which is too long to "
                    "fill. Make epochs from this file instead."
                )
            lost += max(0, round(seconds / main.timeline.period))
            self.shift[segment.start] = lost
        self.length = main.timeline.segments[-1].stop + lost

    def index(self, time: float) -> int:
        segment, sample = self.timeline.locate(time)
        return sample + self.shift[segment.start]


def to_raw(recording: Recording) -> mne.io.RawArray:
    """Every signal on the main one's sampling grid. Adds to the recording's notes."""
    main, grid = recording.signals[0], _Grid(recording.signals[0])
    channels = recording.channels
    require_room(len(channels) * grid.length, f"{recording.path.name} as a whole")
    data, row = np.zeros((len(channels), grid.length)), 0
    marks: list[tuple[int, float, str]] = []
    for signal in recording.signals:
        gaps = _fill(data[row : row + len(signal.channels)], signal, main, grid)
        marks += [(start, length / main.rate, GAP) for start, length in gaps]
        row += len(signal.channels)
        if signal.rate != main.rate:
            lost = f", and loses all above {main.rate / 2:g} Hz" if signal.rate > main.rate else ""
            recording.notes.append(
                f"'{signal.name}' is resampled from {signal.rate:g} to {main.rate:g} Hz{lost}. "
                "To keep its rate, name it alone with --stream."
            )
    marks += [
        (grid.index(span.start), span.seconds, _marked(span.text)) for span in recording.bad_spans
    ]
    for track in distinct_tracks(recording):
        durations = track.durations or [0.0] * len(track.times)
        rows = zip(track.times, durations, track.texts, strict=True)
        events = [(grid.index(time), seconds, _plain(text)) for time, seconds, text in rows]
        inside = [event for event in events if 0 <= event[0] < grid.length]
        if outside := len(events) - len(inside):
            recording.notes.append(f"{outside} markers of '{track.name}' lie outside the signal.")
        marks += inside
    info = make_info(channels, main.rate)
    info["description"] = "Simulated data" if recording.simulated else None
    raw = mne.io.RawArray(data, info, verbose="error")
    samples, lengths, texts = zip(*marks, strict=True) if marks else ((), (), ())
    annotations = mne.Annotations(np.divide(samples, main.rate), lengths, list(texts))
    return raw.set_annotations(annotations, verbose="error")


def _fill(rows: NDArray, signal: Signal, main: Signal, grid: _Grid) -> list[tuple[int, int]]:
    """Put a signal on the grid, and return the start and length of each stretch that it lacks."""
    gaps, filled = [], 0
    for segment in signal.timeline.segments:
        for piece, (start, values) in enumerate(_on_grid(signal, segment, main, grid)):
            if start > filled:
                before = rows[:, filled - 1] if filled else values[:, 0]
                rows[:, filled:start] = np.linspace(before, values[:, 0], start - filled, axis=1)
            if start > filled or (filled and not piece):
                gaps.append((min(filled, start), max(0, start - filled)))
            rows[:, start : (filled := start + values.shape[1])] = values
    if filled < grid.length:
        gaps.append((filled, grid.length - filled))
    return gaps


def _on_grid(
    signal: Signal, segment: Segment, main: Signal, grid: _Grid
) -> Iterator[tuple[int, NDArray]]:
    """Pieces of a segment: where each starts on the grid, and its values there."""
    if signal is main:
        for start in range(segment.start, segment.stop, _PIECE):
            stop = min(start + _PIECE, segment.stop)
            yield start + grid.shift[segment.start], signal.read(start, stop)
        return
    knots = np.concatenate([s.knots + grid.shift[s.start] for s in main.timeline.segments])
    knot_times = np.concatenate([s.knot_times for s in main.timeline.segments])
    end, margin = min(grid.length, grid.index(segment.ends) + 1), reach(signal.rate, main.rate)
    for start in range(max(0, grid.index(segment.begins)), end, _PIECE):
        times = np.interp(np.arange(start, min(start + _PIECE, end)), knots, knot_times)
        positions = np.interp(times, segment.knot_times, segment.knots)
        low = max(segment.start, int(positions.min()) - margin)
        high = min(segment.stop, int(positions.max()) + margin + 1)
        resampler = Resampler(positions - low, high - low, signal.rate / main.rate, signal.kinds)
        yield start, resampler(signal.read(low, high))


def distinct_tracks(recording: Recording) -> list[MarkerTrack]:
    """The tracks, without a trigger channel or a file's own markers that only repeat another."""
    tracks: list[MarkerTrack] = []
    main = recording.signals[0].timeline
    seen: set[int] = set()
    for track in recording.tracks:
        samples = {main.locate(time)[1] for time in track.times.tolist()}
        if not (track.fallback and samples <= seen):
            tracks.append(track)
            seen |= samples
    return tracks


def _marked(text: str) -> str:
    """MNE leaves out a stretch whose text starts with 'bad'."""
    return text if text.startswith("BAD_") else f"BAD_{text}"


def _plain(text: str) -> str:
    """MNE would take the words 'bad' and 'edge' for stretches to leave out."""
    return f"marker/{text}" if text.lower().startswith(("bad", "edge")) or not text else text
