"""The gene concordance factor, gCF (Minh, Hahn and Lanfear 2020), as IQ-TREE computes it.

Four subtrees meet at an inner edge of the species tree. A gene tree is decisive for the edge if it
has a taxon from each, so that it could have the edge's split. The gCF is the percentage of the
decisive gene trees that do have it.

A set of taxa is an integer here, with one bit for each taxon.
"""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..core.tree import Tree


def taxa_below(tree: Tree, taxa: Sequence[str]) -> list[int]:
    """The set of taxa under each node. A taxon's bit is its place in `taxa`."""
    bits = {name: 1 << place for place, name in enumerate(taxa)}
    below = [0] * tree.n_nodes
    for node in reversed(range(tree.n_nodes)):
        children = tree.children[node]
        below[node] = sum(below[child] for child in children) or bits[tree.names[node]]
    return below


def _subtrees_round_edges(
    species: Tree, below: list[int]
) -> dict[int, tuple[list[int], list[int]]]:
    """For the edge above each node: the subtrees that meet at its lower end, and at its upper.

    The two edges at a root with two children are one edge of the unrooted tree.
    """
    children = species.children
    found = {}
    for parent, own in enumerate(children):
        for node in own:
            others = [other for other in own if other != node]
            if parent == 0 and len(others) == 1:
                others = list(children[others[0]])
            upper = [below[other] for other in others]
            if parent != 0:
                upper.append(below[0] - below[parent])
            found[node] = [below[child] for child in children[node]], upper
    return found


def gene_concordance(species: Tree, genes: Sequence[Tree]) -> Floats:
    """The gCF of the edge above each node but the root: (edges,).

    NaN on a leaf's edge, and where no gene tree is decisive. At a polytomy, a decisive gene tree
    has taxa from at least two of the subtrees at each end.
    """
    n_nodes, below = species.n_nodes, taxa_below(species, species.taxa)
    n_decisive, n_concordant = np.zeros(n_nodes), np.zeros(n_nodes)
    inner_edges = {
        node: ends
        for node, ends in _subtrees_round_edges(species, below).items()
        if min(map(len, ends)) > 1
    }
    for gene in genes:
        of_gene = taxa_below(gene, species.taxa)
        present, clades = of_gene[0], set(of_gene)
        for node, ends in inner_edges.items():
            if all(sum(bool(subtree & present) for subtree in end) > 1 for end in ends):
                side = below[node] & present
                n_decisive[node] += 1
                n_concordant[node] += side in clades or present - side in clades
    return (100 * n_concordant / np.where(n_decisive > 0, n_decisive, np.nan))[1:]
