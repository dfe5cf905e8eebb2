"""``make_epochs``: recordings in, labelled MNE epochs out."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import mne

from ...paradigms.schema.epochs import Preprocessing
from ..errors import AnalysisError
from ..io.opening import OpenRecordings, Paths
from ..io.recording import Recording, keep_channels
from . import external_events, protocol_events
from .assembly import assemble, cut_all, require_alike
from .candidates import Candidate, Cut
from .cleaning import clean
from .cutting import EpochWindow
from .emg import move_to_onsets
from .provenance import Dropped, Provenance, in_words
from .recipe import DEFAULT_SECONDS, Recipe, choose_rules, overridden, rules_for_events, with_window

log = logging.getLogger("unspoken")


def make_epochs(
    paths: Paths | OpenRecordings,
    *,
    recipe: Recipe | str | Path | None = None,
    events: Mapping[str, str] | None = None,
    names: Sequence[str] = (),
    tmin: float | None = None,
    tmax: float | None = None,
    band: tuple[float, float] | None = None,
    notch: float | Sequence[float] | None = None,
    resample: float | None = None,
    causal: bool | None = None,
    stream: str | Sequence[str] = (),
    markers: str | None = None,
    unit: str | None = None,
    channels: Sequence[str] = (),
) -> mne.EpochsArray:
    """Cut labelled epochs, in volts, from one or more recordings.

    Unspoken's own files need no options: their protocol says what to cut and how to preprocess.
    Other files need ``events`` or a ``recipe``; each is a run, and is filtered only if asked.

    Parameters
    ----------
    paths : path or sequence of paths
        The recordings.
    recipe : Recipe or path, optional
        Epochs, preprocessing and analyses, or a YAML file of them. The other options override it.
    events : dict, optional
        Maps a marker's text, number or pattern (with ``*`` and ``?``) to a label.
    names : sequence of str
        Which of the protocol's or recipe's epochs to cut. ``"*"`` includes the extra ones.
    tmin, tmax : float, optional
        The epoch's first and last sample, in seconds from the marker.
    band : (float, float), optional
        The pass band of a Butterworth filter, in Hz.
    notch : float or sequence of float, optional
        Frequencies to remove, in Hz.
    resample : float, optional
        The sampling rate of the epochs, in Hz.
    causal : bool, optional
        Whether to use nothing after an epoch's end, as a live decoder must.
    stream, markers : str, optional
        The signal and marker streams of an XDF file, by name or id. ``stream`` may be a list.
    unit : {"V", "mV", "uV", "nV"}, optional
        The signal's unit, where the file has none or a wrong one.
    channels : sequence of str
        The channels to keep, by name or as numbers like ``"1-8"``.

    Returns
    -------
    mne.EpochsArray
        Data of shape (n_epochs, n_channels, n_times), in volts. The metadata has ``label``,
        ``run``, ``block`` and ``trial``, and ``drop_log`` gives the reason for each epoch that
        was left out. Assumptions are logged to the logger ``unspoken``.
    """
    if not isinstance(recipe, Recipe):
        recipe = Recipe() if recipe is None else Recipe.load(recipe)
    lists = {"stream": stream or None, "channels": channels or None}
    recipe = overridden(recipe, markers=markers, unit=unit, **lists)
    files = paths if isinstance(paths, OpenRecordings) else OpenRecordings(paths)
    recordings = files.select(recipe.selection)
    provenance = Provenance(
        files=[recording.path.name for recording in recordings],
        simulated=any(recording.simulated for recording in recordings),
    )
    sessions = [] if events else protocol_events.read_sessions(recordings, recipe)
    if sessions:
        provenance.protocol_tree = sessions[0].header.protocol_tree
        recipe = protocol_events.completed(recipe, sessions)
    if events:
        if not recipe.epochs and (tmin is None or tmax is None):
            tmax = max(tmin or 0, 0) + DEFAULT_SECONDS if tmax is None else tmax
            provenance.notes.append(
                f"Epochs span {tmin or 0:g} to {tmax:g} s; --tmin and --tmax set that."
            )
        rules = rules_for_events(events, next(iter(recipe.epochs.values()), None))
    elif not (rules := recipe.epochs):
        raise external_events.no_rules(recordings)
    chosen = choose_rules(rules, [names] if isinstance(names, str) else names, provenance.notes)
    rules = {name: with_window(rule, tmin, tmax) for name, rule in chosen.items()}
    steps = recipe.preprocessing or Preprocessing()
    steps = overridden(steps, band=band, notch=notch, resample=resample, causal=causal)
    if steps.causal and steps.ica:
        steps = steps.model_copy(update={"ica": False})
        provenance.notes.append("ICA needs the whole recording, so causal epochs go without it.")
    recipe = recipe.model_copy(update={"epochs": rules, "preprocessing": steps})
    provenance.recipe_tree, provenance.steps = recipe.to_tree(), in_words(steps)
    found, planned = (
        protocol_events.find_trials(sessions, rules)
        if sessions
        else external_events.find(recordings, rules)
    )
    provenance.planned = dict(planned)
    provenance.onsets = move_to_onsets(found)
    for recording in recordings:
        keep_channels(recording, recipe.channels)
    return cut_candidates(recordings, found, steps, provenance)


def cut_candidates(
    recordings: Sequence[Recording],
    candidates: Sequence[Candidate],
    steps: Preprocessing,
    provenance: Provenance,
) -> mne.EpochsArray:
    """Cut and clean the epochs, and complete the provenance that they carry."""
    provenance.rates = sorted({recording.signals[0].rate for recording in recordings})
    if not candidates:
        raise AnalysisError("No epoch is left. No trial was recorded. Check the files.")
    require_alike(recordings, resampled=steps.resample is not None)
    window = EpochWindow.of(candidates[0].rule, steps.resample or recordings[0].signals[0].rate)
    channels, wide = recordings[0].channels, window.around(steps.baseline)
    cut = Cut(candidates, channels, wide, cut_all(candidates, channels, wide, steps))
    if len(cut.data):
        clean(cut, window, steps, provenance)
    reasons = Counter(candidate.dropped for candidate in candidates if candidate.dropped)
    losses = [f"{count} of {len(candidates)} dropped: {why}." for why, count in reasons.items()]
    provenance.notes += [f"{r.path.name}: {note}" for r in recordings for note in r.messages]
    for note in provenance.notes:
        log.warning("%s", note)
    if not len(cut.data):
        cut_short = reasons.keys() <= {protocol_events.INTERRUPTED, protocol_events.REPEATED}
        fix = "Resume the session." if cut_short else "Check the files, --tmin, --tmax and --unit."
        raise AnalysisError(f"No epoch is left. {' '.join(losses)} {fix}")
    for loss in losses:
        log.warning("%s", loss)
    provenance.dropped = [
        Dropped(c.recording.path.name, c.trial, c.label, c.onset, c.dropped)
        for c in candidates
        if c.dropped
    ]
    epochs = assemble(cut, list(provenance.planned))
    epochs.baseline = steps.baseline
    epochs.info["bads"] = [channel.name for channel in provenance.removed_channels]
    epochs.info["description"] = provenance.to_text()
    return epochs
