"""Partial likelihoods kept on both sides of every edge, in single precision.

They serve where only ratios matter and an exact fit has the last word: to score the moves of a
search, and to approximate the information. A slot holds one partial for all patterns and classes,
in chunks of eight patterns. Each pattern is rescaled by itself, and the scale is not kept.
Invariant sites are a last class, whose matrices are the identity. tests/test_search.py compares
what they give with exact pruning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..alphabet import DNA
from ..arrays import Codes, Floats, Integers, Singles
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel, kernel
from ..tree import Tree
from .classes import Classes

#: The first slots: a partial of ones, then the taxa. These are the same in every class.
ONES, FIRST_TAXON = 0, 1
#: Which way the first partial of a pruning step passes along its edge.
UPWARD, DOWNWARD = 0, 1
# A slot sums to the first and has no entry below the second, so a product of four is a single.
_TOP, _BOTTOM = 2.0**29, 2.0**-29
_LEAST_ENTRY = 1e-12  # of a matrix, for the same reason


class Store(NamedTuple):
    """The slots, as kernels take them."""

    pool: Singles  # (rows, 4, 8): a row is one chunk of one class
    partition: Integers  # (chunks,)
    n_classless: int  # the slots that all classes share
    n_classes: int


def aligned_singles(*shape: int) -> Singles:
    """An empty array that starts on a cache line."""
    raw = np.empty(int(np.prod(shape)) + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip - 16].reshape(shape)


@inner_kernel
def locate(store: Store, slot: int) -> tuple[int, int, int]:
    """A slot's first row, and the rows from one chunk and from one class to the next."""
    n_chunks, n_classless = len(store.partition), store.n_classless
    if slot < n_classless:
        return slot * n_chunks, 1, 0
    return (n_classless + (slot - n_classless) * store.n_classes) * n_chunks, store.n_classes, 1


@kernel
def run_steps(store: Store, matrices: Singles, steps: Integers) -> None:
    """Take steps of Felsenstein's pruning, each of which joins two partials into a third slot.

    A step has that slot, the first partial's slot and matrix, the second's, and the first's
    direction. The second always passes upward. `matrices` are from `single_matrices`.
    """
    pool, n_classes = store.pool, store.n_classes
    for step in steps:
        out, is_downward = locate(store, step[0])[0], step[5] == DOWNWARD
        (a, a_chunk, a_class), (b, b_chunk, b_class) = (
            locate(store, step[1]),
            locate(store, step[3]),
        )
        for partition in store.partition:
            first = (partition * matrices.shape[1] + step[2]) * n_classes
            second = (partition * matrices.shape[1] + step[4]) * n_classes
            size = simd.splat(0.0)
            for k in range(n_classes):
                left = simd.load_block(pool, a + k * a_class)
                if is_downward:
                    left = simd.down(matrices, first + k, left)
                else:
                    left = simd.up(matrices, first + k, left)
                right = simd.up(matrices, second + k, simd.load_block(pool, b + k * b_class))
                block = simd.both(left, right)
                simd.store_block(pool, out + k, block)
                size = size + simd.total(block)
            factor, floor = simd.splat(_TOP) / size, simd.splat(_BOTTOM)
            for row in range(out, out + n_classes):
                simd.store_block(pool, row, simd.scaled(simd.load_block(pool, row), factor, floor))
            out, a, b = out + n_classes, a + a_chunk, b + b_chunk


@dataclass(frozen=True, eq=False)
class BinaryTree:
    """A tree whose polytomies are resolved by extra nodes, with the slots of its partials.

    The root and the extra nodes have the identity for their matrix; each node's is at its number.
    """

    parent: Integers
    children: Integers  # (nodes, 2); -1 at a leaf
    below: Integers  # the slot of P(data below | the node's base)
    above: Integers  # the slot of P(all other data, the base at the top of the node's edge)
    steps: Integers  # (steps, 6): these fill all of those, given the root's `above`


def binary_tree(tree: Tree, taxa: list[str]) -> BinaryTree:
    """Resolve a tree, and give its nodes their slots. `taxa` are in the order of their own."""
    children = [list(each) for each in tree.children]
    for own in children:  # the list grows as it is walked
        if len(own) > 2:
            halves = own[: len(own) // 2], own[len(own) // 2 :]
            own.clear()
            for half in halves:
                own.append(half[0] if len(half) == 1 else len(children))
                if len(half) > 1:
                    children.append(half)
    n_nodes, slot_of_taxon = len(children), {name: FIRST_TAXON + i for i, name in enumerate(taxa)}
    inner_nodes = [0]  # with parents before their children
    for node in inner_nodes:
        inner_nodes += [child for child in children[node] if children[child]]
    pairs, inner = np.array([own or [-1, -1] for own in children]), np.array(inner_nodes)
    (left, right), parent = pairs[inner].T, np.full(n_nodes, -1)
    parent[left] = parent[right] = inner

    above, below = FIRST_TAXON + len(taxa) + np.arange(n_nodes), np.empty(n_nodes, np.int64)
    below[tree.leaves] = [slot_of_taxon[name] for name in tree.taxa]
    below[inner] = above[-1] + 1 + np.arange(len(inner))
    upward = [below[inner], below[left], left, below[right], right, np.full(len(inner), UPWARD)]
    child, upper, sibling = pairs[inner].ravel(), np.repeat(inner, 2), pairs[inner, ::-1].ravel()
    direction = np.full(len(child), DOWNWARD)
    downward = [above[child], above[upper], upper, below[sibling], sibling, direction]
    steps = np.vstack([np.column_stack(upward)[:0:-1], np.column_stack(downward)])
    return BinaryTree(parent, pairs, below, above, steps)


def single_matrices(matrices: Floats, has_invariant: bool) -> Singles:
    """(partitions, n, classes, 4, 4) for the kernels, from (partitions, classes, n, 4, 4)."""
    n_partitions, n_classes, n_matrices = matrices.shape[:3]
    singles = np.empty((n_partitions, n_matrices, n_classes + has_invariant, 4, 4), np.float32)
    singles[:, :, :n_classes], singles[:, :, n_classes:] = matrices.swapaxes(1, 2), np.eye(4)
    return np.maximum(singles, _LEAST_ENTRY, out=singles)


def node_matrices(tree: BinaryTree, classes: Classes) -> Floats:
    """(partitions, classes, nodes, 4, 4): the matrix of the edge above each node."""
    n_partitions, n_classes, n_edges = classes.matrices.shape[:3]
    matrices = np.empty((n_partitions, n_classes, len(tree.parent), 4, 4))
    matrices[:, :, 0] = matrices[:, :, 1 + n_edges :] = np.eye(4)
    matrices[:, :, 1 : 1 + n_edges] = classes.matrices
    return matrices


def root_partials(classes: Classes) -> Floats:
    """(partitions, classes + 1, 4): P(class, base at the root), with the invariant class last."""
    variable = classes.weights[:, :, None] * classes.roots
    return np.maximum(np.concatenate([variable, classes.invariant[:, None]], axis=1), _LEAST_ENTRY)


class Partials:
    """Room for the partials of a tree, and for `n_spare` more, on up to `n_chunks` chunks."""

    def __init__(self, n_taxa: int, n_classes: int, n_chunks: int, n_spare: int = 0) -> None:
        n_classless = FIRST_TAXON + n_taxa
        #: The first of the spare slots, past each node's `above` and each inner node's `below`.
        self.first_spare = n_classless + 3 * n_taxa - 2
        n_rows = (n_classless + (3 * n_taxa - 2 + n_spare) * n_classes) * n_chunks
        pool = aligned_singles(n_rows, 4, simd.WIDTH)
        self.store = Store(pool, np.empty(0, np.int64), n_classless, n_classes)

    def observe(self, codes: Codes, partition: Integers) -> None:
        """Take the taxa's bases (taxa, patterns), and the `partition` of each chunk of them."""
        self.store = self.store._replace(partition=partition)
        padded = np.full(
            (self.store.n_classless, len(partition) * simd.WIDTH), DNA.unknown, np.uint8
        )
        padded[FIRST_TAXON:, : codes.shape[1]] = codes
        by_chunk = padded.reshape(-1, simd.WIDTH)
        for base in range(4):
            self.store.pool[: len(by_chunk), base] = (by_chunk >> base) & 1

    def fill(self, tree: BinaryTree, matrices: Singles, roots: Floats) -> None:
        """Compute every node's two partials, from `single_matrices` and `root_partials`."""
        pool, partition, n_classless, n_classes = self.store
        by_row = roots[partition, :n_classes].reshape(-1, 4, 1)
        first = n_classless * len(partition)  # the root's `above` is the next slot after the taxa's
        pool[first : first + len(by_row)] = by_row
        run_steps(self.store, matrices, tree.steps)
