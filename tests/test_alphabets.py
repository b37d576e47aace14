"""The core on alphabets that it has never heard of, with classes of sites that are unequal."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
import reference
from cases import random_tree, tree_from
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from empar_cfg.core.alphabet import DNA, Alphabet, Contrast
from empar_cfg.core.fitting.ladder import Ladder, Plan
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.journal import NoJournal
from empar_cfg.core.likelihood.classes import Classes
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.likelihood.evaluation import Likelihood
from empar_cfg.core.likelihood.patterns import compress
from empar_cfg.core.likelihood.posteriors import ancestral_posteriors
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models import derived
from empar_cfg.core.models.edges import edge_model
from empar_cfg.core.models.forms import general_markov, general_reversible
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.simulation import draw_alignment
from empar_cfg.core.models.sites import SiteClass, SiteModel
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.core.search import distances
from empar_cfg.core.search.constraint import Constraint
from empar_cfg.core.search.local_search import LocalSearch, nni_keys, spr_keys
from empar_cfg.core.search.moves import moved
from empar_cfg.core.search.nni import score_nnis
from empar_cfg.core.search.packing import Packing, Workspace
from empar_cfg.core.search.spr import score_sprs
from empar_cfg.core.search.support import support
from empar_cfg.core.search.tree_search import TreeSearch
from empar_cfg.core.tree import build_tree

#: Purines and pyrimidines.
TWO = Alphabet("RY", Contrast(high="R", low="Y", name="purine"), ambiguities={"?": "RY"})
#: As many states as Dayhoff's groups of amino acids. B and Z overlap in a set that has no symbol.
SIX = Alphabet(
    states="123456",
    contrast=Contrast(high="12", low="56", name="low digit"),
    ambiguities={"?": "123456", "B": "123", "Z": "2346"},
)
#: These tests are slow only the first time, when the kernels are compiled for each alphabet.
both_alphabets = pytest.mark.parametrize(
    "alphabet",
    [pytest.param(each, id=each.states, marks=pytest.mark.slow) for each in (TWO, SIX)],
)

#: (((t7,t8),(t9,t10)),((t11,t12),(t13,t14))). Composition drifts on the edges to t7 and t11.
TREE = tree_from([[2 * node + 1, 2 * node + 2] for node in range(7)] + [[]] * 8)
DRIFTING = ("t7", "t11")


def mixture(alphabet, weights=(0.7, 0.3)):
    """A slow class that favours the first states, and a fast one that favours the last."""
    rising = tuple(np.linspace(1, 4, alphabet.n_states))
    return SiteClass(weights[0], 0.5, rising[::-1]), SiteClass(weights[1], 2.0, rising)


def simulated(alphabet, n_sites):
    """(taxa, sites) of letters on `TREE`, a tenth of them ambiguous. It uses none of the core."""
    random, n = np.random.default_rng(0), alphabet.n_states
    exchanges, columns = random.uniform(0.5, 1.5, (n, n)), []
    pull = np.array([3.0 if state in alphabet.contrast.high else 1.0 for state in alphabet.states])
    for each in mixture(alphabet):
        profile = np.array(each.profile) / sum(each.profile)
        states = [random.choice(n, round(each.weight * n_sites), p=profile)]
        for parent, name in zip(TREE.parent[1:], TREE.names[1:], strict=True):
            rates = (exchanges + exchanges.T) * profile * (pull if name in DRIFTING else 1)
            matrix = reference.expm(0.1 * each.rate * (rates - np.diag(rates.sum(axis=1))))
            states.append(random.multinomial(1, matrix[states[parent]]).argmax(axis=1))
        columns.append(np.array(states)[TREE.leaves])
    letters = np.array(list(alphabet.states))[np.hstack(columns)]
    for symbol, meaning in alphabet.ambiguities.items():
        is_blurred = random.random(letters.shape) < 0.1 / len(alphabet.ambiguities)
        letters[is_blurred & np.isin(letters, list(meaning))] = symbol
    return letters


def codes_of(alphabet, letters):
    return np.array([[alphabet.letters.index(letter) for letter in row] for row in letters], "u1")


def tips_of(alphabet, letters):
    """(taxa, sites, states), from the alphabet's definition and not from its codes."""
    meanings = [[alphabet.ambiguities.get(letter, letter) for letter in row] for row in letters]
    return np.array(
        [[[s in each for s in alphabet.states] for each in row] for row in meanings], float
    )


def drifting_model(alphabet, form=general_reversible, **rates):
    """The classes start with equal weights, which are not the true ones."""
    sites = SiteModel(mixture=mixture(alphabet, weights=(0.5, 0.5)), **rates)
    return Model(form(alphabet), sites, edge_model("pooled"))


def fitted(model, letters, tree=TREE, n_partitions=1):
    alphabet, partition = model.form.alphabet, np.arange(letters.shape[1]) % n_partitions
    data = partitioned(TREE, codes_of(alphabet, letters), Workers(), partition, alphabet=alphabet)
    plan = Plan([tree], effort=Effort(starts=1, tolerance=0.01))
    return Ladder(data.on(tree, Workers()), plan, Workers()).final(model)


@cache
def long_fit(alphabet):
    return fitted(drifting_model(alphabet), simulated(alphabet, 10000))


@both_alphabets
@pytest.mark.parametrize(
    ("form", "rates", "n_partitions"),
    [(general_reversible, {}, 1), (general_markov, {"gamma_classes": 2, "invariant": True}, 2)],
)
def test_a_fit_has_the_plain_likelihood_and_gradient(alphabet, form, rates, n_partitions):
    letters, random = simulated(alphabet, 200), np.random.default_rng(0)
    fit = fitted(drifting_model(alphabet, form, **rates), letters, n_partitions=n_partitions)
    tips = tips_of(alphabet, letters)

    def plain_logs(x):
        logs = np.empty(letters.shape[1])
        for p, row in enumerate(x):
            own, classes = slice(p, None, len(x)), reference.plain_classes(fit.tree_model, row)
            logs[own] = reference.site_logs(TREE, tips[:, own], classes)
        return logs

    assert fit.converged and fit.model.drifts
    assert_allclose(fit.logs, plain_logs(fit.x), rtol=1e-6)

    x = fit.x + 0.1 * random.normal(size=fit.x.shape)  # away from the top, where slopes vanish
    gradient = Objective(fit.data, fit.tree_model, Workers()).gradient(x)
    terms = fit.tree_model.terms
    n_local, groups = fit.tree_model.local.size, terms.groups.values()
    of_terms = [slice(n_local + run.start, n_local + run.stop) for run in groups]
    for columns in [slice(0, n_local), *of_terms]:
        step = np.zeros_like(x)
        step[:, columns] = 1e-5 * random.normal(size=step[:, columns].shape)
        if step.any():
            rise = (plain_logs(x + step) - plain_logs(x - step)).sum() / 2
            assert_allclose(np.vdot(gradient, step), rise, rtol=1e-4, atol=1e-9)


@both_alphabets
def test_a_fit_finds_the_weights_and_the_lineages_that_drift(alphabet):
    fit = long_fit(alphabet)
    assert_allclose(fit.classes.weights[0], [0.7, 0.3], atol=0.08)
    most_risen = np.argsort(fit.derived[0, derived.GC_CHANGE])[-2:]
    assert {TREE.names[node] for node in most_risen} == set(DRIFTING)

    letters = simulated(alphabet, 10000)
    high = np.isin(letters, list(alphabet.contrast.high)).sum(axis=1)
    low = np.isin(letters, list(alphabet.contrast.low)).sum(axis=1)
    assert_allclose(fit.derived[0, derived.GC_CONTENT, TREE.leaves], high / (high + low), atol=0.02)


@both_alphabets
def test_the_contrast_has_its_derivatives_and_its_equilibrium(alphabet):
    fit = long_fit(alphabet)
    model, row = fit.tree_model, fit.x[0]
    step = 1e-5 * np.random.default_rng(0).normal(size=model.size)
    ahead, behind = derived.derived_values(model, TREE, np.array([row + step, row - step]))
    for nodes, slopes in derived.jacobian(model, TREE, row, np.ones(model.size, bool)):
        assert_allclose(slopes @ step, (ahead - behind).T[nodes].ravel() / 2, atol=1e-9)

    endless = row.copy()
    endless[model.local], endless[model.lengths] = 0, 20
    in_the_end = derived.derived_values(model, TREE, endless[None])[0, derived.GC_CONTENT, 1]
    assert_allclose(model.equilibrium_gc(row), in_the_end, rtol=1e-6)


@both_alphabets
def test_ancestors_and_simulated_columns_follow_the_plain_likelihood(alphabet):
    fit, random = long_fit(alphabet), np.random.default_rng(0)
    classes = reference.plain_classes(fit.tree_model, fit.x[0])
    tips = tips_of(alphabet, simulated(alphabet, 10000)[:, ::500])
    joint = [
        np.exp(reference.site_logs(TREE, tips, [(w, m, root * state) for w, m, root in classes]))
        for state in np.eye(alphabet.n_states)
    ]
    at_root = ancestral_posteriors(fit.data.patterns, fit.classes)[0, ::500]
    assert_allclose(at_root, (joint / np.sum(joint, axis=0)).T, atol=1e-6)

    pairs = list(product(alphabet.states, repeat=2))  # of the first taxon and the last
    columns = np.transpose([[first, *"?" * 6, last] for first, last in pairs])
    expected = np.exp(reference.site_logs(TREE, tips_of(alphabet, columns), classes))
    drawn = draw_alignment(TREE, fit.classes[0], 100_000, random, alphabet)[[0, -1]]
    shares = [(drawn == codes_of(alphabet, pair)).all(axis=0).mean() for pair in pairs]
    assert_allclose(shares, expected, atol=0.008)  # five standard errors of the commonest


def wrong_start(alphabet):
    """A local search from a fit on a tree that has none of the true inner splits."""
    names = {
        f"t{7 + place}": f"t{7 + other}" for place, other in enumerate([0, 4, 2, 6, 1, 7, 3, 5])
    }
    tree = replace(TREE, names=tuple(names.get(name, "") for name in TREE.names))
    assert len(set(tree.splits) & set(TREE.splits)) == 8
    fit = fitted(drifting_model(alphabet), simulated(alphabet, 3000), tree)
    return LocalSearch(first=fit, workspace=Workspace(Packing(fit)), workers=Workers())


@both_alphabets
def test_a_search_finds_the_simulated_tree(alphabet):
    search = TreeSearch(wrong_start(alphabet), Effort(starts=1), NoJournal(), "search")
    search.run(starts=[], tick=lambda: None)
    assert set(search.best.data.tree.splits) == set(TREE.splits)
    found = support(search, replicates=100)
    assert len(found) == 5 and min(found.values()) > 90

    tables = distances.pair_tables(long_fit(alphabet).data.patterns)
    joined = distances.neighbour_joining(distances.paralinear(tables), TREE.taxa, Constraint())
    assert set(joined.splits) == set(TREE.splits)


@both_alphabets
def test_a_local_score_is_the_whole_trees_likelihood(alphabet):
    model = drifting_model(alphabet, invariant=True).with_edges("shared")
    fit = fitted(model, simulated(alphabet, 300), n_partitions=2)
    local = LocalSearch(first=fit, workspace=Workspace(Packing(fit)), workers=Workers())
    around = local.around(fit, fewest_sites=0)
    swaps = list(score_nnis(around, np.array([*nni_keys(TREE)]), wanted=-1000))
    grafts = list(score_sprs(around, np.array([*spr_keys(TREE)]), least=-1e4, wanted=-1000))
    assert len(swaps) == 8 and len(grafts) >= 8
    for move in swaps + grafts:
        whole = local.fit(*moved(fit, [move]), iterations=0)
        assert_allclose(whole.value - fit.value, move.gain, atol=0.02)


def test_em_refuses_another_alphabet():
    with pytest.raises(ValueError, match="EM fits DNA alone"):
        fitted(Model(general_markov(TWO)), simulated(TWO, 100))


def test_the_codes_of_dna_are_iupacs_bits():
    assert DNA.letters == " ACMGRSVTWYHKDBN"  # as in the BAM format
    assert DNA.plain.tolist() == [1, 2, 4, 8] and DNA.unknown == 15


@st.composite
def alphabets(draw):
    """Any ambiguity symbols. The sizes are those above, since each new one must be compiled."""
    states = "abcdef"[: draw(st.sampled_from([2, 4, 6]))]
    meanings = draw(
        st.lists(st.frozensets(st.sampled_from(states), min_size=2), unique=True, max_size=8)
    )
    ambiguities = {str(number): "".join(sorted(each)) for number, each in enumerate(meanings)}
    return Alphabet(states, Contrast(high="a", low="b", name="a"), ambiguities)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(alphabets(), st.integers(5, 25), st.integers(1, 60), st.integers(1, 3), st.integers(0, 999))
def test_the_likelihood_ignores_the_order_of_taxa_and_sites(
    alphabet, n_taxa, n_sites, n_classes, seed
):
    random, n = np.random.default_rng(seed), alphabet.n_states
    tree = random_tree(n_taxa, random, root_degree=random.integers(3, 6))
    *weights, invariant = random.dirichlet(np.ones(n_classes + 1))
    roots = random.dirichlet(np.ones(n), n_classes + 1)
    matrices = random.dirichlet(np.ones(n), (n_classes, tree.n_edges, n))
    # Most taxa agree, so that columns repeat in subtrees and some are constant.
    symbols = [*alphabet.states, *alphabet.ambiguities]
    letters = random.choice(symbols, (n_taxa, n_sites))
    letters = np.where(random.random(letters.shape) < 0.85, letters[0], letters)

    def site_logs(tree, letters, matrices):
        patterns = compress(tree, codes_of(alphabet, letters), Workers(), alphabet=alphabet)
        likelihood = Likelihood(patterns, n_classes, has_invariant=True, workers=Workers())
        total = likelihood.at(Classes(np.array(weights), roots[1:], matrices, invariant * roots[0]))
        assert_allclose(total, likelihood.logs[patterns.of_site].sum(), rtol=1e-10, atol=1e-10)
        return likelihood.logs[patterns.of_site]

    logs = site_logs(tree, letters, matrices)
    still = invariant, np.tile(np.eye(n), (tree.n_edges, 1, 1)), roots[0]
    classes = [*zip(weights, matrices, roots[1:], strict=True), still]
    plain = reference.site_logs(tree, tips_of(alphabet, letters), classes)
    assert_allclose(logs, plain, rtol=1e-10, atol=1e-10)

    other, old_nodes = build_tree(
        [random.permutation(own).tolist() for own in tree.children], tree.names
    )
    rows, sites = [tree.taxa.index(name) for name in other.taxa], random.permutation(n_sites)
    shuffled = site_logs(other, letters[rows][:, sites], matrices[:, np.array(old_nodes[1:]) - 1])
    assert_allclose(shuffled, logs[sites], rtol=1e-10, atol=1e-10)
