"""Nieto et al. (2022), from the three BioSemi files of a participant that MOABB downloads.

MOABB's own reading holds all three in memory, drops the run numbers, and counts the action's 1 to
3.5 s from the cue, where they are meant from the trial's start half a second earlier.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from numpy.typing import NDArray

from ..epoching.build import cut_candidates
from ..epoching.candidates import Candidate
from ..epoching.provenance import Provenance, in_words
from ..epoching.recipe import Recipe
from ..errors import AnalysisError
from ..io.opening import open_recording
from ..io.recording import Recording, Selection, Signal

SESSIONS = (1, 2, 3)
_CONDITIONS = {"21": "pronounced", "22": "inner", "23": "visualized"}
_WORDS = {"31": "up", "32": "down", "33": "right", "34": "left"}
_EARS = ("EXG1", "EXG2")
_KINDS = dict.fromkeys(("EXG3", "EXG4", "EXG5", "EXG6"), "eog") | {"EXG7": "emg", "EXG8": "emg"}
_MISTAKEN = (3, 1, 3, "inner")
"""The participant, session and run that was announced as inner speech but was visualized."""
_RECIPE = {
    # The time before the cue is for the control that decodes it.
    "epochs": {"cue": {"from": -1, "to": 3}},
    "preprocessing": {"notch": 50, "band": "0.5 to 100 Hz", "resample": 256},
    "analyses": {
        "name": "inner speech",
        "pipeline": "tangent-ann",
        "only": {"condition": "inner"},
        "windows": "0.5 s to 3 s",
    },
}


def cut(paths: Sequence[Path], participant: int, provenance: Provenance) -> mne.EpochsArray:
    """An epoch around each cue. A session is a run, and each of its runs a block."""
    recipe = Recipe.model_validate(_RECIPE)
    rule = recipe.epochs["cue"]
    recordings = [open_recording(path, Selection()) for path in paths]
    candidates: list[Candidate] = []
    for session, recording in enumerate(recordings, 1):
        recording.signals, recording.notes = [_referenced(recording)], []
        for time, block, announced, word in _cues(recording):
            if mistaken := (participant, session, block, announced) == _MISTAKEN:
                recording.notes = [f"Block {block} counts as visualized, as its authors report."]
            cue = Candidate(recording, rule, time, word, session, block, len(candidates) + 1)
            cue.more = {"epoch": "cue", "condition": "visualized" if mistaken else announced}
            candidates.append(cue)
    assert recipe.preprocessing
    provenance.recipe_tree = recipe.to_tree()
    provenance.steps = ["referenced to the ear lobes", *in_words(recipe.preprocessing)]
    provenance.planned = dict(Counter(candidate.label for candidate in candidates))
    epochs = cut_candidates(recordings, candidates, recipe.preprocessing, provenance)
    return epochs.set_montage("biosemi128", on_missing="ignore", verbose="error")


def _cues(recording: Recording) -> Iterator[tuple[float, int, str, str]]:
    """Each cue's time, the number and the condition of its run, and its word."""
    track, block, condition = recording.tracks[0], 0, ""
    # Ignore codes that last one sample: the trigger lines do not all switch at once.
    lasting = np.diff(track.times, append=np.inf) * recording.signals[0].rate > 1.5
    for time, code, counts in zip(track.times.tolist(), track.texts, lasting, strict=True):
        if counts and code in _CONDITIONS:
            block, condition = block + 1, _CONDITIONS[code]
        elif counts and code in _WORDS and condition:
            yield time, block, condition, _WORDS[code]


def _referenced(recording: Recording) -> Signal:
    """The signal referenced to the ear lobes, because BioSemi records without a reference."""
    signal = recording.signals[0]
    ears = [channel.column for channel in signal.channels if channel.name in _EARS]
    if len(ears) != len(_EARS):
        raise AnalysisError(
            f"{recording.path} lacks the ear channels. Delete it, so that it is downloaded again."
        )

    def read(start: int, stop: int) -> NDArray:
        values = signal.read_stored(start, stop)
        return values - values[:, ears].mean(axis=1, keepdims=True)

    channels = tuple(
        replace(channel, kind=_KINDS.get(channel.name, channel.kind))
        for channel in signal.channels
        if channel.kind != "stim" and channel.name not in _EARS
    )
    return replace(signal, channels=channels, read_stored=read)
