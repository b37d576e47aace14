"""A sparse factor of the covariance of the edges' parameters, by Vecchia's (1988) approximation.

Put the parameters in order, and regress the scores of each on those of all that come before it.
The regressions are then the columns of a triangular F, with F F' the inverse of the information.
The approximation regresses an edge's scores on its neighbours' alone, so F is sparse, and time and
memory grow in proportion to the edges. tests/test_errors.py compares it with the exact covariance.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers
from ..machine.threads import Workers, runs
from .fit import Fit
from .information import CHUNK_CELLS, LEAST_INFORMATION, root_of_inverse, unit_scale
from .neighbours import Neighbours
from .scores import pair_information


def _within_sets(blocks: Floats, sets: Neighbours, run: slice) -> Floats:
    """(edges, n, n): the information on the n parameters of each set of a `run` of edges.

    `blocks` is the `pair_information`, whose rows are the earlier edge's parameters.
    """
    edges, found = sets.edges[run], blocks[sets.pair_of[run]]
    is_reversed = edges[:, :, None] > edges[:, None]
    found[is_reversed] = found[is_reversed].swapaxes(1, 2)
    n = edges.shape[1] * blocks.shape[1]
    return found.swapaxes(2, 3).reshape(len(edges), n, n)


def _runs_of_edges(parameters: Integers) -> list[slice]:
    """Runs of edges whose information, on their set's `parameters` (edges, n), is small enough."""
    n_edges, n = parameters.shape
    return runs(n_edges, 1 + n_edges * n**2 // CHUNK_CELLS)


def _scale_in_place(information: Floats, used: Flags) -> Floats:
    """Bring (edges, n, n) to a unit diagonal, and return the scale (edges, n) that did so.

    That is zero for a parameter that is not `used`, which is then independent of the others.
    """
    scale = used * unit_scale(information)
    information *= scale[:, :, None]
    information *= scale[:, None]
    np.einsum("eii->ei", information)[:] += np.where(used, LEAST_INFORMATION, 1.0)
    return np.asarray(scale)


def _regress_last(information: Floats, used: Flags, width: int) -> Floats:
    """(edges, n, width): F's columns for the last `width` parameters of each (n, n) information."""
    scale = _scale_in_place(information, used)
    before, last = slice(None, -width), slice(-width, None)
    slopes = np.linalg.solve(information[:, before, before], information[:, before, last])
    root = root_of_inverse(information[:, last, last] - information[:, last, before] @ slopes)[0]
    return np.asarray(np.concatenate([-slopes @ root, root], axis=1) * scale[:, :, None])


def _as_sparse(entries: NDArray[np.floating], parameters: Integers, size: int) -> csr_array:
    """(size, edges * width): each edge's columns (n, width), in the rows of its `parameters`."""
    n_edges, n, width = entries.shape
    rows = np.repeat(parameters.astype(np.int32), width, axis=0).ravel()
    starts = np.arange(0, len(rows) + 1, n, dtype=np.int32)
    transposed = csr_array((entries.swapaxes(1, 2).ravel(), rows, starts), (n_edges * width, size))
    transposed.eliminate_zeros()  # among them, those of missing neighbours
    return csr_array(transposed.T)


def own_factor(
    fit: Fit, partition: int, columns: Integers, moving: Flags, sets: Neighbours, workers: Workers
) -> csr_array:
    """F (size, columns) for one partition's `columns` (edges, width), were all others known.

    Those that are not `moving` (size,) have no variance. `sets` must have no later edges.
    """
    row, (n_edges, width) = fit.x[partition], columns.shape
    blocks = pair_information(fit, partition, columns, moving, sets.pairs, workers)
    parameters = columns[sets.edges].reshape(n_edges, -1)
    used = np.repeat(sets.present, width, axis=1) & moving[parameters]
    added = fit.penalty.precision[partition, parameters]
    if fit.by_em:
        # A free entry may rest on a site or two, and then explains its neighbour's scores by
        # chance. So as a regressor it gets the information of one more substitution.
        added[:, :-width] += 1 / (row[parameters[:, :-width]] ** 2 + 1e-30)
    entries = np.empty((*parameters.shape, width))
    for run in _runs_of_edges(parameters):
        information = _within_sets(blocks, sets, run)
        np.einsum("eii->ei", information)[:] += added[run]
        entries[run] = _regress_last(information, used[run], width)
    return _as_sparse(entries, parameters, len(row))


def common_factors(
    fit: Fit, moving: Flags, sets: Neighbours, workers: Workers
) -> tuple[list[csr_array], csr_array]:
    """The columns of F for what partitions have in common on each edge, were the terms known.

    That is the length, and the centres of linked deviations. Each partition's own deviations from
    those come first in the order, so they are regressors on later neighbours as well as on earlier
    ones. Returns the rows (size, columns) for each partition's parameters, and those for the
    common parameters alone. `moving` is (partitions, size).
    """
    local, penalty, (n_partitions, size) = fit.tree_model.local, fit.penalty, fit.x.shape
    parameters = local[sets.edges].reshape(len(local), -1)
    used = np.repeat(sets.present, local.shape[1], axis=1) & moving[0, parameters]
    width = local.shape[1] if fit.model.linked else 1
    places = np.arange(parameters.shape[1]).reshape(-1, local.shape[1])
    own, common = places[:, 1:].ravel(), places[sets.n_later :, :width].ravel()
    centre_precision = np.where(penalty.linked, penalty.centre_precision, 0.0)

    def of_partition(partition: int) -> Floats:
        blocks = pair_information(fit, partition, local, moving[partition], sets.pairs, workers)
        return blocks.astype(np.float32)

    all_blocks = workers.map(of_partition, range(n_partitions))
    of_common = np.zeros((*parameters.shape, width), np.float32)
    of_own = np.zeros((n_partitions, *of_common.shape), np.float32)

    def regress(run: slice) -> None:
        on_common = centre_precision[parameters[run][:, common], None] * np.eye(len(common))
        responses = []  # of each partition's own deviations to the common parameters
        for blocks, precision in zip(all_blocks, penalty.precision, strict=True):
            information = _within_sets(blocks, sets, run)
            on_own = information[:, own[:, None], own].astype(float)
            np.einsum("eii->ei", on_own)[:] += precision[parameters[run][:, own]]
            scale = _scale_in_place(on_own, used[run][:, own])[:, :, None]
            cross = information[:, own[:, None], common]
            responses.append(-scale * np.linalg.solve(on_own, scale * cross))
            on_common += information[:, common[:, None], common]
            on_common += cross.swapaxes(1, 2) @ responses[-1]
        of_common[run, common] = entries = _regress_last(on_common, used[run][:, common], width)
        for partition, response in enumerate(responses):
            of_own[partition][run, own] = response @ entries

    workers.map(regress, _runs_of_edges(parameters))
    rows = [_as_sparse(of_common + entries, parameters, size) for entries in of_own]
    return rows, _as_sparse(of_common, parameters, size)
