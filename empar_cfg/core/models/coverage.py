"""How many columns each edge rests on, going by the gaps and ambiguities alone."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Codes, Flags, Integers
from ..tree import Tree

#: With fewer columns than this, an edge is thin.
FEWEST_COLUMNS = 50


def _count(columns: Codes) -> int:
    return int(np.count_nonzero(np.unpackbits(columns)))


def informative_columns(tree: Tree, codes: Codes) -> Integers:
    """For each edge, the columns that tell it from its neighbours, at its poorer end.

    A column does so at an inner node if it has a plain base in the edge's direction and in two
    others, or in the only other. With fewer it shows only the sum of neighbouring edges.
    """
    inside = np.zeros((tree.n_nodes, -(-codes.shape[1] // 8)), np.uint8)  # a bit for each column
    inside[tree.leaves] = [np.packbits((row & (row - 1)) == 0) for row in codes]
    for node in reversed(tree.preorder[1:]):
        inside[tree.parent[node]] |= inside[node]
    outside, counts = np.zeros_like(inside), np.full(tree.n_nodes, codes.shape[1])
    for node in tree.inner_nodes:
        directions = {child: inside[child] for child in tree.children[node]}
        if node:
            directions[node] = outside[node]
        at_least = np.zeros((3, inside.shape[1]), np.uint8)  # one, two and three directions
        for known in directions.values():
            at_least[1:] |= at_least[:-1] & known
            at_least[0] |= known
        enough = at_least[min(len(directions), 3) - 1]
        for end, known in directions.items():
            counts[end] = min(counts[end], _count(enough & known))
            if end != node:
                outside[end] = at_least[1] | (at_least[0] & ~known)
    return counts[1:]


def enough_data(tree: Tree, codes: Codes, constant_sites: Sequence[int] | None) -> Flags:
    """Whether each edge rests on enough columns, whatever the model.

    The `constant_sites` left out of `codes` are taken to have as many gaps as the rest.
    """
    whole = 1 + sum(constant_sites or ()) / codes.shape[1]
    return np.asarray(whole * informative_columns(tree, codes) >= FEWEST_COLUMNS)
