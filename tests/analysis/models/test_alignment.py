import numpy as np
import pytest

from unspoken.analysis import load_model, make_pipeline
from unspoken.analysis.models.alignment import OnlineRecentring, mean_covariance, recentre

from support.decoding import RATE, dealt, planted, study
from support.paths import FORMATS

GAINS = np.c_[[4, 0.3, 1, 0.5, 2, 7]]
MIXING = np.eye(6) + 0.3 * np.random.default_rng(0).random((6, 6))


def session(seed):
    labels = dealt("ab", 40, seed=seed)
    return MIXING @ planted(labels, effect=0.6, seed=seed), labels


def test_recentring_undoes_channel_gains_and_whitens_each_unit():
    data = session(0)[0]
    aligned = recentre(np.concatenate([data, GAINS * data]), np.repeat(["mon", "tue"], 80))
    np.testing.assert_allclose(aligned[:80], aligned[80:], atol=1e-12)
    np.testing.assert_allclose(mean_covariance(aligned[:80]), 100 * np.eye(6), atol=8)


def test_flat_channels_and_dropouts_are_not_amplified():
    data = session(0)[0]
    whole = recentre(data, np.zeros(80))
    data[5], data[9, 1] = 0, 0
    np.testing.assert_allclose(recentre(data, np.zeros(80))[10:], whole[10:], atol=1e-6)
    data[:, 3] = 1e-3
    assert abs(recentre(data, np.zeros(80))).max() < 2e-3


@pytest.mark.parametrize("name", ["auto", "tangent-logistic"])
def test_yesterdays_model_works_online_after_the_gains_change(name):
    (seen, known), (unseen, labels) = session(0), session(1)
    model, online = make_pipeline(name, sfreq=RATE), OnlineRecentring(mean_covariance(seen))
    model.fit(seen, known)
    np.testing.assert_array_equal(online.apply(unseen[0]), unseen[0])
    windows = []
    for window in GAINS * unseen:
        online.update(window)
        windows.append(online.apply(window))
    assert model.score(GAINS * unseen, labels) < 0.7
    assert model.score(np.array(windows), labels) >= model.score(unseen, labels) - 0.05 > 0.75


def test_a_tangent_model_of_format_1_has_a_reference():
    reference = load_model(FORMATS / "model-1.npz").reference()
    np.testing.assert_allclose(reference, mean_covariance(study().get_data()), atol=20)
