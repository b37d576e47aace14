"""Nearest-neighbour interchange (NNI): swap two subtrees across an inner edge.

    high ---+--- side                  high ---+--- left
            | middle          ->               | middle
     left --+-- right                   side --+-- right      (or with `right` for `left`)

All five edges are refitted. Each is known by the node below it. This file scores the moves;
moves.py makes them, and local_search.py chooses which.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Integers
from .local_objective import LocalObjectives
from .local_refit import refit
from .moves import Move
from .neighbourhood import Neighbourhood

_MOST_EDGES = 128  # whose NNIs are scored side by side
# The inner edge's parameters start at this share of their values, as most new splits are short.
_SHRINKAGE = 0.6
# The columns of high, left, right, side and middle, after `side` is swapped with each child.
_SWAPS = [0, 3, 2, 1, 4], [0, 1, 3, 2, 4]


def score_nnis(around: Neighbourhood, inner_nodes: Integers, wanted: float) -> Iterator[Move]:
    """Score the two NNIs round the edge above each of `inner_nodes`, none a child of the root.

    A move is refitted no further once it is unlikely to gain `wanted`.
    """
    tree, n_at_once = around.tree, min(_MOST_EDGES, around.most_moves(n_edges=5) // 2)
    for start in range(0, len(inner_nodes), n_at_once):
        middles = inner_nodes[start : start + n_at_once]
        nodes = np.column_stack(
            [tree.parent[middles], tree.children[middles], tree.sibling[middles], middles]
        )
        slots = np.column_stack([tree.above[nodes[:, 0]], tree.below[nodes[:, 1:4]]])
        before = np.tile(around.likelihoods(around.singles, slots, nodes), (2, 1))
        nodes = np.vstack([nodes[:, swap] for swap in _SWAPS])
        slots = np.ascontiguousarray(np.vstack([slots[:, swap[:4]] for swap in _SWAPS]))
        edges = around.edge_parameters(nodes)
        old_penalties = around.penalty_on(edges)
        edges[:, :, 4] *= _SHRINKAGE
        found = refit(LocalObjectives(around, slots, before), edges, wanted - old_penalties)
        gains = (found.values + old_penalties).tolist()
        for number, own in enumerate(nodes.tolist()):
            high, left, right, side, middle = own
            yield Move(
                subject=middle,
                gain=gains[number],
                parents={left: middle, right: middle, side: high},
                edges=dict(zip(own, found.edges[number].swapaxes(0, 1), strict=True)),
                claims={high, middle},
                ratios=found.ratios[number],
            )
