"""One start for the classes of sites, which every tree of an alignment shares.

Classes that differ in composition can divide the sites among them in many ways. With linked
partitions those optima lie tens of log units apart, and one rearranged edge can send the optimiser
to another. A test of two trees would then test their luck. So the optimum is sought just once, on a
neighbour-joining tree that depends on the alignment alone, and every tree's fit starts from it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, Plan
from ..core.fitting.restarts import best_of_linked_starts
from ..core.fitting.spreads import with_spreads
from ..core.likelihood.data import Data, partitioned
from ..core.machine.threads import Workers
from ..core.models.model import Model
from ..core.models.sites import SiteModel
from ..core.optimiser.lbfgs import Effort
from ..core.search.constraint import Constraint
from ..core.search.distances import mismatch, neighbour_joining, pair_tables

# Neighbour joining takes cubic time, and so many taxa show the classes well enough for a start.
_MOST_TAXA = 100


def needs_common_start(model: Model) -> bool:
    """Whether the model has so many optima that further starts seldom agree."""
    return model.linked and model.sites.class_composition


def _on_own_tree(data: Data, workers: Workers) -> Data:
    """The most complete taxa on their neighbour-joining tree, whatever tree and order they had."""
    patterns, taxa = data.patterns, data.tree.taxa
    n_bases = patterns.alphabet.is_plain(patterns.codes) @ patterns.weights
    rows = sorted(range(len(taxa)), key=lambda row: (-n_bases[row], taxa[row]))[:_MOST_TAXA]
    distances = mismatch(pair_tables(replace(patterns, codes=patterns.codes[rows])))
    tree = neighbour_joining(distances, [taxa[row] for row in rows], Constraint())
    codes = patterns.codes[[taxa.index(taxon) for taxon in tree.taxa]][:, patterns.of_site]
    partition_of_column = np.searchsorted(patterns.starts, patterns.of_site, side="right") - 1
    own = partitioned(tree, codes, workers, partition_of_column, alphabet=patterns.alphabet)
    return own.weighted(data.counts)


@dataclass(frozen=True, eq=False)
class CommonStart:
    """The `best` fit of a GTR model on the alignment's own tree, and that with `plain` classes."""

    best: Fit
    plain: Fit

    @classmethod
    def of(cls, model: Model, ladder: Ladder, effort: Effort) -> "CommonStart":
        """The common start for `model` and the ladder's data. Its tree plays no part."""
        data = _on_own_tree(ladder.data, ladder.workers)
        plan, name = Plan([data.tree], effort=effort), f"{ladder.name}, common start"
        own = Ladder(data, plan, ladder.workers, journal=ladder.journal, name=name)
        plain = own.fit(replace(model, sites=SiteModel(model.sites.gamma_classes)))

        def best() -> Fit:
            objective = own.objective(model)
            x = own.start_from(plain, objective)
            return best_of_linked_starts(objective, x, effort, plain.spreads)

        return cls(own.once(model, best), plain)

    def fit_on(self, ladder: Ladder, effort: Effort) -> Fit:
        """The fit on the ladder's tree, from these classes and that tree's own plain lengths."""
        objective, plain = ladder.objective(self.best.model), ladder.fit(self.plain.model)
        stretch = self.best.lengths.sum() / self.plain.lengths.sum()
        edges = plain.tree_model.split(plain.x)[0] * np.sqrt(stretch)
        x = plain.tree_model.joined(edges, self.best.tree_model.split(self.best.x)[1])
        return with_spreads(objective, x, effort, self.best.spreads)
