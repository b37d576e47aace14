"""Quick, seeded versions of the studies in benchmarks/."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import reference
from cases import MODELS
from numpy.testing import assert_allclose
from scipy import stats

import empar_cfg as empar
from empar_cfg.dataset.process import process_of

QUARTET = "(a:0.1,b:0.3,(c:0.2,d:0.25):0.15);"


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("length", [0, 1e-6, 0.3, 1.4, 5])
def test_simulated_matrices_have_the_form_and_the_length(model, length):
    gc = {"t1": 0.95} if model in ("SSM", "GMM") else None
    _, truth = empar.simulate(
        f"({','.join(f't{i}:{length}' for i in range(40))});", model, 1, gc=gc
    )
    process = process_of(truth)[1]
    assert_allclose(-np.log(np.linalg.det(process.matrices)) / 4, length, atol=1e-7)
    assert_allclose(process.matrices, process.model.form.tie(process.matrices))
    assert (process.matrices >= 0).all() and (process.matrices.argmax(axis=1) == range(4)).all()


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        *((model, {}) for model in MODELS),
        ("GMM", {"gamma_shape": 0.5, "invariant_proportion": 0.2}),
    ],
)
def test_simulated_patterns_have_their_exact_probabilities(model, keys):
    n = 400_000
    alignment, truth = empar.simulate(QUARTET, model, n, seed=1, **keys)
    tree, process = process_of(truth)
    codes = np.array(list(product([1, 2, 4, 8], repeat=4))).T
    seen = Counter(zip(*alignment.values(), strict=True))
    counts = [seen[pattern] for pattern in product("ACGT", repeat=4)]
    assert (
        stats.chisquare(counts, n * reference.brute_force(tree, codes, process)[0]).pvalue > 0.001
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_intervals_cover_and_p_values_are_uniform(model):
    hits, p_values = [], []
    for seed in range(80):
        alignment, truth = empar.simulate(QUARTET, model, 10000, seed)
        result = empar.fit(QUARTET, alignment, model, starts=1, test_against=truth)
        true = truth["branch_length"].values
        hits += list(
            (result["branch_length_ci_lower"].values < true)
            & (true < result["branch_length_ci_upper"].values)
        )
        p_values += list(result["wald_p_value"].values)
    assert 0.915 < np.mean(hits) < 0.985  # three standard errors for 400 intervals
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.parametrize(("length", "sites"), [(0.003, 1000), (1.4, 1000)])
def test_untrustworthy_intervals_are_flagged(length, sites):
    tree = "(a:L,b:L,(c:L,d:L):L);".replace("L", str(length))
    assert (
        "reliable Wald interval"
        in empar.fit(tree, empar.simulate(tree, "K81", sites)[0], "K81").warnings
    )


def test_wald_matches_edges_by_their_taxa_and_sees_a_wrong_one():
    alignment, truth = empar.simulate(QUARTET, "GMM", 20000)
    plain = empar.wald(empar.fit(QUARTET, alignment, "GMM"), truth)
    turned = empar.wald(empar.fit("((b,a),d,c);", alignment, "GMM"), truth)
    assert (turned["wald_p_value"] > 0.001).all()
    assert_allclose(
        *(each["wald_statistic"].sel(edge=list("abcd")) for each in (plain, turned)), 1e-2
    )

    own = (plain["parameter_edge"] == "b").values
    gap, covariance = (
        (plain["estimate"] - truth["estimate"]).values[own],
        plain["covariance"].values,
    )
    edge = plain.sel(edge="b")
    assert_allclose(edge["wald_statistic"], gap @ np.linalg.inv(covariance[np.ix_(own, own)]) @ gap)
    assert_allclose(
        edge["conditional_wald_statistic"], gap @ np.linalg.inv(covariance)[np.ix_(own, own)] @ gap
    )
    difference = (edge["transition_matrix"] - truth["transition_matrix"].sel(edge="b")).values
    assert_allclose(edge["divergence"], np.linalg.norm(difference, 1))
    assert (
        abs(plain["branch_length"] - truth["branch_length"]) < plain["length_error_bound"]
    ).all()

    assert (
        empar.wald(plain, empar.simulate(QUARTET, "GMM", 1, seed=5)[1])["wald_p_value"] < 1e-6
    ).all()
    other = empar.wald(empar.fit("((a,c),b,d);", alignment, "GMM"), truth)
    assert np.isnan(other["wald_p_value"].sel(edge="node1")) and "not tested" in other.warnings


@pytest.mark.parametrize("kind", ["dataset", "dat"])
def test_the_truth_may_have_a_simpler_model(kind, tmp_path):
    alignment, truth = empar.simulate(QUARTET, "K80", 10000)
    empar.export(truth, "dat", tmp_path / "dat")
    result = empar.fit(
        QUARTET, alignment, "SSM", test_against=tmp_path / kind if kind == "dat" else truth
    )
    assert (result["wald_df"] == 6).all() and (result["wald_p_value"] > 0.001).all()


def test_boundary_parameters_lower_the_degrees_of_freedom(result):
    held = result["at_boundary"].values[:84].reshape(7, 12).sum(axis=1)
    assert held.any() and (empar.wald(result, result)["wald_df"] == 12 - held).all()


def test_doubtful_tests_get_a_warning():
    alignment, truth = empar.simulate(QUARTET, "GMM", 1000)
    assert (
        "p-values may be too small"
        in empar.fit(QUARTET, alignment, "GMM", test_against=truth).warnings
    )
    assert (
        "only one side has invariant"
        in empar.fit(QUARTET, alignment, "GMM", rates="invariant", test_against=truth).warnings
    )
    twins = alignment | {"b": alignment["a"]}
    assert "'a', 'b': not tested" in empar.fit(QUARTET, twins, "GMM", test_against=truth).warnings


def test_a_test_against_estimates_says_that_they_count_as_exact(result):
    assert "taken as exact" in empar.wald(result, result).warnings
    assert "taken as exact" not in empar.wald(result, empar.simulate(result)[1]).warnings


def test_tests_that_cannot_apply_are_refused(locus, result):
    with pytest.raises(empar.InputError, match="does not have the form of K80"):
        empar.fit(*locus, "K80", test_against=result)
    with pytest.raises(empar.InputError, match="both sides must have gamma rates"):
        empar.fit(*locus, "GMM", rates="gamma", test_against=result)
    with pytest.raises(empar.InputError, match="has no covariance; fit it with"):
        empar.wald(empar.fit(*locus, "GMM", covariance="none"), result)
    with pytest.raises(empar.InputError, match="leave out 'model'"):
        empar.simulate(result, "GMM")
    with pytest.raises(empar.InputError, match="edge 'b' needs a branch length"):
        empar.simulate("(a:1,b,c:1);", "GMM")


@pytest.mark.parametrize("rates", ["uniform", "gamma"])
@pytest.mark.slow
def test_expected_observed_and_bootstrap_errors_agree(rates):
    alignment, _ = empar.simulate(
        QUARTET, "SSM", 50000, gamma_shape=1.0 if rates == "gamma" else None
    )
    observed = empar.fit(QUARTET, alignment, "SSM", rates=rates, bootstrap=800)
    expected = empar.fit(QUARTET, alignment, "SSM", rates=rates, covariance="expected")
    assert_allclose(expected["standard_error"], observed["standard_error"], rtol=0.06)
    assert not expected["standard_error"].equals(observed["standard_error"])
    assert_allclose(
        observed["bootstrap_upper"] - observed["bootstrap_lower"],
        3.92 * observed["standard_error"],
        0.2,
    )
    assert_allclose(
        observed["branch_length_upper"] - observed["branch_length_lower"],
        3.92 * observed["branch_length_se"],
        0.2,
    )


@pytest.mark.parametrize("model", ["JC69", "GMM"])
@pytest.mark.parametrize("rates", ["invariant", "gamma", "invariant+gamma"])
def test_shape_and_proportion_are_recovered(model, rates):
    tree = "((a:.2,b:.3):.1,(c:.2,(d:.3,e:.1):.1):.2,((f:.2,g:.3):.1,h:.4):.1);"
    true = {"gamma_shape": 0.8} if "gamma" in rates else {}
    true |= {"invariant_proportion": 0.25} if "invariant" in rates else {}
    alignment, truth = empar.simulate(tree, model, 40000, **true)
    result = empar.fit(tree, alignment, model, rates=rates, starts=1, test_against=truth)
    for name, value in true.items():
        error = result["standard_error"].sel(parameter=name)
        assert abs(result[name] - value) < 3 * error < 0.3 * value
    assert result["wald_p_value"].min() > 1e-4
    assert_allclose(result["tree_length"], 2.6, rtol=0.03)


def test_simulating_from_a_result_uses_its_parameters(result, locus):
    alignment, truth = empar.simulate(result, length=100_000, seed=1)
    assert truth["transition_matrix"].equals(result["transition_matrix"])
    assert_allclose(
        empar.fit(locus[0], alignment, "GMM")["estimate"], result["estimate"], atol=0.01
    )
