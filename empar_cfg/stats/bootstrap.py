"""Percentile intervals from refits to resampled columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.fitted import Fitted, continued
from ..core.fitting.starts import Effort, climb_from, resumed, share_out
from ..core.machine.threads import Workers
from ..core.models.derived import summaries
from ..core.models.identifiability import relabel

_STREAM = 2**32  # keeps the replicates' random numbers apart from the starts'


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array leads with the 2.5% and the 97.5% point."""

    parameters: Floats  # (2, parameters)
    readings: Floats  # (2, 5, nodes): of `summaries`
    n_unconverged: int


def _limits(samples: Floats) -> Floats:
    """Order statistics, so that an infinite length (det <= 0) needs no arithmetic."""
    ordered = np.sort(np.where(np.isnan(samples), np.inf, samples), axis=0)
    tail = max(int(0.025 * (len(samples) + 1)) - 1, 0)
    return ordered[[tail, -1 - tail]]


def bootstrap(
    fit: Fitted, replicates: int, effort: Effort, workers: Workers, tick: Callable[[], None]
) -> Intervals:
    """Columns are drawn within their partitions. The tree, the shifts and the spreads are held."""
    tree, own = fit.data.tree, fit.own
    outer, inner = share_out(fit.data.parts[0], replicates, workers)

    def refit(index: int) -> tuple[Floats, Floats, bool]:
        data = fit.data.resampled(np.random.default_rng([effort.seed, _STREAM + index]))
        if fit.free:
            start = resumed(fit.free.process, lift=1e-4)
            climb, process = climb_from(data.parts[0], start, effort, inner)
            x, converged = relabel(tree, process)[0].estimates[None], climb.converged
        else:
            again = continued(fit, data, effort, inner)
            x, converged = again.x, again.converged
        tick()
        readings = np.tensordot(data.shares, [summaries(fit.model, tree, row) for row in x], 1)
        return np.array([fit.model.reported(row)[0] for row in x])[own], readings, converged

    estimates, readings, converged = zip(*outer.map(refit, range(replicates)), strict=True)
    return Intervals(
        _limits(np.array(estimates)), _limits(np.array(readings)), converged.count(False)
    )
