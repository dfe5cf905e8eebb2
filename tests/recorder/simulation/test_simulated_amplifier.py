import numpy as np
import pytest
from scipy.signal import welch

from unspoken.analysis import make_pipeline
from unspoken.recorder.simulation import Action, Montage, SimulatedAmplifier

RATE = 250
CAP = Montage("EEG", "EEG", RATE, ("F3", "F4", "C3", "C4"))


def amplifier(montage=CAP, **options):
    return SimulatedAmplifier(montage, **{"mains": 50, "seed": 0, "effect": 1} | options)


def added(change, seconds):
    """What ``change`` adds to the background."""
    changed = amplifier()
    change(changed)
    return changed.read(seconds * RATE) - amplifier().read(seconds * RATE)


@pytest.mark.parametrize("duration", [0.5, 2])
def test_the_class_signal_has_no_power_in_the_band_of_muscles(duration):
    def act(one):
        for number in range(20):
            one.act(Action(3 * number, duration, (f"word {number}",)))

    hertz, power = welch(added(act, 60)[:, 0], RATE)
    assert power[hertz >= 35].sum() < 1e-5 * power.sum()


def test_an_action_lasts_until_it_is_ended():
    def act(one):
        one.act(Action(0, 5, ("go",)))
        one.end_actions(3)

    sizes = added(act, 5).reshape(10, -1).std(axis=1)
    assert sizes[2:6].min() > 0.5
    assert sizes[7:].max() == 0


def test_an_artefact_is_on_one_channel_for_its_duration():
    signal = abs(added(lambda one: one.add_artefact(1, 1, "C3"), 3)).reshape(3, RATE, 4).max(axis=1)
    np.testing.assert_allclose(signal, [[0] * 4, [0, 0, 1000, 0], [0] * 4], atol=0.01)


def test_gains_differ_by_channel_and_stay():
    gains = amplifier(gain_spread=3).read(RATE) / amplifier().read(RATE)
    np.testing.assert_allclose(gains, np.tile(gains[0], (RATE, 1)), rtol=1e-5)
    assert 0.25 <= gains.min() < gains.max() / 1.5 < gains.max() <= 4


@pytest.mark.parametrize(("effect", "lowest", "highest"), [(1, 0.85, 1), (0, 0.3, 0.7)])
def test_an_emg_stream_tells_words_apart_only_with_an_effect(effect, lowest, highest):
    face = amplifier(Montage("EMG", "EMG", RATE, emg=("Lip", "Chin", "Jaw")), effect=effect)
    words = np.tile(["yes", "no"], 50)
    for second, word in enumerate(words):
        face.act(Action(second, 1, (word,), overt=True))
    data = 1e-6 * face.read(100 * RATE).reshape(100, RATE, 3).swapaxes(1, 2)
    model = make_pipeline("emg-features", sfreq=RATE).fit(data[:50], words[:50])
    assert lowest <= model.score(data[50:], words[50:]) <= highest
