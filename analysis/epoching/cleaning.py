"""What is done to epochs once they are cut: channels, components, rejection and baseline."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...paradigms.schema.epochs import Preprocessing, Rejection
from ..io.channels import VOLTAGE_KINDS
from .candidates import Cut
from .cutting import EpochWindow
from .provenance import Provenance, RemovedChannel, spell_rejection

NOT_NUMBERS = "it holds values that are not numbers"
_NOISY = 3.0
_FLAT = 0.02
_OFTEN_REJECTED = 0.25


def clean(cut: Cut, window: EpochWindow, steps: Preprocessing, provenance: Provenance) -> None:
    """Apply the steps after the filters, and narrow the data to ``window``."""
    removed = {row: "the file says so" for row, c in enumerate(cut.channels) if c.bad}
    removed |= _without_holes(cut)
    eeg = [r for r, c in enumerate(cut.channels) if c.kind == "eeg" and r not in removed]
    columns = cut.window.columns(window)
    if steps.noisy_channels and len(eeg) > 2 and len(cut.data):
        noisy = _noisy_channels(cut, eeg, columns, steps.reject)
        most = min(steps.noisy_channels, (len(eeg) - 1) // 2)
        removed |= dict(noisy[:most])
        if left := [cut.channels[row].name for row, _ in noisy[most:]]:
            provenance.notes.append(f"Noisy too, but over the limit of {most}: {', '.join(left)}.")
        eeg = [row for row in eeg if row not in removed]
    for row, reason in removed.items():
        provenance.removed_channels.append(RemovedChannel(cut.channels[row].name, reason))
        provenance.notes.append(f"{cut.channels[row].name} is marked bad: {reason}.")
    if steps.ica:
        from .ica import remove_artefacts

        provenance.components = remove_artefacts(cut, eeg, steps.band)
    if steps.reject:
        reason = f"noisy: {spell_rejection(steps.reject)}"
        noisy_epochs = [over_limits(e[eeg, columns], steps.reject).any() for e in cut.data]
        cut.drop([reason if is_noisy else None for is_noisy in noisy_epochs])
    if steps.baseline:
        kinds = [channel.kind for channel in cut.channels]
        for epoch in cut.data:
            subtract_baseline(epoch, kinds, cut.window, steps.baseline)
    cut.data, cut.window = cut.data[:, :, columns], window


def subtract_baseline(
    epoch: NDArray[np.float64],
    kinds: Sequence[str],
    window: EpochWindow,
    seconds: tuple[float, float],
) -> None:
    """Subtract each voltage's mean over a stretch from (channels, samples), in place."""
    means = np.ascontiguousarray(epoch[:, window.columns(window.within(seconds))]).mean(axis=1)
    epoch -= np.where([kind in VOLTAGE_KINDS for kind in kinds], means, 0)[:, np.newaxis]


def over_limits(epoch: NDArray[np.float64], limits: Rejection) -> NDArray[np.bool_]:
    """Which channels of (channels, samples), in volts, reach the limits."""
    measures = ((limits.peak_to_peak, np.ptp), (limits.deviation, np.std))
    reached = [measure(epoch, axis=1) >= limit * 1e-6 for limit, measure in measures if limit]
    return np.all(reached, axis=0) if limits.when == "both" else np.any(reached, axis=0)


def _without_holes(cut: Cut) -> dict[int, str]:
    """Drop the epochs with holes. A channel that is never whole would cost them all."""
    with np.errstate(invalid="ignore", over="ignore"):
        holes = ~np.isfinite(cut.data.sum(axis=2))
    holes &= np.array([channel.kind in VOLTAGE_KINDS for channel in cut.channels])
    dead = np.flatnonzero(holes.all(axis=0) & (holes.all(axis=0).mean() < 0.5))
    cut.data[:, dead], holes[:, dead] = 0, False
    cut.drop([NOT_NUMBERS if broken else None for broken in holes.any(axis=1)])
    return dict.fromkeys(dead.tolist(), "its values are not numbers, and are set to zero")


def _noisy_channels(
    cut: Cut, eeg: list[int], columns: slice, limits: Rejection | None
) -> list[tuple[int, str]]:
    """Rows that stand out from the others in some file, worst first, each with its reason."""
    found: list[tuple[float, int, str]] = []
    for _, data in cut.parts():
        spread = np.median([epoch[eeg, columns].std(axis=1) for epoch in data], axis=0)
        ratios = spread / (np.median(spread) or np.inf)
        rejected = np.zeros(len(eeg))
        if limits:
            rejected = np.mean([over_limits(e[eeg, columns], limits) for e in data], axis=0)
        for row, ratio, share in zip(eeg, ratios.tolist(), rejected.tolist(), strict=True):
            if ratio > _NOISY:
                reason = f"it varies {ratio:.1f} times as much as the median channel"
                found.append((share + 1 - 1 / ratio, row, reason))
            elif ratio < _FLAT and np.median(spread):
                found.append((1.0, row, "it is flat"))
            elif share - np.median(rejected) > _OFTEN_REJECTED:
                found.append((share, row, f"it would have {share:.0%} of the epochs rejected"))
    worst: dict[int, str] = {}
    for _, row, reason in sorted(found, reverse=True):
        worst.setdefault(row, reason)
    return list(worst.items())
