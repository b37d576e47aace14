"""The one decorator behind every compiled kernel.

Numba's plain cache ignores a folder that is read-only, as a container's is, and fails on one that
is full or damaged. So kernels have a cache of their own (kernel_files.py). It rests on a few of
Numba's internals, all named in this file. Where those have changed, the plain cache is used.
"""

import inspect
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar, cast

import numba

from . import kernel_files
from .shared_compiling import compile_in_turn

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,  # no C code calls a kernel, so that entry point is not compiled
    # Kernels never allocate, so they need no reference counts. They compile faster without.
    "_nrt": False,
}


class _Cache:
    """What a kernel asks for its machine code before it compiles, and hands it to afterwards."""

    def __init__(self, function: Callable[..., Any], plain: Any) -> None:
        """Raises an error if Numba's internals, such as its `plain` cache, are not as we know."""
        self._function = function
        kernel_files.file_stem(function)  # which reads its source as it is now, on import
        self._dumps = import_module("numba.core.serialize").dumps
        result_class = import_module("numba.core.compiler").CompileResult
        self._reduce, self._rebuild = result_class._reduce, result_class._rebuild
        for method in (plain.load_overload, plain.save_overload):
            inspect.signature(method).bind("two", "arguments")

    @property
    def cache_path(self) -> str | None:
        """The folder that Numba reports in a kernel's `stats`."""
        return kernel_files.writable_folder()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The cached machine code, or None if there is none that can be read."""
        for path in kernel_files.stored_paths(kernel_files.file_stem(self._function, signature)):
            with suppress(Exception), open(path, "rb") as stream:  # damage may raise anything
                context.refresh()
                return self._rebuild(context, *pickle.load(stream))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Cache new machine code, unless it holds addresses of this process. No job fails by it."""
        stem = kernel_files.file_stem(self._function, signature)
        with suppress(Exception):
            if not compiled.library.has_dynamic_globals:
                kernel_files.store(stem, self._dumps(self._reduce(compiled)))


def _with_plain_cache(function: Callable[..., Any]) -> Any:
    """Compile with Numba's own cache, which names its files after the function.

    It would notice a change to the kernel's own source file alone, so the name says the rest.
    """
    try:
        function.__qualname__ = kernel_files.file_stem(function).replace("-", "_")
        return numba.njit(cache=True, **_OPTIONS)(function)
    except (RuntimeError, OSError):  # no folder can be written, or the source cannot be read
        return numba.njit(**_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile `function` without the GIL at its first call, and cache it on disk."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _Cache(function, plain=compiled._cache)
        compiled.compile = partial(compile_in_turn, function, compiled.compile)
    except Exception:  # there is no telling how a change of Numba's would show
        compiled = _with_plain_cache(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """Compile `function` for other kernels alone to call. It is cached as a part of them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}  # no entry from Python
    return cast(Function, numba.njit(**options)(function))
