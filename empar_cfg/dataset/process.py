"""Recover the core's tree and parameters from a dataset."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from ..core.alphabet import ALPHABETS
from ..core.arrays import Floats
from ..core.likelihood.classes import Classes
from ..core.models.exponential import exponential
from ..core.models.model import Model
from ..core.models.process import Process
from ..core.tree import Tree
from .naming import alphabet_name


def tree_of(dataset: xr.Dataset) -> Tree:
    """The tree of a result."""
    names = tuple(dataset["node"].values.tolist())
    index = {name: node for node, name in enumerate(names)}
    return Tree(np.array([-1, *(index[name] for name in dataset["edge_parent"].values)]), names)


def model_of(dataset: xr.Dataset) -> Model:
    """The model of a result. An older one lacks some attributes, which then have their defaults.

    It has the number of profiles, and not their values, even if those were given.
    """
    attributes, axis = dataset.attrs, dataset.get("drift_axis")
    model = Model.named(
        attributes["model"],
        attributes["rates"],
        dataset.sizes.get("rate_class", 0),
        lineages=attributes.get("lineages", "free"),
        class_composition=bool(attributes.get("class_composition", 0)),
        linked=bool(attributes.get("linked", 0)),
        alphabet=ALPHABETS[alphabet_name(dataset)],
        profiles=int(attributes.get("profiles", 1)),
        drift_axis=None if axis is None else tuple(axis.values.tolist()),
    )
    if model.form.has_table and attributes.get("trend"):
        return replace(model, form=model.form.with_trend(True))
    return model


def _from_factors(dataset: xr.Dataset, invariant: Floats) -> Iterator[Classes]:
    """The classes of each partition, from its generators and each class's factors."""
    is_parted, identity = "partition" in dataset.dims, np.eye(dataset.sizes["state"])
    for number, fixed in enumerate(invariant):
        own = dataset.isel(partition=number) if is_parted else dataset
        rates = own["partition_rate_matrix" if is_parted else "rate_matrix"].values * (1 - identity)
        generators = rates * own["site_class_factor"].values[:, None, None, :]
        generators -= generators.sum(axis=-1, keepdims=True) * identity
        weights, roots = own["site_class_weight"].values, own["site_class_root"].values
        yield Classes(weights, roots, exponential(generators), fixed)


def stored_classes(dataset: xr.Dataset) -> Iterator[Classes]:
    """Those of each partition, one at a time, as all their matrices may not fit in memory."""
    process = process_of(dataset)[1]
    fixed = process.invariant_proportion * process.invariant_distribution
    fixed = np.tile(fixed, (dataset.sizes.get("partition", 1), 1))
    fixed = np.asarray(dataset.get("partition_invariant", fixed))
    if "site_class_factor" in dataset:
        yield from _from_factors(dataset, fixed)
    elif "class_transition_matrix" in dataset:
        n, n_edges = dataset.sizes["rate_class"], dataset.sizes["edge"]
        matrices = dataset["class_transition_matrix"].values.reshape(-1, n, n_edges, 4, 4)
        roots = dataset["class_root_distribution"].values.reshape(-1, n, 4)
        for p in range(len(roots)):
            yield Classes(np.full(n, (1 - fixed[p].sum()) / n), roots[p], matrices[p], fixed[p])
    else:
        yield process.classes()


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
