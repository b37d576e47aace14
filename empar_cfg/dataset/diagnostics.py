"""What a reader should know about a fit, worked out from the dataset alone."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..errors import counted, listed

#: Starts within this many log-likelihood units count as the same optimum.
SAME_OPTIMUM = 0.02

#: Each flag that an edge can carry, and what it means.
FLAGS = {
    "no-data": "no column has data on both sides, so the matrix is arbitrary and has no length",
    "unidentified": "other matrices fit just as well, so there are no standard errors",
    "determinant": "the determinant is not positive, so there is no branch length",
    "diagonal": "a diagonal entry is not the largest of its column, so the labels of the bases "
    "at the inner node may be swapped",
    "interval": "too few substitutions, or too near saturation, for a reliable Wald interval; "
    "use `bootstrap`",
}


def edge_flags(dataset: xr.Dataset) -> list[list[str]]:
    def unset(name: str) -> np.ndarray:
        return (
            dataset[name].values == 0 if name in dataset else np.zeros(dataset.sizes["edge"], bool)
        )

    blind, lost = unset("informed"), unset("identified")
    negative = dataset["determinant"].values <= 0
    raised = {
        "no-data": blind,
        "unidentified": lost & ~blind,
        "determinant": negative & ~blind,
        "diagonal": unset("diagonal_largest") & ~blind,
        "interval": unset("interval_reliable") & ~lost & ~negative,
    }
    return [[flag for flag in FLAGS if raised[flag][edge]] for edge in range(len(blind))]


def starts_at_best(dataset: xr.Dataset) -> int:
    reached = dataset["start_log_likelihood"].values
    return int((reached > reached.max() - SAME_OPTIMUM).sum())


def fit_warnings(dataset: xr.Dataset) -> Iterator[str]:
    if not dataset["converged"]:
        yield "The best start did not converge, so no estimate is final. Raise `max_iterations`."
    if starts_at_best(dataset) == 1 < dataset.sizes["start"]:
        yield (
            f"Only one of {dataset.sizes['start']} starts reached the best log-likelihood, so a "
            "better fit may exist. Raise `starts`."
        )
    edges, flags = dataset["edge"].values, edge_flags(dataset)
    for flag, meaning in FLAGS.items():
        if names := [edge for edge, own in zip(edges, flags, strict=True) if flag in own]:
            # An edge with no length is always named.
            most = len(names) if flag in ("no-data", "determinant") else 8
            yield f"{'Edge' if len(names) == 1 else 'Edges'} {listed(names, most)}: {meaning}."
    bound = dataset["at_boundary"].values == 1
    if bound.any():
        advice = (
            "" if "bootstrap_lower" in dataset else " Set `bootstrap: 200` for their intervals."
        )
        yield (
            f"Estimated at zero or another boundary, so without a standard error: "
            f"{bound.sum():,} of {counted(len(bound), 'parameter')}.{advice}"
        )
    if "covariance" in dataset:
        shared = dataset["parameter_edge"].values == ""
        lost = shared & ~bound & np.isnan(dataset["standard_error"].values)
        held = {"gamma_shape", "invariant_proportion"} & {*dataset["parameter_entry"].values[bound]}
        if dataset.attrs["rates"] == "invariant+gamma" and held:
            yield (
                "The gamma shape and the invariant proportion trade off, and one is at its limit, "
                "so the other's standard error is too small."
            )
        if lost.any():
            yield f"The data do not identify {listed(dataset['parameter_entry'].values[lost])}."


def stored_warnings(dataset: xr.Dataset) -> list[str]:
    return list(json.loads(dataset.attrs["warnings"]))
