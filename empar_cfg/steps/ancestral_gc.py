"""The robust GC contents of a result of `model: auto`. stats/robust.py says why they are needed."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder
from ..core.models.derived import GC_CHANGE, SUBSTITUTIONS
from ..core.models.model import Model
from ..core.models.tendency import GC_STAR
from ..dataset.assembly import Values
from ..stats.among_loci import LocusContrasts
from ..stats.choice import pooled_pair
from ..stats.errors import Errors, gc_errors
from ..stats.missing_loci import false_drift
from ..stats.robust import Reading, robust_changes
from .fitting import Chosen
from .job import Job
from .tendencies import Figures, robust_intervals, with_mean


def _pooled_fit(chosen: Chosen, fit: Fit, model: Model) -> Fit:
    """The fit of `model` on the very tree of `fit`, from the nearest one that the contest has."""
    contest, ladder = chosen.contest, chosen.ladder
    assert contest
    about_gtr, about_gmm = pooled_pair(contest.base)
    contest.fit(about_gtr, contest.base)
    if model.form is about_gmm.form:
        contest.fit(about_gmm, about_gtr)
    found = contest.fit(model, replace(about_gtr, form=model.form))
    if found.data.tree.key == fit.data.tree.key:
        return found
    plan = replace(ladder.plan, trees=[fit.data.tree], rooted=None)  # the root's edges were merged
    merged = Ladder(fit.data, plan, ladder.workers, journal=ladder.journal, name=fit.data.tree.key)
    return merged.once(model, lambda: merged.carried(found, model))


def _changes(job: Job, fit: Fit, readings: list[Reading]) -> Values:
    """Which changes in GC content are robust. With several loci, they must hold across those."""
    loci, tree = job.inputs.loci, fit.data.tree
    if not loci or len(loci.names) < 2:
        return {"gc_change_robust": robust_changes(readings)}
    false, without_trend = false_drift(fit, loci.of_column).changes, readings[0].values
    is_robust = is_in_joined = robust_changes(readings, false=false)
    carriers = np.full(tree.n_edges, -1)
    if is_in_joined.any():
        lengths = without_trend[SUBSTITUTIONS, 1:]
        contrasts = LocusContrasts.of(fit.data.patterns, lengths, loci.of_column)
        is_robust = robust_changes(
            readings, excess_variances=contrasts.excess_variances, false=false
        )
        is_disputed = is_in_joined & ~is_robust
        carriers[is_disputed] = contrasts.carriers(without_trend[GC_CHANGE, 1:])[is_disputed]
    return {
        "gc_change_robust": is_robust,
        "gc_change_disputed": is_in_joined & ~is_robust,
        "gc_change_locus": [loci.names[locus] if locus >= 0 else "" for locus in carriers],
    }


def _with_errors_of_lengths(own: Fit, tendency_errors: Floats, fit: Fit, errors: Errors) -> Floats:
    """`gc_errors` takes lengths as known, so its counts get the chosen `fit`'s error of those."""
    lengths = with_mean(fit, fit.derived)[:, SUBSTITUTIONS, 1:]
    relative = errors.derived[:, SUBSTITUTIONS, 1:] / np.where(lengths > 0, lengths, np.nan)
    of_lengths = with_mean(own, own.tendencies) * relative[:, None]
    of_lengths[:, GC_STAR] = 0
    return np.asarray(np.hypot(tendency_errors, of_lengths))


def robust_values(chosen: Chosen, fit: Fit, errors: Errors) -> Values:
    """The variables of pooled lineages about both centres. `errors` are those of `fit`."""
    if not chosen.contest:
        return {}
    job, tree = chosen.job, fit.data.tree
    names = "with_trend", "without_trend", "robust_lower", "robust_upper"
    if errors.method == "none":
        unknown = {f"gc_content_{name}": np.full(tree.n_nodes, np.nan) for name in names}
        return unknown | {"gc_change_robust": np.zeros(tree.n_edges)}

    def figures(model: Model) -> Figures:
        if model == fit.model:
            return of_chosen
        own = _pooled_fit(chosen, fit, model)
        name = f"errors of composition under {model.label} on {tree.key}"
        found = job.journal.step(name, lambda: gc_errors(own, job.workers))
        tendency_errors = found["tendencies"]
        if len(own.x) > 1:
            tendency_errors = _with_errors_of_lengths(own, tendency_errors, fit, errors)
        return Figures.of(own, found["derived"], tendency_errors)

    tick = job.progress("Robust intervals", 1)
    of_chosen = Figures.of(fit, errors.derived, errors.tendencies)
    pair = job.workers.map(figures, pooled_pair(fit.model))
    tick()
    intervals = robust_intervals(pair, of_chosen, has_partitions=bool(job.inputs.partitions))
    return intervals | _changes(job, fit, [each.readings[0] for each in pair])
