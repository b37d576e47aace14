"""A pool of threads whose results never depend on its size."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .cgroups import cpu_quota

Item = TypeVar("Item")
Result = TypeVar("Result")

_THREADS_PER_CORE = 4


def available_cores() -> int:
    """Those that this process may run on, within its container's or job's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(math.ceil(min(cores or 1, cpu_quota())), 1)


class Workers:
    """Maps a function over items, in order. Long tasks call `check` so that Ctrl-C ends them.

    A task may call `map` in its turn, and then gets the help of any core that is idle. So work can
    be shared out wherever it divides, with no thought for what else is running.
    """

    def __init__(self, count: int = 1, parent: "Workers | None" = None) -> None:
        self.count = count
        self._stop: threading.Event = parent._stop if parent else threading.Event()
        #: What each thread keeps from one task to the next, until the job ends.
        self.of_thread: threading.local = parent.of_thread if parent else threading.local()
        self._idle_cores = threading.Semaphore(count - 1)
        # A thread that waits for its helpers gives up its core, so threads outnumber cores.
        self._pool = ThreadPoolExecutor(_THREADS_PER_CORE * count) if count > 1 else None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        """`function` of each item. The caller takes items too, beside the idle cores."""
        items = list(items)
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        waiting, helpers = deque(range(len(items))), list[Future[None]]()

        def take_next() -> bool:
            try:
                index = waiting.popleft()
            except IndexError:
                return False
            results[index] = function(items[index])
            return True

        def help_out() -> None:
            try:
                while take_next():
                    pass
            finally:
                waiting.clear()  # after an error, nothing more is begun
                self._idle_cores.release()

        try:
            while waiting:
                while len(helpers) + 1 < len(waiting) and self._idle_cores.acquire(blocking=False):
                    helpers.append(self._pool.submit(help_out))
                take_next()
        finally:
            waiting.clear()
        for helper in helpers:
            self._wait_for(helper)
        return results

    def _wait_for(self, helper: Future[None]) -> None:
        """Wait for a helper of `map`, and meanwhile lend this core to whoever can use it."""
        if helper.cancel():
            self._idle_cores.release()
        elif helper.done():
            helper.result()
        else:
            self._idle_cores.release()
            helper.result()
            self._idle_cores.acquire()

    def beside(self, function: Callable[[], Result]) -> Callable[[], Result]:
        """Start `function` on a spare thread, if there is one. Returns what waits for its value."""
        if self._pool is not None:
            return self._pool.submit(function).result
        value = function()
        return lambda: value

    def serial(self) -> "Workers":
        """Workers for the same job that use no other thread, for tasks too short to hand over."""
        return self if self._pool is None else Workers(1, self)

    def check(self) -> None:
        """Raise `InterruptedError` if the job has ended."""
        if self._stop.is_set():
            raise InterruptedError

    def close(self) -> None:
        """End the job, and wait for its threads to notice."""
        self._stop.set()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def runs(n_items: int, n_runs: int) -> list[slice]:
    """`n_items` parted into at most `n_runs` consecutive runs of about the same length."""
    n_runs = min(max(n_runs, 1), n_items)
    return [slice(i * n_items // n_runs, (i + 1) * n_items // n_runs) for i in range(n_runs)]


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
