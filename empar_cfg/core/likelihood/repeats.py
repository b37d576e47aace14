"""Site repeats: the distinct patterns of every subtree, each of which is computed only once.

The method is that of Kobert, Stamatakis and Flouri (2017). Patterns are indexed in blocks, none of
which spans two partitions. `pruning` in tests/reference.py, which uses no repeats, checks them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..alphabet import Alphabet
from ..arrays import Codes, Floats, Indices, Integers, Keys, Links, Table, record
from ..machine.jit import kernel
from ..machine.threads import Workers, runs
from ..tree import Tree

#: A node with more children than this keeps its partials, in as many rows after its messages.
FEW = 3
# A node's children are consecutive. Its slot is where pruning keeps its passing values.
_NODE = record("degree", "first_child", "slot", "taxon")
# A block is a run of the patterns, and its messages are the rows of all its nodes.
_BLOCK = record("start", "end", "n_messages")
# A span says where one node's rows are among its block's messages, and where their links are.
_SPAN = record("n_rows", "first_row", "first_link")

# Wider blocks find more repeats; narrower ones stay in cache and bound the memory.
_BLOCK_CELLS, _NARROWEST, _WIDEST = 2**20, 256, 4096
_CELLS_FOR_THREADS = 2**18  # fewer are indexed before another thread could wake
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for Fibonacci hashing


class Repeats(NamedTuple):
    """In each block, an inner node has one row for each distinct pattern of its subtree.

    For each such row, `links` holds one number per child: that child's row. A leaf's rows are
    the first of `leaf_partials`, up to the last that it uses.
    """

    preorder: Integers  # the nodes, with each before its children
    nodes: Table
    blocks: Table
    spans: Table  # (blocks, nodes)
    links: Links
    leaf_partials: Floats  # (codes, states), with the usual codes first
    first_block: Integers  # (partitions + 1,)
    width: int  # the patterns of the widest block
    n_slots: int  # the rows of all nodes' slots, but for the root's
    work: Integers  # (partitions,): the rows of all nodes, a measure of the cost of pruning


@kernel
def rank(keys: Keys, n: int, table: Indices, ranks: Indices, first: Indices) -> int:
    """Number the distinct `keys[:n]` in order of appearance, into `ranks`. Returns their count.

    `first` takes the place where each first appears, and `table` (4 n) is scratch for hashing.
    """
    bits = 4
    while 1 << bits < 2 * n:
        bits += 1
    for i in range(1 << bits):
        table[i] = 0
    mask, drop = np.uint64((1 << bits) - 1), np.uint64(64 - bits)
    count = 0
    for i in range(n):
        place = (keys[i] * _GOLDEN) >> drop
        while table[place] and keys[first[table[place] - 1]] != keys[i]:
            place = (place + np.uint64(1)) & mask
        if not table[place]:
            first[count] = i
            count += 1
            table[place] = count
        ranks[i] = table[place] - 1
    return count


@kernel
def _index_blocks(
    codes: Codes,
    leaf_row: Indices,
    preorder: Integers,
    nodes: Table,
    blocks: Table,
    all_spans: Table,
    links: Links,
    scratch: tuple[Indices, Links, Keys, Indices, Indices],
) -> None:
    """Fill in `all_spans`, `links` and the messages of `blocks`, from the leaves up.

    `stack` has, for each node that waits for its parent, its row for each pattern. The eldest
    child is on top. `pairs` is all zeros, and is left so. The rest of the scratch is `rank`'s.
    """
    stack, pairs, keys, table, first = scratch
    n_links = blocks[0].start * (len(nodes) - 1)  # past all that earlier blocks can need
    for block in range(len(blocks)):
        start, spans = blocks[block].start, all_spans[block]
        n, n_messages, top = blocks[block].end - start, 0, 0
        for step in range(len(nodes) - 1, -1, -1):
            node = preorder[step]
            degree, eldest, own = nodes[node].degree, nodes[node].first_child, stack[top]
            count = spans[eldest].n_rows
            if degree == 0:
                leaf, last = codes[nodes[node].taxon, start:], np.uint32(0)
                for x in range(n):
                    own[x] = leaf_row[leaf[x]]
                    last = own[x] if own[x] > last else last
                count = np.int64(last) + 1
            for i in range(1, degree):
                left, right = stack[top - 1 if i == 1 else top], stack[top - 1 - i]
                size = spans[eldest + i].n_rows
                for x in range(n):
                    keys[x] = left[x] * size + right[x]
                if count * size > len(pairs):
                    count = rank(keys, n, table, own, first)
                    continue
                count = 0  # as `rank` does, but with a place for every key and so with no branch
                for x in range(n):
                    seen, first[np.uint64(count)] = pairs[keys[x]], x
                    count += seen == 0
                    number = seen if seen else count
                    pairs[keys[x]], own[x] = number, number - 1
                for row in range(count):
                    pairs[keys[first[row]]] = 0
            spans[node].n_rows, spans[node].first_row = count, n_messages
            spans[node].first_link = n_links
            for i in range(degree):
                for row in range(count):
                    links[np.uint64(n_links + row * degree + i)] = stack[top - 1 - i, first[row]]
            n_links += count * degree
            n_messages += count if degree <= FEW else 2 * count
            top += 1 - degree
            for x in range(n if degree else 0):
                stack[top - 1, x] = own[x]
        blocks[block].n_messages = n_messages


def rank_scratch(n: int) -> tuple[Indices, Indices]:
    """`table` and `first`, for `rank` of up to `n` keys."""
    return np.empty(max(16, 4 * n), np.uint32), np.empty(n, np.uint32)


@cache
def _leaf_rows(alphabet: Alphabet) -> tuple[Indices, Floats]:
    """Each code's row at a leaf, and the partial of each row. Plain states and gaps come first."""
    usual = [*alphabet.plain, alphabet.unknown, *map(alphabet.code, alphabet.ambiguities.values())]
    codes = list(dict.fromkeys([*usual, *range(alphabet.unknown)]))
    return np.argsort(codes).astype(np.uint32), alphabet.members[codes]


def _node_table(tree: Tree, width: int, n_codes: int) -> tuple[Table, int]:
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
            size += width if children else n_codes
        spare += [slots[child] for child in children if tree.children[child]]
    slots[0] = size
    nodes = np.zeros(tree.n_nodes, _NODE)
    nodes["slot"] = slots
    nodes["degree"] = [len(children) for children in tree.children]
    nodes["first_child"] = [children[0] if children else 0 for children in tree.children]
    nodes["taxon"][tree.leaves] = np.arange(len(tree.leaves))
    return nodes, size


def _blocks(starts: Integers, n_taxa: int) -> tuple[Table, Integers]:
    """`Repeats.blocks` and `first_block`, for partitions whose patterns begin at `starts`."""
    widest = min(max(_BLOCK_CELLS // n_taxa, _NARROWEST), _WIDEST)
    sizes = starts[1:] - starts[:-1]
    counts = -(-sizes // widest)
    counts += (counts > 1) & (counts % 2 == 1)  # so that two threads end together
    first_block = np.concatenate([[0], counts.cumsum()])
    partition = np.repeat(np.arange(len(sizes)), counts)
    number = np.arange(len(partition)) - first_block[partition]
    blocks = np.zeros(len(partition), _BLOCK)
    for name, boundary in [("start", number), ("end", number + 1)]:
        blocks[name] = starts[partition] + boundary * sizes[partition] // counts[partition]
    return blocks, first_block


def find_repeats(
    tree: Tree, codes: Codes, alphabet: Alphabet, starts: Integers, workers: Workers
) -> Repeats:
    """Index `codes` (taxa, patterns), whose rows are in the order of `tree.leaves`."""
    blocks, first_block = _blocks(starts, len(codes))
    width = int((blocks["end"] - blocks["start"]).max())
    leaf_row, leaf_partials = _leaf_rows(alphabet)
    nodes, n_slots = _node_table(tree, width, len(leaf_row))
    preorder, spans = np.array(tree.preorder), np.zeros((len(blocks), tree.n_nodes), _SPAN)
    links = np.empty(tree.n_edges * codes.shape[1], np.uint16)  # what is never used takes no memory

    def index(run: slice) -> None:
        stack, pairs = np.empty((len(codes) + 1, width), np.uint32), np.zeros(16 * width, np.uint16)
        scratch = stack, pairs, np.empty(width, np.uint64), *rank_scratch(width)
        _index_blocks(codes, leaf_row, preorder, nodes, blocks[run], spans[run], links, scratch)

    workers.map(index, runs(len(blocks), workers.count if codes.size > _CELLS_FOR_THREADS else 1))
    work = np.add.reduceat(spans["n_rows"].sum(axis=1), first_block[:-1])
    return Repeats(
        preorder, nodes, blocks, spans, links, leaf_partials, first_block, width, n_slots, work
    )
