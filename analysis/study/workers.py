"""Runs steps in processes on this computer. It imports little, so a repeated study is quick."""

import asyncio
import importlib
import io
import logging
import multiprocessing
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any, Protocol

from tqdm import tqdm

from ..errors import AnalysisError
from .store import Store, versions

ATTEMPTS = 3
DIED = (
    f"The worker died each of {ATTEMPTS} times, most likely for lack of memory. Use fewer "
    "--workers, or give each more memory."
)
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Step:
    """A call of a function in this package, such as ``fitting.score``."""

    function: str
    arguments: tuple[Any, ...]
    store: Store
    versions: dict[str, str]
    """Of the process that asks."""


class Workers(Protocol):
    """Where steps run."""

    @property
    def count(self) -> int:
        """How many can run at once."""
        ...

    async def run(self, step: Step) -> Any:
        """What ``perform`` returns."""


class SetupError(AnalysisError):
    """The workers cannot do any of the work, so the study stops."""


def perform(step: Step) -> Any:
    """Run a step in a worker. An error is returned, so that only a dead worker raises one."""
    module, _, function = step.function.partition(".")
    # A worker may have threads, and torch's random state belongs to the whole process.
    with _ONE_AT_A_TIME:
        try:
            _require_alike(step)
            from threadpoolctl import threadpool_limits

            call = getattr(
                importlib.import_module(
                    "..io.participants" if module == "finding" else f".{module}", __package__
                ),
                function,
            )
            # The notes on each recording go into the report, under their participant.
            logging.getLogger("unspoken").disabled = module == "cutting"
            with nullcontext() if _limited() else threadpool_limits(1):
                return call(*step.arguments)
        except AnalysisError as error:
            return error
        except MemoryError:
            return AnalysisError("There is not enough memory. Use fewer --workers.")
        except OSError as error:
            where = f" ({error.filename})" if error.filename else ""
            hint = "Check the path, permissions and free space."
            return AnalysisError(f"{error.strerror or error}{where}. {hint}")
        except Exception as error:  # noqa: BLE001  one file must not stop the others
            return AnalysisError(f"Unexpected {type(error).__name__} in {step.function}: {error}")
        finally:
            logging.getLogger("unspoken").disabled = False


_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def _limited() -> bool:
    return all(os.environ.get(name) == "1" for name in _THREADS)


def _require_alike(step: Step) -> None:
    ours, theirs = versions(), step.versions
    if differ := sorted(name for name in ours | theirs if ours.get(name) != theirs.get(name)):
        both = (f"{n} {ours.get(n, 'missing')} against {theirs.get(n, 'missing')}" for n in differ)
        raise SetupError(
            f"A worker's software differs from this command's: {', '.join(both)}. Start both from "
            "one environment, and do not change it during a study."
        )
    if not step.store.folder.is_dir():
        raise SetupError(
            f"A worker cannot see {step.store.folder}. The recordings and --out must be on a file "
            "system that all workers share, under the same path."
        )


class _NoTerminal(io.TextIOBase):
    """Standard error, on which workers draw no progress bars over that of the study."""

    def write(self, text: str) -> int:
        return sys.__stderr__.write(text) if sys.__stderr__ else len(text)


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C, and ends its workers
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    sys.stderr = _NoTerminal()
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed process would leak
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            connection.send(perform(connection.recv()))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _cores() -> int:
    """The real cores that this process may use, in a container or a batch job too."""
    from joblib import cpu_count

    return cpu_count(only_physical_cores=True)


class LocalWorkers:
    """A process for each worker, started when it is first needed and again if it dies.

    The standard library's pools break as a whole when one process dies, and cannot say whose
    step it was. Here a thread tends each process.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count or _cores()
        self._threads = ThreadPoolExecutor(self.count)
        self._own = threading.local()
        self._processes: list[Any] = []
        self._starting, self._closed = threading.Lock(), False

    async def __aenter__(self) -> "LocalWorkers":
        return self

    async def __aexit__(self, *_: object) -> None:
        with self._starting:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.join()

    async def run(self, step: Step) -> Any:
        """What ``perform`` returns."""
        return await asyncio.wrap_future(self._threads.submit(self._run, step))

    def _run(self, step: Step) -> Any:
        for _ in range(ATTEMPTS):
            if not (connection := getattr(self._own, "connection", None) or self._start()):
                break
            try:
                connection.send(step)
                return connection.recv()
            except (EOFError, OSError):
                connection.close()
                self._own.connection = None
        return AnalysisError(DIED)

    def _start(self) -> Any:
        # Spawning is all that Windows has, and forking a process with threads is unsafe.
        context = multiprocessing.get_context("spawn")
        with self._starting:
            if self._closed:
                return None
            self._own.connection, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,))
            process.start()
            self._processes.append(process)
            theirs.close()
        return self._own.connection
