"""How much memory a job may take, and how much of it a search's partial likelihoods may."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass

from .cgroups import memory_quota

#: With site profiles, a search keeps partials for about so many of a pattern's classes.
USUAL_PAIRS = 16
_ALL_AT_ONCE = 2**30
# With several windows each pass fills them all again, so small ones cost no more time.
_ONE_WINDOW = 2**28


@dataclass(frozen=True)
class MemoryLimit:
    """A limit on memory, which prints as a clause of a message."""

    n_bytes: float
    set_by: str

    def __str__(self) -> str:
        return f"the limit is {self.n_bytes / 1e9:,.1f} GB, set by {self.set_by}"


def memory_limit() -> MemoryLimit:
    """The tightest of the limits on this process."""
    limits = {"the container or the cluster's job": memory_quota()}
    with suppress(AttributeError, ValueError, OSError):
        limits["the machine's memory"] = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(ImportError):
        import resource

        limits["ulimit -v"] = resource.getrlimit(resource.RLIMIT_AS)[0]
    with suppress(KeyError, ValueError):
        limits["GALAXY_MEMORY_MB"] = float(os.environ["GALAXY_MEMORY_MB"]) * 2**20
    set_by = min(limits, key=lambda name: limits[name] if limits[name] > 0 else math.inf)
    return MemoryLimit(limits[set_by], set_by)


def window_bytes(all_bytes: float) -> float:
    """The most to hold at a time, of partials that would take `all_bytes` for all patterns."""
    return all_bytes if all_bytes <= _ALL_AT_ONCE else _ONE_WINDOW
