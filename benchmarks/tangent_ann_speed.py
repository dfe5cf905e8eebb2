"""10-fold `tangent-ann` on 900 x 60 x 256 beside the plain pyRiemann + scikit-learn pipeline.

Both get the same simulated epochs and folds, and the same sizes: 50 components and 10 networks
of 100 units, full-batch Adam for up to 200 passes.
"""

import argparse
import time
import warnings

import numpy as np
from numpy.typing import NDArray
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.decomposition import PCA
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import StratifiedKFold
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import Pipeline
from sklearn.pipeline import make_pipeline as chain

from unspoken.analysis import make_pipeline
from unspoken.recorder.simulation.amplifier import Action, Montage, SimulatedAmplifier

EPOCHS, CHANNELS, SAMPLES, FOLDS = 900, 60, 256, 10


def simulated_epochs(effect: float) -> tuple[NDArray, NDArray]:
    """Three imagined words, a second each, in volts."""
    montage = Montage("EEG", "EEG", SAMPLES, tuple(f"E{number}" for number in range(CHANNELS)))
    amplifier = SimulatedAmplifier(montage, mains=60, seed=0, effect=effect)
    labels, epochs = np.random.default_rng(0).permutation(np.arange(EPOCHS) % 3), []
    for second, label in enumerate(labels):
        amplifier.act(Action(second, 1.0, (("in", "out", "up")[label],)))
        epochs.append(amplifier.read(SAMPLES).T)
    return 1e-6 * np.array(epochs, float), labels


def plain_pipeline() -> Pipeline:
    """The paper's steps, as its libraries offer them."""
    network = MLPClassifier((100,), batch_size=EPOCHS * (FOLDS - 1) // FOLDS)
    bagging = BaggingClassifier(network, 10, random_state=0)
    return chain(Covariances("oas"), TangentSpace(), PCA(50, random_state=0), bagging)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effect", type=float, default=0.8, help="the planted effect's size")
    data, labels = simulated_epochs(parser.parse_args().effect)
    warnings.simplefilter("ignore", ConvergenceWarning)
    pipelines = {"ours": make_pipeline("tangent-ann", sfreq=SAMPLES), "plain": plain_pipeline()}
    seconds, scores = dict.fromkeys(pipelines, 0.0), {name: [] for name in pipelines}
    for train, test in StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(data, labels):
        for name, pipeline in pipelines.items():
            began = time.perf_counter()
            pipeline.fit(data[train], labels[train])
            scores[name].append(pipeline.score(data[test], labels[test]))
            seconds[name] += time.perf_counter() - began
    for name, pipeline in pipelines.items():
        singles = []
        for epoch in data[:200]:
            began = time.perf_counter()
            pipeline.predict_proba(epoch[np.newaxis])
            singles.append(1e3 * (time.perf_counter() - began))
        print(
            f"{name}: {seconds[name]:.1f} s, simulated accuracy {np.mean(scores[name]):.3f} "
            f"(SD {np.std(scores[name], ddof=1):.3f}), one prediction {np.median(singles):.2f} ms"
        )
    print(f"{seconds['plain'] / seconds['ours']:.1f} times faster")


if __name__ == "__main__":
    main()
