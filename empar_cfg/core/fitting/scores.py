"""The information on the parameters of an edge, or of two edges, from the sites' scores.

A site's score is the derivative of its log-likelihood. Its probability is linear in one edge's
matrices, so that edge's information is exactly the sum of its scores' outer products, plus what
comes of the matrices not being linear in the parameters. Between two edges the same sum is taken,
which leaves out a term of mean zero. One pass over the tree gives the scores of all edges.
tests/test_errors.py compares the result with differences of the gradient.
"""

import numpy as np

from ..arrays import Flags, Floats, Integers, Singles, aligned
from ..likelihood.lanes import Lanes, kept_shares, pair_lanes
from ..likelihood.mixture import class_posteriors
from ..likelihood.partials import (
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
from ..machine.threads import Workers, runs
from .fit import Fit
from .information import CHUNK_CELLS
from .objective import STEP, Objective

_WINDOW = 256  # patterns at a time
_FEWEST_SITES = 0.005  # with site profiles: those of a pair of pattern and class that is scored


@kernel
def _scores(
    store: Store,
    slots: tuple[Integers, Integers],
    matrices: Singles,
    slopes: Singles,
    factors: Singles,
    scores: Singles,
) -> None:
    """Fill `scores` (edges, width, lanes): d log P(lane) along `slopes`, times its `factors`.

    `slopes` (rows, edges, width, classes, states, states) are the matrices' derivatives, and
    `slots` each node's `above` and `below`.
    """
    (n_edges, width, n_moving), (above, below) = slopes.shape[1:4], slots
    for edge in range(n_edges):
        upper, lower = partial_in(store, above[edge + 1]), partial_in(store, below[edge + 1])
        for chunk, row in enumerate(store.partition):
            matrix, slope = unchecked(matrices)[row, edge + 1], unchecked(slopes)[row, edge]
            probability = simd.full(0.0)
            for k in range(store.n_classes):
                probability += simd.total(upper[chunk, k] * simd.up(lower[chunk, k], matrix[k]))
            factor = simd.chunks(factors)[chunk] / probability
            for i in range(width):
                score = simd.full(0.0)
                for k in range(n_moving):
                    score += simd.total(upper[chunk, k] * simd.up(lower[chunk, k], slope[i, k]))
                simd.chunks(scores)[edge, i, chunk] = score * factor


@kernel
def _add_up_pairs(pattern: Integers, of_lanes: Singles, of_patterns: Singles) -> None:
    """Add each row of the lanes' scores to that of their patterns'."""
    for row in range(len(of_lanes)):
        for lane in range(len(pattern)):
            of_patterns[row, np.uint64(pattern[lane])] += of_lanes[row, lane]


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


def _slopes_and_curvature(
    fit: Fit, partition: int, columns: Integers, moving: Flags, workers: Workers
) -> tuple[Singles, Floats]:
    """Differentiate each edge's matrices in its own `columns` (edges, width) of `x`.

    Returns the slopes (edges, width, classes, states, states), and the information (edges, width,
    width) that comes of the matrices not being linear.
    """
    parametrisation, (n_edges, width), row = fit.parametrisation, columns.shape, fit.x[[partition]]
    objective = Objective(fit.data, parametrisation, workers, np.array([partition]))
    gradient, likelihood = objective.gradient(row)[0, columns], objective.batches[0].likelihood
    matrices, moved = likelihood.theta.matrices[0], np.tile(row, (width, 1))
    moved[np.arange(width), columns] += STEP * moving[columns]  # a row moves every edge
    slopes = np.empty((n_edges, width, len(matrices), *matrices.shape[2:]), np.float32)
    curvature = np.empty((n_edges, width, width))

    def differentiate(run: slice) -> None:
        n_rows = run.stop - run.start
        theta, by_theta = likelihood.theta.repeated(n_rows), likelihood.gradient.repeated(n_rows)
        steps = parametrisation.expand(moved[run], theta)
        gradients = parametrisation.gradient(moved[run], steps, theta, by_theta)[:, columns]
        curvature[:, run] = (gradient - gradients).swapaxes(0, 1) / STEP
        theta.matrices[:] -= matrices
        np.multiply(theta.matrices.transpose(2, 0, 1, 3, 4), 1 / STEP, out=slopes[:, run])

    workers.map(differentiate, runs(width, 1 + width * matrices.size // CHUNK_CELLS))
    return slopes, (curvature + curvature.swapaxes(1, 2)) / 2


def _outer_products(
    fit: Fit, partition: int, slopes: Singles, pairs: Integers, workers: Workers
) -> Floats:
    """(pairs, width, width): the sum over one partition's sites of each pair's scores' products."""
    patterns, sites, (n_edges, width) = fit.data.patterns, fit.model.sites, slopes.shape[:2]
    tree = binary_tree(fit.data.tree, fit.data.tree.taxa)
    classes, by_pairs = fit.parametrisation.classes(fit.x[[partition]]), sites.has_profiles
    matrices = single_matrices(node_matrices(tree, classes), sites.invariant, by_pairs=by_pairs)
    roots, own = root_partials(classes, by_pairs=by_pairs), patterns.runs[partition]
    codes, weights, slopes = patterns.codes[:, own], patterns.weights[own], slopes[None]
    if by_pairs:
        posteriors = class_posteriors(patterns, classes, workers, np.array([partition]))
        shares = kept_shares(posteriors, weights, _FEWEST_SITES)
        slopes = np.ascontiguousarray(slopes.swapaxes(0, 3))

    def of_window(start: int) -> Floats:
        workers.check()
        window = slice(start, start + _WINDOW)
        n_chunks = -(-len(weights[window]) // simd.WIDTH)
        lanes = Lanes(codes[:, window], np.zeros(n_chunks, np.int64))
        factors = np.zeros(n_chunks * simd.WIDTH, np.float32)
        factors[: len(weights[window])] = np.sqrt(weights[window])
        if by_pairs:
            first = np.zeros(lanes.codes.shape[1], np.int64)
            lanes = pair_lanes(lanes.codes, first, shares[:, window], patterns.alphabet)
            factors = factors[lanes.mixing.pattern] * lanes.mixing.share
        partials = Partials(patterns.alphabet, len(codes), matrices.shape[2], len(lanes.row))
        partials.observe(lanes)
        partials.fill(tree, matrices, roots, workers.serial())
        scores = aligned((n_edges, width, len(factors)), np.float32)
        _scores(partials.store, (tree.above, tree.below), matrices, slopes, factors, scores)
        if by_pairs:
            of_lanes, scores = scores, np.zeros((n_edges, width, n_chunks * simd.WIDTH), np.float32)
            by_row = n_edges * width, -1
            _add_up_pairs(lanes.mixing.pattern, of_lanes.reshape(by_row), scores.reshape(by_row))
        blocks = np.zeros((len(pairs), width, width))
        _add_products(scores, pairs, blocks)
        return blocks

    starts, total = range(0, len(weights), _WINDOW), np.zeros((len(pairs), width, width))
    for run in runs(len(starts), len(starts) // workers.count):
        for blocks in workers.map(of_window, starts[run]):
            total += blocks
    return total


def pair_information(
    fit: Fit, partition: int, columns: Integers, moving: Flags, pairs: Integers, workers: Workers
) -> Floats:
    """(pairs, width, width): one partition's information between the `columns` of two edges.

    `columns` is (edges, width). `pairs` (pairs, 2) must pair each edge with itself, in their order.
    There is no penalty in it, and nothing on a parameter that is not `moving` (size,).
    """
    slopes, curvature = _slopes_and_curvature(fit, partition, columns, moving, workers)
    blocks = _outer_products(fit, partition, slopes, pairs, workers)
    blocks[pairs[:, 0] == pairs[:, 1]] += curvature
    return blocks
