"""Standard errors of the parameters and of what people read, for any fit, by the delta method."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array, vstack

from ..core.arrays import Flags, Floats, Integers
from ..core.fitting.covariance import PARTITIONS_AT_A_TIME, Covariance, Factor, covariance_of
from ..core.fitting.fit import Fit
from ..core.fitting.objective import STEP
from ..core.machine.threads import Workers, runs
from ..core.models.derived import BRANCH_LENGTH, GC_CONTENT, N_DERIVED, SUBSTITUTIONS, jacobian
from ..core.models.model import DENSE_LIMIT
from ..core.models.tendency import GAINS, N_TENDENCIES, Tendency
from ..core.tree import Tree
from .edge_variances import edge_variances, expected_data

_STORED_LIMIT = 1500  # the most parameters of lineages whose covariance is kept unasked
_LARGEST_GC_ERROR = 0.5  # no share varies so much, so the data do not fix one that seems to


@dataclass(frozen=True, eq=False)
class Errors:
    """NaN stands wherever there is no standard error."""

    method: str  # observed, expected, neighbours or none
    parameters: Floats  # of those that are `Fit.estimated`, as they are reported
    unidentified: Flags  # the same
    lost_edges: Flags  # (edges,): with an unidentified parameter
    derived: Floats  # (1 + partitions, 5, nodes): of `derived_values`, for all sites and for each
    tendencies: Floats  # (1 + partitions, 3, edges): likewise, of `Tendency.values`
    equilibria: Floats | None = None  # (1 + partitions, regimes)
    #: (partitions, edges), if linked and pooled: of each `gc_bias_columns` less its centre.
    departures: Floats | None = None
    matrices: dict[str, Floats] = field(default_factory=dict)  # by the name of the variable


def gc_bias_columns(fit: Fit) -> Integers:
    """(edges,): the column of each edge's bias towards G and C; empty unless those are linked."""
    if not (fit.model.linked and fit.model.edges.has_deviations and fit.model.drifts):
        return np.empty(0, np.int64)
    return fit.tree_model.local[:, fit.tree_model.n_lengths]


def _of_edges(fit: Fit, flags: Flags) -> Flags:
    """(edges,): whether any length of the edge is marked in `flags` (partitions, size)."""
    return np.asarray(flags[:, fit.parametrisation.lengths].any(axis=(0, 2)))


def _first_equilibrium(tree: Tree) -> int:
    """How many of the quantities of `_slopes` come before the regimes' own."""
    return N_DERIVED * tree.n_nodes + N_TENDENCIES * tree.n_edges


def _of_free_matrices(fit: Fit, lost: Flags, method: str, workers: Workers) -> Errors:
    """The errors of EM's fit, from its whole covariance."""
    tree, process = fit.data.tree, fit.parametrisation.process(fit.x[0])
    data = expected_data(fit.data, process, workers) if method == "expected" else fit.data
    found = edge_variances(data, process, fit.at_boundary[0], lost[0], workers)
    errors, variances = np.sqrt(found.covariance.diagonal()), np.empty(_first_equilibrium(tree))
    covariance = np.nan_to_num(found.covariance)
    for rows, slopes in _slopes(fit, 0, ~np.isnan(errors)[None]):
        variances[rows] = slopes.multiply(slopes @ covariance).sum(axis=1)
    of_nodes, of_edges = np.split(np.sqrt(np.maximum(variances, 0)), [N_DERIVED * tree.n_nodes])
    derived, tendencies = of_nodes.reshape(-1, N_DERIVED), of_edges.reshape(N_TENDENCIES, -1)
    # An edge needs a length, some parameter with an error, and no part of it unidentified.
    lost_edges = _of_edges(fit, found.unidentified[None])
    has_error = ~lost_edges & (derived[1:, BRANCH_LENGTH] > 0)
    has_error &= _of_edges(fit, ~np.isnan(errors)[None])
    if fit.model.sites.invariant:  # every length is in proportion to the sites that vary
        of_terms = found.unidentified[fit.parametrisation.local.size :]
        has_error &= ~of_terms[fit.parametrisation.names()[1].index("invariant_proportion")]
    derived[1:][~has_error] = tendencies[:, ~has_error] = np.nan
    names = "covariance", "edge_information", "combined_variance"
    return Errors(
        method=method,
        parameters=errors,
        unidentified=found.unidentified,
        lost_edges=lost_edges,
        derived=np.array([derived.T] * 2),
        tendencies=np.array([tendencies] * 2),
        matrices={name: getattr(found, name) for name in names},
    )


def _slopes(fit: Fit, partition: int, moving: Flags) -> Iterator[tuple[Integers, csr_array]]:
    """The numbers of some quantities, with their derivatives in one partition's parameters.

    The quantities are each node's `derived_values`, then `Tendency.values`, and then each regime's
    equilibrium GC content.
    """
    tree, row = fit.data.tree, fit.x[partition]
    tendency = Tendency(fit.parametrisation, tree, row)
    own_slopes, by_parent = tendency.slopes(moving[partition]), tendency.by_parent().ravel()
    parents = np.tile(tree.parent[1:], N_TENDENCIES)
    for nodes, matrix in jacobian(fit.parametrisation, tree, row, moving[partition]):
        yield (N_DERIVED * np.array(nodes)[:, None] + np.arange(N_DERIVED)).ravel(), matrix
        # The tendencies of the edges below these nodes also move with the nodes' GC contents.
        gc_rows = np.full(tree.n_nodes, -1)
        gc_rows[nodes] = N_DERIVED * np.arange(len(nodes)) + GC_CONTENT
        below = np.flatnonzero(gc_rows[parents] >= 0)
        entries = by_parent[below], gc_rows[parents[below]], np.arange(len(below) + 1)
        inherited = csr_array(entries, (len(below), matrix.shape[0])) @ matrix
        yield N_DERIVED * tree.n_nodes + below, own_slopes[below] + inherited
    if fit.model.edges.has_regimes:
        tree_model, at_fit = fit.tree_model, fit.tree_model.equilibrium_gc(row)
        slopes = np.zeros((tree_model.n_regimes, tree_model.size))
        for term in range(tree_model.local.size, tree_model.size):
            moved = row.copy()
            moved[term] += STEP
            slopes[:, term] = (tree_model.equilibrium_gc(moved) - at_fit) / STEP
        yield _first_equilibrium(tree) + np.arange(tree_model.n_regimes), csr_array(slopes)


@dataclass(frozen=True, eq=False)
class _Variances:
    """What the factors of a covariance imply."""

    quantities: Floats  # (1 + partitions, quantities): of the mean over all sites, then of each
    parameters: Floats  # (partitions, size)
    departures: Floats  # (partitions, `gc_bias_columns`)


def _variances(fit: Fit, covariance: Covariance, moving: Flags, workers: Workers) -> _Variances:
    """Carry the factors over to the quantities of `_slopes`, one partition at a time."""
    n_partitions, shares, gc_columns = len(fit.x), fit.data.shares, gc_bias_columns(fit)
    n_quantities = _first_equilibrium(fit.data.tree)
    if fit.model.edges.has_regimes:
        n_quantities += fit.tree_model.n_regimes
    own_part, whole = np.zeros((2, n_partitions, n_quantities))
    parameters, departures = np.empty(fit.x.shape), np.empty((n_partitions, len(gc_columns)))
    gc_centres = covariance.centres.rows(gc_columns)

    def of_partition(p: int) -> Factor:
        """Fill this partition's rows, and return the common factor of its quantities."""
        own, common = covariance.own[p], covariance.common(p)
        numbers, pieces = [], []
        for rows, slopes in _slopes(fit, p, moving):
            numbers.append(rows)
            pieces.append(common.carried(slopes))
            own_part[p, rows] = own.carried(slopes).variances
            whole[p, rows] = own_part[p, rows] + pieces[-1].variances
        own_variances = own.variances
        parameters[p] = own_variances + common.variances
        from_centre = common.rows(gc_columns).plus(gc_centres, weight=-1)
        departures[p] = own_variances[gc_columns] + from_centre.variances
        fine, coarse = [each.fine for each in pieces], [each.coarse for each in pieces]
        return Factor(vstack(fine, "csr"), np.vstack(coarse)).rows(np.argsort(np.hstack(numbers)))

    together = covariance.centres.carried(csr_array((n_quantities, fit.x.shape[1])))  # all zero
    for run in runs(n_partitions, n_partitions // PARTITIONS_AT_A_TIME):
        factors = workers.map(of_partition, range(run.start, run.stop))
        for factor, share in zip(factors, shares[run], strict=True):
            together = together.plus(factor, weight=share)
    of_mean = shares**2 @ own_part + together.variances
    return _Variances(np.vstack([of_mean, whole]), parameters, departures)


def _derived_errors(fit: Fit, variances: _Variances) -> Floats:
    """(1 + partitions, 5, nodes): the standard errors of the `derived_values`."""
    n_nodes = fit.data.tree.n_nodes
    errors = np.sqrt(variances.quantities[:, : N_DERIVED * n_nodes])
    errors = errors.reshape(-1, n_nodes, N_DERIVED).swapaxes(1, 2)
    of_gc = errors[:, GC_CONTENT:]
    of_gc[of_gc > _LARGEST_GC_ERROR] = np.nan
    return errors


def _tendency_errors(fit: Fit, variances: _Variances) -> Floats:
    """(1 + partitions, 3, edges): the standard errors of `Tendency.values`."""
    tree = fit.data.tree
    own = variances.quantities[:, N_DERIVED * tree.n_nodes : _first_equilibrium(tree)]
    return np.sqrt(own).reshape(-1, N_TENDENCIES, tree.n_edges)


def _moving(fit: Fit) -> Flags:
    """(partitions, size): a `TreeModel`'s parameters that are neither held nor at a bound."""
    return ~fit.at_boundary & ~fit.tree_model.held(fit.data.sizes)


def _from_factors(fit: Fit, lost: Flags, exact: bool, workers: Workers) -> Errors:
    """The errors of any fit, from `covariance_of`."""
    estimated, at_boundary = fit.estimated, fit.at_boundary
    moving = ~at_boundary & ~lost if fit.by_em else _moving(fit)
    factors = covariance_of(fit, moving, workers, exact=exact)
    variances = _variances(fit, factors, moving, workers)
    derived, lost = _derived_errors(fit, variances), lost | factors.unidentified
    lost_edges = _of_edges(fit, lost)
    no_error = 1 + np.flatnonzero(lost_edges | ~_of_edges(fit, moving))
    for row in range(N_DERIVED) if fit.by_em else (SUBSTITUTIONS, BRANCH_LENGTH):
        derived[:, row, no_error] = np.nan
    tendencies = _tendency_errors(fit, variances)
    tendencies[:, 0 if fit.model.edges.has_own_matrices else GAINS :, no_error - 1] = np.nan

    slopes = [fit.parametrisation.reported(row)[1] for row in fit.x]
    scales, matrices = np.where(lost | at_boundary, np.nan, slopes)[estimated], {}
    if factors.is_exact and (exact or len(scales) <= _STORED_LIMIT):
        matrices["covariance"] = factors.matrix(estimated) * scales * scales[:, None]
    equilibria = np.sqrt(variances.quantities[:, _first_equilibrium(fit.data.tree) :])
    return Errors(
        method="observed" if factors.is_exact else "neighbours",
        parameters=np.sqrt(variances.parameters[estimated]) * np.abs(scales),
        unidentified=lost[estimated],
        lost_edges=lost_edges,
        derived=derived,
        tendencies=tendencies,
        equilibria=equilibria if equilibria.size else None,
        departures=np.sqrt(variances.departures) if variances.departures.size else None,
        matrices=matrices,
    )


def standard_errors(fit: Fit, inseparable: Flags, covariance: str, workers: Workers) -> Errors:
    """The errors that the spec's `covariance` asks for.

    `inseparable` marks the edges that the gaps alone leave unidentified.
    """
    lost = np.zeros(fit.x.shape, bool)
    lost[:, fit.parametrisation.lengths[inseparable]] = True
    if covariance == "none":
        derived = np.full((1 + len(fit.x), N_DERIVED, fit.data.tree.n_nodes), np.nan)
        parameters = np.full(fit.estimated.sum(), np.nan)
        tendencies = np.full((1 + len(fit.x), N_TENDENCIES, fit.data.tree.n_edges), np.nan)
        return Errors("none", parameters, lost[fit.estimated], inseparable, derived, tendencies)
    if fit.by_em and (covariance != "auto" or fit.x.size <= DENSE_LIMIT):
        method = "expected" if covariance == "expected" else "observed"
        return _of_free_matrices(fit, lost, method, workers)
    return _from_factors(fit, lost, covariance == "observed", workers)


def gc_errors(fit: Fit, workers: Workers) -> dict[str, Floats]:
    """A `TreeModel`'s `Errors.derived` and `Errors.tendencies`, by those names.

    They are quick. GC content hardly depends on the lengths that partitions fix together, so those
    are taken as known, but for the two that say where the root lies. So with partitions the
    errors of lengths and of counts are too small.
    """
    moving = _moving(fit)
    if len(fit.x) > 1:
        moving[:, fit.tree_model.lengths[2:]] = False
    factors = covariance_of(fit, moving, workers, quick=True)
    variances = _variances(fit, factors, moving, workers)
    return {
        "derived": _derived_errors(fit, variances),
        "tendencies": _tendency_errors(fit, variances),
    }
