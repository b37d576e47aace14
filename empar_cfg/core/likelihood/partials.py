"""Partial likelihoods kept on both sides of every edge, in single precision.

They serve where only ratios matter and an exact fit has the last word: to score the moves of a
search, and to approximate the information. A slot holds one partial for all patterns and classes,
in chunks of eight patterns. Each pattern is rescaled by itself, and the scale is not kept.
Invariant sites are a last class, whose matrices are the identity. With site profiles, read "pair"
for "pattern" (lanes.py). tests/test_search.py compares what they give with exact pruning.
"""

from typing import Any, NamedTuple

import numpy as np

from ..alphabet import Alphabet
from ..arrays import Codes, Floats, Integers, Singles, aligned
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import States, unchecked, with_steps
from ..machine.threads import Workers, runs
from ..tree import Tree
from .classes import Classes
from .lanes import Lanes

#: The first slots: a partial of ones, then the taxa. These are the same in every class.
ONES, FIRST_TAXON = 0, 1
#: Which way the first partial of a pruning step passes along its edge.
UPWARD, DOWNWARD = 0, 1
# A slot sums to the first and has no entry below the second, so a product of four is a single.
_TOP, _BOTTOM = 2.0**29, 2.0**-29
_LEAST_ENTRY = 1e-12  # of a matrix, for the same reason
_CHUNKS_IN_CACHE = 64
_CELLS_FOR_THREADS = 2**22  # steps times chunks times classes times a matrix's entries


class Store(NamedTuple):
    """The slots, as kernels take them."""

    states: States
    pool: Singles  # (blocks, states, 8): a block is one chunk of one class
    partition: Integers  # (chunks,)
    n_classless: int  # the slots that all classes share
    n_classes: int


class Step(NamedTuple):
    """A step of Felsenstein's pruning: two partials pass along an edge each, and are joined."""

    out: int  # the slot that it fills
    first: int  # a slot
    first_matrix: int
    second: int  # a slot, whose partial always passes upward
    second_matrix: int
    direction: int  # of the first: UPWARD or DOWNWARD


@inner_kernel
def partial_in(store: Store, slot: int) -> Any:
    """A slot's partial, as a view whose [chunk, class] is a block."""
    pool, n_chunks = simd.blocks(store.states, store.pool), len(store.partition)
    if slot < store.n_classless:
        return with_steps(pool[slot * n_chunks :], 1, 0)
    first = (store.n_classless + (slot - store.n_classless) * store.n_classes) * n_chunks
    return with_steps(pool[first:], store.n_classes, 1)


@inner_kernel
def take_step(store: Store, matrices: Singles, step: Step, start: int, end: int) -> None:
    """Take one step of pruning for the chunks from `start` to `end`, and rescale each pattern.

    `matrices` are from `single_matrices`.
    """
    first, second = partial_in(store, step.first), partial_in(store, step.second)
    out = partial_in(store, step.out)
    for chunk in range(start, end):
        partition = store.partition[chunk]
        first_matrix = unchecked(matrices)[partition, step.first_matrix]
        second_matrix = unchecked(matrices)[partition, step.second_matrix]
        size = simd.full(0.0)
        if step.direction == DOWNWARD:  # this test would slow the loop over the classes
            for k in range(store.n_classes):
                carried = simd.down(first[chunk, k], first_matrix[k])
                out[chunk, k] = block = carried * simd.up(second[chunk, k], second_matrix[k])
                size += simd.total(block)
        else:
            for k in range(store.n_classes):
                carried = simd.up(first[chunk, k], first_matrix[k])
                out[chunk, k] = block = carried * simd.up(second[chunk, k], second_matrix[k])
                size += simd.total(block)
        factor = _TOP / size
        for k in range(store.n_classes):
            out[chunk, k] = out[chunk, k] * factor + _BOTTOM


@kernel
def _run_steps(store: Store, matrices: Singles, steps: Integers, start: int, end: int) -> None:
    """Take each of `steps`, a row of which has the fields of a `Step`, for a run of the chunks."""
    for first in range(start, end, _CHUNKS_IN_CACHE):
        last = first + _CHUNKS_IN_CACHE if first + _CHUNKS_IN_CACHE < end else end
        for row in steps:
            step = Step(row[0], row[1], row[2], row[3], row[4], row[5])
            take_step(store, matrices, step, first, last)


@kernel
def _mark_states(codes: Codes, members: Singles, pool: Singles) -> None:
    """Fill a block of `pool` for each row of `codes` (blocks, 8), from the alphabet's `members`."""
    for block in range(len(codes)):
        for lane in range(simd.WIDTH):
            own = members[codes[block, lane]]
            for state in range(len(own)):
                pool[block, state, lane] = own[state]


class BinaryTree(NamedTuple):
    """A tree whose polytomies are resolved by extra nodes, with the slots of its partials.

    The root and the extra nodes have the identity for their matrix; each node's is at its number.
    """

    parent: Integers
    children: Integers  # (nodes, 2); -1 at a leaf
    sibling: Integers  # -1 at the root
    below: Integers  # the slot of P(data below | the node's state)
    above: Integers  # the slot of P(all other data, the state at the top of the node's edge)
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
    (left, right), (parent, sibling) = pairs[inner].T, np.full((2, n_nodes), -1)
    parent[left] = parent[right] = inner
    sibling[left], sibling[right] = right, left

    above, below = FIRST_TAXON + len(taxa) + np.arange(n_nodes), np.empty(n_nodes, np.int64)
    below[tree.leaves] = [slot_of_taxon[name] for name in tree.taxa]
    below[inner] = above[-1] + 1 + np.arange(len(inner))
    # These are the columns of two tables of steps, in the order of a `Step`'s fields.
    upward = [below[inner], below[left], left, below[right], right, np.full(len(inner), UPWARD)]
    child = pairs[inner].ravel()
    upper, side, direction = parent[child], sibling[child], np.full(len(child), DOWNWARD)
    downward = [above[child], above[upper], upper, below[side], side, direction]
    steps = np.vstack([np.column_stack(upward)[:0:-1], np.column_stack(downward)])
    return BinaryTree(parent, pairs, sibling, below, above, steps)


def single_matrices(matrices: Floats, has_invariant: bool, *, by_pairs: bool = False) -> Singles:
    """(partitions, n, classes, states, states), for the kernels, from (partitions, classes, n).

    For lanes that are pairs, each class is a partition by itself.
    """
    if by_pairs:
        matrices, has_invariant = matrices.reshape(-1, 1, *matrices.shape[2:]), False
    n_partitions, n_classes, n_matrices, n_states, _ = matrices.shape
    shape = n_partitions, n_matrices, n_classes + has_invariant, n_states, n_states
    singles = np.empty(shape, np.float32)
    singles[:, :, :n_classes] = matrices.swapaxes(1, 2)
    if has_invariant:
        singles[:, :, n_classes] = np.eye(n_states)
    return np.maximum(singles, _LEAST_ENTRY, out=singles)


def node_matrices(tree: BinaryTree, classes: Classes) -> Floats:
    """(partitions, classes, nodes, states, states): the matrix of the edge above each node."""
    n_partitions, n_classes, n_edges, n_states, _ = classes.matrices.shape
    matrices = np.empty((n_partitions, n_classes, len(tree.parent), n_states, n_states))
    matrices[:, :, 0] = matrices[:, :, 1 + n_edges :] = np.eye(n_states)
    matrices[:, :, 1 : 1 + n_edges] = classes.matrices
    return matrices


def root_partials(classes: Classes, *, by_pairs: bool = False) -> Floats:
    """(partitions, classes + 1, states): P(class, state at the root); the invariant class last."""
    if by_pairs:
        return np.maximum(classes.roots.reshape(-1, 1, classes.roots.shape[-1]), _LEAST_ENTRY)
    variable = classes.weights[:, :, None] * classes.roots
    return np.maximum(np.concatenate([variable, classes.invariant[:, None]], axis=1), _LEAST_ENTRY)


def first_spare_slot(n_taxa: int) -> int:
    """The first slot past the taxa's, each node's `above` and each inner node's `below`."""
    return FIRST_TAXON + n_taxa + 3 * n_taxa - 2


class Partials:
    """Room for the partials of a tree, and for `n_spare` more, on up to `most_chunks` chunks."""

    def __init__(
        self, alphabet: Alphabet, n_taxa: int, n_classes: int, most_chunks: int, n_spare: int = 0
    ) -> None:
        self.alphabet, self.most_chunks, n_classless = alphabet, most_chunks, FIRST_TAXON + n_taxa
        n_blocks = (n_classless + (3 * n_taxa - 2 + n_spare) * n_classes) * most_chunks
        states = tuple(range(alphabet.n_states))
        pool = aligned((n_blocks, len(states), simd.WIDTH), np.float32)
        self.store = Store(states, pool, np.empty(0, np.int64), n_classless, n_classes)

    def observe(self, lanes: Lanes) -> None:
        """Take the taxa's codes. The last chunk need not be full."""
        self.store = self.store._replace(partition=lanes.row)
        shape = self.store.n_classless, len(lanes.row) * simd.WIDTH
        padded = np.full(shape, self.alphabet.unknown, np.uint8)
        padded[FIRST_TAXON:, : lanes.codes.shape[1]] = lanes.codes
        members = self.alphabet.members.astype(np.float32)
        _mark_states(padded.reshape(-1, simd.WIDTH), members, self.store.pool)

    def take_steps(self, matrices: Singles, steps: Integers, workers: Workers) -> None:
        """Take these `steps` (steps, 6), with `single_matrices`."""
        n_chunks = len(self.store.partition)
        is_long = len(steps) * n_chunks * matrices[0, 0].size > _CELLS_FOR_THREADS
        workers.map(
            lambda run: _run_steps(self.store, matrices, steps, run.start, run.stop),
            runs(n_chunks, workers.count if is_long else 1),
        )

    def fill(self, tree: BinaryTree, matrices: Singles, roots: Floats, workers: Workers) -> None:
        """Compute every node's two partials, from `single_matrices` and `root_partials`."""
        states, pool, partition, n_classless, n_classes = self.store
        by_block = roots[partition, :n_classes].reshape(-1, len(states), 1)
        first = n_classless * len(partition)  # the root's `above` is the next slot after the taxa's
        pool[first : first + len(by_block)] = by_block
        self.take_steps(matrices, tree.steps, workers)
