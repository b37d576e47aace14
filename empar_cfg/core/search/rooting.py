"""Binary trees with a root of degree 2, and where to put that root."""

import numpy as np

from ..arrays import Floats
from ..likelihood.partials import binary_tree
from ..tree import Tree, build_tree, fingerprint, rerooted


def resolved(tree: Tree) -> Tree:
    """The tree with each polytomy resolved in some way, and no names for inner nodes."""
    children = [
        [c for c in own if c >= 0] for own in binary_tree(tree, tree.taxa).children.tolist()
    ]
    names = ["" if own else tree.names[node] for node, own in enumerate(children)]
    return build_tree(children, names)[0]


def rooted_on(tree: Tree, node: int) -> Tree:
    """The tree with its root moved to the edge of `node`."""
    if (parent := int(tree.parent[node])) == 0:
        return tree
    children = rerooted(tree.children, 0, parent)
    for own in children:
        if 0 in own:
            own[own.index(0)] = children[0][0]
    children[parent].remove(node)
    children[0] = [node, parent]
    return build_tree(children, tree.names)[0]


def outgroup_stem(tree: Tree, outgroup: list[str]) -> int | None:
    """The node of the edge that parts these taxa from the rest, if there is one."""
    whole, own = fingerprint(tree.taxa), fingerprint(set(outgroup))
    wanted, found = min(own, own ^ whole), tree.splits
    return 1 + found.index(wanted) if wanted in found else None


def rooted_by(tree: Tree, outgroup: list[str]) -> Tree:
    """The tree rooted on the outgroup's stem, or on its first taxon if it is not one group."""
    return rooted_on(tree, outgroup_stem(tree, outgroup) or tree.names.index(outgroup[0]))


def midpoint(tree: Tree, lengths: Floats) -> int:
    """The node of the edge that is halfway along the longest path."""
    # The distance from each node to its furthest leaf, and from its parent to the furthest other.
    down, up = np.zeros((2, tree.n_nodes))
    for node in range(tree.n_edges, 0, -1):
        down[tree.parent[node]] = max(down[tree.parent[node]], down[node] + lengths[node - 1])
    for node in range(1, tree.n_nodes):
        parent = tree.parent[node]
        other = sum(tree.children[parent]) - node
        through_parent = up[parent] + lengths[parent - 1] if parent else 0.0
        up[node] = max(down[other] + lengths[other - 1], through_parent)
    reach = np.maximum(np.maximum(down, up)[1:], (down[1:] + up[1:] + lengths) / 2)
    return 1 + int(reach.argmin())


def centre(tree: Tree) -> int:
    """The node of the edge that parts the taxa most evenly."""
    n_taxa = np.array([not children for children in tree.children], int)
    for node in range(tree.n_edges, 0, -1):
        n_taxa[tree.parent[node]] += n_taxa[node]
    return 1 + int(np.abs(2 * n_taxa[1:] - n_taxa[0]).argmin())


def in_order(tree: Tree, taxa: list[str]) -> Tree:
    """The tree with smaller clades first, then as in `taxa`, so equal trees are written alike."""
    keys, rows = [(1, 0)] * tree.n_nodes, {name: row for row, name in enumerate(taxa)}
    for node in range(tree.n_edges, -1, -1):
        own = [keys[child] for child in tree.children[node]] or [(1, rows[tree.names[node]])]
        keys[node] = sum(size for size, _ in own), min(first for _, first in own)
    return build_tree([sorted(own, key=keys.__getitem__) for own in tree.children], tree.names)[0]


def rooted_like(tree: Tree, other: Tree) -> Tree:
    """The tree rooted on the edge that has the root of `other`, if it has that edge."""
    found, wanted = tree.splits, other.splits[0]
    return rooted_on(tree, 1 + found.index(wanted)) if wanted in found else tree
