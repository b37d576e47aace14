"""What made a result. It names no host and no user."""

import platform
import sys
from datetime import UTC, datetime
from typing import Any

from .. import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "xarray")


def provenance(**details: Any) -> dict[str, Any]:
    """The versions of the software and the time, with any further `details`."""
    versions = {"empar": __version__, "python": platform.python_version()}
    versions |= {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {
        "versions": versions,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        **details,
    }
