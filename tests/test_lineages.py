"""The derivatives and the errors of lineages, against finite differences."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import reference
from cases import MODELS, RATES, SMALL, random_case, tree_from
from numpy.testing import assert_allclose

import empar_cfg as empar
from empar_cfg.core.fitting.fit import optimised
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.derived import derived_values
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.partitions import Spreads
from empar_cfg.core.models.starting_values import neutral
from empar_cfg.core.models.tree_model import TreeModel
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.stats.errors import standard_errors

LINEAGES = ["shared", "pooled", "grouped", "shifts", "free"]
PAIRS = [
    ("GTR", "shared"),
    ("GTR", "pooled"),
    ("GTR", "linked shared"),
    ("GMM", "linked pooled"),
] + [
    (form, lineages)
    for form, lineages in product(MODELS, LINEAGES)
    if lineages != "shifts" or form in ("SSM", "GMM")
]


def model_of(form, lineages, rates, biased, tree=SMALL):
    *linked, lineages = lineages.split()
    model = Model.named(
        form, rates, lineages=lineages, class_composition=biased, linked=bool(linked)
    )
    n_regimes = 2 if lineages in ("grouped", "shifts") else 1
    return TreeModel(model, np.arange(tree.n_edges) % n_regimes, n_regimes)


def direction(model, shape, random):
    """The partitions have their lengths in common."""
    step = random.normal(size=shape)
    step[:, model.lengths] = step[0, model.lengths]
    return step


@pytest.mark.parametrize(("form", "lineages"), PAIRS)
def test_the_matrices_are_the_formulas_and_the_gradient_is_the_slope(form, lineages):
    random, codes = np.random.default_rng(0), random_case(SMALL, "GMM", sites=60)[1]
    data = partitioned(SMALL, codes, Workers(), np.arange(60) % 2)
    for rates, biased in product(RATES, [False, True]):
        if biased and ("gamma" not in rates or form in MODELS[:3] or lineages == "free"):
            continue
        model = model_of(form, lineages, rates, biased)
        objective, penalty = Objective(data, model, Workers()), model.penalty(Spreads.usual(2))
        x = 0.2 * direction(model, (2, model.size), random)
        x[:, model.lengths] = 0.3 + x[:, model.lengths] / 4
        for row, classes in zip(x, model.classes(x), strict=True):
            plain = reference.plain_classes(model, row)[: len(classes.weights)]
            weights, matrices, roots = zip(*plain, strict=True)
            assert_allclose(classes.weights, weights, rtol=1e-10)
            assert_allclose(classes.roots, roots, rtol=1e-10)
            assert_allclose(classes.matrices, matrices, rtol=1e-7)
        gradient = objective.evaluate(x, penalty)[1]
        for _ in range(3):
            step = 1e-5 * direction(model, x.shape, random)
            ahead, behind = (objective.evaluate(x + s, penalty)[0] for s in (step, -step))
            assert_allclose(np.vdot(gradient, step), (ahead - behind) / 2, 1e-5, 1e-9)


@pytest.mark.parametrize(
    ("form", "lineages", "rates", "biased", "n_parts"),
    [(*pair, "uniform", False, 1 + (pair[1] == "free" or "linked" in pair[1])) for pair in PAIRS]
    + [
        ("GTR", "shared", "invariant", False, 2),
        ("GTR", "shared", "gamma", True, 1),
        ("GMM", "pooled", "gamma", True, 1),
        ("GMM", "pooled", "gamma", False, 2),
        ("SSM", "shifts", "gamma", True, 2),
        ("K81", "grouped", "invariant+gamma", False, 1),
    ],
)
def test_errors_follow_from_the_curvature(form, lineages, rates, biased, n_parts):
    tree, random = tree_from([[1, 2, 3], [], [], [4, 5], [], []]), np.random.default_rng(0)
    codes = random_case(tree, "SSM", rates, sites=20000, missing=0.02)[1]
    data = partitioned(tree, codes, Workers(), np.arange(20000) % n_parts)
    model = model_of(form, lineages, rates, biased, tree)
    objective = Objective(data, model, Workers())
    fit = optimised(objective, neutral(model, data), Effort())
    errors = standard_errors(fit, np.zeros(tree.n_edges, bool), "observed", Workers())
    assert fit.converged

    # Along each of its principal axes, one standard error costs half a log unit.
    slopes = np.array([model.reported(row)[1] for row in fit.x])[fit.estimated]
    values, vectors = np.linalg.eigh(errors.matrices["covariance"] / slopes / slopes[:, None])
    axes = np.zeros((len(values), *fit.x.shape))
    axes[:, fit.estimated] = (vectors * np.sqrt(values)).T
    axes[:, :, model.lengths] = axes[:, :1, model.lengths]
    for mix in random.normal(size=(4, len(axes))):
        step = 2e-3 * np.tensordot(mix / np.linalg.norm(mix), axes, 1)
        ends = [objective.evaluate(fit.x + s, fit.penalty)[0] for s in (step, -step)]
        assert_allclose((2 * fit.value - sum(ends)) / 2e-3**2, 1, rtol=0.02)

    def read(x):
        return np.tensordot(data.shares, derived_values(model, tree, x), 1)

    changes = [(read(fit.x + 1e-4 * axis) - read(fit.x)) / 1e-4 for axis in axes]
    assert_allclose(errors.derived[0], np.linalg.norm(changes, axis=0), rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("lineages", ["pooled", "shifts"])
def test_a_shared_fit_that_stretches_the_tree_misleads_no_richer_one(lineages):
    """One process with class composition puts this root at 7% GC, on a tree 14 times too long."""
    examples = Path(__file__).parents[1] / "examples"
    keys = {"rates": "gamma", "class_composition": True, "outgroup": ["Sea_1", "Sea_2"]}
    files = examples / "true.nwk", examples / "drift.fasta"
    result = empar.fit(*files, "GMM", lineages=lineages, covariance="none", starts=2, **keys)
    assert abs(result["gc_content"][0] - 0.5) < 0.04 and 1.5 < result["substitutions"].sum() < 2
    assert "times as long as under GTR" not in result.warnings


def test_a_stretched_tree_gets_a_warning_whose_advice_works():
    examples = Path(__file__).parents[1] / "examples"
    files = examples / "true.nwk", examples / "drift.fasta"
    keys = {"outgroup": ["Sea_1", "Sea_2"], "covariance": "none", "starts": 2}
    shared = empar.fit(
        *files, "GMM", lineages="shared", rates="gamma", class_composition=True, **keys
    )
    assert shared["substitutions"].sum() > 3
    assert "times as long as under GTR" in shared.warnings and "`model: auto`" in shared.warnings
    advised = empar.fit(*files, **keys)
    assert advised["substitutions"].sum() < 2 and "times as long" not in advised.warnings
