"""How time and memory grow, and how near the E-step comes to the processor's limit."""

import json
import sys
import time
from functools import partial

import numpy as np
from measuring import fitting, in_turns, simulated, warm_fit, whole_process
from reporting import show

import empar_cfg as empar
from empar_cfg.core.em.starts import neutral_start, run_from
from empar_cfg.core.likelihood.evaluation import Likelihood
from empar_cfg.core.likelihood.patterns import compress
from empar_cfg.core.machine.threads import Workers, working
from empar_cfg.core.models.model import Model
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec

# For each edge and pattern, plain pruning needs three 4 x 4 products: the message up, the
# message down, and the expected counts.
MULTIPLY_ADDS = 48


def compressed(tree, alignment):
    inputs = gather(load_spec({"tree": tree, "alignment": alignment, "model": "GMM"}), Workers())
    return compress(inputs.topology.tree, inputs.codes, Workers())


def e_step(sets):
    square, rows = np.ones((400, 400)), []
    for name, files in sets.items():
        patterns = compressed(*files)
        likelihood = Likelihood(patterns, 1, False, Workers())
        likelihood.at(neutral_start(Model.named("GMM"), patterns.tree.n_edges).classes())
        evaluate, n_patterns = likelihood.evaluate, len(patterns.weights)
        with working(1):
            calls = [lambda f=evaluate: [f() for _ in range(20)], lambda: square @ square]
            twenty, product = in_turns(calls, 50)
        n_rows = patterns.repeats.spans["n_rows"][:, patterns.tree.inner_nodes].sum()
        each = [twenty / 20 / n for n in (n_patterns * patterns.tree.n_edges, n_rows)]
        each.append(MULTIPLY_ADDS * product / len(square) ** 3)
        figures = [*(f"{1e9 * t:.2f}" for t in each), f"{each[1] / each[2]:.1f}"]
        rows.append([name, f"{n_patterns:,}", f"{5e4 * twenty:.0f}", *figures])
    header = ["data", "patterns", "µs", "ns per edge and pattern", "ns per row computed"]
    header += [f"ns for {MULTIPLY_ADDS} multiply-adds in dgemm", "row / limit"]
    show("The E-step", header, rows)


def two_threads(scratch):
    """The whole call, its run and its E-step: what is lost between them is serial work."""
    files, model = simulated(scratch, 1000, 10_000), Model.named("GMM")
    patterns = compressed(*files)
    start = neutral_start(model, patterns.tree.n_edges)
    with working(1) as one, working(2) as two:
        likelihoods = [Likelihood(patterns, 1, False, workers) for workers in (one, two)]
        pairs = {
            "`empar.fit`, from files": [fitting(*files, starts=1, threads=n) for n in (1, 2)],
            "its run": [partial(run_from, patterns, start, Effort(), w) for w in (one, two)],
            "twenty E-steps": [
                lambda own=own: [own.at(start.classes()) for _ in range(20)] for own in likelihoods
            ],
        }
        times = {label: in_turns(pair, 11) for label, pair in pairs.items()}
    rows = [[label, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}"] for label, (a, b) in times.items()]
    header = ["part", "one thread, s", "two threads, s", "speed-up"]
    show("One start of GMM on 1,000 taxa by 10,000 sites", header, rows)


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
        )[1]
    )


def default_fit(tree, alignment):
    started = time.perf_counter()
    result = fitting(tree, alignment)()
    return time.perf_counter() - started, int(result["converged"]), float(result["log_likelihood"])


def iteration_times(compressed_sets):
    """For each set, the seconds of the first start's whole run, over its iterations."""
    model = Model.named("GMM")
    climbs = [
        partial(run_from, each, neutral_start(model, each.tree.n_edges), Effort(), Workers())
        for each in compressed_sets
    ]
    with working(1):
        counts = [len(run()[0].trace) - 1 for run in climbs]
        return np.array(in_turns(climbs, 9)) / counts


def large_data(scratch):
    sizes, rows = [(100, 10_000), (1000, 10_000), (100, 100_000), (100, 1_000_000)], []
    sets = [tuple(map(str, simulated(scratch, *size))) for size in sizes]
    reading = in_turns([partial(compressed, *files) for files in sets], 5)
    steps = iteration_times([compressed(*files) for files in sets])
    for size, files, read, step in zip(sizes, sets, reading, steps, strict=True):
        _, reading_memory = in_own_process(f"compressed(*{files}).width")
        (seconds, converged, value), memory = in_own_process(f"default_fit(*{files})")
        one, two = in_turns([fitting(*files, starts=1, threads=n) for n in (1, 2)], 9)
        figures = [read, reading_memory, 1e3 * step, one, one / two, seconds, memory]
        label = "{:,} x {:,}".format(*size)
        rows.append([label, *(f"{x:.3g}" for x in figures), f"{value:.1f}", converged])
    header = ["taxa x sites", "read and compress, s", "GB", "iteration, ms", "one start, s"]
    header += ["two threads, speed-up", "ten starts, s", "GB", "log L", "converged"]
    show("GMM on simulated data", header, rows)
    growth = (steps[later] / steps[earlier] for earlier, later in [(0, 1), (0, 2), (2, 3)])
    print("\nTen times the taxa: {:.1f}-fold. The patterns: {:.1f} and {:.1f}.".format(*growth))
