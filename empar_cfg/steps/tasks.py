"""Independent tasks: how a step hands them out, and the plainest way to run them."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, Protocol

from ..errors import InputError

#: A task is a key and the function's argument. An outcome is the key and the result or exception.
Pair = tuple[Any, Any]


class TaskRunner(Protocol):
    """Applies a function to tasks, wherever they run, and yields the outcomes as they finish."""

    def __call__(
        self, function: Callable[[Any], Any], tasks: Iterable[Pair], *, bytes_each: float = 0
    ) -> Iterator[Pair]:
        """If a task takes `bytes_each` of memory, only as many run here at once as fit."""


def in_this_process(
    function: Callable[[Any], Any], tasks: Iterable[Pair], *, bytes_each: float = 0
) -> Iterator[Pair]:
    """The `TaskRunner` that takes them one by one."""
    for key, argument in tasks:
        try:
            outcome = function(argument)
        except Exception as error:
            outcome = error
        yield key, outcome


def worker_died(outcome: Any) -> bool:
    """Whether a task ended with the death of its worker, in a local pool or on a Dask cluster."""
    return isinstance(outcome, BrokenExecutor) or type(outcome).__name__ == "KilledWorker"


def failure_in_words(error: BaseException) -> str:
    """Why a task failed, on one line."""
    if worker_died(error):
        return "its worker died, and again when it ran alone; the worker's log may say why"
    if isinstance(error, MemoryError):
        return "it ran out of memory"
    prefix = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return prefix + " ".join(str(error).split())
