"""Add the Wald test of each edge to a dataset."""

import json

import xarray as xr

from ..core.models import Process
from ..core.transfer import transfer
from ..core.tree import Tree
from ..errors import listed
from ..stats.uncertainty import edge_blocks
from ..stats.wald import wald_tests
from .assembly import declared
from .diagnostics import stored_warnings
from .process import process_of

_UNMATCHED = "Not tested, as the given tree has no edge with the same taxa below it"


def tested(dataset: xr.Dataset, given_tree: Tree, given: Process) -> xr.Dataset:
    tree, fitted = process_of(dataset)
    carried, matched = transfer(given_tree, given, tree)
    covariances = edge_blocks(dataset["covariance"].values, *fitted.edge_parameters.shape)
    found = wald_tests(fitted, carried, matched, covariances, dataset["edge_information"].values)
    warnings = [text for text in stored_warnings(dataset) if not text.startswith(_UNMATCHED)]
    if not matched.all():
        warnings.append(f"{_UNMATCHED}: {listed(dataset['edge'].values[~matched])}.")
    dataset = dataset.assign({name: declared(name, value) for name, value in found.items()})
    return dataset.assign_attrs(warnings=json.dumps(warnings))
