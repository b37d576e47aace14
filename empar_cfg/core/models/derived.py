"""What people read off a fit, for any model: lengths and GC content, with their derivatives.

For an alphabet other than DNA, its own contrast takes the place of GC content.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..alphabet import Alphabet
from ..arrays import Flags, Floats, Integers
from ..likelihood.classes import Classes
from ..tree import Tree
from .exponential import exponential_slope, logarithm
from .lengths import branch_lengths, compositions, node_compositions
from .parametrisation import Parametrisation

#: The rows of `derived_values`. A node's column also holds the values of the edge above it.
SUBSTITUTIONS, BRANCH_LENGTH, GC_CONTENT, GC_CHANGE, GC_SINCE_ROOT = range(5)
N_DERIVED = 5
_STEP = 1e-7  # of a finite difference
_CHUNK_CELLS = 2**20  # the size of the working arrays


@dataclass(frozen=True, eq=False)
class _Edges:
    """What each edge does by itself. Every array leads with the rows of `x`."""

    classes: Classes
    jumps: Floats  # (classes, edges, states): the expected substitutions, given the parent's state
    lengths: Floats  # (edges,): -(1/n) log det, for n states


def _edges(parametrisation: Parametrisation, x: Floats) -> _Edges:
    """Expected jumps are the integral of exp(sQ) (-diag Q): a row sum of a derivative of exp."""
    classes, n_states = parametrisation.classes(x), parametrisation.model.form.n_states
    if classes.generators is None:
        generators = logarithm(classes.matrices)
        lengths = np.array([branch_lengths(parametrisation.process(row)) for row in x])
    else:
        generators = classes.generators
        lengths = np.einsum("pk,pkeii->pe", classes.weights, generators) / -n_states
    has_none = np.isnan(generators[..., 0])
    known = np.nan_to_num(generators) if has_none.any() else generators
    jumps = exponential_slope(known, -known * np.eye(n_states)) @ np.ones(n_states)
    jumps[has_none] = np.nan
    return _Edges(classes, jumps, lengths)


def _values(tree: Tree, alphabet: Alphabet, edges: _Edges) -> Floats:
    """(rows, 5, nodes): carry the root's composition down the edges, and read off the values."""
    classes, parents = edges.classes, tree.parent[1:]
    bases = compositions(tree, classes.matrices, classes.roots)
    varying = np.einsum("pk,pkni->pni", classes.weights, bases)
    gc = alphabet.contrast_of(varying + classes.invariant[:, None])
    by_class = np.einsum("pkei,pkei->pke", bases[:, :, parents], edges.jumps)
    found = np.zeros((len(gc), N_DERIVED, tree.n_nodes))
    found[:, SUBSTITUTIONS, 1:] = np.einsum("pk,pke->pe", classes.weights, by_class)
    found[:, BRANCH_LENGTH, 1:] = edges.lengths
    found[:, GC_CONTENT] = gc
    found[:, GC_CHANGE, 1:] = gc[:, 1:] - gc[:, parents]
    found[:, GC_SINCE_ROOT] = gc - gc[:, :1]
    return found


def derived_values(parametrisation: Parametrisation, tree: Tree, x: Floats) -> Floats:
    """(rows, 5, nodes), for each row of `x`. Substitutions are NaN if a matrix has no real log."""
    form, sites = parametrisation.model.form, parametrisation.model.sites
    n_rows = _CHUNK_CELLS // (form.n_states**2 * sites.n_classes * tree.n_nodes) + 1
    chunks = (x[start : start + n_rows] for start in range(0, len(x), n_rows))
    return np.concatenate(
        [_values(tree, form.alphabet, _edges(parametrisation, chunk)) for chunk in chunks]
    )


def _local_slopes(
    parametrisation: Parametrisation, tree: Tree, row: Floats, moving: Flags
) -> Iterator[tuple[int, Integers, Floats]]:
    """For each node: the edges' parameters on its path from the root, and its slopes (5, path)."""
    local, width = parametrisation.local, parametrisation.local.shape[1]
    moved = np.tile(row, (1 + width, 1))  # after the first, a row moves one entry of every edge
    moved[1 + np.arange(width), local] += _STEP * moving[local]
    edges = _edges(parametrisation, moved)
    classes, jumps = edges.classes[0], edges.jumps[0]
    above = compositions(tree, classes.matrices, classes.roots)[:, tree.parent[1:]]
    by_matrix = (edges.classes.matrices[1:] - classes.matrices) / _STEP
    # (edges, classes, width, states): how an edge's own parameters move the composition below it
    own_bases = np.einsum("kei,wkeij->ekwj", above, by_matrix)
    own_jumps = np.einsum("k,kei,wkei->ew", classes.weights, above, edges.jumps[1:] - jumps) / _STEP
    own_lengths = (edges.lengths[1:] - edges.lengths[0]).T / _STEP
    alphabet, composition = parametrisation.model.form.alphabet, node_compositions(tree, classes)
    high, either = alphabet.contrasted[0], alphabet.contrasted.sum(axis=0)
    # (nodes, states): the derivative of each node's contrast in its composition
    gc_slopes = high - alphabet.contrast_of(composition)[:, None] * either
    gc_slopes /= (composition @ either)[:, None]

    no_path = np.empty(0, np.int64)
    yield 0, no_path, np.empty((N_DERIVED, 0))
    waiting = [(0, no_path, np.empty((len(above), 0, alphabet.n_states)), np.empty(0))]
    while waiting:
        node, path, by_bases, by_gc = waiting.pop()
        for child in tree.children[node]:
            edge, n = child - 1, len(path)
            below = np.concatenate([by_bases @ classes.matrices[:, edge], own_bases[edge]], axis=1)
            slopes = np.zeros((N_DERIVED, n + width))
            slopes[SUBSTITUTIONS, :n] = (
                classes.weights @ (by_bases @ jumps[:, edge, :, None])[..., 0]
            )
            slopes[SUBSTITUTIONS, n:], slopes[BRANCH_LENGTH, n:] = (
                own_jumps[edge],
                own_lengths[edge],
            )
            slopes[GC_CONTENT:] = classes.weights @ (below @ gc_slopes[child])
            slopes[GC_CHANGE, :n] -= by_gc
            longer = np.concatenate([path, local[edge]])
            yield child, longer, slopes
            waiting.append((child, longer, below, slopes[GC_CONTENT]))


def jacobian(
    parametrisation: Parametrisation, tree: Tree, row: Floats, moving: Flags
) -> Iterator[tuple[list[int], csr_array]]:
    """The derivatives of one partition's `derived_values` in its `moving` parameters.

    They come for a few nodes at a time, as a matrix with five rows for each node. A derivative
    that does not exist is 0.
    """
    shared = np.flatnonzero(moving)
    shared = shared[shared >= parametrisation.local.size]
    steps = _STEP * np.maximum(np.abs(row[shared]), 1.0)
    moved = np.tile(row, (1 + len(shared), 1))
    moved[1 + np.arange(len(shared)), shared] += steps
    values = derived_values(parametrisation, tree, moved)
    by_shared = (values[1:] - values[0]).T / steps  # (nodes, 5, shared)

    nodes, columns, entries, cells = list[int](), list[Integers](), list[Floats](), 0
    each_node = _local_slopes(parametrisation, tree, row, moving)
    for count, (node, path, by_path) in enumerate(each_node, 1):
        nodes.append(node)
        columns += [np.concatenate([path, shared])] * N_DERIVED
        entries.append(np.concatenate([by_path, by_shared[node]], axis=1).ravel())
        cells += len(entries[-1]) + len(row)
        if cells > _CHUNK_CELLS or count == tree.n_nodes:
            ends = np.cumsum([0, *map(len, columns)])
            sparse = np.nan_to_num(np.concatenate(entries)), np.concatenate(columns), ends
            slopes = csr_array(sparse, (len(columns), len(row)))
            slopes.eliminate_zeros()
            yield nodes, slopes
            nodes, columns, entries, cells = [], [], [], 0
