"""Estimate the spreads of a penalty, by restricted maximum likelihood.

The penalised parameters are integrated out by Laplace's approximation. Their variance is then right
when their squares, in units of it, add up to the degrees of freedom that they use (MacKay 1992).
Fits and steps of the spreads take turns until those settle.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..machine.threads import Workers
from ..models.partitions import USUAL_SPREAD, USUAL_TERM_SPREAD, Spreads
from ..optimiser.lbfgs import Effort
from .fit import Fit, optimised
from .neighbours import nearest_edges
from .objective import Objective
from .scaling import preconditioner, term_covariance
from .vecchia import own_factor

# The standard deviation of a partition's log spread about all's, and of all's about the usual.
_VAGUE = 1.0
_MOST_ROUNDS = 7
_ROUND_TOLERANCE = 0.1  # log units: that of the fits between steps
# In the logarithm of a spread: the longest step, and a step so short that the spreads have settled.
_LONGEST_STEP, _SETTLED = 1.5, 0.1
# Linked partitions can be very many, so their information is measured again only once the log
# spreads have moved so far.
_STALE = 0.7
_NEWTON_STEPS, _LONGEST_NEWTON_STEP = 10, 0.3
_NEIGHBOURS = 2  # enough for variances that are only summed
_TERM_PRIOR_WEIGHT = 0.5  # in degrees of freedom: what the usual spread of a term counts for


@dataclass(frozen=True, eq=False)
class _Freedoms:
    """The share of a degree of freedom that each penalised parameter uses. The others' is zero."""

    own: Floats  # (partitions, size)
    centre: Floats  # (1, size)
    allowance: float  # what they use in all, less their number


def _deviation_information(fit: Fit, workers: Workers) -> Floats:
    """(partitions, size): what the data add to each deviation's precision, given any centre."""
    tree_model, information = fit.tree_model, np.zeros(fit.x.shape)
    if not len(tree_model.deviations):
        return information
    # Several partitions fix the lengths together, so one alone takes them as known.
    columns = tree_model.local[:, 0 if len(fit.x) == 1 else tree_model.n_lengths :]
    moving, sets = np.ones(tree_model.size, bool), nearest_edges(fit, n_earlier=_NEIGHBOURS)
    deviations = tree_model.local[:, tree_model.n_lengths :]

    def variances(partition: int) -> Floats:
        factor = own_factor(fit, partition, columns, moving, sets, workers)
        return np.asarray(factor.multiply(factor).sum(axis=1)[deviations])

    found = np.array(workers.map(variances, range(len(fit.x))))
    information[:, deviations] = np.maximum(1 / found - fit.penalty.precision[:, deviations], 0.0)
    return information


def _term_variances(objective: Objective, fit: Fit) -> Floats:
    """(partitions, terms): the variances of linked terms, were their centres known."""
    tree_model = fit.tree_model
    if objective.term_information is None:
        preconditioner(objective, fit.x, fit.penalty, lengths_known=False, measure=True)
    assert objective.term_information is not None
    precision = tree_model.split(fit.penalty.precision)[1]
    held = tree_model.held(fit.data.sizes)[:, tree_model.local.size :]
    return np.asarray(
        np.einsum("ptt->pt", term_covariance(objective.term_information, precision, held))
    )


def _freedoms(objective: Objective, fit: Fit, information: Floats) -> _Freedoms:
    """The degrees of freedom that the penalised parameters use at `fit`.

    `information` is the `_deviation_information`, of this fit or of one with similar spreads.
    """
    tree_model, penalty = fit.tree_model, fit.penalty
    deviations = tree_model.local[:, tree_model.n_lengths :]
    is_counted, variances = penalty.linked.copy(), np.zeros(fit.x.shape)
    is_counted[deviations] = True
    variances[:, deviations] = 1 / (information + penalty.precision)[:, deviations]
    if fit.model.linked:
        tree_model.split(variances)[1][:] = _term_variances(objective, fit)
    own = np.where(is_counted, np.maximum(1 - variances * penalty.precision, 0.0), 0.0)
    centre_variances = penalty.centre_variances(variances)
    own -= penalty.precision * own**2 * centre_variances
    centre = np.zeros((1, tree_model.size))
    centre[0, penalty.linked] = 1 - (
        penalty.centre_precision[penalty.linked] * centre_variances[penalty.linked]
    )
    for used in (own, centre):  # the terms have the edges' mean already
        on_edges = tree_model.split(used)[0]
        on_edges *= 1 - on_edges / (on_edges.sum(axis=1, keepdims=True) + 1e-300)
    return _Freedoms(own, centre, float(own.sum() + centre.sum() - len(own) * is_counted.sum()))


def _drawn_together(logs: Floats, gradient: Floats, information: Floats) -> Floats:
    """(partitions, 3): Newton's step from the log spreads, under their prior."""
    prior = np.eye(3) / _VAGUE**2
    inverses = np.linalg.inv(information + prior)
    alone = inverses @ (information @ logs[:, :, None] + gradient[:, :, None])
    drawn = (len(logs) + 1) * np.eye(3) - (inverses @ prior).sum(axis=0)
    centre = np.linalg.solve(drawn, alone.sum(axis=0))
    return np.asarray((alone + inverses @ prior @ centre)[:, :, 0] - logs)


def _scoring_step(fit: Fit, spreads: Floats, x: Floats, freedoms: Floats) -> Floats:
    """(rows, 3): Fisher's step in the log `spreads` of the deviations in `x` (rows, size).

    The likelihood is taken as quadratic in their squares: in the logarithms it would overshoot.
    """
    columns = fit.tree_model.local[:, fit.tree_model.n_lengths :]
    parts = spreads[:, None] ** 2 * fit.model.edges.deviation_variances(fit.model.form)
    variances, freedoms = parts.sum(axis=2), freedoms[:, columns]
    excess = (x[:, columns] ** 2 / variances[:, None] - freedoms).sum(axis=1) / 2
    slopes = parts / variances[:, :, None]  # d log variance / d log spread^2
    gradient = np.einsum("pd,pds->ps", excess, slopes)
    information = np.einsum("pd,pds,pdt->pst", (freedoms**2).sum(axis=1) / 2, slopes, slopes)

    logs, step = np.log(spreads / USUAL_SPREAD), np.zeros_like(spreads)
    for _ in range(_NEWTON_STEPS):
        ratio = np.exp(2 * step)
        slope = 2 * ratio * (gradient - np.einsum("pst,pt->ps", information, ratio - 1))
        curvature = 4 * information * ratio[:, None] * ratio[:, :, None]
        curvature += 2 * np.maximum(-slope, 0)[:, None] * np.eye(3)
        newton = _drawn_together(logs + step, slope, curvature)
        step += np.clip(newton, -_LONGEST_NEWTON_STEP, _LONGEST_NEWTON_STEP)
    return step


def _deviation_steps(fit: Fit, freedoms: _Freedoms) -> Floats:
    """(partitions + 1, 3): the steps in the log spreads of each partition, then of the centre."""
    steps, centre = np.zeros((len(fit.x) + 1, 3)), fit.penalty.centre(fit.x)
    if len(fit.tree_model.deviations):
        steps[:-1] = _scoring_step(fit, fit.spreads.own, fit.x - centre, freedoms.own)
        if fit.model.linked:
            steps[-1:] = _scoring_step(fit, fit.spreads.common[None], centre, freedoms.centre)
    return steps


def _term_spreads(fit: Fit, freedoms: _Freedoms) -> dict[str, float]:
    """The next spread of each linked term: its root mean square for each degree of freedom."""
    n_local, weight = fit.tree_model.local.size, _TERM_PRIOR_WEIGHT
    squares = ((fit.x - fit.penalty.centre(fit.x)) ** 2).sum(axis=0) + weight * USUAL_TERM_SPREAD**2
    spreads = np.sqrt(squares / (freedoms.own.sum(axis=0) + weight))[n_local:]
    each = zip(fit.tree_model.terms.names, spreads, fit.penalty.linked[n_local:], strict=True)
    return {name: float(spread) for name, spread, is_linked in each if is_linked}


def with_spreads(
    objective: Objective, x: Floats, effort: Effort, spreads: Spreads, *, own_known: bool = False
) -> Fit:
    """The fit from `x`, with its spreads estimated from `spreads` on, and its parameters counted.

    With `own_known`, the spreads of each partition's own deviations stay as they are.
    """
    model = objective.parametrisation.model
    if not (model.linked or len(model.edges.deviations(model.form))):
        return optimised(objective, x, effort, spreads)
    if own_known and not model.linked:
        fit = optimised(objective, x, effort, spreads)
        information = _deviation_information(fit, objective.workers)
        return replace(fit, allowance=_freedoms(objective, fit, information).allowance)

    rough = replace(effort, tolerance=max(effort.tolerance, _ROUND_TOLERANCE))
    last_step, radius = np.zeros((len(x) + 1, 3)), np.full((len(x) + 1, 3), _LONGEST_STEP)
    measured_at = spreads.own * np.exp(2 * _STALE)  # so that the first round measures
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        fit = optimised(objective, x, rough, spreads)
        if not model.linked or np.abs(np.log(spreads.own / measured_at)).mean() > _STALE:
            information, measured_at = _deviation_information(fit, objective.workers), spreads.own
        x, freedoms = fit.x, _freedoms(objective, fit, information)
        step, of_terms = _deviation_steps(fit, freedoms), _term_spreads(fit, freedoms)
        if own_known:
            step[:-1] = 0
        term_steps = np.log([*of_terms.values()] / spreads.of_terms([*of_terms]))
        sizes = [*np.sqrt((step[:-1] ** 2).mean(axis=0)), *np.abs(step[-1])]
        sizes.append(np.linalg.norm(term_steps) / np.sqrt(max(len(term_steps), 1)))
        if not rounds_left or max(sizes) < _SETTLED:
            break
        radius[step * last_step < 0] /= 2  # a step that turns back has overshot
        last_step = np.clip(step, -radius, radius)
        factors = np.exp(last_step)
        spreads = Spreads(spreads.own * factors[:-1], spreads.common * factors[-1], of_terms)
    if effort.tolerance < rough.tolerance:
        fit = optimised(objective, x, effort, spreads)
    return replace(fit, allowance=freedoms.allowance, term_information=objective.term_information)
