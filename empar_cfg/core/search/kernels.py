"""Score changes to a tree from the stored partials on either side of them.

Partials have lost their scales, so every score is a ratio of two sums over the same partials.
"""

from ..arrays import Floats, Integers, Singles
from ..likelihood.partials import ONES, Shape, join, locate
from ..machine import simd_single as simd
from ..machine.jit import kernel

#: A bank for regrafting has three runs of one matrix for each node: its edge's, that of half of
#: its edge, and that of its edge joined to its parent's.
WHOLE, HALF, JOINED = range(3)
#: Columns of the table of nodes.
PARENT, SIBLING, LEFT, RIGHT, BELOW, ABOVE = range(6)
#: The most edges that a subtree travels, and the spare slots that a scan needs for that.
RADIUS = 12
SCAN_SLOTS = RADIUS + 2


@kernel
def _placed(
    pool: Singles,
    shape: Shape,
    part: Integers,
    bank: Singles,
    place: tuple[int, int, int, int, int],
    weights: Singles,
    origin: Singles,
    at_origin: bool,
) -> float:
    """The log-likelihood gained by hanging a subtree's message on an edge, against `origin`.

    `place` has the slot above and its matrix, the same below, and the message's slot.
    """
    above, upper, below, lower, message = place
    (a, _, _), (b, b_chunk, b_class) = locate(shape, above), locate(shape, below)
    (s, _, _), n_classes, gain = locate(shape, message), shape[2], simd.splat(0.0)
    for chunk in range(shape[1]):
        m = (part[chunk] * bank.shape[1] + upper) * n_classes
        n = (part[chunk] * bank.shape[1] + lower) * n_classes
        without = hung = simd.splat(0.0)
        for k in range(n_classes):
            down = simd.down(bank, m + k, simd.load_block(pool, a + k))
            here = simd.both(down, simd.up(bank, n + k, simd.load_block(pool, b + k * b_class)))
            without = without + simd.total(here)
            hung = hung + simd.total(simd.both(here, simd.load_block(pool, s + k)))
        if at_origin:
            simd.store(origin, chunk, without / hung)
        else:
            gain = gain + simd.load(weights, chunk) * simd.log(
                hung / without * simd.load(origin, chunk)
            )
        a, b, s = a + n_classes, b + b_chunk, s + n_classes
    return float(simd.across(gain))


@kernel
def scan(
    pool: Singles,
    shape: Shape,
    part: Integers,
    bank: Singles,
    nodes: Integers,
    subtree: int,
    spare: int,
    weights: Singles,
    cutoff: float,
    origin: Singles,
    stack: Integers,
    gains: Floats,
) -> None:
    """Walk a pruned subtree outwards, and set `gains` for each edge beyond its neighbours.

    No length is refitted. A path ends where it has lost `cutoff` and is still losing. A row of
    `stack` is an edge to visit: its node, whether the path goes up it, its depth, and the last
    edge's node, slot and matrix.
    """
    n, joint, sibling = len(nodes), nodes[subtree, PARENT], nodes[subtree, SIBLING]
    zero = (
        spare - spare
    )  # constants of the type that the other calls have, so one compilation serves
    join(pool, shape, part, bank, (spare, nodes[subtree, BELOW], subtree, zero + ONES, zero, zero))
    place = nodes[joint, ABOVE], joint, nodes[sibling, BELOW], sibling, spare
    _placed(pool, shape, part, bank, place, weights, origin, zero == 0)
    gains[sibling] = gains[joint] = 0.0
    top = 0
    for side in range(2):
        node, slot = (joint, nodes[sibling, BELOW]) if side else (sibling, nodes[joint, ABOVE])
        top = _push(nodes, stack, top, node, side, zero + 1, slot, JOINED * n + sibling)
    while top:
        top -= 1
        node, rising, depth = stack[top, 0], stack[top, 1], stack[top, 2]
        last, slot, matrix, own = stack[top, 3], stack[top, 4], stack[top, 5], spare + depth
        above, below, other = own, nodes[node, BELOW], nodes[last if rising else node, SIBLING]
        if rising:
            above, below = nodes[node, ABOVE], own
            step = own, slot, matrix, nodes[other, BELOW], other, zero
        elif other == last:
            step = (
                own,
                nodes[nodes[node, PARENT], ABOVE],
                nodes[node, PARENT],
                slot,
                matrix,
                zero + 1,
            )
        else:
            step = own, slot, matrix, nodes[other, BELOW], other, zero + 1
        join(pool, shape, part, bank, step)
        place = above, HALF * n + node, below, HALF * n + node, spare
        gain = gains[node] = _placed(pool, shape, part, bank, place, weights, origin, zero == 1)
        if depth < RADIUS and (depth < 2 or gain > -cutoff or gain > gains[last]):
            top = _push(nodes, stack, top, node, rising, depth + 1, own, node)


@kernel
def _push(
    nodes: Integers,
    stack: Integers,
    top: int,
    last: int,
    rising: int,
    depth: int,
    slot: int,
    matrix: int,
) -> int:
    """Add the two edges beyond `last`. The root has no edge, and a leaf none beyond it."""
    for side in range(2):
        node = nodes[last, (PARENT if rising else LEFT) + side]
        if node > 0:
            stack[top, 0], stack[top, 1], stack[top, 2] = node, rising * (1 - side), depth
            stack[top, 3], stack[top, 4], stack[top, 5] = last, slot, matrix
            top += 1
    return top


@kernel
def patch(
    pool: Singles,
    shape: Shape,
    part: Integers,
    bank: Singles,
    slots: Integers,
    matrices: Integers,
    weights: Singles,
    reference: Singles,
    ratios: Singles,
    sums: Singles,
    gradient: Floats,
) -> float:
    """The log-likelihood of a few edges between stored partials, less that of `reference`.

    Edge 0 comes down from slot 0, and edges 1 and 2 lead to slots 1 and 2. With five edges, the
    first ends at a fork into edge 3, to slot 3, and edge 4, to the other two. `ratios` takes each
    pattern's. Unless it is empty, `gradient` (partitions, edges x classes x 16) takes that in the
    matrices; `sums` is its scratch, and is left at zero.
    """
    n_classes, n_edges, gain = shape[2], len(matrices), simd.splat(0.0)
    forked, (a, _, _) = n_edges == 5, locate(shape, slots[0])
    (c, c_chunk, c_class), (d, d_chunk, d_class) = locate(shape, slots[1]), locate(shape, slots[2])
    b, b_chunk, b_class = locate(shape, slots[len(slots) - 1])
    for chunk in range(shape[1]):
        first = part[chunk] * bank.shape[1]
        m0, m1 = (first + matrices[0]) * n_classes, (first + matrices[1]) * n_classes
        m2, m3 = (first + matrices[2]) * n_classes, (first + matrices[n_edges - 2]) * n_classes
        m4, probability = (first + matrices[n_edges - 1]) * n_classes, simd.splat(0.0)
        for k in range(n_classes):
            left = simd.up(bank, m1 + k, simd.load_block(pool, c + k * c_class))
            low = simd.both(left, simd.up(bank, m2 + k, simd.load_block(pool, d + k * d_class)))
            if forked:
                side = simd.up(bank, m3 + k, simd.load_block(pool, b + k * b_class))
                low = simd.both(side, simd.up(bank, m4 + k, low))
            top = simd.down(bank, m0 + k, simd.load_block(pool, a + k))
            probability = probability + simd.total(simd.both(top, low))
        ratio, weight = probability / simd.load(reference, chunk), simd.load(weights, chunk)
        simd.store(ratios, chunk, ratio)
        gain, factor = gain + weight * simd.log(ratio), weight / probability
        for k in range(n_classes if len(gradient) else 0):
            first_below = simd.load_block(pool, c + k * c_class)
            second_below = simd.load_block(pool, d + k * d_class)
            left, right = simd.up(bank, m1 + k, first_below), simd.up(bank, m2 + k, second_below)
            above = simd.scaled(simd.load_block(pool, a + k), factor, simd.splat(0.0))
            low, top = simd.both(left, right), simd.down(bank, m0 + k, above)
            if forked:
                third_below = simd.load_block(pool, b + k * b_class)
                side, middle = simd.up(bank, m3 + k, third_below), simd.up(bank, m4 + k, low)
                simd.add_outer(sums, 3 * n_classes + k, simd.both(top, middle), third_below)
                top = simd.both(top, side)
                simd.add_outer(sums, 4 * n_classes + k, top, low)
                low, top = simd.both(side, middle), simd.down(bank, m4 + k, top)
            simd.add_outer(sums, k, above, low)
            simd.add_outer(sums, n_classes + k, simd.both(top, right), first_below)
            simd.add_outer(sums, 2 * n_classes + k, simd.both(top, left), second_below)
        if len(gradient) and (chunk + 1 == shape[1] or part[chunk + 1] != part[chunk]):
            for row in range(n_edges * n_classes * 16):
                gradient[part[chunk], row] = simd.across(simd.load(sums, row))
                simd.store(sums, row, simd.splat(0.0))
        a, b, c, d = a + n_classes, b + b_chunk, c + c_chunk, d + d_chunk
    return float(simd.across(gain))
