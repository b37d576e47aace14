"""Walk a pruned subtree outwards from its place, and score it roughly on each edge that it meets.

No length is refitted: the subtree hangs from the middle of an edge. spr.py refits the best place,
and tests/test_search.py compares that score with the whole tree's likelihood.
"""

from typing import NamedTuple

from ..arrays import Floats, Integers, Singles
from ..likelihood.partials import DOWNWARD, ONES, UPWARD, Store, locate, run_steps
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel, kernel

#: The matrices of a scan come in three runs, with one for each node: its edge's, that of half of
#: its edge, and that of its edge joined to its parent's.
WHOLE, HALF, JOINED = range(3)
#: Columns of the table of nodes.
PARENT, SIBLING, LEFT, RIGHT, BELOW, ABOVE = range(6)
#: The most edges that a subtree travels, and the spare slots that a scan needs for that.
RADIUS = 12
SCAN_SLOTS = RADIUS + 2
# Columns of the stack of edges to visit: the edge's node, whether the path goes up it, its distance
# from the origin, and the last edge's node, the slot of the partial that comes over it, and its
# matrix.
_NODE, _RISING, _DEPTH, _LAST, _SLOT, _MATRIX = range(6)
_ALWAYS_VISITED = 2  # edges this near are scored whatever is lost on the way


class Scratch(NamedTuple):
    """One thread's buffers."""

    first_slot: int  # of its `SCAN_SLOTS` spare ones
    origin: Singles  # (patterns,): 1 / the subtree's likelihood where it came from
    stack: Integers  # (2 * RADIUS + 4, 6)
    step: Integers  # (1, 6): a step of pruning


@inner_kernel
def _hung(
    store: Store,
    matrices: Singles,
    place: tuple[int, int, int, int],
    weights: Singles,
    scratch: Scratch,
    is_origin: bool,
) -> float:
    """The log-likelihood gained by hanging the subtree at `place`, and not at its origin.

    `place` has the slot above and its matrix, and the same below.
    """
    (above, upper, below, lower), pool, n_classes = place, store.pool, store.n_classes
    a, (b, b_chunk, b_class) = locate(store, above)[0], locate(store, below)
    subtree, gain = locate(store, scratch.first_slot)[0], simd.splat(0.0)
    for chunk, partition in enumerate(store.partition):
        m_upper = (partition * matrices.shape[1] + upper) * n_classes
        m_lower = (partition * matrices.shape[1] + lower) * n_classes
        without = hung = simd.splat(0.0)
        for k in range(n_classes):
            down = simd.down(matrices, m_upper + k, simd.load_block(pool, a + k))
            up = simd.up(matrices, m_lower + k, simd.load_block(pool, b + k * b_class))
            here = simd.both(down, up)
            without += simd.total(here)
            hung += simd.total(simd.both(here, simd.load_block(pool, subtree + k)))
        if is_origin:
            simd.store(scratch.origin, chunk, without / hung)
        else:
            ratio = hung / without * simd.load(scratch.origin, chunk)
            gain += simd.load(weights, chunk) * simd.log(ratio)
        a, b, subtree = a + n_classes, b + b_chunk, subtree + n_classes
    return float(simd.across(gain))


@inner_kernel
def _push(nodes: Integers, stack: Integers, top: int, path: tuple[int, int, int, int, int]) -> int:
    """Put the two edges beyond the last on the stack, and return its new height.

    `path` has the stack's columns from `_RISING` on. The root has no edge, and a leaf none beyond.
    """
    rising, depth, last, slot, matrix = path
    for side in range(2):
        node = nodes[last, (PARENT if rising else LEFT) + side]
        if node > 0:
            stack[top, _NODE], stack[top, _RISING] = node, rising * (1 - side)
            stack[top, _DEPTH], stack[top, _LAST] = depth, last
            stack[top, _SLOT], stack[top, _MATRIX] = slot, matrix
            top += 1
    return top


@kernel
def scan(
    store: Store,
    matrices: Singles,
    nodes: Integers,
    subtrees: Integers,
    columns: tuple[Singles, float],
    scratch: Scratch,
    all_gains: Floats,
) -> None:
    """Set `all_gains` (subtrees, nodes) for each edge that a subtree reaches.

    `columns` has the patterns' weights and a cutoff: a path ends where it has lost that much and is
    still losing.
    """
    (weights, cutoff), n, stack, step = columns, len(nodes), scratch.stack, scratch.step[0]
    for number, subtree in enumerate(subtrees):
        gains, joint, sibling = all_gains[number], nodes[subtree, PARENT], nodes[subtree, SIBLING]
        step[0], step[1], step[2] = scratch.first_slot, nodes[subtree, BELOW], subtree
        step[3], step[4], step[5] = ONES, 0, UPWARD  # the subtree's message alone
        run_steps(store, matrices, scratch.step)
        place = nodes[joint, ABOVE], joint, nodes[sibling, BELOW], sibling
        _hung(store, matrices, place, weights, scratch, subtree > 0)
        gains[sibling] = gains[joint] = 0.0
        top = n - n  # a zero of the type that later calls have, so that one compilation serves
        for rising in range(2):
            last, slot = (
                (joint, nodes[sibling, BELOW]) if rising else (sibling, nodes[joint, ABOVE])
            )
            top = _push(nodes, stack, top, (rising, n - n + 1, last, slot, JOINED * n + sibling))
        while top:
            top -= 1
            node, rising, depth = stack[top, _NODE], stack[top, _RISING], stack[top, _DEPTH]
            last, own = stack[top, _LAST], scratch.first_slot + depth
            beside = nodes[last if rising else node, SIBLING]
            step[0], step[1], step[2] = own, stack[top, _SLOT], stack[top, _MATRIX]
            step[3], step[4], step[5] = nodes[beside, BELOW], beside, UPWARD if rising else DOWNWARD
            if not rising and beside == last:  # the path has turned down, at the top of both edges
                step[3], step[4] = step[1], step[2]
                step[1], step[2] = nodes[nodes[node, PARENT], ABOVE], nodes[node, PARENT]
            run_steps(store, matrices, scratch.step)
            above, below = (nodes[node, ABOVE], own) if rising else (own, nodes[node, BELOW])
            place = above, HALF * n + node, below, HALF * n + node
            gain = gains[node] = _hung(store, matrices, place, weights, scratch, subtree < 0)
            is_hopeful = depth < _ALWAYS_VISITED or gain > -cutoff or gain > gains[last]
            if depth < RADIUS and is_hopeful:
                top = _push(nodes, stack, top, (rising, depth + 1, node, own, node))
