import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import reference
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import empar_cfg as empar
from empar_cfg.dataset.process import process_of
from empar_cfg.inputs.alignment import read_alignment

SIX = "((a:0.1,b:0.2)x:0.1,(c:0.1,d:0.3)y:0.1,(e:0.2,f:0.1)z:0.1);"


@pytest.fixture(scope="module")
def six():
    return empar.simulate(SIX, "GMM", 2000, seed=3)[0]


def ladder(n):
    return "(" * (n - 1) + "t0:0.05" + "".join(f",t{i}:0.05):0.01" for i in range(1, n)) + ";"


@pytest.mark.parametrize("rates", ["uniform", "invariant+gamma"])
def test_the_dataset_agrees_with_itself(six, rates):
    result = empar.fit(SIX, six, "GMM", rates=rates, starts=2)
    tree, process = process_of(result)
    codes = read_alignment({name: six[name] for name in tree.taxa}).codes
    assert_allclose(result["site_log_likelihood"], reference.pruning(tree, codes, process), 1e-6)
    assert_allclose(result["site_log_likelihood"].sum(), result["log_likelihood"])
    assert_allclose(result["aic"], 2 * result.sizes["parameter"] - 2 * result["log_likelihood"])
    share = 1 - process.invariant_proportion
    assert_allclose(result["branch_length"], -share / 4 * np.log(np.linalg.det(process.matrices)))
    matrices = result["transition_matrix" if rates == "uniform" else "rate_matrix"]
    assert result["estimate"].sel(parameter="d:G>C") == matrices.loc["d", "G", "C"]
    assert_allclose(result["observed_composition"].loc["c", "T"], six["c"].count("T") / 2000)
    assert_allclose(
        result["node_composition"].sel(node=tree.taxa), result["observed_composition"], atol=0.01
    )
    assert_array_equal(np.isnan(result["standard_error"]), result["at_boundary"])
    assert all(variable.attrs["long_name"] for variable in result.variables.values())


@pytest.mark.parametrize("rates", ["uniform", "gamma", "invariant"])
def test_length_errors_follow_the_delta_method(rates):
    alignment, _ = empar.simulate(SIX, "SSM", 5000, gamma_shape=1.0, invariant_proportion=0.2)
    result = empar.fit(SIX, alignment, "SSM", rates=rates, starts=1)
    process = process_of(result)[1]

    def lengths(step):
        moved = reference.moved(process, step)
        logs = (
            np.trace(moved.generators, axis1=1, axis2=2)
            if rates == "gamma"
            else np.log(np.linalg.det(moved.matrices))
        )
        return -(1 - moved.invariant_proportion) * logs / 4

    slopes = (
        np.array([lengths(s) - lengths(-s) for s in 1e-6 * np.eye(len(process.estimates))]) / 2e-6
    )
    variances = np.diag(slopes.T @ result["covariance"].fillna(0).values @ slopes)
    assert_allclose(result["branch_length_se"], np.sqrt(variances), rtol=1e-5)


def test_combined_variance_is_the_papers(six):
    result = empar.fit(SIX, six, "K81")
    own = (result["parameter_edge"] == "d").values
    block = np.linalg.inv(result["covariance"].values)[np.ix_(own, own)]
    values = result["estimate"].values[own]
    expected = np.mean(np.diag(np.linalg.inv(block)) + (values - values.mean()) ** 2)
    assert_allclose(result["combined_variance"].sel(edge="d"), expected)


@pytest.mark.parametrize(
    ("taxa", "sites", "keys"),
    [
        (30, 1500, {"bootstrap": 20}),
        (12, 200000, {"starts": 2}),
        (20, 1000, {"rates": "gamma", "starts": 3}),
    ],
)
def test_threads_change_no_number(taxa, sites, keys):
    tree = ladder(taxa).replace("0.05", "0.25")
    alignment, _ = empar.simulate(tree, "SSM", sites)
    one, two = (empar.fit(tree, alignment, "SSM", threads=n, **keys) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def test_the_exported_spec_runs_to_the_same_numbers(locus, tmp_path):
    first = empar.fit(
        *locus,
        "ssm",
        seed=7,
        starts=3,
        tolerance=1e-9,
        sites="2-.\\2",
        outgroup="Ant",
        output=tmp_path / "a.nc",
    )
    empar.export(first, "spec", tmp_path / "again.yaml")
    xr.testing.assert_equal(empar.run(tmp_path / "again.yaml"), first)
    assert "output" not in (tmp_path / "again.yaml").read_text()
    assert not empar.fit(*locus, "ssm", seed=8, starts=3)["trace"].equals(
        empar.fit(*locus, "ssm", seed=7, starts=3)["trace"]
    )


@pytest.mark.slow
def test_a_ladder_of_3000_taxa():
    alignment, truth = empar.simulate(ladder(3000), "K80", 300)
    result = empar.fit(ladder(3000), alignment, "K80", starts=1, tolerance=1e-2)
    assert result["converged"] and result["site_log_likelihood"].max() < -500
    assert_allclose(result["tree_length"], truth["tree_length"], rtol=0.03)
    assert "covariance" not in result and result.covariance_method == "neighbours"
    assert result["substitutions_se"].notnull().mean() > 0.9
    assert empar.export(result, "newick").count("(") == 2998


def test_an_unconverged_fit_is_written_and_flagged(locus, tmp_path):
    with pytest.warns(empar.EmparWarning, match="did not converge"):
        empar.fit(*locus, "GMM", max_iterations=2, output=tmp_path / "a.nc")
    result = empar.load(tmp_path / "a.nc")
    assert not result["converged"] and (result["start_iterations"] == 2).all()


@pytest.mark.parametrize("model", ["JC69", "GMM"])
def test_a_sequence_with_no_data_gets_no_false_precision(six, model):
    result = empar.fit(SIX, six | {"a": "-" * 2000}, model, bootstrap=20)
    assert result["edge"][result["identified"] == 0].values.tolist() == ["x", "a", "b"]
    assert np.isnan(result["branch_length"].sel(edge="a"))
    for name in ("branch_length_se", "branch_length_lower"):
        assert_array_equal(np.isnan(result[name]), result["identified"] == 0)
    assert (
        "No data in 1 sequence: 'a'" in result.warnings and "Edge 'a': no column" in result.warnings
    )
    assert "a," in empar.export(result, "newick")
    pruned = empar.fit(SIX, {k: v for k, v in six.items() if k != "a"}, model, prune=True)
    assert_allclose(result["log_likelihood"], pruned["log_likelihood"], atol=1e-3)
    assert_allclose(*(each["branch_length_se"].sel(edge="d") for each in (result, pruned)), 1e-2)


@pytest.mark.parametrize("covariance", ["observed", "none"])
def test_taxa_that_never_meet_are_not_separable(six, covariance):
    gaps = "-" * 1000
    alignment = {"a": six["a"][:1000] + gaps, "b": gaps + six["b"][1000:], "c": six["c"]}
    result = empar.fit("(a,b,c);", alignment, "GMM", covariance=covariance, bootstrap=20)
    assert result["informed"].all() and not result["identified"].any()
    assert (
        np.isnan(result["branch_length_se"]).all() and np.isnan(result["branch_length_lower"]).all()
    )


def test_a_flat_direction_is_found_from_the_information():
    """Under JC69*, three taxa have four degrees of freedom; this fit has five parameters."""
    tree = "(a:0.1,b:0.2,c:0.15);"
    alignment, _ = empar.simulate(tree, "JC69", 4000, 1, gamma_shape=0.5, invariant_proportion=0.2)
    result = empar.fit(tree, alignment, "JC69", rates="invariant+gamma", bootstrap=20)
    assert "do not identify 'gamma_shape', 'invariant_proportion'" in result.warnings
    assert (
        np.isnan(result["standard_error"][-2:]).all()
        and np.isnan(result["bootstrap_lower"][-2:]).all()
    )


@pytest.mark.parametrize("shape", [0.02, 1e6])
def test_the_shape_can_leave_either_end_of_its_range(shape):
    alignment, _ = empar.simulate(SIX, "JC69", 5000, gamma_shape=1.0)
    start = empar.simulate(SIX, "JC69", 1, gamma_shape=shape)[1]
    result = empar.fit(SIX, alignment, "JC69", rates="gamma", initial=start, starts=1)
    assert_allclose(result["gamma_shape"], 1, atol=0.15)


@pytest.mark.parametrize("model", ["JC69", "K81", "SSM", "GMM"])
@pytest.mark.parametrize("rates", ["uniform", "invariant+gamma"])
@pytest.mark.parametrize(
    "rows", [["A"] * 4, ["ACGT"] * 4, list("ACGT"), ["AAAA", "CCCC", "AAAC", "NRY-"]]
)
def test_degenerate_data_give_a_result(rows, model, rates):
    result = empar.fit(
        "((a,b),c,d);", dict(zip("abcd", rows, strict=True)), model, rates=rates, starts=2
    )
    assert np.isfinite(result["log_likelihood"]) and not result["interval_reliable"].any()
    assert_allclose(result["transition_matrix"].sum("child_state"), 1)


def test_a_negative_determinant_is_named(six):
    swapped = six | {"d": six["d"].translate(str.maketrans("AC", "CA"))}
    result = empar.fit(SIX, swapped, "GMM")
    assert result["determinant"].sel(edge="d") < 0 and np.isnan(
        result["branch_length"].sel(edge="d")
    )
    assert "Edge 'd': the determinant is not positive" in result.warnings
    assert result["edge"][result["diagonal_largest"] == 0].values.tolist() == ["d"]


@pytest.mark.parametrize(
    ("outgroup", "root"),
    [("d", "y"), (["e", "f"], "root"), (list("abcd"), "z"), (list("abcde"), "z")],
)
def test_an_outgroup_moves_the_root_but_not_the_likelihood(six, outgroup, root):
    plain, rooted = empar.fit(SIX, six, "GMM"), empar.fit(SIX, six, "GMM", outgroup=outgroup)
    assert rooted["node"][0] == root
    assert_allclose(rooted["log_likelihood"], plain["log_likelihood"], atol=1e-4)
    assert_allclose(*(np.sort(each["paralinear_length"]) for each in (plain, rooted)), atol=1e-4)


def test_under_gamma_the_order_of_a_rooted_trees_halves_does_not_matter(six):
    trees = ["(((a,b),(c,d)),(e,f));", "((e,f),((a,b),(c,d)));"]
    assert_allclose(
        *(empar.fit(t, six, "GMM", rates="gamma", starts=2)["log_likelihood"] for t in trees),
        atol=1e-3,
    )


def test_sites_and_gaps_choose_columns(six):
    gappy = six | {"b": "NR" + six["b"][2:]}
    result = empar.fit(SIX, gappy, "K80", sites="1-4, 3-.\\3", gaps="drop")
    kept = sorted({4, *range(3, 2001, 3)})
    assert result["site"].values.tolist() == kept
    cut = {name: "".join(row[i - 1] for i in kept) for name, row in six.items()}
    assert result["log_likelihood"] == empar.fit(SIX, cut, "K80")["log_likelihood"]


@pytest.mark.parametrize("kind", ["dataset", "nc", "dat", "rerooted"])
def test_initial_starts_at_the_earlier_fit(locus, result, kind, tmp_path):
    empar.save(result, tmp_path / "nc")
    empar.export(result, "dat", tmp_path / "dat")
    initial = tmp_path / kind if kind in ("nc", "dat") else result
    again = empar.fit(
        *locus, "GMM", initial=initial, starts=1, outgroup="Bee" if kind == "rerooted" else None
    )
    assert_allclose(again["trace"][0, 0], result["log_likelihood"], atol=0.01)


@pytest.mark.parametrize("first", ["uniform", "invariant+gamma"])
@pytest.mark.parametrize("second", ["uniform", "invariant", "gamma"])
def test_initial_may_have_another_model_and_tree(six, first, second):
    earlier = empar.fit("((a,c),(b,d),(e,f));", six, "K80", rates=first, starts=1)
    result = empar.fit(SIX, six, "SSM", rates=second, initial=earlier, starts=1)
    assert "`initial` has no match for 2 edges" in result.warnings
    assert_allclose(
        result["log_likelihood"],
        empar.fit(SIX, six, "SSM", rates=second, starts=1)["log_likelihood"],
        atol=0.01,
    )


def test_provenance_has_checksums_and_no_user(result, locus):
    record = json.loads(result.attrs["provenance"])
    assert record["checksums"]["alignment"] == hashlib.sha256(locus[1].read_bytes()).hexdigest()
    assert set(record) == {"versions", "created", "checksums", "input_files", "seconds"}
    assert f"{Path.home()}/" not in result.attrs["spec"] + result.attrs["provenance"]


def test_checksums_are_the_same_from_spare_threads(locus):
    one, two = (
        json.loads(empar.fit(*locus, "JC69", threads=n).provenance)["checksums"] for n in (1, 2)
    )
    assert one == two and list(two) == ["tree", "alignment", "data"]
