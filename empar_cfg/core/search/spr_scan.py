"""Walk a pruned subtree outwards from its place, and score it roughly on each edge that it meets.

The subtree is cut off at its joint, whose other two edges become one. From there a depth-first walk
goes both ways. One step of pruning for each edge gives the partial of all that lies behind the
walk, without the subtree. The partial ahead of it never had the subtree, so the stored one serves.

No length is refitted: the subtree hangs from the middle of an edge. spr.py refits the best place,
and tests/test_search.py compares that score with the whole tree's likelihood. An edge is known by
the node below it.
"""

from typing import Any, NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers, Singles, Table, record
from ..likelihood.lanes import Lanes, Mixing, mix
from ..likelihood.partials import (
    DOWNWARD,
    ONES,
    UPWARD,
    BinaryTree,
    Step,
    Store,
    partial_in,
    take_step,
)
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import unchecked

#: The matrices of a scan come in three runs, with one for each node: its edge's, that of half of
#: its edge, and that of its edge joined to its parent's.
WHOLE, HALF, JOINED = range(3)
#: The spare slots that a scan needs: one for the subtree's message, and one for each distance.
SCAN_SLOTS = tuning.SPR_RADIUS + 2

# An edge that waits for its visit. The walk comes to it from the `last` edge, which is its child's,
# its sibling's or its parent's. It brings the partial in `slot`, over the `matrix` of that edge.
_VISIT = record("node", "distance", "last", "slot", "matrix")


class Scratch(NamedTuple):
    """One thread's buffers."""

    first_slot: int  # of its `SCAN_SLOTS` spare ones
    at_origin: Singles  # (lanes,): the likelihood without the subtree, over that with it
    mixing: Mixing
    of_lanes: Singles  # if those are pairs: their ratios of likelihoods, and then the patterns'
    of_patterns: Singles
    waiting: Table  # a stack of visits

    @classmethod
    def new(cls, first_slot: int, lanes: Lanes) -> "Scratch":
        """Buffers for a window that has these lanes."""
        at_origin, mixing = np.empty(lanes.codes.shape[1], np.float32), lanes.mixing
        of_lanes, of_patterns = np.empty_like(mixing.share), np.empty_like(mixing.unchanged)
        waiting = np.empty(2 * tuning.SPR_RADIUS + 4, _VISIT)
        return cls(first_slot, at_origin, mixing, of_lanes, of_patterns, waiting)


class _Place(NamedTuple):
    """A point on an edge: the slot of the partial on each side, and the matrix of the way there."""

    above: int
    upper_matrix: int
    below: int
    lower_matrix: int
    is_origin: bool


@inner_kernel
def _gain(
    store: Store, matrices: Singles, place: _Place, weights: Singles, scratch: Scratch
) -> float:
    """The log-likelihood that the subtree gains by hanging at `place`, and not at its origin.

    Partials have lost their scales, which cancel in the ratio of the likelihoods with and without
    the subtree. A call at the origin keeps that ratio for the later calls.
    """
    above, below = partial_in(store, place.above), partial_in(store, place.below)
    subtree, at_origin = partial_in(store, scratch.first_slot), simd.chunks(scratch.at_origin)
    gain = simd.full(0.0)
    for chunk, partition in enumerate(store.partition):
        upper = unchecked(matrices)[partition, place.upper_matrix]
        lower = unchecked(matrices)[partition, place.lower_matrix]
        without = hung = simd.full(0.0)
        for k in range(store.n_classes):
            here = simd.down(above[chunk, k], upper[k]) * simd.up(below[chunk, k], lower[k])
            without += simd.total(here)
            hung += simd.total(here * subtree[chunk, k])
        if place.is_origin:
            at_origin[chunk] = without / hung
        elif len(scratch.of_lanes):
            simd.chunks(scratch.of_lanes)[chunk] = hung / without * at_origin[chunk]
        else:
            gain += simd.chunks(weights)[chunk] * simd.log(hung / without * at_origin[chunk])
    if len(scratch.of_lanes) and not place.is_origin:
        mix(scratch.mixing, scratch.of_lanes, scratch.of_patterns)
        for chunk in range(len(weights) // simd.WIDTH):
            gain += simd.chunks(weights)[chunk] * simd.log(simd.chunks(scratch.of_patterns)[chunk])
    return float(simd.across(gain))


@inner_kernel
def _add_visits(
    tree: BinaryTree, waiting: Table, n_waiting: int, onward: tuple[bool, int, int, int, int]
) -> int:
    """Put the two edges beyond the last on the stack, and return its new height.

    `onward` says whether the walk leaves the last edge at its top, and has the rest of a visit.
    """
    rises, distance, last, slot, matrix = onward
    if rises:
        beyond = tree.parent[last], tree.sibling[last]
    else:
        beyond = tree.children[last, 0], tree.children[last, 1]
    for node in beyond:
        if node > 0:  # the root has no edge, and a leaf no children
            visit = waiting[n_waiting]
            visit.node, visit.distance, visit.last = node, distance, last
            visit.slot, visit.matrix = slot, matrix
            n_waiting += 1
    return n_waiting


@inner_kernel
def _step_to(tree: BinaryTree, visit: Any, out: int) -> Step:
    """The step of pruning that fills `out` with the partial of all that lies behind a visit."""
    parent = tree.parent[visit.node]
    if visit.node == tree.parent[visit.last]:  # on the way up, past the last edge's sibling
        side = tree.sibling[visit.last]
        return Step(out, visit.slot, visit.matrix, tree.below[side], side, UPWARD)
    if visit.last == parent:  # on the way down, past this edge's sibling
        side = tree.sibling[visit.node]
        return Step(out, visit.slot, visit.matrix, tree.below[side], side, DOWNWARD)
    # The walk has come up the sibling's edge, and turns down.
    return Step(out, tree.above[parent], parent, visit.slot, visit.matrix, DOWNWARD)


@kernel
def scan(
    store: Store,
    matrices: Singles,
    tree: BinaryTree,
    subtrees: Integers,
    weights: Singles,
    cutoff: float,
    scratch: Scratch,
    all_gains: Floats,
) -> None:
    """Set `all_gains` (subtrees, nodes) for each edge that a subtree reaches.

    A path ends where it has lost `cutoff` log units, and is still losing.
    """
    n_nodes, waiting, all_chunks = len(tree.parent), scratch.waiting, range(len(store.partition))
    for number, subtree in enumerate(subtrees):
        gains, joint, sibling = all_gains[number], tree.parent[subtree], tree.sibling[subtree]
        message = Step(scratch.first_slot, tree.below[subtree], subtree, ONES, 0, UPWARD)
        take_step(store, matrices, message, all_chunks.start, all_chunks.stop)
        above, below = tree.above[joint], tree.below[sibling]
        _gain(store, matrices, _Place(above, joint, below, sibling, True), weights, scratch)
        gains[sibling] = gains[joint] = 0.0

        n_waiting, joined = 0, JOINED * n_nodes + sibling
        for rises in (False, True):
            last, slot = (joint, below) if rises else (sibling, above)
            n_waiting = _add_visits(tree, waiting, n_waiting, (rises, 1, last, slot, joined))
        while n_waiting:
            n_waiting -= 1
            visit = waiting[n_waiting]
            node, distance, last = visit.node, visit.distance, visit.last
            behind, rises = scratch.first_slot + distance, node == tree.parent[last]
            take_step(
                store, matrices, _step_to(tree, visit, behind), all_chunks.start, all_chunks.stop
            )
            above, below = (tree.above[node], behind) if rises else (behind, tree.below[node])
            half = HALF * n_nodes + node
            gain = _gain(store, matrices, _Place(above, half, below, half, False), weights, scratch)
            gains[node] = gain
            is_near = distance < tuning.SPR_ALWAYS_VISITED
            is_hopeful = is_near or gain > -cutoff or gain > gains[last]
            if distance < tuning.SPR_RADIUS and is_hopeful:
                onward = rises, distance + 1, node, behind, node
                n_waiting = _add_visits(tree, waiting, n_waiting, onward)
