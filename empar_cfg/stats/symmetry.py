"""The matched-pairs tests of symmetry, on the 4x4 table n of two sequences' bases.

    symmetry (Bowker)   sum over i < j of (n[i,j] - n[j,i])^2 / (n[i,j] + n[j,i]), with a degree
                        of freedom for each term that has a count
    marginal (Stuart)   d' V^-1 d, on 3 degrees: d is row sums less column sums for three bases,
                        and V their covariance under symmetry
    internal            the difference of the two, in statistic and in degrees

Only columns in which both sequences have a plain base count.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from ..core.arrays import Codes, Floats, Integers

TESTS = ("symmetry", "marginal", "internal")
_REASONS = np.array(
    [
        "",
        "no test: no column has a base in both sequences",
        "no test: the sequences do not differ",
        "no marginal or internal test: the differences do not link all four bases",
        "no internal test: only three pairs of bases differ, which leaves no degree of freedom",
    ],
    object,
)
_BASES = np.array([1, 2, 4, 8], np.uint8)
# Counts are products of tiles of zeros and ones. Single precision is exact for these sums, in
# whatever order a machine adds them.
_TILE_TAXA, _TILE_SITES = 256, 2048


@dataclass(frozen=True, eq=False)
class PairTests:
    """Each array leads with the pairs. A last axis of 3 follows TESTS."""

    pair: Integers  # (pairs, 2): rows of the codes
    compared: Integers  # columns with a base in both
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


def pair_tests(pair: Integers, tables: Integers) -> PairTests:
    """`tables` is (pairs, 4, 4)."""
    changes = tables * (1 - np.eye(4, dtype=int))
    both, excess = changes + changes.swapaxes(1, 2), changes - changes.swapaxes(1, 2)
    bowker = (excess**2 / np.maximum(both, 1)).sum(axis=(1, 2)) / 2
    n_terms = (both > 0).sum(axis=(1, 2)) // 2

    # V is a Laplacian, so it is singular just when the graph of the changes is in pieces.
    steps = (both > 0) | np.eye(4, dtype=bool)
    linked = (steps[:, :1] @ steps @ steps).all(axis=(1, 2))
    covariance = (both.sum(axis=2)[:, :, None] * np.eye(4) - both)[linked, :3, :3]
    shift = excess.sum(axis=2)[linked, :3, None]
    stuart = np.zeros(len(tables))
    stuart[linked] = (shift * np.linalg.solve(covariance, shift)).sum(axis=(1, 2))

    degrees = np.column_stack([n_terms, 3 * linked, (n_terms - 3) * linked])
    statistic = np.column_stack([bowker, stuart, bowker - stuart]).clip(0)
    statistic[degrees == 0] = np.nan
    compared = tables.sum(axis=(1, 2))
    reason = np.select([compared == 0, n_terms == 0, ~linked, n_terms == 3], [1, 2, 3, 4])
    p_value = chdtrc(np.maximum(degrees, 1), statistic)
    differences = changes.sum(axis=(1, 2))
    return PairTests(pair, compared, differences, statistic, degrees, p_value, _REASONS[reason])


def _tiles(n_taxa: int) -> Iterator[tuple[slice, slice]]:
    """Blocks of rows that between them hold every pair."""
    for first in range(0, n_taxa, _TILE_TAXA):
        for second in range(first, n_taxa, _TILE_TAXA):
            yield slice(first, first + _TILE_TAXA), slice(second, second + _TILE_TAXA)


def _indicators(codes: Codes) -> Iterator[NDArray[np.float32]]:
    """(taxa, 4, sites), for each run of sites."""
    for start in range(0, codes.shape[1], _TILE_SITES):
        yield (codes[:, None, start : start + _TILE_SITES] == _BASES[:, None]).astype(np.float32)


def _tables(left: Codes, right: Codes) -> Integers:
    """(left, right, 4, 4)."""
    counts = np.zeros((4 * len(left), 4 * len(right)))
    for a, b in zip(_indicators(left), _indicators(right), strict=True):
        counts += a.reshape(4 * len(a), -1) @ b.reshape(4 * len(b), -1).T
    return counts.reshape(len(left), 4, len(right), 4).swapaxes(1, 2).astype(np.int64)


def _divergence(left: Codes, right: Codes) -> Floats:
    """(left, right): the share of differences, or -1 with nothing to compare."""
    compared, same = np.zeros((2, len(left), len(right)))
    for a, b in zip(_indicators(left), _indicators(right), strict=True):
        same += a.reshape(len(a), -1) @ b.reshape(len(b), -1).T
        compared += a.sum(axis=1) @ b.sum(axis=1).T
    return np.where(compared > 0, (compared - same) / np.maximum(compared, 1), -1.0)


def most_divergent_pair(codes: Codes) -> tuple[int, int]:
    """The rows with the largest share of differences. Of tied pairs, the first in order."""
    best = []
    for rows, columns in _tiles(len(codes)):
        share = _divergence(codes[rows], codes[columns])
        if rows == columns:
            share[np.tril_indices(len(share))] = -2
        i, j = divmod(int(share.argmax()), share.shape[1])
        best.append((-share[i, j], rows.start + i, columns.start + j))
    return min(best)[1:]


def symmetry_tests(codes: Codes) -> SymmetryTests:
    """`codes` is (taxa, sites), with two taxa or more."""
    i, j = most_divergent_pair(codes)
    found = pair_tests(np.array([[i, j]]), _tables(codes[[i]], codes[[j]])[0])
    symmetry, marginal, internal = found.p_value[0].tolist()
    counts = int(found.compared[0]), int(found.differences[0])
    return SymmetryTests((i, j), *counts, symmetry, marginal, internal, found.reason[0])


def all_pair_tests(codes: Codes) -> PairTests:
    """Every pair of rows, in order."""
    tables = np.zeros((len(codes), len(codes), 4, 4), np.int32)
    for rows, columns in _tiles(len(codes)):
        tables[rows, columns] = _tables(codes[rows], codes[columns])
    first, second = np.triu_indices(len(codes), 1)
    return pair_tests(np.column_stack([first, second]), tables[first, second].astype(np.int64))


def holm(p_values: Floats) -> Floats:
    """Holm's correction, which holds however the tests depend on each other. NaN is no test."""
    order = np.argsort(p_values, kind="stable")[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
