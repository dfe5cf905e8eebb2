import runpy

import numpy as np
import pytest

from unspoken.analysis import make_epochs
from unspoken.analysis.epoching.ica import decompose
from unspoken.analysis.epoching.provenance import Provenance

from support.paths import ROOT
from support.studies import simulated

BENCHMARK = runpy.run_path(ROOT / "benchmarks" / "ica_detectors.py")
NAMES = BENCHMARK["CAPS"][0]


def test_each_run_of_a_file_gets_its_own_ica(tmp_path):
    changes = f"""
order: {{repeat: 8, runs: [overt, covert], blocks: 1}}
streams: [{{rate: 250 Hz, channels: [{", ".join(NAMES)}]}}]
"""
    epochs = make_epochs(simulated(tmp_path, "maze", changes)[0])
    found = [(one.file[-5:], one.kind) for one in Provenance.of(epochs).components]
    assert found == [("run 1", "eyes"), ("run 2", "eyes")]


@pytest.mark.parametrize("average_reference", [False, True])
def test_a_small_cap_loses_its_artefacts_and_clean_eeg_loses_nothing(average_reference):
    parts = np.array(BENCHMARK["parts"](NAMES, 0))[..., :15_000]
    parts -= average_reference * parts.mean(axis=1, keepdims=True)
    found = decompose(parts.sum(axis=0), NAMES, {"dead EOG": np.zeros(15_000)}, 250, 80)
    assert sorted(kind for kind, _ in found.artefacts.values()) == ["eyes", "muscle"]
    assert decompose(parts[2], NAMES, {}, 250, 80).artefacts == {}


def test_flat_or_short_data_gets_no_ica():
    assert decompose(np.zeros((8, 5000)), NAMES, {}, 250, 80) is None
    assert decompose(BENCHMARK["parts"](NAMES, 0)[2][:, :100], NAMES, {}, 250, 80) is None
