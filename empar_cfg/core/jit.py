"""The one decorator behind every compiled kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"contract", "reassoc"},
    "no_cfunc_wrapper": True,
    # Kernels never allocate, so they need no reference counts. They compile faster without.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """Compile `function` without the GIL, cached on disk wherever a folder is writable."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder takes a cache, as in a read-only container
        return cast(Function, numba.njit(**_OPTIONS)(function))
