"""Build a dataset from the core's arrays."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..core.arrays import STATES, Codes
from ..core.fitting.starts import Fit
from ..core.likelihood.patterns import Patterns
from ..core.models import lengths
from ..core.models.derived import GC_CHANGE, GC_CONTENT, SUBSTITUTIONS, jacobian, summaries
from ..core.models.free import Process, parameter_labels
from ..core.models.identifiability import diagonal_largest
from ..core.models.matrices import FreeModel
from ..core.models.rates import classes_of, gamma_rates
from ..core.tree import Tree
from ..stats.uncertainty import Uncertainty, reliable_intervals
from .newick import newick_text
from .variables import FORMAT_VERSION, VARIABLES

Values = dict[str, Any]
_Z95 = 1.959963984540054


def process_values(tree: Tree, process: Process) -> Values:
    family, edges = process.family, tree.names[1:]
    owners, entries = parameter_labels(family, edges)
    labels = [
        f"{edge}:{entry}" if edge else entry for edge, entry in zip(owners, entries, strict=True)
    ]
    own_entries = entries[: len(family.model.free)]
    branch_lengths = lengths.branch_lengths(process)
    read = summaries(FreeModel(family, tree.n_edges), tree, process.estimates)
    values: Values = {
        "edge": edges,
        "node": tree.names,
        "taxon": tree.taxa,
        "inner_node": [tree.names[node] for node in tree.inner_nodes],
        **dict.fromkeys(("state", "parent_state", "child_state"), list(STATES)),
        **dict.fromkeys(("parameter", "parameter_other"), labels),
        **dict.fromkeys(("entry", "entry_other"), own_entries),
        "edge_parent": [tree.names[parent] for parent in tree.parent[1:]],
        "transition_matrix": process.matrices,
        "root_distribution": process.root,
        "node_composition": lengths.node_compositions(tree, classes_of(process)),
        "substitutions": read[SUBSTITUTIONS, 1:],
        "gc_content": read[GC_CONTENT],
        "gc_change": read[GC_CHANGE, 1:],
        "branch_length": branch_lengths,
        "paralinear_length": lengths.paralinear_lengths(tree, process),
        "determinant": lengths.determinants(process),
        "diagonal_largest": diagonal_largest(process.matrices),
        "n_parameters": len(labels),
        "estimate": process.estimates,
        "parameter_edge": owners,
        "parameter_entry": entries,
    }
    if family.gamma_classes:
        values["gamma_shape"], values["rate_matrix"] = process.shape, process.generators
        values["class_rate"] = gamma_rates(process.shape, family.gamma_classes)
        values["rate_class"] = 1 + np.arange(family.gamma_classes)
    if family.invariant:
        values["invariant_proportion"] = process.invariant_proportion
        values["invariant_distribution"] = process.invariant_distribution
    return values


def fit_values(alignment: Codes, patterns: Patterns, fit: Fit) -> Values:
    n_parameters, n_sites = len(fit.at_boundary), patterns.weights.sum()
    counts = np.array([[np.count_nonzero(row == b) for b in (1, 2, 4, 8)] for row in alignment])
    totals = counts.sum(axis=1, keepdims=True)
    trace = np.full((len(fit.climbs), max(len(climb.trace) for climb in fit.climbs)), np.nan)
    for row, climb in zip(trace, fit.climbs, strict=True):
        row[: len(climb.trace)] = climb.trace
    return {
        "start": 1 + np.arange(trace.shape[0]),
        "iteration": np.arange(trace.shape[1]),
        "log_likelihood": fit.log_likelihood,
        "aic": 2 * n_parameters - 2 * fit.log_likelihood,
        "bic": np.log(n_sites) * n_parameters - 2 * fit.log_likelihood,
        "converged": fit.converged,
        "n_patterns": len(patterns.weights),
        "site_log_likelihood": fit.pattern_logs[patterns.of_site[: alignment.shape[1]]],
        "observed_composition": counts / np.where(totals > 0, totals, np.nan),
        "start_log_likelihood": [climb.log_likelihood for climb in fit.climbs],
        "start_iterations": [len(climb.trace) - 1 for climb in fit.climbs],
        "start_converged": [climb.converged for climb in fit.climbs],
        "trace": trace,
        "relabelled": np.isin(np.arange(patterns.tree.n_nodes), fit.relabelled),
        "at_boundary": fit.at_boundary,
    }


def error_values(patterns: Patterns, process: Process, found: Uncertainty | None) -> Values:
    """Standard errors and intervals; NaN, and no matrices, if there is no covariance."""
    estimates, branch_lengths = process.estimates, lengths.branch_lengths(process)
    errors, length_errors = np.full(len(estimates), np.nan), np.full(len(branch_lengths), np.nan)
    values: Values = {}
    if found:
        errors, length_errors = np.sqrt(found.covariance.diagonal()), found.length_errors
        values["covariance"], values["edge_information"] = found.covariance, found.edge_information
        values["combined_variance"] = found.combined_variance
        values["interval_reliable"] = reliable_intervals(
            branch_lengths, length_errors, patterns.weights.sum()
        )
    tree = patterns.tree
    model, read_errors = FreeModel(process.family, tree.n_edges), np.full((tree.n_nodes, 5), np.nan)
    substitutions = summaries(model, tree, estimates)[SUBSTITUTIONS, 1:]
    if found:
        for nodes, slopes in jacobian(model, tree, estimates, ~np.isnan(errors)):
            variances = slopes.multiply(slopes @ np.nan_to_num(found.covariance)).sum(axis=1)
            read_errors[nodes] = np.sqrt(variances).reshape(-1, 5)
        read_errors[1:][np.isnan(length_errors)] = np.nan
    error = read_errors[1:, SUBSTITUTIONS] + 0 * substitutions
    values |= {
        "substitutions_se": error,
        "substitutions_ci_lower": np.maximum(substitutions - _Z95 * error, 0),
        "substitutions_ci_upper": substitutions + _Z95 * error,
        "gc_content_se": read_errors[:, GC_CONTENT],
        "gc_change_se": read_errors[1:, GC_CHANGE],
    }
    ceiling = np.ones(len(estimates))
    if process.family.gamma_classes:
        n_rates = process.edge_parameters.size
        ceiling[:n_rates] = ceiling[n_rates + len(process.family.model.root_basis)] = np.inf
    return values | {
        "standard_error": errors,
        "ci_lower": np.maximum(estimates - _Z95 * errors, 0),
        "ci_upper": np.minimum(estimates + _Z95 * errors, ceiling),
        "branch_length_se": length_errors,
        "branch_length_ci_lower": np.maximum(branch_lengths - _Z95 * length_errors, 0),
        "branch_length_ci_upper": branch_lengths + _Z95 * length_errors,
    }


def declared(name: str, value: Any) -> xr.Variable:
    variable = VARIABLES[name]
    # Text is kept as objects: NumPy's fixed widths would cut longer names after a concat.
    data = (
        np.array(value, dtype=object)
        if variable.dtype == "str"
        else np.asarray(value, variable.dtype)
    )
    return xr.Variable(variable.dims, data, {"long_name": variable.long_name}, fastpath=True)


def assemble(process: Process, values: Values, spec: str, provenance: dict[str, Any]) -> xr.Dataset:
    """The variables in their declared order, with just the coordinates that they use."""
    values = values | {"tree_length": values["branch_length"].sum()}
    data = [name for name in VARIABLES if name in values and VARIABLES[name].dims != (name,)]
    used = {"taxon"}.union(*(VARIABLES[name].dims for name in data))
    attributes = {
        "format_version": np.int32(FORMAT_VERSION),
        "model": process.family.model.name,
        "rates": process.family.rates,
        "newick": newick_text(values["edge"], values["edge_parent"], values["branch_length"]),
        "spec": spec,
        "warnings": "[]",
        "provenance": json.dumps(provenance),
    }
    return xr.Dataset(
        {name: declared(name, values[name]) for name in data},
        {name: declared(name, values[name]) for name in VARIABLES if name in used},
        attributes,
    )
