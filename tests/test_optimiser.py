"""L-BFGS and its preconditioner, against whole matrices; and the rules for stopping."""

import numpy as np
import reference
from cases import SMALL, random_case
from numpy.testing import assert_allclose

from empar_cfg.core import tuning
from empar_cfg.core.fitting.fit import optimised
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.starting_values import neutral
from empar_cfg.core.models.tree_model import TreeModel
from empar_cfg.core.optimiser.lbfgs import Effort, Lbfgs
from empar_cfg.core.optimiser.preconditioner import Preconditioner, invert_in_place
from empar_cfg.core.optimiser.stopping import has_converged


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
        learnt=np.empty((1, 0)),
        precision=np.empty((1, 0)),
        centres=np.empty((1, 0)),
    )
    gradient = random.normal(size=(1, 6))
    step = Lbfgs((1, 6), memory=1).propose(gradient, inverse)[0]
    assert_allclose(step[0], np.linalg.solve(information, gradient[0]), atol=1e-5)


def test_a_run_has_converged_once_its_last_steps_and_its_next_gain_little():
    climbing, level = [0.0, 1.0, 2.0, 3.0, 4.0], [0.0, 3.99, 3.99, 4.0, 4.0, 4.0]
    assert has_converged(level, predicted_gain=0.05, tolerance=0.1)
    assert not has_converged(level, predicted_gain=0.5, tolerance=0.1)
    assert not has_converged(climbing, predicted_gain=0.05, tolerance=0.1)
    assert has_converged(climbing, predicted_gain=0.0, tolerance=0.1)


def test_a_fit_gives_up_only_against_a_rival_that_it_cannot_reach(monkeypatch):
    _, codes = random_case(SMALL, "GMM", sites=300)
    data, model = partitioned(SMALL, codes, Workers()), Model.named("GMM", lineages="shared")
    tree_model = TreeModel.of_one_regime(model, SMALL.n_edges)
    arguments = Objective(data, tree_model, Workers()), neutral(tree_model, data), Effort()
    whole = optimised(*arguments)
    assert optimised(*arguments, rival=whole.value).value == whole.value
    dropped = optimised(*arguments, rival=whole.value + 100)
    assert whole.converged and not dropped.converged
    assert len(dropped.runs[0].trace) < len(whole.runs[0].trace)
    monkeypatch.setattr(tuning, "HOPELESS_MARGIN", np.inf)
    assert optimised(*arguments, rival=whole.value + 100).value == whole.value
