"""The covariance of any fit, as factors that grow with the edges and the partitions.

A partition's parameters are coarse or fine. The information on the coarse ones is measured by
differences of the gradient, along directions in which the fine ones give way as they would in a
refit. The fine ones' own covariance comes from neighbouring edges. With none fine, all is exact.

Partitions meet only in the common parameters: the lengths, and the centres of linked partitions.
Each partition's own are eliminated onto those (a Schur complement).
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers
from ..machine.threads import Workers, runs
from .fit import Fit
from .neighbours import FLAT, NeighbourSets, neighbour_factor, neighbour_sets
from .objective import curvatures

# The most parameters of a partition whose information is measured whole, at a gradient each.
_MEASURED_LIMIT = 600
_NEIGHBOURS = 8
_PASSES = 2  # in which the fine parameters give way; partitions make do with one
_LOADING = 1e-3  # the squared loading on flat directions above which a parameter is unidentified
#: Sums over partitions are taken for about so many at a time, which bounds the memory.
PARTITIONS_AT_A_TIME = 8


@dataclass(frozen=True, eq=False)
class OwnFactors:
    """With the common parameters known, a partition's estimates err by fine z1 + coarse z2.

    The z are independent and standard normal. Each array has a row for each parameter.
    """

    fine: csr_array
    coarse: Floats
    by_length: Floats  # (size, common lengths): how the estimates follow those
    unidentified: Flags

    def times(self, matrix: Floats, rows: Integers) -> Floats:
        """(size, n): the covariance's columns `rows`, times `matrix` (rows, n)."""
        fine, coarse = self.fine[rows].T @ matrix, self.coarse[rows].T @ matrix
        return np.asarray(self.fine @ fine + self.coarse @ coarse)


@dataclass(frozen=True, eq=False)
class Factors:
    """A partition's estimates err as its `own` factors say, plus `common(partition)` z.

    That z is standard normal, and the same in all partitions.
    """

    own: list[OwnFactors]
    #: (common parameters, the same): the factor of their own covariance, with the lengths first.
    common_root: Floats
    linked: Integers  # the columns that have a centre
    precision: Floats  # (partitions, linked): that which draws each to its centre
    unidentified: Flags  # (partitions, size)

    @property
    def is_exact(self) -> bool:
        """Whether no parameter is fine."""
        return not self.own[0].fine.shape[1]

    @property
    def centre_root(self) -> Floats:
        """(linked, common parameters): the factor of the centres' covariance."""
        return self.common_root[len(self.common_root) - len(self.linked) :]

    def common(self, partition: int) -> Floats:
        """(size, common parameters): the factor that this partition shares with the others."""
        own = self.own[partition]
        factor = own.by_length @ self.common_root[: own.by_length.shape[1]]
        if len(self.linked):
            factor += own.times(self.precision[partition, :, None] * self.centre_root, self.linked)
        return np.asarray(factor)

    def dense(self, chosen: Flags) -> Floats:
        """The exact covariance of the `chosen` (partitions, size) parameters."""
        common = np.vstack([self.common(p)[own] for p, own in enumerate(chosen)])
        covariance, end = common @ common.T, 0
        for factors, own in zip(self.own, chosen, strict=True):
            run = slice(end, end := end + own.sum())
            covariance[run, run] += factors.coarse[own] @ factors.coarse[own].T
        return np.asarray(covariance)


def _inverse_root(information: Floats) -> tuple[Floats, Flags]:
    """R with R R' the inverse, and the parameters that a flat direction involves.

    Such a direction gets a very large variance, so that what depends on it does too.
    """
    scale = 1 / np.sqrt(np.abs(information.diagonal()) + 1)
    values, vectors = np.linalg.eigh((information + information.T) / 2 * scale * scale[:, None])
    root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), FLAT / 10))
    return root, (vectors[:, values < FLAT] ** 2).sum(axis=1) > _LOADING


@dataclass(frozen=True, eq=False)
class _Layout:
    """Which columns of `x` are of which kind."""

    moving: Flags  # (partitions, size): the others count as constants
    lengths: Integers  # those that partitions have in common, and that move
    fine: Integers  # (edges, width)
    sets: NeighbourSets | None  # if any are fine


def _own_factors(fit: Fit, p: int, layout: _Layout, workers: Workers) -> tuple[OwnFactors, Floats]:
    """Partition p's own factors, and its information on the common lengths once they give way."""
    size, n_lengths = fit.x.shape[1], len(layout.lengths)

    def information_times(directions: Floats) -> Floats:
        measured = curvatures(fit.data, fit.parametrisation, p, fit.x[p], directions, workers)
        return measured + fit.penalty.precision[p] * directions

    is_coarse = layout.moving[p].copy()
    is_coarse[layout.lengths] = is_coarse[layout.fine] = False
    measured = np.append(layout.lengths, np.flatnonzero(is_coarse))
    directions, fine = np.zeros((len(measured), size)), csr_array((size, 0))
    directions[np.arange(len(measured)), measured] = 1
    products = information_times(directions)
    if layout.sets:
        fine = neighbour_factor(fit, p, layout.fine, layout.moving[p], layout.sets, workers)
        for _ in range(_PASSES if len(fit.x) == 1 else 1):
            steps = -(fine @ (fine.T @ products.T)).T
            moved = np.abs(steps).max(axis=1, initial=0) > 1e-12
            steps, changes = steps[moved], information_times(steps[moved])
            # No further than the top along each, since `fine` is only approximate.
            slope, curvature = (steps * products[moved]).sum(axis=1), (steps * changes).sum(axis=1)
            reach = (-slope / np.where(curvature > 0, curvature, np.inf))[:, None]
            directions[moved] += reach * steps
            products[moved] += reach * changes

    information, unidentified = products @ directions.T, np.zeros(size, bool)
    information = (information + information.T) / 2
    root, unidentified[is_coarse] = _inverse_root(information[n_lengths:, n_lengths:])
    cross, coarse = information[:n_lengths, n_lengths:] @ root, directions[n_lengths:].T @ root
    by_length = directions[:n_lengths].T - coarse @ cross.T
    if layout.sets:  # approximate anyway, and many partitions would fill the memory
        fine, by_length = fine.astype(np.float32), by_length.astype(np.float32)
    own = OwnFactors(fine, coarse, by_length, unidentified)
    return own, information[:n_lengths, :n_lengths] - cross @ cross.T


def _on_common(own: OwnFactors, on_lengths: Floats, linked: Integers, precision: Floats) -> Floats:
    """One partition's information on the lengths and the centres, its own parameters giving way."""
    if not len(linked):
        return on_lengths
    fine, coarse = own.fine[linked].astype(float), own.coarse[linked]
    covariance = (fine @ fine.T).toarray() + coarse @ coarse.T
    on_centres = np.diag(precision) - precision[:, None] * covariance * precision
    cross = -precision[:, None] * own.by_length[linked]
    return np.block([[on_lengths, cross.T], [cross, on_centres]])


def covariance_factors(fit: Fit, moving: Flags, exact: bool | None, workers: Workers) -> Factors:
    """The covariance of the `moving` (partitions, size) parameters, with the others as constants.

    It is `exact`, or approximate; with None, exact if the fit is small.
    """
    (n_partitions, size), fine = fit.x.shape, fit.parametrisation.local
    lengths = np.empty(0, np.int64)
    if n_partitions > 1:
        lengths, fine = fit.tree_model.lengths.ravel(), fine[:, fit.tree_model.n_lengths :]
    if exact or (exact is None and size * min(n_partitions, 2) <= _MEASURED_LIMIT):
        fine = fine[:, :0]
    sets = neighbour_sets(fit, _NEIGHBOURS) if fine.size else None
    layout = _Layout(moving, lengths[moving[0, lengths]], fine, sets)
    linked = np.flatnonzero(fit.penalty.linked)
    precision = fit.penalty.precision[:, linked]

    def of_partition(p: int) -> tuple[OwnFactors, Floats]:
        own, on_lengths = _own_factors(fit, p, layout, workers)
        return own, _on_common(own, on_lengths, linked, precision[p])

    prior = np.append(np.zeros(len(layout.lengths)), fit.penalty.centre_precision[linked])
    factors, information = [], np.diag(prior)
    for run in runs(n_partitions, n_partitions // PARTITIONS_AT_A_TIME):
        for own, on_common in workers.map(of_partition, range(run.start, run.stop)):
            factors.append(own)
            information += on_common
    root, is_flat = _inverse_root(information)
    unidentified = np.array([own.unidentified for own in factors])
    unidentified[:, layout.lengths] = is_flat[: len(layout.lengths)]
    return Factors(factors, root, linked, precision, unidentified)
