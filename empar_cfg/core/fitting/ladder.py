"""Fit any model to one data set, each from the fit of the next simpler one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from ..likelihood.data import Data
from ..machine.threads import Workers
from ..models.conversion import converted, matching_edges, neutral, on_tree, plain
from ..models.derived import SUBSTITUTIONS
from ..models.forms import MODELS
from ..models.free import Process
from ..models.lineages import Lineages
from ..models.terms import Kind
from ..tree import Tree
from .fitted import Fitted, climbed, continued, extended, of_free
from .objective import Objective
from .pooling import USUAL_SPREAD, pooled
from .restarts import best_of_starts
from .shifts import rough_shifts, tested_shifts
from .starts import Effort, fit_from_starts

# Rungs are fitted to this tolerance, and only the one that is reported to the user's.
_ROUGH = 2e-3
_STRETCHED = 1.5  # times the length of the tree under GTR


@dataclass(frozen=True, eq=False)
class Plan:
    """What a fit needs to know besides its data and its kind."""

    #: One tree; or two, where the direction of the edge that was merged at the root can matter.
    trees: list[Tree]
    rooted: Tree | None = None  # with a root of degree 2
    effort: Effort = Effort()
    spreads: Floats | None = None  # of composition, GC content included, and of exchanges
    shift_level: float = 0.05
    groups: Integers | None = None  # of the edges of `rooted`, or else of the first tree


def _length(fit: Fitted) -> float:
    return float(fit.data.shares @ fit.readings[:, SUBSTITUTIONS].sum(axis=1))


class Ladder:
    """Each fit is made once. A `guide` has fitted the same columns with other weights."""

    def __init__(
        self, data: Data, plan: Plan, workers: Workers, guide: "Ladder | None" = None
    ) -> None:
        self.data, self.plan, self.workers, self.guide = data, plan, workers, guide
        self.rough = replace(plan.effort, tolerance=max(plan.effort.tolerance, _ROUGH))
        self.fits: dict[Kind, Fitted] = {}
        self.sources: dict[Kind, Kind] = {}  # the fit that each started from
        self._data = {data.tree: data}

    def weighted(self, counts: Floats, workers: Workers) -> "Ladder":
        return Ladder(self.data.weighted(counts), self.plan, workers, self)

    def on(self, tree: Tree) -> Data:
        if tree not in self._data and self.guide and tree in self.guide._data:
            self._data[tree] = self.guide._data[tree].weighted(self.data.counts)
        elif tree not in self._data:
            self._data[tree] = self.data.on(tree, self.workers)
        return self._data[tree]

    def is_free(self, kind: Kind) -> bool:
        """Whether it is a matrix for each edge. Partitions share generators instead."""
        return kind.lineages == "free" and len(self.data.parts) == 1

    def trees_of(self, kind: Kind) -> list[Tree]:
        plan = self.plan
        parted = (
            kind.lineages == "grouped" and plan.groups is not None and len({*plan.groups[:2]}) > 1
        )
        if plan.rooted and (kind.has_root or parted):
            return [plan.rooted]
        return plan.trees if self.is_free(kind) and kind.family.root_matters else plan.trees[:1]

    def fit(self, kind: Kind) -> Fitted:
        if kind not in self.fits:
            self.fits[kind] = self.free(kind) if self.is_free(kind) else self.lineages(kind)
        return self.fits[kind]

    def final(self, kind: Kind) -> Fitted:
        fit = self.fit(kind)
        if kind.lineages == "shifts":
            fit = tested_shifts(fit, self.rough, self.plan.shift_level, self.workers)
        return fit if fit.free else continued(fit, fit.data, self.plan.effort, self.workers)

    def free(
        self,
        kind: Kind,
        first: Callable[[Tree], Process] | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> Fitted:
        """A guide's estimates are not used: EM would not forget the columns that are held out."""
        effort, trees, fits = self.plan.effort, self.trees_of(kind), []
        if self.guide:
            effort, trees = replace(self.rough, starts=1), trees[:1]
        for tree in trees:
            data, start = self.on(tree), first(tree) if first else None
            found = fit_from_starts(data.parts[0], kind.family, effort, self.workers, start, tick)
            fits.append(of_free(data, found))
        return max(fits, key=lambda fit: fit.log_likelihood)

    def _start(self, simpler: Kind, objective: Objective) -> Floats:
        fit, model, data = self.fit(simpler), objective.model, objective.data
        assert isinstance(model, Lineages)
        source, x = on_tree(fit.lineages, fit.x, fit.data.tree, data.tree)
        origins = np.arange(model.n_regimes) % source.n_regimes
        return converted(source, x, model, data.sizes, origins)

    def _shared(self, objective: Objective) -> Fitted:
        """From a neutral start a drifting process can stick far short, so GTR's comes first."""
        model, data = objective.model, objective.data
        assert isinstance(model, Lineages)
        kind = model.kind
        if self.guide and kind in self.guide.fits:
            return climbed(objective, self.guide.fits[kind].x, self.rough)
        form = MODELS["GTR"] if kind.family.model is MODELS["GMM"] else kind.family.model
        simpler = Kind(replace(kind.family, model=form), "shared")
        x = neutral(model, data) if simpler == kind else self._start(simpler, objective)
        return best_of_starts(objective, x, self.rough)

    def _on_edges(self, kind: Kind) -> Objective:
        data, plan = self.on(self.trees_of(kind)[0]), self.plan
        model = plain(kind, data.tree)
        if kind.lineages == "grouped" and plan.groups is not None:
            matches = matching_edges(plan.rooted or plan.trees[0], data.tree)
            model = Lineages(kind, plan.groups[[own[0] for own in matches]], plan.groups.max() + 1)
        return Objective(data, model, self.workers)

    def _detour(self, kind: Kind) -> Kind | None:
        """Another fit to start from, if the shared one has stretched the tree.

        That is how one process mimics drift that differs between lineages: from a root far from
        every tip, a longer edge drifts further. A richer model started there can stay there.
        """
        if not kind.family.model.drifts:
            return None
        gtr = Kind(replace(kind.family, model=MODELS["GTR"]), "shared")
        if _length(self.fit(replace(kind, lineages="shared"))) < _STRETCHED * _length(
            self.fit(gtr)
        ):
            return None
        if kind.class_composition:
            return replace(kind, class_composition=False)
        return gtr if kind.family.model is MODELS["GMM"] and kind.lineages != "shifts" else None

    def lineages(self, kind: Kind) -> Fitted:
        """Free edges too get a generator each here, so that they can be split and joined."""
        if kind.lineages == "shared":
            return self._shared(self._on_edges(kind))
        if self.guide and kind in self.guide.sources:
            return self._from(self.guide.sources[kind], kind)
        sources = filter(None, [replace(kind, lineages="shared"), self._detour(kind)])
        fits = {source: self._from(source, kind) for source in sources}
        self.sources[kind] = max(
            fits, key=lambda each: fits[each].log_likelihood - fits[each].effective_parameters
        )
        return fits[self.sources[kind]]

    def _from(self, source: Kind, kind: Kind) -> Fitted:
        plan = self.plan
        if kind.lineages == "shifts":
            start = self.fit(source)
            if source.lineages == "shifts":
                start = extended(start, kind, self.rough, self.workers)
            return rough_shifts(start, self.rough, plan.shift_level, self.workers)
        objective = self._on_edges(kind)
        x = self._start(source, objective)
        if kind.lineages != "pooled":
            return climbed(objective, x, self.rough)
        given = USUAL_SPREAD if plan.spreads is None else plan.spreads[[0, 1, 0]]
        spreads = np.full((len(x), 3), given)
        if self.guide and (known := self.guide.fits.get(kind)) and known.spreads is not None:
            spreads = known.spreads
        return pooled(objective, x, self.rough, spreads, plan.spreads is not None)
