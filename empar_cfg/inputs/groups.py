"""Which group each edge is in: from the spec, or from the tree's marks."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Integers
from ..core.tree import Tree, build_tree, clades
from ..dataset.variables import BACKGROUND
from ..errors import InputError, did_you_mean, listed, quoted
from ..newick import WrittenTree
from ..spec.resolved import Spec
from .names import Matching, check_printable


@dataclass(frozen=True, eq=False)
class Groups:
    """The user's groups of edges."""

    names: list[str]  # the background comes first, if any edge is left to it
    of_edge: Integers


def _clade(tree: Tree, leaves: list[int]) -> list[int]:
    """The nodes of the smallest clade that holds the leaves, from its top."""
    tops = set(leaves)
    while len(tops) > 1:  # a parent's number is below its children's
        tops.remove(last := max(tops))
        tops.add(int(tree.parent[last]))
    nodes = list(tops)
    for node in nodes:
        nodes += tree.children[node]
    return nodes


def _from_spec(spec: Spec, tree: Tree) -> list[str]:
    """The name of each edge's group, from the spec's `groups`; empty for the background."""
    leaves, of_node = dict(zip(tree.taxa, tree.leaves, strict=True)), [""] * tree.n_nodes
    for name, items in spec["groups"].items():
        if name == BACKGROUND:
            raise spec.error("groups", f"{quoted(name)} is the name of the other edges", name)
        for taxa in ([item] if isinstance(item, str) else item for item in items):
            if unknown := [taxon for taxon in taxa if taxon not in leaves]:
                fault = f"{quoted(unknown[0])} is not a taxon{did_you_mean(unknown[0], leaves)}"
                raise spec.error("groups", f"in {quoted(name)}, {fault}", name)
            nodes = _clade(tree, [leaves[taxon] for taxon in taxa])
            if not nodes[0]:
                fault = "lie on both sides of the root, so their clade is the whole tree"
                raise spec.error("groups", f"{listed(taxa)} {fault}; set `outgroup`", name)
            for node in nodes:
                if of_node[node] not in ("", name):
                    both = f"{quoted(of_node[node])} and {quoted(name)}"
                    fault = f"the edge to {quoted(tree.names[node])} is in both {both}"
                    raise spec.error("groups", fault, name)
                of_node[node] = name
    return of_node[1:]


def _from_marks(written: WrittenTree, matching: Matching, tree: Tree) -> list[str]:
    """`$1` holds for a clade and its stem, `#1` and `{Name}` for one edge. 0 is the background."""
    labels = [matching.names.get(node, "") for node in range(len(written.labels))]
    source, old = build_tree(written.children, labels)
    whole, *wanted = clades(tree, set(tree.taxa))
    handed_down, found = [""] * source.n_nodes, dict[int, str]()
    for node, clade in enumerate(clades(source, set(tree.taxa))):
        mark, above = matching.marks[old[node]], handed_down[source.parent[node]]
        name = mark.strip("{}") if mark.startswith("{") else mark[1:]
        name = above if not mark else "" if name in ("0", BACKGROUND) else name
        handed_down[node] = name if mark.startswith("$") else above
        if node and clade not in (0, whole):
            if name and found.get(clade, "") not in ("", name):
                raise InputError(
                    f"{written.source}: the marks {listed([found[clade], name])} fall on one edge"
                )
            found[clade] = name or found.get(clade, "")
    kept = set(wanted)
    return [
        found[clade]
        if clade in found and (found[clade] or clade ^ whole in kept)
        else found.get(clade ^ whole, "")
        for clade in wanted
    ]


def read_groups(spec: Spec, written: WrittenTree, matching: Matching, tree: Tree) -> Groups:
    """The groups of the spec, or else those that are marked in the tree."""
    of_edge = _from_spec(spec, tree) if spec["groups"] else _from_marks(written, matching, tree)
    names = list(spec["groups"] or sorted(set(of_edge) - {""}))
    if not names:
        raise spec.error(
            "lineages", "as grouped needs `groups`, or marks such as #1 or {Name} in the tree"
        )
    check_printable("groups", names)
    if "" in of_edge:
        names = ["", *names]
    if len(names) < 2:
        key = "groups" if spec["groups"] else "lineages"
        raise spec.error(key, f"{quoted(names[0])} holds every edge, which leaves none to differ")
    numbers = {name: number for number, name in enumerate(names)}
    return Groups([name or BACKGROUND for name in names], np.array([numbers[n] for n in of_edge]))
