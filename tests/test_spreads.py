"""The spreads and the effective parameters, against simulation and dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from cases import random_tree
from numpy.testing import assert_allclose

from empar_cfg.core.fitting.fit import optimised
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.fitting.spreads import with_spreads
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.partitions import USUAL_SPREAD, Spreads
from empar_cfg.core.models.simulation import draw_alignment
from empar_cfg.core.models.tree_model import TreeModel
from empar_cfg.core.optimiser.lbfgs import Effort


def fit_of_simulated(own, n_taxa, n_sites, seed, common=None, root_spread=0.0):
    """The fit to partitions whose deviations have the spreads `own`, about a centre with those of
    `common`. The spreads start at their usual values.
    """
    random, own = np.random.default_rng(seed), np.array(own)
    tree = random_tree(n_taxa, random, root_degree=3)
    model = Model.named("GMM", "uniform", lineages="pooled", linked=common is not None)
    tree_model = TreeModel.of_one_regime(model, tree.n_edges)
    columns, weights = tree_model.deviation_columns, model.edges.deviation_variances(model.form)
    start = np.zeros((len(own), tree_model.size))
    start[:, tree_model.lengths] = np.sqrt(random.uniform(0.05, 0.15, tree_model.lengths.shape))
    truth = start.copy()
    for row, spreads in zip(truth, own, strict=True):
        row[columns] = np.sqrt(weights @ spreads**2) * random.normal(size=columns.shape)
        root = tree_model.split(row)[1][tree_model.terms.groups["root"]]
        root[:] = root_spread * random.normal(size=3)
    if common is not None:
        truth[:, columns] += np.sqrt(weights @ np.square(common)) * random.normal(
            size=columns.shape
        )
    codes = np.hstack([draw_alignment(tree, c, n_sites, random) for c in tree_model.classes(truth)])
    data = partitioned(tree, codes, Workers(), np.repeat(np.arange(len(own)), n_sites))
    return with_spreads(
        Objective(data, tree_model, Workers()), start, Effort(), Spreads.usual(len(own))
    )


def dense_information(fit):
    """The information with and without the penalty, on each parameter that is estimated."""
    objective, lengths = fit.objective(fit.data, Workers()), fit.tree_model.lengths
    moves = np.eye(fit.x.size).reshape(-1, *fit.x.shape)[fit.estimated.ravel()]
    moves[:, :, lengths] = moves[:, :1, lengths]
    falls = [
        objective.gradient(fit.x - 1e-5 * m) - objective.gradient(fit.x + 1e-5 * m) for m in moves
    ]
    of_data = np.tensordot(np.array(falls) / 2e-5, moves, ([1, 2], [1, 2]))
    return of_data + np.tensordot(fit.penalty.gradient(moves), moves, ([1, 2], [1, 2])), of_data


def log_posterior(fit, spreads):
    """Of one partition's `spreads` (3,): Laplace's marginal likelihood, times their prior."""
    held = replace(fit.spreads, own=spreads[None])
    refit = optimised(fit.objective(fit.data, Workers()), fit.x, Effort(), held)
    precision = refit.penalty.precision[0, fit.tree_model.deviation_columns]
    volume = np.log(precision).sum() - np.linalg.slogdet(dense_information(refit)[0])[1]
    return refit.value + volume / 2 - (np.log(spreads / USUAL_SPREAD) ** 2).sum() / 4


@pytest.mark.parametrize("seed", range(3))
def test_the_spreads_are_at_the_top_of_the_marginal_likelihood(seed):
    fit = fit_of_simulated([[0.1, 0.3, 0.5]], n_taxa=12, n_sites=3000, seed=seed)
    spreads = fit.spreads.own[0]
    reached = log_posterior(fit, spreads)
    assert reached > log_posterior(fit, np.full(3, USUAL_SPREAD)) + 2
    for step in np.vstack([np.eye(3), -np.eye(3)]):
        assert log_posterior(fit, spreads * np.exp(0.5 * step)) < reached + 0.2


@pytest.mark.parametrize(("n_parts", "common"), [(1, None), (3, None), (3, [0.1, 0.2, 0.3])])
def test_the_effective_parameters_are_the_trace(n_parts, common):
    fit = fit_of_simulated([[0.1, 0.2, 0.3]] * n_parts, 10, 2000, seed=0, common=common)
    penalised, of_data = dense_information(fit)
    assert_allclose(
        fit.effective_parameters, np.linalg.solve(penalised, of_data).trace(), rtol=0.05
    )


@pytest.mark.parametrize("seed", range(3))
def test_each_partitions_spreads_are_recovered(seed):
    own = [[0.3, 0.15, 0.15], [0.15, 0.3, 0.5]]
    fit = fit_of_simulated(own, n_taxa=60, n_sites=4000, seed=seed)
    assert_allclose(np.log(fit.spreads.own), np.log(own), atol=0.35)


@pytest.mark.parametrize("seed", range(3))
def test_linked_partitions_tell_common_drift_from_their_own(seed):
    own, common = [[0.1, 0.1, 0.1]] * 8, [0.1, 0.3, 0.5]
    fit = fit_of_simulated(own, 30, 1500, seed, common=common, root_spread=0.3)
    assert_allclose(np.log(fit.spreads.common[1:]), np.log(common[1:]), atol=0.35)
    assert_allclose(np.log(fit.spreads.own).mean(axis=0), np.log(own[0]), atol=0.5)
    of_root = [spread for name, spread in fit.spreads.terms.items() if name.startswith("root")]
    assert_allclose(np.log(of_root).mean(), np.log(0.3), atol=0.5)
