"""Lengths against a simulator's truth, and SNPs with their counts against the whole alignment."""

import numpy as np
import pytest
import simulator
from numpy.testing import assert_allclose

import empar_cfg as empar

LENGTHS = {"a": 0.2, "b": 0.1, "n": 0.1, "c": 0.3, "d": 0.15}
TREE = simulator.Tree({"a": "root", "b": "root", "n": "root", "c": "n", "d": "n"}, LENGTHS)


@pytest.mark.parametrize("rates", ["uniform", "gamma"])
@pytest.mark.parametrize("gc", [0.16, 0.3, 0.5])
def test_substitutions_and_their_errors_match_the_truth(gc, rates):
    """A small benchmarks/substitutions.py. Each limit is over four Monte Carlo errors."""
    process = simulator.Process(gc, classes=simulator.gamma(1.0, 4 if rates == "gamma" else 1))
    truth, ratios, scores = np.array(list(LENGTHS.values())), [], []
    for seed in range(12):
        rows = simulator.simulate(TREE, 20000, seed, process).alignment
        fit = empar.fit(TREE.newick(), rows, "GMM", rates=rates, starts=1).sel(edge=list(LENGTHS))
        found, error = fit["substitutions"].values, fit["substitutions_se"].values
        assert_allclose(fit["substitutions_ci_lower"], found - 1.96 * error, atol=1e-5)
        assert_allclose(fit["substitutions_ci_upper"], found + 1.96 * error, atol=1e-5)
        ratios.append(found / truth)
        scores.append((found - truth) / error)
    assert_allclose(np.mean(ratios, axis=0), 1, atol=0.06)
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.45


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "GMM"},
        {"model": "K80", "covariance": "expected"},
        {"model": "SSM", "rates": "gamma"},
        {"model": "K81", "rates": "invariant"},
    ],
    ids=lambda keys: "-".join(keys.values()),
)
def test_snps_with_their_counts_are_the_whole_alignment(keys):
    process = simulator.Process(0.35, {"c": 0.7}, simulator.gamma(0.7))
    rows = simulator.simulate(TREE, 6000, 1, process).alignment
    columns = list(zip(*rows.values(), strict=True))
    varying = [column for column in columns if len(set(column)) > 1]
    snps = {name: "".join(column[row] for column in varying) for row, name in enumerate(rows)}
    counts = [columns.count((base,) * len(rows)) for base in "ACGT"]
    whole = empar.fit(TREE.newick(), rows, tolerance=1e-9, **keys)
    counted = empar.fit(TREE.newick(), snps, constant_sites=counts, tolerance=1e-9, **keys)
    assert counted.sizes["site"] == 6000 - sum(counts) < 3000
    assert counted.attrs["warnings"] == whole.attrs["warnings"]
    for name in ("log_likelihood", "aic", "bic"):
        assert_allclose(counted[name], whole[name], rtol=0, atol=1e-4)
    figures = ["substitutions", "branch_length", "gc_content", "gc_change"]
    figures += [f"{name}_se" for name in figures]
    for name in [*figures, "transition_matrix", "standard_error"]:
        assert_allclose(counted[name], whole[name], rtol=1e-3, atol=1e-6, err_msg=name)
