"""The likelihood of the few edges that a move changes, between the stored partials around them.

An SPR has three such edges, and an NNI five:

    slot 0 ---0---+---1--- slot 1        slot 0 ---0---+---4---+---1--- slot 1
                  +---2--- slot 2                      3       +---2--- slot 2
                                                     slot 3

Partials have lost their scales, so every score is a ratio of two sums over the same partials. The
tests compare these scores with the likelihood of the whole tree after the move.
"""

from typing import NamedTuple

from ..arrays import Floats, Integers, Singles
from ..likelihood.partials import Store, locate
from ..machine import simd_single as simd
from ..machine.jit import kernel


class Places(NamedTuple):
    """Where some moves' edges lie. Every array leads with the moves."""

    slots: Integers  # (3 or 4,)
    matrices: Integers  # (3 or 5,): the number of each edge's
    reference_rows: Integers  # (): the move's row of `Columns.references`


class Columns(NamedTuple):
    """The values for all packed patterns, of which a window's begin at `first_chunk`."""

    weights: Singles
    references: Singles  # (rows, patterns): the likelihoods to compare with
    ratios: Singles  # (moves, patterns): takes each move's likelihoods over those
    first_chunk: int


@kernel
def local_likelihoods(
    store: Store,
    matrices: Singles,
    places: Places,
    columns: Columns,
    sums: Singles,
    out: tuple[Floats, Floats],
) -> None:
    """Add each move's log-likelihood ratio to the first of `out`; its gradient is the second.

    The gradient is (partitions, classes, 1 + moves * edges, 4, 4), as a `Likelihood`'s is, or else
    empty. `sums` is its scratch, and is left at zero.
    """
    pool, partition, n_classes = store.pool, store.partition, store.n_classes
    (gains, gradient), n_edges = out, places.matrices.shape[1]
    is_nni, all_chunks, zero = n_edges == 5, len(columns.weights) // simd.WIDTH, simd.splat(0.0)
    n_moving = gradient.shape[1] if len(gradient) else 0  # the invariant class has no gradient
    for move in range(len(gains)):
        slots, own, gain = places.slots[move], places.matrices[move], zero
        s0 = locate(store, slots[0])[0]
        s1, s1_chunk, s1_class = locate(store, slots[1])
        s2, s2_chunk, s2_class = locate(store, slots[2])
        s3, s3_chunk, s3_class = locate(store, slots[len(slots) - 1])
        for chunk in range(len(partition)):
            first, column = partition[chunk] * matrices.shape[1], columns.first_chunk + chunk
            m0, m1 = (first + own[0]) * n_classes, (first + own[1]) * n_classes
            m2, m3 = (first + own[2]) * n_classes, (first + own[n_edges - 2]) * n_classes
            m4, probability = (first + own[n_edges - 1]) * n_classes, zero
            for k in range(n_classes):
                left = simd.up(matrices, m1 + k, simd.load_block(pool, s1 + k * s1_class))
                right = simd.up(matrices, m2 + k, simd.load_block(pool, s2 + k * s2_class))
                low = simd.both(left, right)
                if is_nni:
                    side = simd.up(matrices, m3 + k, simd.load_block(pool, s3 + k * s3_class))
                    low = simd.both(side, simd.up(matrices, m4 + k, low))
                top = simd.down(matrices, m0 + k, simd.load_block(pool, s0 + k))
                probability += simd.total(simd.both(top, low))
            reference = places.reference_rows[move] * all_chunks + column
            ratio = probability / simd.load(columns.references, reference)
            simd.store(columns.ratios, move * all_chunks + column, ratio)
            weight = simd.load(columns.weights, column)
            gain += weight * simd.log(ratio)

            factor = weight / probability
            for k in range(n_moving):
                below_1 = simd.load_block(pool, s1 + k * s1_class)
                below_2 = simd.load_block(pool, s2 + k * s2_class)
                left, right = simd.up(matrices, m1 + k, below_1), simd.up(matrices, m2 + k, below_2)
                above = simd.scaled(simd.load_block(pool, s0 + k), factor, zero)
                low, top = simd.both(left, right), simd.down(matrices, m0 + k, above)
                if is_nni:
                    below_3 = simd.load_block(pool, s3 + k * s3_class)
                    side, middle = (
                        simd.up(matrices, m3 + k, below_3),
                        simd.up(matrices, m4 + k, low),
                    )
                    simd.add_outer(sums, k * n_edges + 3, simd.both(top, middle), below_3)
                    top = simd.both(top, side)
                    simd.add_outer(sums, k * n_edges + 4, top, low)
                    low, top = simd.both(side, middle), simd.down(matrices, m4 + k, top)
                simd.add_outer(sums, k * n_edges, above, low)
                simd.add_outer(sums, k * n_edges + 1, simd.both(top, right), below_1)
                simd.add_outer(sums, k * n_edges + 2, simd.both(top, left), below_2)
            if chunk + 1 == len(partition) or partition[chunk + 1] != partition[chunk]:
                for k in range(n_moving):
                    of_class = gradient[partition[chunk], k, 1 + move * n_edges :]
                    for edge in range(n_edges):
                        simd.empty_outer(sums, k * n_edges + edge, of_class[edge])
            s0, s1, s2, s3 = s0 + n_classes, s1 + s1_chunk, s2 + s2_chunk, s3 + s3_chunk
        gains[move] += simd.across(gain)
