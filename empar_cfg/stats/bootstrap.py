"""Percentile intervals from refits to resampled columns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.em.starts import is_small, resumed, run_from
from ..core.fitting.fit import Fit, continued
from ..core.journal import Journal
from ..core.machine.threads import Workers
from ..core.models.derived import derived_values
from ..core.models.identifiability import relabel
from ..core.optimiser.lbfgs import Effort

_STREAM = 2**32  # keeps the replicates' random numbers apart from the starts'
_LIFT = 1e-4  # of a zero entry, which a replicate may need


@dataclass(frozen=True, eq=False)
class Intervals:
    """Each array leads with the 2.5% and the 97.5% point."""

    parameters: Floats  # (2, parameters)
    derived: Floats  # (2, 5, nodes): of `derived_values`
    n_unconverged: int


def _limits(samples: Floats) -> Floats:
    """The two points as order statistics, so that an infinite length needs no arithmetic."""
    ordered = np.sort(np.where(np.isnan(samples), np.inf, samples), axis=0)
    tail = max(int(0.025 * (len(samples) + 1)) - 1, 0)
    return ordered[[tail, -1 - tail]]


def bootstrap(
    fit: Fit,
    replicates: int,
    effort: Effort,
    workers: Workers,
    journal: Journal,
    tick: Callable[[], None],
) -> Intervals:
    """Refit to columns drawn within their partitions. The tree, shifts and spreads are held."""
    tree, parametrisation, estimated = fit.data.tree, fit.parametrisation, fit.estimated

    def refit(number: int) -> tuple[Floats, Floats, bool]:
        data = fit.data.resampled(np.random.default_rng([effort.seed, _STREAM + number]))
        if fit.by_em:
            start = resumed(parametrisation.process(fit.x[0]), _LIFT)
            run, process = run_from(data.patterns, start, effort, workers)
            x, converged = relabel(tree, process)[0].estimates[None], run.converged
        else:
            again = continued(fit, data, effort, workers)
            x, converged = again.x, again.converged
        derived = np.tensordot(data.shares, derived_values(parametrisation, tree, x), 1)
        return (
            np.array([parametrisation.reported(row)[0] for row in x])[estimated],
            derived,
            converged,
        )

    def replicate(number: int) -> tuple[Floats, Floats, bool]:
        record = journal.step(f"bootstrap replicate {number} on {tree.key}", lambda: refit(number))
        tick()
        return tuple(record)

    across = workers.serial() if is_small(fit.data.patterns) else workers
    estimates, derived, converged = zip(*across.map(replicate, range(replicates)), strict=True)
    return Intervals(
        _limits(np.array(estimates)), _limits(np.array(derived)), converged.count(False)
    )
