"""The degrees of freedom that penalised parameters use (MacKay 1992).

A parameter whose penalty has the precision p, and whose estimate has the variance v, uses the share
1 - p v of a degree of freedom: none if the penalty alone fixes it, and all if the data do. The sum
is the effective number of parameters. tests/test_spreads.py compares it with the exact trace.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..machine.threads import Workers
from .fit import Fit
from .neighbours import nearest_edges
from .objective import Objective
from .scaling import preconditioner, term_covariance
from .vecchia import own_factor

_NEIGHBOURS = 2  # enough for variances that are only summed


@dataclass(frozen=True, eq=False)
class Freedoms:
    """The share that each deviation and each linked term uses. Other parameters have zero here."""

    own: Floats  # (partitions, size)
    centre: Floats  # (1, size): those of the centres of linked partitions
    allowance: float  # what they use in all, less their number


def deviation_information(fit: Fit, workers: Workers) -> Floats:
    """(partitions, size): what the data add to each deviation's precision, given any centre.

    It hardly depends on the spreads, so it serves for other fits with similar ones.
    """
    tree_model, information = fit.tree_model, np.zeros(fit.x.shape)
    deviations = tree_model.deviation_columns
    if not deviations.size:
        return information
    # Several partitions fix the lengths together, so each alone takes them as known.
    columns = tree_model.local if len(fit.x) == 1 else deviations
    moving, sets = np.ones(tree_model.size, bool), nearest_edges(fit, n_earlier=_NEIGHBOURS)

    def of_partition(partition: int) -> Floats:
        factor = own_factor(fit, partition, columns, moving, sets, workers)
        variances = factor.multiply(factor).sum(axis=1)[deviations]
        return np.asarray(1 / variances - fit.penalty.precision[partition, deviations])

    information[:, deviations] = np.maximum(workers.map(of_partition, range(len(fit.x))), 0.0)
    return information


def _term_variances(objective: Objective, fit: Fit) -> Floats:
    """(partitions, terms): the variances of the terms, were their centres known."""
    if objective.term_information is None:  # the optimiser has not yet measured it
        preconditioner(objective, fit.x, fit.penalty, lengths_known=False, measure=True)
    assert objective.term_information is not None
    tree_model = fit.tree_model
    precision = fit.penalty.precision[:, tree_model.own_terms]
    held = tree_model.held(fit.data.sizes)[:, tree_model.own_terms]
    covariance = term_covariance(objective.term_information, precision, held)
    return np.asarray(np.einsum("ptt->pt", covariance))


def freedoms_used(objective: Objective, fit: Fit, information: Floats) -> Freedoms:
    """The freedoms at `fit`, which `objective` has just made, from a `deviation_information`."""
    tree_model, penalty = fit.tree_model, fit.penalty
    deviations, linked = tree_model.deviation_columns, penalty.linked
    is_counted, variances = linked.copy(), np.zeros(fit.x.shape)
    is_counted[deviations] = True
    variances[:, deviations] = 1 / (information + penalty.precision)[:, deviations]
    if fit.model.linked:
        variances[:, tree_model.own_terms] = _term_variances(objective, fit)
    own = np.where(is_counted, np.maximum(1 - penalty.precision * variances, 0.0), 0.0)

    # A centre is estimated too. What it uses comes in part out of each partition's share.
    centre, centre_variances = np.zeros((1, tree_model.size)), penalty.centre_variances(variances)
    centre[0, linked] = 1 - penalty.centre_precision[linked] * centre_variances[linked]
    own -= penalty.precision * own**2 * centre_variances

    # A deviation's mean over the edges belongs to the terms, so each kind gives up about one.
    for used in (own, centre):
        on_edges = tree_model.split(used)[0]
        on_edges *= 1 - on_edges / (on_edges.sum(axis=1, keepdims=True) + 1e-300)
    n_counted = len(own) * is_counted.sum()
    return Freedoms(own, centre, allowance=float(own.sum() + centre.sum() - n_counted))
