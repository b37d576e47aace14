"""The splits that the pattern of missing data leaves open.

A column sees only the tree of the taxa that it has. Where genes share few taxa, many trees look the
same to every column: they form a terrace (Sanderson, McMahon and Steel 2011). A split that some
tree of the terrace lacks is not decided by the data, however well it seems to fit.

The terrace is explored by a random walk of those SPRs that hardly any column can see.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..likelihood.data import Data
from ..tree import Tree, fingerprint

#: An unrooted tree: each node's neighbours.
_Neighbours = dict[int, list[int]]
#: For each directed edge (from, to): a number that combines those of the taxa beyond it.
_Beyond = dict[tuple[int, int], int]


class _Spr(NamedTuple):
    """The move of what lies beyond the edge (joint, subtree) to the edge `target`."""

    joint: int
    subtree: int
    target: tuple[int, int]
    last_lost: tuple[int, int]  # the last edge that it passes, whose split it breaks


def _unrooted(tree: Tree) -> _Neighbours:
    """A binary tree, without its root."""
    neighbours = {
        node: [int(tree.parent[node]), *tree.children[node]] for node in range(1, tree.n_nodes)
    }
    neighbours[1][0], neighbours[2][0] = 2, 1
    return neighbours


def _beyond(neighbours: _Neighbours, of_leaf: dict[int, int]) -> _Beyond:
    """The bitwise or, for each directed edge, of `of_leaf` over the leaves that lie beyond it."""
    leaf = next(iter(of_leaf))
    outwards = [(leaf, neighbours[leaf][0])]
    for near, far in outwards:  # the list grows as it is walked
        outwards += [(far, other) for other in neighbours[far] if other != near]
    found: _Beyond = {}
    for near, far in [*reversed(outwards), *((far, near) for near, far in outwards)]:
        found[near, far] = of_leaf.get(far, 0)
        for other in neighbours[far]:
            if other != near:
                found[near, far] |= found[far, other]
    return found


class Terraces:
    """The pattern of missing data of one alignment."""

    def __init__(self, data: Data) -> None:
        known = np.packbits(data.patterns.codes != data.patterns.alphabet.unknown, axis=0).T.copy()
        kinds, kind_of = np.unique(known.view(f"V{known.shape[1]}").ravel(), return_inverse=True)
        counts = np.bincount(kind_of, data.patterns.weights).astype(int)
        self._enough = min(tuning.FEWEST_SEEING_COLUMNS, max(counts.sum() // 2, 1))
        kept = np.repeat(kinds, np.minimum(counts, self._enough)).view(np.uint8)
        by_taxon = np.unpackbits(kept.reshape(-1, known.shape[1]), axis=1).T[: len(data.tree.taxa)]
        #: False if enough columns have every taxon, as they then see every move.
        self.are_possible = by_taxon.all(axis=0).sum() < self._enough
        #: For each taxon, a bit for each column that has it. Columns that are alike are thinned.
        self._columns = {
            taxon: int.from_bytes(np.packbits(row).tobytes())
            for taxon, row in zip(data.tree.taxa, by_taxon, strict=True)
        }

    def _unseen_moves(self, neighbours: _Neighbours, columns: _Beyond) -> Iterator[_Spr]:
        """The SPRs that too few columns see.

        A column sees a move if it has a taxon in the subtree, and in three of the parts that hang
        from the subtree's path. With fewer, the whole path is one edge of that column's tree.
        """
        for (joint, subtree), in_subtree in columns.items():
            ends = [node for node in neighbours[joint] if node != subtree]
            # With each edge to pass: the columns known in at least one, two and three parts so far.
            waiting = [
                ((joint, a), columns[joint, b], 0, 0) for a, b in zip(ends, ends[::-1], strict=True)
            ]
            while waiting:
                (near, far), one, two, three = waiting.pop()
                onward = [node for node in neighbours[far] if node != near]
                for ahead, aside in zip(onward, onward[::-1], strict=True):
                    passed = columns[far, aside]
                    counts = one | passed, two | (one & passed), three | (two & passed)
                    seeing = in_subtree & (counts[2] | (counts[1] & columns[far, ahead]))
                    if seeing.bit_count() < self._enough:
                        yield _Spr(joint, subtree, (far, ahead), (near, far))
                        waiting.append(((far, ahead), *counts))

    def open_splits(self, tree: Tree, random: np.random.Generator, patience: int) -> set[int]:
        """Those of a binary tree's `splits` that another tree of its terrace lacks."""
        if not self.are_possible:
            return set()
        neighbours, leaves = _unrooted(tree), dict(zip(tree.leaves, tree.taxa, strict=True))
        columns_of = {leaf: self._columns[taxon] for leaf, taxon in leaves.items()}
        bit_of = {leaf: 1 << leaf for leaf in leaves}
        first = _beyond(neighbours, bit_of)
        lost, idle = set[int](), 0
        while idle <= patience:
            moves = list(self._unseen_moves(neighbours, _beyond(neighbours, columns_of)))
            if not moves:
                break
            taxa, n_lost = _beyond(neighbours, bit_of), len(lost)
            lost |= {taxa[move.last_lost] for move in moves}.intersection(first.values())
            idle = 0 if len(lost) > n_lost else idle + 1
            _regraft(neighbours, moves[random.integers(len(moves))])
        sides = ([taxon for leaf, taxon in leaves.items() if side >> leaf & 1] for side in lost)
        whole = fingerprint(tree.taxa)
        return {min(mark, mark ^ whole) for mark in map(fingerprint, sides)}


def _regraft(neighbours: _Neighbours, move: _Spr) -> None:
    """Make the move."""

    def relink(node: int, old: int, new: int) -> None:
        neighbours[node][neighbours[node].index(old)] = new

    left, right = (node for node in neighbours[move.joint] if node != move.subtree)
    relink(left, move.joint, right)
    relink(right, move.joint, left)
    near, far = move.target
    relink(near, far, move.joint)
    relink(far, near, move.joint)
    neighbours[move.joint] = [move.subtree, near, far]
