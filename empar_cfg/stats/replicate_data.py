"""The data of one replicate: resampled from the real ones, or simulated from a fit of them."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Codes, Floats, Integers
from ..core.likelihood.classes import Classes
from ..core.likelihood.data import Data, partitioned
from ..core.machine.threads import Workers
from ..core.models.simulation import draw_alignment
from ..core.search.support import weights_by_loci
from ..core.tree import Tree

#: The weight of the one pattern that keeps a partition in place, if none of its loci was drawn.
_NEGLIGIBLE = 1e-6


def _partition_of_pattern(data: Data) -> Integers:
    """(patterns,): the partition that each is in."""
    return np.repeat(np.arange(data.n_partitions), np.diff(data.patterns.starts))


def _without_undrawn(data: Data, weights: Floats, workers: Workers) -> Data:
    """The patterns that were drawn, with these weights. A third of them usually were not."""
    patterns, firsts = data.patterns, data.patterns.starts[:-1]
    weights[firsts[np.add.reduceat(weights, firsts) == 0]] = _NEGLIGIBLE
    drawn = np.flatnonzero(weights)
    codes, partitions = patterns.codes.take(drawn, axis=1), _partition_of_pattern(data)[drawn]
    kept = partitioned(data.tree, codes, workers, partitions, alphabet=patterns.alphabet)
    return kept.weighted(weights[drawn])


@dataclass(frozen=True, eq=False)
class Resampling:
    """Draws sites within their partitions; or with `locus_of_column`, loci and then their sites."""

    locus_of_column: Integers | None = None

    def __call__(self, data: Data, random: np.random.Generator, workers: Workers) -> Data:
        """A bootstrap replicate of the real `data`."""
        if self.locus_of_column is None:
            weights = data.resampled_weights(random)
        else:
            weights = weights_by_loci(data, self.locus_of_column)(random)
        return _without_undrawn(data, weights, workers)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Draws new columns on a fitted `tree`, with the `classes` of each partition."""

    tree: Tree
    classes: list[Classes]

    def codes(self, data: Data, random: np.random.Generator) -> Codes:
        """(taxa, columns), laid out as the real `data` are, and unknown wherever they are."""
        patterns, alphabet = data.patterns, data.patterns.alphabet
        row_of = {taxon: row for row, taxon in enumerate(self.tree.taxa)}
        rows = [row_of[taxon] for taxon in data.tree.taxa]
        codes = patterns.codes.take(patterns.of_site, axis=1)
        for partition, classes in enumerate(self.classes):
            columns = data.columns(partition)
            drawn = draw_alignment(self.tree, classes, len(columns), random, alphabet)[rows]
            is_known = alphabet.is_plain(codes[:, columns])
            codes[:, columns] = np.where(is_known, drawn, alphabet.unknown)
        return codes

    def __call__(self, data: Data, random: np.random.Generator, workers: Workers) -> Data:
        """An alignment of the size and the partitions of the real `data`."""
        partitions = _partition_of_pattern(data)[data.patterns.of_site]
        codes, alphabet = self.codes(data, random), data.patterns.alphabet
        return partitioned(data.tree, codes, workers, partitions, alphabet=alphabet)
