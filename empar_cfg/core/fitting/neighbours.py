"""The covariance of the edges' own parameters, in time and memory that grow with the edges alone.

A pattern's probability is linear in one edge's matrices, so an edge's block of the information
is exactly the sum of its scores' outer products, less what the model's own curvature brings.
Between two edges the same sum is taken, which leaves out a term of mean zero. Each edge's scores
are then regressed on those of a few earlier edges near it, which gives a sparse factor of the
inverse (Vecchia 1988). The tests compare it with the exact covariance.
"""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers, Singles, aligned
from ..likelihood.partials import (
    BinaryTree,
    Partials,
    Store,
    binary_tree,
    node_matrices,
    partial_in,
    root_partials,
    single_matrices,
)
from ..machine import simd_single as simd
from ..machine.jit import kernel
from ..machine.llvm_vectors import unchecked
from ..machine.threads import Workers
from ..models.lengths import branch_lengths
from ..tree import Tree
from .fit import Fit
from .objective import Objective

_WINDOW = 256  # patterns at a time
_EDGES_AT_A_TIME = 256
_STEP = 1e-6  # of a finite difference
_SATURATED = 10.0  # stands for the length of an edge that has none
#: In units of its diagonal, information below this is rounding in single precision.
FLAT = 1e-5


@dataclass(frozen=True, eq=False)
class NeighbourSets:
    """Each edge's set: the earlier edges that it is regressed on, and last the edge itself."""

    tree: BinaryTree
    edges: Integers  # (edges, set): the edge itself fills the places of any that are missing
    present: Flags  # (edges, set)
    pairs: Integers  # (pairs, 2): every two edges that share a set, the earlier first
    pair_of: Integers  # (edges, set, set)


@kernel
def _scores(
    store: Store,
    slots: tuple[Integers, Integers],
    matrices: Singles,
    slopes: Singles,
    root_weights: Singles,
    scores: Singles,
) -> None:
    """Fill `scores` (edges, width, patterns): d log P(pattern) along `slopes`, by `root_weights`.

    `slopes` (edges, width, classes, states, states) are the matrices' derivatives, and `slots` each
    node's `above` and `below`.
    """
    (n_edges, width, n_moving), (above, below) = slopes.shape[:3], slots
    for edge in range(n_edges):
        upper, lower = partial_in(store, above[edge + 1]), partial_in(store, below[edge + 1])
        matrix, slope = unchecked(matrices)[0, edge + 1], unchecked(slopes)[edge]
        for chunk in range(len(store.partition)):
            probability = simd.full(0.0)
            for k in range(store.n_classes):
                probability += simd.total(upper[chunk, k] * simd.up(lower[chunk, k], matrix[k]))
            factor = simd.chunks(root_weights)[chunk] / probability
            for i in range(width):
                score = simd.full(0.0)
                for k in range(n_moving):
                    score += simd.total(upper[chunk, k] * simd.up(lower[chunk, k], slope[i, k]))
                simd.chunks(scores)[edge, i, chunk] = score * factor


@kernel
def _add_products(scores: Singles, pairs: Integers, blocks: Floats) -> None:
    """Add to `blocks` (pairs, width, width) two edges' scores' products, over the patterns."""
    width, n_chunks = scores.shape[1], scores.shape[2] // simd.WIDTH
    for pair in range(len(pairs)):
        left, right = simd.chunks(scores)[pairs[pair, 0]], simd.chunks(scores)[pairs[pair, 1]]
        for i in range(width):
            for j in range(0, width, 4):  # four sums at once hide each one's latency
                second = j + (j + 1 < width)
                third = second + (j + 2 < width)
                fourth = third + (j + 3 < width)
                a = b = c = d = simd.full(0.0)
                for chunk in range(n_chunks):
                    score = left[i, chunk]
                    a += score * right[j, chunk]
                    b += score * right[second, chunk]
                    c += score * right[third, chunk]
                    d += score * right[fourth, chunk]
                sums = simd.across(a), simd.across(b), simd.across(c), simd.across(d)
                for offset in range(4 if j + 4 <= width else width - j):
                    blocks[pair, i, j + offset] += sums[offset]


def _nearest_earlier(tree: Tree, lengths: list[float], count: int) -> Integers:
    """(edges, count + 1): earlier edges by their distance, -1 past the last, then the edge."""
    sets, parent = np.full((tree.n_edges, count + 1), -1), tree.parent.tolist()
    for own in range(1, tree.n_nodes):
        found, waiting, seen = list[int](), [(0.0, parent[own])], {own}
        while waiting and len(found) < count:
            distance, node = heapq.heappop(waiting)
            children = tree.children[node] or [own]
            earlier_children = range(children[0], min(children[-1] + 1, own))[-count:]
            for edge in [node, *reversed(earlier_children)]:  # an edge goes by its lower node
                if edge > 0 and edge not in seen:
                    seen.add(edge)
                    found.append(edge - 1)
                    far_end = parent[node] if edge == node else edge
                    heapq.heappush(waiting, (distance + lengths[edge - 1], far_end))
        sets[own - 1, : len(found[:count])], sets[own - 1, -1] = found[:count], own - 1
    return sets


def neighbour_sets(fit: Fit, count: int) -> NeighbourSets:
    """For each edge, up to `count` earlier edges that are nearest to it in the fitted tree."""
    tree = fit.data.tree
    lengths = branch_lengths(fit.parametrisation.process(fit.x[0]))
    nearest = _nearest_earlier(tree, np.nan_to_num(lengths, nan=_SATURATED).tolist(), count)
    edges = np.where(nearest >= 0, nearest, nearest[:, -1:])
    rows, columns = edges[:, :, None], edges[:, None, :]
    keys = np.minimum(rows, columns) * tree.n_edges + np.maximum(rows, columns)
    distinct, pair_of = np.unique(keys.ravel(), return_inverse=True)
    pairs = np.column_stack(divmod(distinct, tree.n_edges))
    return NeighbourSets(
        binary_tree(tree, tree.taxa), edges, nearest >= 0, pairs, pair_of.reshape(keys.shape)
    )


def _slopes_and_curvature(
    fit: Fit, partition: int, columns: Integers, moving: Flags, workers: Workers
) -> tuple[Singles, Floats]:
    """How each edge's `columns` (edges, width) move its matrices (edges, width, classes, ...);
    and the information (edges, width, width) that comes of the matrices not being linear in them.
    """
    parametrisation, width = fit.parametrisation, columns.shape[1]
    moved = np.tile(fit.x[partition], (1 + width, 1))  # after the first, a row moves every edge
    moved[1 + np.arange(width), columns] += _STEP * moving[columns]
    objective = Objective(fit.data, parametrisation, workers, np.array([partition]))
    objective.gradient(moved[:1])
    likelihood = objective.batches[0].likelihood
    theta, by_theta = likelihood.theta.repeated(1 + width), likelihood.gradient.repeated(1 + width)
    steps = parametrisation.expand(moved, theta)
    gradients = parametrisation.gradient(moved, steps, theta, by_theta)[:, columns]
    curvature = (gradients[0] - gradients[1:]).swapaxes(0, 1) / _STEP
    slopes = (theta.matrices[1:] - theta.matrices[0]).transpose(2, 0, 1, 3, 4) / _STEP
    return slopes.astype(np.float32, order="C"), (curvature + curvature.swapaxes(1, 2)) / 2


def _outer_products(
    fit: Fit, partition: int, slopes: Singles, sets: NeighbourSets, workers: Workers
) -> Floats:
    """(pairs, width, width): the sum over one partition's sites of each pair's scores' products."""
    patterns, sites, tree = fit.data.patterns, fit.model.sites, sets.tree
    classes = fit.parametrisation.classes(fit.x[[partition]])
    matrices = single_matrices(node_matrices(tree, classes), sites.invariant)
    roots, (n_edges, width) = root_partials(classes), slopes.shape[:2]
    first, end = patterns.starts[partition : partition + 2]
    partials = Partials(
        patterns.alphabet, len(patterns.codes), matrices.shape[2], _WINDOW // simd.WIDTH
    )
    blocks = np.zeros((len(sets.pairs), width, width))
    room = aligned((n_edges * width * _WINDOW,), np.float32)
    for start in range(first, end, _WINDOW):
        workers.check()
        weights = patterns.weights[start : min(start + _WINDOW, end)]
        n_chunks = -(-len(weights) // simd.WIDTH)
        partials.observe(
            patterns.codes[:, start : start + len(weights)], np.zeros(n_chunks, np.int64)
        )
        partials.fill(tree, matrices, roots)
        root_weights = np.zeros(n_chunks * simd.WIDTH, np.float32)
        root_weights[: len(weights)] = np.sqrt(weights)
        scores = room[: n_edges * width * len(root_weights)].reshape(n_edges, width, -1)
        _scores(partials.store, (tree.above, tree.below), matrices, slopes, root_weights, scores)
        _add_products(scores, sets.pairs, blocks)
    return blocks


def _regressed(joint: Floats, used: Flags, width: int) -> Floats:
    """(edges, n, width): the last columns of the inverse of each (n, n) information's factor.

    `used` (edges, n) marks the parameters that count.
    """
    scale = used / np.sqrt(np.abs(np.einsum("eii->ei", joint)) + 1)
    joint *= scale[:, :, None]
    joint *= scale[:, None]
    np.einsum("eii->ei", joint)[:] += np.where(used, FLAT / 10, 1.0)
    slopes = np.linalg.solve(joint[:, :-width, :-width], joint[:, :-width, -width:])
    rest = joint[:, -width:, -width:] - joint[:, -width:, :-width] @ slopes
    try:
        factor = np.linalg.inv(np.linalg.cholesky(rest)).swapaxes(1, 2)
        is_regular = (factor**2).sum(axis=(1, 2)).max() < 10 / FLAT
    except np.linalg.LinAlgError:
        is_regular = False
    if not is_regular:  # some direction is flat or curves upward
        values, vectors = np.linalg.eigh(rest)
        factor = vectors / np.sqrt(np.maximum(np.abs(values), FLAT / 10))[:, None]
    return np.asarray(np.concatenate([-slopes @ factor, factor], axis=1) * scale[:, :, None])


def neighbour_factor(
    fit: Fit,
    partition: int,
    columns: Integers,
    moving: Flags,
    sets: NeighbourSets,
    workers: Workers,
) -> csr_array:
    """F (size, columns), such that F F' is the covariance of one partition's `columns` (edges,
    width) if its other parameters are known. Those that are not `moving` (size,) have none.
    """
    row, (n_edges, width) = fit.x[partition], columns.shape
    slopes, curvature = _slopes_and_curvature(fit, partition, columns, moving, workers)
    np.einsum("eii->ei", curvature)[:] += fit.penalty.precision[partition, columns]
    blocks = _outer_products(fit, partition, slopes, sets, workers)
    blocks[sets.pairs[:, 0] == sets.pairs[:, 1]] += curvature

    parameters = columns[sets.edges].reshape(n_edges, -1)
    used = np.repeat(sets.present, width, axis=1) & moving[parameters]
    # Each pair's block is kept with the earlier edge's parameters as its rows.
    both_ways = np.concatenate([blocks, blocks.swapaxes(1, 2)])
    block_of = sets.pair_of + len(blocks) * (sets.edges[:, :, None] > sets.edges[:, None])
    factors = np.empty((*parameters.shape, width))
    for start in range(0, n_edges, _EDGES_AT_A_TIME):
        run = slice(start, start + _EDGES_AT_A_TIME)
        joint = both_ways[block_of[run]].swapaxes(2, 3).reshape(-1, *[parameters.shape[1]] * 2)
        if fit.by_em:
            # A free entry may rest on a site or two, and then explains its neighbour's scores by
            # chance. So as a regressor it gets the information of one more substitution.
            ridge = 1 / (row[parameters[run, :-width]] ** 2 + 1e-30)
            np.einsum("eii->ei", joint)[:, :-width] += ridge
        factors[run] = _regressed(joint, used[run], width)
    own_columns = np.arange(columns.size).reshape(-1, 1, width)
    places = tuple(map(np.ravel, np.broadcast_arrays(parameters[:, :, None], own_columns)))
    return csr_array((factors.ravel(), places), (len(row), columns.size))
