"""L-BFGS and its preconditioner, against whole matrices."""

import numpy as np
import reference
from numpy.testing import assert_allclose

from empar_cfg.core.optimiser.lbfgs import Lbfgs
from empar_cfg.core.optimiser.preconditioner import Preconditioner, invert_in_place


def positive_definite(random, *shape):
    factors = random.normal(size=(*shape, 2 * shape[-1]))
    return factors @ factors.swapaxes(-1, -2)


def test_small_matrices_are_inverted():
    matrices = positive_definite(np.random.default_rng(0), 5, 11)
    expected = np.linalg.inv(matrices)
    invert_in_place(matrices)
    assert_allclose(matrices, expected, atol=1e-12)


def test_the_step_is_that_of_bfgs_on_the_last_few_steps():
    random, size, memory = np.random.default_rng(0), 9, 3
    curvature, diagonal = positive_definite(random, size), random.uniform(0.5, 2, size)
    steps, gradient = random.normal(size=(5, size)), random.normal(size=size)
    lbfgs = Lbfgs((1, size), memory)
    for step in steps:
        lbfgs.remember(step, curvature @ step)
    lbfgs.remember(steps[0], -steps[0])  # upward curvature teaches nothing
    found, gains = lbfgs.propose(gradient, Preconditioner.diagonal(diagonal))
    kept = steps[-memory:]
    expected = reference.plain_lbfgs_step(gradient, np.diag(diagonal), kept, kept @ curvature)
    assert_allclose(found, expected, atol=1e-5)
    assert_allclose(gains, expected @ gradient / 2, rtol=1e-4)


def test_the_preconditioner_inverts_the_information_of_edges_and_terms():
    """One edge, with a length and three deviations, and two terms."""
    random = np.random.default_rng(0)
    information = np.zeros((6, 6))
    information[0, 0], information[1:, 1:] = 4.0, positive_definite(random, 5)
    of_deviations, cross = np.linalg.inv(information[1:4, 1:4]), information[1:4, 4:]
    responses = np.vstack([np.zeros(2), of_deviations @ cross]).T
    inverse = Preconditioner(
        lengths=np.full((1, 1, 1), 0.25),
        deviations=of_deviations[None, None, None].astype(np.float32),
        responses=responses[None, None].astype(np.float32, order="C"),
        terms=np.linalg.inv(information[4:, 4:] - cross.T @ of_deviations @ cross)[None, None],
        precision=np.empty((1, 0)),
        centres=np.empty((1, 0)),
    )
    gradient = random.normal(size=(1, 6))
    step = Lbfgs((1, 6), memory=1).propose(gradient, inverse)[0]
    assert_allclose(step[0], np.linalg.solve(information, gradient[0]), atol=1e-5)
