"""Run many tasks in this process, in local processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from itertools import islice
from typing import Any

from ..core.likelihood.threads import available_cores
from ..errors import InputError, quoted

#: A task is a key and the function's argument. An outcome is the key and the result or exception.
Pair = tuple[Any, Any]


def _through(executor: Any, function: Any, tasks: Iterator[Pair], room: Callable[[], int]) -> Any:
    """Yield (task, outcome). Few tasks are out at a time, which bounds the memory.

    Once the executor breaks, no more are taken from `tasks`.
    """
    running: dict[Future[Any], Pair] = {}
    broken = False
    while True:
        for task in () if broken else islice(tasks, max(room() - len(running), 0)):
            try:
                running[executor.submit(function, task[1])] = task
            except BrokenExecutor as error:
                broken = True
                yield task, error
                break
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            if future.cancelled():
                raise OSError("the cluster cancelled the work; run again to go on from here")
            outcome = future.exception() or future.result()
            broken |= isinstance(outcome, BrokenExecutor)
            yield running.pop(future), outcome


def _die_with(parent: int) -> None:
    """A worker whose batch was killed would otherwise wait for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(function: Any, tasks: Iterator[Pair], jobs: int, retry: bool) -> Iterator[Pair]:
    from loky import ProcessPoolExecutor  # unlike the standard pool, it needs no __main__ guard

    while True:
        executor = ProcessPoolExecutor(jobs, initializer=_die_with, initargs=(os.getpid(),))
        lost = []
        try:
            for task, outcome in _through(executor, function, tasks, lambda: 3 * jobs):
                if retry and isinstance(outcome, BrokenExecutor):
                    lost.append(task)
                else:
                    yield task[0], outcome
        finally:
            executor.shutdown(kill_workers=True)
        if not lost:
            return
        for task in lost:  # each alone, so that a task that kills its worker fails by itself
            yield from _in_processes(function, iter([task]), 1, retry=False)


def _on_cluster(function: Any, tasks: Iterator[Pair], scheduler: Any) -> Iterator[Pair]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs dask.distributed; install it with: pip install 'dask[distributed]'"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            try:
                client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {quoted(scheduler)}: {error}"
                ) from None

        def room() -> int:
            return int(3 * max(sum(client.nthreads().values()), 1))

        for task, outcome in _through(client.get_executor(pure=False), function, tasks, room):
            yield task[0], outcome


def outcomes(
    function: Callable[[Any], Any], tasks: Iterable[Pair], jobs: int | None, scheduler: Any = None
) -> Iterator[Pair]:
    """Each task's outcome, in the order that they finish."""
    jobs = jobs or available_cores()
    if scheduler is not None:
        yield from _on_cluster(function, iter(tasks), scheduler)
    elif jobs > 1:
        yield from _in_processes(function, iter(tasks), jobs, retry=True)
    else:
        for key, argument in tasks:
            try:
                outcome = function(argument)
            except Exception as error:
                outcome = error
            yield key, outcome
