import json
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest

from unspoken.lab.cli import build_parser

from support.cli import unspoken
from support.paths import ROOT

PACKAGES = ("analysis", "assets", "common", "lab", "paradigms", "protocols", "recorder")


def python(*arguments, cwd=ROOT):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)


@pytest.fixture
def copy(tmp_path):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def test_the_wheel_holds_every_file_and_runs_outside_the_checkout(copy, tmp_path_factory):
    tree = {
        f"unspoken/{path.relative_to(copy).as_posix()}"
        for name in PACKAGES
        for path in (copy / name).rglob("*")
        if path.is_file()
    }
    built = python("-m", "pip", "wheel", "--no-deps", "--no-build-isolation", ".", cwd=copy)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(copy.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("unspoken/")} == tree
        wheel.extractall(installed := tmp_path_factory.mktemp("installed"))
    # Without site, the libraries are there but the editable install is not.
    code = (
        f"import sys; sys.path[:0] = {[str(installed), sysconfig.get_path('purelib')]}\n"
        "from unspoken.lab import cli; print(cli.__file__)\n"
        "sys.exit(cli.main(['preview', 'words']))"
    )
    ran = python("-I", "-S", "-c", code, cwd=(elsewhere := tmp_path_factory.mktemp("elsewhere")))
    assert ran.returncode == 0, ran.stderr
    assert ran.stdout.startswith(str(installed))
    assert list(elsewhere.glob("*.html"))


@pytest.mark.parametrize(
    ("file", "line", "complaint"),
    [
        ("recorder/x.py", "from ..paradigms import plan", "recorder must not import paradigms"),
        ("analysis/x.py", "from ..recorder import lsl", "analysis must not import recorder.lsl"),
        ("paradigms/x.py", "import unspoken.lab", "paradigms must not import lab"),
        ("lab/x.py", "import torch", "import torch inside the function"),
    ],
)
def test_the_import_check_catches_a_wrong_import(tmp_path, file, line, complaint):
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text(line)
    checked = python(".ci/check_imports.py", tmp_path)
    assert checked.returncode == 1
    assert complaint in checked.stdout


def test_the_import_check_catches_a_circle(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "a.py").write_text("from .b import f")
    (tmp_path / "lab" / "b.py").write_text("def f():\n    from . import a")
    checked = python(".ci/check_imports.py", tmp_path)
    assert checked.returncode == 1
    assert "in a circle" in checked.stdout


def test_an_editor_resolves_the_public_names_in_a_script_outside_the_checkout(tmp_path):
    (tmp_path / "script.py").write_text("from unspoken.analysis import train\ntrain()\n")
    checked = python(
        "-m", "basedpyright", "--pythonpath", sys.executable, "--outputjson", "--level", "error",
        "script.py", cwd=tmp_path,
    )  # fmt: skip
    (found,) = json.loads(checked.stdout)["generalDiagnostics"]
    assert 'Argument missing for parameter "data"' in found["message"]


def test_the_type_checker_sees_across_packages(copy):
    (copy / "lab" / "wrong.py").write_text("from ..recorder.xdf import read_xdf\nread_xdf(3)\n")
    checked = python(
        "-m", "basedpyright", "--pythonpath", sys.executable, "--outputjson", "lab/wrong.py",
        cwd=copy,
    )  # fmt: skip
    rules = [entry["rule"] for entry in json.loads(checked.stdout)["generalDiagnostics"]]
    assert rules == ["reportArgumentType"]


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from unspoken.lab.cli import build_parser; build_parser(); print(*sys.modules)"
    )
    loaded = set(python("-P", "-c", code).stdout.split())
    assert "unspoken.lab.commands.train" in loaded
    assert not loaded & {"numpy", "mne", "pydantic", "psychopy", "pygame", "pylsl", "torch"}


def test_every_command_teaches_by_example():
    for name in build_parser()._subparsers._group_actions[0].choices:
        assert f"examples:\n  unspoken {name}" in unspoken(name, "--help").out


def test_bootstrap_explains_itself():
    answer = python("bootstrap.py")
    assert answer.returncode == 2
    assert "python bootstrap.py demo" in answer.stderr
