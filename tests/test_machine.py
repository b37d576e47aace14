"""The limits of containers and cluster jobs."""

import math
import os

import pytest

from empar_cfg.core.machine import cgroups
from empar_cfg.core.machine.budget import memory_limit
from empar_cfg.core.machine.threads import available_cores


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
