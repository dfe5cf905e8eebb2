"""What bootstrap.py asks pip to install."""

import importlib.util
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from support.paths import ROOT


def pip_calls(tmp_path, platform, minor):
    """The requirements of each call of pip. PsychoPy's own list is the installed one."""
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "bootstrap.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    names = vars(module)
    calls, ask = [], names["_ask"]
    names.update(
        VENV=tmp_path,
        PYTHON=Path(sys.executable),
        sys=SimpleNamespace(platform=platform),
        link_packages=lambda: None,
        _succeeds=lambda command: True,
        _ask=lambda code: str(minor) if "version_info" in code else ask(code),
        _pip=lambda *requirements: calls.append(requirements),
    )
    names["install_python"]("display,deep")
    return calls


def test_windows_with_python_3_12_gets_psychopy_without_the_package_that_needs_a_compiler(tmp_path):
    if not importlib.util.find_spec("psychopy"):
        pytest.skip("PsychoPy is not installed")
    alone, rest = pip_calls(tmp_path, "win32", 12)
    assert alone == ("--no-deps", "psychopy")
    assert rest[-2:] == ("-e", ".[deep]")
    needed = {Requirement(line).name.lower() for line in rest[1:-2]}
    assert {"pyglet", "pypiwin32", "psychtoolbox"} <= needed
    assert "pywinhook" not in needed


@pytest.mark.parametrize(("platform", "minor"), [("win32", 11), ("darwin", 12), ("linux", 12)])
def test_other_systems_install_in_one_step(tmp_path, platform, minor):
    assert pip_calls(tmp_path, platform, minor) == [("-e", ".[display,deep]")]
