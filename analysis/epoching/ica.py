"""Removes eye, muscle and movement components by MNE's ICA. Labels are not used.

MNE's detectors name the components. With their default settings they miss blinks on a small cap
and remove much of the brain's signal (benchmarks/ica_detectors.py), so each has further
conditions here. docs/pipelines.md states them for a methods section.
"""

import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import mne
import numpy as np
from numpy.typing import NDArray
from scipy.signal import welch
from sklearn.exceptions import ConvergenceWarning

from ..io.recording import Recording
from .candidates import Cut
from .provenance import Component

Values = NDArray[np.float64]

MAX_COMPONENTS = 30
_FIT_SAMPLES, _FITTED_EPOCHS, _SAMPLES_PER_WEIGHT = 40_000, 200, 20
_BLINK_SITES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AFp1", "AFp2")
_GAZE_SITES = (("F7", "F8"), ("AF7", "AF8"), ("F9", "F10"))
_EYE_CORRELATION, _EYE_VOLTS, _EYE_SLOW_SHARE = 0.6, 25e-6, 0.6
_MUSCLE_HERTZ, _FOCAL_SHARE = (35, 45), 0.5
_MOVEMENT_KURTOSIS, _MOVEMENT_VOLTS = 20, 150e-6
_SHOWN_SECONDS, _SHOWN_POINTS = 2.0, 200


class Decomposition(NamedTuple):
    """Independent components, largest first."""

    unmixing: Values
    """(components, channels)"""
    mixing: Values
    """(channels, components)"""
    artefacts: dict[int, tuple[str, str]]
    """The components to remove, each with its kind and the reason."""


def remove_artefacts(cut: Cut, eeg: list[int], band: tuple[float, float] | None) -> list[Component]:
    """Clean these rows in place, each run by itself, and describe what was taken out."""
    removed, rate, names = [], cut.window.rate, [cut.channels[row].name for row in eeg]
    for recording, run, data in _runs(cut):
        some = data[np.unique(np.linspace(0, len(data) - 1, _FITTED_EPOCHS).astype(int))]
        joined = np.hstack(list(some - some.mean(axis=2, keepdims=True)))
        eog = {c.name: joined[row] for row, c in enumerate(cut.channels) if c.kind == "eog"}
        found = decompose(joined[eeg], names, eog, rate, 0.9 * band[1] if band else rate)
        if found is None:
            recording.notes.append(
                f"There are too few channels or samples for ICA{run}; it is left out."
            )
            continue
        unmixing, mixing, artefacts = found
        chosen = list(artefacts)
        for epoch in data:
            epoch[eeg] -= mixing[:, chosen] @ (unmixing[chosen] @ epoch[eeg])
        for number, (kind, reason) in artefacts.items():
            source = unmixing[number] @ joined[eeg] * mixing[:, number].max()
            weights = dict(zip(names, _rounded(mixing[:, number] * 1e6), strict=True))
            example = _example(source.reshape(len(some), -1), rate)
            name = recording.path.name + run
            removed.append(Component(name, number + 1, kind, reason, weights, *example))
        kinds = ", ".join(f"{number + 1} ({kind})" for number, (kind, _) in artefacts.items())
        recording.notes.append(
            f"Of {len(unmixing)} ICA components{run}, removed: {kinds or 'none'}."
        )
    return removed


def _runs(cut: Cut) -> Iterator[tuple[Recording, str, Values]]:
    """Each run of each file, with " in run N" if the file has several, and a view of its epochs.

    Spoken and imagined runs have different artefacts, so they cannot share components.
    """
    runs = iter([candidate.run for candidate in cut.kept])
    for recording, data in cut.parts():
        sizes = [(run, len(list(group))) for run, group in groupby(next(runs) for _ in data)]
        start = 0
        for run, size in sizes:
            yield recording, f" in run {run}" if len(sizes) > 1 else "", data[start : start + size]
            start += size


def decompose(
    eeg: Values, names: Sequence[str], eog: dict[str, Values], rate: float, highest: float
) -> Decomposition | None:
    """ICA of volts (channels, samples), or None if there are too few of either.

    ``highest`` is the highest frequency that the filters left alone.
    """
    if (count := _component_count(eeg)) < 4:
        return None
    eyes = eog | _eye_proxies(dict(zip(names, eeg, strict=True)))
    eye_names = [f"eye {index}" for index in range(len(eyes))]
    labels = [*(f"EEG {index}" for index in range(len(eeg))), *eye_names]
    with warnings.catch_warnings(), mne.use_log_level("error"):
        # Gaussian background has no best rotation to converge to. Artefacts settle early.
        warnings.simplefilter("ignore", ConvergenceWarning)
        info = mne.create_info(labels, rate, ["eeg"] * len(eeg) + ["eog"] * len(eyes))
        raw = mne.io.RawArray(np.vstack([eeg, *eyes.values()]), info)
        ica = mne.preprocessing.ICA(count, rng=0, max_iter=100, fit_params={"tol": 1e-3})
        ica.fit(raw, "eeg", decim=eeg.shape[1] // _FIT_SAMPLES + 1)
        follows = {
            name: abs(ica.find_bads_eog(raw, label, h_freq=min(10, 0.4 * rate))[1])
            for name, label in zip(eyes, eye_names, strict=True)
            if eyes[name].any()
        }
        muscles, top = [], min(highest, 0.4 * rate, _MUSCLE_HERTZ[1])
        if top >= _MUSCLE_HERTZ[0]:
            # With no electrode positions, MNE judges by the slope of the spectrum alone.
            muscles = ica.find_bads_muscle(raw, h_freq=top)[0]
    unmixing = ica.unmixing_matrix_ @ ica.pca_components_[:count] / ica.pre_whitener_.T
    mixing = ica.get_components() * ica.pre_whitener_
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(count)])
    unmixing, mixing, artefacts = unmixing * signs[:, np.newaxis], mixing * signs, {}
    for number, weights in enumerate(mixing.T):
        eye = max(((float(r[number]), name) for name, r in follows.items()), default=(0.0, ""))
        source, site = weights.max() * unmixing[number] @ eeg, names[int(weights.argmax())]
        artefact = _classify(source, weights, site, rate, eye, number in muscles)
        if artefact and len(artefacts) < count // 2:  # most of the signal must remain
            artefacts[number] = artefact
    return Decomposition(unmixing, mixing, artefacts)


def _component_count(eeg: Values) -> int:
    """As many as the data's rank and length allow."""
    if min(eeg.shape) < 4:
        return 0
    variances = np.linalg.eigvalsh(np.cov(eeg))
    rank = np.sum(variances > max(1e-7 * np.median(variances), 1e-12 * variances[-1]))
    return int(min(MAX_COMPONENTS, rank, (eeg.shape[1] / _SAMPLES_PER_WEIGHT) ** 0.5))


def _eye_proxies(eeg: dict[str, Values]) -> dict[str, Values]:
    """Sums and differences of the EEG channels beside the eyes."""
    proxies = {f"{a}-{b}": eeg[a] - eeg[b] for a, b in _GAZE_SITES if a in eeg and b in eeg}
    if front := [name for name in _BLINK_SITES if name in eeg]:
        proxies["+".join(front)] = np.mean([eeg[name] for name in front], axis=0)
    return proxies


def _classify(
    source: Values, weights: Values, site: str, rate: float, eye: tuple[float, str], muscle: bool
) -> tuple[str, str] | None:
    """The kind of artefact and the reason, or None. ``source`` is volts at its strongest site."""
    if eye[0] > _EYE_CORRELATION and np.quantile(np.abs(source), 0.995) > _EYE_VOLTS:
        hertz, power = welch(source, rate, nperseg=min(len(source), int(rate)))
        if power[hertz <= 7].sum() > _EYE_SLOW_SHARE * power.sum():
            return "eyes", f"it is slow and follows {eye[1]} (r = {eye[0]:.2f})"
    squares = np.sort(weights**2)
    if muscle and squares[-4:].sum() > _FOCAL_SHARE * squares.sum():
        return "muscle", f"it is focal at {site} and has the flat spectrum of a muscle"
    kurtosis, peak = np.mean(source**4) / np.mean(source**2) ** 2, np.abs(source).max()
    if kurtosis > _MOVEMENT_KURTOSIS and peak > _MOVEMENT_VOLTS:
        return "movement", f"it is rare excursions of up to {peak * 1e6:,.0f} µV at {site}"
    return None


def _example(source: Values, rate: float) -> tuple[list[float], float]:
    """Microvolts around the source's largest excursion, and their rate."""
    epoch, sample = np.unravel_index(np.abs(source).argmax(), source.shape)
    size = min(round(_SHOWN_SECONDS * rate), source.shape[1])
    start = min(max(0, int(sample) - size // 2), source.shape[1] - size)
    step = max(1, size // _SHOWN_POINTS)
    return _rounded(source[epoch, start : start + size : step] * 1e6), rate / step


def _rounded(values: Values) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
