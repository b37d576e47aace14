"""Fit any model to one data set, each from the fit of the next simpler one.

From a neutral start a drifting process can stick far short of its maximum. So the models form a
ladder: GTR, then the form's shared process, then the edge model that was asked for.

A mixture of site profiles has many optima. So its first rung is learnt on a sample of the alignment
that is the same for every tree, and the other rungs hold what was learnt. The final fit frees it.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers
from ..em.starts import fit_by_em
from ..journal import Journal, NoJournal
from ..likelihood.data import Data
from ..machine.threads import Workers
from ..models.model import Model
from ..models.process import Process
from ..models.starting_values import converted, matching_edges, neutral, on_tree
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort
from ..tree import Tree
from .fit import Fit, continued, extended, fit_of_em, optimised
from .learning import from_sample, learnt
from .objective import Objective
from .records import kept_fit
from .restarts import best_of_starts
from .shifts import rough_shifts, tested_shifts
from .spreads import with_spreads


@dataclass(frozen=True, eq=False)
class Plan:
    """What a fit needs to know besides its data and its model."""

    #: One tree; or two, where the direction of the edge that was merged at the root can matter.
    trees: list[Tree]
    rooted: Tree | None = None  # with a root of degree 2
    effort: Effort = Effort()
    spreads: Floats | None = None  # if given: of composition, GC content included, and of exchanges
    shift_level: float = 0.05
    groups: Integers | None = None  # of the edges of `rooted`, or else of the first tree
    #: Gives the ladder of the sample on which terms are learnt. With none, the tree itself serves.
    sample_of: Callable[["Ladder"], "Ladder"] | None = None


def tree_length(fit: Fit) -> float:
    """The substitutions per site on all edges together."""
    return float(fit.substitutions.sum())


def is_stretched(fit: Fit, under_gtr: Fit) -> bool:
    """Whether a fit's tree is so much longer than GTR's that drift alone hardly explains it."""
    return tree_length(fit) >= tuning.STRETCHED * tree_length(under_gtr)


def stationary(model: Model) -> Model:
    """GTR or the model's own reversible form, with the same site model and partitions."""
    return replace(model, form=model.form.with_trend(False)).with_edges("shared")


class Ladder:
    """The fits of one data set on one tree. Each is made once, whichever thread asks first.

    A `guide` has fitted the same columns with other weights. `name` tells this ladder's steps from
    any other's in the `journal`.
    """

    def __init__(
        self,
        data: Data,
        plan: Plan,
        workers: Workers,
        *,
        guide: "Ladder | None" = None,
        journal: Journal | None = None,
        name: str = "",
    ) -> None:
        self.data, self.plan, self.workers, self.guide = data, plan, workers, guide
        self.journal, self.name = journal or NoJournal(), name
        rough_tolerance = max(plan.effort.tolerance, tuning.ROUGH_TOLERANCE)
        self.rough = replace(plan.effort, tolerance=rough_tolerance)
        self.fits: dict[Model, Fit] = {}
        self.sources: dict[Model, Model] = {}  # the fit that each started from
        self._data = {data.tree.key: data}
        self._locks: dict[Model, threading.Lock] = {}

    def weighted(self, counts: Floats, name: str) -> "Ladder":
        """The ladder of the same columns with other `counts`, guided by this one."""
        data, name = self.data.weighted(counts), f"{self.name}, {name}"
        return Ladder(data, self.plan, self.workers, guide=self, journal=self.journal, name=name)

    def data_on(self, tree: Tree) -> Data:
        """The data, indexed for one of the plan's trees."""
        if tree.key not in self._data:
            if self.guide:
                data = self.guide.data_on(tree).weighted(self.data.counts)
            else:
                data = self.data.on(tree, self.workers)
            self._data.setdefault(tree.key, data)
        return self._data[tree.key]

    def uses_em(self, model: Model) -> bool:
        """Whether the model has a matrix for each edge. Partitions share generators instead."""
        return model.edges.has_own_matrices and self.data.n_partitions == 1

    def trees_of(self, model: Model) -> list[Tree]:
        """The rootings of the tree that this model is fitted on."""
        plan = self.plan
        root_parts_groups = (
            model.edges.has_regimes and plan.groups is not None and plan.groups[0] != plan.groups[1]
        )
        if plan.rooted and (model.has_root or root_parts_groups):
            return [plan.rooted]
        return plan.trees if self.uses_em(model) and model.direction_matters else plan.trees[:1]

    def kept(self, step: str, model: Model, make: Callable[[], Fit]) -> Fit:
        """`make()`, unless the journal has this step of this model already."""
        name = f"{self.name}: {step} of {model.label}"
        return kept_fit(self.journal, name, model, self.data_on, make)

    def once(self, model: Model, make: Callable[[], Fit]) -> Fit:
        """This model's rung, which `make` fits if nothing has yet."""
        with self._locks.setdefault(model, threading.Lock()):
            if model not in self.fits:
                self.fits[model] = self.kept("fit", model, make)
        return self.fits[model]

    def fit(self, model: Model) -> Fit:
        """The model's rung: its fit to the rough tolerance, or EM's."""
        method = self.by_em if self.uses_em(model) else self.by_generators
        return self.once(model, lambda: method(model))

    def final(self, model: Model) -> Fit:
        """The fit to report: to the user's tolerance, and with any shifts tested."""

        def polish() -> Fit:
            fit = self.fit(model)
            if model.edges.seeks_regimes:
                fit = tested_shifts(fit, self.plan.shift_level, self.workers)
            learns = model.n_learnt_parameters > 0
            return continued(fit, fit.data, self.plan.effort, self.workers, learns=learns)

        return self.fit(model) if self.uses_em(model) else self.kept("final fit", model, polish)

    def by_em(
        self,
        model: Model,
        first: Callable[[Tree], Process] | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> Fit:
        """Free matrices, on the better of the rootings. `first` may give the first start on each.

        A guide's estimates are not used: EM would not forget the columns that are held out.
        """
        effort, trees, fits = self.plan.effort, self.trees_of(model), []
        if self.guide:
            effort, trees = replace(self.rough, starts=1), trees[:1]
        for tree in trees:
            data, start = self.data_on(tree), first(tree) if first else None
            fits.append(
                fit_of_em(data, fit_by_em(data.patterns, model, effort, self.workers, start, tick))
            )
        return max(fits, key=lambda fit: fit.log_likelihood)

    def by_generators(self, model: Model) -> Fit:
        """Any model as a `TreeModel`. Free edges get a generator each, as a search needs."""
        if model.edges.starts_from is None:
            return self._first_rung(model)
        if self.guide and model in self.guide.sources:
            return self.from_fit(self.fit(self.guide.sources[model]), model, self.rough)
        sources = filter(None, [model.with_edges(model.edges.starts_from), self._detour(model)])
        fits = {source: self.from_fit(self.fit(source), model, self.rough) for source in sources}
        best = max(
            fits, key=lambda each: fits[each].log_likelihood - fits[each].effective_parameters
        )
        self.sources[model] = best
        return fits[best]

    def objective(self, model: Model, *, learns: bool = False) -> Objective:
        """The model on its tree, with the user's groups for its regimes if it takes them."""
        data, plan = self.data_on(self.trees_of(model)[0]), self.plan
        tree_model = TreeModel.of_one_regime(model, data.tree.n_edges)
        if model.edges.has_regimes and plan.groups is not None:
            matches = matching_edges(plan.rooted or plan.trees[0], data.tree)
            regime = plan.groups[[own[0] for own in matches]]
            tree_model = TreeModel(model, regime, int(plan.groups.max()) + 1)
        return Objective(data, tree_model, self.workers, learns=learns)

    def start_from(self, fit: Fit, objective: Objective) -> Floats:
        """The nearest that the objective's model comes to `fit`, which may be on another tree."""
        target = objective.tree_model
        source, x = on_tree(fit.tree_model, fit.x, fit.data.tree, objective.data.tree)
        origins = np.arange(target.n_regimes) % source.n_regimes
        return converted(source, x, target, objective.data.sizes, origins)

    def from_fit(self, source: Fit, model: Model, effort: Effort) -> Fit:
        """The fit of `model` from one start, at `source`."""
        if model.edges.seeks_regimes:
            if source.model.edges == model.edges:
                source = extended(source, model, effort, self.workers)
            return rough_shifts(source, model, self.plan.shift_level, self.workers)
        objective, spreads = self.objective(model), source.spreads
        if self.guide and model in self.guide.fits:
            spreads = self.guide.fits[model].spreads
        if self.plan.spreads is not None:
            spreads = replace(spreads, own=np.full(spreads.own.shape, self.plan.spreads[[0, 1, 0]]))
        x, own_known = self.start_from(source, objective), self.plan.spreads is not None
        return with_spreads(objective, x, effort, spreads, own_known=own_known)

    def carried(self, source: Fit, model: Model) -> Fit:
        """The fit of `model` from a fit of it, or of one like it, on another tree.

        A small change of tree hardly changes the spreads or the degrees of freedom, so those stay.
        """
        objective = self.objective(model)
        x, effort = (
            self.start_from(source, objective),
            replace(self.rough, tolerance=tuning.CARRIED_TOLERANCE),
        )
        if source.model != model:
            return with_spreads(
                objective, x, effort, source.spreads, own_known=self.plan.spreads is not None
            )
        objective.term_information = source.term_information
        fit = optimised(objective, x, effort, source.spreads)
        extra_edges = objective.data.tree.n_edges - source.data.tree.n_edges  # as at a root
        extra_deviations = extra_edges * len(x) * len(fit.tree_model.deviations)
        return replace(fit, allowance=source.allowance - extra_deviations)

    def _first_rung(self, model: Model) -> Fit:
        """One process for all edges: from the data alone, or else from GTR with plain classes."""
        simpler = model.with_class_composition(False)
        if model.form is model.form.with_trend(True):
            simpler = stationary(simpler)
        if model.n_learnt_parameters:  # a guide's would remember the columns that are held out
            if simpler == model:
                return self._with_learnt_terms(model)
            return self.from_fit(self.fit(simpler), model, self.rough)
        if self.guide and model in self.guide.fits:
            return self.from_fit(self.guide.fits[model], model, self.rough)
        objective = self.objective(model)
        if simpler == model:
            x = neutral(TreeModel.of_one_regime(model, objective.data.tree.n_edges), objective.data)
        else:
            x = self.start_from(self.fit(simpler), objective)
        fit = best_of_starts(objective, x, self.rough)
        return with_spreads(objective, fit.x, self.rough, fit.spreads) if model.linked else fit

    def _with_learnt_terms(self, model: Model) -> Fit:
        """The first rung of a model that has learnt terms: profiles first, then exchange rates."""
        if self.plan.sample_of:
            sample, plain = self.plan.sample_of(self), model.unlearnt
            return self.from_sample(sample.fit(model), sample.fit(plain), self.rough)
        with_table = replace(model, form=model.form.unlearnt)
        source = self.fit(model.unlearnt if with_table == model else with_table)
        objective = self.objective(model, learns=True)
        return learnt(objective, self.start_from(source, objective), source, self.rough)

    def from_sample(self, best: Fit, plain: Fit, effort: Effort) -> Fit:
        """The fit from the terms of the `best` fit to a sample, which has a `plain` one too."""
        objective, plain_on_tree = self.objective(best.model), self.fit(plain.model)
        x = from_sample(best, plain, plain_on_tree)
        spreads = best.spreads if len(best.x) == len(x) else plain_on_tree.spreads
        return with_spreads(objective, x, effort, spreads)

    def _detour(self, model: Model) -> Model | None:
        """Another fit to start from, if the shared one has stretched the tree.

        That is how one process mimics drift that differs between lineages: from a root far from
        every tip, a longer edge drifts further. A richer model started there can stay there.
        """
        shared, plain = model.with_edges("shared"), model.with_class_composition(False)
        if not shared.drifts:
            return None
        if not is_stretched(self.fit(shared), under_gtr=self.fit(stationary(plain))):
            return None
        if model != plain:
            return plain
        if model.form is model.form.with_trend(True) and not model.edges.seeks_regimes:
            return stationary(model)
        return None
