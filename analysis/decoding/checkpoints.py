"""Finished folds, kept until the results are written, so that stopping costs little."""

import json
import shutil
import time
from pathlib import Path

from .jobs import Fold, Job, Result

FOLDER = ".unspoken-checkpoints"
WORTH_KEEPING_SECONDS = 1.0


class Checkpoints:
    """A folder within the results. Without one, nothing is kept."""

    def __init__(self, out: Path | None) -> None:
        self.folder = None if out is None else out / FOLDER

    def run(self, job: Job) -> Result:
        """The job's result: the kept one if there is one."""
        if self.folder is None:
            return job.run()
        began, key = time.monotonic(), job.key()[:32]
        kept, own = self.folder / f"{key}.json", self.folder / key
        try:
            return json.loads(kept.read_bytes())
        except (FileNotFoundError, ValueError):
            pass
        # A fold's network is of no further use. A transfer's is that of a saved model too.
        result = job.run(own if isinstance(job, Fold) else self.folder)
        if time.monotonic() - began >= WORTH_KEEPING_SECONDS:
            self.folder.mkdir(parents=True, exist_ok=True)
            kept.write_text(json.dumps(result), encoding="utf-8")
            shutil.rmtree(own, ignore_errors=True)
        return result

    def discard(self) -> None:
        """Delete all that was kept."""
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)
