"""`model: auto`: the simplest model that should predict unseen columns about as well as the best.

The site model is chosen first (site_choice.py), and then how the lineages differ. This file says
which of those candidates are worth a fit. contest.py keeps their fits, and scores.py says how they
are compared.
"""

from dataclasses import replace

from ..core.fitting.fit import Fit, continued
from ..core.fitting.ladder import Ladder, stationary
from ..core.fitting.shifts import rough_shifts
from ..core.models.forms import GENERAL_MARKOV, KIMURA_3, STRAND_SYMMETRIC
from ..core.models.model import Model
from ..core.models.sites import SiteModel
from ..core.tuning import MOST_ROUGH_SHIFTS
from .contest import Contest
from .held_out import CHOOSING, Folds, fold_shares
from .scores import MARGIN, Score
from .site_choice import choose_sites

#: The most times that a contest ticks.
STEPS = 15
_FOLDS = 4
# With more partitions than this, shifts are not tried: one has a size in each, so is slow and no
# longer simple. Nor are unlinked partitions: they are the linked model's limit as its spreads grow,
# and their score flatters them, since many short loci leave parameters all but unidentified.
_FEW_PARTITIONS = 4
# Free edges are worth a try where pooling leaves them this share of their freedom.
_NEARLY_FREE = 0.6


def choose(contest: Contest) -> Model:
    """The winner of a whole contest."""
    choose_sites(contest)
    return choose_lineages(contest)


def choose_lineages(contest: Contest) -> Model:
    """The winner, once the site model is chosen."""
    models = _enter_lineages(contest)
    leader = contest.simplest(models)
    for variant in _variants(contest, leader):
        if variant.edges.has_own_matrices:
            _enter_free(contest, variant, reference=contest.base)
        else:
            contest.enter(variant, source=leader)
        models.append(variant)
    return contest.simplest(models)


def pooled_pair(model: Model) -> tuple[Model, Model]:
    """Pooled lineages with this model's sites: with no common trend, and with one.

    For DNA, their centres are GTR and the general Markov model.
    """
    about_gtr = stationary(model).with_edges("pooled")
    return about_gtr, replace(about_gtr, form=about_gtr.form.with_trend(True))


def enter_pooled(contest: Contest) -> list[Model]:
    """Enter pooled lineages about both centres, and return them. A table has no trend."""
    about_gtr, about_gmm = pooled_pair(contest.base)
    contest.enter(about_gtr, source=contest.base)
    if about_gtr.form.has_table:
        return [about_gtr]
    contest.enter(about_gmm, source=about_gtr)
    return [about_gtr, about_gmm]


def _enter_lineages(contest: Contest) -> list[Model]:
    """Enter the ways for lineages to differ that the user leaves open, and return them."""
    base, lineages = contest.base, contest.given.lineages
    shared = base if base.form.has_table else replace(base, form=GENERAL_MARKOV)
    if lineages == "pooled":
        return enter_pooled(contest)
    if lineages == "free":
        forms = KIMURA_3, STRAND_SYMMETRIC, GENERAL_MARKOV
        models = [replace(base, form=form).with_edges("free") for form in forms]
        for model in models:
            _enter_free(contest, model, reference=base)
        return models
    if lineages == "shared":
        contest.enter(shared, source=base)
        return [base, shared]
    if lineages is not None:
        contest.enter(shared.with_edges(lineages))
        return [shared.with_edges(lineages)]

    if base.form.has_table:
        return [base, *enter_pooled(contest)]
    about_gtr, about_gmm = enter_pooled(contest)
    contest.enter(shared, source=base)
    models = [base, shared, about_gtr, about_gmm]
    if contest.ladder.data.n_partitions <= _FEW_PARTITIONS and not contest.given.linked:
        models += _enter_shifts(contest, shared, rival=contest.best(models))
    if base.sites.has_profiles:
        return models
    return models + _enter_free_if_hopeful(contest, about_gmm)


def _enter_shifts(contest: Contest, shared: Model, rival: Model) -> list[Model]:
    """Enter shifts from the fit of `shared`. They are given up once they cannot come near the
    `rival`. Returns the model, unless it was given up or found no shift.
    """
    ladder, model = contest.ladder, replace(shared, linked=False).with_edges("shifts")
    error = contest.gain(rival, over=shared)[1]
    least = contest.score(rival).total(contest.counts) - error - MARGIN

    def find_shifts() -> Fit:
        start = contest.fit(shared)
        return rough_shifts(start, model, ladder.plan.shift_level, ladder.workers, least)

    fit, contest.sources[model] = ladder.once(model, find_shifts), shared
    n_shifts = fit.tree_model.n_regimes - 1
    if n_shifts == 0:
        return []
    if n_shifts == MOST_ROUGH_SHIFTS or Score.of(fit).total(contest.counts) < least:
        contest.scores[model] = None
        return []
    contest.scores[model] = Score.of(fit)
    return [model]


def _enter_free(contest: Contest, model: Model, reference: Model) -> None:
    """Enter free edges. EM's matrices have zeros, which are ruinous on new columns and which the
    usual score overlooks. So they are scored by how they do against `reference` on true folds.
    """
    ladder, effort = contest.ladder, contest.effort
    fit = ladder.fit(model)
    score = Score.of(fit)
    if ladder.uses_em(model):
        shares = fold_shares(contest.sites, len(contest.counts), _FOLDS, effort.seed, CHOOSING)
        folds, known = Folds(ladder, shares, "choice"), contest.fit(reference)

        def refit_reference(fold: Ladder) -> Fit:
            return continued(known, fold.data_on(known.data.tree), effort, ladder.workers)

        own = Score(folds.logs(lambda fold: fold.fit(model)), 0, fit.effective_parameters)
        score = own.rebased(Score(folds.logs(refit_reference), 0, 0), contest.score(reference))
    contest.scores[model] = score
    contest.tick()


def _enter_free_if_hopeful(contest: Contest, pooled: Model) -> list[Model]:
    """Enter free matrices, where the data could pay for them. Returns what is entered."""
    fit, free = contest.fit(pooled), pooled.with_edges("free").with_class_composition(False)
    is_nearly_free = fit.effective_parameters / fit.estimated.sum() > _NEARLY_FREE
    if not (contest.ladder.uses_em(free) and is_nearly_free) or contest.given.class_composition:
        return []
    hopeful_score = Score.of(contest.ladder.fit(free))
    gain, error = hopeful_score.gain_over(contest.score(pooled), contest.counts)
    if gain < -2 * error:
        contest.scores[free] = None
        return []
    _enter_free(contest, free, reference=pooled)
    return [free]


def _variants(contest: Contest, leader: Model) -> list[Model]:
    """The models that differ from the `leader` by dropping something.

    Under GTR, drift can pass for a difference between slow and fast sites. So once drift is
    modelled, class composition is doubted again, and so are gamma rates that gained less than it.
    """
    given, n_partitions, variants = contest.given, contest.ladder.data.n_partitions, []
    if leader.linked and given.linked is None and n_partitions <= _FEW_PARTITIONS:
        variants.append(replace(leader, linked=False))
    if leader.drifts and leader.sites.class_composition and given.class_composition is None:
        variants.append(leader.with_class_composition(False))
    plain, uniform = given.baseline(n_partitions), replace(contest.base, sites=SiteModel())
    if leader.drifts and leader.sites.gamma_classes and uniform in contest.scores:
        by_gamma, by_drift = contest.gain(plain, uniform)[0], contest.gain(leader, plain)[0]
        if by_gamma < by_drift:
            variants.append(replace(leader, sites=SiteModel()))
    return variants
