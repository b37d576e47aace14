"""Test each edge of a result against given parameters."""

import os
from typing import Any

import xarray as xr

from ..dataset.diagnostics import has_free_edges
from ..dataset.process import model_of, process_of
from ..dataset.significance import tested
from ..dataset.storage import as_dataset
from ..errors import InputError
from ..files import read_file
from ..inputs.parameters import check_testable, read_parameters


def wald(dataset: Any, truth: Any) -> xr.Dataset:
    """A copy of a result, with a Wald test of each edge against `truth`.

    `truth` is a result or simulated parameters (a dataset or its path), or a `.dat` file. Edges
    are matched by the taxa below them, and its values are taken as exact. The p-values are in
    `wald_p_value`.
    """
    dataset = as_dataset(dataset, fitted=True)
    if not has_free_edges(dataset):
        raise InputError(
            "the Wald test needs a free matrix on each edge; fit with `lineages: free` and no "
            "`partitions`, or test groups of edges with `lineages: grouped`"
        )
    tree = process_of(dataset)[0]
    given = read_parameters(
        read_file(truth) if isinstance(truth, str | os.PathLike) else truth, [tree]
    )
    check_testable(model_of(dataset), given)
    return tested(dataset, given.tree, given.process, given.estimated)
