"""How time and memory grow, and how near the E-step comes to the processor's limit."""

import json
import sys

import numpy as np
from measuring import fastest, simulated, warm_fit, whole_process
from reporting import show

import empar_cfg as empar
from empar_cfg.core.likelihood import Likelihood
from empar_cfg.core.patterns import compress
from empar_cfg.core.search import neutral_start
from empar_cfg.core.threads import working
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec

# For each edge and pattern, plain pruning needs three 4 x 4 products: the message up, the
# message down, and the expected counts.
MULTIPLY_ADDS = 48


def measure_e_step(tree, alignment):
    """Seconds to read and compress, seconds for an E-step, patterns, edges and rows computed."""
    spec = load_spec({"tree": tree, "alignment": alignment, "model": "GMM"})
    with working(1) as workers:

        def read():
            inputs = gather(spec)
            return inputs.family, compress(inputs.trees[0], inputs.codes, workers)

        reading, (family, patterns) = fastest(read, 2)
        likelihood = Likelihood(patterns, family, workers)
        likelihood.at(neutral_start(family, patterns.tree.n_edges))
        rows = sum(block.n_rows for block in patterns.blocks)
        seconds, _ = fastest(likelihood.evaluate, 50)
    return reading, seconds, len(patterns.weights), patterns.tree.n_edges, rows


def e_step(sets):
    with working(1):
        square = np.ones((1500, 1500))
        limit = 1e9 * MULTIPLY_ADDS * fastest(lambda: square @ square)[0] / 1500**3
    rows = []
    for name, files in sets.items():
        _, seconds, n_patterns, n_edges, n_rows = measure_e_step(*files)
        each = [1e9 * seconds / n for n in (n_patterns * n_edges, n_rows)]
        rows.append([name, f"{n_patterns:,}", f"{1e6 * seconds:.0f}", *(f"{t:.2f}" for t in each)])
    title = (
        f"The E-step. {MULTIPLY_ADDS} multiply-adds take {limit:.2f} ns at the rate of BLAS's dgemm"
    )
    show(title, ["data", "patterns", "µs", "ns per edge and pattern", "ns per row computed"], rows)


def star_trees():
    sizes, rows = [3, 4, 5, 6, 7, 8, 16, 32, 64], []
    for sites in (1000, 10000):
        stars = [f"({','.join(f't{i}:0.5' for i in range(n))});" for n in sizes]
        times = [warm_fit(star, empar.simulate(star, "K81", sites)[0], "K81")[0] for star in stars]
        rows.append([f"{sites:,}", *(f"{seconds:.3f}" for seconds in times)])
    show("Seconds for K81* with default starts on star trees, by leaves", ["sites", *sizes], rows)


def in_own_process(expression):
    """The expression's value, and the process's peak memory in GB."""
    setup = f"import sys, json; sys.path[:0] = {sys.path[:1]!r}; from scaling import *"
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024 / 1e9"
    return json.loads(
        whole_process(
            [sys.executable, "-c", f"{setup}; print(json.dumps([{expression}, {peak}]))"]
        )[2]
    )


def default_fit(tree, alignment):
    seconds, result = warm_fit(tree, alignment, repeats=1)
    return seconds, int(result["converged"]), float(result["log_likelihood"])


def large_data(scratch):
    rows = []
    for size in [(100, 10_000), (1000, 10_000), (100, 100_000), (100, 1_000_000)]:
        files = tuple(map(str, simulated(scratch, *size)))
        (reading, step, *_), reading_memory = in_own_process(f"measure_e_step(*{files})")
        (seconds, converged, value), memory = in_own_process(f"default_fit(*{files})")
        one, two = (warm_fit(*files, starts=1, threads=n, repeats=3)[0] for n in (1, 2))
        figures = [reading, reading_memory, 1e3 * step, one, one / two, seconds, memory]
        rows.append(
            ["{:,} x {:,}".format(*size), *(f"{x:.3g}" for x in figures), f"{value:.1f}", converged]
        )
    header = [
        "taxa x sites",
        "read and compress, s",
        "GB",
        "E-step, ms",
        "one start, s",
        "two threads, speed-up",
    ]
    show("GMM on simulated data", [*header, "ten starts, s", "GB", "log L", "converged"], rows)
