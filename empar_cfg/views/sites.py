"""The table of sites, and which of them a view is for."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import setting
from ..errors import InputError, did_you_mean, quoted
from .loci import locus_names

_BY_SITE = ("partition", "log_likelihood", "rate", "profile")


def chosen_sites(view: xr.Dataset, locus: str | None) -> np.ndarray:
    """(sites,): which are in this `locus`, if one is named, and in any partition in `view`."""
    if "site" not in view.dims:
        raise InputError("simulated parameters have no sites")
    chosen = np.ones(view.sizes["site"], bool)
    if "partition" in view.attrs:
        chosen &= view["site_partition"].values == view.attrs["partition"]
    if locus is not None:
        if locus not in (loci := locus_names(view)):
            raise InputError(f"no locus is named {quoted(locus)}{did_you_mean(str(locus), loci)}")
        chosen &= view["site_locus"].values == locus
    if not chosen.any():
        raise InputError(f"the locus {quoted(locus)} has no site here")
    return chosen


def chosen_ancestors(view: xr.Dataset, node: str | None) -> list[str]:
    """All the inner nodes, or just `node`; an error if the result has no ancestral states."""
    if "ancestral_posterior" not in view:
        raise InputError("this result has no ancestral states; fit it with `ancestral: true`")
    nodes = list(view["inner_node"].values)
    if node is not None and node not in nodes:
        raise InputError(f"no inner node is named {quoted(node)}{did_you_mean(str(node), nodes)}")
    return nodes if node is None else [node]


def places_in_loci(view: xr.Dataset) -> np.ndarray | None:
    """(sites,): each one's column in its locus, from 1; None if that is not known."""
    keeps_all = setting(view, "sites") == "all" and setting(view, "gaps") == "missing"
    if "site_locus" not in view or not keeps_all:
        return None
    loci = view["site_locus"].to_series()
    return np.asarray(loci.groupby(loci).cumcount() + 1)


def _ancestor_columns(view: xr.Dataset, node: str | None, chosen: np.ndarray) -> dict[str, Any]:
    """Each ancestor's likeliest state with its posterior; or all the posteriors of one `node`."""
    nodes, states, columns = chosen_ancestors(view, node), view["state"].values, dict[str, Any]()
    if "ancestral_stop" in view:
        stops = view["ancestral_stop"].sel(inner_node=nodes).values[:, chosen]
        columns["ancestors_with_stop"] = stops.sum(axis=0)
    for name in nodes:
        posteriors = view["ancestral_posterior"].sel(inner_node=name).values[chosen]
        posteriors = posteriors.astype(float).round(6)  # which is all that single precision has
        prefix = f"{name}:" if node is None else ""
        columns[f"{prefix}state"] = states[posteriors.argmax(axis=1)]
        columns[f"{prefix}posterior"] = posteriors.max(axis=1)
        if node is not None:
            columns |= {f"p_{state}": own for state, own in zip(states, posteriors.T, strict=True)}
    return columns


def site_table(view: xr.Dataset, locus: str | None = None, node: str | None = None) -> pd.DataFrame:
    """A row for each site, with whichever of its figures the result has."""
    chosen = chosen_sites(view, locus)
    columns = {"site": view["site"].values}
    if "site_locus" in view:
        columns["locus"] = view["site_locus"].values
    if (places := places_in_loci(view)) is not None:
        columns["locus_site"] = places
    columns |= {name: view[f"site_{name}"].values for name in _BY_SITE if f"site_{name}" in view}
    columns = {name: values[chosen] for name, values in columns.items()}
    if node is not None or "ancestral_posterior" in view:
        columns |= _ancestor_columns(view, node, chosen)
    return pd.DataFrame(columns)
