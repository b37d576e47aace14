from dataclasses import replace

import numpy as np
import pytest
import reference
from cases import MODELS, RATES, SMALL, evaluated, random_case, random_tree, tree_from
from numpy.testing import assert_allclose
from scipy.linalg import expm, expm_frechet

from empar_cfg.core.em.steps import GRADIENT, POSITION, steps_for
from empar_cfg.core.fitting.information import information_of_entries
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.likelihood.posteriors import ancestral_posteriors
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.exponential import exponential, exponential_slope
from empar_cfg.core.models.free_matrices import FreeMatrices
from empar_cfg.core.models.identifiability import relabel
from empar_cfg.core.models.transfer import transfer
from empar_cfg.core.tree import build_tree

every_model = pytest.mark.parametrize("model", MODELS)
every_rates = pytest.mark.parametrize("kind", RATES)


def expected_counts(likelihood):
    """(edges, 4, 4): how often each entry is used, by the classes and the invariant sites."""
    theta, gradient = likelihood.theta, likelihood.gradient
    still = np.diag(theta.invariant[0] * gradient.invariant[0])
    return (theta.matrices[0] * gradient.matrices[0]).sum(axis=0) + still


@every_model
@every_rates
def test_likelihood_and_ancestors_match_brute_force(model, kind):
    process, codes = random_case(SMALL, model, kind, sites=25)
    probabilities, counts, posteriors = reference.brute_force(SMALL, codes, process)
    value, likelihood = evaluated(SMALL, codes, process)
    assert_allclose(value, np.log(probabilities).sum(), rtol=1e-11)
    assert_allclose(likelihood.logs[likelihood.patterns.of_site], np.log(probabilities), rtol=1e-10)
    assert_allclose(
        ancestral_posteriors(likelihood.patterns, process.classes()[None]),
        posteriors[[0, 2]],
        atol=1e-6,
    )
    assert_allclose(expected_counts(likelihood), counts, atol=1e-9)


@every_model
@every_rates
def test_gradient_matches_finite_differences(model, kind):
    process, codes = random_case(SMALL, model, kind)
    steps = steps_for(evaluated(SMALL, codes, process)[1], process.model)
    x = steps.position_of(process)

    def point(position):
        return np.tile(position, (4, 1))

    here = point(x)
    steps.iterate(here)
    slopes = [
        steps.iterate(point(x + s)) - steps.iterate(point(x - s)) for s in 1e-6 * np.eye(len(x))
    ]
    assert_allclose(here[GRADIENT], np.array(slopes) / 2e-6, atol=1e-5)
    assert_allclose(steps.process_at(here[POSITION]).estimates, process.estimates)


@every_model
@every_rates
def test_information_matches_finite_differences(model, kind):
    random = np.random.default_rng(1)
    tree = random_tree(8, random)
    process, codes = random_case(tree, model, kind, sites=300)
    _, likelihood = evaluated(tree, codes, process)
    data, n = partitioned(tree, codes, Workers()), len(process.estimates)
    free = random.random(n) < 0.85
    entries, matrix = FreeMatrices(process.model, tree.n_edges), np.zeros((n, n))
    measured = information_of_entries(data, entries, process.estimates, free, Workers())
    matrix[np.ix_(free, free)] = measured

    h, chosen = 2e-5, np.flatnonzero(free)
    last = [(i, j) for i in chosen[-8:] for j in (*chosen[-8:], *random.choice(chosen, 3))]
    near = list(zip(chosen[:40], chosen[1:41], strict=False))
    for i, j in [*random.choice(chosen, (100, 2)), *last, *near, *zip(chosen, chosen, strict=True)]:
        a, b = h * np.eye(n)[[i, j]]
        f = [
            likelihood.at(reference.moved(process, s).classes())
            for s in (a + b, a - b, b - a, -a - b)
        ]
        assert_allclose(matrix[i, j], -(f[0] - f[1] - f[2] + f[3]) / (4 * h * h), 1e-4, 5e-3)


@every_rates
@pytest.mark.parametrize("shape", ["ladder", "star"])
def test_rescaling_matches_pruning_in_logarithms(shape, kind):
    n = 700
    ladder = [[n + 1, 1, n]] + [[i + 1, n + i + 1] for i in range(1, n - 1)] + [[]] * (n + 1)
    tree = tree_from(ladder if shape == "ladder" else [range(1, n + 1)] + [[]] * n)
    process, codes = random_case(tree, "GMM", kind, sites=6)
    codes[:, 0] = 1
    codes[:, 1] = [1] * 300 + [2] * (len(codes) - 300)  # one base underflows before the other wins
    value, likelihood = evaluated(tree, codes, process)
    assert_allclose(value, reference.pruning(tree, codes, process).sum(), rtol=1e-10)
    assert_allclose(expected_counts(likelihood).sum(axis=(1, 2)), 6)
    assert_allclose(
        ancestral_posteriors(likelihood.patterns, process.classes()[None]).sum(axis=2),
        1,
        rtol=1e-6,
    )


@pytest.mark.parametrize("n_taxa", range(130, 260, 10))
def test_rescaling_wherever_it_falls(n_taxa):
    """Among these trees, it falls at the root or below it, and in some classes or in all."""
    random = np.random.default_rng(n_taxa)
    tree = random_tree(n_taxa, random, 3 if n_taxa % 20 else 4)
    process, codes = random_case(tree, "GMM", "invariant+gamma", sites=12)
    codes[:, 0], codes[1:, 1] = 1, 15
    _, likelihood = evaluated(tree, codes, process)
    logs = likelihood.logs[likelihood.patterns.of_site]
    assert_allclose(logs, reference.pruning(tree, codes, process), rtol=1e-11, atol=1e-11)
    theta, gradient = likelihood.theta.flat.copy(), likelihood.gradient.flat.copy()
    step, values = 1e-6 * theta * random.normal(size=theta.shape), []
    for sign in (1, -1):
        likelihood.theta.flat[:] = theta + sign * step
        likelihood.evaluate()
        values.append(likelihood.values[0])
    assert_allclose(values[0] - values[1], 2 * np.vdot(gradient, step), atol=1e-9)


def test_many_blocks_match_pruning():
    tree = random_tree(12, np.random.default_rng(0))
    process, codes = random_case(tree, "GMM", sites=12000)
    value, likelihood = evaluated(tree, codes, process)
    assert len(likelihood.patterns.repeats.blocks) > 2
    assert_allclose(value, reference.pruning(tree, codes, process).sum(), rtol=1e-12)


@every_model
@pytest.mark.parametrize("seed", range(3))
def test_likelihood_ignores_order_root_and_labels(model, seed):
    random = np.random.default_rng(seed)
    tree = random_tree(9, random)
    process, codes = random_case(tree, model, sites=200, seed=seed)
    value, _ = evaluated(tree, codes, process)
    assert_allclose(evaluated(tree, random.permutation(codes, axis=1), process)[0], value)

    for root in [node for node in range(tree.n_nodes) if tree.children[node]]:
        children, node = [list(random.permutation(c)) for c in tree.children], root
        while node:
            children[tree.parent[node]].remove(node)
            children[node].append(tree.parent[node])
            node = tree.parent[node]
        other, _ = build_tree(children, tree.names, root)
        carried, matched = transfer(tree, process, other)
        rows = [tree.taxa.index(name) for name in other.taxa]
        assert matched.all()
        assert_allclose(carried.matrices, process.model.form.tie(carried.matrices))
        assert_allclose(evaluated(other, codes[rows], carried)[0], value)

    matrices, root = process.matrices.copy(), process.root
    for node in tree.preorder:
        if tree.children[node]:
            order = random.choice(process.model.form.symmetries)
            below = np.array(tree.children[node]) - 1
            matrices[below] = matrices[below][:, order]
            if node:
                matrices[node - 1] = matrices[node - 1][:, order]
            else:
                root = root[order]
    scrambled = replace(process, matrices=matrices, root=root)
    assert_allclose(evaluated(tree, codes, scrambled)[0], value)
    assert_allclose(relabel(tree, scrambled)[0].estimates, process.estimates)


@pytest.mark.parametrize("size", [0, 1e-9, 1e-3, 0.05, 0.2, 1, 40])
def test_exponential_matches_scipy(size):
    random = np.random.default_rng(0)
    generator = size * random.random((4, 4))
    generator -= np.diag(generator.sum(axis=1))
    direction = random.normal(size=(4, 4))
    assert_allclose(exponential(generator), expm(generator), rtol=1e-11)
    slope = expm_frechet(generator, direction, compute_expm=False)
    assert_allclose(exponential_slope(generator, direction), slope, atol=1e-11)
