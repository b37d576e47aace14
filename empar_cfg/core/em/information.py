"""The observed information of EM's estimates: minus the Hessian of the log-likelihood.

It has the terms between edges. Each row is a central difference of the exact gradient, which one
E-step gives. tests/test_likelihood.py compares it with differences of the likelihood itself.
"""

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..likelihood.patterns import Patterns
from ..machine.threads import Workers, runs
from ..models.free_matrices import FreeMatrices
from ..models.process import Process

# A parameter's step, as a share of its distance from the boundary. The error of the difference and
# that of rounding are then both about 1e-9.
_STEP = 3e-5
_ENTRIES_AT_A_TIME = 2**16  # of the matrices that one task differences


def _room(process: Process) -> Floats:
    """(parameters,): how far each can move, either way, before some probability is negative."""
    form, sites, edges = process.model.form, process.model.sites, process.edge_parameters
    if not sites.gamma_classes:  # an entry is taken from its row's diagonal
        rows = [i for i, _ in form.free]
        edges = np.minimum(edges, process.matrices[:, rows, rows])

    def of_frequencies(frequencies: Floats) -> Floats:  # each is taken from the last
        return np.minimum(
            frequencies[: len(form.root_basis)], frequencies[form.root_labels.argmax()]
        )

    parts = [edges.ravel(), of_frequencies(process.root)]
    if sites.gamma_classes:
        parts.append(np.array([process.shape]))
    if sites.invariant:
        share = min(process.invariant_proportion, 1 - process.invariant_proportion)
        parts += [np.array([share]), of_frequencies(process.invariant_distribution)]
    return np.concatenate(parts)


def information(patterns: Patterns, process: Process, free: Flags, workers: Workers) -> Floats:
    """(parameters, parameters), in the order of `Process.estimates`; zero where not `free`."""
    model, sites = FreeMatrices(process.model, patterns.tree.n_edges), process.model.sites
    columns, estimates = np.flatnonzero(free), process.estimates
    steps = _STEP * np.maximum(_room(process), 1e-12)
    falls = np.zeros((len(free), len(free)))  # of the gradient, over one step of each parameter

    def difference(run: slice) -> None:
        own = columns[run]
        x = np.tile(estimates, (2 * len(own), 1))
        x[np.arange(len(x)), np.tile(own, 2)] += np.concatenate([-steps[own], steps[own]])
        partitions = np.zeros(len(x), np.int64)
        likelihood = Likelihood(patterns, sites.n_classes, sites.invariant, workers, partitions)
        moved = model.expand(x, likelihood.theta)
        likelihood.evaluate()
        before, after = np.split(model.gradient(x, moved, likelihood.theta, likelihood.gradient), 2)
        falls[own] = (before - after) / 2 * free

    of_row = sites.n_classes * process.matrices.size * len(patterns.repeats.blocks)
    workers.map(difference, runs(len(columns), 1 + len(columns) * of_row // _ENTRIES_AT_A_TIME))
    # Each entry is measured twice, and the longer of the two steps has less rounding in it.
    falls *= steps[:, None]
    return np.asarray((falls + falls.T) / (steps[:, None] ** 2 + steps**2))
