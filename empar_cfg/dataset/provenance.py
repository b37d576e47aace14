"""What made a result. It names no host and no user."""

import json
import os
import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from ..errors import InputError
from ..files import expanded, from_home
from ..spec.studies import paths_of, read_folder
from ..version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "xarray")
#: The keys that could name a file in a spec of release 1.2.0.
_FILE_KEYS = ("tree", "alignment", "initial", "test_against", "partitions", "constraint")


def provenance(**details: Any) -> dict[str, Any]:
    """The versions of the software and the time, with any further `details`."""
    versions = {"empar": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {
        "versions": versions,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **details,
    }


def recorded_paths(paths: Iterable[Path]) -> list[str]:
    """Paths as `input_files` of the provenance has them: absolute, with the home folder as `~`."""
    return [from_home(str(path.absolute())) for path in paths]


def input_files(dataset: xr.Dataset) -> list[Path]:
    """The files that a result was made from, with the file of each locus."""
    recorded = json.loads(dataset.attrs["provenance"]).get("input_files")
    if recorded is not None:
        return [expanded(path) for path in recorded]
    # Simulated parameters, and results of releases up to 1.2.0, have only their spec to go by.
    settings = yaml.load(dataset.attrs["spec"], yaml.BaseLoader)
    values = (settings.get(key) for key in _FILE_KEYS)
    paths = [expanded(value) for value in values if isinstance(value, str) and value != "null"]
    for folder in list(filter(os.path.isdir, paths)):
        with suppress(InputError):  # it may hold no loci by now
            paths += paths_of(read_folder(folder))
    return paths
