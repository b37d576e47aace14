"""Terraces, constraints and resampled loci: a split gets only the support that the data give it."""

import numpy as np
import pytest
import simulator as sim
import study_designs as designs
from readings import by_split

import empar_cfg as empar

QUICK = {"threads": 1, "covariance": "none", "starts": 3}


def restricted(splits, taxa):
    """What some splits say of these taxa alone."""
    sides = (taxa - split if min(taxa) in split else taxa & split for split in splits)
    return {frozenset(side) for side in sides if 1 < len(side) < len(taxa) - 1}


@pytest.mark.parametrize("is_partitioned", [False, True])
@pytest.mark.parametrize(("seed", "n_shared"), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)])
def test_the_open_splits_are_those_that_some_tree_of_the_terrace_lacks(
    seed, n_shared, is_partitioned
):
    tree, loci = designs.two_genes(seed, n_shared, n_taxa=7)
    alignment, keys = (
        (loci, {"partitions": "loci"}) if is_partitioned else (designs.joined(loci), {})
    )
    result = empar.search(alignment, "GTR", support=200, **QUICK, **keys)
    found, genes = sim.splits(result.newick), [set(rows) for rows in loci.values()]
    terrace = [
        splits
        for splits in map(sim.splits, sim.every_tree(sorted(tree.taxa)))
        if all(restricted(splits, taxa) == restricted(found, taxa) for taxa in genes)
    ]
    decided, support = by_split(result, "split_decided"), by_split(result, "support")
    assert {split for split in found if decided[split]} == set.intersection(*terrace)
    assert all(support[split] == 0 for split in found if not decided[split])
    assert ("terrace" in result.attrs["warnings"]) == (len(terrace) > 1)


@pytest.mark.parametrize("constraint", ["((t1,t2),t3,t4,t5,t6);", "((t1,t5),(t2,t6),t4);"])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_constrained_search_finds_the_best_tree_that_meets_it(constraint, seed):
    data = sim.simulate(sim.random_tree(6, seed), 500, seed)
    wanted = sim.splits(constraint)
    taxa = {taxon for taxon in data.alignment if taxon in constraint}
    trees = sim.every_tree(sorted(data.alignment))
    allowed = [tree for tree in trees if wanted <= restricted(sim.splits(tree), taxa)]
    fits = [empar.fit(tree, data.alignment, "GTR", **QUICK) for tree in allowed]
    result = empar.search(data.alignment, "GTR", constraint=constraint, support=100, **QUICK)
    assert wanted <= restricted(sim.splits(result.newick), taxa)
    assert result["log_likelihood"] > max(fit["log_likelihood"] for fit in fits) - 0.1
    is_forced = result["split_forced"].values == 1
    assert np.isnan(result["support"].values[is_forced]).all()
    assert is_forced.any() or len(taxa) < 6


def test_a_split_that_rests_on_a_few_loci_loses_its_support_when_loci_are_drawn():
    def quartet(sister):
        other, last = sorted(set("bcd") - {sister})
        parent = {"a": "root", sister: "root", "n": "root", other: "n", last: "n"}
        return sim.Tree(parent, dict.fromkeys(parent, 0.1))

    def support(trees, resample):
        loci = designs.loci_on(trees, 3000, 0)
        keys = {"partitions": "none", "support": 500, "resample": resample}
        return float(empar.search(loci, "GTR", **keys, **QUICK)["support"].max())

    divided = [quartet("b")] * 4 + [quartet("c")] * 2
    assert support(divided, "sites") > 99 and support(divided, "loci") < 95
    assert support([quartet("b")] * 6, "loci") > 99


@pytest.mark.parametrize("seed", range(4))
def test_an_outgroup_of_two_taxa_finds_the_tree_that_its_first_does(seed):
    data = sim.simulate(sim.random_tree(4, seed, inner=(0.005, 0.02)), 300, seed)
    keys = QUICK | {"model": "GMM", "lineages": "pooled"}
    one = empar.search(data.alignment, outgroup="t1", **keys)
    for second in ("t2", "t3", "t4"):
        two = empar.search(data.alignment, outgroup=["t1", second], **keys)
        assert sim.splits(two.newick) == sim.splits(one.newick)
