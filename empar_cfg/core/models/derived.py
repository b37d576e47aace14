"""What people read off a fit, for any model: lengths and GC content, with their derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..arrays import IDENTITY, Flags, Floats, Integers
from ..likelihood.classes import Classes
from ..tree import Tree
from .lengths import branch_lengths, compositions
from .rates import exponential_slope, logarithm
from .seam import Parametrisation

#: The rows of `summaries`. A node's column also holds the values of the edge above it.
SUBSTITUTIONS, BRANCH_LENGTH, GC_CONTENT, GC_CHANGE, GC_SINCE_ROOT = range(5)
_GC = np.array([0.0, 1.0, 1.0, 0.0])
_STEP = 1e-7
_CHUNK_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class _Edges:
    classes: Classes
    jumps: Floats  # (classes, edges, 4): the expected substitutions, given the parent's base
    lengths: Floats  # (edges,)


def _edges(model: Parametrisation, x: Floats) -> _Edges:
    """The jumps are the integral of exp(sQ) (-diag Q), a row sum of a derivative of exp."""
    classes = model.classes(x)
    generators = logarithm(classes.matrices) if classes.generators is None else classes.generators
    known = np.nan_to_num(generators)
    jumps = exponential_slope(known, -known * IDENTITY).sum(axis=-1)
    jumps[np.isnan(generators[..., 0])] = np.nan
    if classes.generators is None:
        return _Edges(classes, jumps, branch_lengths(model.process(x)))
    return _Edges(classes, jumps, classes.weights @ np.einsum("keii->ke", generators) / -4)


def _summaries(tree: Tree, edges: _Edges) -> Floats:
    classes, above = edges.classes, tree.parent[1:]
    bases = compositions(tree, classes.matrices, classes.roots)
    gc = (classes.weights @ (bases @ _GC)) + classes.invariant @ _GC
    found = np.zeros((5, tree.n_nodes))
    found[SUBSTITUTIONS, 1:] = classes.weights @ (bases[:, above] * edges.jumps).sum(axis=2)
    found[BRANCH_LENGTH, 1:] = edges.lengths
    found[GC_CONTENT], found[GC_SINCE_ROOT] = gc, gc - gc[0]
    found[GC_CHANGE, 1:] = gc[1:] - gc[above]
    return found


def summaries(model: Parametrisation, tree: Tree, x: Floats) -> Floats:
    """(5, nodes). Substitutions are NaN where a matrix has no real logarithm."""
    return _summaries(tree, _edges(model, x))


def _local_rows(
    model: Parametrisation, tree: Tree, x: Floats, moving: Flags, base: _Edges
) -> Iterator[tuple[int, Integers, Floats]]:
    """For each node: the local parameters on its path from the root, and its (5, path) slopes."""
    classes, (n_edges, width) = base.classes, model.local.shape
    bases = compositions(tree, classes.matrices, classes.roots)[:, tree.parent[1:]]
    pushes = np.empty((n_edges, len(bases), width, 4))
    own = np.empty((n_edges, 2, width))
    for entry, index in enumerate(model.local.T):  # one step moves that entry of every edge
        moved = x.copy()
        moved[index] += _STEP * moving[index]
        edges = _edges(model, moved)
        change = edges.classes.matrices - classes.matrices
        pushes[:, :, entry] = np.einsum("kei,keij->ekj", bases, change) / _STEP
        own[:, 0, entry] = classes.weights @ (bases * (edges.jumps - base.jumps)).sum(axis=2)
        own[:, 1, entry] = edges.lengths - base.lengths
    own /= _STEP

    waiting = [(0, np.empty(0, np.int64), np.empty((len(bases), 0, 4)), np.empty(0))]
    while waiting:
        node, path, slopes, gc = waiting.pop()
        if not node:
            yield node, path, np.empty((5, 0))
        for child in tree.children[node]:
            edge, n = child - 1, len(path)
            below = np.concatenate([slopes @ classes.matrices[:, edge], pushes[edge]], axis=1)
            rows = np.zeros((5, n + width))
            rows[SUBSTITUTIONS, :n] = (
                classes.weights @ (slopes @ base.jumps[:, edge, :, None])[..., 0]
            )
            rows[:GC_CONTENT, n:] = own[edge]
            rows[GC_CONTENT:] = classes.weights @ (below @ _GC)
            rows[GC_CHANGE, :n] -= gc
            longer = np.append(path, model.local[edge])
            yield child, longer, rows
            waiting.append((child, longer, below, rows[GC_CONTENT]))


def jacobian(
    model: Parametrisation, tree: Tree, x: Floats, moving: Flags
) -> Iterator[tuple[list[int], csr_array]]:
    """The derivatives of `summaries` in the `moving` parameters, for a few nodes at a time.

    Each matrix has five rows for each of its nodes. A derivative that does not exist is 0.
    """
    base, shared = _edges(model, x), np.flatnonzero(moving)
    shared = shared[shared >= model.local.size]
    values, slopes = _summaries(tree, base), np.empty((tree.n_nodes, 5, len(shared)))
    for column, index in enumerate(shared):
        moved, step = x.copy(), _STEP * max(abs(x[index]), 1.0)
        moved[index] += step
        slopes[:, :, column] = (summaries(model, tree, moved) - values).T / step

    nodes, columns, entries, cells = list[int](), list[Integers](), list[Floats](), 0
    for count, (node, path, rows) in enumerate(_local_rows(model, tree, x, moving, base), 1):
        nodes.append(node)
        columns += [np.append(path, shared)] * 5
        entries.append(np.hstack([rows, slopes[node]]).ravel())
        cells += len(entries[-1]) + len(x)
        if cells > _CHUNK_CELLS or count == tree.n_nodes:
            ends = np.cumsum([0, *map(len, columns)])
            parts = np.nan_to_num(np.concatenate(entries)), np.concatenate(columns), ends
            yield nodes, csr_array(parts, (len(columns), len(x)))
            nodes, columns, entries, cells = [], [], [], 0
