"""An alignment in partitions, each compressed for one tree."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Codes, Floats, Integers
from ..machine.threads import Workers
from ..tree import Tree
from .patterns import Patterns, compress, reindexed


@dataclass(frozen=True, eq=False)
class Data:
    """A column counts `counts` times: 0 if it is held out, many if it stands for constant sites."""

    parts: list[Patterns]
    columns: list[Integers]  # of each part
    counts: Floats  # (columns,)

    @property
    def tree(self) -> Tree:
        return self.parts[0].tree

    @property
    def sizes(self) -> Floats:
        """(partitions,): the sites of each."""
        return np.array([part.weights.sum() for part in self.parts])

    @property
    def shares(self) -> Floats:
        return np.asarray(self.sizes / self.sizes.sum())

    def weighted(self, counts: Floats) -> "Data":
        parts = [
            part.reweighted(np.bincount(part.of_site, counts[own]).astype(float))
            for part, own in zip(self.parts, self.columns, strict=True)
        ]
        return replace(self, parts=parts, counts=counts)

    def resampled(self, random: np.random.Generator) -> "Data":
        """A bootstrap replicate, drawn within each partition."""
        parts, counts = [], np.empty_like(self.counts)
        for part, own, size in zip(self.parts, self.columns, self.sizes, strict=True):
            weights = random.multinomial(round(size), part.weights / size).astype(float)
            parts.append(part.reweighted(weights))
            gain = weights / np.maximum(part.weights, 1e-300)
            counts[own] = self.counts[own] * gain[part.of_site]
        return replace(self, parts=parts, counts=counts)

    def on(self, tree: Tree, workers: Workers) -> "Data":
        """The same data for another tree of the same taxa."""
        if tree is self.tree:
            return self
        return replace(self, parts=[reindexed(part, tree, workers) for part in self.parts])

    def by_column(self, by_pattern: list[Floats]) -> Floats:
        values = np.empty(len(self.counts))
        for part, own, each in zip(self.parts, self.columns, by_pattern, strict=True):
            values[own] = each[part.of_site]
        return values


def partitioned(
    tree: Tree,
    codes: Codes,
    workers: Workers,
    of_column: Integers | None = None,
    constant_sites: Floats | None = None,
) -> Data:
    """`constant_sites` counts columns of all A, C, G and T. Those in use come after the others."""
    counts = np.ones(codes.shape[1])
    if constant_sites is not None:
        bases = np.flatnonzero(constant_sites)
        codes = np.hstack([codes, np.tile((1 << bases).astype(np.uint8), (len(codes), 1))])
        counts = np.append(counts, constant_sites[bases])
    if of_column is None:
        data = Data([compress(tree, codes, workers)], [np.arange(len(counts))], counts)
        return data if constant_sites is None else data.weighted(counts)
    order = np.argsort(of_column, kind="stable")
    columns = np.split(order, np.bincount(of_column).cumsum()[:-1])
    return Data([compress(tree, codes.take(own, 1), workers) for own in columns], columns, counts)
