"""The data of a fit: an alignment's patterns, and how often each of its columns counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Floats, Integers
from ..machine.threads import Workers
from ..tree import Tree
from .patterns import Patterns, compress


@dataclass(frozen=True, eq=False)
class Data:
    """A column counts `counts` times: 0 if it is held out, many if it stands for constant sites."""

    patterns: Patterns
    counts: Floats  # (columns,)

    @property
    def tree(self) -> Tree:
        """The tree that the patterns are indexed for."""
        return self.patterns.tree

    @property
    def n_partitions(self) -> int:
        """The number of partitions; 1 if the alignment is whole."""
        return len(self.patterns.starts) - 1

    @cached_property
    def sizes(self) -> Floats:
        """(partitions,): the sites of each."""
        return np.add.reduceat(self.patterns.weights, self.patterns.starts[:-1])

    @property
    def shares(self) -> Floats:
        """(partitions,): each one's share of the sites."""
        return np.asarray(self.sizes / self.sizes.sum())

    def columns(self, partition: int) -> Integers:
        """The columns of one partition."""
        start, end = self.patterns.starts[partition : partition + 2]
        return np.flatnonzero((self.patterns.of_site >= start) & (self.patterns.of_site < end))

    def weighted(self, counts: Floats) -> "Data":
        """The same columns with other `counts`."""
        weights = np.bincount(self.patterns.of_site, counts).astype(float)
        return Data(self.patterns.reweighted(weights), counts)

    def resampled_weights(self, random: np.random.Generator) -> Floats:
        """(patterns,): the weights of a bootstrap replicate, drawn within each partition."""
        weights = self.patterns.weights
        drawn = [
            random.multinomial(round(size), weights[run] / size)
            for run, size in zip(self.patterns.runs, self.sizes, strict=True)
        ]
        return np.concatenate(drawn).astype(float)

    def resampled(self, random: np.random.Generator) -> "Data":
        """A bootstrap replicate, drawn within each partition."""
        weights = self.resampled_weights(random)
        ratios = weights / np.maximum(self.patterns.weights, 1e-300)
        return Data(self.patterns.reweighted(weights), self.counts * ratios[self.patterns.of_site])

    def on(self, tree: Tree, workers: Workers) -> "Data":
        """The same data for another tree of the same taxa."""
        if tree is self.tree:
            return self
        return replace(self, patterns=self.patterns.on(tree, workers))


def partitioned(
    tree: Tree,
    codes: Codes,
    workers: Workers,
    partition_of_column: Integers | None = None,
    constant_sites: Floats | None = None,
    alphabet: Alphabet = DNA,
) -> Data:
    """The data of `codes` (taxa, sites), whose rows are in the order of `tree.leaves`.

    `constant_sites` counts further columns that have one state throughout, for each state. Those
    in use come last.
    """
    counts = np.ones(codes.shape[1])
    if constant_sites is None:
        return Data(compress(tree, codes, workers, partition_of_column, alphabet), counts)
    states = np.flatnonzero(constant_sites)
    codes = np.hstack([codes, np.tile(alphabet.plain[states], (len(codes), 1))])
    counts = np.append(counts, constant_sites[states])
    return Data(compress(tree, codes, workers, alphabet=alphabet), counts).weighted(counts)
