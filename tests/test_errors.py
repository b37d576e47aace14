"""The approximate standard errors, and each of their parts, against the exact ones."""

import tracemalloc
from functools import cache

import numpy as np
import pytest
import simulator as sim
import study_designs as designs
from cases import tree_from
from numpy.testing import assert_allclose, assert_array_equal

import empar_cfg as empar
from empar_cfg.core.fitting import covariance
from empar_cfg.core.fitting.information import covariance_root, information_times
from empar_cfg.core.fitting.ladder import Ladder, Plan
from empar_cfg.core.fitting.neighbours import nearest_edges
from empar_cfg.core.fitting.scores import pair_information
from empar_cfg.core.fitting.vecchia import common_factors, own_factor
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.derived import GC_CONTENT
from empar_cfg.core.models.model import Model
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.stats.errors import gc_errors, standard_errors


@cache
def fitted(lineages, n_taxa, n_sites, n_parts, kind="plain"):
    """A fit of the general Markov model. In `gappy` data, a taxon lacks every third partition."""
    lengths = {"tips": (0.003, 0.02), "inner": (0.003, 0.01)} if kind == "shallow" else {}
    source = sim.random_tree(n_taxa, 0, **lengths)
    names = [source.root, *source.parent]
    children = [[i for i, n in enumerate(names) if source.parent.get(n) == own] for own in names]
    tree, simulated = tree_from(children), sim.simulate(source, n_sites, 0)
    rows = {taxon: simulated.alignment[names[int(taxon[1:])]] for taxon in tree.taxa}
    codes, partition = read_alignment(rows).codes.copy(), np.arange(n_sites) % n_parts
    if kind == "gappy":
        codes[np.arange(n_taxa)[:, None] % 3 == partition % 3] = 15
    data = partitioned(tree, codes, Workers(), partition)
    *linked, lineages = lineages.split()
    model = Model.named("GMM", "uniform", lineages=lineages, linked=bool(linked))
    plan = Plan([tree], effort=Effort(starts=1), spreads=np.full(2, 0.3))
    return Ladder(data, plan, Workers()).final(model)


def errors_of(fit, method):
    return standard_errors(fit, np.zeros(fit.data.tree.n_edges, bool), method, Workers())


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(covariance, "MEASURED_LIMIT", 0)
    monkeypatch.setattr(covariance, "MEASURED_EDGES", 0)
    monkeypatch.setattr("empar_cfg.stats.errors.DENSE_LIMIT", 0)


def test_a_flat_direction_marks_its_own_parameters_alone():
    design = np.random.default_rng(0).normal(size=(50, 4))
    design[:, 3] = 2 * design[:, 1]
    root, unidentified = covariance_root(design.T @ design, without_flat=True)
    assert unidentified.tolist() == [False, True, False, True]
    identified = np.linalg.inv(design[:, :3].T @ design[:, :3])
    assert_allclose((root @ root.T).diagonal()[[0, 2]], identified.diagonal()[[0, 2]])


def test_every_edge_that_meets_an_edge_is_its_neighbour():
    fit = fitted("pooled", 10, 3000, 1)
    parent, sets = fit.data.tree.parent, nearest_edges(fit, n_earlier=4, n_later=4)
    ends = [{node, parent[node]} for node in range(1, len(parent))]
    for edge, (members, present) in enumerate(zip(sets.edges, sets.present, strict=True)):
        meeting = {other for other, own in enumerate(ends) if own & ends[edge]}
        assert meeting <= set(members[present]) and len(set(members[present])) == present.sum()
        assert (members[:4] >= edge).all() and (members[4:] <= edge).all()


def test_the_scores_give_an_edges_information_exactly():
    fit = fitted("pooled", 10, 3000, 1)
    local, size = fit.tree_model.local, fit.tree_model.size
    exact = information_times(fit, 0, np.eye(size), Workers())[local[:, :, None], local[:, None]]
    pairs = np.arange(len(local))[:, None].repeat(2, axis=1)
    found = pair_information(fit, 0, local, np.ones(size, bool), pairs, Workers())
    assert_allclose(found, exact, rtol=1e-3, atol=0.05)


@pytest.mark.parametrize("lineages", ["pooled", "linked pooled"])
def test_with_all_edges_for_neighbours_the_factors_invert_the_scores_information(lineages):
    fit = fitted(lineages, 5, 900, 3)
    local, moving = fit.tree_model.local, np.ones(fit.x.shape, bool)
    n_edges, n_local = len(local), local.size
    earlier = nearest_edges(fit, n_earlier=n_edges)
    around = nearest_edges(fit, n_earlier=n_edges, n_later=n_edges)

    # A dense information on the three partitions' parameters, then a basis with common lengths.
    information = np.zeros((3, fit.x.shape[1], 3, fit.x.shape[1]))
    for p in range(3):
        blocks = pair_information(fit, p, local, moving[p], around.pairs, Workers())
        for (first, second), block in zip(around.pairs, blocks, strict=True):
            information[p, local[second, :, None], p, local[first]] = block.T
            information[p, local[first, :, None], p, local[second]] = block
    unit = np.eye(fit.x.size).reshape(-1, *fit.x.shape)
    information = (information.reshape(unit.shape) + fit.penalty.gradient(unit)).reshape(
        fit.x.size, -1
    )
    basis = np.eye(fit.x.size).reshape(*fit.x.shape, -1)
    lengths, deviations = basis[:, local[:, 0]].sum(axis=0), basis[:, local[:, 1:]]
    basis = np.vstack([lengths, deviations.reshape(-1, fit.x.size)])
    expected = basis.T @ np.linalg.solve(basis @ information @ basis.T, basis)
    expected = expected.reshape(*fit.x.shape, *fit.x.shape)

    common = common_factors(fit, moving, around, Workers())[0]
    own = own_factor(fit, 0, local[:, 1:], moving[0], earlier, Workers())
    within, between = own @ own.T + common[0] @ common[0].T, common[0] @ common[1].T
    assert within.diagonal()[:n_local].all()
    assert_allclose(within.toarray(), expected[0, :, 0], rtol=1e-3, atol=1e-6)
    assert_allclose(between.toarray(), expected[0, :, 1], rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize(
    ("lineages", "n_parts"), [("free", 1), ("pooled", 1), ("pooled", 2), ("linked pooled", 4)]
)
def test_errors_from_neighbouring_edges_are_near_the_exact(lineages, n_parts, as_if_large):
    fit = fitted(lineages, 10, 3000, n_parts)
    exact, near = errors_of(fit, "observed"), errors_of(fit, "auto")
    assert (exact.method, near.method) == ("observed", "neighbours")
    assert_allclose(near.derived, exact.derived, rtol=0.1, atol=1e-9)


@pytest.mark.parametrize(
    ("lineages", "kind", "within"),
    [
        ("shared", "plain", 0.1),
        ("pooled", "gappy", 0.1),
        ("linked pooled", "plain", 0.1),
        ("linked pooled", "gappy", 0.1),
        ("linked pooled", "shallow", 0.25),
    ],
)
def test_few_partitions_on_many_edges(lineages, kind, within, as_if_large, monkeypatch):
    fit = fitted(lineages, 26, 900, 3, kind)
    exact = errors_of(fit, "observed")
    monkeypatch.delattr(covariance, "_partition_by_partition")
    near = errors_of(fit, "auto")
    assert_allclose(near.derived, exact.derived, rtol=within, atol=1e-9)
    assert_allclose(near.parameters, exact.parameters, rtol=within)
    if fit.model.linked:
        assert_allclose(near.departures, exact.departures, rtol=0.02)
        quick = gc_errors(fit, Workers())["derived"][0]
        assert_allclose(quick[GC_CONTENT], exact.derived[0, GC_CONTENT], rtol=0.1)


@pytest.mark.slow
def test_memory_grows_in_proportion_to_the_taxa():
    def peak(n_taxa):
        fit = fitted("linked pooled", n_taxa, 600, 3)
        tracemalloc.start()
        errors_of(fit, "auto")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(300) < 4.5 * peak(100)  # a dense matrix would take nine times as much


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::empar_cfg.EmparWarning")
@pytest.mark.parametrize(
    "keys", [{"lineages": "pooled", "linked": True}, {"lineages": "shifts"}], ids=str
)
def test_few_partitions_with_a_root_and_a_locus_that_is_constant(keys, as_if_large):
    tree = sim.random_tree(40, 0)
    loci = designs.loci_on([tree] * 2, 300, 0, drifting_edges=["t1"])
    loci["constant"] = dict.fromkeys(tree.taxa[:20], "ACGT" * 10)
    keys = keys | {"partitions": "loci", "outgroup": ["t2"], "starts": 1}
    near, threaded, exact = (
        empar.fit(tree.newick(lengths=False), loci, "GMM", covariance=c, threads=n, **keys)
        for c, n in [("auto", 1), ("auto", 3), ("observed", 1)]
    )
    assert near.attrs["covariance_method"] == "neighbours"
    assert_array_equal(near["standard_error"], threaded["standard_error"])
    assert_allclose(near["gc_content_se"], exact["gc_content_se"], rtol=0.1)
    assert_allclose(near["substitutions_se"][2:], exact["substitutions_se"][2:], rtol=0.15)
    assert near["root_placed"] == exact["root_placed"]
