"""The long table of composition by partition and edge."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import edge_flags, has_gc
from ..dataset.intervals import INTERVALS
from .clades import clade_rows, stable_names
from .partitions import of_partition, partition_names, site_count_in_view
from .tables import change_p_values, gc_content

_ALL_SITES = "all"


def _on_edges(view: xr.Dataset, name: str) -> np.ndarray:
    """(edges,): a variable of the edges, or of the nodes below them; NaN if it is absent."""
    n_edges = view.sizes["edge"]
    return view[name].values[-n_edges:] if name in view else np.full(n_edges, np.nan)


def composition_columns(view: xr.Dataset) -> dict[str, Any]:
    """The figures of each edge, in all sites or in the one partition that is in `view`."""
    gc = gc_content(view)
    above, below = (np.array([gc[n] for n in view[end].values]) for end in ("edge_parent", "edge"))
    estimates = {"gc_content": below, "gc_change": below - above}
    columns: dict[str, Any] = {"parent_gc_content": above}
    for name, interval in INTERVALS.items():
        values, errors = estimates.get(name, _on_edges(view, name)), _on_edges(view, f"{name}_se")
        columns |= {name: values, f"{name}_se": errors}
        columns[f"{name}_ci_lower"], columns[f"{name}_ci_upper"] = interval(values, errors)
        for end in (f"{name}_robust_lower", f"{name}_robust_upper"):
            columns[end] = _on_edges(view, end)
    columns["gc_change_p_value"] = change_p_values(view) if "gc_change_se" in view else np.nan
    columns["gc_change_robust"] = _on_edges(view, "gc_change_robust")
    if not has_gc(view):
        columns = dict.fromkeys(columns, np.nan)
    sites = site_count_in_view(view) if "site" in view.dims else np.nan
    return {"sites": sites, "substitutions": _on_edges(view, "substitutions")} | columns


def composition_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each edge over all sites, and then in each partition; or in the one in view.

    It always has the same columns, with NaN for what the result lacks.
    """
    views = {dataset.attrs.get("partition", _ALL_SITES): dataset}
    if "partition" in dataset.dims and "partition" not in dataset.attrs:
        names, whole = partition_names(dataset), _ALL_SITES
        while whole in names:
            whole += "_"
        views = {whole: dataset} | {name: of_partition(dataset, name) for name in names}
    edges, spans, clades = dataset["edge"].values, clade_rows(dataset), stable_names(dataset)
    lineages = {
        "edge": edges,
        "parent": dataset["edge_parent"].values,
        "clade": [clades[edge] for edge in edges],
        "taxa": [spans[edge][1] - spans[edge][0] + 1 for edge in edges],
    }
    disputed = "loci_disagree" if "partition" in dataset.attrs else "gc_change_disputed"
    doubts = {"loci_disagree": _on_edges(dataset, disputed)}
    doubts["flags"] = np.array([" ".join(own) for own in edge_flags(dataset)], object)
    return pd.concat(
        pd.DataFrame({"partition": name} | lineages | composition_columns(view) | doubts)
        for name, view in views.items()
    )
