"""From the information matrix to covariances and standard errors."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Flags, Floats
from ..core.em.information import information
from ..core.likelihood.evaluation import Likelihood
from ..core.likelihood.patterns import Patterns, compress
from ..core.machine.threads import Workers
from ..core.models.lengths import branch_lengths, length_gradients
from ..core.models.process import Process

# An eigenvalue of the information, scaled to a unit diagonal, below which a direction is flat;
# and the squared loading on flat directions above which a parameter counts as unidentified.
_FLAT, _LOADING = 1e-7, 1e-5
_FEWEST_SUBSTITUTIONS, _LARGEST_ERROR = 10, 0.1


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """NaN stands wherever a parameter has no standard error."""

    covariance: Floats  # (parameters, parameters)
    unidentified: Flags  # (parameters,)
    edge_information: Floats  # (edges, free, free)
    length_errors: Floats  # (edges,)
    combined_variance: Floats  # (edges,)


def edge_blocks(matrix: Floats, n_edges: int, width: int) -> Floats:
    """(edges, width, width): the diagonal blocks of a matrix over all parameters."""
    index = np.arange(n_edges * width).reshape(n_edges, width)
    return matrix[index[:, :, None], index[:, None, :]]


def invert(matrix: Floats) -> tuple[Floats, Flags]:
    """The covariance, and the parameters that a flat or upward-curving direction involves.

    For every other parameter, any generalised inverse gives the same, right, answer.
    """
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()) + 1)
    scaled = matrix * scale * scale[:, None]
    factor, failed = lapack.dpotrf(scaled) if len(matrix) else (scaled, True)
    inverse = factor if failed else lapack.dpotri(factor)[0]
    unidentified = np.zeros(len(matrix), bool)
    inverse += np.triu(inverse, 1).T
    if failed or inverse.trace() > 1 / _FLAT:  # the trace bounds 1 / the least eigenvalue
        values, vectors = np.linalg.eigh(scaled)
        flat = values <= _FLAT
        inverse = (vectors[:, ~flat] / values[~flat]) @ vectors[:, ~flat].T
        unidentified = (vectors[:, flat] ** 2).sum(axis=1) > _LOADING
    inverse *= scale * scale[:, None]
    return (inverse + inverse.T) / 2, unidentified


def _expected_patterns(patterns: Patterns, process: Process, workers: Workers) -> Patterns:
    """Every pattern of bases, weighted by its expected count."""
    n_taxa = len(patterns.codes)
    codes = np.left_shift(1, np.indices((4,) * n_taxa, dtype=np.uint8).reshape(n_taxa, -1))
    every = compress(patterns.tree, codes.astype(np.uint8), workers)
    likelihood = Likelihood(
        every, process.model.sites.n_classes, process.model.sites.invariant, workers
    )
    likelihood.at(process.classes())
    return every.reweighted(patterns.weights.sum() * np.exp(likelihood.logs))


def _length_errors(process: Process, covariance: Floats, unidentified: Flags) -> Floats:
    """The delta method. Parameters on the boundary count as constants."""
    n_edges, width = process.edge_parameters.shape
    index, slopes = np.arange(n_edges * width).reshape(n_edges, width), length_gradients(process)
    usable = ~unidentified[index].any(axis=1) & ~np.isnan(covariance.diagonal()[index]).all(axis=1)
    if process.model.sites.invariant:
        at_share = len(covariance) - 1 - len(process.model.form.root_basis)
        index = np.column_stack([index, np.full(n_edges, at_share)])
        variable = max(1 - process.invariant_proportion, 1e-100)
        slopes = np.column_stack([slopes, -branch_lengths(process) / variable])
        usable &= ~unidentified[at_share]
    blocks = np.nan_to_num(covariance[index[:, :, None], index[:, None, :]])
    variances = np.einsum("ei,eij,ej->e", slopes, blocks, slopes)
    return np.asarray(np.sqrt(np.where(usable & (variances > 0), variances, np.nan)))


def _combined_variance(parameters: Floats, blocks: Floats, usable: Flags) -> Floats:
    """Kedzierska and Casanellas's mean of V_jj + (x_j - mean x)^2; V inverts the edge's block."""
    missing = np.isnan(np.einsum("eii->ei", blocks))
    padded = np.where(usable[:, None, None], np.nan_to_num(blocks), 0.0)
    padded += np.eye(blocks.shape[1]) * (missing | ~usable[:, None])[:, :, None]
    variances = np.einsum("eii->ei", np.linalg.inv(padded)) * ~missing
    return np.where(usable, variances.mean(axis=1) + parameters.var(axis=1), np.nan)


def uncertainty(
    patterns: Patterns,
    process: Process,
    at_boundary: Flags,
    known_lost: Flags,
    expected: bool,
    workers: Workers,
) -> Uncertainty:
    """Invert the information. `known_lost` marks parameters that the gaps leave unidentified."""
    n_edges, width = process.edge_parameters.shape
    source = _expected_patterns(patterns, process, workers) if expected else patterns
    free = ~at_boundary
    matrix = information(source, process, free, workers)
    unidentified = np.zeros(len(free), bool)
    inverse, unidentified[free] = invert(matrix[np.ix_(free, free)])
    unidentified |= known_lost

    covariance = np.empty_like(matrix)
    covariance[np.ix_(free, free)] = inverse
    missing = at_boundary | unidentified
    for each in (matrix, covariance):
        each[missing], each[:, missing] = np.nan, np.nan
    blocks = edge_blocks(matrix, n_edges, width)
    lost, empty = process.by_edge(unidentified).any(axis=1), process.by_edge(missing).all(axis=1)
    usable = np.asarray(~lost & ~empty)
    return Uncertainty(
        covariance,
        unidentified,
        blocks,
        _length_errors(process, covariance, unidentified),
        _combined_variance(process.edge_parameters, blocks, usable),
    )


def reliable_intervals(lengths: Floats, errors: Floats, n_sites: float) -> Flags:
    """Where a length's Wald interval keeps its coverage; docs/validation.md has the study."""
    return np.asarray((lengths * n_sites >= _FEWEST_SUBSTITUTIONS) & (errors <= _LARGEST_ERROR))
