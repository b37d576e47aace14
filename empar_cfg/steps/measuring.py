"""What is worked out from a finished fit. Each step returns its variables."""

from typing import Any

import numpy as np

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder
from ..core.fitting.records import as_record
from ..core.likelihood.posteriors import ancestral_posteriors
from ..core.models.coverage import edges_with_data, enough_data
from ..core.models.derived import GC_SINCE_ROOT
from ..core.models.edges.base import SPREAD_NAMES
from ..dataset.assembly import Values
from ..dataset.fit_values import bootstrap_values, by_base, error_values, fit_values, regime_values
from ..dataset.model_values import model_values
from ..dataset.variables import BACKGROUND
from ..errors import counted
from ..inputs.partitions import unused_name
from ..stats.adequacy import adequacy
from ..stats.bootstrap import bootstrap
from ..stats.choice import choose
from ..stats.concordance import site_concordance
from ..stats.contest import Contest
from ..stats.errors import Errors, gc_bias_columns, standard_errors
from ..stats.held_out import SCORING, Folds, fold_shares
from .fitting import given_of
from .job import Job, effort_of
from .stop_codons import ancestral_stops
from .tendencies import tendency_values


def estimates(job: Job, fit: Fit) -> tuple[Values, Errors]:
    """The variables that every fit has, and its standard errors."""
    tree, inputs = fit.data.tree, job.inputs
    codes = job.codes_for(tree)
    informed, separable = edges_with_data(tree, codes, inputs.alphabet)
    if len(tree.children[0]) == 2:  # whether the model parts these two is for its errors to say
        separable[:2] = informed[:2]
    wanted = job.spec["covariance"] != "none"
    tick = job.progress("Standard errors", 1) if wanted else lambda: None

    def measure() -> dict[str, Any]:
        return as_record(standard_errors(fit, ~separable, job.spec["covariance"], job.workers))

    errors = Errors(**job.journal.step(f"errors of {fit.model.label} on {tree.key}", measure))
    tick()
    values = model_values(
        fit.parametrisation, tree, fit.x, fit.estimated, fit.data.shares, job.partition_names
    )
    for name in ("branch_length", "paralinear_length", "substitutions"):
        values[name][~informed] = np.nan
    values |= fit_values(fit, codes, job.constant_sites) | error_values(fit, values, errors)
    values |= {"informed": informed, "site": inputs.sites + 1}
    values |= tendency_values(fit, errors, values)
    values["enough_data"] = enough_data(tree, codes, job.spec["constant_sites"], inputs.alphabet)
    if inputs.given_support:
        values["given_support"] = [inputs.given_support.get(split, "") for split in tree.splits]
    if inputs.unknown_counts:
        values["symbol"], values["unknown_count"] = zip(*inputs.unknown_counts.items(), strict=True)
    if len(variances := fit.model.edges.deviation_variances(fit.model.form)):
        spreads = np.where(variances.any(axis=0), fit.spreads.own, np.nan)
        values |= zip(SPREAD_NAMES, spreads.T if inputs.partitions else spreads[0], strict=True)
    return values, errors


def regimes(job: Job, ladder: Ladder, fit: Fit, errors: Errors) -> Values:
    """The variables of groups, with their test against one process; or those of shifts."""
    parted = bool(job.inputs.partitions)
    if fit.model.edges.seeks_regimes:
        names = [fit.data.tree.names[shift.edge + 1] for shift in fit.shifts]
        return regime_values(fit, [unused_name(BACKGROUND, names), *names], errors, parted)
    if not job.inputs.groups:
        return {}
    from scipy.special import chdtrc  # slow to import, and most fits need no test

    shared = ladder.final(fit.model.with_edges("shared"))
    statistic = max(2 * (fit.log_likelihood - shared.log_likelihood), 0.0)
    freedom = int(fit.estimated.sum() - shared.estimated.sum())
    return regime_values(fit, job.inputs.groups.names, errors, parted) | {
        "group_statistic": statistic,
        "group_df": freedom,
        "group_p_value": chdtrc(freedom, statistic) if freedom else np.nan,
    }


def partitions(job: Job, fit: Fit, errors: Errors) -> Values:
    """Which partitions drift: by the fit, and by the tests that need no model."""
    if not (parts := job.inputs.partitions):
        return {}
    from scipy.special import ndtr

    from ..stats.symmetry import symmetry_tests

    codes, alphabet = job.inputs.codes, job.inputs.alphabet
    tests = [symmetry_tests(codes.take(own, axis=1), alphabet) for own in parts.columns()]
    drift = np.full(len(tests), np.nan)
    if fit.model.drifts and errors.method != "none":
        changes, spread = fit.derived[:, GC_SINCE_ROOT, 1:], errors.derived[1:, GC_SINCE_ROOT, 1:]
        largest = np.nan_to_num(np.abs(changes) / (spread + 1e-6)).max(axis=1)
        drift = np.minimum(2 * changes.size * ndtr(-largest), 1.0)
    departures = {}
    if errors.departures is not None:
        gaps = (fit.x - fit.penalty.centre(fit.x))[:, gc_bias_columns(fit)]
        p_values = np.minimum(2 * gaps.size * ndtr(-np.abs(gaps) / errors.departures), 1.0)
        departures["partition_departure_p_value"] = p_values
    return departures | {
        "site_partition": np.array(parts.names, object)[parts.of_column],
        "partition_drift_p_value": drift,
        "partition_p_symmetry": [test.p_symmetry for test in tests],
        "partition_p_marginal": [test.p_marginal for test in tests],
    }


def resampled(job: Job, fit: Fit, errors: Errors) -> Values:
    """The bootstrap's intervals, if the spec asks for them."""
    if not (replicates := job.spec["bootstrap"]):
        return {}
    tick = job.progress("Bootstrap", replicates)
    intervals = bootstrap(fit, replicates, effort_of(job.spec), job.workers, job.journal, tick)
    if intervals.n_unconverged:
        job.warnings.append(
            f"{counted(intervals.n_unconverged, 'bootstrap replicate')} did not converge. "
            "Raise `max_iterations`."
        )
    return bootstrap_values(intervals, errors)


def held_out(job: Job, ladder: Ladder) -> Values:
    """The log-likelihoods of held-out columns. Under `auto`, each fold makes its own choice."""
    if not (n_folds := job.spec["cross_validation"]):
        return {}
    sites = job.inputs.sites

    def refit(fold: Ladder) -> Fit:
        return fold.final(job.inputs.model or choose(Contest(fold, given_of(job), sites)))

    shares = fold_shares(sites, len(ladder.data.counts), n_folds, job.spec["seed"], SCORING)
    logs = Folds(ladder, shares, "scoring").logs(refit, job.progress("Cross-validation", n_folds))
    values: Values = {"held_out_log_likelihood": logs[: len(sites)]}
    if job.constant_sites is not None:
        values["constant_held_out_log_likelihood"] = by_base(logs, job.constant_sites)
    return values


def simulated(job: Job, fit: Fit) -> Values:
    """The test of adequacy, if the spec asks for it."""
    if not (replicates := job.spec["adequacy"]):
        return {}
    tick, n_sites = job.progress("Adequacy", replicates), len(job.inputs.sites)
    found = job.journal.step(
        f"adequacy on {fit.data.tree.key}",
        lambda: adequacy(fit, n_sites, replicates, job.spec["seed"], job.workers, tick),
    )
    return dict(zip(("adequacy_p_value", "taxon_adequacy_p_value"), found, strict=True))


def concordant_sites(job: Job, fit: Fit) -> Values:
    """The site concordance factors, which go with support and with gene concordance."""
    if not (job.spec["support"] or job.spec["gene_trees"]):
        return {}
    tree, alphabet = fit.data.tree, fit.data.patterns.alphabet
    factors = site_concordance(tree, job.codes_for(tree), alphabet, job.spec["seed"])
    return {"site_concordance": factors}


def ancestors(job: Job, fit: Fit) -> Values:
    """The posterior states at the inner nodes, if the spec asks for them."""
    if not job.spec["ancestral"]:
        return {}
    posteriors = ancestral_posteriors(fit.data.patterns, fit.classes)[:, : len(job.inputs.sites)]
    values: Values = {"ancestral_posterior": posteriors}
    if (stops := ancestral_stops(job.inputs, posteriors)) is not None:
        values["ancestral_stop"] = stops
    return values
