"""GC* and the counts of AT>GC and GC>AT, against plain sums, finite differences and a simulator."""

import histories
import numpy as np
import pytest
import simulator
from numpy.testing import assert_allclose
from results import DRIFTING, TREE, data, fitted
from scipy.linalg import expm, null_space

import empar_cfg as empar
from empar_cfg.core.alphabet import DNA, PROTEIN
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.tendency import Tendency
from empar_cfg.core.models.tree_model import TreeModel
from empar_cfg.core.tree import build_tree
from empar_cfg.steps import measuring
from empar_cfg.views.summary import summary

QUARTET = build_tree([[1, 2, 3], [], [], [4, 5], [], []], "rabncd")[0]


def plain_values(alphabet, classes, tree):
    """From a null space, and from Van Loan's block matrix for the time spent in each state."""
    (high, low), n, found = alphabet.contrasted, alphabet.n_states, []
    starts = {0: classes.roots}
    for edge, parent in enumerate(tree.parent[1:]):
        equilibrium, gains, losses = classes.invariant.copy(), 0.0, 0.0
        generators = classes.generators[:, edge]
        for weight, start, q in zip(classes.weights, starts[parent], generators, strict=True):
            own = null_space(q.T)[:, 0]
            equilibrium += weight * own / own.sum()
            times = start @ expm(np.block([[q, np.eye(n)], [np.zeros((n, 2 * n))]]))[:n, n:]
            gains += weight * (times * low) @ q @ high
            losses += weight * (times * high) @ q @ low
        starts[edge + 1] = [p @ expm(q) for p, q in zip(starts[parent], generators, strict=True)]
        found.append([equilibrium @ high / (equilibrium @ (high + low)), gains, losses])
    return np.transpose(found)


def random_row(tree_model, seed=1):
    rng = np.random.default_rng(seed)
    row = rng.normal(0, 0.3, tree_model.size)
    row[tree_model.lengths] = rng.uniform(0.2, 0.7, tree_model.lengths.shape)
    return row


@pytest.mark.parametrize(
    ("alphabet", "model"),
    [
        (
            DNA,
            lambda: Model.named(
                "GMM", "invariant+gamma", 3, lineages="pooled", class_composition=True
            ),
        ),
        pytest.param(
            PROTEIN,
            lambda: Model.named("LG", "gamma", 2, lineages="pooled", alphabet=PROTEIN, profiles=2),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["DNA", "protein"],
)
def test_values_and_slopes_match_plain_ones(alphabet, model):
    tree_model = TreeModel.of_one_regime(model(), QUARTET.n_edges)
    row = random_row(tree_model)

    def plain(moved):
        return plain_values(alphabet, tree_model.classes(moved[None])[0], QUARTET)

    tendency = Tendency(tree_model, QUARTET, row)
    assert_allclose(tendency.values, plain(row), rtol=1e-7)
    # Only the counts depend on an edge's start, and no edge's own parameters move that.
    slopes = tendency.slopes(np.ones(len(row), bool)).toarray().reshape(3, QUARTET.n_edges, -1)
    for column in [*tree_model.local[4, :3], *range(tree_model.local.size, len(row), 2)]:
        step = 1e-5 * (np.arange(len(row)) == column)
        expected = (plain(row + step) - plain(row - step)) / 2e-5
        rows = slice(None if column in tree_model.local else 1)
        assert_allclose(slopes[rows, :, column], expected[rows], atol=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"lineages": "pooled", "rates": "gamma"}, {"starts": 1}])
def test_errors_match_the_delta_method_by_finite_differences(keys, monkeypatch):
    fits, estimates = [], measuring.estimates
    monkeypatch.setattr(measuring, "estimates", lambda *a: fits.append(a[1]) or estimates(*a))
    rows = simulator.simulate(TREE, 3000, 1, DRIFTING).alignment
    result = empar.fit(
        "((a,b),c,(d,(e,f)));", rows, "SSM", covariance="observed", threads=1, **keys
    )
    fit, slopes = fits[0], []
    row, scales = fit.x[0], fit.parametrisation.reported(fit.x[0])[1]
    for column in np.flatnonzero(fit.estimated[0]):
        moved = row + 1e-6 * (np.arange(len(row)) == column)
        change = Tendency(fit.parametrisation, fit.data.tree, moved).values - fit.tendencies[0]
        slopes.append(change / 1e-6 / scales[column])
    covariance = np.nan_to_num(result["covariance"].values)
    errors = np.sqrt(np.einsum("aqe,ab,bqe->qe", slopes, covariance, slopes))
    assert_allclose(result["gc_star_se"], errors[0], rtol=1e-3)
    assert_allclose([result["gc_gains_se"], result["gc_losses_se"]], 3000 * errors[1:], rtol=0.08)


def test_the_estimates_are_near_what_a_simulator_counted():
    history = histories.simulate(TREE, 20000, 1, DRIFTING)
    result = empar.fit(TREE.newick(), history.alignment, "GTR", lineages="pooled", threads=1)
    table = empar.table(result, "composition").query("parent != 'root'")
    for name in ("gc_star", "gc_gains", "gc_losses"):
        gaps = table[name] - table["edge"].map(getattr(history, name))
        assert (gaps.abs() < 4.5 * table[f"{name}_se"]).all()
        assert (table[f"{name}_se"] < 0.15 * table[name]).all()
    assert_allclose(table["gc_gains"] - table["gc_losses"], 20000 * table["gc_change"], atol=1e-3)


@pytest.mark.slow
def test_a_regimes_edges_tend_to_its_equilibrium():
    result = fitted("shifts")
    has_length = result["substitutions"] > 1e-4
    assert_allclose(result["gc_star"][has_length], result["equilibrium_gc"][has_length], atol=1e-6)
    errors = result["gc_star_se"][has_length], result["equilibrium_gc_se"][has_length]
    assert_allclose(*errors, rtol=1e-2)


def test_a_free_edge_with_no_losses_has_no_interval():
    rows = dict.fromkeys("abc", "ACGT" * 50) | {"d": "GCGC" * 5 + "ACGT" * 45}
    table = empar.table(empar.fit("(a,b,(c,d));", rows, "GMM", starts=1), "composition")
    assert table["gc_star_ci_lower"].isna().all()
    assert table.set_index("edge")["gc_gains"]["d"] == pytest.approx(10.5, rel=0.05)


@pytest.mark.slow
def test_third_positions_stand_apart():
    result = fitted("codons")
    table = empar.table(result, "composition").set_index(["partition", "edge"])
    assert list(table.index.unique("partition")) == ["all", "codon1", "codon2", "codon3"]
    assert table["gc_star"]["codon3", "hot"] > 0.7 > 0.62 > table["gc_star"]["all", "hot"]
    counts = table["gc_gains"].unstack("partition")
    assert_allclose(counts["all"], counts.drop(columns="all").sum(axis=1))
    third = " ".join(summary(result).partition("Third positions")[2].split())
    ends = table.loc["codon3"].loc[["hot", "a", "b"], ["gc_star_ci_lower", "gc_star_ci_upper"]]
    assert any(f"GC3* {lower:.0%} to {upper:.0%}" in third for lower, upper in ends.values)
    assert "at third positions" in " ".join(summary(fitted("codon shifts")).split())


@pytest.mark.slow
def test_robust_intervals_hold_the_chosen_estimates_in_each_partition():
    result = empar.fit(TREE.newick(), data("codons").alignment, partitions="codon", threads=1)
    table = empar.table(result, "composition").query("parent != 'root'")
    for name in ("gc_content", "gc_change", "gc_star", "gc_gains", "gc_losses"):
        assert (
            table[name].between(table[f"{name}_robust_lower"], table[f"{name}_robust_upper"]).all()
        )
    marked = table.query("gc_change_robust == 1 and partition != 'all'")
    assert set(marked["partition"]) == {"codon3"} and set(marked["edge"]) <= {"hot", "a", "b"}
