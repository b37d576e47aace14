"""Timers and simulated data for the speed benchmarks."""

import os
import subprocess
import time
import warnings

import numpy as np

import empar_cfg as empar

warnings.simplefilter("ignore", empar.EmparWarning)


def fastest(function, repeats=5):
    """The least time of several calls, and the last result."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - started)
    return min(times), result


def warm_fit(tree, alignment, model="GMM", repeats=5, **keys):
    """Seconds and the result. One thread and no covariance, unless `keys` say otherwise."""
    keys = {"threads": 1, "covariance": "none"} | keys
    return fastest(lambda: empar.fit(tree, alignment, model, **keys), repeats)


def whole_process(command, **variables):
    """Seconds, peak memory in GB, and standard output."""
    started = time.perf_counter()
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, env=os.environ | variables, **options) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e9, output


def random_tree(n_taxa, seed=0):
    """Joined at random, with branch lengths from 0.01 to 0.1."""
    random, parts = np.random.default_rng(seed), [f"t{i}" for i in range(n_taxa)]

    def take():
        return f"{parts.pop(random.integers(len(parts)))}:{random.uniform(0.01, 0.1):.3f}"

    while len(parts) > 3:
        parts.append(f"({take()},{take()})")
    return f"({take()},{take()},{take()});"


def simulated(folder, n_taxa, n_sites, **keys):
    """The paths of a tree and an alignment simulated under GMM."""
    folder = folder / f"simulated-{n_taxa}x{n_sites}"
    tree, alignment = folder / "tree.nwk", folder / "alignment.fasta"
    if not folder.exists():
        folder.mkdir()
        tree.write_text(random_tree(n_taxa))
        empar.simulate(tree, "GMM", n_sites, output=alignment, **keys)
    return tree, alignment
