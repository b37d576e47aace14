from itertools import combinations

import numpy as np
import pytest
import simulator as sim
from cases import tree_from
from numpy.testing import assert_allclose

import empar_cfg as empar
from empar_cfg.core.journal import NoJournal
from empar_cfg.core.likelihood.patterns import compress
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.search import distances, packing
from empar_cfg.core.search.constraint import Constraint
from empar_cfg.core.search.local_search import LocalSearch, nni_keys, spr_keys
from empar_cfg.core.search.moves import moved
from empar_cfg.core.search.nni import score_nnis
from empar_cfg.core.search.spr import score_sprs
from empar_cfg.inputs.gather import gather
from empar_cfg.newick import newick_text
from empar_cfg.progress import silent
from empar_cfg.spec.resolved import load_spec
from empar_cfg.steps.fitting import ladder_for
from empar_cfg.steps.job import Job

QUICK = {"covariance": "none", "starts": 2}


def clear_data(n_taxa=8, n_sites=1500, seed=1, process=None):
    tree = sim.random_tree(n_taxa, seed, tips=(0.05, 0.2), inner=(0.08, 0.15))
    return sim.simulate(tree, n_sites, seed, process)


def first_fit(data, model, **keys):
    spec = load_spec(
        {"tree": data.tree.newick(), "alignment": data.alignment, "model": "GMM"} | keys
    )
    job = Job(spec, gather(spec, Workers()), Workers(), silent, [], NoJournal())
    rooted = job.inputs.topology.rooted
    ladder = ladder_for(job, job.inputs.topology)
    ladder.plan.trees[:] = [rooted]
    return ladder.by_generators(model)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (Model.named("GTR", "gamma", lineages="shared"), {}),
        (
            Model.named("GMM", "invariant+gamma", lineages="pooled", class_composition=True),
            {"partitions": "codon"},
        ),
        (Model.named("GTR", lineages="pooled", linked=True), {"partitions": "codon"}),
        (Model.named("SSM"), {}),
    ],
)
def test_a_local_score_is_the_whole_trees_likelihood(model, keys, monkeypatch):
    if model.edges.has_deviations:  # two windows for each partition, and not one for all
        monkeypatch.setattr(packing, "window_bytes", lambda all_bytes: all_bytes / 5)
    data = clear_data(12, 600, process=sim.Process(0.4, {"t3": 0.8}, sim.gamma(1.0)))
    fit = first_fit(data, model, outgroup="t1", **keys)
    local = LocalSearch(fit, packing.Workspace(packing.Packing(fit)), Workers())
    around, inner, subtrees = local.around(fit), nni_keys(fit.data.tree), spr_keys(fit.data.tree)
    swaps = list(score_nnis(around, np.array([*inner]), wanted=-1000))
    grafts = list(score_sprs(around, np.array([*subtrees]), least=-1e4, wanted=-1000, cutoff=1000))
    assert len(swaps) == 2 * 9 and len(grafts) > 12
    own = set(fit.data.tree.splits)
    for move in swaps + grafts:
        tree, x = moved(fit, [move])
        assert len(own - set(tree.splits)) == 1 or move in grafts
        # Two edges become one at the place of pruning, which is exact only if they are alike.
        slack = 0.02 if move in swaps or model.edges.name == "shared" else 3
        assert_allclose(local.fit(tree, x, iterations=0).value - fit.value, move.gain, atol=slack)


@pytest.mark.parametrize(
    ("n_taxa", "keys"),
    [(6, {"model": "GTR"}), (5, {"model": "GMM", "lineages": "pooled", "pooling": [0.25, 0.3]})],
)
def test_the_search_finds_what_trying_every_tree_finds(n_taxa, keys):
    data = sim.search_design(3, 400, n_taxa=n_taxa)
    keys = keys | QUICK | {"alignment": data.alignment, "outgroup": "t1", "tolerance": 1e-3}
    trees = sim.every_tree(sorted(data.alignment))
    best = min(float(empar.fit(tree, **keys)["aic"]) for tree in trees)
    assert float(empar.search(**keys)["aic"]) < best + 0.3


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "JC69"},
        {"model": "K80", "lineages": "pooled", "rates": "invariant"},
        {"model": "GTR", "rates": "gamma", "class_composition": True, "partitions": "codon"},
        {"model": "SSM", "lineages": "shifts"},
        {"model": "GMM", "rates": "gamma"},
        {"model": "GMM", "lineages": "shared", "constant_sites": [500, 400, 0, 300]},
        {"model": "auto", "rates": "uniform"},
    ],
)
def test_every_model_finds_a_clear_tree_from_a_wrong_one(keys):
    data = clear_data(7)
    start = "(t1,t2,(t3,t4,t5),(t6,t7));"
    found = empar.search(data.alignment, tree=start, support=200, **QUICK, **keys)
    assert sim.splits(found.newick) == sim.splits(data.tree.newick())
    is_leaf = np.isin(found["edge"], found["taxon"])
    assert found["support"][is_leaf].isnull().all() and found["support"].count() >= 4
    assert found["support"].min() > 90


def test_drift_misleads_gtr_and_not_the_search():
    tree = sim.Tree(
        {"a": "root", "b": "root", "n": "root", "c": "n", "m": "n", "d": "m", "e": "m"},
        {"a": 0.5, "b": 0.2, "n": 0.03, "c": 0.5, "m": 0.1, "d": 0.1, "e": 0.1},
    )
    data = sim.simulate(tree, 20000, 1, sim.Process(0.4, {"a": 0.85, "c": 0.85}))
    found = empar.search(data.alignment, rates="uniform", outgroup="e", **QUICK)
    assert sim.splits(found.newick) == sim.splits(tree.newick())
    assert (found["in_gtr_tree"] == 0).sum() == 1
    gtr = empar.search(data.alignment, "GTR", **QUICK)
    assert sim.splits(gtr.newick) != sim.splits(tree.newick()) and not gtr["root_placed"]


def test_paralinear_distances_add_up_under_drift():
    data = clear_data(8, 20000, process=sim.Process(0.3, {"t1": 0.9, "t5": 0.9, "t7": 0.9}))
    codes = np.array([[1 << "ACGT".index(b) for b in row] for row in data.alignment.values()])
    star = tree_from([range(1, 9)] + [[]] * 8)
    tables = distances.pair_tables(compress(star, codes.astype(np.uint8), Workers()))
    tree = distances.neighbour_joining(
        distances.paralinear(tables), list(data.alignment), Constraint()
    )
    names = [name or f"n{node}" for node, name in enumerate(tree.names)]
    text = newick_text(names[1:], [names[p] for p in tree.parent[1:]], np.ones(tree.n_edges))
    assert sim.splits(text) == sim.splits(data.tree.newick())


def test_the_outgroup_roots_the_tree_or_is_said_to_be_scattered():
    data = clear_data()
    keys = {"model": "GMM", "lineages": "pooled", **QUICK}
    clade = sorted(min(sim.splits(data.tree.newick()), key=lambda s: (len(s), sorted(s))))
    found = empar.search(data.alignment, outgroup=clade, **keys)
    stem = found["edge_parent"].sel(edge=clade[0]).item()
    assert found["edge_parent"].sel(edge=stem) == "root" and "scattered" not in found.warnings
    apart = next(
        list(pair)
        for pair in combinations(data.alignment, 2)
        if not {frozenset(pair), frozenset(data.alignment) - set(pair)} & sim.splits(found.newick)
    )
    found = empar.search(data.alignment, outgroup=apart, **keys)
    assert found["edge_parent"].sel(edge=apart[0]) == "root" and "not one group" in found.warnings
    with pytest.raises(empar.InputError, match="'t9' is not a taxon"):
        empar.search(data.alignment, outgroup="t9")


def test_threads_change_nothing():
    data = sim.search_design(1, 500, n_taxa=10)
    keys = {"lineages": "pooled", "support": 100, "partitions": "codon", **QUICK}
    one, three = (empar.search(data.alignment, "SSM", threads=n, **keys) for n in (1, 3))
    assert one.equals(three)


@pytest.mark.parametrize("model", ["auto", "GTR", "GMM"])
def test_three_taxa_have_one_tree(model):
    found = empar.search(clear_data(3, 300).alignment, model, support=100)
    assert found["support"].isnull().all() and found["substitutions"].sum() > 0.1


def test_identical_sequences_earn_no_support():
    alignment = clear_data(5).alignment
    alignment |= dict.fromkeys(("copy1", "copy2", "copy3"), alignment["t1"])
    found = empar.search(alignment, "GTR", support=200, **QUICK)
    inner = found["support"].notnull()
    empty = found["substitutions"] < 1e-5
    assert (inner & empty).sum() == 2 and (found["support"][inner & empty] == 0).all()
    assert (found["support"][inner & ~empty] > 90).all()
    same = empar.search(dict.fromkeys("abcde", "ACGT" * 50), support=100)
    assert same["support"].max() == 0 and "No column varies" in same.warnings


def test_missing_data():
    alignment = clear_data(7, 3000).alignment

    def only(name, start, end):
        return {name: ("-" * start + alignment[name][start:end]).ljust(3000, "-")}

    linked = alignment | only("t1", 0, 1500) | only("t2", 1500, 3000)
    assert empar.search(linked, "GTR", **QUICK).sizes["taxon"] == 7
    with pytest.raises(empar.InputError, match="'t1': no data in the chosen columns"):
        empar.search(alignment | only("t1", 0, 0))
    apart = {k: v for name in alignment for k, v in only(name, 0, 1500).items()}
    with pytest.raises(empar.InputError, match="'t2': no column in common with the other taxa"):
        empar.search(apart := apart | only("t2", 1500, 3000))
    given = empar.fit(f"({','.join(apart)});", apart, "JC69", starts=1)
    assert "'t2': no column in common with the other taxa" in given.warnings


@pytest.mark.parametrize(
    ("name", "keys"),
    [("thermus5", {}), ("thermus6", {}), ("thermus5", {"outgroup": "Deinococcus"})],
)
def test_the_accepted_trees_of_thermus(real_data, name, keys):
    found = empar.search(real_data / name / "alignment.fasta", **keys)
    assert sim.splits(found.newick) == sim.splits((real_data / name / "tree.nwk").read_text())


@pytest.mark.parametrize("keys", [{"model": "GTR"}, {"model": "GMM", "lineages": "pooled"}])
def test_a_search_in_little_memory_finds_the_same_tree_and_support(keys, monkeypatch):
    alignment = sim.search_design(1, 1500, n_taxa=7).alignment
    keys = keys | QUICK | {"support": 300, "outgroup": "t1", "threads": 1}
    whole = empar.search(alignment, **keys)
    monkeypatch.setattr(packing, "window_bytes", lambda all_bytes: all_bytes / 3)
    pieces = empar.search(alignment, **keys)
    assert sim.splits(pieces.newick) == sim.splits(whole.newick)
    assert_allclose(pieces["support"], whole["support"], atol=4)
