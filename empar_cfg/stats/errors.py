"""Standard errors of the parameters and of what people read, for any fit."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array

from ..core.arrays import Flags, Floats, Integers
from ..core.fitting.covariance import Factors, covariance_factors
from ..core.fitting.fitted import Fitted
from ..core.machine.threads import Workers
from ..core.models.derived import BRANCH_LENGTH, GC_CONTENT, SUBSTITUTIONS, jacobian
from ..core.models.free import DENSE_LIMIT
from .uncertainty import uncertainty

_STORED_LIMIT = 1500  # the most parameters of lineages whose covariance is kept unasked
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Errors:
    """NaN stands wherever there is no standard error."""

    method: str  # observed, expected, neighbours or none
    parameters: Floats  # of those that are `Fitted.own`, as they are reported
    unidentified: Flags  # the same
    lost_edges: Flags  # (edges,): with an unidentified parameter
    readings: Floats  # (1 + partitions, 5, nodes): `summaries` of all sites, then of each partition
    equilibria: Floats | None = None  # (1 + partitions, regimes)
    matrices: dict[str, Floats] = field(default_factory=dict)  # by the name of the variable


def _of_edges(fit: Fitted, flags: Flags) -> Flags:
    index = fit.model.local if fit.free else fit.lineages.lengths
    return np.asarray(flags[:, index].any(axis=(0, 2)))


def _dense(fit: Fitted, lost: Flags, method: str, workers: Workers) -> Errors:
    """Free matrices have their exact information in closed form."""
    assert fit.free
    tree, patterns, process = fit.data.tree, fit.data.parts[0], fit.free.process
    found = uncertainty(
        patterns, process, fit.at_boundary[0], lost[0], method == "expected", workers
    )
    errors, readings = np.sqrt(found.covariance.diagonal()), np.empty((tree.n_nodes, 5))
    covariance = np.nan_to_num(found.covariance)
    for nodes, slopes in jacobian(fit.model, tree, fit.x[0], ~np.isnan(errors)):
        variances = slopes.multiply(slopes @ covariance).sum(axis=1)
        readings[nodes] = np.sqrt(np.maximum(variances, 0)).reshape(-1, 5)
    readings[1:][np.isnan(found.length_errors)] = np.nan
    readings[1:, BRANCH_LENGTH] = found.length_errors
    names = "covariance", "edge_information", "combined_variance"
    matrices = {name: getattr(found, name) for name in names}
    lost_edges, both = _of_edges(fit, found.unidentified[None]), np.array([readings.T] * 2)
    return Errors(method, errors, found.unidentified, lost_edges, both, None, matrices)


def _equilibrium_errors(fit: Fitted, factors: Factors) -> Floats:
    model = fit.lineages

    def slopes(p: int) -> Iterator[tuple[Integers, csr_array]]:
        rows, base = np.zeros((model.n_regimes, model.size)), model.equilibrium_gc(fit.x[p])
        for term in range(model.local.size, model.size):
            moved = fit.x[p].copy()
            moved[term] += _STEP
            rows[:, term] = (model.equilibrium_gc(moved) - base) / _STEP
        yield np.arange(model.n_regimes), csr_array(rows)

    return np.sqrt(np.vstack(factors.variances(slopes, model.n_regimes, fit.data.shares)))


def _factored(fit: Fitted, lost: Flags, exact: bool, workers: Workers) -> Errors:
    tree, own, bound = fit.data.tree, fit.own, fit.at_boundary
    moving = ~bound & (~lost if fit.free else ~fit.lineages.held(fit.data.sizes))
    factors = covariance_factors(fit, moving, exact, workers)

    def slopes(p: int) -> Iterator[tuple[Integers, csr_array]]:
        for nodes, matrix in jacobian(fit.model, tree, fit.x[p], moving[p]):
            yield (5 * np.array(nodes)[:, None] + np.arange(5)).ravel(), matrix

    variances = np.vstack(factors.variances(slopes, 5 * tree.n_nodes, fit.data.shares))
    readings = np.sqrt(variances).reshape(-1, tree.n_nodes, 5).swapaxes(1, 2)
    lost = lost | factors.unidentified
    lost_edges, empty = _of_edges(fit, lost), ~_of_edges(fit, moving)
    readings[:, [SUBSTITUTIONS, BRANCH_LENGTH], 1:] += np.where(lost_edges | empty, np.nan, 0.0)
    of_gc = readings[:, GC_CONTENT:]
    of_gc[of_gc > 0.5] = np.nan  # no share varies so much: the data do not fix this one
    if fit.free:
        readings[:, :, 1:][:, :, lost_edges | empty] = np.nan
    scales = np.where(lost | bound, np.nan, [fit.model.reported(row)[1] for row in fit.x])[own]
    matrices, equilibria = {}, None
    if factors.exact and (exact or len(scales) <= _STORED_LIMIT):
        matrices["covariance"] = factors.dense(own) * scales * scales[:, None]
    if fit.kind.lineages in ("grouped", "shifts"):
        equilibria = _equilibrium_errors(fit, factors)
    errors = np.sqrt(factors.diagonal()[own]) * np.abs(scales)
    method = "observed" if factors.exact else "neighbours"
    return Errors(method, errors, lost[own], lost_edges, readings, equilibria, matrices)


def standard_errors(fit: Fitted, inseparable: Flags, covariance: str, workers: Workers) -> Errors:
    """`inseparable` marks the edges that the gaps alone leave unidentified."""
    lost = np.zeros(fit.x.shape, bool)
    lost[:, (fit.model.local if fit.free else fit.lineages.lengths)[inseparable]] = True
    if covariance == "none":
        readings = np.full((1 + len(fit.x), 5, fit.data.tree.n_nodes), np.nan)
        return Errors("none", np.full(fit.own.sum(), np.nan), lost[fit.own], inseparable, readings)
    if fit.free and (covariance != "auto" or fit.x.size <= DENSE_LIMIT):
        return _dense(fit, lost, "expected" if covariance == "expected" else "observed", workers)
    return _factored(fit, lost, covariance == "observed", workers)
