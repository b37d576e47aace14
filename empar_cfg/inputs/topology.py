"""Turn a written tree into one that can be fitted: pruned, merged, rooted and named."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.tree import Tree, build_tree, clades, fingerprint, rerooted
from ..errors import InputError, counted, did_you_mean, listed, quoted
from ..newick import WrittenTree
from .names import check_printable

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?%?"
_FIGURES = re.compile(rf"(?:{_NUMBER})?(?:/(?:{_NUMBER}|-|NA)?)*")  # such as 98 or 91.5/100
#: Support values, ASTRAL's annotations and MCMCTree's calibrations: none of them is a name.
_SUPPORT = re.compile(rf"{_FIGURES.pattern}|\[\w+=.*|[@<>][0-9.<> ]+|[BLU]\([0-9.].*")


@dataclass(frozen=True, eq=False)
class Topology:
    """The tree to fit, and how it relates to the tree as written."""

    tree: Tree
    written_nodes: list[int]  # each node's index in the written tree
    lengths: Floats  # (edges,): as written, added up where edges were merged
    #: If a root of degree 2 could merge into either child, the tree rooted at the other one.
    other_rooting: Tree | None
    root_moved: bool  # by the outgroup
    #: With a root of degree 2, where it was written or on the outgroup's stem.
    rooted: Tree | None
    root_merged: bool  # the written root had degree 2
    warnings: list[str]


def _outgroup_node(tree: Tree, outgroup: list[str]) -> int:
    """The node at which every branch leads wholly to the outgroup or wholly to the rest."""
    taxa, chosen = set(tree.taxa), set(outgroup)
    for name in outgroup:
        if name not in taxa:
            hint = did_you_mean(name, taxa)
            if taxa.issuperset(re.split(r"[,\s]+", name)):
                hint = "; give several as a,b or as [a, b] in a spec"
            raise InputError(f"outgroup: {quoted(name)} is not a taxon{hint}")
    if chosen == taxa:
        raise InputError("outgroup: it holds every taxon, which leaves no ingroup")
    below = np.zeros((tree.n_nodes, 2), int)  # taxa of the ingroup, and of the outgroup
    below[tree.leaves, [int(name in chosen) for name in tree.taxa]] = 1
    for node in range(tree.n_edges, 0, -1):
        below[tree.parent[node]] += below[node]
    candidates = {}
    for node, children in enumerate(tree.children):
        sides = np.vstack([below[children], below[0] - below[node]])
        if children and not sides.min(axis=1).any():
            candidates[node] = np.count_nonzero(sides[:, 1])
    if not candidates:
        raise InputError(f"outgroup: {listed(outgroup)} do not form one group in the tree")
    return min(candidates, key=lambda node: candidates[node])


def _on_stem(tree: Tree, outgroup: set[str]) -> Tree | None:
    """A new root on the one edge that parts the outgroup from the rest, if there is one."""
    sides: tuple[list[int], list[int]] = [], []
    for child in tree.children[0]:
        leaf = child
        while tree.children[leaf]:
            leaf = tree.children[leaf][0]
        sides[tree.names[leaf] not in outgroup].append(child)
    if not (alone := [side[0] for side in sides if len(side) == 1]):
        return None
    rest = [child for child in tree.children[0] if child != alone[0]]
    top = [alone[0], 0] if alone[0] in sides[0] else [0, alone[0]]
    return build_tree([rest, *tree.children[1:], top], [*tree.names, ""], tree.n_nodes)[0]


def _named(tree: Tree) -> Tree:
    """An inner node keeps a label that is unique and is no support value."""
    names = list(tree.names)
    inner = [node for node in tree.preorder if tree.children[node]]
    uses = Counter(names)
    for number, node in enumerate(inner):
        if uses[names[node]] > 1 or _SUPPORT.fullmatch(names[node][:100]):
            names[node] = f"node{number}" if node else "root"
            while names[node] in uses:
                names[node] += "_"
    return Tree(tree.parent, tuple(names))


def prepare(
    written: WrittenTree, tips: dict[int, str], outgroup: str | list[str] | None
) -> Topology:
    """`tips` names the tips to keep."""
    if len(tips) < 3:
        raise InputError(
            f"{written.source}: has {counted(len(tips), 'taxon', 'taxa')}; 3 are needed"
        )
    labels = [tips.get(node, label) for node, label in enumerate(written.labels)]
    children: list[list[int]] = [[] for _ in labels]
    lengths, stands_for, single = list(written.lengths), {tip: tip for tip in tips}, 0
    for node in range(len(labels) - 1, -1, -1):
        kept = [stands_for[child] for child in written.children[node] if child in stands_for]
        if len(kept) > 1:
            children[node], stands_for[node] = kept, node
        elif kept:
            stands_for[node] = kept[0]
            lengths[kept[0]] += lengths[node]
            single += len(written.children[node]) == 1 and node > 0

    warnings, root, other = [], stands_for[0], None
    if single:
        warnings.append(
            f"Merged the edges at {counted(single, 'node')} with one child, since the data "
            "cannot tell them apart."
        )
    rooted, root_merged = None, len(children[root]) == 2
    if root_merged:
        rooted = build_tree(children, labels, root)[0]
        left, right = children[root]
        lengths[left] = lengths[right] = lengths[left] + lengths[right]
        children[root] = []
        if children[left]:
            root, other = left, right if children[right] else None
            children[left].append(right)
        else:
            root = right
            children[right].insert(0, left)

    tree, old = build_tree(children, labels, root)
    if outgroup is not None:
        outgroup = [outgroup] if isinstance(outgroup, str) else outgroup
        new = old[_outgroup_node(tree, outgroup)]
        tree, old = build_tree(rerooted(children, root, new), labels, new)
        rooted, other = _on_stem(tree, set(outgroup)), None
    alternative = None
    if other is not None:
        turned = rerooted(children, root, other)
        turned[other].insert(0, turned[other].pop())  # keeps the taxa in their order
        alternative = _named(build_tree(turned, labels, other)[0])
    tree = _named(tree)
    check_printable(written.source, list(tree.names))
    return Topology(
        tree,
        old,
        np.array([lengths[node] for node in old[1:]]),
        alternative,
        old[0] != root,
        rooted and _named(rooted),
        root_merged,
        warnings,
    )


def given_support(written: WrittenTree, tips: dict[int, str]) -> dict[int, str]:
    """The support that a tree's inner labels give, by the fingerprint of each split of `tips`.

    Support belongs to a split, so it stays with it under any root. Where pruning merges several
    edges, that of the one nearest the tips is kept.
    """
    labels = {
        node: label
        for node, label in enumerate(written.labels)
        if written.children[node] and label.strip("/") and _FIGURES.fullmatch(label[:100])
    }
    if not labels:
        return {}
    names = [tips.get(node, "") for node in range(len(written.labels))]
    tree, old = build_tree(written.children, names)
    whole, *below = clades(tree, set(tips.values()))
    leaves = {fingerprint([taxon]) for taxon in tips.values()} | {0}
    return {
        min(clade, clade ^ whole): labels[node]
        for node, clade in zip(old[1:], below, strict=True)
        if node in labels and not {clade, clade ^ whole} & leaves
    }


def written_form(children: list[list[int]], labels: list[str], source: str) -> WrittenTree:
    """A tree that no file holds. Node 0 is its root."""
    return WrittenTree(source, "", children, labels, [np.nan] * len(labels), [""] * len(labels))


def star(taxa: list[str], source: str) -> WrittenTree:
    """The tree in which every taxon is a child of the root."""
    return written_form([list(range(1, len(taxa) + 1)), *([] for _ in taxa)], ["", *taxa], source)
