"""The first half of `model: auto`: how the sites differ, chosen where nothing drifts.

That is the table of exchange rates if the alphabet has any, the rates, and then the profiles.
choice.py goes on to the lineages.
"""

from dataclasses import replace

from ..core import tuning
from ..core.fitting.ladder import Ladder
from ..core.models.amino_acid_tables import TABLES
from ..core.models.model import Model
from ..core.models.sites import SiteModel
from .contest import Contest
from .scores import Score


def choose_sites(contest: Contest) -> None:
    """Choose the contest's base."""
    contest.enter(contest.base)
    plain = _best_table(contest) if contest.base.form.has_table else contest.base
    leader = _best_rates(contest, plain)
    if leader.sites.rates == "uniform":
        plain = leader
    if (learnt := _with_learnt_terms(contest, plain)) != plain:
        contest.enter(learnt)
        are_given = contest.given.profiles not in (None, 1)
        if are_given or not _outdoes(contest, leader, learnt=learnt, plain=plain):
            leader = learnt
    contest.set_base(leader)


def _outdoes(contest: Contest, rival: Model, *, learnt: Model, plain: Model) -> bool:
    """Whether a `rival` beats the `learnt` model by more than further profiles might add.

    Their number was kept down to save time, which must not count against them. Class composition
    can predict as well as they do, but then mistakes what it lacks for drift.
    """
    forgone = tuning.WORTH_DOUBLING * contest.gain(learnt, over=plain)[0]
    return contest.beats(rival, learnt) and contest.gain(rival, over=learnt)[0] > forgone


def _best_table(contest: Contest) -> Model:
    """The base with the published table that fits best."""
    first = contest.base
    models = [replace(first, form=first.form.with_table(name)) for name in TABLES]
    contest.enter(*(model for model in models if model != first), source=first)
    return contest.simplest(models)


def _best_rates(contest: Contest, plain: Model) -> Model:
    """The best model with no profiles. Richer ones are tried only if gamma rates beat uniform
    ones, and invariant sites and class composition together only if each helps alone.
    """
    given = contest.given
    if given.rates is None and not given.class_composition:
        uniform = replace(plain, sites=SiteModel())
        contest.enter(uniform, source=plain)
        if not contest.beats(plain, uniform):
            return uniform
    if given.profiles not in (None, 1):
        return plain
    with_composition = plain.with_class_composition(True)
    with_invariant = replace(plain, sites=replace(plain.sites, invariant=True))
    richer = []
    may_have_composition = given.lineages != "free" and not plain.form.has_table
    if given.class_composition is None and plain.sites.gamma_classes and may_have_composition:
        richer.append(with_composition)
    if given.rates is None:
        richer.append(with_invariant)
    # Linked partitions are slow, so they get further starts only once their model is chosen.
    contest.enter(*richer, source=plain if plain.linked or plain.form.has_table else None)
    if len(richer) == 2 and all(contest.beats(model, plain) for model in richer):
        with_both = with_invariant.with_class_composition(True)
        contest.enter(with_both, source=with_composition if plain.linked else None)
        richer.append(with_both)
    return contest.simplest([plain, *richer])


def _sample_to_learn_on(ladder: Ladder, plain: Model) -> Ladder | None:
    """The ladder of the sample; None if there are too few substitutions to be worth a try."""
    n_substitutions = ladder.fit(plain).substitutions.sum() * ladder.data.counts.sum()
    if n_substitutions < tuning.FEWEST_SUBSTITUTIONS_TO_LEARN:
        return None
    return ladder.plan.sample_of(ladder) if ladder.plan.sample_of else ladder


def _with_learnt_terms(contest: Contest, plain: Model) -> Model:
    """The `plain` model with the profiles and the exchange rates that are worth learning.

    They are chosen on the sample that they are learnt on, so the tree plays no part.
    """
    given, model = contest.given, plain.with_profiles(contest.given.profiles or 1)
    if given.profiles is None and not given.class_composition and given.lineages != "free":
        model = worthwhile_profiles(contest.ladder, plain)
    if model.form.has_table and (sample := _sample_to_learn_on(contest.ladder, plain)):
        with_exchanges = replace(model, form=model.form.with_table("GTR"))
        own, of_table = Score.of(sample.fit(with_exchanges)), Score.of(sample.fit(model))
        if own.beats(of_table, sample.data.counts):
            return with_exchanges
    return model


def worthwhile_profiles(ladder: Ladder, plain: Model) -> Model:
    """The `plain` model with as many profiles as are worth their time, which may be none.

    The first few must gain much. Their number is then doubled, until that adds little.
    """
    if not (sample := _sample_to_learn_on(ladder, plain)):
        return plain
    counts, best, total = sample.data.counts, plain, 0.0
    least_gain = tuning.LEAST_GAIN_OF_PROFILES * counts.sum() / ladder.data.counts.sum()
    n_profiles = max(tuning.FEWEST_PROFILES, plain.form.n_states // 4)
    while n_profiles <= tuning.MOST_PROFILES:
        model = plain.with_profiles(n_profiles)
        own, last = Score.of(sample.fit(model)), Score.of(sample.fit(best))
        gain = own.gain_over(last, counts)[0]
        if gain < least_gain or not own.beats(last, counts):
            break
        best, total, n_profiles = model, total + gain, 2 * n_profiles
        least_gain = tuning.WORTH_DOUBLING * total
    return best
