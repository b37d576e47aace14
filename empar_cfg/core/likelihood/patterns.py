"""Distinct columns, and within them the distinct patterns of every subtree (site repeats)."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import MEMBERS, Codes, Flags, Floats, Indices, Integers, Keys, Links
from ..machine.jit import kernel
from ..machine.threads import Workers
from ..tree import Tree

# A leaf has a row for each set of bases up to the last that it uses, so the usual ones come first.
_LEAF_CODES = np.array([1, 2, 4, 8, 15, 5, 10, 3, 6, 9, 12, 7, 11, 13, 14])
_LEAF_ROW = np.argsort(np.append(_LEAF_CODES, 0)).astype(np.uint32)
LEAF_PARTIALS = MEMBERS[_LEAF_CODES]
#: A node with more children than this keeps its partials, in as many rows after its messages.
FEW = 3
#: Columns of `Patterns.nodes`.
PREORDER, DEGREE, FIRST_CHILD, SLOT, TAXON = range(5)
#: Columns of `Block.spans`.
ROWS, FIRST_ROW, FIRST_LINK = range(3)

# Wider blocks find more repeats; narrower ones stay in cache and bound the memory.
_BLOCK_CELLS, _NARROWEST, _WIDEST = 2**20, 256, 4096


@dataclass(frozen=True, eq=False)
class Block:
    """A run of patterns. An inner node has one row for each distinct pattern of its subtree.

    For each such row, `links` holds one number per child: that child's row.
    """

    columns: slice
    spans: Integers  # (nodes, 3)
    links: Links
    n_rows: int  # of the inner nodes: a measure of the work
    n_messages: int  # the rows of storage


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
    start: int,
    nodes: Integers,
    spans: Integers,
    links: Links,
    stack: Indices,
    pairs: Links,
    keys: Keys,
    table: Indices,
    first: Indices,
) -> tuple[int, int]:
    """Fill `spans` and `links` for the patterns from `start`. Returns the messages and the links.

    `stack` has, for each node that waits for its parent, its row for each pattern. The eldest
    child is on top. `pairs` is all zeros, and is left so.
    """
    n, n_messages, n_links, top = len(keys), 0, 0, 0
    for step in range(len(nodes) - 1, -1, -1):
        node = nodes[step, PREORDER]
        degree, eldest, own = nodes[node, DEGREE], nodes[node, FIRST_CHILD], stack[top]
        count = spans[eldest, ROWS]
        if degree == 0:
            leaf, last = codes[nodes[node, TAXON], start:], np.uint32(0)
            for x in range(n):
                own[x] = _LEAF_ROW[leaf[x]]
                last = own[x] if own[x] > last else last
            count = np.int64(last) + 1
        for i in range(1, degree):
            left, right = stack[top - 1 if i == 1 else top], stack[top - 1 - i]
            size = spans[eldest + i, ROWS]
            for x in range(n):
                keys[x] = left[x] * size + right[x]
            if count * size > len(pairs):
                count = _rank(keys, n, table, own, first)
                continue
            count = 0  # as `_rank` does, but with a place for every key and so with no branch
            for x in range(n):
                seen, first[np.uint64(count)] = pairs[keys[x]], x
                count += seen == 0
                rank = seen if seen else count
                pairs[keys[x]], own[x] = rank, rank - 1
            for row in range(count):
                pairs[keys[first[row]]] = 0
        spans[node, ROWS], spans[node, FIRST_ROW] = count, n_messages
        spans[node, FIRST_LINK] = n_links
        for i in range(degree):
            for row in range(count):
                links[np.uint64(n_links + row * degree + i)] = stack[top - 1 - i, first[row]]
        n_links += count * degree
        n_messages += count if degree <= FEW else 2 * count
        top += 1 - degree
        for x in range(n if degree else 0):
            stack[top - 1, x] = own[x]
    return n_messages, n_links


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
    """The kernels' view of the tree, and the rows of all slots.

    A slot is live only between a node's turn and its parent's, so inner nodes reuse slots, which
    keeps them in cache. The root's slots, one for each rate class, come last.
    """
    slots, spare, size = [0] * tree.n_nodes, list[int](), 0
    for node in reversed(tree.preorder[1:]):
        children = tree.children[node]
        if children and spare:
            slots[node] = spare.pop()
        else:
            slots[node] = size
            size += width if children else len(_LEAF_CODES)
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
    n, codes = len(weights), np.ascontiguousarray(codes)
    n_blocks = -(-n // min(max(_BLOCK_CELLS // len(codes), _NARROWEST), _WIDEST))
    n_blocks += n_blocks % 2 if n_blocks > 1 else 0  # so that two threads end together
    width = -(-n // n_blocks)
    nodes, n_slots = _node_table(tree, width)

    def index(start: int) -> Block:
        columns = slice(start, min(start + width, n))
        spans = np.zeros((tree.n_nodes, 3), np.int64)
        links = np.empty(tree.n_edges * width, np.uint16)
        stack, pairs = np.empty((len(codes) + 1, width), np.uint32), np.zeros(16 * width, np.uint16)
        keys = np.empty(columns.stop - start, np.uint64)
        n_messages, n_links = _index_block(
            codes, start, nodes, spans, links, stack, pairs, keys, *_rank_scratch(width)
        )
        n_rows = int(spans[nodes[:, DEGREE] > 0, ROWS].sum())
        return Block(columns, spans, links[:n_links].copy(), n_rows, n_messages)

    constant = np.bitwise_and.reduce(codes, axis=0)
    blocks = workers.map(index, range(0, n, width))
    return Patterns(tree, codes, weights, of_site, constant, nodes, n_slots, width, blocks)
