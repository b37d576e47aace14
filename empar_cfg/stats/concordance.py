"""Gene and site concordance factors (Minh, Hahn and Lanfear 2020), as IQ-TREE defines them.

Four subtrees meet at an inner edge of the species tree, A and B at its lower end and C and D at its
upper, each pair in the order in which the tree is written. A gene tree is decisive for the edge if
it has a taxon from each. The concordance factor, gCF, is the percentage of the decisive gene trees
that have the split AB|CD, and the discordance factors are those that have AC|BD and AD|BC.

A site is decisive for a quartet, with one taxon from each subtree, if two of the four have one
state and the other two another. The site concordance factor, sCF, is the percentage of those sites
that pair A with B, averaged over the quartets.

A set of taxa is an integer here, with one bit for each taxon.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..core.alphabet import Alphabet
from ..core.arrays import Codes, Floats, Integers
from ..core.tree import Tree

#: An edge with more quartets gets so many, drawn at random. That leaves an error of under a point.
_MOST_QUARTETS = 1000
_STREAM = 2**39  # keeps these random numbers apart from all others
_SITES_AT_A_TIME = 2**13
_BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)

#: The subtrees that meet at the lower end of an edge, and those at its upper end.
_Ends = tuple[list[int], list[int]]


def taxa_below(tree: Tree, taxa: Sequence[str]) -> list[int]:
    """The set of taxa under each node. A taxon's bit is its place in `taxa`."""
    bits = {name: 1 << place for place, name in enumerate(taxa)}
    below = [0] * tree.n_nodes
    for node in reversed(range(tree.n_nodes)):
        children = tree.children[node]
        below[node] = sum(below[child] for child in children) or bits[tree.names[node]]
    return below


def _inner_edges(species: Tree) -> dict[int, _Ends]:
    """The ends of each inner edge, by its number.

    The two edges at a root with two children are one edge of the unrooted tree.
    """
    children, below = species.children, taxa_below(species, species.taxa)
    found = {}
    for parent, own in enumerate(children):
        for node in own:
            others = [other for other in own if other != node]
            if parent == 0 and len(others) == 1:
                others = list(children[others[0]])
            upper = [below[other] for other in others]
            if parent != 0:
                upper.append(below[0] - below[parent])
            found[node - 1] = [below[child] for child in children[node]], upper
    return {edge: ends for edge, ends in found.items() if min(map(len, ends)) > 1}


@dataclass(frozen=True, eq=False)
class GeneFactors:
    """Each is (edges,). A percentage is NaN on a leaf's edge, and with no decisive gene tree."""

    concordance: Floats
    discordance_1: Floats  # NaN also beside a polytomy, which has more than two rival splits
    discordance_2: Floats
    decisive: Floats  # the number of decisive gene trees; NaN on a leaf's edge


def gene_factors(species: Tree, genes: Sequence[Tree]) -> GeneFactors:
    """The factors of each edge.

    At a polytomy, a decisive gene tree has taxa from at least two of the subtrees at each end.
    """
    inner_edges = _inner_edges(species)
    sides = {}  # of the edge's own split, and of its two rivals
    for edge, (lower, upper) in inner_edges.items():
        has_two_rivals = len(lower) == len(upper) == 2
        sides[edge] = [sum(lower), *(lower[0] + other for other in upper if has_two_rivals)]
    n_decisive = np.full(species.n_edges, np.nan)
    n_with_split = np.full((species.n_edges, 3), np.nan)
    for edge, own in sides.items():
        n_decisive[edge], n_with_split[edge, : len(own)] = 0, 0
    for gene in genes:
        of_gene = taxa_below(gene, species.taxa)
        present, clades = of_gene[0], set(of_gene)
        for edge, ends in inner_edges.items():
            if all(sum(bool(subtree & present) for subtree in end) > 1 for end in ends):
                n_decisive[edge] += 1
                for place, side in enumerate(sides[edge]):
                    if present & side in clades or present & ~side in clades:
                        n_with_split[edge, place] += 1
    own_split, first, second = 100 * n_with_split.T / np.where(n_decisive > 0, n_decisive, np.nan)
    return GeneFactors(own_split, first, second, n_decisive)


def _quartets(ends: _Ends, random: np.random.Generator) -> Integers:
    """(quartets, 4): two taxa from different subtrees at the lower end, and two at the upper."""
    lower, upper = (
        [[row for row in range(subtree.bit_length()) if subtree >> row & 1] for subtree in end]
        for end in ends
    )
    if len(lower) == len(upper) == 2 and math.prod(map(len, lower + upper)) <= _MOST_QUARTETS:
        return np.array(list(product(*lower, *upper)))

    def pairs(subtrees: list[list[int]]) -> Integers:
        rows, sizes = np.concatenate(subtrees), np.array(list(map(len, subtrees)))
        first = random.integers(len(sizes), size=_MOST_QUARTETS)
        second = (first + random.integers(1, len(sizes), size=_MOST_QUARTETS)) % len(sizes)
        chosen = np.column_stack([first, second])
        return np.asarray(rows[(sizes.cumsum() - sizes)[chosen] + random.integers(sizes[chosen])])

    return np.hstack([pairs(lower), pairs(upper)])


def informative_columns(codes: Codes, alphabet: Alphabet) -> np.ndarray:
    """(sites,): which columns of (taxa, sites) have two plain states, each in two taxa or more."""
    is_shared = [np.count_nonzero(codes == code, axis=0) > 1 for code in alphabet.plain]
    return np.asarray(np.sum(is_shared, axis=0) > 1)


def _bit_planes(codes: Codes, alphabet: Alphabet) -> Codes:
    """(taxa, 1 + bits, bytes), with eight sites in a byte: whether a taxon has a plain state, and
    then each binary digit of that state's number.
    """
    number_of = np.zeros(alphabet.unknown + 1, np.uint8)
    number_of[alphabet.plain] = np.arange(alphabet.n_states)
    states, n_digits = number_of[codes], (alphabet.n_states - 1).bit_length()
    planes = [alphabet.is_plain(codes), *(states >> digit & 1 == 1 for digit in range(n_digits))]
    return np.stack([np.packbits(plane, axis=1) for plane in planes], axis=1)


def _site_counts(planes: Codes, quartets: Integers) -> Integers:
    """(2, quartets): the sites that pair the first two taxa, and all the decisive sites."""
    a, b, c, d = (planes[rows] for rows in quartets.T)

    def same(one: Codes, other: Codes) -> Codes:
        return np.asarray(~np.bitwise_or.reduce(one[:, 1:] ^ other[:, 1:], axis=1))

    known, a_is_b = a[:, 0] & b[:, 0] & c[:, 0] & d[:, 0], same(a, b)
    a_is_c = same(a, c)
    concordant = known & a_is_b & same(c, d) & ~a_is_c
    discordant = known & ~a_is_b & ((a_is_c & same(b, d)) | (same(a, d) & same(b, c)))
    return np.asarray(_BITS_IN_BYTE[[concordant, concordant | discordant]].sum(axis=2, dtype=int))


def site_concordance(species: Tree, codes: Codes, alphabet: Alphabet, seed: int) -> Floats:
    """(edges,): the sCF, from `codes` (taxa, sites) in the order of the tree's leaves.

    A quartet with no decisive site is left out. NaN on a leaf's edge, and where all are left out.
    """
    codes = codes[:, informative_columns(codes, alphabet)]
    blocks = [
        _bit_planes(codes[:, start : start + _SITES_AT_A_TIME], alphabet)
        for start in range(0, codes.shape[1], _SITES_AT_A_TIME)
    ]
    random, by_split = np.random.default_rng([seed, _STREAM]), dict[int, float]()
    for edge, ends in _inner_edges(species).items():
        quartets = _quartets(ends, random)
        counts = np.zeros((2, len(quartets)), int)
        for planes in blocks:
            counts += _site_counts(planes, quartets)
        n_concordant, n_decisive = counts[:, counts[1] > 0]
        if len(n_decisive):
            by_split[species.splits[edge]] = 100 * np.mean(n_concordant / n_decisive)
    return np.array([by_split.get(split, np.nan) for split in species.splits])
