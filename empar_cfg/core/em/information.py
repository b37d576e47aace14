"""The exact negative Hessian of the log-likelihood, with the terms between edges.

Within a rate class a pattern's probability is linear in each matrix. So the second derivative
of its logarithm in two edges is the posterior covariance of their complete-data scores, and
given the base at the node where their paths to the root meet, those scores are independent.
That makes every block of the Hessian one matrix product over patterns and bases. The tests compare
it with finite differences of the likelihood.
"""

from dataclasses import dataclass

import numpy as np

from ..alphabet import DNA
from ..arrays import Codes, Flags, Floats, Integers
from ..likelihood.posteriors import (
    Posteriors,
    chunks,
    class_posteriors,
    class_shares,
    node_matrices,
)
from ..machine.jit import kernel
from ..machine.threads import Workers
from ..models.exponential import exponential_slope
from ..models.gamma import gamma_rate_slopes
from ..models.process import Process
from ..tree import Tree

_PARTIAL_SUMS = 2  # fixed, so that the thread count cannot change the rounding


@dataclass(frozen=True, eq=False)
class _Columns:
    """The free parameters of the root and the edges, in preorder: a subtree's are one run."""

    index: Integers  # each column's place in `Process.estimates`
    node: Integers
    entry: Integers  # its place among its node's parameters
    own: list[slice]  # by node
    end: list[int]  # by node: where its subtree's columns end


def _columns(tree: Tree, process: Process, free: Flags) -> _Columns:
    """The `free` parameters of the root and the edges, laid out in preorder."""
    form = process.model.form
    width, flags = len(form.free), free.tolist()
    found: list[tuple[int, int, int]] = []
    own = [slice(0)] * tree.n_nodes
    for node in tree.preorder:
        first = (node - 1 if node else tree.n_edges) * width
        start, count = len(found), width if node else len(form.root_basis)
        found += [(first + i, node, i) for i in range(count) if flags[first + i]]
        own[node] = slice(start, len(found))
    end = [run.stop for run in own]
    for node in range(tree.n_edges, 0, -1):
        end[tree.parent[node]] = max(end[tree.parent[node]], end[node])
    index, nodes, entry = np.array(found, dtype=np.int64).reshape(-1, 3).T
    return _Columns(index, nodes, entry, own, end)


def _directions(process: Process, columns: _Columns, rate: float) -> Floats:
    """(columns, 4, 4): how each column moves its node's matrix. Under gamma, per unit of rate*Q."""
    form, on_edge = process.model.form, columns.node > 0
    directions = form.basis[columns.entry]
    directions[~on_edge] = form.root_basis[columns.entry[~on_edge], None, :]
    if process.model.sites.gamma_classes:
        generators = rate * process.generators[columns.node[on_edge] - 1]
        directions[on_edge] = exponential_slope(generators, directions[on_edge])
    return directions


def _scores(posteriors: Posteriors, columns: _Columns, directions: Floats) -> Floats:
    """(patterns, columns): the derivatives of log P(pattern | class)."""
    scores = np.empty((len(posteriors.logs), len(directions)))
    for ratio, partial, own in zip(
        posteriors.ratios, posteriors.partials, columns.own, strict=True
    ):
        outer = (ratio[:, :, None] * partial[:, None, :]).reshape(-1, 16)
        scores[:, own] = outer @ directions[own].reshape(-1, 16).T
    return scores


@kernel
def _multiply(matrices: Floats, vectors: Floats) -> None:
    """Multiply `vectors` (columns, 3, patterns) in place by `matrices` (3, 3, patterns)."""
    for c in range(len(vectors)):
        for x in range(vectors.shape[2]):
            a, b, d = vectors[c, 0, x], vectors[c, 1, x], vectors[c, 2, x]
            for s in range(3):
                vectors[c, s, x] = (
                    matrices[s, 0, x] * a + matrices[s, 1, x] * b + matrices[s, 2, x] * d
                )


def _applied(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply `vectors` (columns, 3, patterns) in place by each pattern's 3 x 3 matrix; flat."""
    _multiply(np.ascontiguousarray(matrices), vectors)
    return vectors.reshape(-1, 3 * vectors.shape[2])


def _add_class_hessian(
    upper: Floats,
    tree: Tree,
    posteriors: Posteriors,
    weights: Floats,
    matrices: Floats,
    columns: _Columns,
    directions: Floats,
) -> None:
    """Add the Hessian of sum(weights * log P(pattern | class)) to `upper`'s upper triangle.

    `given[c, s, x]` is column c's expected score in pattern x, given base s + 1 at the node
    reached so far, less that given base 0: a covariance needs only these three contrasts.
    """
    n = len(weights)
    given = np.empty((len(upper), 3, n))
    flat = given.reshape(-1, 3 * n)
    arrays = posteriors.partials, posteriors.messages, posteriors.ratios, posteriors.bases
    for node in reversed(tree.preorder):
        own, below = columns.own[node], slice(columns.own[node].stop, columns.end[node])
        partial, message, ratio, bases = (array[node].T.copy() for array in arrays)
        children, moves = tree.children[node], directions[own]
        if children:
            spread = weights * bases[1:, None] * (np.eye(3)[:, :, None] - bases[1:])
        for child in children[1:]:
            left = slice(own.stop, columns.own[child].start)
            right = slice(left.stop, columns.end[child])
            if left.stop - left.start < right.stop - right.start:
                upper[left, right] += _applied(spread, given[left].copy()) @ flat[right].T
            else:
                upper[left, right] += flat[left] @ _applied(spread, given[right].copy()).T

        # The derivatives of P(pattern, this node's base) / P(pattern).
        joint = moves.swapaxes(1, 2) @ ratio * partial
        score = joint.sum(axis=1)
        upper[own, own] -= (weights * score) @ score.T
        if children:
            centred = weights * (joint[:, 1:] - bases[1:] * score[:, None])
            upper[own, below] += centred.reshape(-1, 3 * n) @ flat[below].T
        if node and children:
            step = matrices[node][:, 1:, None] * partial[1:] / message[:, None]
            _applied(step[1:] - step[:1], given[below])
        if node:
            expected = moves @ partial / message
            np.subtract(expected[:, 1:], expected[:, :1], out=given[own])


def _class_hessian(
    tree: Tree,
    codes: Codes,
    weights: Floats,
    matrices: Floats,
    columns: _Columns,
    directions: Floats,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """One class's Hessian as if its matrices were linear, and its gradient in the matrices."""
    runs = chunks(len(weights), len(directions) + tree.n_nodes)

    def partial_sum(first: int) -> tuple[Floats, Floats]:
        upper, gradient = np.zeros((len(directions),) * 2), np.zeros_like(matrices)
        for run in runs[first::_PARTIAL_SUMS]:
            workers.check()
            posteriors = class_posteriors(tree, DNA, codes[:, run], matrices)
            _add_class_hessian(upper, tree, posteriors, weights[run], matrices, columns, directions)
            gradient += (posteriors.ratios.swapaxes(1, 2) * weights[run]) @ posteriors.partials
        return upper, gradient

    (upper, gradient), *others = workers.map(partial_sum, range(min(_PARTIAL_SUMS, len(runs))))
    for more_upper, more_gradient in others:
        upper += more_upper
        gradient += more_gradient
    return np.triu(upper) + np.triu(upper, 1).T, gradient


def _add_curvature(
    hessian: Floats, process: Process, columns: _Columns, rate: float, gradient: Floats
) -> None:
    """Add what the second derivative of exp brings: a central difference of its exact first."""
    pairs = (columns.node[:, None] == columns.node) & (columns.node > 0)
    i, j = np.nonzero(pairs)
    basis, step = process.model.form.basis[columns.entry], 1e-5
    generators = rate * process.generators[columns.node[i] - 1]
    ahead = exponential_slope(generators + step * basis[j], basis[i])
    behind = exponential_slope(generators - step * basis[j], basis[i])
    hessian[i, j] += np.einsum("nij,nij->n", ahead - behind, gradient[columns.node[i]]) / (2 * step)


def information(
    tree: Tree, codes: Codes, weights: Floats, process: Process, free: Flags, workers: Workers
) -> Floats:
    """(parameters, parameters): minus the Hessian of sum(weights * log P(pattern)).

    Only the rows and columns that `free` marks mean anything. For a mixture, the Hessian is each
    class's own, weighted by its posterior share, plus the covariance of their scores.
    """
    model, mixture = process.model, process.classes()
    matrices = node_matrices(mixture)
    columns = _columns(tree, process, free)
    index, on_edge, n_root = columns.index, columns.node > 0, len(model.form.root_basis)
    at_shape = tree.n_edges * len(model.form.free) + n_root
    at_share = at_shape + bool(model.sites.gamma_classes)
    rates, rate_slopes, rate_bends = np.ones(1), np.zeros(1), np.zeros(1)
    if model.sites.gamma_classes:
        rates, rate_slopes, rate_bends = gamma_rate_slopes(process.shape, model.sites.gamma_classes)
    directions = [_directions(process, columns, rate) for rate in rates]
    # A class's coordinates are stretch * parameters; the shape moves them by rate_slope * values.
    stretches = np.where(on_edge, rates[:, None], 1.0)
    values = process.estimates[index] * on_edge

    hessian = np.zeros((len(free), len(free)))
    shares = np.ones((len(rates) + 1, len(weights)))
    for run in chunks(len(weights), len(free)) if model.sites.rates != "uniform" else []:
        workers.check()
        classes = [class_posteriors(tree, DNA, codes[:, run], each) for each in matrices]
        bases = DNA.members[DNA.common(codes[:, run])]
        shares[:, run] = class_shares(mixture, classes, bases)
        scores = np.zeros((len(shares), len(bases), len(free)))
        for k, posteriors in enumerate(classes):
            own = _scores(posteriors, columns, directions[k])
            scores[k][:, index] = own * stretches[k]
            if model.sites.gamma_classes:
                scores[k, :, at_shape] = rate_slopes[k] * (own @ values)
        counts = shares[:, run] * weights[run]
        if process.invariant_proportion > 0:
            mass = np.maximum(bases @ process.invariant_distribution, 1e-100)
            fixed = scores[-1, :, at_share + 1 :]
            fixed[:] = bases @ model.form.root_basis.T / mass[:, None]
            scores[:-1, :, at_share] = -1 / max(1 - process.invariant_proportion, 1e-100)
            scores[-1, :, at_share] = 1 / process.invariant_proportion
            hessian[at_share, at_share] -= (counts * scores[:, :, at_share] ** 2).sum()
            hessian[at_share + 1 :, at_share + 1 :] -= fixed.T @ (counts[-1][:, None] * fixed)
        scores -= np.einsum("kx,kxp->xp", shares[:, run], scores)
        weighted = (np.sqrt(counts)[:, :, None] * scores).reshape(-1, len(free))
        hessian += weighted.T @ weighted

    for k, rate in enumerate(rates):
        own, gradient = _class_hessian(
            tree, codes, weights * shares[k], matrices[k], columns, directions[k], workers
        )
        if model.sites.gamma_classes:
            _add_curvature(own, process, columns, rate, gradient)
            score = np.einsum("cij,cij->c", directions[k], gradient[columns.node]) * on_edge
            cross = rate_slopes[k] * (stretches[k] * (own @ values) + score)
            hessian[at_shape, index] += cross
            hessian[index, at_shape] += cross
            hessian[at_shape, at_shape] += rate_slopes[k] ** 2 * (values @ own @ values)
            hessian[at_shape, at_shape] += rate_bends[k] * (score @ values)
            own *= np.outer(stretches[k], stretches[k])
        hessian[np.ix_(index, index)] += own
    return np.negative(hessian, out=hessian)
