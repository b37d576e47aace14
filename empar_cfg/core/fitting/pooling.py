"""Pooled lineages, with their spreads estimated by restricted maximum likelihood.

The deviations are integrated out by Laplace's approximation. Their variance is then right when
their squares, in units of it, add up to the degrees of freedom that they use.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .fitted import Fitted, climbed
from .neighbours import near_factor
from .objective import Objective
from .starts import Effort

#: Where a spread starts, and what it falls back on where the data say nothing.
USUAL_SPREAD = 0.2
# The standard deviation of a partition's log spread about all's, and of all's about the usual.
_VAGUE = 1.0
_ROUNDS, _INNER_STEPS, _LONGEST_STEP, _SETTLED = 7, 10, 1.5, 0.1


def _freedoms(objective: Objective, fit: Fitted) -> Floats:
    """(partitions, edges, deviations): the share of a degree of freedom that each one uses.

    What their mean uses is left out, since the shared process has it already.
    """
    model = fit.lineages
    own = model.local[:, 1:]
    index, moving = model.local if len(fit.x) == 1 else own, np.ones(model.size, bool)

    def variances(p: int) -> Floats:
        factor = near_factor(objective, p, fit.x[p], fit.precision[p], index, moving, 2)
        return np.asarray(factor.multiply(factor).sum(axis=1)[own])

    used = np.maximum(1 - np.array(objective.each(variances)) * fit.precision[:, own], 0.0)
    return np.asarray(used * (1 - used / (used.sum(axis=1, keepdims=True) + 1e-300)))


def _drawn_together(logs: Floats, gradient: Floats, information: Floats) -> Floats:
    """(partitions, 3): Newton's step from the log spreads, under their prior."""
    prior = np.eye(3) / _VAGUE**2
    inverses = np.linalg.inv(information + prior)
    alone = inverses @ (information @ logs[:, :, None] + gradient[:, :, None])
    drawn = (len(logs) + 1) * np.eye(3) - (inverses @ prior).sum(axis=0)
    centre = np.linalg.solve(drawn, alone.sum(axis=0))
    return np.asarray((alone + inverses @ prior @ centre)[:, :, 0] - logs)


def _scoring_step(fit: Fitted, spreads: Floats, freedoms: Floats) -> Floats:
    """(partitions, 3): Fisher's step in the log spreads.

    The likelihood is taken as quadratic in their squares: in the logarithms it would overshoot.
    """
    own = fit.lineages.local[:, 1:]
    excess = (fit.precision[:, own] * fit.x[:, own] ** 2 - freedoms).sum(axis=1) / 2
    parts = spreads[:, None] ** 2 * fit.lineages.loadings
    slopes = parts / parts.sum(axis=2, keepdims=True)  # d log variance / d log spread^2
    gradient = np.einsum("pd,pds->ps", excess, slopes)
    information = np.einsum("pd,pds,pdt->pst", (freedoms**2).sum(axis=1) / 2, slopes, slopes)

    logs, step = np.log(spreads / USUAL_SPREAD), np.zeros_like(spreads)
    for _ in range(_INNER_STEPS):
        ratio = np.exp(2 * step)
        slope = 2 * ratio * (gradient - np.einsum("pst,pt->ps", information, ratio - 1))
        bend = 4 * information * ratio[:, None] * ratio[:, :, None]
        bend += 2 * np.maximum(-slope, 0)[:, None] * np.eye(3)
        step += np.clip(_drawn_together(logs + step, slope, bend), -0.3, 0.3)
    return step


def pooled(objective: Objective, x: Floats, effort: Effort, spreads: Floats, known: bool) -> Fitted:
    """From `x` and `spreads`, which stay as they are if `known`."""
    rough, last = replace(effort, tolerance=max(effort.tolerance, 0.1)), np.zeros_like(spreads)
    radius = np.full(spreads.shape, _LONGEST_STEP)
    if not objective.model.local[:, 1:].size:  # JC69's edges can differ only in length
        return climbed(objective, x, effort)
    for left in reversed(range(1 if known else _ROUNDS)):
        fit = climbed(objective, x, effort if known else rough, spreads)
        x, freedoms = fit.x, _freedoms(objective, fit)
        step = _scoring_step(fit, spreads, freedoms)
        if not left or np.sqrt((step**2).mean(axis=0)).max() < _SETTLED:
            break
        radius[step * last < 0] /= 2
        last = np.clip(step, -radius, radius)
        spreads = spreads * np.exp(last)
    if not known:
        fit = climbed(objective, x, effort, spreads)
    return replace(fit, allowance=float(freedoms.sum() - freedoms.size))
