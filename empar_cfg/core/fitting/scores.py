"""The information on the parameters of an edge, or of two edges, from the sites' scores.

A site's score is the derivative of its log-likelihood. Its probability is linear in one edge's
matrices, so that edge's information is exactly the sum of its scores' outer products, plus what
comes of the matrices not being linear in the parameters. Between two edges the same sum is taken,
which leaves out a term of mean zero. One pass over the tree gives the scores of all edges.
tests/test_errors.py compares the result with differences of the gradient.
"""

import numpy as np

from ..arrays import Flags, Floats, Integers, Singles, aligned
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
from ..machine.threads import Workers
from .fit import Fit
from .objective import STEP, Objective

_WINDOW = 256  # patterns at a time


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


def _slopes_and_curvature(
    fit: Fit, partition: int, columns: Integers, moving: Flags, workers: Workers
) -> tuple[Singles, Floats]:
    """Differentiate each edge's matrices in its own `columns` (edges, width) of `x`.

    Returns the slopes (edges, width, classes, states, states), and the information (edges, width,
    width) that comes of the matrices not being linear.
    """
    parametrisation, width = fit.parametrisation, columns.shape[1]
    moved = np.tile(fit.x[partition], (1 + width, 1))  # after the first, a row moves every edge
    moved[1 + np.arange(width), columns] += STEP * moving[columns]
    objective = Objective(fit.data, parametrisation, workers, np.array([partition]))
    objective.gradient(moved[:1])
    likelihood = objective.batches[0].likelihood
    theta, by_theta = likelihood.theta.repeated(1 + width), likelihood.gradient.repeated(1 + width)
    steps = parametrisation.expand(moved, theta)
    gradients = parametrisation.gradient(moved, steps, theta, by_theta)[:, columns]
    curvature = (gradients[0] - gradients[1:]).swapaxes(0, 1) / STEP
    slopes = (theta.matrices[1:] - theta.matrices[0]).transpose(2, 0, 1, 3, 4) / STEP
    return slopes.astype(np.float32, order="C"), (curvature + curvature.swapaxes(1, 2)) / 2


def _outer_products(
    fit: Fit, partition: int, slopes: Singles, pairs: Integers, workers: Workers
) -> Floats:
    """(pairs, width, width): the sum over one partition's sites of each pair's scores' products."""
    patterns, sites = fit.data.patterns, fit.model.sites
    tree = binary_tree(fit.data.tree, fit.data.tree.taxa)
    classes = fit.parametrisation.classes(fit.x[[partition]])
    matrices = single_matrices(node_matrices(tree, classes), sites.invariant)
    roots, (n_edges, width) = root_partials(classes), slopes.shape[:2]
    first, end = patterns.starts[partition : partition + 2]
    partials = Partials(
        patterns.alphabet, len(patterns.codes), matrices.shape[2], _WINDOW // simd.WIDTH
    )
    blocks = np.zeros((len(pairs), width, width))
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
        _add_products(scores, pairs, blocks)
    return blocks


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
