"""The variables of a fit: its likelihood, its errors, and its regimes."""

import numpy as np

from ..core.arrays import Codes, Floats
from ..core.fitting.fit import Fit
from ..core.models.derived import BRANCH_LENGTH, GC_CHANGE, GC_CONTENT, SUBSTITUTIONS
from ..stats.bootstrap import Intervals
from ..stats.errors import Errors
from .assembly import Values
from .diagnostics import reliable_intervals

_Z95 = 1.959963984540054


def by_base(logs: Floats, constant_sites: Floats) -> Floats:
    """(4,), from the last columns' `logs`; NaN for a base that has no constant site."""
    values, used = np.full(4, np.nan), constant_sites > 0
    values[used] = logs[len(logs) - used.sum() :]
    return values


def fit_values(fit: Fit, alignment: Codes, constant_sites: Floats | None) -> Values:
    """The variables that say how well a fit did, and how its optimiser got there."""
    n_parameters, n_sites = fit.effective_parameters, fit.data.counts.sum()
    counts = fit.data.patterns.alphabet.counts(alignment)
    values: Values = {}
    if constant_sites is not None:
        counts = counts + constant_sites * counts.any(axis=1, keepdims=True)
        values["constant_sites"] = constant_sites
        values["constant_log_likelihood"] = by_base(fit.logs, constant_sites)
    edges = fit.model.edges
    if (
        edges.has_deviations
        or edges.seeks_regimes
        or fit.model.linked
        or fit.model.n_learnt_parameters
    ):
        values["effective_parameters"] = n_parameters
    totals = counts.sum(axis=1, keepdims=True)
    trace = np.full((len(fit.runs), max(len(run.trace) for run in fit.runs)), np.nan)
    for row, run in zip(trace, fit.runs, strict=True):
        row[: len(run.trace)] = run.trace
    return values | {
        "start": 1 + np.arange(trace.shape[0]),
        "iteration": np.arange(trace.shape[1]),
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * n_parameters - 2 * fit.log_likelihood,
        "bic": np.log(n_sites) * n_parameters - 2 * fit.log_likelihood,
        "converged": fit.converged,
        "n_patterns": len(fit.data.patterns.weights),
        "site_log_likelihood": fit.logs[: alignment.shape[1]],
        "observed_composition": counts / np.where(totals > 0, totals, np.nan),
        "start_log_likelihood": [run.log_likelihood for run in fit.runs],
        "start_iterations": [len(run.trace) - 1 for run in fit.runs],
        "start_converged": [run.converged for run in fit.runs],
        "trace": trace,
        "relabelled": np.isin(np.arange(fit.data.tree.n_nodes), fit.relabelled),
        "at_boundary": fit.at_boundary[fit.estimated],
    }


def error_values(fit: Fit, known: Values, errors: Errors) -> Values:
    """`known` has the model's own values."""
    whole, estimates = errors.derived[0], known["estimate"]
    columns = np.nonzero(fit.estimated)[1]
    floor, ceiling = (limits[columns] for limits in fit.parametrisation.ranges())
    values: Values = errors.matrices | {
        "standard_error": errors.parameters,
        "ci_lower": np.maximum(estimates - _Z95 * errors.parameters, floor),
        "ci_upper": np.minimum(estimates + _Z95 * errors.parameters, ceiling),
        "gc_content_se": whole[GC_CONTENT],
        "gc_change_se": whole[GC_CHANGE, 1:],
        "identified": ~errors.lost_edges,
    }
    for name, row in [("substitutions", SUBSTITUTIONS), ("branch_length", BRANCH_LENGTH)]:
        error = values[f"{name}_se"] = whole[row, 1:] + 0 * known[name]
        values[f"{name}_ci_lower"] = np.maximum(known[name] - _Z95 * error, 0)
        values[f"{name}_ci_upper"] = known[name] + _Z95 * error
    if errors.method != "none":
        lengths, n_sites = known["branch_length"], fit.data.counts.sum()
        values["interval_reliable"] = reliable_intervals(lengths, whole[BRANCH_LENGTH, 1:], n_sites)
        if len(fit.data.tree.children[0]) == 2:
            # Both ends of the edge must be ruled out: a penalty alone can favour one of them.
            values["root_placed"] = (3 * whole[BRANCH_LENGTH, 1:3] < lengths[:2].min()).all()
    if "partition" in known:
        values["partition_substitutions_se"] = errors.derived[1:, SUBSTITUTIONS, 1:]
        values["partition_gc_content_se"] = errors.derived[1:, GC_CONTENT]
        values["partition_gc_change_se"] = errors.derived[1:, GC_CHANGE, 1:]
    return values


def bootstrap_values(intervals: Intervals, errors: Errors) -> Values:
    """Refits of an unidentified parameter only stay where they began, so it has no interval."""
    of_edges = np.where(errors.lost_edges, np.nan, intervals.derived[:, :, 1:])
    limits = {
        "branch_length": of_edges[:, BRANCH_LENGTH],
        "substitutions": of_edges[:, SUBSTITUTIONS],
        "gc_content": intervals.derived[:, GC_CONTENT],
        "bootstrap": np.where(errors.unidentified, np.nan, intervals.parameters),
    }
    ends = list(enumerate(("lower", "upper")))
    return {f"{name}_{end}": both[i] for name, both in limits.items() for i, end in ends}


def regime_values(fit: Fit, names: list[str], errors: Errors, parted: bool) -> Values:
    """Of groups or shifts. `names` are the regimes'."""
    regime = fit.tree_model.regime
    each = np.array([fit.tree_model.equilibrium_gc(row) for row in fit.x])[:, regime]
    spread = np.full((1 + len(each), len(regime)), np.nan)
    if errors.equilibria is not None:
        spread = errors.equilibria[:, regime]
    values: Values = {
        "edge_group": [names[number] for number in regime],
        "equilibrium_gc": fit.data.shares @ each,
        "equilibrium_gc_se": spread[0],
    }
    if parted:
        values["partition_equilibrium_gc"], values["partition_equilibrium_gc_se"] = each, spread[1:]
    if fit.model.edges.seeks_regimes:
        p_values, alternatives = np.full(len(regime), np.nan), np.full(len(regime), "", object)
        for shift in fit.shifts:
            p_values[shift.edge] = shift.p_value
            alternatives[list(shift.rivals)] = fit.data.tree.names[shift.edge + 1]
        values["shift"], values["shift_p_value"] = ~np.isnan(p_values), p_values
        values["shift_alternative"] = alternatives
    return values
