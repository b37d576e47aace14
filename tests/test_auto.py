"""What `auto` chooses, and the GC contents that it calls robust. benchmarks/ has the studies."""

import numpy as np
import pytest
import simulator as sim
import study_designs as designs
from readings import chosen_model

import empar_cfg as empar
from empar_cfg.views.summary import summary


def fit(tree, alignment, **keys):
    return empar.fit(tree.newick(lengths=False), alignment, threads=1, **keys)


def marked(result):
    return set(result["edge"].values[result["gc_change_robust"].values == 1])


def test_tiny_plain_data_get_the_plain_model_and_its_lengths():
    n_plain = 0
    for seed, (n_taxa, n_changes) in enumerate([(3, 3), (6, 5), (3, 300), (6, 30), (8, 100)] * 3):
        data = designs.few_changes(seed, n_taxa, n_changes)
        result = fit(data.tree, data.alignment, covariance="none")
        n_plain += chosen_model(result) == "GTR uniform"
        assert 1000 * result["substitutions"].sum() < n_changes + 6 * np.sqrt(n_changes)
    assert n_plain >= 12  # of 15, where the study expects 14.5


@pytest.mark.parametrize("design", [designs.site_profiles, designs.common_trend])
def test_the_robust_interval_holds_the_root_whichever_centre_is_wrong(design):
    n_covered, worst_errors = 0, []
    for seed in range(4):
        data = design(seed)
        root = fit(data.tree, data.alignment, profiles=1).sel(node="root")
        truth = data.gc_content["root"]
        n_covered += root["gc_content_robust_lower"] < truth < root["gc_content_robust_upper"]
        readings = root["gc_content_with_trend"], root["gc_content_without_trend"]
        worst_errors.append(max(abs(float(each) - truth) for each in readings))
    assert n_covered >= 3 and np.mean(worst_errors) > 0.015


def test_a_shifted_tip_is_a_robust_change():
    data = designs.clade_and_tip(0, n_taxa=8, n_sites=6000)
    assert min(data.shifts, key=data.shifts.get) in marked(fit(data.tree, data.alignment))


def test_a_searched_model_counts_its_parameters_as_a_fitted_one_does():
    data = designs.clade_and_tip(0, n_taxa=6, n_sites=1000)
    keys = {"lineages": "pooled", "rates": "gamma", "outgroup": "t1", "threads": 1}
    searched = empar.search(data.alignment, **keys)
    fitted = empar.fit(searched.newick, data.alignment, **keys)
    scores = [result["candidate_score"].to_series() for result in (searched, fitted)]
    assert (scores[0] - scores[1]).abs().max() < 5
    assert abs(searched["effective_parameters"] - fitted["effective_parameters"]) < 5


def test_linked_loci_find_the_drift_that_they_share_and_the_locus_that_departs():
    tree = sim.random_tree(5, 0, tips=designs.LONG_TIPS)
    loci = designs.loci_on([tree] * 12, 600, 0, drifting_edges=["t1"])
    odd = sim.Process(0.45, {"t1": 0.6, "t2": 0.05}, sim.gamma(1.0))
    loci["odd"] = sim.simulate(tree, 2000, 0, odd).alignment
    keys = {"partitions": "loci", "lineages": "pooled", "rates": "gamma", "linked": True}
    result = fit(tree, loci, class_composition=False, **keys)
    assert "t1" in marked(result)
    p_values = result["partition_departure_p_value"].to_series()
    assert p_values.idxmin() == ("odd", "t2") and p_values.min() < 0.01


def test_short_linked_loci_borrow_the_roots_composition():
    tree = sim.random_tree(6, 0)
    loci = {f"g{seed}": sim.simulate(tree, 40, seed).alignment for seed in range(15)}
    keys = {"model": "GMM", "lineages": "pooled", "partitions": "loci", "covariance": "none"}
    linked, apart = (
        fit(tree, loci, linked=value, **keys)["partition_gc_content"].sel(node="root")
        for value in (True, False)
    )
    assert ((linked - 0.5) ** 2).mean() < ((apart - 0.5) ** 2).mean() / 2


def test_auto_partitions_are_codon_positions_or_loci_or_none():
    def scheme(tree, alignment):
        result = fit(tree, alignment, model="GTR", partitions="auto", covariance="none")
        return result.attrs["partition_scheme"]

    coding = sim.codon_design(0, n_taxa=6, n_sites=900, drift=False)
    tree = coding.tree
    alike = {f"g{seed}": sim.simulate(tree, 300, seed).alignment for seed in range(4)}
    unlike = alike | {"rich": sim.simulate(tree, 300, 9, sim.Process(0.8, rate=0.2)).alignment}
    assert scheme(tree, coding.alignment) == "codon"
    assert scheme(tree, alike) == "none"
    assert scheme(tree, unlike) == "loci"
    assert "--partitions auto" in summary(fit(tree, coding.alignment))


def test_more_starts_run_more_starts():
    data = sim.simulate(sim.random_tree(5, 0), 400, 0)
    keys = {"model": "GTR", "rates": "gamma", "class_composition": True, "covariance": "none"}
    few, many = (fit(data.tree, data.alignment, starts=n, **keys).sizes["start"] for n in (10, 50))
    assert few <= 10 and many >= 20


def test_a_change_whose_size_rests_on_a_trend_is_given_both_ways():
    data = designs.clade_and_tip(0, n_taxa=6, n_sites=6000)
    result, tip = fit(data.tree, data.alignment), min(data.shifts, key=data.shifts.get)
    assert "with no common trend" not in summary(result)
    result["gc_content_with_trend"].loc[data.tree.parent[tip]] += 0.2
    assert f"{tip}: -" in summary(result) and "with no common trend, or -2" in summary(result)
