import numpy as np
import pytest

from unspoken.recorder import read_xdf

from support.cli import unspoken
from support.xdf import by_pyxdf, markers, signal, write_xdf

COUNTS = np.arange(20_000, dtype="f4").reshape(-1, 2)


@pytest.fixture
def path(tmp_path):
    eeg = signal(100 + np.arange(10_000) / 250, COUNTS, 250)
    return write_xdf(tmp_path / "a.xdf", eeg, markers([101, 139], ["first", "last"]))


def repaired(path):
    """What repair says, and the samples that the reference reader finds in the copy."""
    before = path.read_bytes()
    said = unspoken("repair", path).out
    assert path.read_bytes() == before
    copy = path.with_name("a-repaired.xdf")
    assert read_xdf(copy).problems == []
    values = by_pyxdf(copy)["EEG"]["time_series"]
    np.testing.assert_array_equal(values, COUNTS[values[:, 0].astype(int) // 2])
    return said, values


def test_a_cut_file_keeps_every_whole_sample(path):
    data = path.read_bytes()
    path.write_bytes(data[: data.index(COUNTS[7_300].tobytes()) + 7])
    said, values = repaired(path)
    assert len(values) == 7_300
    assert "'EEG': 7,300 samples kept, over 29.2 s. Lost: whatever came after that." in said


def test_damage_in_the_middle_is_counted_and_placed(path):
    data = bytearray(path.read_bytes())
    start = data.index(COUNTS[5_000].tobytes()) - 100
    data[start : start + 4096] = bytes(4096)
    path.write_bytes(data)
    said, values = repaired(path)
    assert len(values) >= 9_000
    lost = 10_000 - len(values)
    assert f"Lost: {lost:,} samples, by its footer's count; {lost / 250:.3f} s at " in said


def test_a_whole_file_is_left_alone_and_nothing_is_overwritten(path):
    before, other = path.read_bytes(), path.with_name("other.xdf")
    assert "nothing to repair" in unspoken("repair", path).out
    assert list(path.parent.iterdir()) == [path]
    other.write_text("precious")
    assert "already exists" in unspoken("repair", path, "--out", other, ok=False).err
    assert "never changed" in unspoken("repair", path, "--out", path, "--overwrite", ok=False).err
    assert "not an XDF file" in unspoken("repair", other, ok=False).err
    assert (path.read_bytes(), other.read_text()) == (before, "precious")


@pytest.mark.parametrize("name", ["openbci_daisy_truncated", "gusbamp_csv_markers_nofooter"])
def test_other_labs_damaged_files_become_whole(tmp_path, shared_data, name):
    original, copy = shared_data / "xdf" / f"{name}.xdf", tmp_path / "copy.xdf"
    unspoken("repair", original, "--out", copy)
    assert read_xdf(copy).problems == []
    theirs = by_pyxdf(copy)
    for stream in read_xdf(original).streams:
        np.testing.assert_array_equal(theirs[stream.header.name]["time_stamps"], stream.stamps)
