"""Every kind of lineages, with and without partitions, through the whole pipeline."""

from functools import cache

import numpy as np
import pytest
import simulator as sim
import xarray as xr
from numpy.testing import assert_allclose
from reference import stored_pruning
from scipy.stats import chi2

import empar_cfg as empar

SOURCE = sim.Tree(
    {"a": "root", "b": "root", "m": "root", "c": "m", "n": "m", "d": "n", "e": "n"},
    {"a": 0.2, "b": 0.15, "m": 0.1, "c": 0.3, "n": 0.2, "d": 0.25, "e": 0.2},
)
TREE, ROOTED = SOURCE.newick(), "((a,b)k,(c,(d,e)n)m)root;"
DRIFT = sim.Process(0.4, sim.inherited(SOURCE, {"n": 0.8}), sim.gamma(1.0))
ROWS = sim.simulate(SOURCE, 900, 0, DRIFT).alignment
ROWS["b"] = "--R" + ROWS["b"][3:]
KINDS = {
    "GTR": {"model": "GTR", "rates": "invariant+gamma"},
    "shared": {"model": "SSM", "lineages": "shared", "rates": "gamma", "class_composition": True},
    "pooled": {"lineages": "pooled", "rates": "gamma"},
    "grouped": {"model": "SSM", "lineages": "grouped", "groups": {"hot": [["d", "e"]]}},
    "shifts": {"lineages": "shifts", "rates": "invariant"},
    "free": {"model": "K81", "rates": "gamma"},
}
QUICK = {"model": "GMM", "starts": 1, "tolerance": 0.01}
HALVES = {"odd": "1-900\\2", "even": "2-900\\2"}
EXTRAS = {"cross_validation": 2, "adequacy": 19, "ancestral": True, "bootstrap": 20}
every_kind = pytest.mark.parametrize("kind", KINDS)
both_layouts = pytest.mark.parametrize("parted", [False, True], ids=["whole", "parted"])


def fit(kind, rows=ROWS, tree=TREE, **keys):
    return empar.fit(tree, rows, **QUICK | {"threads": 1} | KINDS[kind] | keys)


@cache
def full(kind, parted):
    return fit(kind, partitions=HALVES if parted else None, **EXTRAS)


@every_kind
@both_layouts
def test_plain_pruning_gives_the_stored_likelihood(kind, parted):
    result = full(kind, parted)
    some = result.isel(site=slice(40))
    assert_allclose(stored_pruning(some, ROWS), some["site_log_likelihood"], rtol=1e-9)
    assert_allclose(result["site_log_likelihood"].sum(), result["log_likelihood"], rtol=1e-12)
    counted = result.get("effective_parameters", result["n_parameters"])
    assert_allclose(result["aic"], 2 * counted - 2 * result["log_likelihood"])


@every_kind
@both_layouts
def test_resampling_and_ancestors_agree_with_the_fit(kind, parted):
    result = full(kind, parted)
    optimism = result["log_likelihood"] - result["held_out_log_likelihood"].sum()
    assert 0 < optimism < 4 * result["n_parameters"]
    width = result["substitutions_upper"] - result["substitutions_lower"]
    assert 2 < (width / result["substitutions_se"]).median() < 10
    assert_allclose(result["ancestral_posterior"].sum("state"), 1, atol=1e-5)
    if kind not in ("GTR", "free"):
        gc = result["ancestral_posterior"].sel(state=["C", "G"]).sum("state").mean("site")
        assert_allclose(gc, result["gc_content"].sel(node=gc["inner_node"]), atol=0.04)
    if kind in ("GTR", "free", "grouped", "shifts"):
        assert (result["adequacy_p_value"] <= 0.05) == (kind in ("GTR", "free"))


@every_kind
@both_layouts
def test_a_saved_result_simulates_its_own_process(kind, parted, tmp_path):
    empar.save(result := full(kind, parted), tmp_path / "fit.nc")
    xr.testing.assert_identical(empar.load(tmp_path / "fit.nc"), result)
    rows, _ = empar.simulate(tmp_path / "fit.nc", length=20000, parameters=tmp_path / "truth.nc")
    gc = [(row.count("C") + row.count("G")) / 20000 for row in rows.values()]
    assert_allclose(gc, result["gc_content"].sel(node=list(rows)), atol=0.016)
    truth = empar.load(tmp_path / "truth.nc")
    assert_allclose(truth["substitutions"], result["substitutions"])
    assert empar.simulate(truth, length=20000)[0] == rows


@every_kind
def test_one_partition_is_none(kind):
    whole, one = full(kind, False), fit(kind, partitions={"all": "1-900"})
    for name in ("log_likelihood", "n_parameters", "substitutions", "gc_content_se"):
        assert_allclose(one[name], whole[name], rtol=1e-9)


@pytest.mark.parametrize(("kind", "parts"), [("grouped", HALVES), ("pooled", None)])
def test_threads_change_nothing(kind, parts, monkeypatch):
    for module in ("core.fitting.objective", "core.likelihood.evaluation"):
        monkeypatch.setattr(f"empar_cfg.{module}.MESSAGES_FOR_THREADS", 0)
    xr.testing.assert_equal(
        fit(kind, partitions=parts, threads=3, **EXTRAS), full(kind, bool(parts))
    )


@every_kind
def test_barren_partitions_leave_the_fit_whole(kind):
    """One is constant, one lacks two taxa, one is a single column, and one is all gaps."""
    lacking = {taxon: "-" * 100 if taxon in "ad" else row[800:] for taxon, row in ROWS.items()}
    rows = {t: row[:799] + "AACGT" * 4 + lacking[t] + row[799] + "-" * 5 for t, row in ROWS.items()}
    parts = {"main": "1-799", "still": "800-819", "few": "820-919", "one": "920", "gaps": "921-925"}
    result, main = fit(kind, rows, partitions=parts), fit(kind, sites="1-799")
    assert result["converged"] and result["partition_rate"].sel(partition="still") < 0.3
    own = result["partition_substitutions"].sel(partition="main")
    assert (abs(own - main["substitutions"]) < main["substitutions_se"]).all()
    for name in ("substitutions", "gc_content"):
        assert (abs(result[name] - main[name]) < 0.02 + 2 * result[f"{name}_se"]).all()
    assert (result["substitutions_se"] < 1).all() and (result["gc_content_se"] < 0.05).all()


@every_kind
def test_constant_sites_count_as_columns(kind):
    counts = {"A": 60, "C": 0, "G": 25, "T": 40}
    padded = {t: row + "".join(b * n for b, n in counts.items()) for t, row in ROWS.items()}
    extras = {"cross_validation": 2, "adequacy": 5} if kind == "GTR" else {}
    short = fit(kind, constant_sites=[*counts.values()], tolerance=1e-4, **extras)
    whole = fit(kind, padded, tolerance=1e-4)
    assert_allclose(short["log_likelihood"], whole["log_likelihood"], atol=0.05)
    for name in ("substitutions", "substitutions_se", "bic"):
        assert_allclose(short[name], whole[name], rtol=0.03)


def test_auto_holds_what_is_given_and_chooses_in_each_fold():
    keys = {"rates": "uniform", "partitions": HALVES, "cross_validation": 2, "covariance": "none"}
    result = empar.fit(TREE, ROWS, threads=1, **keys)
    assert all("uniform" in label for label in result["candidate"].values)
    assert result.attrs["lineages"] in ("pooled", "shifts")
    assert_allclose(stored_pruning(result.isel(site=[0]), ROWS), result["site_log_likelihood"][:1])
    ranked = empar.compare([fit("GTR", **keys), result])
    assert ranked["log_likelihood"].iloc[0] == result["log_likelihood"]


def test_a_fold_is_fitted_without_its_columns():
    """Changing one column leaves its own fold's other columns predicted as they were."""
    changed = {
        t: row[:9] + base + row[10:] for (t, row), base in zip(ROWS.items(), "ACGTA", strict=True)
    }
    keys = {"rates": "uniform", "tolerance": 1e-9, "cross_validation": 3}
    before, after = (
        fit("GTR", rows, **keys)["held_out_log_likelihood"] for rows in (ROWS, changed)
    )
    assert 0.27 < (abs(before - after) < 2e-5).mean() < 0.4


def test_compare_ranks_by_prediction_and_tests_only_nested_models():
    results = {kind: full(kind, False) for kind in ("GTR", "pooled", "shifts", "shared")}
    table = empar.compare(results | {"parted": full("GTR", True)}).set_index("name")
    assert table["held_out"].is_monotonic_decreasing and table.index[0] in ("pooled", "shifts")
    gaps = np.subtract(
        *(results[k]["held_out_log_likelihood"].values for k in (table.index[0], "GTR"))
    )
    found = table.loc["GTR", ["delta_held_out", "delta_held_out_se"]].tolist()
    assert_allclose(found, [gaps.sum(), gaps.std() * np.sqrt(900)])
    assert table["lrt_against"].to_dict() == dict.fromkeys(results, "") | {"parted": "GTR"}
    with pytest.raises(empar.InputError, match="held out different columns"):
        empar.compare([results["GTR"], fit("GTR", cross_validation=2, seed=1)])


def test_a_grouped_fit_is_tested_against_the_shared():
    grouped, shared = full("grouped", False), fit("grouped", lineages="shared", groups=None)
    statistic = 2 * (grouped["log_likelihood"] - shared["log_likelihood"])
    assert grouped["group_df"] == 5  # SSM has six rates, and the lengths take up one
    assert_allclose(grouped["group_p_value"], chi2.sf(statistic, 5), rtol=0.01)


def test_pooling_runs_from_shared_to_free():
    tight, loose = (fit("pooled", rates="uniform", pooling=[s, s]) for s in (1e-3, 100))
    for result, lineages, within in [(tight, "shared", 0.1), (loose, "free", 2)]:
        limit = fit("pooled", rates="uniform", lineages=lineages)
        assert_allclose(result["log_likelihood"], limit["log_likelihood"], atol=within)
        assert result["effective_parameters"] < limit["n_parameters"] + 0.1


@pytest.mark.parametrize("kind", ["GTR", "pooled", "grouped", "shifts"])
def test_a_root_is_kept_where_composition_can_drift(kind):
    result = fit(kind, tree=ROOTED)
    assert result.sizes["edge"] == (7 if kind == "GTR" else 8)
    assert result["log_likelihood"] > full(kind, False)["log_likelihood"] - 2


def test_gtr_is_simulated_from_a_tree():
    rows, truth = empar.simulate(TREE, "GTR", 20000, gamma_shape=0.7)
    assert_allclose(truth["branch_length"], [SOURCE.length[e] for e in truth["edge"].values])
    result = fit("GTR", rows, rates="gamma")
    assert (abs(result["estimate"] - truth["estimate"]) < 4.5 * result["standard_error"]).all()


@every_kind
def test_a_batch_fits_as_one_run_does(kind, tmp_path):
    (tmp_path / "locus.fasta").write_text("".join(f">{t}\n{row}\n" for t, row in ROWS.items()))
    spec = {"tree": TREE, "alignment": str(tmp_path / "*.fasta"), "partitions": HALVES}
    table = empar.batch(spec | QUICK | KINDS[kind], tmp_path / "out", jobs=1)
    assert_allclose(table["log_likelihood"], [full(kind, True)["log_likelihood"]])
