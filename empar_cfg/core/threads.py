"""A pool of threads whose results never depend on its size."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Maps a function over items, in order. Long tasks call `check` so that Ctrl-C ends them."""

    def __init__(self, count: int = 1, stop: threading.Event | None = None) -> None:
        self.count = count
        self._stop = stop or threading.Event()
        self._pool = ThreadPoolExecutor(count) if count > 1 else None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        items = list(items)
        if self._pool is None or len(items) < 2:
            return [function(item) for item in items]
        return list(self._pool.map(function, items))

    def serial(self) -> "Workers":
        """The workers that one task of this pool may use: only itself."""
        return Workers(1, self._stop)

    def check(self) -> None:
        if self._stop.is_set():
            raise InterruptedError

    def close(self) -> None:
        self._stop.set()
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def working(threads: int | None) -> Iterator[Workers]:
    """Workers for one job. BLAS is held to one thread, as its sums vary with its thread count."""
    workers = Workers(threads or available_cores())
    with _blas().limit(limits=1):
        try:
            yield workers
        finally:
            workers.close()
