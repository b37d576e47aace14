"""The robust GC contents of a result of `model: auto`. stats/robust.py says why they are needed."""

from dataclasses import replace

import numpy as np

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder
from ..core.models.derived import GC_CONTENT
from ..core.models.model import Model
from ..dataset.assembly import Values
from ..stats.choice import pooled_pair
from ..stats.errors import Errors, gc_errors
from ..stats.robust import Reading, robust_changes, robust_interval
from .fitting import Chosen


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


def robust_values(chosen: Chosen, fit: Fit, errors: Errors) -> Values:
    """The variables of pooled lineages about both centres. `errors` are those of `fit`."""
    if not chosen.contest:
        return {}
    job, tree = chosen.job, fit.data.tree
    names = "with_trend", "without_trend", "robust_lower", "robust_upper"
    if errors.method == "none":
        unknown = {f"gc_content_{name}": np.full(tree.n_nodes, np.nan) for name in names}
        return unknown | {"gc_change_robust": np.zeros(tree.n_edges)}

    def reading(model: Model) -> Reading:
        own, own_errors = fit, errors.derived[0]
        if model != fit.model:
            own = _pooled_fit(chosen, fit, model)
            name = f"errors of GC content under {model.label} on {tree.key}"
            own_errors = job.journal.step(name, lambda: gc_errors(own, job.workers))
        return Reading(np.tensordot(own.data.shares, own.derived, 1), own_errors)

    tick = job.progress("Robust intervals", 1)
    without_trend, with_trend = readings = job.workers.map(reading, pooled_pair(fit.model))
    tick()
    lower, upper = robust_interval(readings, fit.data.shares @ fit.derived[:, GC_CONTENT])
    return {
        "gc_content_with_trend": with_trend.values[GC_CONTENT],
        "gc_content_without_trend": without_trend.values[GC_CONTENT],
        "gc_content_robust_lower": lower,
        "gc_content_robust_upper": upper,
        "gc_change_robust": robust_changes(readings),
    }
