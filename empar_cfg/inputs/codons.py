"""Find from the data which loci code for protein, and in which reading frame.

In a coding locus, how much a column varies depends on its position in the codon: third positions
vary most, and second positions least. That period of three is tested first. Which of the three
classes of columns is the first position is then read from the stop codons, and from that order.

An insertion in a few sequences shifts the frame of all the columns after it. The frame is followed
past such columns, and any other change of frame is reported.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.alphabet import DNA
from ..core.arrays import Codes, Floats, Integers
from ..errors import quoted
from .partitions import CODON_POSITIONS, Partitioning, unused_name

#: The chance that a locus with no period of three is taken as coding.
LEVEL = 0.001
#: With fewer whole triplets that vary, the test's chi-squared distribution does not hold.
_FEWEST_TRIPLETS = 8
#: Variability and stop codons are counted in at most this many sequences, evenly spaced.
_MOST_TAXA = 200
#: A frame is ruled out by this many more stop codons for each sequence than the best frame has.
#: Out of frame about one codon in thirty is TAA or TAG, and in frame only the last can be.
_SURPLUS_STOPS = 1.0
#: The frame changes if a stretch has another most variable position than the rest of its locus, by
#: this many standard errors. The first is high, as the stretch is the best of very many.
_STRETCH_ERRORS, _REST_ERRORS = 4.5, 3.0
#: Columns are tried as insertions if under such a share of the locus's sequences have a base there.
_INSERTION_SHARES = (0.15, 0.5)
_MOST_SHOWN = 6
_A, _C, _G, _T = 1, 2, 4, 8


def _variability(codes: Codes) -> Floats:
    """For each column of (taxa, sites), the chance that two of its plain bases differ.

    NaN where there are fewer than two.
    """
    counts = np.array([np.count_nonzero(codes == base, axis=0) for base in (_A, _C, _G, _T)], float)
    total = counts.sum(axis=0)
    pairs = np.where(total > 1, total * (total - 1), np.nan)
    return np.asarray(1 - (counts * (counts - 1)).sum(axis=0) / pairs)


def _ranks_in_triplets(variability: Floats, columns: Integers) -> tuple[Floats, Integers]:
    """Each column's rank within its triplet, less the mean rank: (triplets, 3); and where each
    triplet starts.

    Triplets are counted from the alignment's first column. Only whole ones that vary are kept.
    """
    triplet = columns // 3 - columns.min() // 3
    table = np.full((triplet.max() + 1, 3), np.nan)
    table[triplet, columns % 3] = variability
    whole = np.flatnonzero(np.isfinite(table).all(axis=1))
    table = table[whole]
    ranks = np.sign(table[:, :, None] - table[:, None, :]).sum(axis=2) / 2
    varies = ranks.any(axis=1)
    return ranks[varies], 3 * (whole[varies] + columns.min() // 3)


def _period_p_value(ranks: Floats) -> float:
    """Friedman's test, with ties, that the three columns of a triplet vary alike.

    It compares only neighbours, so conserved and variable stretches do not mislead it. With two
    degrees of freedom, the tail of the chi-squared distribution is an exponential.
    """
    if len(ranks) < _FEWEST_TRIPLETS:
        return 1.0
    statistic = 2 * (ranks.sum(axis=0) ** 2).sum() / (ranks**2).sum()
    return float(np.exp(-statistic / 2))


def _stops_by_frame(codes: Codes, columns: Integers, reverse: bool) -> Floats:
    """The mean number of TAA and TAG in a sequence, by the class of column that starts the codon.

    TGA is not counted, since mitochondria read it as tryptophan. With `reverse`, the other strand
    is read, on which a codon starts at the last of its three columns.
    """
    left, middle, right = codes[:, :-2], codes[:, 1:-1], codes[:, 2:]
    if reverse:
        is_stop, starts = (
            (right == _A) & (middle == _T) & ((left == _T) | (left == _C)),
            columns[2:],
        )
    else:
        is_stop, starts = (
            (left == _T) & (middle == _A) & ((right == _A) | (right == _G)),
            columns[:-2],
        )
    adjacent = columns[2:] - columns[:-2] == 2
    n_stops = np.count_nonzero(is_stop, axis=0) * adjacent
    n_sequences = int((codes == _T).any(axis=1).sum())
    return np.bincount(starts % 3, n_stops, minlength=3) / max(n_sequences, 1)


def _in_errors(differences: Floats) -> float:
    """The sum of some differences, in the standard errors that it has if their mean is zero."""
    return float(differences.sum() / max(np.sqrt((differences**2).sum()), 1.0))


def _change_of_frame(ranks: Floats) -> int | None:
    """The triplet at which the most variable class of columns becomes another, if there is one."""
    if len(ranks) < 2 * _FEWEST_TRIPLETS:
        return None
    usual = int(ranks.sum(axis=0).argmax())
    for other in ((usual + 1) % 3, (usual + 2) % 3):
        lead = ranks[:, other] - ranks[:, usual]
        running = np.concatenate([[0], lead.cumsum()])
        # The stretch in which the other class leads by most.
        stop = int((running - np.minimum.accumulate(running)).argmax())
        start = int(running[: stop + 1].argmin())
        rest = np.concatenate([lead[:start], lead[stop:]])
        if _in_errors(lead[start:stop]) > _STRETCH_ERRORS and _in_errors(-rest) > _REST_ERRORS:
            return start if start > len(ranks) - stop else min(stop, len(ranks) - 1)
    return None


@dataclass(frozen=True, eq=False)
class _Count:
    """A way to count along one locus's columns, in threes."""

    numbers: Integers  # of each column; an insertion has that of the column after it
    counted: np.ndarray  # whether each column is counted, as all but insertions are
    ranks: Floats  # (triplets, 3)
    change: int | None  # the number near which the frame changes, if it does

    @classmethod
    def of(cls, variability: Floats, columns: Integers, inserted: np.ndarray) -> "_Count":
        """The count that skips the `inserted` columns."""
        numbers = columns - (inserted.cumsum() - inserted)
        ranks, starts = _ranks_in_triplets(variability[~inserted], numbers[~inserted])
        triplet = _change_of_frame(ranks)
        return cls(numbers, ~inserted, ranks, None if triplet is None else int(starts[triplet]))


def _out_of_frame(is_sparse: np.ndarray) -> np.ndarray:
    """The sparse columns whose stretches are not a whole number of codons long."""
    stretch = np.cumsum(~is_sparse)
    lengths = np.bincount(stretch, is_sparse)
    return np.asarray(is_sparse & (lengths[stretch] % 3 != 0))


def _count_in_frame(codes: Codes, columns: Integers, skips_insertions: bool = True) -> _Count:
    """Count every column; or skip the insertions, if the frame changes and that mends it."""
    variability = _variability(codes)
    plain = _Count.of(variability, columns, inserted=np.zeros(len(columns), bool))
    if plain.change is None or not skips_insertions:
        return plain
    known = codes != DNA.unknown
    share_known = known.sum(axis=0) / known.any(axis=1).sum()
    for share in _INSERTION_SHARES:
        inserted = _out_of_frame((share_known < share) | (known.sum(axis=0) < 2))
        if inserted.any() and not inserted.all():
            skipping = _Count.of(variability, columns, inserted)
            is_clearer = _period_p_value(skipping.ranks) <= min(_period_p_value(plain.ranks), LEVEL)
            if skipping.change is None and is_clearer:
                return skipping
    return plain


def _positions(codes: Codes, columns: Integers) -> Integers | None:
    """The codon position, from 0, of each column of one locus; None if it is not coding."""
    count = _count_in_frame(codes, columns)
    ranks = count.ranks
    if _period_p_value(ranks) > LEVEL:
        return None
    if not count.counted.all():
        codes, columns = codes[:, count.counted], count.numbers[count.counted]
    mean_rank = ranks.mean(axis=0)
    # A frame is the class of columns that holds first positions, and the direction of reading.
    frames = [(first, step) for step in (1, -1) for first in range(3)]
    stops = np.concatenate([_stops_by_frame(codes, columns, reverse) for reverse in (False, True)])

    def merit(frame: int) -> tuple[bool, bool, float]:
        """Third positions should vary most; then the frame be open; then the strand be forward."""
        first, step = frames[frame]
        third_rank = mean_rank[(first + 2 * step) % 3]
        is_open = stops[frame] < stops.min() + _SURPLUS_STOPS
        return third_rank > 0 and is_open, third_rank == mean_rank.max(), step

    first, step = frames[max(range(len(frames)), key=merit)]
    return np.asarray((count.numbers - first) * step % 3)


def _samples_of_loci(
    codes: Codes, loci: Partitioning | None
) -> Iterator[tuple[str, Integers, Codes]]:
    """Each locus's name, its columns of `codes`, and a sample of the sequences there."""
    sample = codes[:: -(-len(codes) // _MOST_TAXA)]
    loci = loci or Partitioning(["all"], np.zeros(codes.shape[1], np.int64))
    for name, own in zip(loci.names, loci.columns(), strict=True):
        yield name, own, sample.take(own, axis=1)


def positions_by_locus(
    codes: Codes, sites: Integers, loci: Partitioning | None
) -> Iterator[tuple[str, Integers, Integers | None]]:
    """Each locus's name, its positions in `sites`, and their codon positions if it is coding."""
    for name, own, sample in _samples_of_loci(codes, loci):
        yield name, own, _positions(sample, sites[own])


def frame_warnings(
    codes: Codes, sites: Integers, loci: Partitioning | None, skips_insertions: bool
) -> list[str]:
    """A warning of the loci whose frame changes part of the way along, if any does.

    The arguments are those of `codon_partitions`. `skips_insertions` says whether the job's codon
    positions come from here, and so follow the frame past an insertion.
    """
    places = []
    for name, own, sample in _samples_of_loci(codes, loci):
        change = _count_in_frame(sample, sites[own], skips_insertions).change
        if change is not None:
            first = sites[own[0]] if loci else 0
            places.append(
                f"column {change - first + 1:,}" + (f" of {quoted(name)}" if loci else "")
            )
    if not places:
        return []
    more = f", and in {len(places) - _MOST_SHOWN:,} more loci" if places[_MOST_SHOWN:] else ""
    return [
        f"The reading frame changes near {', '.join(places[:_MOST_SHOWN])}{more}. Partitions by "
        "codon position mix the positions there. Align by codon, or give the frames in a "
        "partition file."
    ]


def codon_partitions(
    codes: Codes, sites: Integers, loci: Partitioning | None
) -> Partitioning | None:
    """The three codon positions, pooled over the coding loci, and each other locus whole.

    `codes` is (taxa, sites), `sites` has their columns in the alignment, and `loci` is over
    `sites`; None stands for one locus. Returns None if no locus is coding.
    """
    names, of_column = list(CODON_POSITIONS), np.empty(len(sites), np.int64)
    for name, own, positions in positions_by_locus(codes, sites, loci):
        if positions is None:
            of_column[own] = len(names)
            names.append(unused_name(name, names))
        else:
            of_column[own] = positions
    if of_column.min() >= len(CODON_POSITIONS):
        return None
    return Partitioning(names, of_column)


def locus_codon_partitions(
    codes: Codes, sites: Integers, loci: Partitioning | None
) -> Partitioning | None:
    """Each coding locus's own three codon positions, such as `cox1_codon3`, and each other locus
    whole.

    The arguments are those of `codon_partitions`. Returns None if no locus is coding.
    """
    names: list[str] = []
    of_column, any_is_coding = np.empty(len(sites), np.int64), False
    for name, own, positions in positions_by_locus(codes, sites, loci):
        if positions is None:
            of_column[own] = len(names)
            names.append(unused_name(name, names))
        else:
            of_column[own], any_is_coding = len(names) + positions, True
            names += [unused_name(f"{name}_{position}", names) for position in CODON_POSITIONS]
    return Partitioning(names, of_column) if any_is_coding else None
