"""Starting trees, by neighbour joining."""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..likelihood.patterns import Patterns
from ..tree import Tree, build_tree
from .constraint import Constraint

_CELLS = 2**22  # of the alignment at a time
_FARTHEST = 5.0  # substitutions per site: past this, all distances are alike
_PSEUDOCOUNT = 0.5  # added to each kind of match, so that a missing state leaves a determinant
_LEAST_UNSATURATED = 0.1  # keeps finite the distance of taxa that differ as much as by chance


def pair_tables(patterns: Patterns) -> Floats:
    """(taxa, taxa, states, states): the sites at which two taxa have each pair of plain states."""
    codes, plain = patterns.codes, patterns.alphabet.plain
    n_rows, step = len(codes) * len(plain), _CELLS // len(codes) + 1
    tables = np.zeros((n_rows, n_rows))
    for start in range(0, codes.shape[1], step):
        marks = codes[:, None, start : start + step] == plain[:, None]
        marks = marks.reshape(n_rows, -1).astype(np.float32)
        tables += (marks * patterns.weights[start : start + step].astype(np.float32)) @ marks.T
    return tables.reshape(len(codes), len(plain), len(codes), len(plain)).swapaxes(1, 2)


def _completed(distances: Floats, tables: Floats) -> Floats:
    """The distances, with taxa that share no site as far apart as the way through others is."""
    unknown = tables.sum(axis=(2, 3)) == 0
    distances = np.where(unknown, _FARTHEST, np.minimum(distances, _FARTHEST))
    for via in range(len(distances) if unknown.any() else 0):
        around = distances[:, via, None] + distances[via]
        np.minimum(distances, around, out=distances, where=unknown)
    return distances


def paralinear(tables: Floats) -> Floats:
    """(taxa, taxa): Lake's (1994) distance, which adds up along a tree despite drift."""
    n_states = tables.shape[-1]
    padded = tables + _PSEUDOCOUNT * np.eye(n_states)
    margins = np.log(padded.sum(axis=2) * padded.sum(axis=3)).sum(axis=2) / 2
    logs = np.log(np.maximum(np.linalg.det(padded), 1e-300))
    return _completed((margins - logs) / n_states, tables)


def mismatch(tables: Floats) -> Floats:
    """(taxa, taxa): Jukes and Cantor's distance with a gamma shape of 1, which is less noisy."""
    differ = 1 - np.einsum("abii->ab", tables) / np.maximum(tables.sum(axis=(2, 3)), 1e-300)
    by_chance = 1 - 1 / tables.shape[-1]
    return _completed(differ / np.maximum(1 - differ / by_chance, _LEAST_UNSATURATED), tables)


def _closest_pair(scores: Floats, admits: Callable[[int, int], bool]) -> tuple[int, int]:
    """The row and column of the least score that `admits` allows."""
    while True:
        i, j = sorted(divmod(int(scores.argmin()), len(scores)))
        if admits(i, j):
            return i, j
        scores[i, j] = scores[j, i] = np.inf


def neighbour_joining(distances: Floats, taxa: list[str], constraint: Constraint) -> Tree:
    """The neighbour-joining tree (Saitou and Nei 1987), rooted on the last edge to be made.

    Two clusters are joined only if the constraint admits the clade that they make.
    """
    d = np.round(distances, 9)  # so that last digits break no tie
    np.fill_diagonal(d, 0)
    nodes, children = list(range(len(taxa))), [list[int]() for _ in taxa]
    constrained = [constraint.taxa & {taxon} for taxon in taxa]  # by node: those of its taxa

    def admits(i: int, j: int) -> bool:
        return constraint.admits_clade(constrained[nodes[i]] | constrained[nodes[j]])

    for n in range(len(taxa), 1, -1):
        d, totals = d[:n, :n], d[:n, :n].sum(axis=1)
        scores = (n - 2) * d - totals - totals[:, None]
        np.fill_diagonal(scores, np.inf)
        i, j = _closest_pair(scores, admits)
        # The new cluster takes row i, and the last row moves into the gap at j.
        d[i] = d[:, i] = (d[i] + d[j] - d[i, j]) / 2
        d[j] = d[:, j] = d[n - 1].copy()
        d[i, i] = d[j, j] = 0
        children.append([nodes[i], nodes[j]])
        constrained.append(constrained[nodes[i]] | constrained[nodes[j]])
        nodes[i] = len(children) - 1
        nodes[j] = nodes[n - 1]
    return build_tree(children, [*taxa, *[""] * (len(taxa) - 1)], len(children) - 1)[0]
