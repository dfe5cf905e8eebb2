"""The cache: JSON and plain arrays, in files that are named by a hash and checked when read.

NumPy is imported where it is used, so that a study whose results are all cached starts quickly.
"""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ...common.files import atomic_write
from ..errors import AnalysisError

_LIBRARIES = "unspoken mne numpy pandas scikit-learn scipy torch".split()
_ROOT = Path(__file__).parents[2]
_PACKAGES = ("analysis", "common", "paradigms", "recorder")


class DamagedError(AnalysisError):
    """A file in the cache is missing or damaged. Doing the work again repairs it."""


def digest(*values: object) -> str:
    """The SHA-256 of arrays, of plain values, and of tuples of them."""
    import numpy as np

    total = hashlib.sha256()
    for value in values:
        if isinstance(value, np.ndarray):
            total.update(f"{value.dtype}{value.shape}".encode())
            total.update(np.ascontiguousarray(value).data)
        else:
            total.update((digest(*value) if isinstance(value, tuple) else repr(value)).encode())
    return total.hexdigest()


def file_hash(path: Path) -> str:
    """The SHA-256 of a file, or of the files in a recording that is a folder."""
    total = hashlib.sha256()
    for part in sorted(p for p in path.rglob("*") if p.is_file()) if path.is_dir() else [path]:
        with part.open("rb") as file:
            while chunk := file.read(1 << 20):
                total.update(chunk)
    return total.hexdigest()


def file_state(path: Path) -> tuple[int, ...]:
    """Numbers that change when the file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


@cache
def versions() -> dict[str, str]:
    """All that results depend on besides their input. ``code`` is a hash of Unspoken's source."""
    report = _ROOT / "analysis" / "report"
    files = (path for package in _PACKAGES for path in (_ROOT / package).rglob("*.py"))
    found = {"code": _source_hash(path for path in files if path.parent != report)}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name).partition("+")[0]
    return found


def report_version() -> str:
    """A hash of the code that only draws results. Changing it repeats no fitting."""
    folder = _ROOT / "analysis" / "report"
    return _source_hash([*folder.glob("*.*"), *(_ROOT / "common").glob("*.html")])


def _source_hash(paths: Iterable[Path]) -> str:
    # Order and line ends are made the same on every system, for workers on a cluster.
    texts = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:16]


def key_of(*values: object) -> str:
    """The cache key of the work that these values describe, with the current ``versions``."""
    text = json.dumps([versions(), values], default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def require_writable(out: Path) -> None:
    """Refuse, before the work starts, an output folder that cannot be made or written."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise AnalysisError(f"{nearest} is a file. Give --out a folder.")
    if not os.access(nearest, os.W_OK):
        raise AnalysisError(f"Nothing may be written to {nearest}. Choose another --out.")


@dataclass(frozen=True)
class Cache:
    """A folder that all workers share. It holds no pickles, so reading it runs no code."""

    folder: Path

    def create(self) -> "Cache":
        """Make the folder, and tell git to ignore it."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / ".gitignore").write_text("*\n", encoding="utf-8")
        return self

    def discard(self) -> None:
        """Delete the cache."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def get(self, key: str) -> Any:
        """The value; None if it is missing or damaged, or an array that it needs is missing."""
        try:
            checksum, _, body = self._entry(key).read_bytes().partition(b"\n")
        except FileNotFoundError:
            return None
        if checksum != _checksum(key, body):
            return None
        value = json.loads(body)
        needed = value.get("arrays", ()) if isinstance(value, dict) else ()
        return value if all(self._array(name).exists() for name in needed) else None

    def require(self, key: str) -> Any:
        """The value that an earlier step has stored."""
        if (value := self.get(key)) is None:
            raise self._damaged()
        return value

    def put(self, key: str, value: Any) -> Any:
        """Store a value, and return it as ``get`` will. Its ``arrays`` lists those it needs."""
        body = json.dumps(value).encode()
        with atomic_write(self._entry(key)) as draft:
            draft.write_bytes(_checksum(key, body) + b"\n" + body)
        return json.loads(body)

    def put_array(self, array: Any) -> str:
        """Store an array of numbers, and return its name."""
        import numpy as np

        # Not atomic_write: the name is the file's hash, which is known only once it is written.
        draft = self._array(f".{uuid.uuid4().hex}")
        draft.parent.mkdir(parents=True, exist_ok=True)
        try:
            np.save(draft, array, allow_pickle=False)
            path = self._array(name := file_hash(draft)[:40])
            if not _is_intact(path):
                draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return name

    def array(self, name: str) -> Any:
        """The array, mapped into memory: only what is used is read, and workers share it."""
        import numpy as np

        if not _is_intact(path := self._array(name)):
            path.unlink(missing_ok=True)
            raise self._damaged()
        return np.asarray(np.load(path, mmap_mode="c", allow_pickle=False))

    def _entry(self, key: str) -> Path:
        return self.folder / key[:2] / key[2:]

    def _array(self, name: str) -> Path:
        return self.folder / "arrays" / f"{Path(name).name}.npy"

    def _damaged(self) -> DamagedError:
        return DamagedError(f"A file in {self.folder} is gone or damaged. Run the command again.")


def _checksum(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).hexdigest().encode()


def _is_intact(path: Path) -> bool:
    try:
        return _hash_in_state(path, file_state(path)).startswith(path.stem)
    except FileNotFoundError:
        return False


@lru_cache(maxsize=1024)
def _hash_in_state(path: Path, state: tuple[int, ...]) -> str:
    return file_hash(path)
