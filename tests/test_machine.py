"""The kernels' cache, and the limits of containers and cluster jobs."""

import math
import os
import shutil
from pathlib import Path

import pytest

import empar_cfg
from empar_cfg.core.machine import cgroups
from empar_cfg.core.machine.budget import memory_limit
from empar_cfg.core.machine.threads import available_cores

SOURCES = {
    "far.py": "FACTOR = 2\n",
    "near.py": "from .far import (\n    FACTOR,\n)\nfrom .jit import kernel\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x\n",
    "room/__init__.py": "",
    "room/top.py": "from .. import near\nfrom ..jit import kernel\n"
    "@kernel\ndef top(x):\n    return near.scaled(x) + 1\n",
    "apart.py": "",
}
# Past this size a write fails, as on a full disk: an index fits, and compiled code does not.
FULL = (
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
    "resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500));"
)


def test_the_cache_never_gives_old_code_and_never_stops_a_run(tmp_path, python):
    core, cache = tmp_path / "kernels/core/machine", tmp_path / "cache"
    (core / "room").mkdir(parents=True)
    shutil.copy(Path(empar_cfg.__file__).parent / "core/machine/jit.py", core)
    for name, text in SOURCES.items():
        (core / name).write_text(text)
    (core.parents[1] / "__init__.py").touch()

    def run(first=""):
        """The kernel's value, and whether it came from the cache."""
        code = "from kernels.core.machine.room.top import top;"
        code += "print(top(10), len(top.stats.cache_hits))"
        done = python("-B", "-c", first + code, env=os.environ | {"NUMBA_CACHE_DIR": str(cache)})
        assert done.returncode == 0 and not done.stderr, done.stderr
        return tuple(map(int, done.stdout.split()))

    assert run() == (21, 0)
    (core / "apart.py").write_text("UNUSED = 1\n")
    assert run() == (21, 1)
    (core / "far.py").write_text("FACTOR = 3\n")
    assert run(FULL) == (31, 0)
    assert list(cache.glob("*/*.nbi")) and not list(cache.glob("*/*.nbc"))
    assert run() == (31, 0)
    (core / "near.py").write_text(SOURCES["near.py"].replace("* x", "* -x"))
    assert run() == (-29, 0)
    assert len(list(cache.glob("*/*"))) == 4  # the old code is gone
    for path in cache.glob("*/*.nbi"):
        path.write_bytes(b"")
    assert run() == (-29, 0)
    assert run() == (-29, 1)


@pytest.mark.parametrize(
    ("groups", "mounts", "files", "memory", "cores"),
    [
        pytest.param(
            "0::/slurm/job_7/step_0\n",
            [("/", "", "cgroup2", "rw")],
            {
                "slurm/memory.max": "9000000\n",
                "slurm/job_7/memory.max": "5000000\n",
                "slurm/job_7/cpu.max": "50000 100000\n",
                "slurm/job_7/step_0/memory.max": "max\n",
                "slurm/job_7/step_0/cpu.max": "max 100000\n",
                "slurm/job_8/memory.max": "1000\n",
            },
            5e6,
            0.5,
            id="slurm",
        ),
        pytest.param(
            "4:memory:/user/job\n3:cpu,cpuacct:/other\n2:cpuset:/small\n0::/\n",
            [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu", "cgroup", "rw,cpu,cpuacct")],
            {
                "memory/memory.limit_in_bytes": "9223372036854771712\n",
                "memory/user/job/memory.limit_in_bytes": "7000000\n",
                "cpu/cpu.cfs_quota_us": "-1\n",
                "cpu/cpu.cfs_period_us": "100000\n",
                "cpu/other/cpu.cfs_quota_us": "100000\n",
                "cpu/other/cpu.cfs_period_us": "100000\n",
            },
            7e6,
            1,
            id="version-1",
        ),
        pytest.param(
            "0::/docker/1f\n",
            [("/docker/1f", "", "cgroup2", "rw")],
            {"memory.max": "3000000\n", "cpu.max": "150000 100000\n"},
            3e6,
            1.5,
            id="container",
        ),
        pytest.param("", [], {}, math.inf, math.inf, id="none"),
    ],
)
def test_cgroup_limits(groups, mounts, files, memory, cores, tmp_path, monkeypatch):
    mountinfo = "".join(
        f"30 23 0:26 {root} {tmp_path / point} rw shared:4 - {kind} cgroup {options}\n"
        for root, point, kind, options in mounts
    )
    for name, text in (files | {"cgroup": groups, "mountinfo": mountinfo}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cgroups, "_SELF", str(tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (cgroups.memory_quota(), cgroups.cpu_quota()) == (memory, cores)
    assert available_cores() == math.ceil(min(cores, 64))
    assert memory_limit().n_bytes == memory or memory == math.inf
