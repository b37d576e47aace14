"""Refit the few edges that a move changes, by L-BFGS, for many moves side by side.

Each move has its own run, which ends when it has converged or is unlikely to gain what is wanted.
The runs that are still going take each step together. local_objective.py has what they maximise.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Singles
from ..fitting.optimise import LONGEST_LENGTH_STEP, LONGEST_LOG_STEP
from ..optimiser.lbfgs import Lbfgs
from ..optimiser.stopping import highest_hope
from .local_objective import LocalObjectives

_MOST_STEPS, _MEMORY = 16, 6  # of L-BFGS
_TOLERANCE, _TOLERANCE_WITH_PROFILES = 0.005, 0.05  # log units
_FEWEST_SUBSTITUTIONS = 1.0  # on an edge at the start of a refit, since zero is a saddle


class Refitted(NamedTuple):
    """Where the runs ended. Every array leads with the moves."""

    edges: Floats  # (partitions, edges, width)
    values: Floats  # (): the log-likelihood ratio, less the penalty on these edges
    ratios: Singles  # (packed patterns,): each one's likelihood over the reference


def refit(objectives: LocalObjectives, edges: Floats, wanted: Floats) -> Refitted:
    """Maximise each move's objective, from its parameters in `edges` (moves, partitions, edges,
    width). A move is given up once it is unlikely to reach its value in `wanted` (moves,).
    """
    is_length = np.arange(objectives.width) < objectives.tree_model.n_lengths
    limits = np.tile(np.where(is_length, LONGEST_LENGTH_STEP, LONGEST_LOG_STEP), objectives.n_edges)
    shortest = np.sqrt(_FEWEST_SUBSTITUTIONS / objectives.around.fit.data.counts.sum())
    x = np.where(is_length, np.maximum(np.abs(edges), shortest), edges)  # lengths are square roots
    x, going = x.reshape(*edges.shape[:2], -1), np.arange(len(edges))

    has_profiles = objectives.tree_model.model.sites.has_profiles
    tolerance = _TOLERANCE_WITH_PROFILES if has_profiles else _TOLERANCE
    best = objectives.evaluate(going, x, with_information=True)
    lbfgs, inverse = Lbfgs(x.shape[1:], _MEMORY, len(x)), objectives.preconditioner(best)
    trust = np.ones(len(x))  # the share of its proposed step that a move takes; a failure halves it
    last_gains = np.zeros(len(x))
    for _ in range(_MOST_STEPS):
        steps, expected_gains = lbfgs.propose(best.gradient[going], inverse, going)
        expected_gains = np.maximum(expected_gains, last_gains[going] / 2)
        is_hopeful = highest_hope(best.values[going], expected_gains, is_local=True) > wanted[going]
        goes_on = is_hopeful & (expected_gains > tolerance)
        going, steps = going[goes_on], steps[goes_on]
        if not len(going):
            break

        times_too_long = np.abs(steps / limits).max(axis=(1, 2))
        steps /= np.maximum(times_too_long, 1 / trust[going])[:, None, None]
        trial = objectives.evaluate(going, x[going] + steps)
        lbfgs.remember(steps, best.gradient[going] - trial.gradient, going)

        is_better = trial.values > best.values[going]
        trust[going] = np.where(is_better, 1.0, trust[going] / 2)
        better = going[is_better]
        last_gains[better] = trial.values[is_better] - best.values[better]
        x[better] += steps[is_better]
        best.values[better] = trial.values[is_better]
        best.ratios[better] = trial.ratios[is_better]
        best.gradient[better] = trial.gradient[is_better]
    return Refitted(edges=x.reshape(edges.shape), values=best.values, ratios=best.ratios)
