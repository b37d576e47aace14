"""The covariance of the edges' own parameters, in time and memory that grow with the edges alone.

A pattern's probability is linear in one edge's matrices, so an edge's block of the information
is exactly the sum of its scores' outer products, less what the model's own curvature brings.
Between two edges the same sum is taken, which leaves out a term of mean zero. Each edge's scores
are then regressed on those of a few earlier edges near it, which gives a sparse factor of the
inverse (Vecchia's approximation).
"""

import heapq

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats, Integers, Singles
from ..likelihood.partials import Partials, Shape, aligned_singles, binary, locate
from ..machine import simd_single as simd
from ..machine.jit import kernel
from ..models.lengths import branch_lengths
from ..models.matrices import FreeModel
from ..tree import Tree
from .objective import Objective

_WINDOW = 256  # patterns at a time
_STEP = 1e-6
# In units of its diagonal, information below this is rounding in single precision.
FLAT = 1e-5


@kernel
def _scores(
    pool: Singles,
    shape: Shape,
    above: Integers,
    below: Integers,
    bank: Singles,
    slopes: Singles,
    roots: Singles,
    scores: Singles,
) -> None:
    """`scores` (edges, width, patterns) = d log P(pattern) along `slopes`, times `roots`."""
    _, n_chunks, n_classes = shape
    n_edges, width, n_moving = slopes.shape[:3]
    for edge in range(n_edges):
        a, _, _ = locate(shape, above[edge + 1])
        b, b_chunk, b_class = locate(shape, below[edge + 1])
        for chunk in range(n_chunks):
            probability = simd.splat(0.0)
            for k in range(n_classes):
                message = simd.up(
                    bank, (edge + 1) * n_classes + k, simd.load_block(pool, b + k * b_class)
                )
                probability = probability + simd.total(
                    simd.both(simd.load_block(pool, a + k), message)
                )
            factor = simd.load(roots, chunk) / probability
            for row in range(edge * width, (edge + 1) * width):
                score = simd.splat(0.0)
                for k in range(n_moving):
                    moved = simd.up(
                        slopes, row * n_moving + k, simd.load_block(pool, b + k * b_class)
                    )
                    score = score + simd.total(simd.both(simd.load_block(pool, a + k), moved))
                simd.store(scores, row * n_chunks + chunk, score * factor)
            a, b = a + n_classes, b + b_chunk


@kernel
def _add_products(scores: Singles, pairs: Integers, blocks: Floats) -> None:
    width, n_chunks = scores.shape[1], scores.shape[2] // simd.WIDTH
    for pair in range(len(pairs)):
        for i in range(width):
            left = (pairs[pair, 0] * width + i) * n_chunks
            for j in range(0, width, 4):  # four sums at once hide each one's latency
                first = (pairs[pair, 1] * width + j) * n_chunks
                second = first + n_chunks * (j + 1 < width)
                third = second + n_chunks * (j + 2 < width)
                fourth = third + n_chunks * (j + 3 < width)
                a = b = c = d = simd.splat(0.0)
                for chunk in range(n_chunks):
                    score = simd.load(scores, left + chunk)
                    a = a + score * simd.load(scores, first + chunk)
                    b = b + score * simd.load(scores, second + chunk)
                    c = c + score * simd.load(scores, third + chunk)
                    d = d + score * simd.load(scores, fourth + chunk)
                sums = simd.across(a), simd.across(b), simd.across(c), simd.across(d)
                for offset in range(min(4, width - j)):
                    blocks[pair, i, j + offset] += sums[offset]


def _nearest_earlier(tree: Tree, lengths: list[float], count: int) -> Integers:
    """(edges, count + 1): earlier edges by their distance, -1 past the last, then the edge."""
    sets, parent = np.full((tree.n_edges, count + 1), -1), tree.parent.tolist()
    for own in range(1, tree.n_nodes):
        found, waiting, seen = list[int](), [(0.0, parent[own])], {own}
        while waiting and len(found) < count:
            distance, node = heapq.heappop(waiting)
            children = tree.children[node] or [own]
            earlier = range(children[0], min(children[-1] + 1, own))[-count:]
            for edge in [node] * (node > 0) + [*reversed(earlier)]:
                if edge not in seen:
                    seen.add(edge)
                    found.append(edge - 1)
                    far = parent[node] if edge == node else edge
                    heapq.heappush(waiting, (distance + lengths[edge - 1], far))
        sets[own - 1, : len(found[:count])], sets[own - 1, -1] = found[:count], own - 1
    return sets


def _outer_products(objective: Objective, part: int, slopes: Floats, pairs: Integers) -> Floats:
    """(pairs, width, width), for `slopes` (edges, width, classes, 4, 4) of the matrices."""
    patterns, classes = objective.data.parts[part], objective.classes[part]
    tree, width = binary(patterns.tree, patterns.tree.taxa), slopes.shape[1]
    partials = Partials([patterns.codes[:, :_WINDOW]], objective.model.family.layout)
    blocks, singles = np.zeros((len(pairs), width, width)), slopes.astype(np.float32, order="C")
    scores = aligned_singles(len(slopes), width, simd.WIDTH * partials.shape[1])
    bank = partials.fill(tree, [classes])
    for start in range(0, len(patterns.weights), _WINDOW):
        objective.workers.check()
        if start:
            partials.observe([patterns.codes[:, start : start + _WINDOW]])
            partials.run(tree.steps, bank)
        roots = partials.packed([np.sqrt(patterns.weights[start : start + _WINDOW])])
        _scores(partials.pool, partials.shape, tree.above, tree.below, bank, singles, roots, scores)
        _add_products(scores, pairs, blocks)
    return blocks


def near_factor(
    objective: Objective,
    part: int,
    x: Floats,
    precision: Floats,
    index: Integers,
    moving: Flags,
    count: int,
) -> csr_array:
    """F, such that F F' is the covariance of the parameters `index` (edges, width) if the others
    are known. Each edge is regressed on `count` others. `objective` was last evaluated at `x`.
    """
    model, classes, (n_edges, width) = objective.model, objective.classes[part], index.shape
    gradient = objective.likelihoods[part].gradient
    pulled = model.pull_back(x, classes, gradient)[index]
    slopes, bends = [], []
    for entries in index.T:
        moved = x.copy()
        moved[entries] += _STEP * moving[entries]
        there = model.classes(moved)
        slopes.append((there.matrices - classes.matrices) / _STEP)
        bends.append((model.pull_back(moved, there, gradient)[index] - pulled) / _STEP)
    bend = np.stack(bends, axis=1)
    own = precision[index][:, None] * np.eye(width) - (bend + bend.swapaxes(1, 2)) / 2

    lengths = np.nan_to_num(branch_lengths(model.process(x)), nan=10.0)
    sets = _nearest_earlier(objective.data.tree, lengths.tolist(), count)
    present = np.repeat(sets >= 0, width, axis=1)
    sets = np.where(sets >= 0, sets, sets[:, -1:])
    rows, columns = sets[:, :, None], sets[:, None, :]
    keys = np.minimum(rows, columns) * n_edges + np.maximum(rows, columns)
    keys, place = np.unique(keys.ravel(), return_inverse=True)
    pairs = np.column_stack(divmod(keys, n_edges))
    blocks = _outer_products(objective, part, np.transpose(slopes, (2, 0, 1, 3, 4)), pairs)
    blocks[pairs[:, 0] == pairs[:, 1]] += own

    parameters, place = index[sets].reshape(n_edges, -1), place.reshape(n_edges, count + 1, -1)
    factors = np.empty((*parameters.shape, width))
    # A free entry may rest on a site or two, and then explains its neighbour's scores by chance.
    # So as a regressor it gets the information of one more substitution.
    ridge = isinstance(model, FreeModel) / (x**2 + 1e-30)
    for start in range(0, n_edges, 256):
        run = slice(start, start + 256)
        joint = blocks[place[run]]
        joint = np.where((rows > columns)[run, :, :, None, None], joint.swapaxes(3, 4), joint)
        joint = joint.swapaxes(2, 3).reshape(len(joint), parameters.shape[1], -1)
        np.einsum("eii->ei", joint)[:, :-width] += ridge[parameters[run, :-width]]
        factors[run] = _regressed(joint, present[run] & moving[parameters[run]], width)
    places = np.broadcast_arrays(
        parameters[:, :, None], np.arange(index.size).reshape(-1, 1, width)
    )
    return csr_array((factors.ravel(), tuple(map(np.ravel, places))), (len(x), index.size))


def _regressed(joint: Floats, used: Flags, width: int) -> Floats:
    """(edges, n, width): the last columns of the inverse of each (n, n) information's factor."""
    scale = used / np.sqrt(np.abs(np.einsum("eii->ei", joint)) + 1)
    joint = joint * scale[:, :, None] * scale[:, None]
    np.einsum("eii->ei", joint)[:] += np.where(used, FLAT / 10, 1.0)
    slopes = np.linalg.solve(joint[:, :-width, :-width], joint[:, :-width, -width:])
    rest = joint[:, -width:, -width:] - joint[:, -width:, :-width] @ slopes
    values, vectors = np.linalg.eigh(rest)
    factor = vectors / np.sqrt(np.maximum(np.abs(values), FLAT / 10))[:, None]
    return np.asarray(np.concatenate([-slopes @ factor, factor], axis=1) * scale[:, :, None])
