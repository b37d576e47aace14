"""Support: how often a split survives when the sites' log-likelihoods are resampled (RELL).

In a replicate the tree must beat each nearby tree that lacks the split, and of the local optima
that the search visited, the best must have the split. A tie counts against it. So does a terrace:
a rival stands for all the trees that missing data make equal to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers, Singles
from ..fitting.fit import Fit
from ..likelihood.data import Data
from ..tree import Tree
from .local_search import nni_keys, spr_keys
from .moves import moved_tree
from .nni import score_nnis
from .spr import score_sprs
from .terraces import Terraces
from .tree_search import TreeSearch, Visit

_STREAM = 2**36  # keeps these random numbers apart from all others
_CELLS = 2**22  # of resampled weights at a time


@dataclass(frozen=True, eq=False)
class _Rival:
    """Another tree, against the best one."""

    #: Each pattern's log-likelihood less the best tree's, padded as `Packing.packed` does.
    logs: Singles
    gain: float  # its penalised log-likelihood, less the best tree's
    lacks: set[int]  # splits of the best tree


def _visited(search: TreeSearch, visit: Visit) -> _Rival:
    """A local optimum as a rival."""
    best, packing = search.best, search.local.workspace.packing
    logs = packing.packed(visit.pattern_logs - best.pattern_logs)
    return _Rival(logs, visit.value - best.value, set(best.data.tree.splits) - visit.splits)


def _nearby(search: TreeSearch) -> Iterator[tuple[_Rival, Callable[[], Tree]]]:
    """Both NNIs of each edge and the best SPR of each subtree, each with what makes its tree."""
    best, local, tree = search.best, search.local, search.best.data.tree
    around, splits = local.around(best, tuning.FEWEST_SITES_FOR_SUPPORT), set(tree.splits)
    far = tuning.FAR_LOSS
    for move in score_nnis(around, np.array(list(nni_keys(tree)), np.int64), wanted=-far):
        if local.admits(tree, [move]):
            edge = move.subject - 1  # edge e is above node e + 1
            rival = _Rival(np.log(move.ratios), move.gain, {tree.splits[edge]})
            yield rival, partial(lambda own: moved_tree(tree, [own])[0], move)
    for move in score_sprs(around, np.array(list(spr_keys(tree))), least=-far, wanted=-far / 2):
        other = moved_tree(tree, [move])[0]
        if local.constraint.admits(other):
            rival = _Rival(np.log(move.ratios), move.gain, splits.difference(other.splits))
            yield rival, partial(lambda own: own, other)
    for other in local.nnis_at_root(tree):
        fit = local.carried(best, other)
        visit = Visit(frozenset(other.splits), fit.pattern_logs, fit.value)
        yield _visited(search, visit), partial(lambda own: own, other)


def weights_by_loci(
    data: Data, locus_of_column: Integers
) -> Callable[[np.random.Generator], Floats]:
    """A function that draws the patterns' weights: loci, then columns within each (Seo 2008)."""
    by_locus = data.patterns.of_site[np.argsort(locus_of_column, kind="stable")]
    sizes = np.bincount(locus_of_column)
    starts = sizes.cumsum() - sizes

    def draw(random: np.random.Generator) -> Floats:
        loci = random.integers(len(sizes), size=len(sizes))
        loci = np.repeat(loci, sizes[loci])
        columns = starts[loci] + (random.random(len(loci)) * sizes[loci]).astype(int)
        return np.bincount(by_locus[columns], minlength=len(data.patterns.weights)).astype(float)

    return draw


def _empty_splits(fit: Fit) -> set[int]:
    """Those whose edge has no length. The two edges at the root are one."""
    is_empty = fit.at_boundary[0, fit.tree_model.lengths].all(axis=1)
    is_empty[:2] = is_empty[:2].all()
    return {split for split, empty in zip(fit.data.tree.splits, is_empty, strict=True) if empty}


def open_splits(search: TreeSearch) -> set[int]:
    """The splits of the best tree that the pattern of missing data leaves open."""
    tree, random = search.best.data.tree, np.random.default_rng([search.effort.seed, _STREAM + 1])
    patience = tuning.TERRACE_PATIENCE + len(tree.taxa)
    return Terraces(search.best.data).open_splits(tree, random, patience)


def _rivals(search: TreeSearch) -> list[_Rival]:
    """The nearby trees. One that is close also lacks whatever is open on its own terrace."""
    data, random = search.best.data, np.random.default_rng([search.effort.seed, _STREAM + 2])
    terraces, weights = Terraces(data), search.local.workspace.packing.packed(data.patterns.weights)
    rivals = []
    for rival, make_tree in _nearby(search):
        error = np.sqrt(weights @ rival.logs**2)
        if terraces.are_possible and -rival.gain < tuning.CLOSE_RIVAL_ERRORS * error:
            also_lacks = terraces.open_splits(make_tree(), random, tuning.RIVAL_TERRACE_PATIENCE)
            rival.lacks.update(also_lacks.intersection(data.tree.splits))
        rivals.append(rival)
    return rivals


def support(
    search: TreeSearch, replicates: int, locus_of_column: Integers | None = None
) -> dict[int, float]:
    """Support from 0 to 100, by split. With `locus_of_column`, loci are resampled too."""
    data, packing, nearby = search.best.data, search.local.workspace.packing, _rivals(search)
    visits = [_visited(search, visit) for visit in search.visits.values()]
    logs = np.array([rival.logs for rival in nearby + visits])
    gains = np.array([rival.gain for rival in nearby + visits])
    lacking: dict[int, list[int]] = {}
    for number, rival in enumerate(nearby):
        for split in rival.lacks:
            lacking.setdefault(split, []).append(number)
    visit_lacks = {split: np.array([split in each.lacks for each in visits]) for split in lacking}

    draw = (
        data.resampled_weights
        if locus_of_column is None
        else weights_by_loci(data, locus_of_column)
    )
    random = np.random.default_rng([search.effort.seed, _STREAM])
    wins, n_at_once = dict.fromkeys(lacking, 0), _CELLS // logs.shape[1] + 1
    for done in range(0, replicates if lacking else 0, n_at_once):
        search.local.workers.check()
        n_now = min(n_at_once, replicates - done)
        # The drawn weights less the observed ones. Adding `gains` then keeps the penalty as it was.
        excess = np.array(
            [packing.packed(draw(random) - data.patterns.weights) for _ in range(n_now)]
        )
        values = excess @ logs.T + gains
        visited = values[:, len(nearby) :]
        for split, rivals in lacking.items():
            lacks = visit_lacks[split]
            among_optima = visited[:, ~lacks].max(axis=1) - visited[:, lacks].max(
                axis=1, initial=-np.inf
            )
            among_nearby = -values[:, rivals].max(axis=1)
            wins[split] += int((np.minimum(among_optima, among_nearby) > tuning.SUPPORT_TIE).sum())
    empty = _empty_splits(search.best)
    return {
        split: 0.0 if split in empty else 100 * count / replicates for split, count in wins.items()
    }
