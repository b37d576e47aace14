"""The covariance of free matrices as a whole matrix, and the paper's statistics of each edge."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.fitting.information import covariance_root, information_of_entries
from ..core.likelihood.data import Data, partitioned
from ..core.likelihood.evaluation import Likelihood
from ..core.machine.threads import Workers
from ..core.models.free_matrices import FreeMatrices
from ..core.models.process import Process


@dataclass(frozen=True, eq=False)
class EdgeVariances:
    """NaN stands wherever a parameter has no standard error."""

    covariance: Floats  # (parameters, parameters)
    unidentified: Flags  # (parameters,)
    edge_information: Floats  # (edges, free, free)
    combined_variance: Floats  # (edges,)


def edge_blocks(matrix: Floats, n_edges: int, width: int) -> Floats:
    """(edges, width, width): the diagonal blocks of a matrix over all parameters."""
    index = np.arange(n_edges * width).reshape(n_edges, width)
    return matrix[index[:, :, None], index[:, None, :]]


def expected_data(data: Data, process: Process, workers: Workers) -> Data:
    """Every pattern of bases, with the count that `process` expects in as many sites as `data`.

    Their observed information is the expected information of `data`.
    """
    n_taxa, sites = len(data.patterns.codes), process.model.sites
    codes = np.left_shift(1, np.indices((4,) * n_taxa, dtype=np.uint8).reshape(n_taxa, -1))
    every = partitioned(data.tree, codes.astype(np.uint8), workers)
    likelihood = Likelihood(every.patterns, sites.n_classes, sites.invariant, workers)
    likelihood.at(process.classes())
    return every.weighted(data.sizes.sum() * np.exp(likelihood.logs[every.patterns.of_site]))


def _combined_variance(parameters: Floats, blocks: Floats, usable: Flags) -> Floats:
    """Kedzierska and Casanellas's mean of V_jj + (x_j - mean x)^2; V inverts the edge's block."""
    missing = np.isnan(np.einsum("eii->ei", blocks))
    padded = np.where(usable[:, None, None], np.nan_to_num(blocks), 0.0)
    padded += np.eye(blocks.shape[1]) * (missing | ~usable[:, None])[:, :, None]
    variances = np.einsum("eii->ei", np.linalg.inv(padded)) * ~missing
    return np.where(usable, variances.mean(axis=1) + parameters.var(axis=1), np.nan)


def edge_variances(
    data: Data, process: Process, at_boundary: Flags, known_lost: Flags, workers: Workers
) -> EdgeVariances:
    """Invert the information. `known_lost` marks parameters that the gaps leave unidentified."""
    (n_edges, width), free = process.edge_parameters.shape, ~at_boundary
    model, among_free = FreeMatrices(process.model, n_edges), np.ix_(free, free)
    measured = information_of_entries(data, model, process.estimates, free, workers)
    unidentified = np.zeros(len(free), bool)
    root, unidentified[free] = covariance_root(measured, without_flat=True)
    unidentified |= known_lost

    information, covariance = np.empty((len(free),) * 2), np.empty((len(free),) * 2)
    information[among_free], covariance[among_free] = measured, root @ root.T
    missing = at_boundary | unidentified
    for each in (information, covariance):
        each[missing], each[:, missing] = np.nan, np.nan
    blocks = edge_blocks(information, n_edges, width)
    lost, empty = process.by_edge(unidentified).any(axis=1), process.by_edge(missing).all(axis=1)
    combined = _combined_variance(process.edge_parameters, blocks, np.asarray(~lost & ~empty))
    return EdgeVariances(covariance, unidentified, blocks, combined)
