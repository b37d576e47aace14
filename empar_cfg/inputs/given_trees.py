"""A file of several trees, which a fit compares unless `which_tree` picks one."""

from collections import Counter
from dataclasses import dataclass, replace

from ..core.models.edges import edge_model
from ..core.tree import clades
from ..errors import InputError, counted, listed, quoted
from ..newick import WrittenTree
from ..spec.resolved import Spec
from .groups import Groups, read_groups
from .names import match_names
from .records import Alignment
from .taxa import Naming
from .topology import Topology, prepare
from .trees import choose_tree

#: More are likely a sample, such as a bootstrap's, and no set of hypotheses.
MOST_TREES = 100


@dataclass(frozen=True, eq=False)
class GivenTree:
    """One of the trees to compare."""

    name: str  # its own, or else its position in the file
    topology: Topology
    groups: Groups | None


def are_compared(spec: Spec, trees: list[WrittenTree]) -> bool:
    """Whether this is a fit of several trees."""
    return len(trees) > 1 and spec["which_tree"] is None and not spec["search"]


def first_tree(spec: Spec, trees: list[WrittenTree]) -> WrittenTree:
    """The one tree that the spec means, or the first of those that it compares."""
    if not are_compared(spec, trees):
        return choose_tree(trees, spec["which_tree"])
    holds = f"{trees[0].source}: holds {len(trees):,} trees"
    if len(trees) > MOST_TREES:
        raise InputError(f"{holds}, and at most {MOST_TREES} are compared; set `which_tree`")
    for key in filter(spec.values.get, ("initial", "test_against")):
        raise InputError(f"{holds}, and `{key}` belongs to one; choose it with `which_tree`")
    return trees[0]


def _names(trees: list[WrittenTree]) -> list[str]:
    """The trees' own names, if each has one to itself; or else their positions."""
    uses = Counter(tree.name for tree in trees)
    if "" in uses or len(uses) < len(trees):
        return [str(position) for position in range(1, len(trees) + 1)]
    return list(uses)


def read_given_trees(
    spec: Spec,
    trees: list[WrittenTree],
    alignment: Alignment,
    outgroup: list[str],
    warnings: list[str],
) -> list[GivenTree]:
    """The distinct trees to compare; none if there is only one. `warnings` gets what is new."""
    if not are_compared(spec, trees):
        return []
    takes_groups = spec["lineages"] and edge_model(spec["lineages"]).takes_groups
    distinct, repeats, name_of_row = dict[object, GivenTree](), [], dict[int, str]()
    for name, written in zip(_names(trees), trees, strict=True):
        written = replace(written, source=f"{written.source}, tree {quoted(name)}")
        matching = match_names(written, alignment, spec["prune"], Naming.of(spec))
        name_of_row = name_of_row or {row: matching.names[n] for n, row in matching.rows.items()}
        if odd := sorted(name_of_row.keys() ^ set(matching.rows.values())):
            taxa = listed(alignment.names[row] for row in odd)
            raise InputError(
                f"{written.source}: only this or the first tree has {taxa}; trees can be compared "
                "only on the same taxa"
            )
        as_in_first = {node: name_of_row[row] for node, row in matching.rows.items()}
        matching = replace(matching, names=as_in_first)
        try:
            topology = prepare(written, matching.names, outgroup or None)
        except InputError as error:
            place = f"{written.source}: "
            raise InputError(place + str(error).removeprefix(place)) from None
        warnings += [each for each in matching.warnings + topology.warnings if each not in warnings]
        tree = topology.rooted or topology.tree
        groups = read_groups(spec, written, matching, tree) if takes_groups else None
        group_of_edge = [groups.names[group] for group in groups.of_edge] if groups else []
        key = frozenset(zip(clades(tree)[1:], group_of_edge or [""] * tree.n_edges, strict=True))
        if key in distinct:
            repeats.append(name)
        distinct.setdefault(key, GivenTree(name, topology, groups))
    if repeats:
        count = counted(len(repeats), "tree that repeats", "trees that repeat")
        warnings.append(f"Left out {count} an earlier one: {listed(repeats)}.")
    return list(distinct.values()) if len(distinct) > 1 else []
