import numpy as np
import pytest
import reference
from cases import MODELS, RATES, SMALL, evaluated, random_case, random_tree
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from empar_cfg.core.em.accelerated import run_em
from empar_cfg.core.em.starts import fit_by_em
from empar_cfg.core.em.steps import AFTER_M_STEP, POSITION, steps_for
from empar_cfg.core.likelihood.patterns import compress
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.optimiser.lbfgs import Effort


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", RATES)
@pytest.mark.parametrize("seed", range(2))
def test_fit_climbs_and_keeps_the_form(model, kind, seed):
    tree = random_tree(7, np.random.default_rng(seed))
    truth, codes = random_case(tree, model, kind, sites=500, seed=seed)
    fit = fit_by_em(compress(tree, codes, Workers()), truth.model, Effort(3, seed=seed), Workers())
    assert fit.converged
    assert all((np.diff(each.trace) >= 0).all() for each in fit.runs)
    assert fit.log_likelihood > evaluated(tree, codes, truth)[0]
    assert_allclose(fit.log_likelihood, max(each.log_likelihood for each in fit.runs), atol=1e-3)
    process, form = fit.process, truth.model.form
    assert (process.matrices >= 0).all()
    assert_allclose(process.matrices.sum(axis=2), 1)
    assert_allclose(process.matrices, form.tie(process.matrices), atol=1e-14)
    assert_allclose(process.root, form.tie_root(process.root))
    assert_allclose(process.root.sum(), 1)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", RATES)
def test_plain_em_steps_never_fall(model, kind):
    process, codes = random_case(SMALL, model, kind, sites=200)
    steps = steps_for(evaluated(SMALL, codes, process)[1], process.model)
    point, values = np.tile(steps.position_of(process), (4, 1)), []
    for _ in range(30):
        values.append(steps.iterate(point))
        point[POSITION] = point[AFTER_M_STEP]
    assert (np.diff(values) > -1e-9).all()
    assert values[-1] > values[0]


@pytest.mark.parametrize("model", MODELS)
def test_one_iteration_is_the_papers(model):
    process, codes = random_case(SMALL, model, sites=30)
    steps = steps_for(evaluated(SMALL, codes, process)[1], process.model)
    point = np.tile(steps.position_of(process), (4, 1))
    steps.iterate(point)
    after = steps.process_at(point[AFTER_M_STEP])
    root, matrices = reference.plain_em_step(SMALL, codes, process)
    assert_allclose(after.root, root, atol=1e-5)
    assert_allclose(after.matrices, matrices, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_another_optimiser_gains_nothing_more(model):
    process, codes = random_case(SMALL, model, sites=1000)
    steps = steps_for(evaluated(SMALL, codes, process)[1], process.model)
    result = run_em(steps, steps.position_of(process), Effort())
    other = minimize(lambda x: -steps.iterate(np.tile(x, (4, 1))), result.position)
    assert -other.fun - result.log_likelihood < 1e-5


def test_an_entry_at_zero_is_released():
    process, codes = random_case(SMALL, "GMM", sites=2000)
    steps = steps_for(evaluated(SMALL, codes, process)[1], process.model)
    start = steps.position_of(process)
    best = run_em(steps, start, Effort()).log_likelihood
    start[[5, 22, 43]] = 1e-30
    assert_allclose(run_em(steps, start, Effort()).log_likelihood, best, atol=1e-4)
