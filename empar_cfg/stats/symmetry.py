"""The matched-pairs tests of symmetry, on the square table n of two sequences' states.

    symmetry (Bowker)   sum over i < j of (n[i,j] - n[j,i])^2 / (n[i,j] + n[j,i]), with a degree
                        of freedom for each term that has a count
    marginal (Stuart)   d' V^-1 d, where d is row sums less column sums for all states but one, and
                        V their covariance under symmetry; 3 degrees for DNA, and 19 for proteins
    internal            the difference of the two, in statistic and in degrees

Only columns in which both sequences have a plain state count. Two proteins seldom differ in every
amino acid, so their marginal test has a degree fewer for each group that no difference links to
the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes, Flags, Floats, Integers
from ..errors import with_article

TESTS = ("symmetry", "marginal", "internal")
# Counts are products of tiles of zeros and ones. Single precision is exact for these sums, in
# whatever order a machine adds them.
_TILE_ROWS, _TILE_SITES = 1024, 2048  # a taxon has a row for each state


@dataclass(frozen=True, eq=False)
class PairTests:
    """Each array leads with the pairs. A last axis of 3 follows TESTS."""

    pair: Integers  # (pairs, 2): rows of the codes
    compared: Integers  # columns with a state in both
    differences: Integers
    statistic: Floats  # (pairs, 3); NaN where there is no test
    degrees: Integers  # (pairs, 3); 0 there
    p_value: Floats  # (pairs, 3); NaN there
    reason: NDArray[np.object_]  # why a test is missing, or ""


@dataclass(frozen=True)
class SymmetryTests:
    """The tests of a block of columns, on its most divergent pair."""

    pair: tuple[int, int]
    compared: int
    differences: int
    p_symmetry: float
    p_marginal: float
    p_internal: float
    reason: str  # why a p-value is NaN, or ""


def _reasons(alphabet: Alphabet) -> NDArray[np.object_]:
    """Why a test may be missing, after an empty text for when none is."""
    few = "three pairs of bases" if alphabet is DNA else f"a few pairs of {alphabet.noun}s"
    reasons = [
        "",
        f"no test: no column has {with_article(alphabet.noun)} in both sequences",
        "no test: the sequences do not differ",
        "no marginal or internal test: the differences do not link all four bases",
        f"no internal test: only {few} differ, which leaves no degree of freedom",
    ]
    return np.array(reasons, object)


def _linked_to_later(both: Integers) -> Flags:
    """(pairs, states): whether a chain of differences links the state to any later one."""
    n_states = both.shape[1]
    reach = ((both > 0) | np.eye(n_states, dtype=bool)).astype(np.float32)
    for _ in range((n_states - 2).bit_length()):
        reach = np.minimum(reach @ reach, 1)
    return np.asarray(np.triu(reach, 1).any(axis=2))


def pair_tests(pair: Integers, tables: Integers, alphabet: Alphabet = DNA) -> PairTests:
    """`tables` is (pairs, states, states)."""
    identity = np.eye(alphabet.n_states, dtype=int)
    changes = tables * (1 - identity)
    both, excess = changes + changes.swapaxes(1, 2), changes - changes.swapaxes(1, 2)
    bowker = (excess**2 / np.maximum(both, 1)).sum(axis=(1, 2)) / 2
    n_terms = (both > 0).sum(axis=(1, 2)) // 2

    # V is the Laplacian of the graph of the changes, so it can be inverted without the last state
    # of each piece. DNA that is in several pieces has too few changes to be tested.
    is_free = _linked_to_later(both)
    n_free = is_free.sum(axis=1)
    linked = n_free >= (3 if alphabet is DNA else 1)
    laplacian = both.sum(axis=2)[:, :, None] * identity - both
    covariance = np.where(is_free[:, :, None] & is_free[:, None], laplacian, identity).astype(float)
    shift = (excess.sum(axis=2) * is_free)[:, :, None]
    stuart = (shift * np.linalg.solve(covariance, shift)).sum(axis=(1, 2))

    degrees = np.column_stack([n_terms, n_free * linked, (n_terms - n_free) * linked])
    statistic = np.column_stack([bowker, stuart, bowker - stuart]).clip(0)
    statistic[degrees == 0] = np.nan
    compared = tables.sum(axis=(1, 2))
    cause = np.select([compared == 0, n_terms == 0, ~linked, n_terms == n_free], [1, 2, 3, 4])
    p_value = chdtrc(np.maximum(degrees, 1), statistic)
    differences, reason = changes.sum(axis=(1, 2)), _reasons(alphabet)[cause]
    return PairTests(pair, compared, differences, statistic, degrees, p_value, reason)


def _tiles(n_taxa: int, alphabet: Alphabet) -> Iterator[tuple[slice, slice]]:
    """Blocks of taxa that between them hold every pair."""
    size = _TILE_ROWS // alphabet.n_states
    for first in range(0, n_taxa, size):
        for second in range(first, n_taxa, size):
            yield slice(first, first + size), slice(second, second + size)


def _indicators(
    left: Codes, right: Codes, alphabet: Alphabet
) -> Iterator[list[NDArray[np.float32]]]:
    """(taxa, states, sites) of both blocks, for each run of sites."""
    for start in range(0, left.shape[1], _TILE_SITES):
        runs = (codes[:, None, start : start + _TILE_SITES] for codes in (left, right))
        yield [(run == alphabet.plain[:, None]).astype(np.float32) for run in runs]


def _tables(left: Codes, right: Codes, alphabet: Alphabet) -> Integers:
    """(left, right, states, states)."""
    n = alphabet.n_states
    counts = np.zeros((n * len(left), n * len(right)))
    for a, b in _indicators(left, right, alphabet):
        counts += a.reshape(n * len(a), -1) @ b.reshape(n * len(b), -1).T
    return counts.reshape(len(left), n, len(right), n).swapaxes(1, 2).astype(np.int64)


def _divergence(left: Codes, right: Codes, alphabet: Alphabet) -> Floats:
    """(left, right): the share of differences, or -1 with nothing to compare."""
    compared, same = np.zeros((2, len(left), len(right)))
    for a, b in _indicators(left, right, alphabet):
        same += a.reshape(len(a), -1) @ b.reshape(len(b), -1).T
        compared += a.sum(axis=1) @ b.sum(axis=1).T
    return np.where(compared > 0, (compared - same) / np.maximum(compared, 1), -1.0)


def most_divergent_pair(codes: Codes, alphabet: Alphabet = DNA) -> tuple[int, int]:
    """The rows with the largest share of differences. Of tied pairs, the first in order."""
    best = []
    for rows, columns in _tiles(len(codes), alphabet):
        share = _divergence(codes[rows], codes[columns], alphabet)
        if rows == columns:
            share[np.tril_indices(len(share))] = -2
        i, j = divmod(int(share.argmax()), share.shape[1])
        best.append((-share[i, j], rows.start + i, columns.start + j))
    return min(best)[1:]


def symmetry_tests(codes: Codes, alphabet: Alphabet = DNA) -> SymmetryTests:
    """`codes` is (taxa, sites), with two taxa or more."""
    i, j = most_divergent_pair(codes, alphabet)
    found = pair_tests(np.array([[i, j]]), _tables(codes[[i]], codes[[j]], alphabet)[0], alphabet)
    symmetry, marginal, internal = found.p_value[0].tolist()
    counts = int(found.compared[0]), int(found.differences[0])
    return SymmetryTests((i, j), *counts, symmetry, marginal, internal, found.reason[0])


def all_pair_tests(codes: Codes, alphabet: Alphabet = DNA) -> PairTests:
    """Every pair of rows, in order. The tables are made a tile at a time, as all may not fit."""
    parts, taxa = [], np.arange(len(codes))
    for rows, columns in _tiles(len(codes), alphabet):
        first, second = np.nonzero(taxa[rows, None] < taxa[columns])
        tables = _tables(codes[rows], codes[columns], alphabet)[first, second]
        pairs = np.column_stack([rows.start + first, columns.start + second])
        parts.append(vars(pair_tests(pairs, tables, alphabet)))
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort(joined["pair"].T[::-1])
    return PairTests(**{name: values[order] for name, values in joined.items()})


def holm(p_values: Floats) -> Floats:
    """Holm's correction, which holds however the tests depend on each other. NaN is no test."""
    order = np.argsort(p_values, kind="stable")[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
