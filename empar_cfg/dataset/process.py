"""Recover the core's tree and parameters from a dataset."""

import numpy as np
import xarray as xr

from ..core.models.free import Family, Process
from ..core.tree import Tree


def tree_of(dataset: xr.Dataset) -> Tree:
    names = tuple(dataset["node"].values.tolist())
    index = {name: node for node, name in enumerate(names)}
    return Tree(np.array([-1, *(index[name] for name in dataset["edge_parent"].values)]), names)


def family_of(dataset: xr.Dataset) -> Family:
    classes = dataset.sizes.get("rate_class", 0)
    return Family.named(dataset.attrs["model"], dataset.attrs["rates"], classes)


def process_of(dataset: xr.Dataset) -> tuple[Tree, Process]:
    matrices, root = dataset["transition_matrix"].values, dataset["root_distribution"].values
    process = Process(
        family_of(dataset),
        matrices,
        root,
        np.asarray(dataset.get("rate_matrix", np.zeros_like(matrices))),
        float(dataset.get("gamma_shape", np.inf)),
        float(dataset.get("invariant_proportion", 0.0)),
        np.asarray(dataset.get("invariant_distribution", root)),
    )
    return tree_of(dataset), process
