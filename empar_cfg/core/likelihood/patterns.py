"""An alignment as its patterns: the distinct columns of each partition, with their counts."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Flags, Floats, Indices, Integers
from ..machine.threads import Workers, runs
from ..tree import Tree
from .repeats import Repeats, find_repeats, rank, rank_scratch


@dataclass(frozen=True, eq=False)
class Patterns:
    """An alignment, compressed and indexed for one tree. Each partition's patterns are one run."""

    tree: Tree
    alphabet: Alphabet
    codes: Codes  # (taxa, patterns), in the order of the tree's leaves
    weights: Floats  # (patterns,): the sites that each stands for
    of_site: Indices  # (sites,): each column's pattern
    constant: Codes  # (patterns,): the states that every taxon could have
    starts: Integers  # (partitions + 1,): where each partition's patterns begin, and the last end
    repeats: Repeats

    @property
    def runs(self) -> list[slice]:
        """Each partition's patterns."""
        return [slice(start, end) for start, end in pairwise(self.starts.tolist())]

    def of_rows(self, partitions: Integers) -> Integers:
        """The patterns of each of these `partitions`, one partition after another."""
        sizes = self.starts[partitions + 1] - self.starts[partitions]
        skipped = self.starts[partitions] - (sizes.cumsum() - sizes)
        return np.arange(sizes.sum()) + skipped.repeat(sizes)

    def reweighted(self, weights: Floats) -> "Patterns":
        """The same patterns with other weights."""
        return replace(self, weights=weights)

    def on(self, tree: Tree, workers: Workers) -> "Patterns":
        """The same patterns, in the same order, for another tree of the same taxa."""
        rows = {taxon: row for row, taxon in enumerate(self.tree.taxa)}
        codes = self.codes[[rows[taxon] for taxon in tree.taxa]]
        repeats = find_repeats(tree, codes, self.alphabet, self.starts, workers)
        return replace(self, tree=tree, codes=codes, repeats=repeats)


def _distinct_columns(codes: Codes, code_bits: int, groups: Indices) -> tuple[Integers, Flags]:
    """For each column: the first that is equal to it in the same group, and whether that is itself.

    Groups are split a few taxa at a time, whose codes fill one half of a key, and the group so far
    the other. A column that is alone drops out.
    """
    n, taxa_per_key = codes.shape[1], 32 // code_bits
    leaders, active = np.arange(n), np.arange(n)
    table, first = rank_scratch(n)
    for start in range(0, len(codes), taxa_per_key):
        packed = np.zeros(len(active), np.uint32)
        for row in codes[start : start + taxa_per_key]:
            packed <<= code_bits
            packed |= row if len(active) == n else row.take(active)
        keys = np.asarray((groups.astype(np.uint64) << 32) | packed, np.uint64)
        rank(keys, len(active), table, groups, first)
        shared = np.bincount(groups)[groups] > 1
        if start + taxa_per_key >= len(codes):
            leaders[active] = active[first[groups]]
        active, groups = active[shared], groups[shared]
    return leaders, leaders == np.arange(n)


def compress(
    tree: Tree,
    alignment: Codes,
    workers: Workers,
    partition_of_column: Integers | None = None,
    alphabet: Alphabet = DNA,
) -> Patterns:
    """The patterns of `alignment` (taxa, sites), whose rows are in the order of `tree.leaves`."""
    if partition_of_column is None:
        partition_of_column = np.zeros(alignment.shape[1], np.int64)
    groups = partition_of_column.astype(np.uint32)
    leaders, is_first = _distinct_columns(alignment, alphabet.unknown.bit_length(), groups)
    firsts = np.flatnonzero(is_first)
    firsts = firsts[np.argsort(partition_of_column[firsts], kind="stable")]
    pattern_of_first = np.empty(len(leaders), np.uint32)
    pattern_of_first[firsts] = np.arange(len(firsts))
    of_site = pattern_of_first[leaders]
    starts = np.append(0, np.bincount(partition_of_column[firsts]).cumsum())
    codes = np.empty((len(alignment), len(firsts)), np.uint8)

    def keep_firsts(taxa: slice) -> None:
        alignment[taxa].take(firsts, axis=1, out=codes[taxa], mode="clip")

    workers.map(keep_firsts, runs(len(codes), workers.count))
    return Patterns(
        tree=tree,
        alphabet=alphabet,
        codes=codes,
        weights=np.bincount(of_site).astype(float),
        of_site=of_site,
        constant=alphabet.common(codes),
        starts=starts,
        repeats=find_repeats(tree, codes, alphabet, starts, workers),
    )
