"""Run many tasks in this process, in local processes, or on a Dask cluster."""

import json
import os
import pickle
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from itertools import chain, islice
from typing import Any

from .. import __version__
from ..core.machine.threads import available_cores
from ..errors import InputError, quoted, warn
from ..files import MEGABYTE, read_file
from ..steps.tasks import Pair, in_this_process

_PATIENCE_SECONDS = 2


def _through(
    executor: Any,
    function: Any,
    tasks: Iterator[Pair],
    room: Callable[[], int],
    still_waiting: Callable[[], None] = lambda: None,
) -> Any:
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
        if not (done := wait(running, _PATIENCE_SECONDS, FIRST_COMPLETED).done):
            still_waiting()
        for future in done:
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
    """Each task's key and outcome, from worker processes on this machine."""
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


def _address(scheduler: Any) -> Any:
    """Read from a scheduler file, if given one: Dask would wait for a missing file for ever."""
    if not isinstance(scheduler, str | os.PathLike):
        return scheduler
    if isinstance(scheduler, str) and re.search(r"://|:[0-9]+$", scheduler):
        return scheduler
    try:
        file = read_file(scheduler, MEGABYTE)
    except InputError as error:
        raise InputError(f"{error}; give a Dask scheduler's file, or tcp://HOST:PORT") from None
    try:
        return str(json.loads(file.content)["address"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{file.name}: has no address, so is not a Dask scheduler file") from None


def _version_guard() -> Callable[[bytes], tuple[str, Any]]:
    """A function that gives a worker's version, and runs a pickled task only if that is ours.

    Workers may join at any time, so each task asks. A nested function travels by value, and so
    runs where Empar is older or missing.
    """
    ours = __version__

    def run(task: bytes) -> tuple[str, Any]:
        try:
            from empar_cfg import __version__ as theirs
        except ImportError:
            return "", None
        if theirs != ours:
            return theirs, None
        function, argument = pickle.loads(task)
        return theirs, function(argument)

    return run


def _on_cluster(
    function: Any, tasks: Iterator[Pair], scheduler: Any, say: Callable[[str], None]
) -> Iterator[Pair]:
    """Each task's key and outcome, from a Dask cluster."""
    try:
        import cloudpickle
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs dask.distributed; install it with: pip install 'dask[distributed]'"
        ) from None
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, Client):
            address = _address(scheduler)
            try:
                client = stack.enter_context(Client(address, timeout=10, set_as_default=False))
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"no Dask scheduler answers at {quoted(address)}: {error}"
                ) from None

        def threads() -> int:
            try:
                return int(sum(client.nthreads().values()))
            except (OSError, AttributeError, RuntimeError):
                raise OSError("the Dask scheduler has gone; run again to go on from here") from None

        said = False

        def still_waiting() -> None:  # a cluster may be queued, or start workers on demand
            nonlocal said
            if (empty := not threads()) and not said:
                say("The Dask scheduler has no workers. Waiting for one to join; Ctrl-C stops.")
            said = empty

        packed = ((key, cloudpickle.dumps((function, argument))) for key, argument in tasks)
        executor = client.get_executor(pure=False)
        for task, outcome in _through(
            executor, _version_guard(), packed, lambda: 3 * max(threads(), 1), still_waiting
        ):
            if not isinstance(outcome, BaseException):
                version, outcome = outcome
                if version != __version__:
                    found = f"Empar {version}" if version else "no Empar"
                    raise InputError(
                        f"a Dask worker has {found}; install {__version__}, as here, on every "
                        "worker, restart them, and run again"
                    )
            yield task[0], outcome


def outcomes(
    function: Callable[[Any], Any],
    tasks: Iterable[Pair],
    jobs: int | None,
    scheduler: Any = None,
    say: Callable[[str], None] = warn,
) -> Iterator[Pair]:
    """Each task's outcome, in the order that they finish. `say` tells the user of a delay."""
    jobs = jobs or available_cores()
    if scheduler is not None:
        yield from _on_cluster(function, iter(tasks), scheduler, say)
    elif jobs > 1:
        tasks = iter(tasks)
        if first := list(islice(tasks, jobs)):  # no more processes are started than have work
            yield from _in_processes(function, chain(first, tasks), len(first), retry=True)
    else:
        yield from in_this_process(function, tasks)
