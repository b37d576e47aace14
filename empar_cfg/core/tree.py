"""A rooted tree as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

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
        return len(self.parent)

    @property
    def n_edges(self) -> int:
        return len(self.parent) - 1

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[1:].tolist(), 1):
            children[parent].append(node)
        return children

    @cached_property
    def preorder(self) -> list[int]:
        return _preorder(self.children, 0)

    @cached_property
    def leaves(self) -> list[int]:
        """The leaves from left to right: leaf `i` owns row `i` of an alignment."""
        return [node for node in self.preorder if not self.children[node]]

    @cached_property
    def inner_nodes(self) -> list[int]:
        return [node for node, children in enumerate(self.children) if children]

    @cached_property
    def taxa(self) -> list[str]:
        return [self.names[leaf] for leaf in self.leaves]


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
