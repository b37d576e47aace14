"""The covariance of any fit, as factors that grow in proportion to the edges.

A parameter is coarse or fine. The information on the coarse ones is measured, at a gradient each,
along directions in which the fine ones give way as they would in a refit. The fine ones' own
covariance comes from neighbouring edges (vecchia.py). In a small fit none is fine, and all is
exact. In a large one only the terms, which all edges share, need be coarse.

Partitions meet in their common parameters: the lengths, and the centres of linked partitions.

- Where the partitions are many, those are coarse too. Each partition is measured by itself, and its
  own parameters are eliminated onto the common ones (a Schur complement).
- Where they are few and the tree is large, those on the edges are fine, and the terms of all
  partitions are measured together.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers
from ..machine.threads import Workers, runs
from ..models.model import MEASURED_EDGES
from .fit import Fit
from .information import CHUNK_CELLS, covariance_root, information_times
from .neighbours import Neighbours, nearest_edges
from .vecchia import common_factors, own_factor

#: The most parameters of a partition whose information is measured whole, at a gradient each.
MEASURED_LIMIT = 600
#: Sums over partitions are taken for about so many at a time, which bounds the memory.
PARTITIONS_AT_A_TIME = 8
# The edges on which an edge is regressed. Partitions that are measured together take half as many
# on either side of it, which is as accurate.
_NEIGHBOURS = 8
_PASSES = 2  # in which the fine parameters give way


@dataclass(frozen=True, eq=False)
class Factor:
    """Some estimates, one for each row, err by fine z1 + coarse z2, for standard normal z."""

    fine: csr_array
    coarse: Floats

    @classmethod
    def dense(cls, coarse: Floats) -> "Factor":
        """The factor with no fine part."""
        return cls(csr_array((len(coarse), 0)), coarse)

    @property
    def variances(self) -> Floats:
        """(rows,): the variance of each estimate."""
        fine = self.fine  # its `power` would first sort each row, which takes longer than the rest
        squares = csr_array((fine.data**2, fine.indices, fine.indptr), fine.shape)
        return np.asarray(squares.sum(axis=1) + np.einsum("ij,ij->i", self.coarse, self.coarse))

    def rows(self, rows: Integers) -> "Factor":
        """The factor of these estimates alone."""
        return Factor(self.fine[rows], self.coarse[rows])

    def carried(self, slopes: csr_array) -> "Factor":
        """The factor of quantities with these `slopes` (quantities, rows): the delta method."""
        return Factor(slopes @ self.fine, slopes @ self.coarse)

    def plus(self, other: "Factor", weight: float) -> "Factor":
        """The factor of these estimates plus `weight` times others that have the same z."""
        return Factor(self.fine + weight * other.fine, self.coarse + weight * other.coarse)


@dataclass(frozen=True, eq=False)
class Covariance:
    """A partition's estimates err by its `own` factor plus its `common` one. Each has `size` rows.

    The z of an own factor are independent of all others. Those of the common ones are the same in
    all partitions.
    """

    own: list[Factor]
    common: Callable[[int], Factor]  # made when it is asked for, since all might fill the memory
    centres: Factor  # the common factor of the centres of linked parameters
    unidentified: Flags  # (partitions, size)
    is_exact: bool

    def matrix(self, chosen: Flags) -> Floats:
        """The covariance of the `chosen` (partitions, size) parameters, if it `is_exact`."""
        common = np.vstack([self.common(p).coarse[rows] for p, rows in enumerate(chosen)])
        covariance, end = common @ common.T, 0
        for own, rows in zip(self.own, chosen, strict=True):
            run, root = slice(end, end := end + rows.sum()), own.coarse[rows]
            covariance[run, run] += root @ root.T
        return np.asarray(covariance)


def _measured(
    coarse: Integers,
    size: int,
    times_information: Callable[[Floats], Floats],
    times_fine_covariance: Callable[[Floats], Floats],
    n_passes: int,
) -> tuple[Floats, Floats]:
    """Move each `coarse` one of `size` parameters by 1, and let the fine ones give way to it.

    Returns those directions (coarse, size), and the information (coarse, coarse) along them. The
    two functions multiply the rows of an (n, size) array.
    """
    directions = np.zeros((len(coarse), size))
    directions[np.arange(len(coarse)), coarse] = 1
    products = np.empty(directions.shape)
    for run in runs(len(coarse), 1 + directions.size // CHUNK_CELLS):
        products[run] = times_information(directions[run])
        for _ in range(n_passes):
            steps = -times_fine_covariance(products[run])
            changes = times_information(steps)
            # Go no further than the top along each, since the fine covariance is approximate.
            slope = np.einsum("ij,ij->i", steps, products[run])
            curvature = np.einsum("ij,ij->i", steps, changes)
            reach = (-slope / np.where(curvature > 0, curvature, np.inf))[:, None]
            directions[run] += reach * steps
            products[run] += reach * changes
    information = products @ directions.T
    return directions, (information + information.T) / 2


@dataclass(frozen=True, eq=False)
class _Alone:
    """What one partition says by itself, were the centres known."""

    factor: Factor  # were the lengths known too
    by_length: Floats  # (size, lengths): how its estimates follow the common lengths
    unidentified: Flags  # (size,)

    def following(self, of_lengths: Floats, pulls: Floats, linked: Integers) -> Floats:
        """(size, n): how its estimates follow n errors of the lengths (lengths, n), and n `pulls`
        (linked, n) of the centres on its `linked` parameters.
        """
        fine, coarse = self.factor.fine, self.factor.coarse
        moves = self.by_length @ of_lengths
        if len(linked):
            moves += fine @ (fine[linked].T @ pulls) + coarse @ (coarse[linked].T @ pulls)
        return np.asarray(moves)

    def on_common(self, on_lengths: Floats, linked: Integers, precision: Floats) -> Floats:
        """Its information on the lengths and the centres, once its own parameters give way."""
        fine, coarse = self.factor.fine[linked].astype(float), self.factor.coarse[linked]
        covariance = (fine @ fine.T).toarray() + coarse @ coarse.T
        on_centres = np.diag(precision) - precision[:, None] * covariance * precision
        cross = -precision[:, None] * self.by_length[linked]
        return np.block([[on_lengths, cross.T], [cross, on_centres]])


def _alone(
    fit: Fit,
    partition: int,
    moving: Flags,
    lengths: Integers,
    fine_columns: Integers,
    sets: Neighbours | None,
    workers: Workers,
) -> tuple[_Alone, Floats]:
    """Measure one partition. Also returns its information on the common `lengths`."""
    size, precision = len(moving), fit.penalty.precision[partition]
    is_coarse = moving.copy()
    is_coarse[lengths] = is_coarse[fine_columns] = False
    fine, n_passes = csr_array((size, 0)), 0
    if sets:
        fine = own_factor(fit, partition, fine_columns, moving, sets, workers)
        n_passes = _PASSES if len(fit.x) == 1 else 1  # one is enough where no length is fine
    directions, information = _measured(
        np.append(lengths, np.flatnonzero(is_coarse)),
        size,
        lambda moves: information_times(fit, partition, moves, workers) + precision * moves,
        lambda forces: (fine @ (fine.T @ forces.T)).T,
        n_passes,
    )
    common, own = slice(len(lengths)), slice(len(lengths), None)
    unidentified = np.zeros(size, bool)
    root, unidentified[is_coarse] = covariance_root(information[own, own])
    cross, coarse = information[common, own] @ root, directions[own].T @ root
    by_length = directions[common].T - coarse @ cross.T
    if sets:  # approximate anyway, and many partitions would fill the memory
        fine, by_length = fine.astype(np.float32), by_length.astype(np.float32)
    on_lengths = information[common, common] - cross @ cross.T
    return _Alone(Factor(fine, coarse), by_length, unidentified), on_lengths


def _partition_by_partition(
    fit: Fit, moving: Flags, lengths: Integers, fine_columns: Integers, workers: Workers
) -> Covariance:
    """The covariance, with the common `lengths` and all centres coarse."""
    (n_partitions, size), linked = fit.x.shape, np.flatnonzero(fit.penalty.linked)
    precision = fit.penalty.precision[:, linked]
    sets = nearest_edges(fit, n_earlier=_NEIGHBOURS) if fine_columns.size else None

    def measure(p: int) -> tuple[_Alone, Floats]:
        alone, on_lengths = _alone(fit, p, moving[p], lengths, fine_columns, sets, workers)
        return alone, alone.on_common(on_lengths, linked, precision[p])

    each: list[_Alone] = []
    information = np.diag(np.append(np.zeros(len(lengths)), fit.penalty.centre_precision[linked]))
    for run in runs(n_partitions, n_partitions // PARTITIONS_AT_A_TIME):
        for alone, on_common in workers.map(measure, range(run.start, run.stop)):
            each.append(alone)
            information += on_common
    root, is_flat = covariance_root(information)
    unidentified = np.array([alone.unidentified for alone in each])
    unidentified[:, lengths] = is_flat[: len(lengths)]
    of_lengths, of_centres = np.split(root, [len(lengths)])
    centres = np.zeros((size, len(root)))
    centres[linked] = of_centres

    def common(p: int) -> Factor:
        pulls = precision[p, :, None] * of_centres
        return Factor.dense(each[p].following(of_lengths, pulls, linked))

    own = [alone.factor for alone in each]
    return Covariance(own, common, Factor.dense(centres), unidentified, is_exact=sets is None)


def _partitions_together(fit: Fit, moving: Flags, workers: Workers) -> Covariance:
    """The covariance, with all that is on the edges fine, and all partitions' terms coarse."""
    (n_partitions, size), local = fit.x.shape, fit.tree_model.local
    own = [csr_array((size, 0))] * n_partitions
    if (deviations := fit.tree_model.deviation_columns).size:
        sets = nearest_edges(fit, n_earlier=_NEIGHBOURS // 2)
        own = workers.map(
            lambda p: own_factor(fit, p, deviations, moving[p], sets, workers).astype(np.float32),
            range(n_partitions),
        )
    around = nearest_edges(fit, n_earlier=_NEIGHBOURS // 2, n_later=_NEIGHBOURS // 2)
    common, centres = common_factors(fit, moving, around, workers)

    def times_information(flat: Floats) -> Floats:
        moves = flat.reshape(-1, n_partitions, size)
        products = fit.penalty.gradient(moves)
        for p in range(n_partitions):
            products[:, p] += information_times(fit, p, moves[:, p], workers)
        return products.reshape(flat.shape)

    def times_fine_covariance(flat: Floats) -> Floats:
        forces = np.split(flat.T, n_partitions)
        z = sum(factor.T @ force for factor, force in zip(common, forces, strict=True))
        moves = [common[p] @ z + own[p] @ (own[p].T @ forces[p]) for p in range(n_partitions)]
        return np.vstack(moves).T

    is_coarse = moving.copy()
    is_coarse[:, local] = False
    directions, information = _measured(
        np.flatnonzero(is_coarse), moving.size, times_information, times_fine_covariance, _PASSES
    )
    unidentified = np.zeros(fit.x.shape, bool)
    root, unidentified[is_coarse] = covariance_root(information)
    coarse = (root.T @ directions).reshape(-1, n_partitions, size)
    return Covariance(
        own=[Factor(fine, np.empty((size, 0))) for fine in own],
        common=lambda p: Factor(common[p], np.ascontiguousarray(coarse[:, p].T)),
        centres=Factor(centres, fit.penalty.centre(coarse)[:, 0].T),
        unidentified=unidentified,
        is_exact=False,
    )


def covariance_of(
    fit: Fit, moving: Flags, workers: Workers, *, exact: bool = False, quick: bool = False
) -> Covariance:
    """The covariance of the `moving` (partitions, size) parameters, with the others as constants.

    It is exact if the fit is small, or if asked to be `exact`. A `quick` one is approximate
    however small the fit.
    """
    (n_partitions, size), local = fit.x.shape, fit.parametrisation.local
    lengths, own = np.empty(0, np.int64), local
    if n_partitions > 1:
        lengths, own = fit.tree_model.lengths.ravel(), fit.tree_model.deviation_columns
        lengths = lengths[moving[0, lengths]]
    is_small = size * (2 if n_partitions > 1 and own.size else 1) <= MEASURED_LIMIT
    if exact or (is_small and not quick):
        return _partition_by_partition(fit, moving, lengths, own[:, :0], workers)
    n_terms, n_common = n_partitions * (size - local.size), len(lengths) + fit.penalty.linked.sum()
    is_cheaper_together = n_terms < min(len(local), n_common)
    keeps_lengths = fit.model.edges.has_own_matrices or (len(local) <= MEASURED_EDGES and not quick)
    if is_cheaper_together and not keeps_lengths:
        return _partitions_together(fit, moving, workers)
    return _partition_by_partition(fit, moving, lengths, own, workers)
