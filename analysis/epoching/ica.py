"""Removes eye, muscle and movement components by ICA. Labels are not used."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .candidates import Cut
from .provenance import Component

Values = NDArray[np.float64]

MAX_COMPONENTS = 30
_FIT_SAMPLES, _JUDGED_EPOCHS, _SAMPLES_PER_WEIGHT = 40_000, 200, 20
_BLINK_SITES = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AFp1", "AFp2")
_GAZE_SITES = (("F7", "F8"), ("AF7", "AF8"), ("F9", "F10"))
_LIKE_EYES, _EYE_VOLTS = 0.6, 25e-6
_MUSCLE_SLOPE, _FOCAL = -0.6, 0.5
_MOVEMENT_KURTOSIS, _MOVEMENT_VOLTS = 20, 150e-6
_SHOWN_SECONDS, _SHOWN_POINTS = 2.0, 200


def remove_artefacts(cut: Cut, eeg: list[int], band: tuple[float, float] | None) -> list[Component]:
    """Clean these rows in place, each file by itself, and describe what was taken out."""
    removed = []
    for recording, data in cut.parts():
        some = data[np.unique(np.linspace(0, len(data) - 1, _JUDGED_EPOCHS).astype(int))]
        some -= some.mean(axis=2, keepdims=True)
        if (fitted := _fit(some[:, eeg])) is None:
            recording.notes.append("There are too few channels or samples for ICA; it is left out.")
            continue
        unmixing, mixing = fitted
        # The highest frequency that the filters left alone.
        highest = min(0.9 * band[1] if band else 75, 75, 0.4 * cut.window.rate)
        names = [cut.channels[row].name for row in eeg]
        eyes, rate = _eye_signals(cut, some, eeg), cut.window.rate
        sources = (unmixing @ some[:, eeg]).transpose(1, 0, 2)
        artefacts = {
            number: artefact
            for number, source in enumerate(sources)
            if (artefact := _classify(source, mixing[:, number], names, eyes, rate, highest))
        }
        # Remove at most half of the components, the largest first.
        chosen = list(artefacts)[: len(sources) // 2]
        for epoch in data:
            epoch[eeg] -= mixing[:, chosen] @ (unmixing[chosen] @ epoch[eeg])
        removed += [
            Component(
                recording.path.name,
                number + 1,
                *artefacts[number],
                dict(zip(names, _rounded(mixing[:, number] * 1e6), strict=True)),
                *_example(sources[number] * np.abs(mixing[:, number]).max(), cut.window.rate),
            )
            for number in chosen
        ]
        kinds = ", ".join(f"{number + 1} ({artefacts[number][0]})" for number in chosen)
        recording.notes.append(f"Of {len(sources)} ICA components, removed: {kinds or 'none'}.")
    return removed


def _fit(epochs: Values) -> tuple[Values, Values] | None:
    """Unmixing (components, channels) and mixing (channels, components), largest first."""
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    if epochs.shape[1] < 4:
        return None
    samples = epochs.transpose(0, 2, 1).reshape(-1, epochs.shape[1])
    samples = samples[:: len(samples) // _FIT_SAMPLES + 1]
    variances, axes = np.linalg.eigh(np.cov(samples.T))
    rank = int(np.sum(variances > 1e-7 * np.median(variances)))
    count = min(MAX_COMPONENTS, rank, int((len(samples) / _SAMPLES_PER_WEIGHT) ** 0.5))
    if count < 4 or variances[-count] <= 1e-12 * variances[-1]:
        return None
    axes, sizes = axes[:, -count:], np.sqrt(variances[-count:])
    with warnings.catch_warnings():
        # Gaussian background has no best rotation to converge to. Artefacts settle early.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica = FastICA(whiten=False, max_iter=100, tol=1e-3, random_state=0)
        rotation = ica.fit((samples @ axes / sizes).astype(np.float32)).components_.astype(float)
    unmixing, mixing = rotation @ (axes / sizes).T, axes * sizes @ np.linalg.inv(rotation)
    order = np.argsort(-np.sum(mixing**2, axis=0))
    signs = np.sign(mixing[np.abs(mixing).argmax(axis=0), np.arange(count)])
    return (unmixing * signs[:, np.newaxis])[order], (mixing * signs)[:, order]


def _eye_signals(cut: Cut, epochs: Values, eeg: Sequence[int]) -> dict[str, Values]:
    rows = {cut.channels[row].name: row for row in eeg}
    eyes = {c.name: epochs[:, row] for row, c in enumerate(cut.channels) if c.kind == "eog"}
    if front := [name for name in _BLINK_SITES if name in rows]:
        eyes["+".join(front)] = epochs[:, [rows[name] for name in front]].mean(axis=1)
    for left, right in _GAZE_SITES:
        if left in rows and right in rows:
            eyes[f"{left}-{right}"] = epochs[:, rows[left]] - epochs[:, rows[right]]
    return eyes


def _classify(
    source: Values, weights: Values, names: list[str], eyes: dict[str, Values], rate: float,
    highest: float,
) -> tuple[str, str] | None:  # fmt: skip
    """The kind of artefact that a source (epochs, samples) is, and why. None if it is brain."""
    from scipy.signal import welch

    strongest = int(np.abs(weights).argmax())
    site, flat = names[strongest], source.ravel()
    hertz, power = welch(source, rate, nperseg=min(source.shape[1], int(rate)))
    power = power.mean(axis=0)
    slow = power[hertz <= 7].sum() > 0.6 * power.sum()
    if slow and np.quantile(np.abs(flat), 0.995) * weights[strongest] > _EYE_VOLTS:
        for name, eye in eyes.items():
            likeness = abs(np.corrcoef(flat, eye.ravel())[0, 1]) if eye.any() else 0
            if likeness > _LIKE_EYES:
                return "eyes", f"it is slow and follows {name} (r = {likeness:.2f})"
    fitted = (hertz >= 7) & (hertz <= highest) & (np.abs(hertz - 55) > 8)
    squares = np.sort(weights**2)
    if highest >= 35 and fitted.sum() > 4 and squares[-4:].sum() > _FOCAL * squares.sum():
        slope = np.polyfit(np.log(hertz[fitted]), np.log(power[fitted]), 1)[0]
        if slope > _MUSCLE_SLOPE:
            return "muscle", f"it is focal at {site} with a spectral slope of {slope:+.1f}"
    kurtosis, peak = np.mean(flat**4) / np.mean(flat**2) ** 2, np.abs(flat).max() * weights.max()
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
