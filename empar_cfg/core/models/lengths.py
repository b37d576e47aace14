"""Branch lengths and compositions."""

import numpy as np

from ..arrays import Floats
from ..likelihood.classes import Classes
from ..tree import Tree
from .process import Process


def determinants(process: Process) -> Floats:
    """(edges,): the determinant of each edge's matrix."""
    if process.model.sites.gamma_classes:
        return np.asarray(np.exp(np.einsum("eii->e", process.generators)))
    return np.asarray(np.linalg.det(process.matrices))


def _lengths_from(values: Floats, n_states: int) -> Floats:
    """-(1/n) log of each determinant, for n states; NaN where that is not positive."""
    return np.asarray(-np.log(np.where(values > 0, values, np.nan)) / n_states + 0.0)


def branch_lengths(process: Process) -> Floats:
    """(edges,): the paper's lengths, -(1/n) log det, per site; NaN where det <= 0."""
    lengths = np.maximum(_lengths_from(determinants(process), len(process.root)), 0.0)
    return (1 - process.invariant_proportion) * lengths


def compositions(tree: Tree, matrices: Floats, root: Floats) -> Floats:
    """(..., nodes, states): the root distribution, carried down by each edge's matrix."""
    result = np.empty((*matrices.shape[:-3], tree.n_nodes, 1, root.shape[-1]))
    result[..., 0, 0, :] = root
    level = [0]
    while level := [child for node in level for child in tree.children[node]]:
        nodes = np.array(level)
        result[..., nodes, :, :] = result.take(tree.parent[nodes], -3) @ matrices.take(
            nodes - 1, -3
        )
    return result[..., 0, :]


def node_compositions(tree: Tree, classes: Classes) -> Floats:
    """(nodes, states): the composition at each node, over all classes of sites."""
    varying = compositions(tree, classes.matrices, classes.roots)
    return np.asarray(np.tensordot(classes.weights, varying, 1) + classes.invariant)


def paralinear_lengths(tree: Tree, process: Process) -> Floats:
    """(edges,): Lake's (1994) paralinear lengths, which do not depend on an edge's direction.

    One is -(1/n) log(det P sqrt(prod parent's composition / prod child's)).
    """
    products = compositions(tree, process.matrices, process.root).prod(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        corrected = determinants(process) * np.sqrt(products[tree.parent[1:]] / products[1:])
    lengths = _lengths_from(np.where(np.isfinite(corrected), corrected, np.nan), len(process.root))
    return np.asarray((1 - process.invariant_proportion) * np.maximum(lengths, 0.0))
