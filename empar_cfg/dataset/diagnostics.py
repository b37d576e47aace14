"""What a reader should know about a fit, worked out from the dataset alone."""

import json
import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import counted, listed
from .naming import contrast_name

#: Starts of free matrices within this many log-likelihood units reached the same optimum.
_SAME_OPTIMUM = 0.02
#: The same for other fits, whose starts stop at a rough tolerance once they agree within 0.05.
_SAME_ROUGH_OPTIMUM = 0.1
#: In log units. Starts that end nearer than this would change no comparison of fits.
NOTABLE_START_GAP = 2.0
#: An estimate that rests on fewer substitutions is too far from normal for Wald's interval or test.
FEW_SUBSTITUTIONS = 10
#: A length with a larger standard error is too near saturation for that interval.
_LARGEST_LENGTH_ERROR = 0.1
#: An edge has no length if fewer substitutions are expected on it, over all of its sites.
NO_SUBSTITUTIONS = 0.01
#: A warning names at most so many edges.
_MOST_NAMED = 8

#: Each flag that an edge can carry, and what it means.
FLAGS = {
    "terrace": "the genes share too few taxa to decide this split, so trees without it fit just "
    "as well",
    "no-data": "no column has data on both sides, so the matrix is arbitrary and has no length",
    "few-columns": "too few columns have data on all sides, so neither the estimates nor their "
    "errors can be trusted",
    "root": "the data do not say where the root lies between these two, so only the sum of their "
    "lengths is sure",
    "unidentified": "other lengths and matrices fit just as well, so those have no standard errors",
    "determinant": "the determinant is not positive, so there is no branch length",
    "logarithm": "the matrix has no real logarithm, so substitutions cannot be counted",
    "diagonal": "a diagonal entry is not the largest of its column, so the labels of the states "
    "at the inner node may be swapped",
    "interval": "too few substitutions, or too near saturation, for a reliable Wald interval",
}


def has_free_edges(dataset: xr.Dataset) -> bool:
    """Whether each edge has one matrix, with parameters of its own."""
    return dataset.attrs.get("lineages", "free") == "free" and "partition" not in dataset.dims


def can_drift(dataset: xr.Dataset) -> bool:
    """Whether the model lets GC content change. Edges that differ do so even about GTR or LG."""
    model = dataset.attrs["model"]
    edges_differ = dataset.attrs.get("lineages", "shared") != "shared"
    has_trend = model in ("SSM", "GMM") or bool(dataset.attrs.get("trend"))
    return has_trend or (edges_differ and model not in ("JC69", "K80", "K81"))


def has_robust_gc(dataset: xr.Dataset) -> bool:
    """Whether GC content has the intervals that hold with or without a common trend."""
    lower = dataset.get("gc_content_robust_lower")
    return lower is not None and bool(np.isfinite(lower.values).any()) and has_gc(dataset)


def setting(dataset: xr.Dataset, key: str) -> str | None:
    """The rest of the key's line in the stored spec."""
    found = re.search(rf"(?m)^{key}: ?(.*)", dataset.attrs["spec"])
    return found[1] if found else None


def has_setting(dataset: xr.Dataset, key: str) -> bool:
    """Whether the result's spec sets this key to anything but null or false."""
    return setting(dataset, key) not in (None, "null", "false")


def site_count(dataset: xr.Dataset) -> int:
    """The number of sites, with any constant ones that were only counted."""
    return dataset.sizes["site"] + int(np.sum(dataset.get("constant_sites", 0)))


def sites_by_locus(dataset: xr.Dataset) -> np.ndarray:
    """(loci,): the number of columns in each."""
    counts = dataset["site_locus"].to_series().value_counts()
    return counts.reindex(dataset["locus"].values, fill_value=0).to_numpy()


def _substitution_counts(dataset: xr.Dataset) -> np.ndarray:
    """(edges,): about how many substitutions each edge has, over all sites."""
    return np.asarray(dataset["branch_length"].values * site_count(dataset))


def has_no_length(dataset: xr.Dataset) -> np.ndarray:
    """(edges,): whether no substitution falls on the edge. An optimiser may stop short of zero."""
    if "site" not in dataset.dims:  # a simulated truth
        return np.asarray(dataset["branch_length"].values == 0)
    return np.asarray(np.abs(_substitution_counts(dataset)) < NO_SUBSTITUTIONS)


def reliable_intervals(lengths: np.ndarray, errors: np.ndarray, n_sites: float) -> np.ndarray:
    """Where a length's Wald interval keeps its coverage; docs/validation.md has the study."""
    return np.asarray((lengths * n_sites >= FEW_SUBSTITUTIONS) & (errors <= _LARGEST_LENGTH_ERROR))


def has_few_substitutions(dataset: xr.Dataset) -> np.ndarray:
    """(edges,): whether the edge is too short for a Wald interval, as most are in shallow data."""
    if "site" not in dataset.dims:
        return np.zeros(dataset.sizes["edge"], bool)
    return np.asarray(_substitution_counts(dataset) < FEW_SUBSTITUTIONS)


def extrapolation(root: float, error: float, least: float, most: float) -> float:
    """How far a root's GC content lies above (+) or below (-) the tips' range; 0 if not far.

    No difference between taxa shows a trend that they all share, so it rests on the form of the
    model alone. Far is past the root's error, a quarter of that range, and half a point.
    """
    excess = root - min(max(root, least), most)
    return excess if abs(excess) > np.max([error, (most - least) / 4, 0.005]) else 0.0


def root_gc_excess(dataset: xr.Dataset) -> float:
    """The `extrapolation` of the fitted root."""
    if not (can_drift(dataset) and has_gc(dataset) and "gc_content_se" in dataset):
        return 0.0
    gc, error = dataset["gc_content"].values, dataset["gc_content_se"].values[0]
    tips = gc[dataset.indexes["node"].get_indexer(dataset.indexes["taxon"])]
    return extrapolation(float(gc[0]), error, tips.min(), tips.max())


def has_errors(dataset: xr.Dataset) -> bool:
    """Whether standard errors were sought. They may be there without the covariance."""
    errors = dataset.get("branch_length_se")
    sought = "covariance" in dataset or "interval_reliable" in dataset
    return sought or (errors is not None and bool(errors.notnull().any()))


def has_gc(dataset: xr.Dataset) -> bool:
    """Whether any base is plain. If none is, the fitted GC contents are arbitrary."""
    observed = dataset.get("observed_composition")
    return observed is None or not np.isnan(observed.values).all()


def edge_flags(dataset: xr.Dataset) -> list[list[str]]:
    """The `FLAGS` of each edge."""

    def unset(name: str) -> np.ndarray:
        return (
            dataset[name].values == 0 if name in dataset else np.zeros(dataset.sizes["edge"], bool)
        )

    blind, lost = unset("informed"), unset("identified")
    negative = (dataset["determinant"].values <= 0) & np.isnan(dataset["branch_length"].values)
    thin, uncounted = unset("enough_data"), np.zeros_like(blind)
    if "substitutions" in dataset:
        uncounted = np.isnan(dataset["substitutions"].values)
    loose, at_root = (
        np.zeros_like(blind),
        dataset["edge_parent"].values == dataset["node"].values[0],
    )
    if at_root.sum() == 2:
        loose = at_root & (not dataset.get("root_placed", 1))
    has_interval = ~(lost | negative | thin | loose | has_no_length(dataset))
    raised = {
        "terrace": unset("split_decided"),
        "no-data": blind,
        "few-columns": thin & ~blind,
        "root": loose & ~blind,
        "unidentified": lost & ~blind & ~loose,
        "determinant": negative & ~blind,
        "logarithm": uncounted & ~negative & ~blind,
        "diagonal": unset("diagonal_largest") & ~blind & has_free_edges(dataset),
        "interval": unset("interval_reliable") & has_interval,
    }
    return [[flag for flag in FLAGS if raised[flag][edge]] for edge in range(len(blind))]


def starts_at_best(dataset: xr.Dataset) -> int:
    """How many starts reached the best log-likelihood."""
    reached = dataset["start_log_likelihood"].values
    margin = _SAME_OPTIMUM if has_free_edges(dataset) else _SAME_ROUGH_OPTIMUM
    return int((reached > reached.max() - margin).sum())


def starts_disagree(dataset: xr.Dataset) -> bool:
    """Whether no second start found about the same classes of sites as the best one."""
    return bool(dataset.get("start_gap", 0) > NOTABLE_START_GAP)


def _root_matters(dataset: xr.Dataset) -> bool:
    """Whether the root's GC content depends, beyond its error, on where it lies on its edge."""
    if "gc_change" not in dataset:
        return False
    return bool(np.ptp(dataset["gc_change"].values[:2]) > 2 * dataset["gc_content_se"].values[0])


def _optimiser_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """Warn of a fit that did not converge, or whose starts disagree."""
    if not dataset["converged"]:
        # An iteration of the trace may stand for a few of the optimiser's steps.
        ran_out = 4 * (dataset["start_iterations"].values.max() + 1) >= int(
            setting(dataset, "max_iterations") or 0
        )
        advice = "Raise `max_iterations`."
        if not ran_out:
            advice = "It stalled before its last iteration: try another `seed`, or a simpler model."
        yield f"The best start did not converge, so no estimate is final. {advice}"
    if starts_at_best(dataset) == 1 < dataset.sizes["start"]:
        yield (
            f"Only one of {dataset.sizes['start']} starts reached the best log-likelihood, so a "
            "better fit may exist. Raise `starts`."
        )
    elif starts_disagree(dataset):
        yield (
            "The starts disagree on the classes of sites: the nearest ended "
            f"{float(dataset['start_gap']):,.0f} log units from the best. A better fit may exist, "
            "so read little into such a difference from another result. Raise `starts`."
        )


def _root_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """Warn of a root whose GC content lies far outside that of the tips."""
    if not (excess := root_gc_excess(dataset)):
        return
    advice = "Fitting with `model: auto` gives an interval that holds with or without the trend."
    if has_robust_gc(dataset):
        lower, upper = (dataset[f"gc_content_robust_{end}"].values[0] for end in ("lower", "upper"))
        advice = f"Quote its robust interval, {lower:.1%} to {upper:.1%}."
    contrast = contrast_name(dataset)
    yield (
        f"The root's {contrast} content is {100 * abs(excess):.1f} points "
        f"{'above' if excess > 0 else 'below'} that of every taxon. Such a trend in all "
        "lineages may be an artefact of the model or of the rooting, so that figure may be "
        f"further off than its error says. {advice}"
    )


def _about_edges(names: np.ndarray, cause: str, most: int = _MOST_NAMED) -> Iterator[str]:
    """One warning that names the edges, if there are any."""
    if len(names):
        yield f"{'Edge' if len(names) == 1 else 'Edges'} {listed(names, most)}: {cause}."


def _interval_warnings(dataset: xr.Dataset, flagged: np.ndarray) -> Iterator[str]:
    """Warn of short edges and of long ones apart, since the bootstrap helps only the long."""
    edges, is_short = dataset["edge"].values, has_few_substitutions(dataset)
    short, cause = edges[flagged & is_short], "too few substitutions for a reliable Wald interval"
    if len(short) > _MOST_NAMED:
        yield (
            f"{len(short):,} of {counted(len(edges), 'edge')} have {cause} (under "
            f"{FEW_SUBSTITUTIONS} each), so their lengths are rough."
        )
    else:
        yield from _about_edges(short, cause)
    cause = "the error is too large for a reliable Wald interval, as happens near saturation"
    if "branch_length_lower" not in dataset:
        cause += "; use `bootstrap`"
    yield from _about_edges(edges[flagged & ~is_short], cause)


def _edge_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """One warning for each flag, less the edges whose trouble an earlier warning explains."""
    edges, flags = dataset["edge"].values, edge_flags(dataset)
    on_terrace = np.array(["terrace" in own for own in flags])
    for flag, meaning in FLAGS.items():
        flagged = np.array([flag in own for own in flags])
        if flag == "terrace":
            yield from _about_edges(
                edges[flagged],
                "the genes share too few taxa to decide such a split, so many trees fit equally "
                "well (a terrace), and this is only one of them. Add sequences that link the "
                "genes, or leave out the taxa that have few genes",
            )
        elif flag in ("no-data", "determinant", "logarithm"):  # whose lengths are missing
            yield from _about_edges(edges[flagged], meaning, most=len(edges))
        elif flag == "interval":
            yield from _interval_warnings(dataset, flagged & ~on_terrace)
        elif flag == "unidentified":
            if flagged.all() and dataset.attrs["rates"] != "uniform":
                meaning += ". The classes of sites may trade off with them: try simpler `rates`"
            has_few_columns = np.array(["few-columns" in own for own in flags])
            yield from _about_edges(edges[flagged & ~on_terrace & ~has_few_columns], meaning)
        elif flag != "root" or _root_matters(dataset):
            yield from _about_edges(edges[flagged & ~on_terrace], meaning)


def _parameter_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """Warn of parameters that the data do not fix."""
    if "covariance" not in dataset and dataset["standard_error"].isnull().all():
        return
    entries, at_boundary = dataset["parameter_entry"].values, dataset["at_boundary"].values == 1
    held = {"gamma_shape", "invariant_proportion"} & set(entries[at_boundary])
    if dataset.attrs["rates"] == "invariant+gamma" and held:
        simpler = "gamma" if "invariant_proportion" in held else "invariant"
        yield (
            "The gamma shape and the invariant proportion trade off, and one is at its limit, "
            f"so the other's standard error is too small. Try `rates: {simpler}`."
        )
    is_shared = dataset["parameter_edge"].values == ""
    lost = is_shared & ~at_boundary & np.isnan(dataset["standard_error"].values)
    if lost.any() and has_free_edges(dataset):
        yield f"The data do not identify {listed(entries[lost])}."


def fit_warnings(dataset: xr.Dataset) -> Iterator[str]:
    """The warnings that follow from the result itself, the gravest first."""
    yield from _optimiser_warnings(dataset)
    yield from _root_warnings(dataset)
    yield from _edge_warnings(dataset)
    yield from _parameter_warnings(dataset)


def stored_warnings(dataset: xr.Dataset) -> list[str]:
    """The warnings that the run left in its result."""
    return list(json.loads(dataset.attrs["warnings"]))
