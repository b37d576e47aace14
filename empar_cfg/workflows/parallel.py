"""Run many tasks in this process, in local processes, or on a Dask cluster."""

import json
import os
import platform
import re
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack
from functools import partial
from itertools import chain, islice
from typing import Any

from ..core.machine.budget import memory_limit
from ..core.machine.threads import available_cores
from ..errors import InputError, quoted, warn
from ..files import MEGABYTE, read_file
from ..steps.tasks import Pair, in_this_process, worker_died
from ..version import __version__

_PATIENCE_SECONDS = 2
_PROCESS_BYTES = 250e6  # Python, the libraries and the compiled kernels
_TASKS_PER_WORKER = 3  # out at a time: enough to keep a worker busy, and few to bound the memory

#: What a Dask worker runs for each task, as workers may join at any time. It travels as text:
#: a function of ours would be missing where Empar is, and its bytecode crashes another Python.
_ON_WORKER = """
import pickle, platform
try:
    from empar_cfg import __version__
    empar = "Empar " + __version__
except ImportError:
    empar = "no Empar"
software, result = ["Python %s.%s" % platform.python_version_tuple()[:2], empar], None
if software == wanted:
    function, argument = pickle.loads(task)
    result = function(argument)
"""

#: Runs tasks until a worker dies, and yields each whole task with its outcome.
_Attempt = Callable[[Iterator[Pair]], Iterator[tuple[Pair, Any]]]


def _through(
    submit: Callable[[Any], Future[Any]],
    tasks: Iterator[Pair],
    n_workers: Callable[[], int],
    still_waiting: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Pair, Any]]:
    """Submit each task's argument, and yield (task, outcome).

    Once a worker's death has failed a task, no more are taken from `tasks`.
    """
    running: dict[Future[Any], Pair] = {}
    broken = False
    while True:
        room = 0 if broken else _TASKS_PER_WORKER * n_workers() - len(running)
        for task in islice(tasks, max(room, 0)):
            try:
                running[submit(task[1])] = task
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
            broken |= worker_died(outcome)
            yield running.pop(future), outcome


def _retrying_alone(attempt: _Attempt, tasks: Iterator[Pair]) -> Iterator[Pair]:
    """Each task's key and outcome.

    A task that kills its worker takes the harmless tasks beside it along. So each task that was
    lost is tried once more, with no other running, and only the culprit fails.
    """
    while True:
        lost = []
        for task, outcome in attempt(tasks):
            if worker_died(outcome):
                lost.append(task)
            else:
                yield task[0], outcome
        if not lost:
            return
        for task in lost:
            ((_, outcome),) = attempt(iter([task]))
            yield task[0], outcome


def _die_with(parent: int) -> None:
    """A worker whose batch was killed would otherwise wait for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    function: Callable[[Any], Any], jobs: int, tasks: Iterator[Pair]
) -> Iterator[tuple[Pair, Any]]:
    """An `_Attempt` in new worker processes on this machine. No more start than have work."""
    from loky import ProcessPoolExecutor  # unlike the standard pool, it needs no __main__ guard

    if not (first := list(islice(tasks, jobs))):
        return
    executor = ProcessPoolExecutor(len(first), initializer=_die_with, initargs=(os.getpid(),))
    unsent = iter(first)
    try:
        submit = partial(executor.submit, function)
        yield from _through(submit, chain(unsent, tasks), lambda: len(first))
        yield from ((task, BrokenExecutor()) for task in unsent)  # if the pool broke at once
    finally:
        executor.shutdown(kill_workers=True)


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


def _software() -> list[str]:
    """What a Dask worker must share with this process, in the words of `_ON_WORKER`."""
    return ["Python {}.{}".format(*platform.python_version_tuple()), f"Empar {__version__}"]


def _result_of(reply: tuple[list[str], Any]) -> Any:
    """The result in a Dask worker's reply; an error if the worker has other software."""
    software, result = reply
    for theirs, ours in zip(software, _software(), strict=True):
        if theirs != ours:
            raise InputError(
                f"a Dask worker has {theirs}; install {ours}, as here, on every worker, restart "
                "them, and run again"
            )
    return result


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

        executor = client.get_executor(pure=False)
        on_worker = partial(eval, f"exec({_ON_WORKER!r}) or (software, result)")

        def submit(argument: Any) -> Future[Any]:
            names = {"task": cloudpickle.dumps((function, argument)), "wanted": _software()}
            return executor.submit(on_worker, names)

        attempt = partial(
            _through, submit, n_workers=lambda: max(threads(), 1), still_waiting=still_waiting
        )
        for key, reply in _retrying_alone(attempt, tasks):
            yield key, reply if isinstance(reply, BaseException) else _result_of(reply)


def check_scheduler(scheduler: Any) -> None:
    """Refuse a scheduler that does not answer."""
    list(_on_cluster(function=None, tasks=iter([]), scheduler=scheduler, say=warn))


def outcomes(
    function: Callable[[Any], Any],
    tasks: Iterable[Pair],
    jobs: int | None,
    scheduler: Any = None,
    say: Callable[[str], None] = warn,
    *,
    bytes_each: float = 0,
) -> Iterator[Pair]:
    """Each task's outcome, in the order that they finish. `say` tells the user of a delay.

    If a task takes `bytes_each` of memory, fewer than `jobs` may run at once.
    """
    jobs = jobs or available_cores()
    if bytes_each:  # this process takes about as much as one of them
        jobs = min(jobs, int(memory_limit().n_bytes // (_PROCESS_BYTES + bytes_each)) - 1)
    if scheduler is not None:
        yield from _on_cluster(function, iter(tasks), scheduler, say)
    elif jobs > 1:
        yield from _retrying_alone(partial(_in_processes, function, jobs), iter(tasks))
    else:
        yield from in_this_process(function, tasks)
