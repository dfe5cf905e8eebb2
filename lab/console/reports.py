"""The quick report: ``epoch`` and ``train``, as programs of their own."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import LabError
from .study import NotInStudyError, Parts, StudyFolder

PIPELINE = "tangent-logistic"
FOLDER = "derivatives/console"
_NICENESS = 5


class Reports:
    """Makes one report at a time, at a lower priority than a session."""

    def __init__(self, study: StudyFolder) -> None:
        self._study = study
        self._work: dict[Path, dict[str, str]] = {}
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def page(self, parts: Parts) -> Path:
        """Where the report on a recording is, or will be."""
        return self._output(parts, "results/report.html")

    def status(self, parts: Parts) -> dict[str, Any]:
        """Its ``stage`` is none, working, failed or done."""
        page, epochs = self.page(parts), self._epochs(parts)
        made = [self._study.name_of(path) for path in (epochs, page) if path.is_file()]
        resting = {"stage": "done" if page.is_file() else "none"}
        return self._work.get(page, resting) | {"files": made}

    def make(self, parts: Parts) -> None:
        """Begin. What is there already is kept."""
        page, epochs = self.page(parts), self._epochs(parts)
        files = [part.path for part in parts]
        steps = {}
        if not epochs.exists():
            steps["Cutting the epochs"] = ["epoch", *files, "--out", epochs]
        if not page.exists():
            train = ["train", *files, "--pipeline", PIPELINE, "--out", page.parent]
            steps["Training and testing a quick classifier"] = train
        with self._lock:
            if any(work["stage"] == "working" for work in self._work.values()):
                raise LabError("A report is being made. Wait for it to finish.")
            epochs.parent.mkdir(parents=True, exist_ok=True)
            self._work[page] = {"stage": "working", "text": "Starting"}
        threading.Thread(target=self._run, args=[page, steps], daemon=True).start()

    def close(self) -> None:
        """End the running step. ``train`` goes on from there the next time."""
        if self._process:
            self._process.terminate()

    def _epochs(self, parts: Parts) -> Path:
        return self._output(parts, f"{parts[-1].path.stem.removesuffix('_eeg')}-epo.fif")

    def _output(self, parts: Parts, name: str) -> Path:
        path = self._study.folder / FOLDER / parts[-1].path.stem / name
        if not self._study.holds(path):
            raise NotInStudyError
        return path

    def _run(self, page: Path, steps: dict[str, list[Any]]) -> None:
        for text, arguments in steps.items():
            self._work[page] = {"stage": "working", "text": text}
            try:
                self._call(arguments)
            except (LabError, OSError) as error:
                self._work[page] = {"stage": "failed", "text": str(error)}
                return
        del self._work[page]

    def _call(self, arguments: list[Any]) -> None:
        flags = subprocess.BELOW_NORMAL_PRIORITY_CLASS if sys.platform == "win32" else 0
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "unspoken.lab", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            creationflags=flags,
        )
        if sys.platform != "win32":
            with suppress(OSError):  # it has ended, or is nicer already
                os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)
        said = process.communicate()[1].splitlines()
        if process.returncode:
            cause = [line for line in said if not line.startswith("Note: ")][-10:]
            raise LabError("\n".join(cause) or f"'unspoken {arguments[0]}' was ended.")
