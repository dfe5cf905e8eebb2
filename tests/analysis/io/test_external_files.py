"""Units, labels and markers in other labs' files, and how users name them."""

import json
from dataclasses import replace

import mne
import numpy as np
import pytest

from unspoken.analysis import AnalysisError, make_epochs, read_raw
from unspoken.analysis.epoching.provenance import Provenance
from unspoken.recorder.xdf import Channel, StreamHeader
from unspoken.recorder.xdf.header import describe

from support.cli import unspoken
from support.pulses import START, Faults, assert_pulses, pulse_streams, write_pulses
from support.xdf import Made, markers, signal, write_xdf

STAMPS = START + np.arange(2000) / 100
ONSETS = START + np.arange(1, 19, 3.0)


def noise(channels=2):
    return np.random.default_rng(0).normal(0, 10, (len(STAMPS), channels))


def recording(folder, texts="ababab", name="a.xdf", values=None, **description):
    eeg = signal(STAMPS, noise() if values is None else values, 100, **description)
    return write_xdf(folder / name, eeg, markers(ONSETS[: len(texts)], texts))


def cut(path, **options):
    return make_epochs(path, **{"events": {"a": "a", "b": "b"}, "tmin": 0, "tmax": 1} | options)


def notes(epochs):
    return " ".join(Provenance.of(epochs).notes)


@pytest.mark.parametrize("unit", ["microvolts", "uV", "\u00b5V", "\u03bcV", "mV", "V"])
def test_units_become_volts(tmp_path, unit):
    assert notes(write_pulses(tmp_path, unit=unit).check()) == ""


@pytest.mark.parametrize(("scale", "assumed"), [(1, "uV"), (1e-3, "mV"), (1e-6, "V")])
def test_a_missing_unit_is_assumed_from_the_amplitude(tmp_path, scale, assumed):
    epochs = cut(recording(tmp_path, values=noise() * scale + 5000 * scale, unit=""))
    assert f"declare no unit. {assumed} is assumed" in notes(epochs)
    assert epochs.get_data().std() == pytest.approx(10e-6, rel=0.1)


def test_a_wrong_unit_is_noticed_and_can_be_set(tmp_path):
    path = recording(tmp_path, unit="V")
    assert "not plausible" in notes(cut(path))
    assert cut(path, unit="uV").get_data().std() == pytest.approx(10e-6, rel=0.1)
    with pytest.raises(AnalysisError, match="not a unit of voltage"):
        cut(path, unit="ohm")


def test_too_few_labels_twins_and_capitals(tmp_path):
    labels = ["FP1", "Cz", "Cz", "EEG c3-REF", "TRIGGER", "EMG1", "VEOG"]
    epochs = cut(recording(tmp_path, values=noise(8), labels=labels))
    assert epochs.ch_names == ["Fp1", "Cz", "Cz-2", "C3", "TRIGGER", "EMG1", "VEOG", "ch8"]
    assert epochs.get_channel_types() == [*["eeg"] * 4, "stim", "emg", "eog", "eeg"]
    assert "7 labels for 8 channels" in notes(epochs)
    assert "Cz (channel 3) is now Cz-2" in notes(epochs)
    left_front = epochs.info["chs"][0]["loc"]
    assert left_front[0] < 0 < left_front[1]


def test_unlabelled_motion_counter_and_trigger_are_not_eeg(tmp_path):
    trigger = np.isin(STAMPS, ONSETS) * 3
    values = np.c_[noise(4), noise(1) / 1000, np.arange(2000), trigger]
    made = Made(StreamHeader("amp", "EEG", 7, 100, "float32"), STAMPS, values)
    epochs = cut(write_xdf(tmp_path / "a.xdf", made, markers(ONSETS, "ababab")), band=(1, 30))
    assert epochs.ch_names == [f"ch{number}" for number in range(1, 8)]
    assert epochs.get_channel_types() == [*["eeg"] * 4, "misc", "stim", "stim"]
    assert epochs.get_data()[0, -1, :2].tolist() == [3, 0]


def test_a_stream_of_nothing_but_emg_is_filtered_when_asked(tmp_path):
    path = recording(tmp_path, values=noise() + 900, kind="EMG")
    assert abs(cut(path, band=(20, 45)).get_data().mean()) < 1e-6


@pytest.mark.parametrize(
    ("kind", "rows", "events", "expected"),
    [
        ("int32", [[1], [2], [0]], {"1": "x", "2.0": "y", "0": "z"}, "xyz"),
        ("float32", [[1], [0.1], [-2]], {"1": "x", "0.1": "y", "-2": "z"}, "xyz"),
        ("string", [["1.000"], ["10"], [""]], {"1": "x", "10": "y", "": "z"}, "xyz"),
        ("string", [["cue", "l"], ["cue", "r"], ["end", "r"]], {"l": "x", "cue/r": "y"}, "xy"),
        ("string", [["go,1"], ["go[2]"], ["stop"]], {"go*": "x", "go[2]": "y", "s?op": "z"}, "xyz"),
    ],
)
def test_markers_of_any_kind(tmp_path, kind, rows, events, expected):
    made = Made(StreamHeader("m", "Markers", len(rows[0]), 0, kind), ONSETS[:3], rows)
    path = write_xdf(tmp_path / "a.xdf", signal(STAMPS, noise(), 100), made)
    assert "".join(cut(path, events=events).metadata["label"]) == expected
    assert len(read_raw(path).annotations) == 3


def test_two_markers_on_one_sample_both_become_epochs(tmp_path):
    events = markers([START + 5, START + 5], "ab")
    epochs = cut(write_xdf(tmp_path / "a.xdf", signal(STAMPS, noise(), 100), events))
    assert list(epochs.metadata["label"]) == ["a", "b"]
    np.testing.assert_array_equal(*epochs.get_data())


@pytest.mark.parametrize("change", [{"rate": 0}, {"type": "signal"}, {"type": "", "rate": 0}])
def test_eeg_with_no_rate_or_another_type(tmp_path, change):
    eeg, events, _ = pulse_streams(Faults())
    path = write_xdf(tmp_path / "a.xdf", replace(eeg, header=replace(eeg.header, **change)), events)
    epochs = cut(path, events={"go": "go"}, tmin=-0.2)
    assert_pulses(epochs)
    assert epochs.info["sfreq"] == 250


def test_bad_and_edge_are_ordinary_labels_with_the_same_codes(tmp_path):
    words = {word: word for word in ("bad", "edge", "good")}
    first = recording(tmp_path, [*words] * 2)
    second = recording(tmp_path, ["edge", "good"] * 3, "b.xdf")
    both, alone = cut([first, second], events=words), cut(second, events=words)
    assert both.event_id == {"bad": 1, "edge": 2, "good": 3}
    assert alone.event_id == {"edge": 2, "good": 3}
    assert list(both.metadata["run"]) == [1] * 6 + [2] * 6
    assert "no event for: bad" in notes(both)
    assert len(mne.events_from_annotations(read_raw(first), verbose="error")[0]) == 6


def test_a_copy_of_a_recording_doubles_no_trial(tmp_path, caplog):
    changed = noise()
    changed[-1] = 0
    paths = [recording(tmp_path), recording(tmp_path, name="copy.xdf")]
    paths.append(recording(tmp_path, name="b.xdf", values=changed))
    assert list(cut(paths).metadata["file"].unique()) == ["a.xdf", "b.xdf"]
    assert "copy.xdf is the same recording as" in caplog.text


def test_the_samples_count_and_not_the_footer(tmp_path):
    pulses = write_pulses(tmp_path)
    whole = pulses.path.read_bytes()
    pulses.path.write_bytes(whole.replace(b">15000<", b">10000<"))
    assert "footer of 'EEG' counts 10,000" in notes(pulses.check())
    pulses.path.write_bytes(whole.replace(b">15000<", b">14999<"))  # as LabRecorder counts
    assert notes(pulses.check()) == ""


def test_nonsense_after_the_magic_is_an_error(tmp_path):
    (path := tmp_path / "a.xdf").write_bytes(b"XDF:" + b"nonsense" * 100)
    result = unspoken("inspect", path, "--json", ok=False)
    assert "damaged" in result.err
    assert json.loads(result.out)["problems"] == [result.err.strip()]


def test_an_ambiguous_stream_or_marker_is_an_error_with_the_choices(tmp_path):
    eeg, events = signal(STAMPS, noise(), 100), markers(ONSETS, "ababab")
    later = replace(events, stamps=events.stamps + 0.1)
    path = write_xdf(tmp_path / "a.xdf", eeg, replace(eeg, values=noise() + 50), events, later)
    with pytest.raises(AnalysisError, match=r'(?s)--stream "1".*--stream "2"'):
        cut(path)
    with pytest.raises(AnalysisError, match=r'(?s)--markers "3".*--markers "4"'):
        cut(path, stream="2")
    assert cut(path, stream="2", markers="4").get_data().mean() == pytest.approx(50e-6, rel=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "The markers are 'a' (3), 'b' (3)"),
        (["--event", "a=x", "--event", "B=y"], "No marker matches 'B'"),
        (["--event", "*=x", "--event", "?=y"], "matches both"),
        (["--event", "a", "--tmin", "2", "--tmax", "1"], "--tmin below --tmax"),
        (["--event", "a", "--tmin", "nan"], "--tmin below --tmax"),
        (["--event", "a", "--tmax", "0.001"], "fewer than two samples"),
        (["--event", "a", "--tmax", "100"], "reaches outside the signal"),
        (["--event", "a", "--band", "8", "60"], "below 50 Hz"),
        (["--event", "a", "--band", "30", "8"], "lower end first"),
        (["--event", "a", "--notch", "60"], "below 50 Hz"),
        (["--event", "a", "--channels", "E3"], "no channel 'E3'"),
        (["--event", "a", "--recipe", "absent.yaml"], "Cannot read absent.yaml"),
    ],
)
def test_wrong_options_name_the_fix(tmp_path, options, message):
    out = tmp_path / "a-epo.fif"
    assert message in unspoken("epoch", recording(tmp_path), *options, "--out", out, ok=False).err
    assert not out.exists()


def test_foreign_data_is_left_as_it_is(tmp_path):
    values = (noise() * 100 + 4000).astype("f4")
    epochs = cut(recording(tmp_path, values=values), tmin=-0.5)
    np.testing.assert_allclose(epochs.get_data()[0], values[50:201].T * 1e-6, rtol=1e-6)
    assert epochs.baseline is None


def test_holes_cost_their_epoch_and_a_dead_channel_costs_none(tmp_path):
    values = noise(3)
    values[450, 0] = values[:, 1] = np.nan
    epochs = cut(recording(tmp_path, values=values), band=(1, 30))
    assert [bool(reasons) for reasons in epochs.drop_log] == [False, True, *[False] * 4]
    assert epochs.info["bads"] == ["E2"]
    assert np.isfinite(epochs.get_data()).all()


def test_what_an_mne_file_marks_as_bad_stays_bad(tmp_path):
    raw = read_raw(recording(tmp_path))
    raw.annotations.append(4.5, 0.1, "BAD_cough")
    raw.info["bads"] = ["E1"]
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    epochs = cut(tmp_path / "a_raw.fif")
    assert (len(epochs), epochs.info["bads"]) == (5, ["E1"])
    assert "BAD_cough" in epochs.drop_log[1][0]


RECIPE = """\
unit: mV
channels: [E2]
epochs:
  sí: {at: a, from: -0.2 s, to: 800 ms}
  b: {from: -0.2 s, to: 800 ms, label: no}
preprocessing: {band: 8 to 30 Hz, notch: 16.7 Hz, resample: 64 Hz}
analyses: {pipeline: csp-lda}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_recipe_stands_in_for_the_flags(tmp_path, encoding):
    path, recipe = recording(tmp_path), tmp_path / "recipe.yaml"
    recipe.write_text(RECIPE, encoding=encoding)
    unspoken("epoch", path, "--recipe", recipe, "--out", tmp_path / "r-epo.fif")
    flags = "--event a=sí --event b=no --tmin -0.2 --tmax 0.8 --band 8 30 --notch 16.7 --unit mV"
    more = ["--resample", 64, "--channels", "2", "--out", tmp_path / "f-epo.fif"]
    unspoken("epoch", path, *flags.split(), *more)
    ours, theirs = (mne.read_epochs(tmp_path / f"{n}-epo.fif", verbose="error") for n in "rf")
    np.testing.assert_array_equal(ours.get_data(), theirs.get_data())
    assert ours.event_id == theirs.event_id == {"no": 1, "sí": 2}
    assert Provenance.of(ours).recipe.analyses[0].pipeline == "csp-lda"
    again = make_epochs(path, recipe=Provenance.of(theirs).recipe)
    np.testing.assert_allclose(again.get_data(), ours.get_data(), rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("epochs:", "epohcs:", ":3: 'epohcs' is not a key here. Did you mean 'epochs'?"),
        ("to: 800 ms}", "to: 1 s, for: 1 s}", ":4: sí: the epoch needs one end"),
        (
            "resample: 64 Hz",
            "reject: {deviation: 20 kg}",
            ":6: deviation: '20 kg' is not a voltage",
        ),
        (RECIPE, "- a", ":1: this is not a recipe"),
    ],
)
def test_a_wrong_recipe_names_its_line(tmp_path, old, new, message):
    (recipe := tmp_path / "recipe.yaml").write_text(RECIPE.replace(old, new), encoding="utf-8")
    with pytest.raises(AnalysisError) as error:
        make_epochs(recording(tmp_path), recipe=recipe)
    assert message in str(error.value)


def test_inspect_keeps_a_files_text_from_the_terminal_and_the_shell(tmp_path):
    desc = describe([Channel("\x9b2J", "EEG", "uV")])
    eeg = Made(StreamHeader("it's", "EEG", 1, 100, "float32", desc=desc), STAMPS, noise(1))
    path = write_xdf(tmp_path / "a b.xdf", eeg, markers(ONSETS, ["\x1b[2J$(x)", "-1"] * 3))
    assert not {"\x1b", "\x9b"} & set(unspoken("inspect", path).out)
    assert json.loads(unspoken("inspect", path, "--json").out)["streams"][1]["markers"]["-1"] == 3
