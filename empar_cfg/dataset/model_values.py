"""The variables that follow from a model's parameters alone, in a fit or a simulated truth."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.likelihood.classes import Classes
from ..core.models import lengths
from ..core.models.derived import (
    BRANCH_LENGTH,
    GC_CHANGE,
    GC_CONTENT,
    SUBSTITUTIONS,
    derived_values,
)
from ..core.models.exponential import exponential
from ..core.models.free_matrices import FreeMatrices
from ..core.models.gamma import gamma_rates
from ..core.models.identifiability import diagonal_largest
from ..core.models.parametrisation import Parametrisation
from ..core.models.process import Process
from ..core.tree import Tree
from .assembly import Values


def _parameters(
    parametrisation: Parametrisation, edges: list[str], own: Flags, names: list[str]
) -> Values:
    """A parameter of one partition has that partition's name before its entry."""
    of_edge, others = parametrisation.names()
    owners = np.array([edge for edge in edges for _ in of_edge] + [""] * len(others), object)
    entries = np.tile(np.array(of_edge * len(edges) + others, object), (len(own), 1))
    if len(own) > 1:
        apart = ~np.char.startswith(entries[0].astype(str), "length")
        entries[:, apart] = np.array(names, object)[:, None] + ":" + entries[:, apart]
    owners, entries = np.tile(owners, (len(own), 1))[own], entries[own]
    return {
        **dict.fromkeys(("entry", "entry_other"), of_edge),
        **dict.fromkeys(
            ("parameter", "parameter_other"),
            np.where(owners == "", entries, owners + ":" + entries),
        ),
        "n_parameters": len(owners) + parametrisation.model.n_hidden_parameters,
        "parameter_edge": owners,
        "parameter_entry": entries,
    }


def _mean_process(processes: list[Process], shares: Floats) -> Process:
    """The mean of the partitions' processes, by their shares of the sites."""
    if len(processes) == 1:
        return processes[0]
    generators = np.tensordot(shares, [each.generators for each in processes], 1)
    fixed = shares @ [each.invariant_proportion * each.invariant_distribution for each in processes]
    return replace(
        processes[0],
        matrices=exponential(generators),
        generators=generators,
        root=shares @ [each.root for each in processes],
        invariant_proportion=fixed.sum(),
        invariant_distribution=fixed / max(fixed.sum(), 1e-300),
    )


def model_values(
    parametrisation: Parametrisation,
    tree: Tree,
    x: Floats,
    own: Flags,
    shares: Floats,
    partitions: list[str],
) -> Values:
    """`x` and `own` are (partitions, size). `partitions` is empty if the spec has none."""
    model, edges = parametrisation.model, tree.names[1:]
    processes = [parametrisation.process(row) for row in x]
    process, classes = _mean_process(processes, shares), parametrisation.classes(x)
    each = derived_values(parametrisation, tree, x)
    read = np.tensordot(shares, each, 1)
    values = _parameters(parametrisation, list(edges), own, partitions) | {
        "edge": edges,
        "node": tree.names,
        "taxon": tree.taxa,
        "inner_node": [tree.names[node] for node in tree.inner_nodes],
        **dict.fromkeys(("state", "parent_state", "child_state"), list(model.form.alphabet.states)),
        "rate_class": 1 + np.arange(model.sites.n_rates),
        "edge_parent": [tree.names[parent] for parent in tree.parent[1:]],
        "transition_matrix": process.matrices,
        "root_distribution": process.root,
        "node_composition": np.tensordot(
            shares, [lengths.node_compositions(tree, one) for one in classes], 1
        ),
        "substitutions": read[SUBSTITUTIONS, 1:],
        "gc_content": read[GC_CONTENT],
        "gc_change": read[GC_CHANGE, 1:],
        "branch_length": read[BRANCH_LENGTH, 1:],
        "paralinear_length": shares @ [lengths.paralinear_lengths(tree, one) for one in processes],
        "determinant": lengths.determinants(process),
        "diagonal_largest": diagonal_largest(process.matrices),
        "estimate": np.array([parametrisation.reported(row)[0] for row in x])[own],
    }
    if classes.generators is not None:
        values["rate_matrix"] = process.generators
    if model.sites.has_profiles or model.form.has_table:
        values |= _compact_classes(classes, processes, is_parted=bool(partitions))
        values["n_hidden_parameters"] = model.n_hidden_parameters
        if model.form.has_table and model.edges.has_deviations:
            values["drift_axis"] = model.form.drift_axis
    elif model.sites.gamma_classes or partitions:
        which = slice(None) if partitions else 0
        values["class_transition_matrix"] = np.ascontiguousarray(classes.matrices[which])
        values["class_root_distribution"] = np.ascontiguousarray(classes.roots[which])
    if model.sites.gamma_classes and len(x) == 1:
        values["gamma_shape"] = process.shape
        values["class_rate"] = _class_rates(process, classes[0])
    if model.sites.invariant:
        values["invariant_proportion"] = process.invariant_proportion
        values["invariant_distribution"] = process.invariant_distribution
    if partitions:
        totals = np.nansum(each[:, SUBSTITUTIONS], axis=1) + 1e-300
        values["partition"], values["partition_rate"] = partitions, totals / (shares @ totals)
        values["partition_substitutions"] = each[:, SUBSTITUTIONS, 1:]
        values["partition_gc_content"] = each[:, GC_CONTENT]
        values["partition_gc_change"] = each[:, GC_CHANGE, 1:]
        if model.sites.gamma_classes:
            values["partition_gamma_shape"] = [one.shape for one in processes]
        if model.sites.invariant:
            values["partition_invariant"] = classes.invariant
    return values


def _compact_classes(classes: Classes, processes: list[Process], is_parted: bool) -> Values:
    """The classes of all partitions without their matrices, which could take gigabytes.

    A class's generators are its partition's mean ones, with the rates to each state times a factor.
    """
    assert classes.generators is not None
    means, off_diagonal = (
        [each.generators for each in processes],
        1 - np.eye(len(processes[0].root)),
    )
    own_rates = np.einsum("pkeij,ij->pkj", classes.generators, off_diagonal)
    mean_rates = np.einsum("peij,ij->pj", means, off_diagonal)[:, None]
    factors = np.divide(own_rates, mean_rates, out=np.ones_like(own_rates), where=mean_rates > 0)
    which = slice(None) if is_parted else 0
    values: Values = {
        "site_class": 1 + np.arange(classes.weights.shape[1]),
        "site_class_weight": classes.weights[which],
        "site_class_root": classes.roots[which],
        "site_class_factor": factors[which],
    }
    return values | ({"partition_rate_matrix": means} if is_parted else {})


def _class_rates(process: Process, classes: Classes) -> Floats:
    """(gamma classes,): each one's rate of substitution, over all profiles, with a mean of 1."""
    assert classes.generators is not None
    traces = -np.einsum("keii->k", classes.generators)
    if process.model.sites.has_profiles:
        traces = (classes.weights * traces).reshape(-1, process.model.sites.n_rates).sum(axis=0)
    return traces / traces.mean() if traces.any() else gamma_rates(process.shape, len(traces))


def process_values(tree: Tree, process: Process) -> Values:
    """The variables of a process that was given, not fitted."""
    matrices, x = FreeMatrices(process.model, tree.n_edges), process.estimates[None]
    return model_values(matrices, tree, x, np.ones(x.shape, bool), np.ones(1), [])
