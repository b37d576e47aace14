"""Drift is claimed across the loci only where they share it, and never for want of loci."""

import numpy as np
import pytest
import study_designs as designs
from numpy.testing import assert_allclose

import empar_cfg as empar
from empar_cfg.core.tree import Tree
from empar_cfg.stats.among_loci import site_contrasts
from empar_cfg.views.summary import summary


def fit(tree, loci, **keys):
    return empar.fit(tree.newick(lengths=False), loci, threads=1, **keys)


def test_a_contrast_is_the_least_squares_estimate_of_a_jump_on_its_edge():
    """Against generalised least squares on the taxa that have a base, one site at a time."""
    tree = Tree(np.array([-1, 0, 0, 0, 2, 2, 2, 5, 5]), ("", "a", "", "b", "c", "", "d", "e", "f"))
    rng = np.random.default_rng(0)
    lengths, (is_known, is_gc) = rng.uniform(0.02, 0.5, 8), rng.random((2, 6, 30)) < 0.6
    is_below = np.zeros((9, 6))
    is_below[tree.leaves] = np.eye(6)
    for node in range(8, 0, -1):
        is_below[tree.parent[node]] += is_below[node]
    covariance = is_below[1:].T * lengths @ is_below[1:]
    weights, weighted = site_contrasts(tree, lengths, is_gc & is_known, ~is_gc & is_known)
    for edge, site in np.ndindex(weights.shape):
        known = is_known[:, site]
        design = is_below[[0, edge + 1]][:, known]
        expected = 0, 0
        if 0 < design[1].sum() < known.sum():
            scaled = design @ np.linalg.inv(covariance[known][:, known])
            inverse = np.linalg.inv(scaled @ design.T)
            jump = (inverse @ scaled @ is_gc[known, site])[1]
            expected = 1 / inverse[1, 1], jump / inverse[1, 1]
        assert_allclose([weights[edge, site], weighted[edge, site]], expected, atol=1e-9)


def test_one_genes_jump_is_put_down_to_that_gene():
    tree, tip, loci = designs.drift_in_one_locus(0, n_taxa=5, n_loci=6, n_sites=2000)
    result = fit(tree, loci, rates="gamma", class_composition=False)
    assert not result["gc_change_robust"].any()
    assert result["gc_change_locus"].sel(edge=tip) == "locus1"
    assert "None is shown across the loci" in summary(result)


def test_missing_loci_of_another_composition_fake_no_drift():
    tree, tips, loci = designs.missing_unlike_loci(0, n_taxa=6, n_loci=4, n_codons=1500)
    keys = {"rates": "gamma", "class_composition": False}
    chosen, pooled = fit(tree, loci, **keys), fit(tree, loci, partitions="codon", **keys)
    assert chosen.attrs["partition_scheme"] == "loci+codon"
    assert abs(chosen["gc_change"].sel(edge=tips)).max() < 0.015
    assert pooled["gc_change"].sel(edge=tips).min() > 0.015
    assert not pooled["gc_change_robust"].sel(edge=tips).any()
    assert "loci+codon" in pooled.attrs["warnings"] and "loci+codon" not in chosen.attrs["warnings"]


@pytest.mark.parametrize(("has_all_loci", "model"), [(True, "auto"), (False, "GTR")])
def test_codon_positions_stay_pooled_where_that_fakes_nothing(has_all_loci, model):
    tree, tips, loci = designs.missing_unlike_loci(0, n_taxa=6, n_loci=4)
    if has_all_loci:
        loci = {name: {t: rows[t] for t in set(rows) - set(tips)} for name, rows in loci.items()}
    result = fit(tree, loci, model=model, rates="gamma", covariance="none", prune=True)
    assert result.attrs["partition_scheme"] == "codon"
