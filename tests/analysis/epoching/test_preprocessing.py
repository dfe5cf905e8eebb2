"""The preprocessing of the words, maze and beeps protocols, and causal epochs."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import butter, periodogram, resample_poly, sosfiltfilt

from unspoken.analysis import make_epochs, read_raw
from unspoken.analysis.epoching.causal import CausalWindow
from unspoken.analysis.epoching.cleaning import over_limits
from unspoken.analysis.epoching.cutting import EpochWindow
from unspoken.analysis.epoching.provenance import Provenance
from unspoken.analysis.epoching.storage import load_epochs, save_epochs
from unspoken.analysis.report.preprocessing import preprocessing_section
from unspoken.paradigms.markers import HEADER_ELEMENT
from unspoken.paradigms.schema.epochs import Rejection

from support.paths import FORMATS
from support.studies import simulated
from support.xdf import loaded, write_xdf

EEG, MARKERS = "Simulated EEG", "Unspoken markers"
SHORT_MAZE = """\
order: {repeat: 16, runs: [overt, covert], blocks: 1}
streams:
  - rate: 500 Hz
    channels: [Fp1, Fp2, F7, F3, Fz, F4, F8, T7, C3, Cz, C4, T8, P7, P3, Pz, P4, P8, O1, O2]
"""


@pytest.fixture(scope="module")
def words(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("words"), "words", "order: {repeat: 3, blocks: 1}")[0]


@pytest.fixture(scope="module")
def maze_runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maze")
    return [simulated(folder, "maze", SHORT_MAZE, name=f"run{n}", runs=[n])[0] for n in (1, 2)]


def with_steps(epochs, **steps):
    recipe = Provenance.of(epochs).recipe
    return recipe.model_copy(
        update={"preprocessing": recipe.preprocessing.model_copy(update=steps)}
    )


def test_words_equal_the_whole_signal_filtered_by_scipy(words):
    epochs = make_epochs(words)
    assert (len(epochs), epochs.tmin, epochs.tmax, epochs.info["sfreq"]) == (12, -1.5, 1.5, 256)
    assert epochs.info["bads"] == []
    sections = butter(4, (4, 20), "bandpass", fs=1200, output="sos")
    whole = sosfiltfilt(sections, read_raw(words).get_data())
    for ours, onset in zip(epochs.get_data(), epochs.metadata["onset"], strict=True):
        zero = round(onset * 1200)
        theirs = resample_poly(whole[:, zero - 2400 : zero + 2400], 16, 75, axis=1)[:, 128:897]
        theirs = mne.baseline.rescale(theirs, epochs.times, (-0.4, -0.1), verbose="error")
        np.testing.assert_allclose(ours, theirs, atol=0.1e-6)


def test_words_lose_up_to_four_noisy_channels_and_their_noisy_trials(words, tmp_path):
    streams, onsets = loaded(words), make_epochs(words).metadata["onset"]
    values = streams[EEG].values
    values[:, 4:8] *= np.array([9, 8, 7, 3.6], "f4")
    values[:, 20] = 0
    wave = np.sin(2 * np.pi * 10 * np.arange(2400) / 1200)
    values[round(onsets[2] * 1200) - 1200 :][:2400, 15] += 100 * wave
    values[round(onsets[4] * 1200) :][:120, 15] += 110 * wave[:120]  # tall, but too brief
    values[round(onsets[6] * 1200) - 1200 :][:2400, 15] += 45 * wave  # long, but too low
    epochs = make_epochs(write_xdf(tmp_path / "a.xdf", *streams.values()))
    assert sorted(epochs.info["bads"]) == ["CP2", "F3", "F7", "Fz"]
    assert "over the limit of 4: F4" in " ".join(Provenance.of(epochs).notes)
    assert {index: reasons for index, reasons in enumerate(epochs.drop_log) if reasons} == {
        2: ("noisy: 150 µV peak to peak and 20 µV standard deviation",)
    }
    assert "it is flat" in preprocessing_section(epochs)


def test_rejection_takes_both_limits_or_either():
    epoch = np.zeros((3, 1000))
    epoch[0, 0], epoch[1, ::2], epoch[2, ::2] = 200e-6, 60e-6, 200e-6
    limits = {"peak_to_peak": "0.15 mV", "deviation": "20 uV"}
    assert over_limits(epoch, Rejection(**limits)).tolist() == [False, False, True]
    assert over_limits(epoch, Rejection(**limits, when="either")).all()


def test_maze_loses_its_hum_and_blinks_but_not_its_brain(maze_runs, tmp_path):
    save_epochs(make_epochs(maze_runs[0]), tmp_path / "a-epo.fif")
    epochs = load_epochs([tmp_path / "a-epo.fif"])
    plain = make_epochs(maze_runs[0], recipe=with_steps(epochs, ica=False, notch=()))
    assert (epochs.get_data().shape, epochs.tmin) == ((40, 19, 1000), 0)
    assert epochs.baseline == pytest.approx((-0.1, 0))
    hum = [periodogram(e.get_data(), 500)[1][..., 100].mean() for e in (epochs, plain)]
    assert hum[0] < hum[1] / 100
    assert np.ptp(epochs.get_data("Fp1")) < 0.75 * np.ptp(plain.get_data("Fp1"))
    assert np.corrcoef(epochs.get_data("Pz").ravel(), plain.get_data("Pz").ravel())[0, 1] > 0.95
    (blink,) = [c for c in Provenance.of(epochs).components if c.kind == "eyes"]
    assert max(blink.weights, key=blink.weights.get) in ("Fp1", "Fp2")
    assert preprocessing_section(epochs).count("<img") == 1


def test_a_baseline_before_the_epoch_is_the_same_as_cropping_afterwards(maze_runs):
    recipe = with_steps(make_epochs(maze_runs[0], causal=True), causal=False, ica=False)
    wide = make_epochs(maze_runs[0], recipe=recipe, tmin=-0.1).get_data()
    np.testing.assert_allclose(wide[..., :51].mean(axis=2), 0, atol=1e-15)
    narrow = make_epochs(maze_runs[0], recipe=recipe).get_data()
    np.testing.assert_allclose(narrow, wide[..., 50:1050], atol=1e-9)


def test_ica_takes_out_muscle_and_movement(maze_runs, tmp_path):
    streams, rng = loaded(maze_runs[1]), np.random.default_rng(0)
    values, onsets = streams[EEG].values, make_epochs(maze_runs[1], causal=True).metadata["onset"]
    for onset in onsets[::3]:
        values[round(onset * 500) :][:400, 11] += rng.normal(0, 60, 400)
    values[round(onsets[7] * 500) + 300 :][:200, 13] += 900 * np.hanning(200)
    epochs = make_epochs(write_xdf(tmp_path / "a.xdf", *streams.values()))
    found = {c.kind: max(c.weights, key=c.weights.get) for c in Provenance.of(epochs).components}
    assert (found["muscle"], found["movement"]) == ("T8", "P3")
    assert np.abs(epochs.get_data("P3")).max() < 100e-6


def test_runs_of_different_days_keep_their_numbers_unless_they_clash(maze_runs, tmp_path):
    epochs = make_epochs(maze_runs[::-1], causal=True, channels=["Cz"])
    assert epochs.metadata.groupby("condition")["run"].max().to_dict() == {"overt": 1, "covert": 2}
    assert (len(epochs["UP"]), len(epochs["UP/covert"]), len(epochs["overt"])) == (16, 8, 40)
    again = simulated(tmp_path, "maze", SHORT_MAZE, runs=[2], seed=1)[0]
    epochs = make_epochs([maze_runs[1], again], causal=True, channels=["Cz"])
    assert list(epochs.metadata["run"].unique()) == [2, 3]


@pytest.mark.parametrize(("protocol", "samples"), [("beeps-vowels", 256), ("beeps-long", 358)])
def test_beeps_give_three_epochs_a_trial_that_share_no_sample(tmp_path, protocol, samples):
    epochs = make_epochs(simulated(tmp_path, protocol, "order: {repeat: 1, blocks: 1}")[0])
    assert (len(epochs.times), epochs.info["sfreq"]) == (samples, 256)
    assert epochs.get_channel_types() == ["eeg"] * 60 + ["eog"] * 4
    imagined = epochs["epoch == 'imagine'"]
    table = imagined.metadata[["trial", "repetition"]].to_numpy().tolist()
    assert table[:6] == [[trial, repetition] for trial in (1, 2) for repetition in (1, 2, 3)]
    assert np.diff(imagined.events[:, 0]).min() >= samples
    assert len(epochs["rest"]) == len(imagined) / 3


def test_the_screens_delay_is_added_and_said(words, tmp_path):
    streams = loaded(words)
    session = streams[MARKERS].header.desc.find(f"{HEADER_ELEMENT}/session")
    session.text = session.text.replace('"display":{', '"display":{"delay":"0.014",')
    late = make_epochs(write_xdf(tmp_path / "a.xdf", *streams.values()), channels=["Cz"])
    plain = make_epochs(words, channels=["Cz"])
    np.testing.assert_allclose(late.metadata["onset"] - plain.metadata["onset"], 0.014, atol=1e-5)
    assert "delay of 14.0 ms" in Provenance.of(late).notes[0]


def test_causal_epochs_ignore_the_future_and_equal_the_live_function(words, tmp_path):
    epochs = make_epochs(words, causal=True, tmin=0, tmax=1)
    recipe, raw = Provenance.of(epochs).recipe, read_raw(words).get_data()
    window = EpochWindow.of(recipe.epochs["imagine"], 256)
    live = CausalWindow(epochs.get_channel_types(), 1200, window, recipe.preprocessing)
    zeros = [round(onset * 1200) for onset in epochs.metadata["onset"]]
    assert live.high == 1201
    for zero, offline in zip(zeros, epochs.get_data(), strict=True):
        np.testing.assert_array_equal(live(raw[:, zero + live.low : zero + live.high]), offline)
    streams = loaded(words)
    eeg = streams[EEG]
    streams[EEG] = replace(eeg, values=eeg.values.copy())
    streams[EEG].values[zeros[-1] + 1201 :] = 1e6
    spoilt = make_epochs(write_xdf(tmp_path / "a.xdf", *streams.values()), recipe=recipe)
    np.testing.assert_array_equal(spoilt.get_data(), epochs.get_data())


def test_an_epochs_file_of_format_1_still_reads():
    epochs = load_epochs([FORMATS / "format-1-epo.fif"])
    provenance = Provenance.of(epochs)
    assert provenance.simulated
    assert provenance.recipe.preprocessing.resample == 50
    assert provenance.planned == {"no": 2, "sí": 2}
    assert sorted(epochs.metadata["label"]) == ["no", "no", "sí", "sí"]
