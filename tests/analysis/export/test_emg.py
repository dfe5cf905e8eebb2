"""EMG at its own rate, and studies that have nothing else."""

import json

import mne
import numpy as np
import pytest

from unspoken.analysis.export.writing import export

from support.cli import unspoken
from support.xdf import markers, signal, write_xdf

TIMES = np.arange(20_000) / 2000
MUSCLE = 50 * np.sin(2 * np.pi * 400 * TIMES) + 200 * np.sin(2 * np.pi * 3 * TIMES)


@pytest.fixture
def streams():
    noise = np.random.default_rng(0).normal(0, 10, (2500, 2))
    noise[1010:1020, 0] = 900  # spoils the second epoch
    eeg = signal(100 + TIMES[::8], noise, 250, labels=["C3", "C4"])
    emg = signal(100 + TIMES, MUSCLE[:, None], 2000, name="Face", kind="EMG", labels=["Jaw"])
    return eeg, emg, markers([102, 104, 106, 108], ["a", "b", "a", "b"])


def test_a_faster_emg_gets_the_same_epochs_with_its_own_rate_and_filters(streams, tmp_path):
    (recipe := tmp_path / "recipe.yaml").write_text(
        "epochs: {a: {from: 0 s, for: 1 s}, b: {from: 0 s, for: 1 s}}\n"
        "preprocessing: {lowpass: 40 Hz, reject: {peak_to_peak: 300 uV}, emg: {highpass: 20 Hz}}"
    )
    path = write_xdf(tmp_path / "a.xdf", *streams)
    unspoken("epoch", path, "--recipe", recipe, "--out", tmp_path / "a-epo.fif")
    eeg, emg = (mne.read_epochs(tmp_path / f"{n}-epo.fif", verbose="error") for n in ("a", "a_emg"))
    assert (eeg.info["sfreq"], emg.info["sfreq"], emg.ch_names) == (250, 2000, ["Jaw"])
    assert eeg.metadata.trial.tolist() == emg.metadata.trial.tolist() == [1, 3, 4]
    fast = 50e-6 * np.sin(2 * np.pi * 400 * emg.times)
    np.testing.assert_allclose(emg.get_data()[0, 0], fast, atol=1e-6)


@pytest.mark.parametrize("alone", [True, False])
def test_bids_holds_emg_as_its_own_data_type(streams, tmp_path, alone):
    path = write_xdf(tmp_path / "a.xdf", *streams[alone:])
    *others, written = export(path, tmp_path / "bids", task="words")
    assert [other.parent.name for other in others] == ([] if alone else ["eeg"])
    assert (written.parent.name, written.name[-8:]) == ("emg", "_emg.bdf")
    raw = mne.io.read_raw_bdf(written, verbose="error")
    np.testing.assert_allclose(raw.get_data()[0] * 1e6, MUSCLE, atol=0.01)
    assert json.loads(written.with_suffix(".json").read_bytes())["SamplingFrequency"] == 2000
    unspoken("epoch", written, "--event", "a", "--event", "b", "--out", tmp_path / "a-epo.fif")
    epochs = mne.read_epochs(tmp_path / "a-epo.fif", verbose="error")
    assert (epochs.get_channel_types(), len(epochs)) == (["emg"], 4)


def test_other_formats_get_a_second_file_for_a_faster_emg(streams, tmp_path):
    _, second = export(write_xdf(tmp_path / "a.xdf", *streams), tmp_path / "out_raw.fif")
    assert second.name == "out_emg_raw.fif"
    assert mne.io.read_raw(second, verbose="error").info["sfreq"] == 2000
