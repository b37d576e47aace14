"""Timers and simulated data for the speed benchmarks."""

import os
import statistics
import subprocess
import time
import warnings
from functools import partial

import numpy as np

import empar_cfg as empar

warnings.simplefilter("ignore", empar.EmparWarning)


def in_turns(functions, repeats):
    """The median seconds of each. They take turns, so that a slow spell falls on all alike."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for function, own in zip(functions, times, strict=True):
            started = time.perf_counter()
            function()
            own.append(time.perf_counter() - started)
    return [statistics.median(own) for own in times]


def fitting(tree, alignment, model="GMM", **keys):
    """A function that fits: on one thread and with no covariance, unless `keys` say otherwise."""
    return partial(empar.fit, tree, alignment, model, **{"threads": 1, "covariance": "none"} | keys)


def warm_fit(*arguments, **keys):
    """Median seconds, and the result."""
    fit = fitting(*arguments, **keys)
    result = fit()
    return in_turns([fit], 7)[0], result


def whole_process(command, **variables):
    """Seconds, and standard output."""
    started = time.perf_counter()
    options = {"capture_output": True, "text": True, "check": True}
    variables["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    output = subprocess.run(command, env=os.environ | variables, **options).stdout
    return time.perf_counter() - started, output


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
