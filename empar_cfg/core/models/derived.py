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
from .counts import count_gradient, times_in_states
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


def _generators(classes: Classes) -> Floats:
    """Those of the classes, or else their matrices' logarithms; NaN where there is none."""
    return logarithm(classes.matrices) if classes.generators is None else classes.generators


def _lengths(parametrisation: Parametrisation, x: Floats, classes: Classes) -> Floats:
    """(rows, edges): -(1/n) log det, for n states."""
    if classes.generators is None:
        return np.array([branch_lengths(parametrisation.process(row)) for row in x])
    traces = np.einsum("pk,pkeii->pe", classes.weights, classes.generators)
    return np.asarray(traces / -parametrisation.model.form.n_states)


def _edges(parametrisation: Parametrisation, x: Floats) -> _Edges:
    """Expected jumps are the integral of exp(sQ) (-diag Q): a row sum of a derivative of exp."""
    classes, n_states = parametrisation.classes(x), parametrisation.model.form.n_states
    generators = _generators(classes)
    has_none = np.isnan(generators[..., 0])
    known = np.nan_to_num(generators) if has_none.any() else generators
    jumps = exponential_slope(known, -known * np.eye(n_states)) @ np.ones(n_states)
    jumps[has_none] = np.nan
    return _Edges(classes, jumps, _lengths(parametrisation, x, classes))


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


def _in_chunks(parametrisation: Parametrisation, tree: Tree, x: Floats) -> Iterator[Floats]:
    """The rows of `x`, so few at a time that their matrices take little memory."""
    form, sites = parametrisation.model.form, parametrisation.model.sites
    n_rows = _CHUNK_CELLS // (form.n_states**2 * sites.n_classes * tree.n_nodes) + 1
    return (x[start : start + n_rows] for start in range(0, len(x), n_rows))


def derived_values(parametrisation: Parametrisation, tree: Tree, x: Floats) -> Floats:
    """(rows, 5, nodes), for each row of `x`. Substitutions are NaN if a matrix has no real log."""
    alphabet, chunks = parametrisation.model.form.alphabet, _in_chunks(parametrisation, tree, x)
    return np.concatenate([_values(tree, alphabet, _edges(parametrisation, c)) for c in chunks])


def moves(
    parametrisation: Parametrisation, row: Floats, moving: Flags
) -> tuple[Floats, Floats, Integers]:
    """Rows for finite differences in the `moving` parameters, with each one's step.

    Each of the first moves the same parameter of every edge at once. Each of the others moves one
    term, and those terms' columns are returned too.
    """
    local, width = parametrisation.local, parametrisation.local.shape[1]
    terms = local.size + np.flatnonzero(moving[local.size :])
    steps = _STEP * np.append(np.ones(width), np.maximum(np.abs(row[terms]), 1.0))
    moved = np.tile(row, (len(steps), 1))
    moved[np.arange(width), local] += _STEP * moving[local]
    moved[width + np.arange(len(terms)), terms] += steps[width:]
    return moved, steps, terms


class _Near:
    """One partition, and how its values change with small moves of its parameters.

    The substitutions follow the generators by their gradient, so a move costs no more than its
    matrices.
    """

    def __init__(self, parametrisation: Parametrisation, tree: Tree, row: Floats) -> None:
        self.parametrisation, self.tree = parametrisation, tree
        self.edges = _edges(parametrisation, row[None])
        self.classes = classes = self.edges.classes[0]
        self._above = compositions(tree, classes.matrices, classes.roots)[:, tree.parent[1:]]
        self._generators = _generators(classes)
        known, changes = np.nan_to_num(self._generators), 1 - np.eye(classes.roots.shape[1])
        gradient = count_gradient(self._above, known, times_in_states(self._above, known), changes)
        self._by_generator = classes.weights[:, None, None, None] * gradient

    def _substitutions(self, moved: Classes) -> Floats:
        """(rows, edges): how the substitutions change through the generators alone."""
        changes = _generators(moved) - self._generators
        return np.asarray(np.einsum("keij,wkeij->we", self._by_generator, changes))

    def own_changes(self, moved: Floats) -> tuple[Floats, Floats, Floats]:
        """What moves of the edges' own parameters do to each edge: to the composition below it
        (edges, classes, rows, states), and to its substitutions and its length (edges, rows).
        """
        found = []
        for x in _in_chunks(self.parametrisation, self.tree, moved):
            classes = self.parametrisation.classes(x)
            below = np.einsum(
                "kei,wkeij->wekj", self._above, classes.matrices - self.classes.matrices
            )
            lengths = _lengths(self.parametrisation, x, classes) - self.edges.lengths
            found.append((below, self._substitutions(classes), lengths))
        below, substitutions, lengths = map(np.concatenate, zip(*found, strict=True))
        return np.moveaxis(below, 0, 2), substitutions.T, lengths.T

    def changes(self, moved: Floats) -> Floats:
        """(rows, 5, nodes): what any moves do to the `derived_values`."""
        alphabet = self.parametrisation.model.form.alphabet
        at_fit = _values(self.tree, alphabet, self.edges)
        found = [at_fit[:0]]
        for x in _in_chunks(self.parametrisation, self.tree, moved):
            classes = self.parametrisation.classes(x)
            edges = _Edges(classes, self.edges.jumps, _lengths(self.parametrisation, x, classes))
            found.append(_values(self.tree, alphabet, edges) - at_fit)
            found[-1][:, SUBSTITUTIONS, 1:] += self._substitutions(classes)
        return np.concatenate(found)


def _local_slopes(near: _Near, moved: Floats) -> Iterator[tuple[int, Integers, Floats]]:
    """For each node: the edges' parameters on its path from the root, and its slopes (5, path)."""
    parametrisation, tree, classes = near.parametrisation, near.tree, near.classes
    local, width, jumps = parametrisation.local, len(moved), near.edges.jumps[0]
    own_bases, own_jumps, own_lengths = (each / _STEP for each in near.own_changes(moved))
    alphabet, composition = parametrisation.model.form.alphabet, node_compositions(tree, classes)
    high, either = alphabet.contrasted[0], alphabet.contrasted.sum(axis=0)
    # (nodes, states): the derivative of each node's contrast in its composition
    gc_slopes = high - alphabet.contrast_of(composition)[:, None] * either
    gc_slopes /= (composition @ either)[:, None]

    no_path = np.empty(0, np.int64)
    yield 0, no_path, np.empty((N_DERIVED, 0))
    waiting = [(0, no_path, np.empty((len(jumps), 0, alphabet.n_states)), np.empty(0))]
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
    near, width = _Near(parametrisation, tree, row), parametrisation.local.shape[1]
    moved, steps, shared = moves(parametrisation, row, moving)
    by_shared = near.changes(moved[width:]).T / steps[width:]  # (nodes, 5, shared)

    nodes, columns, entries, cells = list[int](), list[Integers](), list[Floats](), 0
    each_node = _local_slopes(near, moved[:width])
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
