"""A rooted tree as arrays."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root, and edge `e` leads to node `e + 1`.

    Nodes are numbered by visiting them in preorder and listing each one's children from left to
    right. So siblings are consecutive, and a parent comes before its children.
    """

    parent: NDArray[np.int64]
    names: tuple[str, ...]

    @property
    def n_nodes(self) -> int:
        """The number of nodes, leaves and root included."""
        return len(self.parent)

    @property
    def n_edges(self) -> int:
        """The number of edges: one above each node but the root."""
        return len(self.parent) - 1

    @cached_property
    def children(self) -> list[list[int]]:
        """The children of each node."""
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[1:].tolist(), 1):
            children[parent].append(node)
        return children

    @cached_property
    def preorder(self) -> list[int]:
        """The nodes, depth first, with each before its children."""
        return _preorder(self.children, 0)

    @cached_property
    def leaves(self) -> list[int]:
        """The leaves from left to right: leaf `i` owns row `i` of an alignment."""
        return [node for node in self.preorder if not self.children[node]]

    @cached_property
    def inner_nodes(self) -> list[int]:
        """The nodes that have children, the root included."""
        return [node for node, children in enumerate(self.children) if children]

    @cached_property
    def taxa(self) -> list[str]:
        """The leaves' names, from left to right."""
        return [self.names[leaf] for leaf in self.leaves]

    @cached_property
    def key(self) -> str:
        """A short text that is the same only for trees with the same nodes in the same order."""
        described = repr((self.parent.tolist(), self.names))
        return blake2b(described.encode(), digest_size=12).hexdigest()

    @cached_property
    def splits(self) -> list[int]:
        """For each edge, a fingerprint of how it parts the taxa, whichever side has the root."""
        whole, *below = clades(self)
        return [min(clade, clade ^ whole) for clade in below]


@lru_cache(maxsize=2**17)
def _fingerprint(name: str) -> int:
    """128 bits that stand for a taxon, the same in every run."""
    return int.from_bytes(blake2b(name.encode(), digest_size=16).digest())


def fingerprint(taxa: Collection[str]) -> int:
    """A set of taxa as one number: the exclusive or of its members' 128 bits.

    So the fingerprint of the other taxa is this one's exclusive or with that of them all.
    """
    mark = 0
    for name in taxa:
        mark ^= _fingerprint(name)
    return mark


def clades(tree: Tree, taxa: Collection[str] | None = None) -> list[int]:
    """For each node, the `fingerprint` of the taxa below it, or of those of them in `taxa`."""
    marks = [0] * tree.n_nodes
    for leaf, name in zip(tree.leaves, tree.taxa, strict=True):
        if taxa is None or name in taxa:
            marks[leaf] = _fingerprint(name)
    parent = tree.parent.tolist()
    for node in range(tree.n_edges, 0, -1):
        marks[parent[node]] ^= marks[node]
    return marks


def rerooted(children: Sequence[Sequence[int]], old: int, new: int) -> list[list[int]]:
    """The children of each node, once the root has moved from `old` to `new`."""
    parents = {child: node for node, below in enumerate(children) for child in below}
    turned, node = [list(below) for below in children], new
    while node != old:
        turned[parents[node]].remove(node)
        turned[node].append(parents[node])
        node = parents[node]
    return turned


def _preorder(children: Sequence[Sequence[int]], root: int) -> list[int]:
    """The nodes below `root`, depth first, with each before its children."""
    order, waiting = [], [root]
    while waiting:
        node = waiting.pop()
        order.append(node)
        waiting.extend(reversed(children[node]))
    return order


def build_tree(
    children: Sequence[Sequence[int]], names: Sequence[str], root: int = 0
) -> tuple[Tree, list[int]]:
    """Number the nodes below `root` as a `Tree` does. Also returns each node's old index."""
    old = [root] + [child for node in _preorder(children, root) for child in children[node]]
    new = {node: index for index, node in enumerate(old)}
    parent = np.full(len(old), -1, dtype=np.int64)
    for node in old:
        for child in children[node]:
            parent[new[child]] = new[node]
    return Tree(parent, tuple(names[node] for node in old)), old
