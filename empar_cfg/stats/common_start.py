"""One start for the classes of sites, which every tree of an alignment shares.

Classes that differ in composition can divide the sites among them in many ways. With site profiles
or linked partitions those optima lie tens of log units apart, and one rearranged edge can send the
optimiser to another. A test of two trees would then test their luck. So the optimum is sought just
once, on a neighbour-joining tree that depends on the alignment alone, and every tree's fit starts
from it.
"""

import hashlib
import threading
from dataclasses import dataclass, replace

import numpy as np

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, Plan
from ..core.fitting.restarts import best_of_linked_starts
from ..core.likelihood.data import Data, partitioned
from ..core.machine.threads import Workers
from ..core.models.model import Model
from ..core.models.sites import SiteModel
from ..core.optimiser.lbfgs import Effort
from ..core.search.constraint import Constraint
from ..core.search.distances import mismatch, neighbour_joining, pair_tables

# A sample of the alignment shows the classes well enough for a start: at most so many taxa, since
# neighbour joining takes cubic time, and about so many cells.
_MOST_TAXA, _CELLS = 100, 2**19
# Profiles cost more for each cell, and each partition needs matrices for all of them.
_CELLS_TO_LEARN_FROM, _PARTITIONS_TO_LEARN_FROM = 2**18, 32


def needs_common_start(model: Model) -> bool:
    """Whether the model has so many optima that further starts seldom agree."""
    return model.linked and model.sites.class_composition


def _spacing(step: int) -> int:
    """About this step, but no multiple of three, which would take one codon position alone."""
    return step + 1 if step % 3 == 0 else step


def _sample(data: Data, n_cells: int, n_partitions: int, workers: Workers) -> Data:
    """The most complete taxa on their neighbour-joining tree, with evenly spaced columns of
    evenly spaced partitions. It is the same whatever tree and order the taxa had.
    """
    patterns, taxa = data.patterns, data.tree.taxa
    n_bases = patterns.alphabet.is_plain(patterns.codes) @ patterns.weights
    rows = sorted(range(len(taxa)), key=lambda row: (-n_bases[row], taxa[row]))[:_MOST_TAXA]
    distances = mismatch(pair_tables(replace(patterns, codes=patterns.codes[rows])))
    tree = neighbour_joining(distances, [taxa[row] for row in rows], Constraint())

    partitions = range(0, data.n_partitions, _spacing(-(-data.n_partitions // n_partitions)))
    by_partition = [data.columns(partition) for partition in partitions]
    step = _spacing(len(rows) * sum(map(len, by_partition)) // n_cells)
    by_partition = [own[::step] for own in by_partition]
    columns = np.concatenate(by_partition)
    partition_of_column = np.repeat(np.arange(len(partitions)), list(map(len, by_partition)))
    codes = patterns.codes[[taxa.index(taxon) for taxon in tree.taxa]][:, patterns.of_site[columns]]
    sample = partitioned(tree, codes, workers, partition_of_column, alphabet=patterns.alphabet)
    return sample.weighted(data.counts[columns])


class Samples:
    """The ladders on which a job learns: one for each way to part or to weight its columns."""

    def __init__(self) -> None:
        self._ladders: dict[str, Ladder] = {}
        self._lock = threading.Lock()

    def ladder_for(self, ladder: Ladder) -> Ladder:
        """The ladder of the sample of this one's columns. Its tree plays no part."""
        data = ladder.data
        partition = np.searchsorted(data.patterns.starts, data.patterns.of_site, side="right")
        key = hashlib.blake2b(
            partition.tobytes() + data.counts.tobytes(), digest_size=12
        ).hexdigest()
        with self._lock:
            if key not in self._ladders:
                sample = _sample(
                    data, _CELLS_TO_LEARN_FROM, _PARTITIONS_TO_LEARN_FROM, ladder.workers.serial()
                )
                plan, name = Plan([sample.tree], effort=ladder.rough), f"sample {key}"
                self._ladders[key] = Ladder(
                    sample, plan, ladder.workers, journal=ladder.journal, name=name
                )
            return self._ladders[key]


@dataclass(frozen=True, eq=False)
class CommonStart:
    """The `best` fit of a GTR model to the alignment's sample, and that with `plain` classes."""

    best: Fit
    plain: Fit
    gap: float  # the best fit's `start_gap`, scaled to the whole alignment

    @classmethod
    def of(cls, model: Model, ladder: Ladder, effort: Effort) -> "CommonStart":
        """The common start for `model` and the ladder's data. Its tree plays no part."""
        data = _sample(ladder.data, _CELLS, ladder.data.n_partitions, ladder.workers)
        plan, name = Plan([data.tree], effort=effort), f"{ladder.name}, common start"
        own = Ladder(data, plan, ladder.workers, journal=ladder.journal, name=name)
        plain = own.fit(replace(model, sites=SiteModel(model.sites.gamma_classes)))

        def best() -> Fit:
            objective = own.objective(model)
            x = own.start_from(plain, objective)
            return best_of_linked_starts(objective, x, effort, plain.spreads)

        fit = own.once(model, best)
        return cls(fit, plain, fit.start_gap * ladder.data.counts.sum() / data.counts.sum())

    def fit_on(self, ladder: Ladder, effort: Effort) -> Fit:
        """The fit on the ladder's tree, from these classes and that tree's own plain lengths."""
        return ladder.from_sample(self.best, self.plain, effort)
