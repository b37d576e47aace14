"""One fit, from Python."""

import numbers
import warnings
from typing import Any

import xarray as xr

from ..dataset.diagnostics import stored_warnings
from ..errors import EmparWarning, InputError, quoted
from ..pipeline import execute
from ..spec.resolved import SpecSource, load_spec


def check_count(name: str, value: Any) -> None:
    """For `threads` and the like: None, or a whole number from 1."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and value >= 1):
        raise InputError(f"{name} must be a whole number from 1, not {quoted(value)}")


def _run(source: SpecSource, threads: int | None) -> xr.Dataset:
    check_count("threads", threads)
    dataset = execute(load_spec(source), threads)
    for text in stored_warnings(dataset):
        warnings.warn(text, EmparWarning, stacklevel=3)
    return dataset


def run(spec: SpecSource, *, threads: int | None = None) -> xr.Dataset:
    """Fit a spec, given as the path of a YAML or JSON file or as a mapping.

    A file is written only if the spec has `output`. `threads` defaults to all available cores,
    and never changes the numbers. Bad input raises `InputError`.
    """
    return _run(spec, threads)


def fit(
    tree: Any, alignment: Any, model: str = "auto", *, threads: int | None = None, **keys: Any
) -> xr.Dataset:
    """Fit `model`: JC69, K80, K81, SSM, GMM, GTR, or auto to have one chosen.

    `tree` is a path or Newick text. `alignment` is a path, a mapping from name to sequence, or a
    Biopython alignment. Any other spec key is a keyword argument; `initial` and `test_against`
    may be datasets.
    """
    return _run({"tree": tree, "alignment": alignment, "model": model, **keys}, threads)


def search(
    alignment: Any, model: str = "auto", *, threads: int | None = None, **keys: Any
) -> xr.Dataset:
    """Find the tree that fits `alignment` best, and return its fit.

    The arguments are those of `fit`. `support=1000` adds support for the edges, `outgroup` roots
    the tree, and `tree` is one more place to start from.
    """
    return _run({"alignment": alignment, "model": model, "search": True, **keys}, threads)
