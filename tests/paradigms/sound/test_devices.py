"""Choosing a device as Windows lists them, and drivers whose times are wrong."""

from types import SimpleNamespace

import numpy as np
import pytest

from unspoken.paradigms.sound import SoundChoice, devices
from unspoken.paradigms.sound.speaker import _OutputTiming

APIS = {"MME": 1, "Windows DirectSound": 3, "Windows WASAPI": 6, "Windows WDM-KS": 7}
SPEAKERS, USB = "Speakers (Realtek High Definition Audio)", "Headphones (USB Audio)"
LISTED = [
    (0, "Microsoft Sound Mapper - Output"), (0, SPEAKERS[:31]), (0, USB),
    (1, "Primary Sound Driver"), (1, SPEAKERS), (2, USB), (2, SPEAKERS), (3, "Speakers (HD Audio)"),
]  # fmt: skip


@pytest.fixture
def windows(monkeypatch):
    apis = [{"name": name, "default_output_device": index} for name, index in APIS.items()]
    shape = {"default_samplerate": 48000.0, "max_output_channels": 2}
    listed = [{"name": name, "hostapi": api, **shape} for api, name in LISTED]
    library = SimpleNamespace(query_hostapis=lambda: apis, query_devices=lambda: listed)
    monkeypatch.setattr(devices, "portaudio", lambda: library)


@pytest.mark.parametrize(
    ("choice", "indices"),
    [
        ((None, None), [6, 1, 3, 7]),
        ((None, "mme"), [1]),
        (("usb", None), [5, 2]),
        ((SPEAKERS, None), [6, 1, 4]),
        (("Speakers", "WDM"), [7]),
    ],
)
def test_wasapi_comes_first_and_mme_after_it(windows, choice, indices):
    assert [d.index for d in devices.matching_devices(SoundChoice(*choice))] == indices


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (("Focusrite", None), "no 'Focusrite' among: 'Headphones"),
        ((None, "ASIO"), "no host API 'ASIO' among: Windows WASAPI"),
        (("audio", None), "could be 'Headphones .* or 'Speakers"),
    ],
)
def test_a_choice_that_fits_none_or_several_lists_them(windows, choice, message):
    with pytest.raises(ValueError, match=message):
        devices.matching_devices(SoundChoice(*choice))


@pytest.mark.parametrize(
    ("reported", "truth", "trusted"),
    [
        (lambda late, n: 0.12 - late, 0.12, True),
        (lambda late, n: (0.13 - late) % 0.107, 0.1, False),  # MME, once round its ring of buffers
        (lambda late, n: 0.0, 0.1, False),
        (lambda late, n: n * 512 / 48000, 0.1, False),  # the stream's time, not a delay
    ],
)
def test_times_that_contradict_the_latency_are_not_believed(reported, truth, trusted):
    timing, rng, errors = _OutputTiming(48_000, 0.1), np.random.default_rng(0), []
    for block in range(400):
        due, late = 50 + block * 512 / 48_000, rng.exponential(0.001)
        errors.append(timing.block(due + late, 512, reported(late, block), False) - due - truth)
    assert timing.trusted == trusted
    assert np.abs(errors[128:]).max() < 0.002
