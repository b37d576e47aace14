"""The limits that Linux control groups put on this process.

A container's are at the top of what it sees. Those of SLURM and systemd are in the process's own
group or in an ancestor, and the tightest one holds.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress

_SELF = "/proc/self"


def _read(folder: str, name: str) -> str:
    """The text of one of a cgroup's files; empty if it cannot be read."""
    with suppress(OSError), open(os.path.join(folder, name), errors="surrogateescape") as stream:
        return stream.read()
    return ""


def _folders(controller: str) -> Iterator[str]:
    """This process's group and its ancestors, under both versions of cgroups."""
    groups = {}
    for controllers, group in re.findall(r"(?m)^[0-9]+:([^:\n]*):(.*)", _read(_SELF, "cgroup")):
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = group
    mounts = r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)"
    for root, point, kind, options in re.findall(mounts, _read(_SELF, "mountinfo")):
        if kind in groups and (kind == "cgroup2" or controller in options.split(",")):
            steps = os.path.relpath(groups[kind], root).split(os.sep)
            steps = [] if steps[0] in (os.curdir, os.pardir) else steps
            for depth in range(len(steps) + 1):
                yield os.path.join(point, *steps[:depth])


def _number(text: str) -> float:
    """No limit is written as `max` or -1, or not at all."""
    return int(text) if text.strip().isdecimal() else math.inf


def memory_quota() -> float:
    """In bytes; infinite if there is none."""
    names = ("memory.max", "memory.limit_in_bytes")
    limits = [_number(_read(folder, name)) for folder in _folders("memory") for name in names]
    return min(limits, default=math.inf)


def cpu_quota() -> float:
    """In cores; infinite if there is none."""
    shares = [math.inf]
    for folder in _folders("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        words = " ".join(_read(folder, name) for name in names).split()
        if len(words) == 2 and 0 < _number(words[1]) < math.inf:
            shares.append(_number(words[0]) / _number(words[1]))
    return min(shares)
