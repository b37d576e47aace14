"""The one decorator behind every compiled kernel, and its cache on disk.

Numba's own cache looks at a kernel's file alone, though the kernels and constants of other files
are compiled into it. Here the cached files' names hold a checksum of the kernel's file and of all
that it imports from this package, directly or not. It is in the name because Numba writes its
index first: were the disk then full, a fresh index would point at the old code.
"""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import caching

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
_PACKAGE_PARENT = os.path.normpath(os.path.join(__file__, *[os.pardir] * 4))
_PACKAGE = __name__.partition(".")[0]
_IMPORT = re.compile(r"(?m)^ *(?:from (\.*)([\w.]*) )?import (\([^)]*\)|.*)")


def _imported(path: str, source: str) -> Iterator[str]:
    """The package's files that the import statements of `source` name."""
    for dots, module, names in _IMPORT.findall(source):
        folder = _PACKAGE_PARENT
        if dots:
            folder = os.path.normpath(os.path.join(path, *[os.pardir] * len(dots)))
        for name in ["", *re.findall(r"[\w.]+", names)]:
            parts = f"{module}.{name}".strip(".").split(".")
            if dots or parts[0] == _PACKAGE:
                stem = os.path.join(folder, *parts)
                yield from filter(os.path.isfile, [stem + ".py", os.path.join(stem, "__init__.py")])


@cache
def _scanned(path: str) -> tuple[bytes, set[str]]:
    """A source file's digest, and the package's files that it imports."""
    with open(path, "rb") as stream:
        source = stream.read()
    return hashlib.sha256(source).digest(), set(_imported(path, source.decode()))


@cache
def _checksum(path: str) -> str:
    """A checksum of a source file, and of all that it imports from the package."""
    found, waiting = dict[str, bytes](), [path, __file__]
    while waiting:
        if (each := waiting.pop()) not in found:
            found[each], imported = _scanned(each)
            waiting += imported
    return hashlib.sha256(b"".join(found[each] for each in sorted(found))).hexdigest()[:16]


class _Naming(caching.CompileResultCacheImpl):
    """Puts that checksum into the names of a kernel's cached files."""

    def __init__(self, function: Any) -> None:
        self.checksum = _checksum(function.__code__.co_filename)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        """The name of the cached files, without their endings."""
        self.kernel_name = fullname
        return str(super().get_filename_base(f"{fullname}-{self.checksum}", abiflags))


class _Cache(caching.FunctionCache):
    """A folder that is full or unreadable, or a damaged file in it, costs only the compile time."""

    _impl_class = _Naming

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The cached machine code, or None if there is none that can be read."""
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file may raise anything
            self._remove(current=True)
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Cache new machine code in place of that of any older source."""
        self._remove(current=False)
        with suppress(Exception):
            super().save_overload(signature, compiled)

    def _remove(self, current: bool) -> None:
        """Delete this kernel's files: those of the present source, or those of any other."""
        with suppress(OSError):
            for name in os.listdir(self.cache_path):
                own = name.startswith(f"{self._impl.kernel_name}-")
                if own and (self._impl.checksum in name) == current:
                    os.unlink(os.path.join(self.cache_path, name))


def kernel(function: Function) -> Function:
    """Compile `function` without the GIL, cached on disk wherever a folder is writable."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder takes a cache, as in a read-only container
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inner_kernel(function: Function) -> Function:
    """Compile `function` for other kernels alone to call. It is cached as a part of them."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}  # no entry from Python
    return cast(Function, numba.njit(**options)(function))
