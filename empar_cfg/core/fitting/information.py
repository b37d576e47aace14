"""Measure the observed information by differences of the exact gradient, and invert it.

The information is minus the Hessian of the log-likelihood. tests/test_likelihood.py compares it
with differences of the likelihood itself.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg import lapack

from ..arrays import Flags, Floats
from ..likelihood.data import Data
from ..machine.threads import Workers, runs
from ..models.parametrisation import Parametrisation
from .fit import Fit
from .objective import STEP, Objective

#: Once the information is `scaled` to a unit diagonal, a direction with less than this is flat:
#: the data do not fix it. Less could be rounding. No direction is given less than the second.
FLAT = 1e-5
LEAST_INFORMATION = FLAT / 10
_LOADING = 1e-3  # the squared loading on flat directions above which a parameter is unidentified
_RELATIVE_STEP = 3e-5  # of a central difference, as a share of the parameter
#: The size of the working arrays.
CHUNK_CELLS = 2**21


def _gradient_falls(
    data: Data,
    parametrisation: Parametrisation,
    partition: int,
    row: Floats,
    steps: Floats,
    workers: Workers,
) -> Floats:
    """(n, size): how far one partition's gradient at `row` falls over each of `steps` (n, size)."""
    if parametrisation.model.skips_pairs:  # all points must skip the same ones, so take turns
        objective = Objective(data, parametrisation, workers, np.array([partition]))
        at_row, falls = objective.gradient(row[None])[0], np.empty(steps.shape)
        for fall, step in zip(falls, steps, strict=True):
            fall[:] = at_row - objective.gradient((row + step)[None])[0]
        return falls

    patterns, n_classes = data.patterns, parametrisation.model.sites.n_classes
    n_blocks = np.diff(patterns.repeats.first_block)[partition]
    of_theta = patterns.alphabet.n_states**2 * n_classes * data.tree.n_nodes
    cells_per_step = of_theta * (3 + n_blocks) + n_blocks * patterns.repeats.width
    points = np.vstack([row, row + steps])

    def replace_by_gradients(run: slice) -> None:
        partitions = np.full(run.stop - run.start, partition)
        points[run] = Objective(data, parametrisation, workers, partitions).gradient(points[run])

    n_chunks = 1 + len(points) * cells_per_step // CHUNK_CELLS
    workers.map(replace_by_gradients, runs(len(points), n_chunks))
    return np.asarray(points[0] - points[1:])


def information_times(fit: Fit, partition: int, directions: Floats, workers: Workers) -> Floats:
    """One partition's information, with no penalty, times each of `directions` (n, size)."""
    largest = np.abs(directions).max(axis=1, keepdims=True)
    products, moves = np.zeros(directions.shape), largest[:, 0] > 0
    scale = STEP / largest[moves]
    steps, row = scale * directions[moves], fit.x[partition]
    products[moves] = _gradient_falls(fit.data, fit.parametrisation, partition, row, steps, workers)
    products[moves] /= scale
    return products


def information_of_entries(
    data: Data, parametrisation: Parametrisation, row: Floats, free: Flags, workers: Workers
) -> Floats:
    """(free, free): the information on the `free` parameters of EM, at their values in `row`.

    Those are probabilities and rates of very different sizes, so each has a step of its own size.
    """
    sizes = _RELATIVE_STEP * row[free]
    steps = np.zeros((len(sizes), len(row)))
    steps[np.arange(len(sizes)), free] = sizes
    falls = _gradient_falls(data, parametrisation, 0, row, steps, workers)[:, free]
    falls -= _gradient_falls(data, parametrisation, 0, row, -steps, workers)[:, free]
    # Each entry is measured twice, and the longer of the two steps has less rounding in it.
    falls *= sizes[:, None] / 2
    return np.asarray((falls + falls.T) / (sizes[:, None] ** 2 + sizes**2))


def unit_scale(information: Floats) -> Floats:
    """(..., n): the scale of each parameter at which its own information is at most 1."""
    return np.asarray(1 / np.sqrt(np.abs(np.einsum("...ii->...i", information)) + 1))


def root_of_inverse(scaled: Floats) -> tuple[Floats, Flags]:
    """R (..., n, n) with R R' the inverse of each `scaled` information, and R's flat columns.

    A flat direction gets a very large variance, so that what depends on it does too. One that
    curves upward counts as flat.
    """
    with suppress(np.linalg.LinAlgError):  # Cholesky's factor is quicker, where there is one
        lower = np.linalg.cholesky(scaled)
        is_one_matrix = lower.ndim == 2 and lower.size
        inverse = lapack.dtrtri(lower, lower=True)[0] if is_one_matrix else np.linalg.inv(lower)
        # This sum is at least 1 over the least eigenvalue.
        if np.all(np.einsum("...ij,...ij->...", inverse, inverse) < 1 / FLAT):
            return inverse.swapaxes(-1, -2), np.zeros(scaled.shape[:-1], bool)
    values, vectors = np.linalg.eigh(scaled)
    root = vectors / np.sqrt(np.maximum(np.abs(values), LEAST_INFORMATION))[..., None, :]
    return root, values < FLAT


def covariance_root(information: Floats, *, without_flat: bool = False) -> tuple[Floats, Flags]:
    """R with R R' the covariance, and the unidentified parameters: those in a flat direction.

    `without_flat` leaves those directions out. That gives a generalised inverse, which is right
    for all the other parameters.
    """
    scale = unit_scale(information)
    root, is_flat = root_of_inverse((information + information.T) / 2 * scale * scale[:, None])
    flat_directions = root[:, is_flat] / np.linalg.norm(root[:, is_flat], axis=0)
    unidentified = (flat_directions**2).sum(axis=1) > _LOADING
    if without_flat:
        root[:, is_flat] = 0
    return scale[:, None] * root, unidentified
