"""What the lanes of a chunk hold, in the single-precision kernels: patterns, or pairs.

Usually a lane is a pattern, with all its classes. With site profiles most classes hardly matter to
any one pattern, so a lane is a pair of a pattern and one class, and each class stands where a
partition would. Those kernels need only ratios of likelihoods. A pattern's ratio is then the mean
of its pairs' ratios, weighted by their posteriors, which `mix` takes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..alphabet import Alphabet
from ..arrays import Codes, Floats, Integers, Singles
from ..machine import simd_single as simd
from ..machine.jit import inner_kernel
from ..machine.llvm_vectors import unchecked


class Mixing(NamedTuple):
    """How pairs add up to patterns. Where the lanes are patterns, all three are empty."""

    pattern: Integers  # (lanes,)
    share: Singles  # (lanes,): the pair's posterior among those kept; zero for padding
    unchanged: Singles  # (patterns,): the share of the invariant class, whose ratio is always 1


NO_MIXING = Mixing(np.empty(0, np.int64), np.empty(0, np.float32), np.empty(0, np.float32))


@dataclass(frozen=True, eq=False)
class Lanes:
    """Some patterns, as the kernels take them."""

    codes: Codes  # (taxa, lanes)
    row: Integers  # (chunks,): its partition; or for pairs, partition * classes + class
    mixing: Mixing = NO_MIXING


def kept_shares(posteriors: Floats, weights: Floats, fewest_sites: float) -> Singles:
    """The `class_posteriors`, with zeros for the pairs that should hold under `fewest_sites`.

    The rest are scaled up to stand for those. A pattern with no pair left never changes.
    """
    shares = np.where(posteriors * weights >= fewest_sites, posteriors, 0.0)
    shares[-1, ~shares.any(axis=0)] = 1.0
    return np.asarray(shares / shares.sum(axis=0), np.float32)


def pair_lanes(codes: Codes, partition: Integers, shares: Singles, alphabet: Alphabet) -> Lanes:
    """A lane for each pair that has some of `shares` (classes + 1, patterns).

    `codes` are (taxa, patterns), and `partition` has each pattern's.
    """
    n_classes, (of_class, pattern) = len(shares) - 1, shares[:-1].nonzero()
    row = partition[pattern] * n_classes + of_class
    order, counts = np.argsort(row, kind="stable"), np.bincount(row, minlength=1)
    n_chunks = -(-counts // simd.WIDTH)
    n_chunks[0] = max(n_chunks[0], 1)  # so that there are always some lanes
    padding = simd.WIDTH * n_chunks - counts
    places = np.arange(len(row)) + (padding.cumsum() - padding).repeat(counts)

    n_lanes = simd.WIDTH * n_chunks.sum()
    mixing = Mixing(np.zeros(n_lanes, np.int64), np.zeros(n_lanes, np.float32), shares[-1].copy())
    mixing.pattern[places], mixing.share[places] = pattern[order], shares[of_class, pattern][order]
    own_codes = codes.take(mixing.pattern, axis=1)
    own_codes[:, mixing.share == 0] = alphabet.unknown
    return Lanes(own_codes, np.arange(len(counts)).repeat(n_chunks), mixing)


@inner_kernel
def mix(mixing: Mixing, of_lanes: Singles, of_patterns: Singles) -> None:
    """Fill the first of the patterns' ratios, from the lanes'."""
    for pattern in range(len(mixing.unchanged)):
        of_patterns[pattern] = mixing.unchanged[pattern]
    for lane in range(len(mixing.pattern)):
        of_patterns[np.uint64(mixing.pattern[lane])] += (
            mixing.share[lane] * unchecked(of_lanes)[lane]
        )
