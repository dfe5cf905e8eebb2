"""Runs functions on workers or in this process, and looks their results up in the cache first."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self

from tqdm import tqdm

from ..errors import AnalysisError
from .cache import Cache, DamagedError, key_of, versions
from .workers import SetupError, Step, Workers

Function = Callable[..., Any]


class Executor:
    """Steps start in the order of submission. Without ``workers``, each runs at once."""

    def __init__(self, cache: Cache | None, workers: Workers | None = None) -> None:
        self.cache, self.workers = cache, workers
        # Results lead to further steps, so the time left is not known.
        shape, off = "{n} steps done of {total} known so far, {elapsed}", None if workers else True
        self._bar = tqdm(total=1, bar_format=shape, leave=False, disable=off, delay=0.5, miniters=0)
        self.submitted = Counter[Function]()
        """The steps of each function that were not in the cache."""
        self.found_damage = False
        """Whether a step met a damaged file in the cache. It is deleted, so a repeat succeeds."""
        # Each thread only waits for one worker.
        self._threads = ThreadPoolExecutor(workers.count if workers else 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self.workers:
            self.workers.close()
        self._threads.shutdown()
        self._bar.close()

    def submit(self, function: Function, *arguments: Any, key: object = None) -> Future[Any]:
        """Start ``function(*arguments)``, which must be defined at the top level of a module.

        ``key`` holds all that the result depends on. With it, the result is cached as JSON.
        """
        if found := self.cached(function, key):
            return found
        self.submitted[function] += 1
        name = None if key is None or self.cache is None else _cache_key(function, key)
        step = Step(function, arguments, self.cache, name, versions())
        if self.workers is None:
            return _completed(step.run())
        future = self._threads.submit(self.workers.run, step)
        self._bar.total = self.submitted.total()
        future.add_done_callback(lambda _: self._bar.update())
        return future

    def cached(self, function: Function, key: object) -> Future[Any] | None:
        """The finished step, if the cache has its result."""
        if key is None or self.cache is None:
            return None
        value = self.cache.get(_cache_key(function, key))
        return None if value is None else _completed(value)

    def outcome(self, future: Future[Any]) -> Any:
        """Wait for a step. Its AnalysisError is returned, so that it stops no other step."""
        # On Windows, a wait without a timeout does not notice Ctrl-C.
        while not wait([future], timeout=0.2).done:
            self._bar.update(0)
        if isinstance(outcome := future.result(), SetupError):
            raise outcome
        self.found_damage |= isinstance(outcome, DamagedError)
        return outcome

    def result(self, future: Future[Any]) -> Any:
        """Wait for a step, and raise its AnalysisError."""
        if isinstance(outcome := self.outcome(future), AnalysisError):
            raise outcome
        return outcome


def _cache_key(function: Function, key: object) -> str:
    return key_of(function.__module__, function.__qualname__, key)


def _completed(value: object) -> Future[Any]:
    future = Future[Any]()
    future.set_result(value)
    return future
