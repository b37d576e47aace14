"""What a reader should know about a fit, worked out from the dataset alone."""

import json
import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import listed

#: Starts within this many log-likelihood units count as the same optimum.
SAME_OPTIMUM = 0.02
#: The `interval` flag of an edge with fewer is for want of substitutions, not for saturation.
_FEW_SUBSTITUTIONS = 10

#: Each flag that an edge can carry, and what it means.
FLAGS = {
    "no-data": "no column has data on both sides, so the matrix is arbitrary and has no length",
    "few-columns": "too few columns have bases on all sides, so neither the estimates nor their "
    "errors can be trusted",
    "root": "the data do not say where the root lies between these two, so only the sum of their "
    "lengths is sure",
    "unidentified": "other lengths and matrices fit just as well, so those have no standard errors",
    "determinant": "the determinant is not positive, so there is no branch length",
    "logarithm": "the matrix has no real logarithm, so substitutions cannot be counted",
    "diagonal": "a diagonal entry is not the largest of its column, so the labels of the bases "
    "at the inner node may be swapped",
    "interval": "too few substitutions, or too near saturation, for a reliable Wald interval",
}


def has_free_edges(dataset: xr.Dataset) -> bool:
    """Whether each edge has one matrix, with parameters of its own."""
    return dataset.attrs.get("lineages", "free") == "free" and "partition" not in dataset.dims


def can_drift(dataset: xr.Dataset) -> bool:
    return dataset.attrs["model"] in ("SSM", "GMM")


def setting(dataset: xr.Dataset, key: str) -> str | None:
    """The rest of the key's line in the stored spec."""
    found = re.search(rf"(?m)^{key}: ?(.*)", dataset.attrs["spec"])
    return found[1] if found else None


def has_setting(dataset: xr.Dataset, key: str) -> bool:
    return setting(dataset, key) not in (None, "null", "false")


def site_count(dataset: xr.Dataset) -> int:
    return dataset.sizes["site"] + int(np.sum(dataset.get("constant_sites", 0)))


def extrapolation(root: float, error: float, least: float, most: float) -> float:
    """How far a root's GC content lies above (+) or below (-) the tips' range; 0 if not far.

    No difference between taxa shows a trend that they all share, so it rests on the form of the
    model alone. Far is past the root's error, a quarter of that range, and half a point.
    """
    excess = root - min(max(root, least), most)
    return excess if abs(excess) > np.max([error, (most - least) / 4, 0.005]) else 0.0


def root_gc_excess(dataset: xr.Dataset) -> float:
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
    raised = {
        "no-data": blind,
        "few-columns": thin & ~blind,
        "root": loose & ~blind,
        "unidentified": lost & ~blind & ~loose,
        "determinant": negative & ~blind,
        "logarithm": uncounted & ~negative & ~blind,
        "diagonal": unset("diagonal_largest") & ~blind & has_free_edges(dataset),
        "interval": unset("interval_reliable") & ~lost & ~negative & ~thin & ~loose,
    }
    return [[flag for flag in FLAGS if raised[flag][edge]] for edge in range(len(blind))]


def starts_at_best(dataset: xr.Dataset) -> int:
    reached = dataset["start_log_likelihood"].values
    return int((reached > reached.max() - SAME_OPTIMUM).sum())


def _interval_causes(dataset: xr.Dataset, edges: list[str]) -> dict[str, list[str]]:
    """Resampling a few substitutions gives much the same interval as their standard error."""
    counts = dataset["branch_length"].sel(edge=edges).to_series() * site_count(dataset)
    is_long, advice = counts >= _FEW_SUBSTITUTIONS, "branch_length_lower" not in dataset
    return {
        "too few substitutions for a reliable Wald interval": list(counts.index[~is_long]),
        "the error is too large for a reliable Wald interval, as happens near saturation"
        + "; use `bootstrap`" * advice: list(counts.index[is_long]),
    }


def _root_matters(dataset: xr.Dataset) -> bool:
    """Whether the root's GC content depends, beyond its error, on where it lies on its edge."""
    if "gc_change" not in dataset:
        return False
    return bool(np.ptp(dataset["gc_change"].values[:2]) > 2 * dataset["gc_content_se"].values[0])


def fit_warnings(dataset: xr.Dataset) -> Iterator[str]:
    if not dataset["converged"]:
        yield "The best start did not converge, so no estimate is final. Raise `max_iterations`."
    if starts_at_best(dataset) == 1 < dataset.sizes["start"]:
        yield (
            f"Only one of {dataset.sizes['start']} starts reached the best log-likelihood, so a "
            "better fit may exist. Raise `starts`."
        )
    if excess := root_gc_excess(dataset):
        yield (
            f"The root's GC content is {100 * abs(excess):.1f} points "
            f"{'above' if excess > 0 else 'below'} that of every taxon. Such a trend in all "
            "lineages may be an artefact of the model or of the rooting, so that figure may be "
            "further off than its error says."
        )
    edges, flags = dataset["edge"].values, edge_flags(dataset)
    for flag, meaning in FLAGS.items():
        if flag == "root" and not _root_matters(dataset):
            continue
        flagged = [edge for edge, own in zip(edges, flags, strict=True) if flag in own]
        causes = {meaning: flagged}
        if flagged and flag == "interval":
            causes = _interval_causes(dataset, flagged)
        for cause, names in causes.items():
            # An edge with no length is always named.
            most = len(names) if flag in ("no-data", "determinant", "logarithm") else 8
            if names:
                yield f"{'Edge' if len(names) == 1 else 'Edges'} {listed(names, most)}: {cause}."
    bound = dataset["at_boundary"].values == 1
    if "covariance" in dataset or dataset["standard_error"].notnull().any():
        shared = dataset["parameter_edge"].values == ""
        lost = shared & ~bound & np.isnan(dataset["standard_error"].values)
        held = {"gamma_shape", "invariant_proportion"} & {*dataset["parameter_entry"].values[bound]}
        if dataset.attrs["rates"] == "invariant+gamma" and held:
            yield (
                "The gamma shape and the invariant proportion trade off, and one is at its limit, "
                "so the other's standard error is too small."
            )
        if lost.any() and has_free_edges(dataset):
            yield f"The data do not identify {listed(dataset['parameter_entry'].values[lost])}."


def stored_warnings(dataset: xr.Dataset) -> list[str]:
    return list(json.loads(dataset.attrs["warnings"]))
