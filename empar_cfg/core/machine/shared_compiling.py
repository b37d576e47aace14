"""Share the compiling of kernels among processes, as Numba compiles on one core in each.

A process claims a kernel by locking a file in the cache. One that needs a kernel which another has
claimed meanwhile compiles the next unclaimed one of the list in signatures.py. So the workers of a
batch share the work, and a single job can start helpers, which just go down that list.
"""

import gc
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from .budget import memory_limit
from .kernel_files import file_stem, stored_paths, writable_folder
from .signatures import Call, kernel_of, listed_calls

_MOST_HELPERS = 3  # the largest kernel takes a quarter of the time of all
_BYTES_PER_PROCESS = 400e6
_POLL_SECONDS = 0.02
_PATIENCE_SECONDS = 30  # for a process that has a claim: it may have been suspended

#: The kernels that Python has called in this process, in the order of their first calls.
calls_made: list[Call] = []
_this_thread = threading.local()
#: For each job that is running, what starts its helpers.
_helper_starters: list[Callable[[], None]] = []


def is_stored(call: Call) -> bool:
    """Whether the cache has this kernel."""
    return any(stored_paths(file_stem(*call)))


@contextmanager
def _claim(call: Call) -> Iterator[bool]:
    """Give whether this process may compile the kernel. A claim ends if its process is killed."""
    path = os.path.join(writable_folder() or "", f"{file_stem(*call)}.lock")
    with ExitStack() as stack:
        try:
            import fcntl

            fcntl.flock(stack.enter_context(open(path, "a")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_ours = True
        except (ImportError, OSError) as error:  # without locks, each process compiles its own
            is_ours = not isinstance(error, BlockingIOError)
        yield is_ours
        if is_ours:
            with suppress(OSError):
                os.unlink(path)


@contextmanager
def _compiling() -> Iterator[None]:
    """Note that this thread is inside Numba's compiler, where it must wait for no other."""
    _this_thread.is_compiling = True
    try:
        yield
    finally:
        _this_thread.is_compiling = False


def _compile_unclaimed() -> Iterator[bool]:
    """Go down the list, and yield after each kernel that no other process had."""
    for call in listed_calls():
        if is_stored(call):
            continue
        with _claim(call) as is_ours:
            if is_ours:
                # A kernel's real fault is raised once a job calls it. This may be the list's.
                with _compiling(), suppress(Exception):
                    kernel_of(call).compile(call.signature)
        if is_ours:
            yield True


def compile_in_turn(
    function: Callable[..., Any], compile_now: Callable[[Any], Any], signature: Any
) -> Any:
    """Stand in for a kernel's `compile`, and call it once no other process is at the same work."""
    if getattr(_this_thread, "is_compiling", False):
        return compile_now(signature)
    call = Call(function, signature)
    calls_made.append(call)
    if writable_folder() and not is_stored(call):
        for start in list(_helper_starters):
            start()
        other_work, deadline = _compile_unclaimed(), time.monotonic() + _PATIENCE_SECONDS
        while not is_stored(call) and time.monotonic() < deadline:
            with _claim(call) as is_ours:
                if is_ours:
                    with _compiling():
                        return compile_now(signature)
            if not next(other_work, False):
                time.sleep(_POLL_SECONDS)
    with _compiling():
        return compile_now(signature)


def help_to_compile() -> None:
    """All that a helper process does."""
    gc.disable()  # it is short-lived, and sweeping would take a tenth of its time
    for _ in _compile_unclaimed():
        pass


def _start_helper() -> subprocess.Popen[bytes]:
    """Start a helper that imports the very files that this process does."""
    code = f"from {__name__} import help_to_compile; help_to_compile()"
    variables = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    variables["OPENBLAS_NUM_THREADS"] = "1"
    silent = subprocess.DEVNULL
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        env=os.environ | variables,
        stdin=silent,
        stdout=silent,
        stderr=silent,
    )


@contextmanager
def compiling_on(n_cores: int) -> Iterator[None]:
    """Within this, the first kernel that the cache lacks starts helpers on the other cores."""
    helpers: list[subprocess.Popen[bytes]] = []
    not_yet = threading.Lock()

    def start() -> None:
        if not_yet.acquire(blocking=False):
            n_processes = int(min(n_cores, memory_limit().n_bytes / _BYTES_PER_PROCESS))
            with suppress(OSError):  # the job then compiles by itself
                for _ in range(min(n_processes - 1, _MOST_HELPERS)):
                    helpers.append(_start_helper())

    _helper_starters.append(start)
    try:
        yield
    finally:
        _helper_starters.remove(start)
        for helper in helpers:
            helper.kill()
            helper.wait()
