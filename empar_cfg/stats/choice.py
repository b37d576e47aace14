"""`model: auto`: the simplest model that should predict unseen columns about as well as the best.

A fit's log-likelihood less its effective number of parameters estimates that of held-out columns
(Akaike 1974; Stone 1977), at no cost beyond the fit. That fails for free matrices, whose zeros are
ruinous on new columns, so only those are fitted to folds.

The site model is chosen first, under GTR, and then how the lineages differ. Each candidate starts
from the fit of one near it, on the same tree. Classes of sites that differ in composition have many
optima, and a start from another tree would make the likelihood depend on the way to this one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.fitting.fit import Fit, continued
from ..core.fitting.ladder import Ladder, stationary
from ..core.fitting.shifts import MOST_ROUGH, rough_shifts
from ..core.models.edges import edge_model
from ..core.models.forms import GENERAL_MARKOV, KIMURA_3, STRAND_SYMMETRIC
from ..core.models.model import Model
from ..core.models.sites import SiteModel
from .common_start import CommonStart, needs_common_start
from .held_out import CHOOSING, Folds, fold_shares, sum_with_error

#: The most times that a contest ticks.
STEPS = 14
_FOLDS = 4
# A richer model must gain a standard error and this many log units more, so that a handful of
# variable columns cannot decide the contest.
_MARGIN = 1.0
_TOLERANCE = 0.1  # log units: that of a candidate's fit
# With more partitions than this, shifts are not tried: one has a size in each, so is slow and no
# longer simple. Nor are unlinked partitions: they are the linked model's limit as its spreads grow,
# and their score flatters them, since many short loci leave parameters all but unidentified.
_FEW_PARTITIONS = 4
# Free edges are worth a try where pooling leaves them this share of their freedom.
_NEARLY_FREE = 0.6


@dataclass(frozen=True)
class Given:
    """What the user holds fixed; None is left to be chosen."""

    rates: str | None = None
    lineages: str | None = None
    class_composition: bool | None = None
    linked: bool | None = None
    rate_classes: int = 4

    def baseline(self, n_partitions: int) -> Model:
        """GTR with the likeliest settings that are allowed. The other candidates follow it."""
        may_link = self.linked is not False and edge_model(self.lineages or "pooled").has_one_centre
        return Model.named(
            "GTR",
            self.rates or "gamma",
            self.rate_classes,
            lineages="shared",
            class_composition=bool(self.class_composition),
            linked=may_link and n_partitions > 1,
        )


@dataclass(frozen=True, eq=False)
class Score:
    """A model's estimated log-likelihood of unseen columns: the sum of `logs`, less `optimism`."""

    logs: Floats  # (columns,)
    optimism: float
    n_parameters: float  # effective ones

    @classmethod
    def of(cls, fit: Fit) -> "Score":
        """The score of a fit to all columns, which flatters it by one log unit for a parameter."""
        return cls(fit.logs, fit.effective_parameters, fit.effective_parameters)

    def total(self, counts: Floats) -> float:
        """The estimate, for columns with these `counts`."""
        return float(counts @ self.logs - self.optimism)

    def gain_over(self, other: "Score", counts: Floats) -> tuple[float, float]:
        """By how much this one is better, and the standard error of that."""
        gain, error = sum_with_error(self.logs - other.logs, counts)
        return gain - self.optimism + other.optimism, error

    def beats(self, other: "Score", counts: Floats) -> bool:
        """Whether this one is better beyond chance."""
        gain, error = self.gain_over(other, counts)
        return gain > error + _MARGIN

    def rebased(self, old: "Score", new: "Score") -> "Score":
        """The score that is as far from `new` as this one is from `old`."""
        optimism = self.optimism - old.optimism + new.optimism
        return Score(self.logs - old.logs + new.logs, optimism, self.n_parameters)


def simplest(scores: list[Score], counts: Floats) -> int:
    """The place of the score with the fewest parameters, of those that the best does not beat."""
    best = max(scores, key=lambda score: score.total(counts))
    near = [place for place, score in enumerate(scores) if not best.beats(score, counts)]
    return min(near, key=lambda place: scores[place].n_parameters)


def pooled_pair(model: Model) -> tuple[Model, Model]:
    """Pooled lineages with this model's sites: about GTR, and about the general Markov model."""
    about_gtr = stationary(model).with_edges("pooled")
    return about_gtr, replace(about_gtr, form=GENERAL_MARKOV)


class Contest:
    """The candidates on one tree, with their `scores`. `sites` are the columns' own numbers."""

    def __init__(
        self, ladder: Ladder, given: Given, sites: Integers, tick: Callable[[], None] = lambda: None
    ) -> None:
        self.ladder, self.given, self.sites, self.tick = ladder, given, sites, tick
        self.counts = ladder.data.counts
        self.effort = replace(ladder.rough, tolerance=max(ladder.rough.tolerance, _TOLERANCE))
        #: None for a candidate that was given up.
        self.scores: dict[Model, Score | None] = {}
        #: GTR with the chosen site model, once `choose_sites` has run.
        self.base = given.baseline(ladder.data.n_partitions)
        self.start: CommonStart | None = None  # of `base`, if it needs one
        self._sources: dict[Model, Model | None] = {}  # the candidate that each one starts from

    def score(self, model: Model) -> Score:
        """The score of a candidate that has been entered."""
        score = self.scores[model]
        assert score is not None
        return score

    def fit(self, model: Model, source: Model | None = None) -> Fit:
        """A candidate's fit: from that of the `source` first given for it, or up the ladder."""
        ladder, source = self.ladder, self._sources.setdefault(model, source)
        if source is None or model in ladder.fits:
            return ladder.fit(model)
        start = self.fit(source)
        return ladder.once(model, lambda: ladder.from_fit(start, model, self.effort))

    def _enter(self, *entries: tuple[Model, Model | None]) -> None:
        """Fit and score each (model, source), side by side."""
        fits = self.ladder.workers.map(lambda entry: self.fit(*entry), entries)
        for fit in fits:
            self.scores[fit.model] = Score.of(fit)
            self.tick()

    def beats(self, first: Model, second: Model) -> bool:
        """Whether the first candidate is better than the second beyond chance."""
        return self.score(first).beats(self.score(second), self.counts)

    def _simplest(self, models: list[Model]) -> Model:
        """The simplest of these candidates that the best does not beat."""
        return models[simplest([self.score(model) for model in models], self.counts)]

    def choose_sites(self) -> None:
        """Choose `base`. Richer site models are tried only if gamma rates beat uniform ones, and
        invariant sites and class composition together only if each helps alone.
        """
        plain, given = self.base, self.given
        self._enter((plain, None))
        if given.rates is None and not given.class_composition:
            uniform = replace(plain, sites=SiteModel())
            self._enter((uniform, plain))
            if not self.beats(plain, uniform):
                self.base = uniform
                return
        richer = []
        may_have_biases = plain.sites.gamma_classes and given.lineages != "free"
        if given.class_composition is None and may_have_biases:
            richer.append(plain.with_class_composition(True))
        if given.rates is None:
            richer.append(replace(plain, sites=replace(plain.sites, invariant=True)))
        source = plain if plain.linked else None  # linked partitions need no further starts
        self._enter(*((model, source) for model in richer))
        if len(richer) == 2 and all(self.beats(model, plain) for model in richer):
            richer.append(richer[1].with_class_composition(True))
            self._enter((richer[-1], richer[0] if plain.linked else None))
        self.base = self._simplest([plain, *richer])
        self._refit_base()

    def _refit_base(self) -> None:
        """Fit `base` from the start that all trees share, if its optimum would depend on luck."""
        base, ladder = self.base, self.ladder
        if needs_common_start(base):
            start = self.start = self.start or CommonStart.of(base, ladder, self.effort)
            fit = ladder.kept("refit", base, lambda: start.fit_on(ladder, self.effort))
            ladder.fits[base], self.scores[base] = fit, Score.of(fit)

    def enter_pooled(self) -> list[Model]:
        """Enter pooled lineages about both centres, and return them."""
        about_gtr, about_gmm = pooled_pair(self.base)
        self._enter((about_gtr, self.base))
        self._enter((about_gmm, about_gtr))
        return [about_gtr, about_gmm]

    def on_tree(self, ladder: Ladder, *, winner: Model | None = None) -> "Contest":
        """The contest on another tree, whose fits are made just as if that tree had been given.

        The site model is not chosen again, and neither is a `winner`. The scores that stay keep
        their distance from that of the base, or of the winner.
        """
        moved = Contest(ladder, self.given, self.sites, self.tick)
        moved.base, moved._sources, anchor = self.base, dict(self._sources), winner or self.base
        moved.start = self.start
        moved._refit_base()
        old, new = Score.of(self.fit(anchor)), Score.of(moved.fit(anchor))
        for model, score in self.scores.items():
            if winner or not model.drifts:
                moved.scores[model] = score and score.rebased(old, new)
        return moved

    def _enter_shifts(self, shared: Model, rival: Model) -> list[Model]:
        """Enter shifts from the fit of `shared`, unless given up. Returns what is entered."""
        ladder, model = self.ladder, replace(shared, linked=False).with_edges("shifts")
        error = self.score(rival).gain_over(self.score(shared), self.counts)[1]
        least = self.score(rival).total(self.counts) - error - _MARGIN

        def make() -> Fit:
            start = self.fit(shared)
            return rough_shifts(start, model, ladder.plan.shift_level, ladder.workers, least)

        fit, self._sources[model] = ladder.once(model, make), shared
        n_shifts = fit.tree_model.n_regimes - 1
        if n_shifts == 0:  # that is the shared process again
            return []
        is_given_up = n_shifts == MOST_ROUGH or Score.of(fit).total(self.counts) < least
        self.scores[model] = None if is_given_up else Score.of(fit)
        return [] if is_given_up else [model]

    def _enter_free(self, model: Model, reference: Model) -> None:
        """Enter free edges, by how they do against `reference` on the columns of each fold."""
        ladder, fit = self.ladder, self.ladder.fit(model)
        self.scores[model] = Score.of(fit)
        if fit.em:
            shares = fold_shares(self.sites, len(self.counts), _FOLDS, self.effort.seed, CHOOSING)
            folds, known = Folds(ladder, shares, "choice"), self.fit(reference)

            def refit(fold: Ladder) -> Fit:
                return continued(known, fold.data_on(known.data.tree), self.effort, ladder.workers)

            own = Score(folds.logs(lambda fold: fold.fit(model)), 0, fit.effective_parameters)
            self.scores[model] = own.rebased(Score(folds.logs(refit), 0, 0), self.score(reference))
        self.tick()

    def _enter_free_if_hopeful(self, pooled: Model) -> list[Model]:
        """Enter free matrices, where the data could pay for them. Returns what is entered."""
        fit, free = self.fit(pooled), pooled.with_edges("free").with_class_composition(False)
        is_nearly_free = fit.effective_parameters / fit.estimated.sum() > _NEARLY_FREE
        if not (self.ladder.uses_em(free) and is_nearly_free) or self.given.class_composition:
            return []
        gain, error = Score.of(self.ladder.fit(free)).gain_over(self.score(pooled), self.counts)
        if gain < -2 * error:
            self.scores[free] = None
            return []
        self._enter_free(free, pooled)
        return [free]

    def _enter_lineages(self) -> list[Model]:
        """Enter the ways for lineages to differ that the user leaves open, and return them."""
        base, lineages = self.base, self.given.lineages
        shared = replace(base, form=GENERAL_MARKOV)
        if lineages == "pooled":
            return self.enter_pooled()
        if lineages == "free":
            forms = KIMURA_3, STRAND_SYMMETRIC, GENERAL_MARKOV
            models = [replace(base, form=form).with_edges("free") for form in forms]
            for model in models:
                self._enter_free(model, base)
            return models
        if lineages not in (None, "shared"):
            self._enter((model := shared.with_edges(lineages), None))
            return [model]
        if lineages == "shared":
            self._enter((shared, base))
            return [base, shared]
        pooled = self.enter_pooled()
        self._enter((shared, base))
        models = [base, shared, *pooled]
        if self.ladder.data.n_partitions <= _FEW_PARTITIONS and not self.given.linked:
            best = max(models, key=lambda model: self.score(model).total(self.counts))
            models += self._enter_shifts(shared, rival=best)
        return models + self._enter_free_if_hopeful(pooled[1])

    def _variants(self, chosen: Model) -> list[Model]:
        """The models that differ from the one chosen so far by dropping something.

        Under GTR, drift can pass for a difference between slow and fast sites. So once drift is
        modelled, class composition is doubted again, and so are gamma rates that gained less.
        """
        given, variants = self.given, []
        has_few_partitions = self.ladder.data.n_partitions <= _FEW_PARTITIONS
        if chosen.linked and given.linked is None and has_few_partitions:
            variants.append(replace(chosen, linked=False))
        if chosen.drifts and chosen.sites.class_composition and given.class_composition is None:
            variants.append(chosen.with_class_composition(False))
        uniform = replace(self.base, sites=SiteModel())
        if chosen.drifts and chosen.sites.gamma_classes and uniform in self.scores:
            plain = self.score(given.baseline(self.ladder.data.n_partitions))
            by_gamma = plain.gain_over(self.score(uniform), self.counts)[0]
            if by_gamma < self.score(chosen).gain_over(plain, self.counts)[0]:
                variants.append(replace(chosen, sites=SiteModel()))
        return variants

    def choose_lineages(self) -> Model:
        """The winner, once the site model is chosen."""
        models = self._enter_lineages()
        chosen = self._simplest(models)
        for variant in self._variants(chosen):
            if self.ladder.uses_em(variant):
                self._enter_free(variant, self.base)
            else:
                self._enter((variant, None if variant.edges.has_own_matrices else chosen))
            models.append(variant)
        return self._simplest(models)

    def table(self, chosen: Model) -> dict[Model, tuple[float, float]]:
        """Each candidate's score, and the standard error of its gap to the chosen one's."""
        return {
            model: (np.nan, np.nan)
            if score is None
            else (score.total(self.counts), score.gain_over(self.score(chosen), self.counts)[1])
            for model, score in self.scores.items()
        }


def choose(contest: Contest) -> Model:
    """The winner of a whole contest."""
    contest.choose_sites()
    return contest.choose_lineages()
