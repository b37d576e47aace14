"""The searches of replicates: the bootstrap of the tree, and the artefact test."""

import io
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulator as sim
from numpy.testing import assert_allclose, assert_array_equal
from readings import by_split
from scipy import stats
from test_batch import LOOPBACK
from test_study_inputs import fasta

import empar_cfg as empar
from empar_cfg.core.alphabet import DNA
from empar_cfg.core.fitting.ladder import Ladder, Plan
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.search.constraint import Constraint
from empar_cfg.dataset.trees import stored_text, stored_tree
from empar_cfg.spec import conflicts
from empar_cfg.stats.replicate_data import Resampling, Simulation
from empar_cfg.stats.replicate_search import Template, decided_tree, search_replicate
from empar_cfg.steps import checkpoint, replicates
from empar_cfg.views.summary import summary

EXAMPLES = Path(__file__).parents[1] / "examples"
BOOTSTRAP = {"model": "JC69", "lineages": "shared", "starts": 1, "covariance": "none", "threads": 1}
BOOTSTRAP |= {"support": 100, "support_method": "bootstrap"}


def aligned(columns, taxa="abcd"):
    """The alignment that has each of these columns so many times."""
    rows = ("".join(column[i] * n for column, n in columns.items()) for i in range(len(taxa)))
    return dict(zip(taxa, rows, strict=True))


#: Six sites join a and b, and four join a and c. Every taxon has as many changes of its own.
QUARTET = aligned(
    {"AAAA": 900, "AACC": 6, "ACAC": 4} | dict.fromkeys(["GAAA", "AGAA", "AAGA", "AAAG"], 8)
)


@pytest.fixture(scope="module")
def bootstrapped():
    return empar.search(QUARTET, **BOOTSTRAP)


def said(result):
    return " ".join(summary(result).split())


def test_support_is_the_chance_that_a_split_wins_a_resampling(bootstrapped):
    ((split, support),) = by_split(bootstrapped, "support").items()
    trees = empar.export(bootstrapped, "bootstrap-trees").splitlines()
    assert len(trees) == 100 and support == sum(split in sim.splits(tree) for tree in trees)
    wins, wins_or_ties = stats.skellam.sf([0, -1], 6, 4)
    assert wins - 0.18 < support / 100 < wins_or_ties + 0.18  # four standard errors
    assert any(frozenset("bd") in sim.splits(tree) for tree in trees)
    assert bootstrapped["support"].isnull().sum() >= 4 and "Bootstrap support" in said(bootstrapped)
    edges = pd.read_table(io.StringIO(empar.export(bootstrapped, "edges")))
    assert edges["site_concordance"].dropna().unique() == [60]


def fit_on(newick, rows, model=("GTR", "gamma"), partitions=None):
    tree = stored_tree(newick)
    codes = [[DNA.letters.index(base) for base in rows[taxon]] for taxon in tree.taxa]
    data = partitioned(tree, np.array(codes, np.uint8), Workers(), partitions)
    plan = Plan([tree], tree)
    plan = replace(plan, effort=replace(plan.effort, starts=1))
    return Ladder(data, plan, Workers()).fit(Model.named(*model, lineages="shared"))


def test_a_replicates_tree_does_not_depend_on_the_tree_that_it_is_warmed_from():
    truth = sim.random_tree(7, seed=3, inner=(0.01, 0.03))
    rows = sim.simulate(truth, 400, seed=3).alignment
    one = fit_on("(t1,(t2,(t3,(t4,(t5,(t6,t7))))));", rows)
    other = fit_on("(t1,(t5,((t2,t7),(t4,(t3,t6)))));", rows)
    n_same, found = 0, set()
    for seed in range(10):
        trees, data = [], Resampling()(one.data, np.random.default_rng(seed), Workers())
        for known in (one, other):
            random = np.random.default_rng(seed)
            fit = search_replicate(Template(known, None, Constraint()), data, random, Workers())
            trees.append(frozenset(decided_tree(fit, random)[0].splits))
        n_same += trees[0] == trees[1]
        found.add(trees[0])
    assert n_same >= 8 and len(found) > 3  # a near tie may go either way


def test_a_tree_keeps_no_split_that_its_data_do_not_decide():
    rows = aligned({"AAAAA": 200, "AACCC": 9, "GAAAA": 5, "AGAAA": 5}, "abcde")
    fit = fit_on("(a,(b,(c,(d,e))));", rows, ("JC69", "uniform"))
    tree, lengths = decided_tree(fit, np.random.default_rng(0))
    assert sim.splits(stored_text(tree)) == {frozenset("cde")}
    assert lengths.sum() == pytest.approx(fit.substitutions.sum(), abs=1e-3)


@pytest.mark.slow
def test_drawing_loci_shows_that_a_split_rests_on_one_of_them():
    loci = {f"weak{n}": aligned({"AAAA": 100, "ACAC": 4, "GAAA": 3}) for n in range(3)}
    loci["strong"] = aligned({"AAAA": 100, "AACC": 40, "GAAA": 3})
    keys = BOOTSTRAP | {"partitions": "loci"}  # so most replicates lack a whole partition
    (by_sites,) = by_split(empar.search(loci, **keys), "support").values()
    (by_loci,) = by_split(empar.search(loci, **keys, resample="loci"), "support").values()
    assert by_sites > 90 and by_loci == pytest.approx(100 * (1 - 0.75**4), abs=19)


@pytest.mark.slow
def test_replicates_keep_the_constraint():
    found = empar.search(QUARTET, **BOOTSTRAP, constraint="((a,c),b,d);")
    splits = {split for tree in found["bootstrap_tree"].values for split in sim.splits(tree)}
    assert splits == {frozenset("bd")} and found["support"].isnull().all()


@pytest.mark.slow
def test_a_bootstrap_that_lost_a_worker_goes_on_from_there(bootstrapped, cli, monkeypatch):
    searched, replicate_tree = [], replicates.replicate_tree

    def dying_once(task):
        searched.append(task[1])
        if len(searched) == 91:
            raise BrokenExecutor
        return replicate_tree(task)

    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)
    monkeypatch.setattr(replicates, "replicate_tree", dying_once)
    Path("a.fa").write_text(fasta(QUARTET))
    command = "search a.fa JC69 --lineages shared --starts 1 --covariance none --threads 1 -o a.nc"
    command += " --support 100 --support-method bootstrap"
    status, _, err = cli(*command.split())
    assert status == 1 and "replicate 91 failed, as its worker died" in err
    assert cli(*command.split())[0] == 0 and searched[91:] == list(range(90, 100))
    assert_array_equal(empar.load("a.nc")["bootstrap_tree"], bootstrapped["bootstrap_tree"])


@pytest.mark.slow
def test_the_trees_are_the_same_in_processes_on_dask_and_in_a_batch(bootstrapped, tmp_path):
    from distributed import LocalCluster

    assert empar.search(QUARTET, **BOOTSTRAP | {"threads": 2}).equals(bootstrapped)
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        found = empar.search(QUARTET, **BOOTSTRAP, scheduler=cluster.scheduler_address)
    assert found.equals(bootstrapped)
    (tmp_path / "a.fa").write_text(fasta(QUARTET))
    spec = {key: value for key, value in BOOTSTRAP.items() if key != "threads"}
    table = empar.batch(spec | {"alignment": tmp_path / "a.fa", "search": True}, tmp_path, jobs=1)
    assert empar.load(tmp_path / table["result"][0]).equals(bootstrapped)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"support_method": "bootstrap"}, "needs a number of replicates"),
        ({"artefact_test": 5}, "at least 20"),
        ({"artefact_test": 20, "constant_sites": [1, 1, 1, 1]}, "whole alignments"),
        ({"artefact_test": 20, "search": False, "tree": "(a,b,(c,d));"}, "tree of a search"),
    ],
)
def test_settings_that_cannot_apply_are_refused(keys, message):
    with pytest.raises(empar.InputError, match=message):
        empar.run({"alignment": QUARTET, "model": "GTR", "search": True} | keys)


def test_a_simulation_has_the_datas_gaps_and_each_partitions_own_process():
    truth, n_sites = sim.random_tree(4, seed=1), 4000
    rows = sim.simulate(truth, n_sites, 1, [sim.Process(0.2), sim.Process(0.8, {"t1": 0.2})])
    rows = rows.alignment | {"t2": "N" * 1000 + rows.alignment["t2"][1000:]}
    fit = fit_on("(t1,(t2,(t3,t4)));", rows, ("GTR", "uniform"), np.arange(n_sites) % 2)
    turned = fit.data.on(stored_tree("(t4,(t3,(t2,t1)));"), Workers())
    codes = Simulation(fit.data.tree, list(fit.classes)).codes(turned, np.random.default_rng(0))
    assert (codes == DNA.unknown).sum(axis=1).tolist() == [0, 0, 1000, 0]
    is_gc = DNA.sides(codes[:2])[0]
    assert_allclose([is_gc[:, ::2].mean(), is_gc[:, 1::2].mean()], [0.2, 0.78], atol=0.05)


DRIFTING = {"model": "GMM", "lineages": "pooled", "starts": 1, "covariance": "none", "threads": 1}


@pytest.mark.slow
def test_an_attraction_by_composition_is_called_an_artefact():
    found = empar.search(EXAMPLES / "drift.fasta", **DRIFTING, artefact_test=20)
    true = sim.splits((EXAMPLES / "true.nwk").read_text())
    wrong = sim.splits(empar.export(found, "usual-tree")) - true
    assert sim.splits(found.newick) == true and found.sizes["usual_split"] == len(wrong) > 0
    taxa, side = found["taxon"].values, found["usual_split_taxa"].values[0]
    assert not wrong.isdisjoint(frozenset(taxa[side == mark]) for mark in (0, 1))
    assert found["artefact_share"] >= 0.8
    assert "is an artefact of that model" in said(found)

    for share, verdict in [
        (0.6, "too few simulations"),
        (0.35, "does not show"),
        (0, "not explain"),
    ]:
        found["usual_split_share"][:] = found["artefact_share"] = share
        assert verdict in said(found) and "an artefact" not in said(found)


def test_nothing_is_simulated_unless_the_usual_model_finds_another_tree():
    rows = sim.simulate(sim.random_tree(5, seed=1, inner=(0.2, 0.3)), 500, seed=1).alignment
    for keys, cause in [
        ({}, "has no split that this one lacks"),
        ({"model": "K80"}, "neither drift"),
    ]:
        found = empar.search(rows, **DRIFTING | keys, artefact_test=20)
        assert np.isnan(found["artefact_share"]) and cause in said(found)


@pytest.mark.slow
def test_replicates_of_proteins_with_profiles_find_the_clear_split(monkeypatch):
    monkeypatch.setattr(conflicts, "_of_one_value", lambda values: [])  # allows few replicates
    keys = BOOTSTRAP | {"model": "LG", "profiles": 3, "support": 5, "sites": "1-800"}
    found = empar.search(EXAMPLES / "proteins.fasta", **keys)
    seas = frozenset(["Sea_1", "Sea_2"])
    assert by_split(found, "support")[seas] >= 80 and by_split(found, "site_concordance")[seas] > 40
