"""netCDF reading and writing.

HDF5 never sees the user's path, so it cannot hold that file open or locked, or leave half of it.
"""

import os
import threading
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from ..errors import InputError, listed, quoted
from ..files import NO_LIMIT, File, PathLike, read_file
from ..outputs import write_file
from .naming import alphabet_name, with_gc_names, with_own_names
from .provenance import input_files
from .variables import BY_PARTITION, FORMAT_VERSIONS, GROUPS, VARIABLES

_ATTRIBUTES = ("model", "rates", "newick", "spec", "warnings", "provenance")
_PROCESS, _FIT = list(GROUPS.values())[1:3]
_STATES = {"DNA": "ACGT", "protein": "ARNDCQEGHILKMFPSTWYV"}
_LIBRARY = threading.Lock()  # the netCDF library is not thread-safe


def _write(dataset: xr.Dataset, path: Path) -> None:
    """Near a Dask cluster, `to_netcdf` would ask the scheduler for a lock at every variable."""
    import netCDF4

    with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
        dataset.dump_to_store(xr.backends.NetCDF4DataStore(file))


def to_bytes(dataset: xr.Dataset) -> bytes:
    """By way of a scratch file: one that the library makes in memory cannot be appended to.

    Where there is no room for scratch, such a file is still better than a lost fit.
    """
    dataset = with_own_names(dataset).drop_encoding().compute()
    with _LIBRARY:
        try:
            with TemporaryDirectory(prefix="empar-", ignore_cleanup_errors=True) as folder:
                _write(dataset, path := Path(folder) / "result.nc")
                return path.read_bytes()
        except (OSError, RuntimeError):
            return bytes(dataset.to_netcdf(engine="netcdf4", format="NETCDF4"))


def save(dataset: xr.Dataset, path: PathLike) -> None:
    """Write a result as netCDF-4. An earlier file at `path` stays whole until this one is."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"save takes a dataset and then a path, not {quoted(dataset)} first")
    write_file(path, to_bytes(dataset))


def _from_file(file: File) -> xr.Dataset:
    """The dataset that a netCDF file holds, read whole."""
    if not file.is_netcdf:
        raise InputError(f"{file.name}: is not a netCDF file, so not a result of Empar")
    try:
        with _LIBRARY, xr.open_dataset(file.content, engine="netcdf4") as opened:
            dataset = opened.load().drop_encoding()
    except (OSError, RuntimeError, ValueError, KeyError, AttributeError):
        raise InputError(f"{file.name}: the netCDF file is damaged or cut short") from None
    for name, variable in dataset.variables.items():
        if variable.dtype.kind == "U":
            dataset[name] = variable.astype(object)
    _check_version(dataset, file.name)
    return dataset


def _check_version(dataset: xr.Dataset, name: str) -> None:
    """Refuse a dataset that is no result, or is of a format too new to read."""
    version = dataset.attrs.get("format_version")
    if version is None or not all(key in dataset.attrs for key in _ATTRIBUTES):
        raise InputError(f"{name}: is not a result of Empar")
    if str(version) not in map(str, FORMAT_VERSIONS.values()):
        raise InputError(
            f"{name}: has format version {version}, and this Empar reads up to "
            f"{max(FORMAT_VERSIONS.values())}; install a newer Empar"
        )
    if alphabet_name(dataset) not in FORMAT_VERSIONS:
        raise InputError(
            f"{name}: has the alphabet {quoted(alphabet_name(dataset))}, which this Empar does "
            "not know; install a newer Empar"
        )


def load(path: PathLike) -> xr.Dataset:
    """Read a result into memory. The file is closed on return."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"load takes a path, not {type(path).__name__}")
    return _from_file(read_file(path, NO_LIMIT))


def _check_whole(dataset: xr.Dataset, name: str) -> None:
    """Views and tests follow the tree's own order, which a selection or a sort would break."""
    needed = _PROCESS + (_FIT if "log_likelihood" in dataset else [])
    parted = "partition" in dataset.dims
    wrong = [each.name for each in needed if each.name not in dataset] + [
        str(key)
        for key, variable in dataset.variables.items()
        if key in VARIABLES
        and variable.dims[parted and key in BY_PARTITION :] != VARIABLES[str(key)].dims
    ]
    if not wrong:
        if dataset["edge"].values.tolist() != dataset["node"].values.tolist()[1:]:
            wrong.append("edge")
        n_listed = dataset["n_parameters"] - dataset.get("n_hidden_parameters", 0)
        if dataset.sizes["parameter"] != n_listed:
            wrong.append("parameter")
        states = ("state", "parent_state", "child_state")
        wrong += [
            key for key in states if "".join(dataset[key].values) != _STATES[alphabet_name(dataset)]
        ]
    if wrong:
        raise InputError(
            f"{name}: is not a whole result: {listed(wrong)} missing, cut or reordered"
        )


def as_dataset(given: Any, fitted: bool = False) -> xr.Dataset:
    """A whole result from a dataset, a path or a file; with `fitted`, not a simulated truth.

    Its variables have the code's names, such as `gc_content` for a protein's `garp_content`.
    """
    if isinstance(given, xr.Dataset):
        dataset, name = given, "the dataset"
        _check_version(dataset, name)
    elif isinstance(given, File | str | os.PathLike):
        file = given if isinstance(given, File) else read_file(given, NO_LIMIT)
        dataset, name = _from_file(file), file.name
    else:
        raise InputError(f"expected a result or its path, not {type(given).__name__}")
    dataset = with_gc_names(dataset)
    _check_whole(dataset, name)
    if fitted and "log_likelihood" not in dataset:
        raise InputError(f"{name}: holds simulated parameters, not a fit")
    return dataset


def paths_behind(given: Any, dataset: xr.Dataset) -> list[PathLike]:
    """What no output may replace: the result, if `given` as a path, and its fit's inputs."""
    paths: list[PathLike] = [*input_files(dataset)]
    return [*paths, given] if isinstance(given, str | os.PathLike) else paths


def covariance_of(dataset: xr.Dataset) -> np.ndarray:
    """A result's full covariance, or an error that says how to get one."""
    if "covariance" not in dataset:
        raise InputError("this result has no covariance; fit it with `covariance: observed`")
    return dataset["covariance"].values
