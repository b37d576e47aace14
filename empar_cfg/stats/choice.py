"""`model: auto`: the simplest model that predicts unseen columns about as well as the best.

The rates are chosen first, under GTR, and then how the lineages differ.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.fitting.ladder import Ladder
from ..core.fitting.shifts import MOST_ROUGH
from ..core.models.forms import MODELS
from ..core.models.free import Family
from ..core.models.terms import Kind
from .held_out import CHOOSING, Folds, fold_shares, sum_with_error

FOLDS = 4
#: The most times that `choose` ticks.
STEPS = 16
# A shift has a size in every partition, so among many partitions it is slow and no longer simple.
_MOST_PARTITIONS_FOR_SHIFTS = 4
# Free edges are worth a try where pooling leaves them this share of their freedom.
_NEARLY_FREE = 0.6
_CLEARLY = 3.0  # log units beyond the error


@dataclass(frozen=True)
class Given:
    """What the user holds fixed; None is left to be chosen."""

    rates: str | None = None
    lineages: str | None = None
    class_composition: bool | None = None
    rate_classes: int = 4


@dataclass(frozen=True, eq=False)
class Choice:
    kind: Kind
    #: Each candidate's held-out log-likelihood, and the standard error of its difference from the
    #: chosen one's. NaN if it fitted too badly to be worth the folds.
    scores: dict[Kind, tuple[float, float]] = field(default_factory=dict)


def _of_form(kind: Kind, name: str, lineages: str) -> Kind:
    family = replace(kind.family, model=MODELS[name])
    return Kind(family, lineages, kind.class_composition and lineages != "free")


def baselines(given: Given) -> list[Kind]:
    """GTR with each kind of rates that may be chosen, the most likely choice first."""
    tilts = [False, True] if given.class_composition is None else [given.class_composition]
    return [
        Kind(Family.named("GTR", rates, given.rate_classes), "shared", tilt)
        for rates in ([given.rates] if given.rates else ["gamma", "uniform", "invariant+gamma"])
        for tilt in tilts
        if not tilt or ("gamma" in rates and given.lineages != "free")
    ]


class _Contest:
    def __init__(self, ladder: Ladder, sites: Integers, tick: Callable[[], None]) -> None:
        self.ladder, self.tick, self.counts = ladder, tick, ladder.data.counts
        shares = fold_shares(sites, len(self.counts), FOLDS, ladder.plan.effort.seed, CHOOSING)
        self.folds, self.logs = Folds(ladder, shares), dict[Kind, Floats]()

    def score(self, kind: Kind) -> None:
        if kind not in self.logs:
            self.ladder.fit(kind)
            self.logs[kind] = self.folds.logs(lambda fold: fold.fit(kind))
            self.tick()

    def beats(self, first: Kind, second: Kind, margin: float = 0.01) -> bool:
        gain, error = sum_with_error(self.logs[first] - self.logs[second], self.counts)
        return gain > error + margin

    def is_hopeless(self, kind: Kind, rival: Kind) -> bool:
        """Going by the fits to all columns, each charged one unit for a parameter."""
        own, other = self.ladder.fit(kind), self.ladder.fit(rival)
        gain, error = sum_with_error(own.logs - other.logs, self.counts)
        return gain - own.effective_parameters + other.effective_parameters < -2 * error

    def simplest(self, kinds: list[Kind]) -> Kind:
        for kind in kinds:
            self.score(kind)
        best = max(kinds, key=lambda kind: self.counts @ self.logs[kind])
        near = [kind for kind in kinds if not self.beats(best, kind)]
        return min(near, key=lambda kind: self.ladder.fit(kind).effective_parameters)


def _rates(contest: _Contest, given: Given) -> list[Kind]:
    """Invariant sites and class composition are tried together only if each helps alone.

    Uniform rates stay in unless gamma clearly wins, as classes may only be making up for GTR.
    """
    if len(kinds := baselines(given)) < 5:
        return [contest.simplest(kinds)]
    plain, tilted, uniform, invariant, both = kinds
    contest.simplest(kinds := kinds[:4])
    kinds += [both] * (contest.beats(tilted, plain) and contest.beats(invariant, plain))
    best = contest.simplest(kinds)
    return [best] + [uniform] * (best != uniform and not contest.beats(plain, uniform, _CLEARLY))


def _lineages(contest: _Contest, base: Kind, given: Given, dropped: list[Kind]) -> list[Kind]:
    ladder, n_parts = contest.ladder, len(contest.ladder.data.parts)
    if given.lineages == "shared":
        return [base, _of_form(base, "GMM", "shared")]
    if given.lineages:
        forms = ["K81", "SSM", "GMM"] if given.lineages == "free" else ["GMM"]
        return [_of_form(base, name, given.lineages) for name in forms]
    shared, pooled, shifts, free = (
        _of_form(base, "GMM", each) for each in ("shared", "pooled", "shifts", "free")
    )
    kinds, dear = [base, shared, pooled], []
    contest.simplest(kinds)
    if n_parts <= _MOST_PARTITIONS_FOR_SHIFTS:
        n_shifts = ladder.fit(shifts).lineages.n_regimes - 1
        dear += [shifts] * (0 < n_shifts < MOST_ROUGH)
        dropped += [shifts] * (n_shifts == MOST_ROUGH)
    used = ladder.fit(pooled).effective_parameters / ladder.fit(pooled).own.sum()
    dear += [free] * int(n_parts == 1 and used > _NEARLY_FREE and not given.class_composition)
    for kind in dear:
        (dropped if contest.is_hopeless(kind, pooled) else kinds).append(kind)
    return kinds


def choose(
    ladder: Ladder, given: Given, sites: Integers, tick: Callable[[], None] = lambda: None
) -> Choice:
    contest, dropped = _Contest(ladder, sites, tick), list[Kind]()
    bases = _rates(contest, given)
    kinds = [kind for base in bases for kind in _lineages(contest, base, given, dropped)]
    chosen = contest.simplest(kinds)
    # Under GTR, drift can pass for a difference between slow and fast sites.
    if chosen.class_composition and given.class_composition is None and chosen.family.model.drifts:
        plainer = [replace(kind, class_composition=False) for kind in kinds]
        if not contest.is_hopeless(replace(chosen, class_composition=False), chosen):
            kinds += [kind for kind in plainer if not contest.is_hopeless(kind, chosen)]
            chosen = contest.simplest(kinds)
    counts, best = contest.counts, contest.logs[chosen]
    scores = {
        kind: (float(counts @ logs), sum_with_error(logs - best, counts)[1])
        for kind, logs in contest.logs.items()
    }
    return Choice(chosen, scores | dict.fromkeys(dropped, (np.nan, np.nan)))
