"""The gene concordance factor, gCF (Minh, Hahn and Lanfear 2020), as IQ-TREE computes it.

Four subtrees meet at an inner edge of the species tree. A gene tree is decisive for the edge if it
has a taxon from each, so that it could have the edge's split. The gCF is the percentage of the
decisive gene trees that do have it.

A set of taxa is an integer here, with one bit for each taxon.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats


@dataclass(frozen=True)
class Clades:
    """A tree whose node 0 is the root, and whose parents come before their children."""

    children: Sequence[Sequence[int]]
    below: list[int]  # the set of taxa under each node

    @classmethod
    def of(
        cls, children: Sequence[Sequence[int]], names: Sequence[str], taxa: dict[str, int]
    ) -> "Clades":
        """`names` has a name for each node, and `taxa` the bit's position for each leaf's."""
        below = [0] * len(children)
        for node in reversed(range(len(children))):
            if children[node]:
                below[node] = sum(below[child] for child in children[node])
            else:
                below[node] = 1 << taxa[names[node]]
        return cls(children, below)


def _subtrees_round_edges(species: Clades) -> dict[int, tuple[list[int], list[int]]]:
    """For the edge above each node: the subtrees that meet at its lower end, and at its upper.

    The two edges at a root with two children are one edge of the unrooted tree.
    """
    children, below = species.children, species.below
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


def gene_concordance(species: Clades, genes: Sequence[Clades]) -> Floats:
    """The gCF of the edge above each node but the root: (edges,).

    NaN on a leaf's edge, and where no gene tree is decisive. At a polytomy, a decisive gene tree
    has taxa from at least two of the subtrees at each end.
    """
    n_nodes = len(species.below)
    n_decisive, n_concordant = np.zeros(n_nodes), np.zeros(n_nodes)
    inner_edges = {
        node: ends
        for node, ends in _subtrees_round_edges(species).items()
        if min(map(len, ends)) > 1
    }
    for gene in genes:
        present, clades = gene.below[0], set(gene.below)
        for node, ends in inner_edges.items():
            if all(sum(bool(subtree & present) for subtree in end) > 1 for end in ends):
                side = species.below[node] & present
                n_decisive[node] += 1
                n_concordant[node] += side in clades or present - side in clades
    return (100 * n_concordant / np.where(n_decisive > 0, n_decisive, np.nan))[1:]
