import shutil

import pytest

from unspoken.analysis import make_epochs
from unspoken.lab.errors import LabError
from unspoken.lab.hardware.screen_delay import FILE_NAME, ScreenDelay

from support.cli import unspoken
from support.paths import FORMATS


def test_a_protocol_of_version_1_keeps_its_plan():
    plan = unspoken("plan", FORMATS / "protocol-1.yaml", "--seed", 1, "--subject", 2).out
    assert plan == (FORMATS / "protocol-1.tsv").read_text(encoding="utf-8")


def test_a_recording_of_version_1_opens_whole():
    table = make_epochs(FORMATS / "recording-1.xdf").metadata
    assert table["label"].value_counts().to_dict() == {"sí": 8, "no": 8}
    assert table["condition"].tolist() == ["overt"] * 8 + ["covert"] * 8
    assert table["ask_rt"].notna().all()


def test_a_screen_delay_of_version_1_opens_and_a_newer_one_is_refused(tmp_path):
    path = shutil.copy(FORMATS / "screen-delay-1.json", tmp_path / FILE_NAME)
    assert ScreenDelay.load(tmp_path).delay == 0.014
    path.write_text(path.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(LabError, match="newer Unspoken"):
        ScreenDelay.load(tmp_path)
