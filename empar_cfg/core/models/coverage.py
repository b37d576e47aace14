"""How many columns each edge rests on, going by the gaps and ambiguities alone."""

from collections.abc import Sequence

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Flags, Integers
from ..tree import Tree

#: With fewer columns than this, an edge is thin.
FEWEST_COLUMNS = 50


def informative_columns(tree: Tree, codes: Codes, alphabet: Alphabet = DNA) -> Integers:
    """For each edge, the columns that tell it from its neighbours, at its poorer end.

    A column does so at an inner node if it has a plain state in the edge's direction and in two
    others, or in the only other. With fewer it shows only the sum of neighbouring edges.
    """
    inside, outside = [0] * tree.n_nodes, [0] * tree.n_nodes  # a bit for each column
    for leaf, row in zip(tree.leaves, codes, strict=True):
        inside[leaf] = int.from_bytes(np.packbits(alphabet.is_plain(row)).tobytes())
    for node in reversed(tree.preorder):
        for child in tree.children[node]:
            inside[node] |= inside[child]
    counts = [codes.shape[1]] * tree.n_nodes
    for node in tree.inner_nodes:
        directions = {child: inside[child] for child in tree.children[node]}
        if node:
            directions[node] = outside[node]
        one = two = three = 0  # the columns that are known in at least so many directions
        for known in directions.values():
            one, two, three = one | known, two | (one & known), three | (two & known)
        enough = (one, two, three)[min(len(directions), 3) - 1]
        for end, known in directions.items():
            counts[end] = min(counts[end], (enough & known).bit_count())
            if end != node:
                outside[end] = two | (one ^ known)
    return np.array(counts[1:])


def enough_data(
    tree: Tree, codes: Codes, constant_sites: Sequence[int] | None, alphabet: Alphabet = DNA
) -> Flags:
    """Whether each edge rests on enough columns, whatever the model.

    The `constant_sites` left out of `codes` are taken to have as many gaps as the rest.
    """
    whole = 1 + sum(constant_sites or ()) / codes.shape[1]
    return np.asarray(whole * informative_columns(tree, codes, alphabet) >= FEWEST_COLUMNS)
