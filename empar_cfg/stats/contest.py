"""The record of `model: auto` on one tree: each candidate's fit, and its score.

choice.py says which candidates enter. Each starts from the fit of a simpler one on the same tree,
and never from a fit of another tree: that would make a likelihood depend on the way to its tree.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Integers
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder
from ..core.models.edges import edge_model
from ..core.models.model import Model, usual_form
from ..core.models.sites import Profiles
from .common_start import CommonStart, needs_common_start
from .scores import Score, simplest

_TOLERANCE = 0.1  # log units: that of a candidate's fit


@dataclass(frozen=True)
class Given:
    """What the user holds fixed; None is left to be chosen."""

    rates: str | None = None
    lineages: str | None = None
    class_composition: bool | None = None
    linked: bool | None = None
    rate_classes: int = 4
    profiles: Profiles | None = None
    alphabet: Alphabet = DNA
    drift_axis: tuple[float, ...] | None = None  # for a table

    def baseline(self, n_partitions: int) -> Model:
        """GTR or LG, with the likeliest settings that are allowed. The others start from it."""
        may_link = self.linked is not False and edge_model(self.lineages or "pooled").has_one_centre
        return Model.named(
            usual_form(self.alphabet),
            self.rates or "gamma",
            self.rate_classes,
            lineages="shared",
            class_composition=bool(self.class_composition),
            linked=may_link and n_partitions > 1,
            alphabet=self.alphabet,
            drift_axis=self.drift_axis,
        )


class Contest:
    """The candidates on the ladder's tree. `sites` are the columns' own numbers."""

    def __init__(
        self, ladder: Ladder, given: Given, sites: Integers, tick: Callable[[], None] = lambda: None
    ) -> None:
        self.ladder, self.given, self.sites, self.tick = ladder, given, sites, tick
        self.counts = ladder.data.counts
        self.effort = replace(ladder.rough, tolerance=max(ladder.rough.tolerance, _TOLERANCE))
        #: GTR with the site model that has been chosen. The other candidates build on it.
        self.base = given.baseline(ladder.data.n_partitions)
        #: The start that the base has on every tree, if it needs one.
        self.start: CommonStart | None = None
        #: The candidate that each one starts from; None for the ladder's own way.
        self.sources: dict[Model, Model | None] = {}
        #: None for a candidate that was given up.
        self.scores: dict[Model, Score | None] = {}

    # The fits.

    def fit(self, model: Model, source: Model | None = None) -> Fit:
        """A candidate's fit: from that of the `source` first given for it, or up the ladder."""
        ladder, source = self.ladder, self.sources.setdefault(model, source)
        if source is None or model in ladder.fits:
            return ladder.fit(model)
        start = self.fit(source)
        return ladder.once(model, lambda: ladder.from_fit(start, model, self.effort))

    def enter(self, *models: Model, source: Model | None = None) -> None:
        """Fit these candidates side by side, each from `source`, and score them."""
        for fit in self.ladder.workers.map(lambda model: self.fit(model, source), models):
            self.scores[fit.model] = Score.of(fit)
            self.tick()

    def set_base(self, base: Model) -> None:
        """Make this the base. If its optimum would depend on luck, refit it from a common start."""
        self.base, ladder = base, self.ladder
        if needs_common_start(base):
            start = self.start = self.start or CommonStart.of(base, ladder, self.effort)
            fit = ladder.kept("refit", base, lambda: start.fit_on(ladder, self.effort))
            ladder.fits[base], self.scores[base] = fit, Score.of(fit)

    # The scores.

    def score(self, model: Model) -> Score:
        """The score of a candidate that has been entered."""
        score = self.scores[model]
        assert score is not None
        return score

    def gain(self, model: Model, over: Model) -> tuple[float, float]:
        """By how much a candidate should predict better than another, and the error of that."""
        return self.score(model).gain_over(self.score(over), self.counts)

    def beats(self, first: Model, second: Model) -> bool:
        """Whether the first candidate is better than the second beyond chance."""
        return self.score(first).beats(self.score(second), self.counts)

    def best(self, models: list[Model]) -> Model:
        """The one of these candidates with the highest score."""
        return max(models, key=lambda model: self.score(model).total(self.counts))

    def simplest(self, models: list[Model]) -> Model:
        """The simplest of these candidates that the best does not beat."""
        return models[simplest([self.score(model) for model in models], self.counts)]

    def table(self, chosen: Model) -> dict[Model, tuple[float, float]]:
        """Each candidate's score, and the standard error of its gap to the chosen one's."""
        rows = dict.fromkeys(self.scores, (np.nan, np.nan))
        for model, score in self.scores.items():
            if score is not None:
                rows[model] = score.total(self.counts), self.gain(model, over=chosen)[1]
        return rows

    # Another tree.

    def on_tree(self, ladder: Ladder, *, winner: Model | None = None) -> "Contest":
        """The contest on another tree, whose fits are made just as if that tree had been given.

        The site model is not chosen again, and neither is a `winner`. The candidates that lost to
        them are not refitted. Their scores are listed at the same distance from the victor's.
        """
        moved, victor = Contest(ladder, self.given, self.sites, self.tick), winner or self.base
        moved.sources, moved.start = dict(self.sources), self.start
        moved.set_base(self.base)
        old, new = Score.of(self.fit(victor)), Score.of(moved.fit(victor))
        for model, score in self.scores.items():
            if winner or not model.drifts:
                moved.scores[model] = score and score.rebased(old, new)
        return moved
