import pytest

from support.cli import unspoken
from support.control import QUICK
from support.protocols import write_protocol

# beeps-short-long with fewer trials and channels. The filter and the other rate make the
# preprocessing something that could differ between training and use.
CALIBRATION = """\
extends: beeps-short-long
order: {repeat: 30, blocks: 5}
streams:
  - {type: EEG, rate: 500 Hz, channels: [F7, F3, F4, F8, T7, C3, Cz, C4, T8, P3, P4, Oz]}
preprocessing: {band: 4 to 40 Hz, filter_order: 4, resample: 256 Hz, causal: true}
"""


def calibrate(folder, effect):
    protocol = write_protocol(folder, CALIBRATION)
    unspoken("simulate", protocol, "--out", folder / "calibration.xdf", "--effect", effect)
    unspoken("train", folder / "calibration.xdf", *QUICK, "--out", folder / "model")
    return folder


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    """A folder with calibration.xdf and model/, of a simulated participant with a strong effect."""
    return calibrate(tmp_path_factory.mktemp("calibrated"), 3)


@pytest.fixture(scope="session")
def calibrated_on_nothing(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("nothing"), 0)
