"""Distinct columns, and within them the distinct patterns of every subtree (site repeats)."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Flags, Floats, Indices, Integers, Keys
from ..jit import kernel
from ..tree import Tree
from .threads import Workers

#: A leaf has one row for each non-empty set of bases: row = code - 1.
LEAF_ROWS = 15
#: Columns of `Patterns.nodes`.
PREORDER, DEGREE, FIRST_CHILD, SLOT, TAXON = range(5)
#: Columns of `Block.spans`.
ROWS, FIRST_ROW, FIRST_LINK = range(3)

# Wider blocks find more repeats; narrower ones stay in cache and bound the memory.
_BLOCK_CELLS, _NARROWEST, _WIDEST = 2**22, 256, 4096


@dataclass(frozen=True, eq=False)
class Block:
    """A run of patterns. An inner node has one row for each distinct pattern of its subtree.

    For each such row, `links` holds one number per child: where that child's message lies.
    """

    columns: slice
    spans: Integers  # (nodes, 3)
    links: Indices
    n_rows: int


@dataclass(frozen=True, eq=False)
class Patterns:
    """An alignment, compressed and indexed for one tree."""

    tree: Tree
    codes: Codes  # (taxa, patterns)
    weights: Floats  # (patterns,)
    of_site: Indices  # (sites,)
    constant: Codes  # (patterns,): the bases that every taxon could have
    nodes: Integers  # (nodes, 5)
    n_slots: int
    width: int
    blocks: list[Block]

    def reweighted(self, weights: Floats) -> "Patterns":
        return replace(self, weights=weights)


@kernel
def _rank(keys: Keys, n: int, table: Indices, ranks: Indices, first: Indices) -> int:
    """Number the distinct `keys[:n]` in order of appearance; `first` says where each appears."""
    bits = 4
    while 1 << bits < 2 * n:
        bits += 1
    for i in range(1 << bits):
        table[i] = 0
    mask, drop = np.uint64((1 << bits) - 1), np.uint64(64 - bits)
    count = 0
    for i in range(n):
        place = (keys[i] * np.uint64(0x9E3779B97F4A7C15)) >> drop
        while table[place] and keys[first[table[place] - 1]] != keys[i]:
            place = (place + np.uint64(1)) & mask
        if not table[place]:
            first[count] = i
            count += 1
            table[place] = count
        ranks[i] = table[place] - 1
    return count


@kernel
def _index_block(
    codes: Codes,
    nodes: Integers,
    spans: Integers,
    links: Indices,
    rows: Indices,
    keys: Keys,
    table: Indices,
    first: Indices,
) -> tuple[int, int]:
    """Fill `spans` and `links`. `rows[node, x]` is the node's row for pattern x."""
    n = codes.shape[1]
    n_rows, n_links = LEAF_ROWS, 0
    for step in range(len(nodes) - 1, -1, -1):
        node = nodes[step, PREORDER]
        degree, eldest, own = nodes[node, DEGREE], nodes[node, FIRST_CHILD], rows[node]
        if degree == 0:
            for x in range(n):
                own[x] = codes[nodes[node, TAXON], x] - 1
            spans[node, ROWS] = LEAF_ROWS
            continue
        count, left = 0, rows[eldest]
        for child in range(eldest + 1, eldest + degree):
            for x in range(n):
                keys[x] = (left[x] << 32) + rows[child, x]
            count, left = _rank(keys, n, table, own, first), own
        spans[node, ROWS], spans[node, FIRST_ROW], spans[node, FIRST_LINK] = count, n_rows, n_links
        for row in range(count):
            for child in range(eldest, eldest + degree):
                links[n_links] = nodes[child, SLOT] + rows[child, first[row]]
                n_links += 1
        n_rows += count
    return n_rows, n_links


def _rank_scratch(n: int) -> tuple[Indices, Indices]:
    return np.empty(max(16, 4 * n), np.uint32), np.empty(n, np.uint32)


def _distinct_columns(codes: Codes) -> tuple[Indices, Flags]:
    """Each column's pattern, and whether it is the first of its pattern.

    Groups of equal columns are split eight taxa at a time. A column that is alone drops out.
    """
    n = codes.shape[1]
    leaders, active, groups = np.arange(n), np.arange(n), np.zeros(n, np.uint32)
    table, first = _rank_scratch(n)
    for start in range(0, len(codes), 8):
        packed = np.zeros(len(active), np.uint32)
        for row in codes[start : start + 8]:
            packed <<= 4
            packed |= row if len(active) == n else row.take(active)
        keys = np.asarray((groups.astype(np.uint64) << 32) | packed, np.uint64)
        _rank(keys, len(active), table, groups, first)
        shared = np.bincount(groups)[groups] > 1
        if start + 8 >= len(codes):
            leaders[active] = active[first[groups]]
        active, groups = active[shared], groups[shared]
    is_first = leaders == np.arange(n)
    return (np.cumsum(is_first, dtype=np.uint32) - 1)[leaders], is_first


def _node_table(tree: Tree, width: int) -> tuple[Integers, int]:
    """The kernels' view of the tree, and the rows that its messages need.

    A message is dead once its parent is computed, so inner nodes reuse slots, which keeps them
    in cache. The root's slots, one for each rate class, come last.
    """
    slots, spare, size = [0] * tree.n_nodes, list[int](), 0
    for node in reversed(tree.preorder[1:]):
        children = tree.children[node]
        if children and spare:
            slots[node] = spare.pop()
        else:
            slots[node] = size
            size += width if children else LEAF_ROWS
        spare += [slots[child] for child in children if tree.children[child]]
    slots[0] = size
    nodes = np.zeros((tree.n_nodes, 5), np.int64)
    nodes[:, PREORDER], nodes[:, SLOT] = tree.preorder, slots
    nodes[:, DEGREE] = [len(children) for children in tree.children]
    nodes[:, FIRST_CHILD] = [children[0] if children else 0 for children in tree.children]
    nodes[tree.leaves, TAXON] = np.arange(len(tree.leaves))
    return nodes, size


def compress(tree: Tree, alignment: Codes, workers: Workers) -> Patterns:
    """Index `alignment` (taxa, sites), whose rows are in the order of `tree.leaves`."""
    of_site, is_first = _distinct_columns(alignment)
    n, codes = int(is_first.sum()), alignment
    if n < len(of_site):
        codes = np.empty((len(alignment), n), np.uint8)

        def keep_firsts(lane: int) -> None:
            for row in range(lane, len(codes), workers.count):
                codes[row] = alignment[row][is_first]

        workers.map(keep_firsts, range(workers.count))
    return _indexed(tree, codes, np.bincount(of_site).astype(float), of_site, workers)


def reindexed(patterns: Patterns, tree: Tree, workers: Workers) -> Patterns:
    """The same patterns, in the same order, for another tree of the same taxa."""
    rows = {taxon: row for row, taxon in enumerate(patterns.tree.taxa)}
    codes = patterns.codes[[rows[taxon] for taxon in tree.taxa]]
    return _indexed(tree, codes, patterns.weights, patterns.of_site, workers)


def _indexed(
    tree: Tree, codes: Codes, weights: Floats, of_site: Indices, workers: Workers
) -> Patterns:
    n = len(weights)
    n_blocks = -(-n // min(max(_BLOCK_CELLS // len(codes), _NARROWEST), _WIDEST))
    width = -(-n // n_blocks)
    nodes, n_slots = _node_table(tree, width)

    def index(start: int) -> Block:
        columns = slice(start, min(start + width, n))
        spans = np.zeros((tree.n_nodes, 3), np.int64)
        links = np.empty(tree.n_edges * width, np.uint32)
        rows, keys = np.empty((tree.n_nodes, width), np.uint32), np.empty(width, np.uint64)
        n_rows, n_links = _index_block(
            codes[:, columns].copy(), nodes, spans, links, rows, keys, *_rank_scratch(width)
        )
        return Block(columns, spans, links[:n_links].copy(), n_rows)

    constant = np.bitwise_and.reduce(codes, axis=0)
    blocks = workers.map(index, range(0, n, width))
    return Patterns(tree, codes, weights, of_site, constant, nodes, n_slots, width, blocks)
