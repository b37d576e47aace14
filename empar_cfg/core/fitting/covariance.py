"""The covariance of any fit, as factors that grow with the edges and the partitions.

A partition's parameters are coarse or fine. The information on the coarse ones is measured by
differences of the gradient, along directions in which the fine ones give way as they would in a
refit. The fine ones' own covariance comes from neighbouring edges. With none fine, all is exact.
Partitions meet only in the lengths, onto which each one's other parameters are eliminated.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers
from ..machine.threads import Workers
from .fitted import Fitted
from .neighbours import FLAT, near_factor
from .objective import Objective

# The most parameters of a partition whose information is measured whole, at a gradient each.
_MEASURED_LIMIT = 600
_NEIGHBOURS, _PASSES, _LOADING = 8, 2, 1e-3

#: For one partition: the numbers of some quantities, and their derivatives in its parameters.
Slopes = Callable[[int], Iterable[tuple[Integers, csr_array]]]


@dataclass(frozen=True, eq=False)
class Factors:
    """A partition's estimates err by fine z1 + coarse z2 + common z, with z standard normal.

    Only the last z is the same in all partitions. Each factor has a row for each parameter.
    """

    fine: list[csr_array]
    coarse: list[Floats]
    common: list[Floats]
    unidentified: Flags  # (partitions, size)

    @property
    def exact(self) -> bool:
        return not self.fine[0].shape[1]

    def variances(self, slopes: Slopes, n: int, weights: Floats) -> tuple[Floats, Floats]:
        """Of `n` quantities: their weighted mean over the partitions, and (partitions, n)."""
        own, each = np.zeros((2, len(weights), n))
        together = np.zeros((n, self.common[0].shape[1]))
        for p, weight in enumerate(weights):
            for rows, matrix in slopes(p):
                fine, common = matrix @ self.fine[p], matrix @ self.common[p]
                own[p, rows] = ((matrix @ self.coarse[p]) ** 2).sum(axis=1)
                own[p, rows] += fine.multiply(fine).sum(axis=1)
                each[p, rows] = own[p, rows] + (common**2).sum(axis=1)
                together[rows] += weight * common
        return weights**2 @ own + (together**2).sum(axis=1), each

    def diagonal(self) -> Floats:
        """(partitions, size)."""
        return np.array(
            [
                fine.multiply(fine).sum(axis=1) + (coarse**2).sum(axis=1) + (common**2).sum(axis=1)
                for fine, coarse, common in zip(self.fine, self.coarse, self.common, strict=True)
            ]
        )

    def dense(self, chosen: Flags) -> Floats:
        """The exact covariance of the `chosen` (partitions, size) parameters."""
        common = np.vstack([each[own] for each, own in zip(self.common, chosen, strict=True)])
        covariance, end = common @ common.T, 0
        for coarse, own in zip(self.coarse, chosen, strict=True):
            run = slice(end, end := end + own.sum())
            covariance[run, run] += coarse[own] @ coarse[own].T
        return np.asarray(covariance)


def _inverse_root(information: Floats) -> tuple[Floats, Flags]:
    """R with R R' the inverse, and the parameters that a flat direction involves.

    Such a direction gets a very large variance, so that what depends on it does too.
    """
    scale = 1 / np.sqrt(np.abs(information.diagonal()) + 1)
    values, vectors = np.linalg.eigh((information + information.T) / 2 * scale * scale[:, None])
    root = scale[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), FLAT / 10))
    return root, (vectors[:, values < FLAT] ** 2).sum(axis=1) > _LOADING


def covariance_factors(fit: Fitted, moving: Flags, exact: bool, workers: Workers) -> Factors:
    """Parameters that are not `moving` (partitions, size) count as constants."""
    objective, (n_parts, size) = Objective(fit.data, fit.model, workers), fit.x.shape
    shared, index = np.zeros(size, bool), fit.model.local
    if n_parts > 1:
        shared[fit.lineages.lengths], index = True, index[:, fit.lineages.n_lengths :]
    if exact or size * min(n_parts, 2) <= _MEASURED_LIMIT:
        index = index[:, :0]
    lengths, unidentified = np.flatnonzero(shared & moving[0]), np.zeros(fit.x.shape, bool)

    def of_part(p: int) -> tuple[csr_array, Floats, Floats, Floats]:
        at, is_coarse = (p, fit.x[p], fit.precision[p]), moving[p] & ~shared
        is_coarse[index] = False
        chosen, n = np.append(lengths, np.flatnonzero(is_coarse)), len(lengths)
        directions, fine = np.zeros((len(chosen), size)), csr_array((size, 0))
        directions[np.arange(len(chosen)), chosen] = 1
        products = objective.curvatures(*at, directions)
        if index.size:
            fine = near_factor(objective, *at, index, moving[p], _NEIGHBOURS)
            for _ in range(_PASSES if n_parts == 1 else 1):
                step = -(fine @ (fine.T @ products.T)).T
                moved = np.abs(step).max(axis=1, initial=0) > 1e-12
                step, turn = step[moved], objective.curvatures(*at, step[moved])
                # No further than the top along each, since `fine` is only approximate.
                slope, bend = (step * products[moved]).sum(axis=1), (step * turn).sum(axis=1)
                reach = (-slope / np.where(bend > 0, bend, np.inf))[:, None]
                directions[moved] += reach * step
                products[moved] += reach * turn
        information = products @ directions.T
        root, unidentified[p, is_coarse] = _inverse_root(information[n:, n:])
        cross = (information[:n, n:] + information[n:, :n].T) / 2 @ root
        coarse = directions[n:].T @ root
        return (
            fine,
            coarse,
            directions[:n].T - coarse @ cross.T,
            information[:n, :n] - cross @ cross.T,
        )

    fine, coarse, common, informations = map(list, zip(*objective.each(of_part), strict=True))
    root, unidentified[:, lengths] = _inverse_root(reduce(np.add, informations))
    return Factors(fine, coarse, [each @ root for each in common], unidentified)
