"""Gene and site concordance factors, against IQ-TREE and against their definitions."""

import shutil
from itertools import combinations, product

import dendropy
import numpy as np
import pytest
import simulator as sim
from iqtree_factors import iqtree_table
from numpy.testing import assert_allclose, assert_array_equal

from empar_cfg.core.alphabet import DNA, PROTEIN
from empar_cfg.dataset.trees import stored_tree
from empar_cfg.stats import concordance
from empar_cfg.stats.concordance import gene_factors, site_concordance


def bare(tree):
    options = ["internal_node_labels", "rooting", "edge_lengths"]
    return tree.as_string("newick", **{f"suppress_{each}": True for each in options}).strip()


def disturbed_genes(species, n_genes):
    """In each, two taxa have changed places, and up to seven are missing."""
    random = np.random.default_rng(1)
    for number in range(n_genes):
        gene = dendropy.Tree.get(data=species.newick(), schema="newick")
        one, other = random.choice(gene.leaf_nodes(), 2, replace=False)
        one.taxon, other.taxon = other.taxon, one.taxon
        gene.prune_taxa_with_labels(random.choice(species.taxa, number % 8, replace=False).tolist())
        gene.deroot()
        yield bare(gene)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="iqtree2 is not installed")
@pytest.mark.parametrize("rooted", [False, True])
def test_the_factors_are_iqtrees(rooted, tmp_path):
    truth = sim.random_tree(12, seed=1)
    genes, rows = list(disturbed_genes(truth, 100)), sim.simulate(truth, 1500, seed=1).alignment
    rows["t1"] = "-" * 400 + "R" * 100 + rows["t1"][500:]
    written = dendropy.Tree.get(data=truth.newick(), schema="newick")
    if rooted:
        written.reroot_at_edge(written.internal_edges(exclude_seed_edge=True)[2])
    species = stored_tree(bare(written))
    theirs = iqtree_table(species, genes, rows, tmp_path)
    ours, edges = gene_factors(species, list(map(stored_tree, genes))), theirs.index
    assert len(edges) == 9 + rooted == np.isfinite(ours.decisive).sum()
    assert (theirs["gene_discordance_1"] != theirs["gene_discordance_2"]).sum() > 4
    assert_array_equal(ours.decisive[edges], theirs["gene_decisive"])
    for name in ("concordance", "discordance_1", "discordance_2"):
        assert_allclose(getattr(ours, name)[edges], theirs[f"gene_{name}"], atol=0.0051)
    codes = np.array(
        [[DNA.letters.index(x) for x in rows[t].replace("-", "N")] for t in species.taxa]
    )
    found = site_concordance(species, codes.astype(np.uint8), DNA, seed=0)
    assert_allclose(found[edges], theirs["site_concordance"], atol=1.5)  # theirs draws quartets


def test_a_polytomy_has_concordance_but_no_two_rivals():
    species = stored_tree("((a,b,c),d,e);")
    genes = [stored_tree(text) for text in ["((a,b),d,e);", "((a,d),b,e);", "(a,d,e);"]]
    factors = gene_factors(species, genes)
    assert (factors.concordance[0], factors.decisive[0]) == (50, 2)
    assert np.isnan(factors.discordance_1).all() and np.isnan(factors.discordance_2).all()


def by_definition(codes, alphabet, quartets):
    shares = []
    for quartet in quartets:
        columns = [
            own for own in codes[list(quartet)].T.tolist() if set(own) <= set(alphabet.plain)
        ]
        decisive = [own for own in columns if [own.count(code) for code in own] == [2] * 4]
        if decisive:
            shares.append(np.mean([own[0] == own[1] for own in decisive]))
    return 100 * np.mean(shares)


@pytest.mark.parametrize("alphabet", [DNA, PROTEIN], ids=["DNA", "protein"])
def test_site_concordance_is_the_mean_over_quartets_with_a_decisive_site(alphabet, monkeypatch):
    monkeypatch.setattr(concordance, "_SITES_AT_A_TIME", 100)
    random = np.random.default_rng(0)
    choices = random.choice([*alphabet.plain, alphabet.unknown], (3, 400))
    codes = np.take_along_axis(choices, random.integers(3, size=(7, 400)), 0).astype(np.uint8)
    codes[1], codes[6] = np.where(random.random(400) < 0.5, codes[0], codes[1]), alphabet.unknown
    found = site_concordance(stored_tree("((a,(b,c)),(d,e),(f,g));"), codes, alphabet, seed=0)
    assert found[0] == pytest.approx(
        by_definition(codes, alphabet, product([0], [1, 2], [3, 4], [5, 6]))
    )
    assert np.isnan(found[2])  # every quartet of this edge has g, which has no data

    drawn = site_concordance(stored_tree("((a,b,c),d,e,f,g);"), codes, alphabet, seed=0)[0]
    pairs = product(combinations(range(3), 2), combinations(range(3, 7), 2))
    assert drawn == pytest.approx(by_definition(codes, alphabet, (a + b for a, b in pairs)), abs=3)
