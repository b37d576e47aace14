"""Subtree pruning and regrafting (SPR): cut a subtree off, and hang it on another edge.

The subtree is cut at its `joint`, whose other two edges become one. It takes the joint along, to
the middle of the `target` edge. A rough scan finds each subtree's best target (spr_scan.py), and
the three edges that meet there are then refitted. An edge is known by the node below it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers, Singles
from ..likelihood.partials import (
    DOWNWARD,
    ONES,
    UPWARD,
    BinaryTree,
    Step,
    Store,
    node_matrices,
)
from .local_objective import LocalObjectives
from .local_refit import refit
from .moves import Move
from .neighbourhood import Neighbourhood
from .packing import SPARE_SLOTS, Window
from .spr_scan import HALF, JOINED, SCAN_SLOTS, Scratch, scan


class _Path(NamedTuple):
    """From a pruned subtree's origin to its target."""

    above: int  # the slots on either side of the target, once the subtree is gone
    below: int
    steps: list[Step]  # of pruning, which fill the one of those that is a spare slot
    nodes: set[int]  # on the way


def _scan_matrices(around: Neighbourhood) -> Singles:
    """The three runs of matrices that spr_scan.py describes."""
    fit, whole = around.fit, around.matrices
    halved = fit.x.copy()
    halved[:, fit.tree_model.lengths] *= np.sqrt(0.5)
    halves = node_matrices(around.tree, fit.tree_model.classes(halved))
    joined = whole[:, :, around.tree.parent] @ whole
    others = [around.as_singles(each) for each in (halves, joined)]
    return np.concatenate([around.singles, *others], axis=1)


def _rough_gains(
    around: Neighbourhood, matrices: Singles, subtrees: Integers, cutoff: float
) -> Floats:
    """(subtrees, nodes): each subtree's rough gain on each edge; minus infinity if not reached."""
    tree = around.tree
    n_threads = min(around.workers.count, SPARE_SLOTS // SCAN_SLOTS, len(subtrees))
    gains = np.zeros((len(subtrees), len(tree.parent)))

    def scan_window(window: Window, store: Store) -> None:
        weights, own_matrices = around.weights[window.patterns], matrices[around.rows(window)]
        own_cutoff = cutoff * float(weights.sum() / around.weights.sum())

        def scan_share(thread: int) -> None:
            around.workers.check()
            scratch = Scratch.new(around.first_spare + thread * SCAN_SLOTS, window.lanes)
            own = subtrees[thread::n_threads].copy()
            found = np.full((len(own), len(tree.parent)), -np.inf)
            scan(store, own_matrices, tree, own, weights, own_cutoff, scratch, found)
            gains[thread::n_threads] += found

        around.workers.map(scan_share, range(n_threads))

    for window, store in around.windows():
        scan_window(window, store)
    return gains


def _beyond_nnis(tree: BinaryTree, subtrees: Integers, gains: Floats) -> Floats:
    """The `gains`, with minus infinity on the edges that an NNI takes each subtree to."""
    gains, sibling = gains.copy(), tree.sibling
    joints, siblings = tree.parent[subtrees], sibling[subtrees]
    nephews = np.maximum(tree.children[siblings], 0)
    near = np.column_stack([siblings, joints, tree.parent[joints], sibling[joints], nephews])
    np.put_along_axis(gains, near, -np.inf, axis=1)
    return gains


def _path(around: Neighbourhood, subtree: int, target: int, spare: int) -> _Path:
    """Carry the partial of the tree without `subtree` to `target`, in the slot `spare`."""
    tree, sibling, to_root = around.tree, around.tree.sibling, [target]
    while to_root[-1]:
        to_root.append(int(tree.parent[to_root[-1]]))
    joint, node = int(tree.parent[subtree]), int(sibling[subtree])
    slot, matrix, below = tree.above[joint], JOINED * len(sibling) + node, tree.below[target]
    passed = {joint, node, int(tree.parent[joint]), target, to_root[1]}
    steps: list[Step] = []
    if node not in to_root:  # up, until the target is reached or lies below the next sibling
        slot, node = tree.below[node], joint
        while node != target and sibling[node] not in to_root:
            steps.append(
                Step(spare, slot, matrix, tree.below[sibling[node]], sibling[node], UPWARD)
            )
            node = int(tree.parent[node])
            slot, matrix = spare, node
            passed.add(node)
        if node == target:
            slot, below = tree.above[target], spare
        else:
            parent = int(tree.parent[node])
            passed.add(parent)
            steps.append(Step(spare, tree.above[parent], parent, slot, matrix, DOWNWARD))
            slot, matrix, node = spare, sibling[node], int(sibling[node])
    for child in reversed(to_root[: to_root.index(node)]):  # and down
        steps.append(
            Step(spare, slot, matrix, tree.below[sibling[child]], sibling[child], DOWNWARD)
        )
        passed.add(int(tree.parent[child]))
        slot, matrix = spare, child
    return _Path(slot, below, steps, passed)


def _closed(two_edges: Floats, n_lengths: int) -> Floats:
    """(moves, partitions, width): one edge in place of two (moves, partitions, 2, width).

    Their lengths add up, and their deviations are averaged by length.
    """
    lengths = two_edges[..., :n_lengths] ** 2 + 1e-12
    shares = lengths.sum(axis=3, keepdims=True) / lengths.sum(axis=(2, 3), keepdims=True)
    closed = (shares * two_edges).sum(axis=2)
    closed[..., :n_lengths] = np.sqrt(lengths.sum(axis=2))
    return np.asarray(closed)


def _regrafted(
    around: Neighbourhood, matrices: Singles, subtrees: Integers, targets: Integers, wanted: float
) -> Iterator[Move]:
    """The moves of `subtrees` to `targets`, refitted."""
    tree, n_lengths = around.tree, around.fit.tree_model.n_lengths
    joints, siblings = tree.parent[subtrees], around.tree.sibling[subtrees]
    pairs = enumerate(zip(subtrees.tolist(), targets.tolist(), strict=True))
    first_spare = around.first_spare
    paths = [_path(around, subtree, target, first_spare + i) for i, (subtree, target) in pairs]
    extra = matrices, np.array([step for path in paths for step in path.steps], np.int64)

    # The partials at the origin and at the target differ in scale. The tree without the subtree
    # has the same likelihood at both, which brings the old likelihood to the target's scale.
    at_target = np.array([(path.above, path.below) for path in paths])
    at_origin = np.column_stack([tree.above[joints], tree.below[siblings]])
    pruned, nothing = tree.below[subtrees], np.full(len(paths), ONES)
    old_edges = np.column_stack([joints, siblings, subtrees])
    halves = HALF * len(tree.parent) + targets
    each_way = [(at_origin, pruned), (at_origin, nothing), (at_target, nothing)]
    slots = np.vstack([np.column_stack(way) for way in each_way])
    numbers = np.vstack([old_edges, old_edges, np.column_stack([halves, halves, subtrees])])
    whole, bare, bare_at_target = np.split(around.likelihoods(matrices, slots, numbers, extra), 3)
    objectives = LocalObjectives(
        around, np.column_stack([at_target, pruned]), whole / bare * bare_at_target, extra
    )

    edges = around.edge_parameters(np.column_stack([targets, targets, subtrees]))
    left_behind = around.edge_parameters(old_edges[:, :2])
    closed = _closed(left_behind, n_lengths)
    penalty_freed = around.penalty_on(edges[:, :, 1:]) + around.penalty_on(left_behind)
    penalty_freed -= around.penalty_on(closed[:, :, None])
    edges[:, :, :2, :n_lengths] *= np.sqrt(0.5)
    found = refit(objectives, edges, wanted - penalty_freed)
    for i, (joint, sibling, subtree, target) in enumerate(
        np.column_stack([old_edges, targets]).tolist()
    ):
        changed = dict(zip((joint, target, subtree), found.edges[i].swapaxes(0, 1), strict=True))
        yield Move(
            subject=subtree,
            gain=float(found.values[i] + penalty_freed[i]),
            parents={sibling: tree.parent[joint], joint: tree.parent[target], target: joint},
            edges=changed | {sibling: closed[i]},
            claims=paths[i].nodes,
            ratios=found.ratios[i],
        )


def score_sprs(
    around: Neighbourhood,
    subtrees: Integers,
    *,
    least: float,
    wanted: float,
    cutoff: float = tuning.SPR_CUTOFF,
) -> Iterator[Move]:
    """Score the best SPR of each of `subtrees` (no child of the root) if it gains about `least`.

    A move is refitted no further once it is unlikely to gain `wanted`.
    """
    matrices = _scan_matrices(around)
    gains = _beyond_nnis(around.tree, subtrees, _rough_gains(around, matrices, subtrees, cutoff))
    is_hopeful = gains.max(axis=1) > least
    targets = gains.argmax(axis=1)
    return _refitted(around, matrices, subtrees[is_hopeful], targets[is_hopeful], wanted)


def score_far_sprs(around: Neighbourhood, subtrees: Integers, *, least: float) -> Iterator[Move]:
    """Score the SPRs of `subtrees` to each edge where they gain at least about `least`, and more
    than on any edge that touches it. No loss on the way ends a subtree's path.
    """
    if not len(subtrees):
        return iter([])
    tree, matrices = around.tree, _scan_matrices(around)
    gains = _rough_gains(around, matrices, subtrees, cutoff=np.inf)
    touching = np.maximum(np.column_stack([tree.parent, tree.sibling, tree.children]), 0)
    is_peak = gains >= gains[:, touching].max(axis=2)
    rows, targets = np.nonzero(is_peak & (_beyond_nnis(tree, subtrees, gains) > least))
    return _refitted(around, matrices, subtrees[rows], targets, wanted=least)


def _refitted(
    around: Neighbourhood, matrices: Singles, subtrees: Integers, targets: Integers, wanted: float
) -> Iterator[Move]:
    """The moves of `subtrees` to `targets`, as many at a time as the memory takes."""
    n_at_once = min(SPARE_SLOTS, around.most_moves(n_edges=3))
    for start in range(0, len(subtrees), n_at_once):
        run = slice(start, start + n_at_once)
        yield from _regrafted(around, matrices, subtrees[run], targets[run], wanted)
