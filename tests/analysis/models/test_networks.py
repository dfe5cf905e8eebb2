import copy
import runpy
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from unspoken.analysis import AnalysisError, make_pipeline
from unspoken.analysis.models.networks import base, loop
from unspoken.analysis.models.networks.base import choose_device
from unspoken.analysis.models.networks.eegnet import EEGNet, EEGNetLayers
from unspoken.analysis.models.networks.recurrent import RecurrentNetwork
from unspoken.analysis.models.pipelines import Spec

from support.decoding import dealt, planted
from support.paths import ROOT

BENCHMARK = ROOT / "benchmarks" / "eegnet_speed.py"


@pytest.mark.parametrize(
    ("samples", "kernel"), [(180, 128), (52, 128), (117, 25), (401, 128), (350, 9), (530, 300)]
)
def test_eegnet_equals_the_plain_layers_in_training_and_after(samples, kernel):
    torch.manual_seed(0)
    size = EEGNet(kernel=kernel, dropout=0, temporal_filters=4, depth=3)
    ours = EEGNetLayers(size, 5, samples, 3).double()
    plain = runpy.run_path(BENCHMARK)["PlainEEGNet"](size, 5, samples, 3).double()
    for weights in ours.parameters():
        weights.data += 0.2 * torch.randn_like(weights)
    plain.load_state_dict(ours.state_dict())
    epochs, codes = 1 + 2 * torch.randn(6, 5, samples).double(), torch.arange(6) % 3
    for _ in range(3):
        outputs = []
        for layers in (ours, plain):
            layers.zero_grad()
            outputs.append(layers(*layers.prepare(epochs)))
            torch.nn.functional.cross_entropy(outputs[-1], codes).backward()
            for weights in layers.parameters():
                weights.data -= 0.1 * weights.grad
        torch.testing.assert_close(*outputs, rtol=1e-8, atol=1e-9)
        for name, weights in plain.named_parameters():
            torch.testing.assert_close(
                ours.get_parameter(name).grad, weights.grad, rtol=1e-7, atol=1e-9
            )
    torch.testing.assert_close(ours.eval()(epochs), plain.eval()(epochs), rtol=1e-8, atol=1e-9)


def test_eegnets_dropout_drops_its_share_at_every_place():
    torch.manual_seed(0)
    kept = EEGNetLayers(EEGNet(), 5, 64, 2).dropout(torch.ones(400_001))
    assert kept.unique().tolist() == pytest.approx([0, 1 / 0.15])
    assert kept[1:].view(-1, 4).mean(0).tolist() == pytest.approx([1] * 4, abs=0.03)


def test_the_full_bilstm_has_the_papers_weights():
    with torch.device("meta"):
        shapes = {
            k: tuple(v.shape)
            for k, v in RecurrentNetwork()._layers(128, 1000, 5).state_dict().items()
        }
    assert shapes["first.weight_ih_l0_reverse"] == (4 * 512, 128)
    assert shapes["second.weight_ih_l0"] == (4 * 256, 1024)
    assert shapes["dense.weight"] == (5, 512)


@pytest.mark.parametrize(
    "network",
    [EEGNet(temporal_filters=2, depth=2, kernel=16), RecurrentNetwork(units=(4, 4))],
    ids=["eegnet", "bilstm"],
)
def test_interrupted_training_goes_on_to_the_same_weights(network, tmp_path, monkeypatch):
    labels = dealt("ab", 8)
    data, network = planted(labels, samples=40), network.set_params(passes=6, batch_size=8)
    whole = copy.copy(network).fit(data, labels).weights_
    steps, real_step = [], torch.optim.Adam.step

    def step(optimiser):
        steps.append(1)
        if len(steps) == 8:
            raise KeyboardInterrupt
        real_step(optimiser)

    monkeypatch.setattr(loop, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(torch.optim.Adam, "step", step)
    network.set_params(checkpoints=str(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        network.fit(data, labels)
    np.testing.assert_equal(network.fit(data, labels).weights_, whole)
    assert len(steps) == 8 + 6  # the three whole passes are not done again


def test_a_transfer_trains_only_the_last_layer():
    labels = dealt("ab", 8)
    data = planted(labels, samples=40)
    network = RecurrentNetwork(
        units=(8, 8), readout="mean", passes=20, learning_rate=0.01, head_passes=1000
    )
    swapped, embedded = np.where(labels == "a", "b", "a"), network.fit(data, labels).embed(data)
    adapted = network.with_head(embedded, swapped)
    changed = {k for k, v in network.weights_.items() if not np.array_equal(v, adapted.weights_[k])}
    assert changed == {"dense.weight", "dense.bias"}
    assert network.score(data, labels) == adapted.score(data, swapped) == 1


def test_a_gpu_is_used_where_there_is_one(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    assert choose_device("auto").type == "cuda"
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(AnalysisError, match="no device 'cuda'"):
        choose_device("cuda")


@pytest.mark.parametrize("hertz", [1, 15])
def test_the_small_recurrent_preset_finds_slow_waves_and_rhythms_under_a_drift(hertz):
    rng, times = np.random.default_rng(0), np.arange(200) / 100
    codes, data = np.arange(120) % 2, rng.normal(size=(120, 3, 200))
    phases = rng.random((120, 1, 1)) if hertz > 4 else 0
    data[:, 1:] += 1.5 * codes[:, None, None] * np.sin(2 * np.pi * (hertz * times + phases))
    data += rng.normal(0, 30, (120, 3, 1)) + rng.normal(size=(120, 3, 1)) * times
    network = make_pipeline("bigru", sfreq=100, preset="small", steps=8)
    assert network.fit(1e-5 * data[:80], codes[:80]).score(1e-5 * data[80:], codes[80:]) >= 0.9


def test_a_transfer_uses_the_learning_rate():
    labels = dealt("ab", 4)
    data = planted(labels, samples=10)
    network = RecurrentNetwork(units=(4, 4), passes=1, head_passes=1).fit(data, labels)
    for rate in (1e-4, 1e-2):
        adapted = network.set_params(learning_rate=rate).with_head(network.embed(data), labels)
        change = adapted.weights_["dense.weight"] - network.weights_["dense.weight"]
        assert abs(change).max() == pytest.approx(rate, rel=0.01)  # Adam's first step


def test_the_expected_time_counts_every_step_and_names_the_quicker_choice(monkeypatch):
    now, real_step = [0.0], torch.optim.Adam.step

    def step(optimiser):
        now[0] += 0.25
        real_step(optimiser)

    monkeypatch.setattr(torch.optim.Adam, "step", step)
    monkeypatch.setattr(base, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    notice = Spec("eegnet", 64).time_notice((100, 2, 32), fits=6)
    assert "about 30 min" in notice  # 6 fits of 300 passes of 4 batches
    assert "--preset small, or --pipeline auto" in notice
    assert Spec("auto", 64).time_notice((100, 2, 32), fits=6) is None
