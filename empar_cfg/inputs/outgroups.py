"""The outgroup as users write it: taxa, one text that lists them, or a clade given by two."""

import re

from ..core.tree import Tree
from ..errors import InputError, listed, quoted
from ..newick import WrittenTree
from ..spec.resolved import Spec
from .omissions import outgroup_among
from .taxa import Taxa
from .topology import prepare


def outgroup_labels(given: list[str], taxa: Taxa) -> tuple[list[str], bool]:
    """The outgroup's names, and whether they stand for the whole clade that they span.

    `a,b,c` lists taxa, and `a+b` is the clade of a and b. A taxon that has such a name is itself.
    """
    labels = []
    for text in given:
        is_taxon = bool(taxa.find({0: text}, "outgroup")[0])
        signs = [] if is_taxon else [sign for sign in ",+" if sign in text]
        parts = [part for part in re.split(rf"\s*[{signs[0]}]\s*", text) if part] if signs else []
        if len(parts) < 2:
            labels.append(text)
        elif signs[0] == ",":
            labels += parts
        elif len(given) > 1:
            raise InputError(f"outgroup: the clade {quoted(text)} must be the whole outgroup")
        else:
            return parts, True
    return labels, False


def _taxa_below(tree: Tree) -> list[frozenset[str]]:
    """The taxa below each node."""
    below = [frozenset([name]) for name in tree.names]
    for node in reversed(tree.inner_nodes):
        below[node] = frozenset().union(*(below[child] for child in tree.children[node]))
    return below


def spanned_groups(tree: Tree, taxa: list[str], is_rooted: bool = False) -> list[list[str]]:
    """The smallest groups that hold these `taxa` and that one edge cuts off; several if they tie.

    If the tree `is_rooted`, and the taxa are on one side of the root, that is their clade. Each
    group starts with the `taxa`.
    """
    everything, *clades = _taxa_below(tree)
    groups = {clade for clade in clades if clade.issuperset(taxa)}
    if not (is_rooted and groups):
        groups |= {everything - clade for clade in clades if clade.isdisjoint(taxa)}
    if not groups:
        return [taxa]  # which are all that there are, or are not all in this tree
    fewest = min(map(len, groups))
    smallest = (group for group in groups if len(group) == fewest)
    return sorted([*taxa, *sorted(group - set(taxa))] for group in smallest)


def tie_text(groups: list[list[str]]) -> str:
    """Why `spanned_groups` that tie leave the outgroup in doubt."""
    return f"the clade could be {listed(groups[0])}, or {listed(groups[1])}; list its taxa"


def read_outgroup(
    spec: Spec, taxa: Taxa, written: WrittenTree, tips: dict[int, str], warnings: list[str]
) -> tuple[list[str], bool]:
    """The outgroup's taxa, and whether they stand for a clade that a search is yet to find."""
    labels, is_clade = outgroup_labels(spec.outgroup, taxa)
    outgroup, notes = taxa.spelled(labels, "outgroup")
    warnings += [f"In the outgroup: {note}" for note in notes]
    if spec.one_of_many:
        outgroup = outgroup_among(outgroup, taxa.names, warnings)
    if spec["search"] or not (is_clade and outgroup and set(outgroup) <= set(taxa.names)):
        return outgroup, is_clade and len(outgroup) > 1
    given = prepare(written, tips, None)
    groups = spanned_groups(given.rooted or given.tree, outgroup, is_rooted=given.root_merged)
    if len(groups) > 1:
        raise spec.error("outgroup", tie_text(groups))
    return groups[0], False
