"""Site profiles together with drift, for DNA and for proteins. benchmarks/ has the studies."""

import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import profile_designs as designs
import pytest
import reference
import simulator as sim
from cases import tree_from
from numpy.testing import assert_allclose
from readings import by_split, chosen_model
from scipy.linalg import expm_frechet

import empar_cfg as empar
from empar_cfg.core.alphabet import DNA, PROTEIN
from empar_cfg.core.fitting.fit import optimised
from empar_cfg.core.fitting.information import information_times
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.fitting.scores import pair_information
from empar_cfg.core.likelihood import mixture
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers, working
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.simulation import draw_alignment
from empar_cfg.core.models.sites import SiteClass
from empar_cfg.core.models.starting_values import on_tree
from empar_cfg.core.models.table_forms import main_axis_of_drift
from empar_cfg.core.models.tree_model import TreeModel
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.core.search import packing
from empar_cfg.core.search.far_moves import far_fits
from empar_cfg.core.search.local_search import LocalSearch, nni_keys, spr_keys
from empar_cfg.core.search.moves import moved
from empar_cfg.core.search.nni import score_nnis
from empar_cfg.core.search.spr import score_sprs

#: (((t7,t8),(t9,t10)),((t11,t12),(t13,t14)))
TREE = tree_from([[2 * node + 1, 2 * node + 2] for node in range(7)] + [[]] * 8)
GIVEN = SiteClass(0.6, 1.0, (0.1, 0.4, 0.4, 0.1)), SiteClass(0.4, 2.0, (0.5, 0.1, 0.1, 0.3))
needs_iqtree = pytest.mark.skipif(not shutil.which("iqtree2"), reason="iqtree2 is not installed")
#: Tests of proteins are slow the first time, when their kernels are compiled.
protein = pytest.mark.slow


def model_of(form, rates="gamma", lineages="pooled", alphabet=DNA, profiles=3):
    return Model.named(form, rates, 2, lineages=lineages, alphabet=alphabet, profiles=profiles)


def random_case(model, n_sites=60, n_partitions=1, workers=None):
    """Random parameters, with columns drawn from them and some gaps: the objective, x, codes."""
    random, alphabet = np.random.default_rng(0), model.form.alphabet
    regime = np.arange(TREE.n_edges) % (2 if model.edges.has_regimes else 1)
    tree_model = TreeModel(model, regime, regime.max() + 1)
    x = 0.4 * random.normal(size=(n_partitions, tree_model.size))
    x[:, tree_model.lengths] = random.uniform(0.2, 0.5, tree_model.lengths.shape)
    x[:, tree_model.learnt_terms] = 2 * x[0, tree_model.learnt_terms]
    codes = draw_alignment(TREE, tree_model.classes(x)[0], n_sites, random, alphabet)
    codes[random.random(codes.shape) < 0.1] = alphabet.unknown
    workers, partition = workers or Workers(), np.arange(n_sites) % n_partitions
    data = partitioned(TREE, codes, workers, partition, alphabet=alphabet)
    return Objective(data, tree_model, workers), x, codes


@pytest.mark.parametrize(
    ("model", "n_partitions"),
    [
        (model_of("GTR"), 1),
        (model_of("SSM", "invariant+gamma", "shifts"), 2),
        (model_of("HKY", "uniform", "shared", profiles=GIVEN), 2),
        pytest.param(model_of("GTR", "invariant+gamma", alphabet=PROTEIN), 2, marks=protein),
        pytest.param(model_of("mtREV", "gamma", "shared", PROTEIN), 1, marks=protein),
        pytest.param(model_of("LG", "uniform", "grouped", PROTEIN, 1), 1, marks=protein),
    ],
    ids=lambda each: getattr(each, "label", each),
)
def test_the_likelihood_and_its_gradient_are_the_plain_ones(model, n_partitions, monkeypatch):
    monkeypatch.setattr(mixture, "FEWEST_SITES", 0.0)
    objective, x, codes = random_case(model, 40, n_partitions)
    tree_model, tips = objective.tree_model, model.form.alphabet.members[codes]

    def plain_logs(x):
        logs = np.empty(codes.shape[1])
        for p, row in enumerate(x):
            own, classes = slice(p, None, len(x)), reference.plain_classes(tree_model, row)
            logs[own] = reference.site_logs(TREE, tips[:, own], classes)
        return logs

    gradient, random = objective.gradient(x), np.random.default_rng(1)
    assert_allclose(objective.pattern_logs()[objective.data.patterns.of_site], plain_logs(x), 1e-6)
    assert_allclose(objective.values.sum(), plain_logs(x).sum(), rtol=1e-6)
    for columns in (slice(tree_model.local.size), tree_model.own_terms, tree_model.learnt_terms):
        step = np.zeros_like(x)
        step[:, columns] = 1e-5 * random.normal(size=step[:, columns].shape)
        rise = (plain_logs(x + step) - plain_logs(x - step)).sum() / 2
        assert_allclose(np.vdot(gradient, step), rise, rtol=1e-4, atol=1e-9)


@protein
@pytest.mark.parametrize("table", ["LG", "Poisson"])  # Poisson's eigenvalues are equal
@pytest.mark.parametrize("lineages", ["shared", "pooled"])
def test_matrices_from_eigenvectors_are_scipys_at_any_length(table, lineages):
    tree_model = TreeModel.of_one_regime(model_of(table, "gamma", lineages, PROTEIN, 1), 500)
    random, theta, by_theta = np.random.default_rng(0), *map(tree_model.new_theta, (1, 1))
    x = random.normal(size=(1, tree_model.size))
    x[0, tree_model.lengths.ravel()] = [0.0, 1e-5, 0.1, 1.0, 10.0] * 100
    by_theta.flat[:] = random.random(len(by_theta.flat))
    steps = tree_model.expand(x, theta)
    tree_model.gradient(x, steps, theta, by_theta)
    for place in np.ndindex(theta.matrices.shape[:3]):
        matrix, slope = expm_frechet(steps.generators[place].T, by_theta.matrices[place])
        assert_allclose(theta.matrices[place], matrix.T, rtol=1e-6, atol=1e-19)
        assert_allclose(steps.by_generator[place], slope, rtol=1e-6)


@protein
def test_skipped_pairs_cost_little_and_the_reported_likelihood_is_exact(monkeypatch):
    model = model_of("LG", alphabet=PROTEIN, profiles=6)
    objective, x, codes = random_case(model, 300)
    fit = optimised(objective, x, Effort())
    assert len(objective.batches[0].likelihood._pattern) < 0.9 * 12 * 300
    classes = reference.plain_classes(fit.tree_model, fit.x[0])
    assert_allclose(fit.logs, reference.site_logs(TREE, PROTEIN.members[codes], classes), 1e-6)
    monkeypatch.setattr(mixture, "FEWEST_SITES", 0.0)
    assert abs(optimised(objective, x, Effort()).value - fit.value) < 0.1


@protein
def test_threads_change_no_number():
    values = []
    for threads in (1, 3):
        with working(threads) as workers:
            objective, x, _ = random_case(model_of("GTR", alphabet=PROTEIN), 400, 2, workers)
            values.append(objective.gradient(x))
    assert np.array_equal(*values)


@pytest.mark.parametrize(
    "model",
    [
        model_of("GTR", "invariant+gamma", "shared"),
        model_of("GTR"),
        pytest.param(model_of("LG", "gamma", "shared", PROTEIN), marks=protein),
    ],
    ids=lambda model: model.label,
)
def test_a_move_scored_on_pairs_has_the_whole_trees_likelihood(model, monkeypatch):
    monkeypatch.setattr(packing, "window_bytes", lambda all_bytes: all_bytes / 3)
    objective, x, _ = random_case(model, 200, n_partitions=2)
    fit = optimised(objective, x, Effort(tolerance=0.1))
    local = LocalSearch(fit, packing.Workspace(packing.Packing(fit)), Workers())
    around = local.around(fit, fewest_sites=1e-6)
    swaps = list(score_nnis(around, np.array([*nni_keys(TREE)]), wanted=-1000))
    grafts = list(score_sprs(around, np.array([*spr_keys(TREE)]), least=-1e4, wanted=-1000))
    assert len(swaps) == 8 and len(grafts) >= 8
    # With deviations, the edge that an SPR leaves behind is only about the product of the two.
    for move in swaps + ([] if model.drifts else grafts):
        whole = local.fit(*moved(fit, [move]), iterations=0)
        assert_allclose(whole.value - fit.value, move.gain, atol=0.05)


def test_a_far_move_carries_a_long_outgroup_across_the_tree():
    objective, x, _ = random_case(model_of("GMM"))
    ladder = [[1, 2], [], [3, 4], [], [5, 6], [], [7, 8], [], [9, 10], [], [11, 12], [], []]
    true = tree_from(ladder)
    # With the ingroup's taxa in reverse, the outgroup t1 joins it at the wrong end.
    ingroup = true.taxa[1:]
    swapped = dict(zip(ingroup, reversed(ingroup), strict=True))
    wrong = replace(true, names=tuple(swapped.get(name, name) for name in true.names))
    tree_model, x = on_tree(objective.tree_model, x, TREE, true)
    edges, terms = tree_model.split(x)
    edges = np.zeros_like(edges)
    edges[:, :, 0], edges[:, :2, 0] = 0.3, 0.5  # the square roots of the lengths
    x = tree_model.joined(edges, terms)
    codes = draw_alignment(true, tree_model.classes(x)[0], 5000, np.random.default_rng(1), DNA)
    data = partitioned(true, codes, Workers()).on(wrong, Workers())
    fit = optimised(Objective(data, tree_model, Workers()), x, Effort(tolerance=0.1))
    local = LocalSearch(fit, packing.Workspace(packing.Packing(fit)), Workers())
    assert set(far_fits(local, fit)[-1].data.tree.splits) == set(true.splits)


def test_an_edges_information_from_pairs_is_that_of_the_gradient():
    objective, x, _ = random_case(model_of("GTR"), 600)
    fit = optimised(objective, x, Effort(tolerance=0.1))
    local, size = fit.tree_model.local, fit.tree_model.size
    pairs = np.arange(TREE.n_edges).repeat(2).reshape(-1, 2)
    blocks = pair_information(fit, 0, local, np.ones(size, bool), pairs, Workers())
    exact = information_times(fit, 0, np.eye(size)[local[9]], Workers())[:, local[9]]
    assert_allclose(blocks[9], exact, atol=0.02 * np.abs(exact[1:, 1:]).max(), rtol=0.02)


def test_the_axis_of_drift_is_found_despite_missing_columns():
    tree = sim.random_tree(8, 0, tips=(0.3, 0.5))
    alignment = designs.proteins(0, tree, 6000, drifting=["t1", "t2"], n_kinds=200)[0]
    codes = np.array([[PROTEIN.letters.index(c) for c in row] for row in alignment.values()], "u1")
    codes[-1, np.isin(codes[-2], PROTEIN.plain[:10])] = PROTEIN.unknown
    assert np.corrcoef(main_axis_of_drift(codes), PROTEIN.contrasted[1])[0, 1] < -0.85


def iqtree_likelihood(result, alignment, model, folder):
    """IQ-TREE's log-likelihood for the result's tree, lengths, shape and profiles."""
    (folder / "a.fasta").write_text("".join(f">{name}\n{row}\n" for name, row in alignment.items()))
    (folder / "a.nwk").write_text(empar.export(result, "newick", length="substitutions"))
    options = []
    if "profile" in result.dims:
        rows, rates, weights = (
            result[f"profile_{x}"].values for x in ("composition", "rate", "weight")
        )
        lines = [f"frequency P{i} = {' '.join(map(str, row))};" for i, row in enumerate(rows)]
        parts = [f"P{i}:{rates[i]}:{weights[i]}" for i in range(len(rows))]
        lines = [
            "#nexus",
            "begin models;",
            *lines,
            f"model OWN = FMIX{{{','.join(parts)}}};",
            "end;\n",
        ]
        (folder / "a.nex").write_text("\n".join(lines))
        model, options = f"{model}+OWN", ["-mdef", "a.nex"]
    else:
        model += "+F{" + ",".join(f"{v:.12f}" for v in result["root_distribution"].values) + "}"
    options += [
        "-m",
        f"{model}+G4{{{result['gamma_shape'].item():.10f}}}",
        "-te",
        "a.nwk",
        "-blfix",
    ]
    command = ["iqtree2", "-s", "a.fasta", "-nt", "1", "-quiet", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    report = (folder / "a.fasta.iqtree").read_text()
    return float(re.search(r"Log-likelihood of the tree: (\S+)", report)[1])


def profiles_file(folder, n_states):
    rows = np.random.default_rng(0).dirichlet(np.full(n_states, 2.0), 3)
    lines = [f"frequency p{i} = {' '.join(map(str, row))};" for i, row in enumerate(rows)]
    (folder / "given.nex").write_text("#nexus\nbegin models;\n" + "\n".join(lines) + "\nend;\n")
    return folder / "given.nex", rows


@needs_iqtree
def test_given_profiles_of_dna_have_iqtrees_likelihood(tmp_path):
    (tree, alignment), (path, given) = (
        designs.dna(0, 6, 500, drift=False),
        profiles_file(tmp_path, 4),
    )
    result = empar.fit(tree.newick(), alignment, "HKY", rates="gamma", profiles=path, threads=1)
    ratios = result["profile_composition"].values / given  # they differ by one common composition
    assert_allclose(ratios / ratios[:, :1], np.tile(ratios[0] / ratios[0, 0], (3, 1)), rtol=1e-6)
    kappa = np.exp(result["estimate"].sel(parameter="log(A-G/A-C)").item())
    theirs = iqtree_likelihood(result, alignment, f"HKY{{{kappa:.10f}}}", tmp_path)
    assert_allclose(result["log_likelihood"], theirs, atol=0.02)


@protein
@needs_iqtree
@pytest.mark.parametrize("has_profiles", [False, True])
def test_proteins_have_iqtrees_likelihood(has_profiles, tmp_path):
    tree = sim.random_tree(6, 0)
    alignment = designs.proteins(0, tree, 400, n_kinds=30)[0]
    profiles = profiles_file(tmp_path, 20)[0] if has_profiles else 1
    keys = {"rates": "gamma", "profiles": profiles, "covariance": "none"}
    result = empar.fit(tree.newick(), alignment, "LG", **keys)
    theirs = iqtree_likelihood(result, alignment, "LG", tmp_path)
    assert_allclose(result["log_likelihood"], theirs, atol=0.02)


@cache
def searched():
    tree, alignment = designs.dna(0, n_taxa=7, n_sites=6000)
    return tree, alignment, empar.search(alignment, outgroup="t1", support=100, threads=1)


@pytest.mark.slow
def test_auto_finds_both_kinds_of_variation():
    result = searched()[2]
    assert "profiles" in chosen_model(result) and result["drift_gain"] > 50 < result["profile_gain"]
    assert_allclose(result["profile_weight"].sum(), 1)
    assert_allclose(result["profile_weight"] @ result["profile_rate"], 1)
    assert_allclose(result["site_rate"].mean(), 1, atol=0.03)
    firm = {split for split, support in by_split(result, "support").items() if support >= 95}
    assert firm <= sim.splits(searched()[0].newick())


@pytest.mark.slow
def test_a_tree_has_one_likelihood_by_any_route():
    _, alignment, result = searched()
    turned = dict(reversed(alignment.items()))
    fitted = empar.fit(result.newick, turned, outgroup="t1", covariance="none", threads=1)
    assert chosen_model(fitted) == chosen_model(result)
    assert abs(fitted["log_likelihood"] - result["log_likelihood"]) < 1


def test_profiles_are_declined_where_sites_are_alike_or_few():
    tree = sim.random_tree(8, 0, tips=(0.2, 0.4))
    alike = sim.simulate(tree, 3000, 0, sim.Process(0.4, {}, sim.gamma(1.0))).alignment
    few_tree, few = designs.dna(0, n_taxa=8, n_sites=300)
    keys = {"model": "GTR", "rates": "gamma", "profiles": "auto", "covariance": "none"}
    for own_tree, alignment in [(tree, alike), (few_tree, few)]:
        assert "profile" not in empar.fit(own_tree.newick(), alignment, **keys).dims


def test_partitions_share_the_profiles_that_they_learn():
    tree, alignment = designs.dna(0, n_taxa=6, n_sites=900)
    keys = {"profiles": 3, "partitions": "codon", "covariance": "none", "rates": "gamma"}
    result = empar.fit(tree.newick(), alignment, "GTR", **keys)
    roots = result["site_class_root"].values[:, ::4]
    ratios = roots / roots[:, :1]  # each profile over the first, in each partition
    ratios /= ratios[..., :1]
    assert ratios.std(axis=1).max() > 0.5
    assert_allclose(ratios, np.tile(ratios[0], (3, 1, 1)), rtol=1e-6)


@protein
def test_a_protein_search_finds_the_tree_the_profiles_and_the_drift():
    tree = sim.random_tree(6, 1, tips=(0.3, 0.5), inner=(0.1, 0.2))
    alignment, truth = designs.proteins(0, tree, 1500, drifting=["t2"])
    keys = {"lineages": "pooled", "profiles": 3, "outgroup": "t1", "starts": 1}
    result = empar.search(alignment, model="Poisson", **keys)
    assert sim.splits(result.newick) == sim.splits(tree.newick())
    assert_allclose(result["profile_weight"], 1 / 3, atol=0.08)
    assert result["garp_change"].to_series().idxmin() == "t2"
    tip = result.sel(node="t2")
    assert (
        abs(tip["garp_content"] - PROTEIN.contrast_of(truth["t2"]))
        < 4 * tip["garp_content_se"]
        < 0.1
    )
