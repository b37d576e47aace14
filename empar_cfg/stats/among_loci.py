"""How far loci disagree on the change in GC content along each edge.

A model's errors take sites as independent, so one gene's jump can pass for a lineage's drift. To
see that needs no fit to each locus. A site's contrast on an edge is the GC content just below it,
less that just above, each a mean over the taxa on that side weighted as in Felsenstein's (1985)
independent contrasts. Where nothing drifts its mean is zero, whatever the site's composition. The
loci's contrasts are then compared by leaving out one locus at a time (a jackknife).
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Flags, Floats, Integers
from ..core.likelihood.patterns import Patterns
from ..core.tree import Tree

_CHUNK_CELLS = 2**18  # the size of the working arrays
_SHORTEST = 1e-4  # substitutions per site: an edge of no length would take all the weight
_NO_WEIGHT = 1e-9  # of all loci's: any less is rounding


def site_contrasts(
    tree: Tree, lengths: Floats, is_gc: Flags, is_at: Flags
) -> tuple[Floats, Floats]:
    """(edges, sites) each: the weight of each contrast, and the contrast times that weight.

    The weight is 0 where either side has no plain base. `is_gc` and `is_at` are (taxa, sites).
    """
    lengths = np.append(np.nan, np.maximum(lengths, _SHORTEST))  # by the node below
    # What one side says of a node is a pair: a weight, and that weight times its GC content.
    from_below, from_all = np.zeros((2, tree.n_nodes, 2, is_gc.shape[1]))
    from_below[tree.leaves] = np.stack([is_gc | is_at, is_gc], axis=1)
    for node in range(tree.n_edges, 0, -1):  # to the upper end of the node's edge
        if tree.children[node]:
            from_below[node] = from_all[node] / (1 + lengths[node] * from_all[node, 0])
        else:
            from_below[node] /= lengths[node]
        from_all[tree.parent[node]] += from_below[node]
    for node in tree.inner_nodes[1:]:
        from_above = from_all[tree.parent[node]] - from_below[node]
        from_all[node] += from_above / (1 + lengths[node] * from_above[0])
    below, whole = from_below[1:], from_all[tree.parent[1:]]
    share_below = below[:, 0] / np.maximum(whole[:, 0], 1e-300)
    return below[:, 0] * (1 - share_below), below[:, 1] - share_below * whole[:, 1]


@dataclass(frozen=True, eq=False)
class LocusContrasts:
    """Sums over each locus's sites, from `site_contrasts`. Each is (edges, loci)."""

    weights: Floats
    totals: Floats  # of the weighted contrasts
    squares: Floats  # of the same

    @classmethod
    def of(cls, patterns: Patterns, lengths: Floats, locus_of_column: Integers) -> "LocusContrasts":
        """The sums for an alignment, on its tree with these `lengths`."""
        tree = patterns.tree
        sums = np.zeros((3, tree.n_edges, locus_of_column.max() + 1))
        in_order, step = np.argsort(locus_of_column, kind="stable"), _CHUNK_CELLS // tree.n_nodes
        for columns in np.array_split(in_order, 1 + len(in_order) // max(step, 256)):
            is_gc, is_at = patterns.alphabet.sides(patterns.codes[:, patterns.of_site[columns]])
            weights, weighted = site_contrasts(tree, lengths, is_gc, is_at)
            loci, firsts = np.unique(locus_of_column[columns], return_index=True)
            sums[:, :, loci] += np.add.reduceat([weights, weighted, weighted**2], firsts, axis=2)
        return cls(*sums)

    @property
    def excess_variances(self) -> Floats:
        """(edges,): the variance of the mean contrast among loci, less that among sites.

        It is at least 0, and infinite where fewer than two loci have bases on both sides.
        """
        weight = self.weights.sum(axis=1, keepdims=True)
        total = self.totals.sum(axis=1, keepdims=True)
        counts = self.weights > _NO_WEIGHT * weight
        n_loci = counts.sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = (total - self.totals) / (weight - self.weights) - total / weight
            among_loci = (1 - 1 / n_loci) * (moved**2).sum(axis=1, where=counts)
            among_sites = self.squares.sum(axis=1) / weight[:, 0] ** 2
            return np.where(n_loci > 1, np.maximum(among_loci - among_sites, 0.0), np.inf)

    def carriers(self, changes: Floats) -> Integers:
        """(edges,): the locus that makes over half both of a model's `changes` and of the mean
        contrast, or -1 if none does.
        """
        weight = np.maximum(self.weights.sum(axis=1, keepdims=True), 1e-300)
        parts = self.totals / weight * np.sign(changes)[:, None]
        whole = np.maximum(parts.sum(axis=1), np.abs(changes))
        return np.where(parts.max(axis=1) > whole / 2, parts.argmax(axis=1), -1)
