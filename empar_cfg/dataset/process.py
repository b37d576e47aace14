"""Recover the core's tree and parameters from a dataset."""

import numpy as np
import xarray as xr

from ..core.likelihood.classes import Classes
from ..core.models.model import Model
from ..core.models.process import Process
from ..core.tree import Tree


def tree_of(dataset: xr.Dataset) -> Tree:
    """The tree of a result."""
    names = tuple(dataset["node"].values.tolist())
    index = {name: node for node, name in enumerate(names)}
    return Tree(np.array([-1, *(index[name] for name in dataset["edge_parent"].values)]), names)


def model_of(dataset: xr.Dataset) -> Model:
    """The model of a result. An older one lacks some attributes, which then have their defaults."""
    attributes = dataset.attrs
    return Model.named(
        attributes["model"],
        attributes["rates"],
        dataset.sizes.get("rate_class", 0),
        lineages=attributes.get("lineages", "free"),
        class_composition=bool(attributes.get("class_composition", 0)),
        linked=bool(attributes.get("linked", 0)),
    )


def stored_classes(dataset: xr.Dataset) -> list[Classes]:
    """Those of each partition."""
    process = process_of(dataset)[1]
    if "class_transition_matrix" not in dataset:
        return [process.classes()]
    n, n_edges = dataset.sizes["rate_class"], dataset.sizes["edge"]
    matrices = dataset["class_transition_matrix"].values.reshape(-1, n, n_edges, 4, 4)
    roots = dataset["class_root_distribution"].values.reshape(-1, n, 4)
    fixed = np.tile(process.invariant_proportion * process.invariant_distribution, (len(roots), 1))
    fixed = np.asarray(dataset.get("partition_invariant", fixed))
    return [
        Classes(np.full(n, (1 - fixed[p].sum()) / n), roots[p], matrices[p], fixed[p])
        for p in range(len(roots))
    ]


def process_of(dataset: xr.Dataset) -> tuple[Tree, Process]:
    """That of a site of rate 1; with partitions or class composition, a mean over the sites."""
    matrices, root = dataset["transition_matrix"].values, dataset["root_distribution"].values
    process = Process(
        model_of(dataset),
        matrices,
        root,
        np.asarray(dataset.get("rate_matrix", np.zeros_like(matrices))),
        float(dataset.get("gamma_shape", np.inf)),
        float(dataset.get("invariant_proportion", 0.0)),
        np.asarray(dataset.get("invariant_distribution", root)),
    )
    return tree_of(dataset), process
