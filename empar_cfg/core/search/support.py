"""Support: how often an edge survives when the sites' log-likelihoods are resampled.

In a replicate the tree must beat each nearby tree that lacks the edge, and of the local optima
that the search visited, the best must have the edge. A tie counts against it.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..arrays import Floats, Singles
from .climbing import CUTOFF
from .moves import moved
from .rooting import splits
from .search import Search, Visit

_STREAM = 2**36
_TIE = 0.05  # log units: nearer than the fits are converged
_FAR = 30.0  # a move that loses this much is fitted no further
_CELLS = 2**22  # of resampled weights at a time


def _packed(search: Search, visit: Visit) -> tuple[Singles, float]:
    """Its patterns' log-likelihoods and its value, less those of the best tree."""
    best, by_pattern = search.best, []
    for part, columns in zip(best.data.parts, best.data.columns, strict=True):
        by_pattern.append(np.empty(len(part.weights)))
        by_pattern[-1][part.of_site] = (visit.logs - best.logs)[columns]
    return search.climber.partials.packed(by_pattern), visit.value - best.value


def _nearby(search: Search) -> Iterator[tuple[Singles, float, set[int]]]:
    """As `_packed`, and the splits that each lacks."""
    best, climber = search.best, search.climber
    own, around = splits(best.data.tree), climber.around(best)
    inner = around.movable[around.tree.children[around.movable, 0] >= 0]
    for move in around.interchanges(inner, -_FAR):
        yield np.log(move.ratios), move.gain, {own[move.subject - 1]}
    for move in around.regrafts(around.movable, CUTOFF, -_FAR, -_FAR / 2):
        yield np.log(move.ratios), move.gain, set(own).difference(splits(moved(best, [move])[0]))
    for tree in climber.across_root(best):
        fit = climber.carried(best, tree)
        yield *_packed(search, Visit(frozenset(), fit.logs, fit.value)), {own[0]}


def support(search: Search, replicates: int) -> dict[int, float]:
    """From 0 to 100, for the split of each inner edge."""
    best, partials = search.best, search.climber.partials
    nearby, visits = list(_nearby(search)), list(search.visits.values())
    if not nearby:
        return {}
    rows = list(chain(nearby, (_packed(search, visit) for visit in visits)))
    logs, gains = np.array([row[0] for row in rows]), np.array([row[1] for row in rows])
    rivals: dict[int, list[int]] = {}
    for number, (_, _, lost) in enumerate(nearby):
        for split in lost:
            rivals.setdefault(split, []).append(number)
    has = {split: np.array([split in visit.splits for visit in visits]) for split in rivals}
    random, parts = np.random.default_rng([search.effort.seed, _STREAM]), best.data.parts
    wins, step = dict.fromkeys(rivals, 0), _CELLS // logs.shape[1] + 1

    def excess() -> Singles:
        drawn = best.data.resampled(random).parts
        return partials.packed([a.weights - b.weights for a, b in zip(drawn, parts, strict=True)])

    for done in range(0, replicates, step):
        search.climber.workers.check()
        totals: Floats = (
            np.array([excess() for _ in range(min(step, replicates - done))]) @ logs.T + gains
        )
        visited = totals[:, len(nearby) :]
        for split, own in rivals.items():
            lead = visited[:, has[split]].max(axis=1) - visited[:, ~has[split]].max(
                axis=1, initial=-np.inf
            )
            wins[split] += int((np.minimum(lead, -totals[:, own].max(axis=1)) > _TIE).sum())
    lengths, empty = splits(best.data.tree), best.at_boundary[0, best.lineages.lengths].all(axis=1)
    empty[:2] = empty[:2].all()
    none = {split for split, is_empty in zip(lengths, empty, strict=True) if is_empty}
    return {split: 100 * count / replicates * (split not in none) for split, count in wins.items()}
