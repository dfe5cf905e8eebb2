"""Checks that every extra installs on Windows and macOS with no compiler.

It asks the package index and installs nothing: .venv/bin/python .ci/check_wheels.py
"""

import itertools
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PLATFORMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin")
PYTHONS = ("3.11", "3.12", "3.13")
# These have no wheel, but they are plain Python, so pip builds them with no compiler.
PLAIN_PYTHON = ("esprima", "pyparallel")
# bootstrap.py leaves this requirement of PsychoPy out on Python 3.12, where it has no wheel.
OVERRIDE = "pywinhook; sys_platform == 'win32' and python_version < '3.12'"
# PyTorch no longer makes wheels for Intel Macs. docs/install.md says so.
NOT_OFFERED = {"x86_64-apple-darwin": {"deep", "whisper"}}


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = set(project["optional-dependencies"]) - {"dev"}
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        (override := Path(folder) / "override.txt").write_text(OVERRIDE)
        for platform, python in itertools.product(PLATFORMS, PYTHONS):
            offered = sorted(extras - NOT_OFFERED.get(platform, set()))
            command = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "pyproject.toml"]
            command += [f"--python-platform={platform}", f"--python-version={python}"]
            command += ["-c", "constraints.txt", f"--override={override}", "--only-binary=:all:"]
            command += [f"--no-binary={name}" for name in PLAIN_PYTHON]
            command += [f"--extra={name}" for name in offered]
            environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
            code = subprocess.call(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL)
            print(f"{platform}, Python {python}: {'FAILED' if code else ', '.join(offered)}")
            failures += bool(code)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
