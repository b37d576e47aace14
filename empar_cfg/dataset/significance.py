"""Add the Wald test of each edge to a dataset."""

import json
from collections.abc import Iterator

import xarray as xr

from ..core.arrays import Flags
from ..core.models.process import Process
from ..core.models.transfer import transfer
from ..core.tree import Tree
from ..errors import listed
from ..stats.edge_variances import edge_blocks
from ..stats.wald import wald_tests
from .assembly import declared
from .diagnostics import FEW_SUBSTITUTIONS, stored_warnings
from .process import process_of
from .storage import covariance_of

_PREFIX = "Wald test: "


def _cautions(
    dataset: xr.Dataset, matched: Flags, same_classes: bool, estimated: bool
) -> Iterator[str]:
    """The reasons to doubt the Wald tests of this result."""
    edges, tested = dataset["edge"].values, dataset["wald_df"].values > 0
    # An estimate of n squared standard errors rests on about n substitutions.
    counts = ((dataset["estimate"] / dataset["standard_error"]).values ** 2)[
        dataset["parameter_edge"].values != ""
    ]
    thin = (counts < FEW_SUBSTITUTIONS).reshape(len(edges), -1).any(axis=1)
    for chosen, reason in [
        (~matched, "not tested, as the given tree has no edge that leads to the same taxa"),
        (matched & ~tested, "not tested, as no parameter has a standard error"),
        (thin & tested, "some entries rest on few substitutions, so p-values may be too small"),
    ]:
        if chosen.any():
            yield f"{_PREFIX}{listed(edges[chosen])}: {reason}."
    if not same_classes:
        yield f"{_PREFIX}only one side has invariant sites, and its matrices are for the others."
    if estimated:
        yield (
            f"{_PREFIX}the given values are another fit's estimates, and are taken as exact. "
            "As a test of whether the two fits differ, the p-values are too small."
        )


def tested(dataset: xr.Dataset, given_tree: Tree, given: Process, estimated: bool) -> xr.Dataset:
    """The result, with a Wald test of each edge against the `given` parameters."""
    tree, fitted = process_of(dataset)
    carried, matched = transfer(given_tree, given, tree)
    covariances = edge_blocks(covariance_of(dataset), *fitted.edge_parameters.shape)
    found = wald_tests(fitted, carried, matched, covariances, dataset["edge_information"].values)
    dataset = dataset.assign({name: declared(name, value) for name, value in found.items()})
    warnings = [text for text in stored_warnings(dataset) if not text.startswith(_PREFIX)]
    warnings += _cautions(
        dataset, matched, fitted.model.sites.invariant == given.model.sites.invariant, estimated
    )
    return dataset.assign_attrs(warnings=json.dumps(warnings))
