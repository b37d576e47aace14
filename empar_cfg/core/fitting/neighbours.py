"""For each edge of a fitted tree, the few edges that are nearest to it.

Estimates on far edges are nearly independent, so vecchia.py needs the information only within
these sets. An edge is earlier than another if its number is lower: it is nearer to the root, or
further left.
"""

import heapq
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Integers
from ..models.lengths import branch_lengths
from ..tree import Tree
from .fit import Fit


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Each edge's set: some later edges, some earlier ones, and last the edge itself."""

    edges: Integers  # (edges, set): the edge itself fills the places of any that are missing
    present: Flags  # (edges, set): False in those places
    n_later: int  # the places that are for later edges
    pairs: Integers  # (pairs, 2): every two edges that share a set, the earlier first
    pair_of: Integers  # (edges, set, set): the row of `pairs` for any two places of a set


def _nearest_earlier(tree: Tree, lengths: list[float], count: int) -> Integers:
    """(edges, count): the nearest earlier edges, by Dijkstra's walk; -1 where there are no more."""
    nearest, parent = np.full((tree.n_edges, count), -1), tree.parent.tolist()
    for own in range(1, tree.n_nodes):  # an edge goes by the node below it
        found, waiting, seen = list[int](), [(0.0, parent[own])], {own}
        while waiting and len(found) < count:
            distance, node = heapq.heappop(waiting)
            children = tree.children[node] or [own]
            earlier_children = range(children[0], min(children[-1] + 1, own))[-count:]
            for edge in [node, *reversed(earlier_children)]:
                if edge > 0 and edge not in seen:
                    seen.add(edge)
                    found.append(edge - 1)
                    far_end = parent[node] if edge == node else edge
                    heapq.heappush(waiting, (distance + lengths[edge - 1], far_end))
        nearest[own - 1, : len(found[:count])] = found[:count]
    return nearest


def _nearest_later(earlier: Integers, count: int) -> Integers:
    """(edges, count): the later edges in whose row of `earlier` an edge comes soonest, or -1."""
    nearest, n_found = np.full((len(earlier), count), -1), [0] * len(earlier)
    for equally_soon in earlier.T.tolist():
        for later, edge in enumerate(equally_soon):
            if edge >= 0 and n_found[edge] < count:
                nearest[edge, n_found[edge]] = later
                n_found[edge] += 1
    return nearest


def nearest_edges(fit: Fit, *, n_earlier: int, n_later: int = 0) -> Neighbours:
    """The sets of up to so many earlier and later edges, by their distance in the fitted tree."""
    tree = fit.data.tree
    lengths = branch_lengths(fit.parametrisation.process(fit.x[0]))
    lengths[np.isnan(lengths)] = np.inf  # such an edge is saturated
    earlier = _nearest_earlier(tree, lengths.tolist(), n_earlier)
    itself = np.arange(tree.n_edges)[:, None]
    found = np.hstack([_nearest_later(earlier, n_later), earlier, itself])
    edges = np.where(found >= 0, found, itself)

    rows, columns = edges[:, :, None], edges[:, None, :]
    keys = np.minimum(rows, columns) * tree.n_edges + np.maximum(rows, columns)
    distinct, pair_of = np.unique(keys.ravel(), return_inverse=True)
    pairs = np.column_stack(divmod(distinct, tree.n_edges))
    return Neighbours(edges, found >= 0, n_later, pairs, pair_of.reshape(keys.shape))
