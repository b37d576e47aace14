"""Try long branches in far places, where the usual SPRs never take them.

Long branches that have drifted alike attract one another. One of them then has two good places, by
the others and by its true sister, with a deep valley in between. So a subtree on a long edge is
scanned over the whole tree, and the other peaks get a local refit. That understates a far move by
tens of log units, so the best get exact fits. Those that lose are rivals for the support.
"""

import numpy as np

from .. import tuning
from ..arrays import Integers
from ..fitting.fit import Fit
from ..tree import clades
from .local_search import LocalSearch, spr_keys
from .moves import Move, moved
from .rooting import rooted_like, rooted_on
from .spr import score_far_sprs


def _on_long_edges(fit: Fit) -> Integers:
    """The nodes that can be pruned, and whose edges are longer than the mean."""
    is_long = fit.lengths > fit.lengths.mean()
    return np.array([node for node in spr_keys(fit.data.tree) if is_long[node - 1]], np.int64)


def _beside_root(local: LocalSearch, fit: Fit) -> list[tuple[Fit, Integers]]:
    """If the root is free and on a long edge: the fit with the root moved one edge on, and the
    smaller subtree that it had, which can now be pruned.
    """
    tree = fit.data.tree
    if local.root_taxon or fit.lengths[:2].sum() <= fit.lengths.mean():
        return []
    sizes = np.ones(tree.n_nodes)
    for node in range(tree.n_edges, 2, -1):
        sizes[tree.parent[node]] += sizes[node]
    smaller, larger = (1, 2) if sizes[1] <= sizes[2] else (2, 1)
    if not tree.children[larger]:
        return []
    turned = rooted_on(tree, max(tree.children[larger], key=lambda node: sizes[node]))
    subtree = clades(turned).index(clades(tree)[smaller])
    return [(local.carried(fit, turned), np.array([subtree]))]


def far_fits(local: LocalSearch, fit: Fit) -> list[Fit]:
    """The exact fits of the far moves that come closest. One that is clearly worse is left out."""
    n_sites, close = fit.data.counts.sum(), list[tuple[float, float, Fit, Move]]()
    understated = tuning.FAR_MOVE_UNDERSTATED * n_sites
    for start, subtrees in [(fit, _on_long_edges(fit)), *_beside_root(local, fit)]:
        around, least = local.around(start), -tuning.FAR_LOSS - 3 * understated
        for move in score_far_sprs(around, subtrees, least=least):
            error = float(np.sqrt(around.weights @ np.log(move.ratios) ** 2)) + 1e-9
            errors_behind = -(move.gain + understated) / error
            if errors_behind < tuning.CLOSE_RIVAL_ERRORS and local.admits(start.data.tree, [move]):
                close.append((round(errors_behind, 2), error, start, move))
    fits = []
    for _, error, start, move in sorted(close, key=lambda each: each[0])[: tuning.FAR_TRIES]:
        least = fit.value - tuning.CLOSE_RIVAL_ERRORS * error
        other = local.fit(*moved(start, [move]), rival=least)
        if start is not fit and start.value < other.value < fit.value:
            # The move gains, and only the root's shift has cost. So the root follows its subtree.
            rooted_back = local.carried(fit, rooted_like(other.data.tree, fit.data.tree))
            other = max(other, rooted_back, key=lambda each: each.value)
        if other.value > least:
            fits.append(other)
        if other.value > fit.value + local.least_gain:
            break  # the other moves are better tried from there
    return fits
