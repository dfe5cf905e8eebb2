import json

import mne
import numpy as np

from unspoken.analysis import make_epochs, read_raw
from unspoken.analysis.epoching.provenance import Provenance
from unspoken.analysis.epoching.storage import save_epochs
from unspoken.paradigms import load_protocol, make_plan
from unspoken.paradigms.markers import HEADER_ELEMENT
from unspoken.paradigms.schema.epochs import METADATA_COLUMNS

from support.cli import unspoken
from support.paths import FORMATS
from support.protocols import SHORT, write_protocol
from support.xdf import loaded, write_xdf


def test_epochs_bear_the_labels_of_the_plan(demo_recording):
    epochs = make_epochs(demo_recording)
    plan = make_plan(load_protocol("demo").protocol, 0)
    planned = [(p.label, p.run, p.block, p.trial) for p in plan.phases if p.name == "imagine"]
    assert isinstance(epochs, mne.BaseEpochs)
    table = epochs.metadata[["label", "run", "block", "trial"]]
    assert list(table.itertuples(index=False, name=None)) == planned
    assert len(epochs["`class` == 'noun'"]) == 20
    assert 1e-6 < epochs.get_data().std() < 1e-4


def test_mne_selects_markers_by_their_tags(demo_recording):
    raw = read_raw(demo_recording)
    events, codes = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(
        raw, events, codes, 0, 0.1, None, event_repeated="drop", preload=True, verbose="error"
    )
    assert len(epochs["imagine/agua"]) == 10
    assert len(epochs["imagine/block=2"]) == 8


def test_awkward_labels_survive_the_fif_file(tmp_path):
    words = ["010", "1e3", "a:b;c", "/ʃ/", "水", "null", "bad"]
    text = SHORT.replace("[sí, no]", str(words)).replace("{text: $word}", "cross")
    unspoken("simulate", write_protocol(tmp_path, text), "--out", tmp_path / "a.xdf")
    unspoken("epoch", tmp_path / "a.xdf", "--out", tmp_path / "a-epo.fif")
    epochs = mne.read_epochs(tmp_path / "a-epo.fif", verbose="error")
    assert sorted(epochs.metadata["label"]) == sorted(words * 2)
    assert set(epochs.event_id) == {word.replace(";", "%3B") for word in words}


def test_train_says_when_it_pools_overt_and_covert_trials(tmp_path):
    recording = FORMATS / "recording-1.xdf"
    quick = ("--test", "held-out", "--no-controls")
    said = unspoken("train", recording, *quick, "--out", tmp_path).err
    assert "covert and overt are decoded together" in said
    assert "decoded together" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_missing_file_gets_one_message(tmp_path):
    for name in ("absent.xdf", "absent.edf"):
        error = unspoken("epoch", tmp_path / name, "--out", tmp_path / "a-epo.fif", ok=False).err
        assert error == f"There is no file {tmp_path / name}. Check the path.\n"


def test_a_session_without_a_plan_is_cut_inspected_and_exported(demo_recording, tmp_path):
    streams = loaded(demo_recording)
    session = streams["Unspoken markers"].header.desc.find(f"{HEADER_ELEMENT}/session")
    session.text = json.dumps(json.loads(session.text) | {"trials": [], "phases": []})
    path = write_xdf(tmp_path / "a.xdf", *streams.values())
    provenance = Provenance.of(make_epochs(path))
    assert provenance.planned == Provenance.of(make_epochs(demo_recording)).planned
    assert "unspoken epoch" in unspoken("inspect", path).out
    assert "_run-01_" in unspoken("export", path, "--out", tmp_path / "set").out


def test_the_recorded_rate_outlasts_resampling_and_the_file(demo_recording, tmp_path):
    unspoken("epoch", demo_recording, "--resample", 100, "--out", tmp_path / "a-epo.fif")
    epochs = mne.read_epochs(tmp_path / "a-epo.fif", verbose="error")
    assert Provenance.of(epochs).rates == [read_raw(demo_recording).info["sfreq"]] != [100]


def test_inspect_gives_the_verdict_on_our_own_recordings(demo_recording):
    verdict = json.loads(unspoken("inspect", demo_recording, "--json").out)["verdict"]
    assert "40 of 40" in verdict
    assert verdict in unspoken("inspect", demo_recording).out


def test_fif_files_do_not_hold_the_network_address(demo_recording, tmp_path, monkeypatch):
    address = np.array([0x12345678, 0x2345_0000], np.int32)
    monkeypatch.setattr("mne._fiff.write.get_machid", lambda: address)
    epochs, signature = make_epochs(demo_recording), address.astype(">i4").tobytes()
    epochs.save(tmp_path / "mne-epo.fif")
    save_epochs(epochs, tmp_path / "ours-epo.fif")
    assert signature in (tmp_path / "mne-epo.fif").read_bytes()
    assert signature not in (tmp_path / "ours-epo.fif").read_bytes()


def test_every_metadata_column_is_reserved_or_the_items_own(demo_recording):
    epochs = make_epochs(demo_recording)
    own = {"label", "condition", *Provenance.of(epochs).protocol.items[0]}
    assert set(epochs.metadata) - own <= METADATA_COLUMNS
