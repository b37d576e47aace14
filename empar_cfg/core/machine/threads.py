"""A pool of threads whose results never depend on its size."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .cgroups import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    """Those that this process may run on, within its container's or job's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(math.ceil(min(cores or 1, cpu_quota())), 1)


class Workers:
    """Maps a function over items, in order. Long tasks call `check` so that Ctrl-C ends them."""

    def __init__(self, count: int = 1, parent: "Workers | None" = None) -> None:
        self.count = count
        self._stop: threading.Event = parent._stop if parent else threading.Event()
        #: What each thread keeps from one task to the next, until the job ends.
        self.of_thread: threading.local = parent.of_thread if parent else threading.local()
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        items = list(items)
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        return list(self._pool.map(function, items))

    def beside(self, function: Callable[[], Result]) -> Callable[[], Result]:
        """Start `function` on a spare thread, if there is one. Returns what waits for its value."""
        if self._pool is not None:
            return self._pool.submit(function).result
        value = function()
        return lambda: value

    def serial(self) -> "Workers":
        """The workers that one task of this pool may use: only itself."""
        return Workers(1, self)

    def check(self) -> None:
        if self._stop.is_set():
            raise InterruptedError

    def close(self) -> None:
        self._stop.set()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


class _OneBlasThread:
    """BLAS's sums vary with its thread count, so it is held to one while any job runs."""

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._libraries: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._libraries is None:
                import scipy.linalg  # noqa: F401  (its own BLAS must be loaded to be limited)

                self._libraries = ThreadpoolController().select(user_api="blas")
            if not self._jobs:
                self._limit = self._libraries.limit(limits=1)
            self._jobs += 1

    def __exit__(self, *details: object) -> None:
        with self._lock:
            self._jobs -= 1
            if not self._jobs:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


@contextmanager
def working(threads: int | None) -> Iterator[Workers]:
    """The workers for one job; by default, one for each core."""
    workers = Workers(threads or available_cores())
    with _ONE_BLAS_THREAD:
        try:
            yield workers
        finally:
            workers.close()
