"""The likelihood of the few edges that a move changes, between the stored partials around them.

An SPR has three such edges, and an NNI five:

    slot 0 ---0---+---1--- slot 1        slot 0 ---0---+---4---+---1--- slot 1
                  +---2--- slot 2                      3       +---2--- slot 2
                                                     slot 3

Partials have lost their scales, so every score is a ratio of two sums over the same partials. The
tests compare these scores with the likelihood of the whole tree after the move.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Singles
from ..likelihood.lanes import Mixing, mix
from ..likelihood.partials import Store, partial_in
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import unchecked


class Places(NamedTuple):
    """Where some moves' edges lie. Every array leads with the moves."""

    slots: Integers  # (3 or 4,)
    matrices: Integers  # (3 or 5,): the number of each edge's
    reference_rows: Integers  # (): the move's row of `Columns.references`


class Columns(NamedTuple):
    """The values for the patterns and the lanes of all windows, and where this window's begin."""

    weights: Singles  # (packed patterns,)
    ratios: Singles  # (moves, packed patterns): takes each move's likelihoods over the references
    first_chunk: int
    references: Singles  # (rows, lanes): the likelihoods to compare with
    first_lane_chunk: int
    mixing: Mixing  # of this window
    of_lanes: Singles  # (this window's lanes,): scratch, if they are pairs


@inner_kernel
def _mix_pairs(columns: Columns, move: int) -> float:
    """From the ratios `of_lanes`, fill in the patterns', and return the move's gain.

    Each lane is left with the derivative of that gain in its ratio.
    """
    mixing, first = columns.mixing, simd.WIDTH * columns.first_chunk
    ratios, weights, gain = columns.ratios[move, first:], columns.weights[first:], simd.full(0.0)
    mix(mixing, columns.of_lanes, ratios)
    for chunk in range(len(mixing.unchanged) // simd.WIDTH):
        gain += simd.chunks(weights)[chunk] * simd.log(simd.chunks(ratios)[chunk])
    for lane in range(len(mixing.pattern)):
        pattern = np.uint64(mixing.pattern[lane])
        columns.of_lanes[lane] = mixing.share[lane] * weights[pattern] / ratios[pattern]
    return float(simd.across(gain))


@kernel
def local_likelihoods(
    store: Store,
    matrices: Singles,
    places: Places,
    columns: Columns,
    sums: Singles,
    gains: Floats,
    gradient: Floats,
) -> None:
    """Add each move's log-likelihood ratio to `gains`, and that in its matrices to `gradient`.

    That is (partitions, classes, moves * edges, states, states), or has no classes if it is not
    wanted. The invariant class has none. `sums` (classes, edges, states, states * 8) is its
    scratch, and is left at zero. Pairs take two passes, since they must be mixed in between.
    """
    partition, n_edges, n_moving = store.partition, places.matrices.shape[1], gradient.shape[1]
    is_nni, weights = n_edges == 5, simd.chunks(columns.weights)[columns.first_chunk :]
    are_pairs, of_lanes = len(columns.of_lanes) > 0, simd.chunks(columns.of_lanes)
    for turn in range(len(gains) * (2 if are_pairs else 1)):
        move, is_second_pass = (turn // 2, turn % 2 == 1) if are_pairs else (turn, False)
        slots, numbers, gain = places.slots[move], places.matrices[move], simd.full(0.0)
        slot_0, slot_1 = partial_in(store, slots[0]), partial_in(store, slots[1])
        slot_2, slot_3 = partial_in(store, slots[2]), partial_in(store, slots[len(slots) - 1])
        reference = simd.chunks(columns.references)[places.reference_rows[move]]
        reference = reference[columns.first_lane_chunk :]
        if is_second_pass:
            gains[move] += _mix_pairs(columns, move)
        for chunk in range(len(partition)):
            own = unchecked(matrices)[partition[chunk]]
            edge_0, edge_1, edge_2 = own[numbers[0]], own[numbers[1]], own[numbers[2]]
            edge_3, edge_4 = own[numbers[n_edges - 2]], own[numbers[n_edges - 1]]  # of an NNI
            if is_second_pass:
                factor = of_lanes[chunk] / reference[chunk]
            else:
                probability = simd.full(0.0)
                for k in range(store.n_classes):
                    low = simd.up(slot_1[chunk, k], edge_1[k]) * simd.up(
                        slot_2[chunk, k], edge_2[k]
                    )
                    if is_nni:
                        low = simd.up(slot_3[chunk, k], edge_3[k]) * simd.up(low, edge_4[k])
                    probability += simd.total(simd.down(slot_0[chunk, k], edge_0[k]) * low)
                ratio = probability / reference[chunk]
                if are_pairs:
                    of_lanes[chunk] = ratio
                    continue
                simd.chunks(columns.ratios)[move, columns.first_chunk + chunk] = ratio
                gain += weights[chunk] * simd.log(ratio)
                factor = weights[chunk] / probability

            # The gradient in a matrix is the outer product of what lies above its edge and below.
            for k in range(n_moving):
                by_edge, above = simd.chunks(sums)[k], slot_0[chunk, k] * factor
                below_1, below_2 = slot_1[chunk, k], slot_2[chunk, k]
                left, right = simd.up(below_1, edge_1[k]), simd.up(below_2, edge_2[k])
                low, top = left * right, simd.down(above, edge_0[k])
                if is_nni:
                    below_3 = slot_3[chunk, k]
                    side, middle = simd.up(below_3, edge_3[k]), simd.up(low, edge_4[k])
                    simd.add_outer(by_edge[3], top * middle, below_3)
                    top *= side
                    simd.add_outer(by_edge[4], top, low)
                    low, top = side * middle, simd.down(top, edge_4[k])
                simd.add_outer(by_edge[0], above, low)
                simd.add_outer(by_edge[1], top * right, below_1)
                simd.add_outer(by_edge[2], top * left, below_2)
            if chunk + 1 == len(partition) or partition[chunk + 1] != partition[chunk]:
                for k in range(n_moving):
                    of_move = unchecked(gradient)[partition[chunk], k][move * n_edges :]
                    for edge in range(n_edges):
                        simd.empty_outer(store.states, simd.chunks(sums)[k, edge], of_move[edge])
        gains[move] += simd.across(gain)
