"""Partial likelihoods kept on both sides of every edge, in single precision.

They serve where only ratios matter and an exact fit has the last word: to score moves of a tree,
and to approximate the information. A slot holds one partial for all patterns and classes, in
chunks of eight patterns. Each pattern is rescaled by itself, and the scale is not kept.

A bank holds matrices as (partitions, matrices, classes, 4, 4). Invariant sites are a last class.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import IDENTITY, MEMBERS, UNKNOWN, Codes, Floats, Integers, Singles
from ..machine import simd_single as simd
from ..machine.jit import kernel
from ..tree import Tree
from .classes import Classes

#: The first slots: a partial of ones, then the taxa. These are the same in every class.
ONES, FIRST_TAXON = 0, 1
# A slot sums to the first and has no entry below the second, so a product of four is a single.
_TOP, _BOTTOM = 2.0**29, 2.0**-29
_LEAST_ENTRY = 1e-12

#: The slots that all classes share, the chunks of a slot, and the classes.
Shape = tuple[int, int, int]


def aligned_singles(*shape: int) -> Singles:
    raw = np.empty(int(np.prod(shape)) + 16, np.float32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip - 16].reshape(shape)


@kernel
def locate(shape: Shape, slot: int) -> tuple[int, int, int]:
    """A slot's first row, and the rows from one chunk and from one class to the next."""
    n_plain, n_chunks, n_classes = shape
    if slot < n_plain:
        return slot * n_chunks, 1, 0
    return (n_plain + (slot - n_plain) * n_classes) * n_chunks, n_classes, 1


@kernel
def join(pool: Singles, shape: Shape, part: Integers, bank: Singles, step: tuple[int, ...]) -> None:
    """One step of pruning: slot, first slot and matrix, second slot and matrix, and a direction.

    The second's message comes up its edge. So does the first's, unless the direction is 1.
    """
    out, first, first_matrix, second, second_matrix, descending = step
    n_classes, (o, _, _) = shape[2], locate(shape, out)
    (a, a_chunk, a_class), (b, b_chunk, b_class) = locate(shape, first), locate(shape, second)
    for chunk in range(shape[1]):
        m = (part[chunk] * bank.shape[1] + first_matrix) * n_classes
        n = (part[chunk] * bank.shape[1] + second_matrix) * n_classes
        size = simd.splat(0.0)
        for k in range(n_classes):
            left = simd.load_block(pool, a + k * a_class)
            left = simd.down(bank, m + k, left) if descending else simd.up(bank, m + k, left)
            block = simd.both(left, simd.up(bank, n + k, simd.load_block(pool, b + k * b_class)))
            simd.store_block(pool, o + k, block)
            size = size + simd.total(block)
        factor = simd.splat(_TOP) / size
        for row in range(o, o + n_classes):
            simd.store_block(
                pool, row, simd.scaled(simd.load_block(pool, row), factor, simd.splat(_BOTTOM))
            )
        o, a, b = o + n_classes, a + a_chunk, b + b_chunk


@kernel
def _join_all(pool: Singles, shape: Shape, part: Integers, bank: Singles, steps: Integers) -> None:
    for s in range(len(steps)):
        step = steps[s, 0], steps[s, 1], steps[s, 2], steps[s, 3], steps[s, 4], steps[s, 5]
        join(pool, shape, part, bank, step)


@dataclass(frozen=True, eq=False)
class Binary:
    """A tree whose polytomies are resolved by extra nodes, with the slots of its partials.

    The root and the extra nodes have the identity for their matrix; each node's is at its number.
    """

    parent: Integers
    children: Integers  # (nodes, 2); -1 at a leaf
    below: Integers  # P(data below | the node's base)
    above: Integers  # P(all other data, the base at the top of the node's edge)
    steps: Integers  # (steps, 6): fill all of those, given the root's `above`


def binary(tree: Tree, taxa: list[str]) -> Binary:
    """`taxa` are in the order of their slots."""
    children = [list(each) for each in tree.children]
    for own in children:  # the list grows as it is walked
        if len(own) > 2:
            halves = own[: len(own) // 2], own[len(own) // 2 :]
            own.clear()
            for half in halves:
                own.append(half[0] if len(half) == 1 else len(children))
                children += [half] * (len(half) > 1)
    n, rows = len(children), {name: FIRST_TAXON + row for row, name in enumerate(taxa)}
    pairs, parent, order = np.array([own or [-1, -1] for own in children]), np.full(n, -1), [0]
    for node in order:
        order += [child for child in children[node] if children[child]]
    above, below = FIRST_TAXON + len(taxa) + np.arange(n), np.empty(n, np.int64)
    below[tree.leaves] = [rows[name] for name in tree.taxa]
    below[order] = above[-1] + 1 + np.arange(len(order))
    inner, (left, right) = np.array(order), pairs[order].T
    parent[left] = parent[right] = inner
    up = np.column_stack([below[inner], below[left], left, below[right], right, 0 * inner])
    upper, other = np.repeat(inner, 2), pairs[inner, ::-1].ravel()
    outs = above[pairs[inner].ravel()]
    down = np.column_stack([outs, above[upper], upper, below[other], other, np.ones_like(upper)])
    return Binary(parent, pairs, below, above, np.vstack([up[:0:-1], down]))


def banked(matrices: Floats, invariant: bool) -> Singles:
    """(partitions, classes, matrices, 4, 4) as a bank."""
    n_parts, n_classes, n = matrices.shape[:3]
    bank = np.empty((n_parts, n, n_classes + invariant, 4, 4), np.float32)
    bank[:, :, :n_classes], bank[:, :, n_classes:] = matrices.swapaxes(1, 2), IDENTITY
    return np.maximum(bank, _LEAST_ENTRY, out=bank)


class Partials:
    """The slots for `codes`: one (taxa, patterns) array for each partition."""

    def __init__(self, codes: list[Codes], layout: tuple[int, bool], spare: int = 0) -> None:
        n_taxa, counts = len(codes[0]), [-(-each.shape[1] // simd.WIDTH) for each in codes]
        self.invariant, self.first_spare = layout[1], FIRST_TAXON + 4 * n_taxa - 2
        self.shape: Shape = FIRST_TAXON + n_taxa, sum(counts), sum(layout)
        self.part = np.repeat(np.arange(len(codes)), counts)
        self.pool = aligned_singles(locate(self.shape, self.first_spare + spare)[0], 4, simd.WIDTH)
        self._starts = simd.WIDTH * np.cumsum([0, *counts[:-1]])
        self.observe(codes)

    def observe(self, codes: list[Codes]) -> None:
        """Take other patterns, which fit in the same chunks."""
        n_plain, n_chunks, _ = self.shape
        padded = np.full((n_plain, n_chunks * simd.WIDTH), UNKNOWN, np.uint8)
        self._places = [
            slice(start, start + each.shape[1])
            for start, each in zip(self._starts, codes, strict=True)
        ]
        for place, each in zip(self._places, codes, strict=True):
            padded[FIRST_TAXON:, place] = each
        for base in range(4):
            marks = MEMBERS[:, base].astype(np.float32)
            self.pool[: n_plain * n_chunks, base] = marks.take(padded).reshape(-1, simd.WIDTH)

    def packed(self, by_pattern: list[Floats]) -> Singles:
        values = np.zeros(self.shape[1] * simd.WIDTH, np.float32)
        for place, each in zip(self._places, by_pattern, strict=True):
            values[place] = each
        return values

    def run(self, steps: Integers, bank: Singles) -> None:
        _join_all(self.pool, self.shape, self.part, bank, steps)

    def fill(self, tree: Binary, classes: list[Classes]) -> Singles:
        """Compute every node's two partials. Returns the bank of the nodes' matrices."""
        n_classes, n_edges = classes[0].matrices.shape[:2]
        matrices = np.tile(IDENTITY, (len(classes), n_classes, len(tree.parent), 1, 1))
        matrices[:, :, 1 : 1 + n_edges] = [each.matrices for each in classes]
        roots = np.array(
            [[*each.weights[:, None] * each.roots, each.invariant] for each in classes]
        )
        by_chunk = np.maximum(roots[self.part, : self.shape[2]], _LEAST_ENTRY).reshape(-1, 4, 1)
        first = locate(self.shape, tree.above[0])[0]
        self.pool[first : first + len(by_chunk)] = by_chunk
        bank = banked(matrices, self.invariant)
        self.run(tree.steps, bank)
        return bank
