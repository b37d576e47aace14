"""How many columns each edge rests on, going by the gaps and ambiguities alone."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Flags, Integers
from ..tree import Tree

#: With fewer columns than this, an edge is thin.
FEWEST_COLUMNS = 50


def _known_columns(tree: Tree, is_known: Iterable[Flags]) -> tuple[Integers, Integers]:
    """Count for each edge the columns that span it, and those that tell it from its neighbours.

    `is_known` marks each taxon's columns. A column spans an edge if it is known on both sides. It
    tells the edge apart at an inner node if it is known in the edge's direction and in two others,
    or in the only other. With fewer it shows only the sum of neighbouring edges, as at a node of
    degree 2. The count is that of the edge's poorer end.
    """
    inside, outside = [0] * tree.n_nodes, [0] * tree.n_nodes  # a bit for each column
    for leaf, row in zip(tree.leaves, is_known, strict=True):
        inside[leaf] = int.from_bytes(np.packbits(row).tobytes())
    for node in reversed(tree.preorder):
        for child in tree.children[node]:
            inside[node] |= inside[child]
    counts = [inside[0].bit_count()] * tree.n_nodes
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
    spanning = [(below & above).bit_count() for below, above in zip(inside, outside, strict=True)]
    return np.array(spanning[1:]), np.array(counts[1:])


def informative_columns(tree: Tree, codes: Codes, alphabet: Alphabet = DNA) -> Integers:
    """For each edge, the columns whose plain states tell it from its neighbours."""
    return _known_columns(tree, map(alphabet.is_plain, codes))[1]


def edges_with_data(tree: Tree, codes: Codes, alphabet: Alphabet = DNA) -> tuple[Flags, Flags]:
    """Which edges any column spans, and which any tells from their neighbours, but for gaps."""
    spanning, telling = _known_columns(tree, (row != alphabet.unknown for row in codes))
    return spanning > 0, telling > 0


def enough_data(
    tree: Tree, codes: Codes, constant_sites: Sequence[int] | None, alphabet: Alphabet = DNA
) -> Flags:
    """Whether each edge rests on enough columns, whatever the model.

    The `constant_sites` left out of `codes` are taken to have as many gaps as the rest.
    """
    whole = 1 + sum(constant_sites or ()) / codes.shape[1]
    return np.asarray(whole * informative_columns(tree, codes, alphabet) >= FEWEST_COLUMNS)
