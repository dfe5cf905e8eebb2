"""Unspoken's choice of ICA components beside MNE's detectors with their default settings.

Known blinks and muscle bursts are added to two minutes of simulated, artefact-free EEG. The
figures are shares of variance: what is left of each artefact, and what is lost of the EEG.
"""

import warnings

import mne
import numpy as np
from numpy.typing import NDArray

from unspoken.analysis.epoching.ica import MAX_COMPONENTS, decompose
from unspoken.paradigms import load_protocol
from unspoken.recorder.simulation.sources import ColouredNoise, Head

RATE, SAMPLES, SEEDS = 250, 30_000, 3
CAPS = (
    "Fp1 Fp2 C3 C4 T7 T8 O1 O2".split(),
    "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split(),
    list(load_protocol("maze").protocol.streams[0].channels),
)


def parts(names: list[str], seed: int) -> list[NDArray]:
    """Blinks, muscle and EEG, each in volts (channels, samples)."""
    rng, head = np.random.default_rng(seed), Head(names)
    eeg = 10 * ColouredNoise.pink(len(names), RATE, rng).read(SAMPLES) @ head.mixing()
    eeg += 8 * ColouredNoise.band(9, 11.5, 1, RATE, rng).read(SAMPLES) * head.near("O1", "O2")
    blinks, muscle = np.zeros((2, SAMPLES))
    for start in rng.integers(SAMPLES - RATE, size=20):
        blinks[start : start + 88] += 100 * np.hanning(88)
    for start in rng.integers(SAMPLES - RATE, size=15):
        muscle[start : start + 200] += 40 * ColouredNoise.band(20, 80, 1, RATE, rng).read(200)[:, 0]
    eyes, temple = head.near("Fp1", "Fp2", reach=0.04), head.near("T8", reach=0.025)
    return [1e-6 * np.outer(eyes, blinks), 1e-6 * np.outer(temple, muscle), 1e-6 * eeg.T]


def ours(data: NDArray, names: list[str]) -> NDArray:
    """The matrix that gives what is removed."""
    found = decompose(data, names, {}, RATE, 80)
    assert found
    return found.mixing[:, list(found.artefacts)] @ found.unmixing[list(found.artefacts)]


def defaults(data: NDArray, names: list[str]) -> NDArray:
    """The same from MNE's detectors, with the electrodes' positions."""
    raw = mne.io.RawArray(data, mne.create_info(names, RATE, "eeg")).set_montage("colin27_1005")
    count = min(MAX_COMPONENTS, len(names))
    ica = mne.preprocessing.ICA(count, rng=0, max_iter=100, fit_params={"tol": 1e-3}).fit(raw)
    bad = sorted({*ica.find_bads_eog(raw, ["Fp1", "Fp2"])[0], *ica.find_bads_muscle(raw)[0]})
    return ica.get_components()[:, bad] @ (ica.unmixing_matrix_ @ ica.pca_components_[:count])[bad]


def main() -> None:
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    for names in CAPS:
        for method in (ours, defaults):
            shares = []
            for seed in range(SEEDS):
                blinks, muscle, eeg = parts(names, seed)
                removal = method(blinks + muscle + eeg, names)
                left = [np.var(part - removal @ part) / np.var(part) for part in (blinks, muscle)]
                lost = [np.var(m @ eeg) / np.var(eeg) for m in (removal, method(eeg, names))]
                shares.append(left + lost)
            print(
                "{} channels, {}: blinks left {:.2f}, muscle left {:.2f}, EEG lost {:.2f}, and "
                "with no artefact {:.2f}".format(len(names), method.__name__, *np.mean(shares, 0))
            )


if __name__ == "__main__":
    main()
