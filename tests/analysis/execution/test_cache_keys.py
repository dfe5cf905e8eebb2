"""The cache notices changed code, and holds nothing that could run."""

import shutil

import numpy as np
import pytest

from unspoken.analysis.execution import cache
from unspoken.analysis.execution.cache import Cache, DamagedError, key_of, report_version


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    for package in ("analysis", "common", "paradigms", "recorder"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(cache._ROOT / package, tmp_path / package, ignore=ignore)
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    monkeypatch.setattr(cache, "versions", cache.versions.__wrapped__)
    return tmp_path


def edit(path):
    path.write_bytes(path.read_bytes() + b"\n# changed\n")


def test_a_change_to_any_code_that_computes_changes_the_key(checkout):
    keys = [key_of("work")]
    for name in (
        "paradigms/markers.py",
        "paradigms/schema/epochs.py",
        "common/text.py",
        "recorder/mne_files.py",
        "analysis/decoding/splits.py",
    ):
        edit(checkout / name)
        keys.append(key_of("work"))
    assert len(set(keys)) == len(keys)


def test_a_change_to_the_report_draws_anew_and_fits_nothing(checkout):
    key, drawn = key_of("work"), [report_version()]
    for name in ("analysis/report/figures.py", "analysis/report/study.html", "common/base.html"):
        edit(checkout / name)
        drawn.append(report_version())
    assert key_of("work") == key
    assert len(set(drawn)) == len(drawn)


def test_the_cache_holds_no_objects(tmp_path):
    stored = Cache(tmp_path)
    with pytest.raises(ValueError, match="allow_pickle"):
        stored.put_array(np.array([{}]))
    name = stored.put_array(np.arange(3))
    np.save(tmp_path / "arrays" / f"{name}.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(DamagedError):
        stored.array(name)
