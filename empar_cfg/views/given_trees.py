"""The tables of a fit that compared several given trees."""

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from . import tree_differences

_TESTS = ("rell", "p_kh", "p_sh", "p_au")


def given_newicks(dataset: xr.Dataset) -> dict[str, str]:
    """The given trees by name. Refuses a result that compared none."""
    if "given_tree" not in dataset.dims:
        raise InputError("this result compares no trees; fit a file of several")
    return dict(zip(dataset["given_tree"].values, dataset["given_tree_newick"].values, strict=True))


def given_tree_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each tree, the best first, with its tests."""
    newicks, likelihoods = given_newicks(dataset), dataset["given_tree_log_likelihood"].values
    table = pd.DataFrame({"tree": list(newicks), "log_likelihood": likelihoods})
    table["delta"] = likelihoods.max() - likelihoods
    gaps = dataset["given_tree_site_log_likelihood"].values
    gaps = gaps - gaps[likelihoods.argmax()]
    table["delta_se"] = gaps.std(axis=1) * np.sqrt(gaps.shape[1])
    for test in _TESTS:
        table[test] = np.asarray(dataset.get(f"given_tree_{test}", np.nan))
    table["newick"] = list(newicks.values())
    return table.sort_values("delta", kind="stable", ignore_index=True)


def given_split_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each split that some of the trees lack."""
    return tree_differences.split_table(given_newicks(dataset))


def given_locus_table(dataset: xr.Dataset) -> pd.DataFrame:
    """What each tree gains over the best, in each locus."""
    rivals = [
        tree_differences.Rival(f"tree {name}", likelihood, site_logs)
        for name, likelihood, site_logs in zip(
            given_newicks(dataset),
            dataset["given_tree_log_likelihood"].values,
            dataset["given_tree_site_log_likelihood"].values,
            strict=True,
        )
    ]
    if "site_locus" not in dataset:
        raise InputError("this result has no loci; fit a folder, or an alignment with charsets")
    return tree_differences.locus_table([rivals], dataset["site_locus"].values)
