"""One tree gets one likelihood by any route, and a doubtful fit says so."""

import numpy as np
import pytest
import simulator as sim
import study_designs as designs

import empar_cfg as empar
from empar_cfg.dataset.diagnostics import fit_warnings
from empar_cfg.views.comparison import comparison_summary
from empar_cfg.views.summary import summary

SMALL_STUDY_OUTGROUP = [
    *("Trichechus_manatus", "Loxodonta_africana", "Orycteropus_afer", "Elephantulus_edwardii"),
    *("Chrysochloris_asiatica", "Dasypus_novemcinctus"),
]


def three_routes(alignment, start, **keys):
    """A search, a fit of its tree, and a search from another start."""
    found = empar.search(alignment, **keys)
    again = empar.search(alignment, tree=start, **keys)
    return found, empar.fit(found.newick, alignment, **keys), again


def spread(results):
    return np.ptp([float(result["log_likelihood"]) for result in results])


@pytest.fixture(scope="module")
def rugged():
    """Three routes, on sites of many compositions in two linked partitions."""
    data = designs.site_profiles(0, n_taxa=6, n_sites=3000)
    keys = {"partitions": {"a": "1-1500", "b": "1501-3000"}, "linked": True, "outgroup": "t1"}
    keys |= {"class_composition": True, "rates": "gamma", "covariance": "none", "threads": 1}
    return three_routes(data.alignment, sim.random_tree(6, 5).newick(), **keys)


def test_three_routes_agree(rugged):
    assert spread(rugged) < 1 and np.isfinite(rugged[0]["start_gap"])


def test_starts_that_disagree_are_told_of(rugged):
    agreed, apart = (rugged[0].assign(start_gap=gap) for gap in (0.3, 24.0))
    assert "starts disagree" not in " ".join(fit_warnings(agreed))
    assert "ended 24 log units from the best" in " ".join(fit_warnings(apart))
    results = {"agreed": agreed, "apart": apart, "named": agreed.drop_vars("start_gap")}
    text = " ".join(comparison_summary(empar.compare(results)).split())
    assert "of apart (starts 24 log units apart), named (one start)." in text


def test_an_edge_that_only_gtr_finds_gets_a_warning():
    """Two unrelated tips drift alike, and the tree that is given joins them."""
    tree = sim.Tree(
        {"a": "root", "b": "root", "n": "root", "c": "n", "d": "n"},
        {"a": 0.5, "b": 0.1, "n": 0.02, "c": 0.5, "d": 0.1},
    )
    data = sim.simulate(tree, 30000, 0, sim.Process(0.3, {"a": 0.9, "c": 0.9}))
    keys = {"model": "GMM", "lineages": "pooled", "threads": 1}
    wrong = empar.fit("((a,c)both,b,d);", data.alignment, **keys)
    assert "that GTR finds clearly: 'both'" in wrong.attrs["warnings"]
    assert "finds clearly" not in empar.fit("(a,b,(c,d));", data.alignment, **keys).warnings


def test_the_small_study(real_data):
    files = sorted((real_data / "mammals45/loci").iterdir(), key=lambda path: path.stat().st_size)
    loci = [str(path) for path in files if path.read_text().count(">") >= 39][:20]
    results = three_routes(loci, real_data / "mammals45/species.nwk", outgroup=SMALL_STUDY_OUTGROUP)
    assert spread(results) < 1
    assert "ENSG00000121742" in results[0]["gc_change_locus"]


@pytest.mark.parametrize(
    ("name", "start", "keys"),
    [
        ("turtle16", "attract", {}),
        # With profiles, the two searches of the beetles end on different trees.
        ("beetles38", "tree", {"profiles": 1}),
    ],
)
def test_public_sets_by_charset(real_data, name, start, keys):
    folder = real_data / name
    keys = keys | {"partitions": folder / "charsets.nex", "covariance": "none"}
    assert spread(three_routes(folder / "alignment.fasta", folder / f"{start}.nwk", **keys)) < 1


def test_with_profiles_a_fit_of_the_beetles_tree_agrees_with_its_search(real_data):
    folder = real_data / "beetles38"
    keys = {"partitions": folder / "charsets.nex", "covariance": "none"}
    found = empar.search(folder / "alignment.fasta", **keys)
    assert "profile" in found.dims
    assert spread([found, empar.fit(found.newick, folder / "alignment.fasta", **keys)]) < 1


def test_without_profiles_the_turtles_lose_an_edge_and_are_warned_of(real_data):
    folder = real_data / "turtle16"
    keys = {"partitions": folder / "charsets.nex", "covariance": "none", "profiles": 1}
    result = empar.search(folder / "alignment.fasta", **keys)
    assert "that GTR finds clearly" in result.attrs["warnings"]


def test_the_usual_model_gets_thermus6_wrong(real_data):
    found = empar.search(real_data / "thermus6/alignment.fasta")
    artefact = (real_data / "thermus6/attract.nwk").read_text()
    assert sim.splits(found.attrs["usual_newick"]) == sim.splits(artefact)
    assert "GTR with gamma rates, lacks 1" in summary(found)
