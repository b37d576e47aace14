"""Checks on public data sets. They are skipped unless EMPAR_DATA names their folder."""

import csv

import known_values
import numpy as np
import pytest
from numpy.testing import assert_allclose

import empar_cfg as empar

RUGGED = {("quartet", "SSM"): 100, ("quartet", "GMM"): 300, ("grass59", "GMM"): 30}


@pytest.fixture(scope="module")
def best(real_data):
    with open(real_data / "best-known.tsv") as table:
        rows = csv.DictReader(table, delimiter="\t")
        return {(r["data"], r["model"], r["rates"]): float(r["log_likelihood"]) for r in rows}


@pytest.fixture(scope="module")
def fit(real_data):
    def run(name, model, tree="tree.nwk", alignment="alignment.fasta", **keys):
        return empar.fit(real_data / name / tree, real_data / name / alignment, model, **keys)

    return run


def test_best_known_likelihoods_are_reached(best, fit):
    for (name, model, rates), value in best.items():
        allowed = 1.0 if (name, model) in RUGGED else 0.02 if rates == "uniform" else 0.05
        reached = fit(name, model, rates=rates, covariance="none")["log_likelihood"]
        assert reached > value - allowed, (name, model, rates)


@pytest.mark.parametrize(("name", "model"), RUGGED)
def test_more_starts_reach_the_rugged_ones(name, model, best, fit):
    reached = fit(name, model, starts=RUGGED[name, model], covariance="none")["log_likelihood"]
    assert reached > best[name, model, "uniform"] - 0.02


def test_other_programs_likelihoods_are_reached(real_data):
    for table, above in [(known_values.EQUALLED, 0.05), (known_values.PASSED, np.inf)]:
        for source, keys, values in table:
            for name, value in values.items():
                excess = known_values.fit_set(real_data, name, **keys)["log_likelihood"] - value
                short = known_values.SHORT.get((source, name), 0.05)
                assert -short < excess < above, (source, name)


def test_partitions_correct_the_turtles(real_data):
    def lead(**keys):
        trees = "tree.nwk", "attract.nwk"
        fits = (known_values.fit_set(real_data, "turtle16", tree, **keys) for tree in trees)
        return np.subtract(*(each["log_likelihood"].item() for each in fits))

    gtr = {"model": "GTR", "rates": "gamma"}
    assert lead(**gtr) < 0 < lead(**gtr, partitions="charsets.nex")


@pytest.mark.parametrize(("lineages", "within"), [("pooled", 0.05), ("free", 0.2)])
def test_errors_from_neighbours_on_a_sparse_gene(lineages, within, fit, monkeypatch):
    monkeypatch.setattr("empar_cfg.stats.errors.DENSE_LIMIT", 0)
    keys = {"lineages": lineages, "starts": 1}
    near, exact = (fit("brca55", "GMM", covariance=c, **keys) for c in ("auto", "observed"))
    assert near.attrs["covariance_method"] == "neighbours"
    for name in ("substitutions_se", "gc_content_se"):
        assert_allclose(near[name], exact[name], rtol=within)


def test_nine_seeds_in_ten_reach_vert17(best, fit):
    reached = [fit("vert17", "GMM", seed=seed)["log_likelihood"] for seed in range(10)]
    assert sum(value > best["vert17", "GMM", "uniform"] - 0.02 for value in reached) >= 9


@pytest.mark.parametrize("seed", range(5))
def test_every_missing_length_is_explained(fit, seed):
    result = fit("quartet", "GMM", seed=seed)
    missing = result["edge"].values[np.isnan(result["branch_length"])]
    names = ", ".join(map(repr, missing))
    assert (f"{names}: the determinant is not positive" in result.warnings) == bool(len(missing))


def test_other_forms_of_the_same_data(best, fit):
    for which, value in [("true", -4437.16), (1, -4437.16), ("attract", -4445.16), (2, -4445.16)]:
        result = fit("thermus5", "GMM", "trees.nex", "alignment.nex", which_tree=which)
        assert_allclose(result["log_likelihood"], value, atol=0.01)
    assert fit("vert17", "GMM", alignment="alignment.phy").equals(fit("vert17", "GMM"))
    with pytest.raises(empar.InputError, match="only in the tree: 'Chook'"):
        fit("brca55", "GMM", "rooted-with-extra-taxon.nwk")
    pruned = fit("brca55", "GMM", "rooted-with-extra-taxon.nwk", prune=True)
    assert_allclose(pruned["log_likelihood"], best["brca55", "GMM", "uniform"], atol=0.02)


def test_another_programs_simulation_is_not_rejected(fit, real_data):
    result = fit("gennon7", "SSM", test_against=real_data / "gennon7" / "truth.dat")
    assert (result["wald_p_value"] > 0.001).all()


def test_bootstrap_and_wald_intervals_agree(fit):
    result = fit("mammals6", "GMM", bootstrap=1000)
    for end in ("lower", "upper"):
        gap = result[f"branch_length_{end}"] - result[f"branch_length_ci_{end}"]
        assert (abs(gap) < 0.35 * result["branch_length_se"]).all()


@pytest.mark.parametrize(
    ("model", "rates", "accepted", "attract"),
    [
        ("JC69", "uniform", -4667.29, -4652.90),
        ("K81", "uniform", -4612.81, -4603.55),
        ("SSM", "uniform", -4476.64, -4484.86),
        ("GMM", "uniform", -4437.16, -4445.16),
        ("GMM", "gamma", -4340.45, -4352.77),
    ],
)
def test_only_drifting_models_resist_gc_attraction(fit, model, rates, accepted, attract):
    table = empar.compare(
        {t: fit("thermus5", model, f"{t}.nwk", rates=rates) for t in ("tree", "attract")}
    )
    assert table["name"][0] == ("tree" if model in ("SSM", "GMM") else "attract")
    assert_allclose(table["log_likelihood"], sorted([accepted, attract])[::-1], atol=0.01)
