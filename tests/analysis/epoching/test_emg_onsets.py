"""The clock protocol's epochs, timed by the muscles."""

from dataclasses import replace

import numpy as np
import pytest

from unspoken.analysis import make_epochs
from unspoken.analysis.epoching.provenance import Provenance
from unspoken.analysis.epoching.storage import load_epochs, save_epochs
from unspoken.analysis.report.preprocessing import preprocessing_section

from support.studies import simulated
from support.xdf import loaded, write_xdf

SHORT = """\
order: {repeat: 4, runs: 1, blocks: 5, block_size: 4 to 8}
streams: [{rate: 500 Hz, channels: [C3, Cz, C4], emg: [Jaw, RightBiceps, LeftBiceps]}]
"""
MUSCLES = {"Jaw": 3, "RightBiceps": 4, "LeftBiceps": 5}


@pytest.fixture(scope="module")
def clock(tmp_path_factory):
    path, actions = simulated(tmp_path_factory.mktemp("clock"), "clock", SHORT)
    return path, [action for action in actions if action.overt]


def changed(path, folder, change):
    streams = loaded(path)
    change(streams["Simulated EEG"].values)
    return write_xdf(folder / "changed.xdf", *streams.values())


def errors(epochs, actions):
    overt = epochs["overt"].metadata
    truth = [actions[int(trial) - 1] for trial in overt["trial"]]
    assert list(overt["label"]) == [action.tags[0] for action in truth]
    return np.abs(overt["onset"].to_numpy() - [action.onset for action in truth])


def test_onsets_are_the_true_ones_and_covert_is_six_seconds_earlier(clock):
    path, actions = clock
    epochs = make_epochs(path)
    assert np.median(errors(epochs, actions)) < 0.01
    assert errors(epochs, actions).max() < 0.02
    covert, overt = (epochs[tag].metadata["onset"].to_numpy() for tag in ("covert", "overt"))
    np.testing.assert_allclose(overt - covert, [6] * 20, atol=1e-3)
    assert (epochs.tmin, epochs.tmax, len(epochs["go/covert"])) == (-3, 2, 4)
    assert epochs.get_channel_types() == ["eeg"] * 3 + ["emg"] * 3


def test_idle_epochs_tile_the_idle_periods(clock):
    epochs = make_epochs(clock[0])
    onsets = epochs["idle"].metadata["onset"].to_numpy().reshape(2, 6)
    np.testing.assert_allclose(np.diff(onsets), 5)
    assert Provenance.of(epochs).planned["idle"] == 12


def test_an_artefact_or_a_skipped_action_moves_no_other_label(clock, tmp_path):
    path, actions = clock
    rng = np.random.default_rng(0)

    def spoil(values):
        def at(action, start, stop):
            samples = slice(*(round((action.onset + t) * 500) for t in (start, stop)))
            return values[samples, MUSCLES[action.muscle]]

        at(actions[2], -0.1, 1)[:] = rng.normal(0, 4, 550)
        at(actions[5], 3, 4)[:] += rng.normal(0, 50_000, 500)
        at(actions[9], -0.7, -0.69)[:] += 50_000

    epochs = make_epochs(changed(path, tmp_path, spoil))
    assert errors(epochs, actions).max() < 0.02
    dropped = [(entry.trial, entry.reason) for entry in Provenance.of(epochs).dropped]
    assert dropped == [(3, "no EMG burst was found for it")] * 2


def test_each_action_is_timed_by_its_own_muscle(clock, tmp_path):
    path, actions = clock

    def clench_early(values):
        for action in actions:
            if action.muscle != "Jaw":
                start = round((action.onset - 0.5) * 500)
                values[start : start + 400, MUSCLES["Jaw"]] *= 100

    assert errors(make_epochs(changed(path, tmp_path, clench_early)), actions).max() < 0.02


def test_a_muscle_that_shows_nothing_falls_back_on_the_markers(clock, tmp_path):
    epochs = make_epochs(changed(clock[0], tmp_path, lambda values: values[:, 4].fill(0)))
    assert len(epochs) == 52
    assert epochs["right arm"].metadata["emg_latency"].isna().all()
    assert epochs["left arm"].metadata["emg_latency"].notna().all()
    assert "RightBiceps shows only 0 bursts. The markers" in " ".join(Provenance.of(epochs).notes)


def test_without_emg_the_markers_are_used_and_it_is_said(clock, tmp_path, caplog):
    streams = loaded(clock[0])
    eeg = streams["Simulated EEG"]
    header = replace(eeg.header, channel_count=3)
    streams["Simulated EEG"] = replace(eeg, header=header, values=eeg.values[:, :3])
    epochs = make_epochs(write_xdf(tmp_path / "a.xdf", *streams.values()))
    assert 0.1 < np.median(errors(epochs, clock[1])) < 0.3
    assert "There is no EMG channel 'Jaw'. The markers are used" in caplog.text


def test_the_report_plots_the_onsets_from_a_saved_file(clock, tmp_path):
    save_epochs(make_epochs(clock[0], channels=["Cz"]), tmp_path / "a-epo.fif")
    section = preprocessing_section(load_epochs([tmp_path / "a-epo.fif"]))
    assert section.count("<img") == 3
    assert "12 of 12" in section
