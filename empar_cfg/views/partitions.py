"""The table of partitions, and a result as one partition sees it."""

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import site_count
from ..dataset.intervals import Z95
from ..errors import InputError, did_you_mean, quoted
from .tables import figure_columns

#: Variables whose names start so differ by partition. Some have a twin, with `partition_` first.
_OWN = (
    *("substitutions", "gc_content", "gc_change", "equilibrium_gc"),
    *("gc_star", "gc_gains", "gc_losses"),
)
_TWINS = tuple(f"partition_{name}" for name in _OWN)


def partition_names(dataset: xr.Dataset) -> list[str]:
    """The names of a result's partitions, or an error that says how to get some."""
    if "partition" not in dataset.dims:
        raise InputError("this result has no partitions; fit it with `partitions`")
    return list(dataset["partition"].values)


def partition_table(dataset: xr.Dataset) -> pd.DataFrame:
    """`drift_p_value` allows for the number of partitions; the tests of symmetry do not."""
    names = partition_names(dataset)

    def own(name: str) -> np.ndarray:
        return np.asarray(dataset.get(f"partition_{name}", np.full(len(names), np.nan)))

    sites = pd.Series(np.asarray(dataset.get("site_partition", [])), dtype=object).value_counts()
    gc = dataset["partition_gc_content"]
    tips = gc.sel(node=dataset["taxon"].values).values
    columns = {"partition": names, "sites": sites.reindex(names, fill_value=0).to_numpy()}
    columns |= {"rate": own("rate"), "gamma_shape": own("gamma_shape")}
    columns["invariant_proportion"] = own("invariant").reshape(len(names), -1).sum(axis=1)
    columns["root_gc"] = gc.values[:, 0]
    columns["root_gc_se"] = own("gc_content_se").reshape(len(names), -1)[:, 0]
    columns |= {"least_tip_gc": tips.min(axis=1), "most_tip_gc": tips.max(axis=1)}
    columns |= {name: own(name) for name in ("drift_p_value", "p_symmetry", "p_marginal")}
    if "partition_departure_p_value" in dataset:
        columns["departure_p_value"] = np.fmin.reduce(own("departure_p_value"), axis=1)
    return pd.DataFrame(columns)


def by_drift(table: pd.DataFrame) -> pd.DataFrame:
    """`partition_table`, with the firmest drift first."""
    return table.sort_values(["drift_p_value", "p_marginal"], kind="stable")


def partition_columns(table: pd.DataFrame, contrast: str) -> dict[str, list[str]]:
    """`partition_table` as people read it. `contrast` is the `contrast_name`."""
    columns = {"partition": list(table["partition"]), "sites": [f"{n:,}" for n in table["sites"]]}
    layout = [
        ("rate", "rate", 1, ".3f"),
        ("shape", "gamma_shape", 1, ".3g"),
        (f"root {contrast} %", "root_gc", 100, ".1f"),
        ("SE", "root_gc_se", 100, ".1f"),
        ("least tip", "least_tip_gc", 100, ".1f"),
        ("most tip", "most_tip_gc", 100, ".1f"),
        ("p drift", "drift_p_value", 1, ".2g"),
        ("p departs", "departure_p_value", 1, ".2g"),
        ("p symmetry", "p_symmetry", 1, ".2g"),
    ]
    columns |= figure_columns(table, layout)
    return columns


def site_count_in_view(view: xr.Dataset) -> int:
    """The number of sites in all, or in the partition that `of_partition` chose."""
    if "partition" in view.attrs:
        return int((view["site_partition"].values == view.attrs["partition"]).sum())
    return site_count(view)


def of_partition(dataset: xr.Dataset, name: str | None) -> xr.Dataset:
    """The result with one partition's substitutions and GC contents in place of the means.

    With no `name`, the result as it is.
    """
    if name is None:
        return dataset
    names = partition_names(dataset)
    if name not in names:
        raise InputError(f"no partition is named {quoted(name)}{did_you_mean(str(name), names)}")
    row = names.index(name)
    view = dataset.drop_vars([each for each in dataset if str(each).startswith(_OWN)])
    if "gc_change_disputed" in dataset:  # which casts a doubt on each partition's change too
        view["loci_disagree"] = dataset["gc_change_disputed"]
    twins = [str(each) for each in dataset if str(each).startswith(_TWINS)]
    view = view.assign(
        {twin.removeprefix("partition_"): dataset.variables[twin][row] for twin in twins}
    )
    if "substitutions_se" in view:
        reach = Z95 * view["substitutions_se"]
        view["substitutions_ci_lower"] = np.maximum(view["substitutions"] - reach, 0)
        view["substitutions_ci_upper"] = view["substitutions"] + reach
    return view.assign_attrs(partition=name, n_partitions=len(names))
