"""Percentile intervals from refits to resampled columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.starts import Effort, climb_from, resumed, share_out
from ..core.likelihood.patterns import Patterns
from ..core.likelihood.threads import Workers
from ..core.models.derived import SUBSTITUTIONS, summaries
from ..core.models.free import Process
from ..core.models.identifiability import relabel
from ..core.models.lengths import branch_lengths
from ..core.models.matrices import FreeModel

_STREAM = 2**32  # keeps the replicates' random numbers apart from the starts'


@dataclass(frozen=True, eq=False)
class Intervals:
    lengths: Floats  # (2, edges): the 2.5% and 97.5% points
    parameters: Floats  # (2, parameters)
    substitutions: Floats
    n_unconverged: int


def _limits(samples: Floats) -> Floats:
    """Order statistics, so that an infinite length (det <= 0) needs no arithmetic."""
    ordered = np.sort(np.where(np.isnan(samples), np.inf, samples), axis=0)
    tail = max(int(0.025 * (len(samples) + 1)) - 1, 0)
    return ordered[[tail, -1 - tail]]


def bootstrap(
    patterns: Patterns,
    best: Process,
    replicates: int,
    effort: Effort,
    workers: Workers,
    tick: Callable[[], None],
) -> Intervals:
    n_sites, start = patterns.weights.sum(), resumed(best, lift=1e-4)
    outer, inner = share_out(patterns, replicates, workers)

    def refit(index: int) -> tuple[Floats, Floats, Floats, bool]:
        random = np.random.default_rng([effort.seed, _STREAM + index])
        weights = random.multinomial(int(n_sites), patterns.weights / n_sites).astype(float)
        climb, process = climb_from(patterns.reweighted(weights), start, effort, inner)
        process, _ = relabel(patterns.tree, process)
        tick()
        model = FreeModel(process.family, patterns.tree.n_edges)
        read = summaries(model, patterns.tree, process.estimates)[SUBSTITUTIONS, 1:]
        return branch_lengths(process), process.estimates, read, climb.converged

    lengths, estimates, read, converged = zip(*outer.map(refit, range(replicates)), strict=True)
    return Intervals(
        _limits(np.array(lengths)),
        _limits(np.array(estimates)),
        _limits(np.array(read)),
        converged.count(False),
    )
