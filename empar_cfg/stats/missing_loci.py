"""The false drift that comes of taxa lacking loci, where loci of unlike composition are pooled.

A partition expects every site to move towards its one composition. A taxon that has only the
GC-rich loci stays GC-rich, and so seems to be pulled that way. The false change on an edge is how
far the loci that it has lie from the partition's GC content, times the share of such a gap that
the edge's substitutions would close.
"""

from dataclasses import dataclass

import numpy as np

from ..core.alphabet import Alphabet
from ..core.arrays import Flags, Floats, Integers
from ..core.fitting.fit import Fit
from ..core.likelihood.classes import Classes
from ..core.tree import Tree


@dataclass(frozen=True, eq=False)
class FalseDrift:
    """Each is (edges,), in GC content over all sites."""

    changes: Floats
    errors: Floats  # the least that a real change's standard error can be

    @property
    def is_misleading(self) -> Flags:
        """(edges,): whether the false change could pass for a real one, at twice that error."""
        return np.asarray(np.abs(self.changes) > 2 * self.errors)


def _share_closed(classes: Classes, alphabet: Alphabet) -> Floats:
    """(edges,): the share of a gap in GC content that each edge closes."""
    is_gc, is_at = alphabet.contrasted
    to_gc = alphabet.contrast_of(classes.matrices)  # (classes, edges, the parent's base)
    kept = to_gc @ (is_gc / is_gc.sum() - is_at / is_at.sum())
    return np.asarray(classes.weights @ np.clip(1 - kept, 0, 1))


def _sites_across(tree: Tree, n_bases: Floats) -> Floats:
    """(edges, loci): about how many sites have bases on both sides, from `n_bases` (taxa, loci)."""
    below, above = np.zeros((2, tree.n_nodes, n_bases.shape[1]))
    below[tree.leaves] = n_bases
    for node in range(tree.n_edges, 0, -1):
        below[tree.parent[node]] = np.maximum(below[tree.parent[node]], below[node])
    for node, parent in enumerate(tree.parent.tolist()[1:], 1):
        siblings = [child for child in tree.children[parent] if child != node]
        above[node] = np.maximum(above[parent], below[siblings].max(axis=0, initial=0))
    return np.asarray(np.minimum(below, above)[1:])


def false_drift(fit: Fit, locus_of_column: Integers) -> FalseDrift:
    """The false drift in the fit's partitions. There is none where each lies within one locus."""
    data, tree, alphabet = fit.data, fit.data.tree, fit.data.patterns.alphabet
    changes, variances = np.zeros((2, tree.n_edges))
    for partition, (classes, share) in enumerate(zip(fit.classes, data.shares, strict=True)):
        columns = data.columns(partition)
        columns = columns[columns < len(locus_of_column)]  # the rest stand for constant sites
        loci = np.unique(locus_of_column[columns], return_inverse=True)[1]
        if not loci.any():
            continue
        is_gc, is_at = alphabet.sides(data.patterns.codes[:, data.patterns.of_site[columns]])
        n_bases = np.array([np.bincount(loci, row) for row in is_gc | is_at], float)
        n_gc = np.bincount(loci, is_gc.sum(axis=0))
        gc = n_gc.sum() / max(n_bases.sum(), 1)
        gaps = n_gc / np.maximum(n_bases.sum(axis=0), 1) - gc
        across, closed = _sites_across(tree, n_bases), _share_closed(classes, alphabet)
        n_across = np.maximum(across.sum(axis=1), 1)
        changes += share * closed * (across @ gaps) / n_across
        variances += share**2 * closed * 2 * gc * (1 - gc) / n_across
    return FalseDrift(changes, np.sqrt(variances))
