"""`auto` and the shrinkage LDA behind it."""

import numpy as np
import pytest
from pyriemann.estimation import XdawnCovariances as PeerXdawn
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from sklearn.linear_model import Ridge

from unspoken.analysis import make_pipeline
from unspoken.analysis.models import (
    BandCovariances,
    Covariance,
    EmgFeatures,
    ShrinkageLda,
    XdawnCovariances,
)
from unspoken.analysis.models.covariance import robust_mean
from unspoken.analysis.models.methods import METHODS, references
from unspoken.analysis.models.patterns import activation_patterns
from unspoken.analysis.models.pipelines import PIPELINES, Spec, learners, predict_for_labels
from unspoken.analysis.models.ridge import INNER_FOLDS, _Family

from support.decoding import RATE, dealt, planted

TIMES = np.arange(200) / RATE


def with_effect(kind, count=160, seed=0):
    """Noise in volts, in which class 1 differs in one way only."""
    rng = np.random.default_rng(seed)
    labels, data = rng.permutation(np.arange(count) % 2), rng.normal(size=(count, 5, len(TIMES)))
    data += 3 * np.cumsum(rng.normal(size=data.shape), axis=2) / 10
    for epoch, label in zip(data, labels, strict=True):
        if kind == "filter bank":
            rhythm = 0.9 * np.sin(2 * np.pi * (20 * TIMES + rng.random()))
            epoch[2:4] += np.outer([1, 2 * label - 1], rhythm)
        elif kind == "waveform":
            epoch[2] += (2 * label - 1) * 0.6 * np.sin(2 * np.pi * 6 * TIMES)
        elif kind == "envelope":
            epoch[2, 100 * label :][:100] += 1.5 * rng.normal(size=100)
    return 1e-5 * data, labels


@pytest.mark.parametrize("family", ["filter bank", "waveform", "envelope"])
def test_auto_finds_the_family_that_holds_the_effect(family):
    auto = make_pipeline("auto", sfreq=RATE).fit(*with_effect(family))
    assert auto.score(*with_effect(family, seed=1)) > 0.9
    weights = auto[-1].family_weights()
    assert max(weights.keys() - {"nonlinear"}, key=weights.get) == family


def test_auto_is_not_confident_about_noise():
    auto = make_pipeline("auto", sfreq=RATE).fit(*with_effect(None))
    assert auto.predict_proba(with_effect(None, seed=1)[0]).max(axis=1).mean() < 0.62


def test_dropouts_and_wild_epochs_in_training_do_not_spoil_auto():
    data, labels = with_effect("filter bank")
    data[3], data[10, 2], data[20] = 0, 0, 300 * data[20]
    auto = make_pipeline("auto", sfreq=RATE).fit(data, labels)
    assert auto.score(*with_effect("filter bank", seed=1)) > 0.9


@pytest.mark.parametrize("width", [5, 200])
def test_held_out_scores_equal_refitting_without_each_stretch(width):
    rng = np.random.default_rng(0)
    features, targets = 3 + rng.normal(size=(50, width)), rng.normal(size=(50, 2))
    targets -= targets.mean(axis=0)
    family = _Family(features)
    for penalty, (dual, held_out) in zip(family.penalties, family.fits(targets), strict=True):
        whole = Ridge(penalty).fit(features, targets)
        np.testing.assert_allclose(family.centred.T @ dual, whole.coef_.T, atol=1e-9)
        for rows in np.array_split(np.arange(50), INNER_FOLDS):
            seen, known = np.delete(features, rows, 0), np.delete(targets, rows, 0)
            refitted = Ridge(penalty).fit(seen, known).predict(features[rows])
            np.testing.assert_allclose(held_out[rows], refitted - known.mean(axis=0), atol=1e-9)


@pytest.mark.parametrize("name", ["auto", "waveform-lda", "csp-lda"])
def test_many_sets_of_labels_at_once_equal_one_fit_for_each(name):
    labels, rng = np.arange(60) % 3, np.random.default_rng(0)
    data, spec = planted(labels, effect=0.3), Spec(name, RATE)
    sets = np.array([labels[:42], *(rng.permutation(labels[:42]) for _ in range(3))])
    features = spec.features(data)
    together = predict_for_labels(
        learners(spec.make()), features[:42], np.vstack([sets, np.full(42, 2)]), features[42:]
    )
    apart = [spec.make().fit(data[:42], one).predict(data[42:]) for one in sets]
    np.testing.assert_array_equal(together, [*apart, np.full(18, 2)])


def test_lda_finds_a_rare_class_and_one_that_lies_between_two_others():
    rng = np.random.default_rng(0)
    labels = rng.permutation(np.repeat([0, 1, 2], [300, 100, 20]))
    seen, unseen = 5.0 * labels[:, np.newaxis] * [1, 0, 0] + rng.normal(size=(2, 420, 3))
    predicted = ShrinkageLda().fit(seen, labels).predict(unseen)
    assert min(np.mean(predicted[labels == code] == code) for code in range(3)) >= 0.9


def test_each_band_holds_the_power_of_its_own_tone():
    tones = (
        1e-5 * 2**0.5 * np.sin(2 * np.pi * np.c_[[2, 6, 10, 20, 50, 90]] * np.arange(800) / RATE)
    )
    variances = np.einsum("bcc->bc", BandCovariances(RATE).transform(tones[np.newaxis])[0])
    np.testing.assert_allclose(variances, 87.5 * np.eye(6), atol=2)  # the taper keeps 7/8


def test_the_robust_mean_is_near_the_riemannian_mean():
    covariances = Covariance().transform(planted(dealt("abc", 10), effect=2))
    exact = mean_riemann(covariances)
    error = distance_riemann(robust_mean(covariances), exact)
    assert error < 0.2 * distance_riemann(covariances.mean(axis=0), exact)


def test_emg_features_of_a_tone():
    tone = 1e-4 * np.sin(2 * np.pi * 50 * np.arange(4000) / 2000 + 0.1).reshape(1, 1, -1)
    size, length, crossings, turns, slow = EmgFeatures(2000, 5).transform(tone).reshape(5, 5)[:, 2]
    np.testing.assert_allclose(np.exp([size, length]), [200 / np.pi, 400 * 50 / 2000], rtol=0.01)
    np.testing.assert_allclose([crossings, turns], 100 / 2000, rtol=0.03)
    assert np.exp(slow) < 0.01 * np.exp(size)


def test_xdawn_finds_the_filters_that_pyriemann_finds():
    labels = np.arange(40) % 2
    data = 1e6 * planted(labels)
    ours = XdawnCovariances(1).fit(data, labels).filters_
    theirs = PeerXdawn(1).fit(data, labels).Xd_.filters_
    cosines = np.sum(ours * theirs, axis=1) / np.linalg.norm(ours, axis=1)
    np.testing.assert_allclose(abs(cosines), 1, atol=1e-3)


def test_a_pattern_shows_the_source_and_not_the_channel_that_cancels_noise():
    data, labels = with_effect("waveform", 400)
    data[:, 2] += data[:, 0]  # a good decoder gives channel 0 a large weight, to subtract this
    auto = make_pipeline("auto", sfreq=RATE).fit(data[:200], labels[:200])
    patterns = activation_patterns(data[200:], RATE, auto.predict_proba(data[200:]))
    sizes = abs(next(one for one in patterns if one.kind == "waveform").values)
    assert sizes[2] > 3 * np.delete(sizes, 2).max()
    data, labels = with_effect(None)
    data[labels == 1, 2] += 1e-5 * np.sin(2 * np.pi * 20 * TIMES)
    power = activation_patterns(data, RATE, np.eye(2)[labels])[2]
    assert (power.code, power.band, power.values.argmax()) == (1, (13, 30), 2)


def test_every_pipeline_has_a_method_with_all_its_references():
    assert METHODS.keys() == PIPELINES.keys()
    for name, sentence in METHODS.items():
        assert len(references(name)) == sentence.count("(") > 0
