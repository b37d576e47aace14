"""Where compiled kernels are kept on disk, and under which names.

A file holds one kernel, for one list of argument types, on one kind of processor. Its name says all
that its code depends on:

    KERNEL-SOURCE-VARIANT.nbc

SOURCE is a checksum of the kernel's file and of all that it imports from this package, as their
kernels and constants are compiled into it. VARIANT is one of the types, the processor and the
compiler. So old code is never loaded, and unlike machines can share a folder.
"""

import hashlib
import os
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import numba
from llvmlite import binding as llvm

_PACKAGE_PARENT = os.path.normpath(os.path.join(__file__, *[os.pardir] * 4))
_PACKAGE = __name__.partition(".")[0]
_PROCESSOR_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX")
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
def _source_checksum(path: str) -> str:
    """A checksum of a source file, and of all that it imports from the package."""
    found, waiting = dict[str, bytes](), [path]
    while waiting:
        if (each := waiting.pop()) not in found:
            found[each], imported = _scanned(each)
            waiting += imported
    return hashlib.sha256(b"".join(found[each] for each in sorted(found))).hexdigest()[:16]


def _digest(value: Any) -> str:
    """A short checksum of a value's text, for a file's name."""
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


@cache
def _machine() -> str:
    """The processor, with any of Numba's settings for it, and the versions of the compiler."""
    parts = [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        parts.append(llvm.get_host_cpu_features().flatten())
    parts += [getattr(numba.config, name, None) for name in _PROCESSOR_SETTINGS]
    parts += [sys.implementation.cache_tag, numba.__version__, llvmlite.__version__]
    return str(parts)


def file_stem(function: Callable[..., Any], signature: Any = None) -> str:
    """The name of a kernel's file for these argument types, without its ending."""
    source = function.__code__.co_filename
    module = os.path.basename(source).removesuffix(".py")
    variant = _digest([str(signature), _machine()])
    return f"{module}.{function.__name__}-{_source_checksum(source)}-{variant}"


def _candidate_folders() -> Iterator[str]:
    """`NUMBA_CACHE_DIR` if it is set, a folder in the package, and one in the user's cache."""
    of_installation = f"{_PACKAGE}-{_digest(_PACKAGE_PARENT)}"
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        yield os.path.join(given, of_installation)
    yield os.path.join(os.path.dirname(__file__), "__pycache__", "kernels")
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield os.path.join(users_cache, "numba", of_installation)


@cache
def writable_folder() -> str | None:
    """The first of the folders that can be written, if any can."""
    for folder in _candidate_folders():
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def stored_paths(stem: str) -> Iterator[str]:
    """The files of this name, from the writable folder and any read-only ones before it."""
    for folder in _candidate_folders():
        if os.path.isfile(path := os.path.join(folder, f"{stem}.nbc")):
            yield path
        if folder == writable_folder():
            return


def store(stem: str, content: bytes) -> None:
    """Write a kernel's file whole or not at all, and delete those from any other source."""
    if (folder := writable_folder()) is None:
        return
    kernel, source, _ = stem.split("-")
    partial = os.path.join(folder, f"{stem}.{uuid.uuid4().hex}.partial")
    with suppress(OSError):  # a full disk costs only the time to compile again
        try:
            with open(partial, "wb") as stream:
                stream.write(content)
            os.replace(partial, os.path.join(folder, f"{stem}.nbc"))
        except OSError:
            os.unlink(partial)
        for name in os.listdir(folder):
            if name.startswith(f"{kernel}-") and source not in name:
                os.unlink(os.path.join(folder, name))
