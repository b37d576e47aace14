"""Specs of release 1.0.0 give the numbers that it printed, and its tables keep their columns."""

from pathlib import Path

import pytest

import empar_cfg as empar


def assert_figures(result, log_likelihood, bic, tree_length, error):
    assert result["log_likelihood"] == pytest.approx(log_likelihood, abs=1e-3)
    assert result["bic"] == pytest.approx(bic, abs=2e-3)
    assert result["tree_length"] == pytest.approx(tree_length, rel=1e-3)
    assert result["branch_length_se"].sel(edge="node1") == pytest.approx(error, rel=2e-3)


def test_the_example():
    spec = Path(__file__).parents[1] / "examples/drift.yaml"
    assert_figures(empar.run(spec), -45527.3198, 92052.2184, 1.736064, 0.004450)


@pytest.mark.parametrize(
    ("model", "rates", "figures"),
    [
        ("JC69", "uniform", (-2781.5576, 5607.8937, 0.972847, 0.017108)),
        ("K80", "invariant+gamma", (-2777.5719, 5657.4947, 0.974019, 0.017198)),
        ("K81", "invariant", (-2769.4381, 5679.6087, 0.976437, 0.017166)),
        ("SSM", "gamma", (-2701.5420, 5684.5489, 0.974563, 0.016981)),
        ("GMM", "uniform", (-2670.0488, 5896.6305, 0.974405, 0.016617)),
    ],
)
def test_each_model(locus, model, rates, figures):
    assert_figures(empar.fit(*locus, model, rates=rates), *figures)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (
            "edges",
            "edge parent branch_length branch_length_se branch_length_ci_lower "
            "branch_length_ci_upper paralinear_length determinant combined_variance gc_content "
            "gc_change flags",
        ),
        ("parameters", "edge entry estimate standard_error ci_lower ci_upper at_boundary"),
    ],
)
def test_new_columns_come_last(result, table, columns):
    assert empar.export(result, table).split()[: len(columns.split())] == columns.split()
