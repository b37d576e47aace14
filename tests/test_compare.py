import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cases import MODELS
from numpy.testing import assert_allclose
from scipy import stats

import empar_cfg as empar
from empar_cfg.stats.topology_tests import topology_tests

EXAMPLES = Path(__file__).parents[1] / "examples"
TREES = ["((a,b),(c,d),e);", "((a,c),(b,d),e);"]
SHORT = "((a:0.2,b:0.25):0.04,(c:0.25,d:0.2):0.04,e:0.2);"


def assert_near(found, expected, replicates, bias=0.0):
    """`found` maps tests to p-values. Allows 4.5 Monte Carlo standard errors, and `bias`."""
    for name, value in found.items():
        # AU extrapolates from ten scales, which doubles a plain proportion's error.
        error = np.sqrt(expected * (1 - expected) / replicates) * (2 if name == "p_au" else 1)
        assert abs(value - expected) < 4.5 * error + bias, name


def test_models_are_ranked_and_tested(locus):
    fits = {model: empar.fit(*locus, model) for model in MODELS}
    fits["K80+G"] = empar.fit(*locus, "K80", rates="gamma")
    table = empar.compare(fits).set_index("name")
    assert table["aic"].is_monotonic_increasing and table.index[0] == "SSM"
    odds = np.exp(-(table["bic"] - table["bic"].min()) / 2)
    assert_allclose(table["bic_weight"], odds / odds.sum())
    against = {"JC69": "", "K80": "JC69", "K81": "K80", "SSM": "K81", "GMM": "SSM", "K80+G": "K80"}
    assert table["lrt_against"].to_dict() == against
    statistic = 2 * (fits["K81"]["log_likelihood"] - fits["K80"]["log_likelihood"])
    assert_allclose(table["lrt_p_value"]["K81"], stats.chi2.sf(statistic, 7))
    assert table["lrt_doubtful"][["K80", "K80+G"]].tolist() == ["", "boundary"]
    assert table["p_au"].isna().all()


@pytest.mark.parametrize(("rates", "doubtful"), [("uniform", False), ("gamma", True)])
def test_another_root_breaks_nesting_only_under_gamma(locus, rates, doubtful):
    def doubts(outgroup):
        keys = {"rates": rates, "starts": 1, "covariance": "none"}
        small = empar.fit(*locus, "SSM", outgroup="Ant", **keys)
        table = empar.compare([small, empar.fit(*locus, "GMM", outgroup=outgroup, **keys)])
        return " ".join(table["lrt_doubtful"])

    assert ("other-root" in doubts("Eel")) == doubtful
    assert "other-root" not in doubts("Bee")


def test_drift_is_tested_within_one_kind_of_rates(locus):
    fits = {
        f"{model} {rates}": empar.fit(*locus, model, rates=rates, starts=1, covariance="none")
        for model in ("K80", "SSM")
        for rates in ("uniform", "gamma")
    }
    against = empar.compare(fits).set_index("name")["lrt_against"]
    assert against[["SSM gamma", "K80 gamma"]].tolist() == ["K80 gamma", "K80 uniform"]


@pytest.mark.parametrize(("n_patterns", "n_sites"), [(20, 1000), (1000, 1000), (2000, 205_000)])
def test_resampling_has_the_right_spread(n_patterns, n_sites):
    half = np.random.default_rng(0).normal(size=n_patterns // 2)
    gaps = np.sort(np.resize([half, -half], n_sites))
    gaps += gaps.std() / np.sqrt(n_sites) - gaps.mean()  # the sum is one standard error
    found = topology_tests(np.array([gaps, 0 * gaps]) - 5, 10000, 0)
    binning = 4.5 * stats.norm.pdf(1) / np.sqrt(2 * 10000) * (n_sites > 10000)
    assert_near({name: p[1] for name, p in found.items()}, stats.norm.sf(1), 10000, binning)


def test_a_few_telling_sites_among_many_keep_their_exact_distribution():
    gaps = np.zeros(100_000)
    gaps[:3] = 5  # KH counts the resamples that draw these twice as often, or more
    found = topology_tests(np.array([gaps, 0 * gaps]), 2000, 0)
    assert_near({"p_kh": found["p_kh"][1]}, stats.poisson.sf(5, 3), 2000, bias=0.01)


@pytest.mark.parametrize("n_sites", [500, 50_000])
def test_last_digits_do_not_steer_the_resampling(n_sites):
    random = np.random.default_rng(0)
    logs = np.resize([[-3, -3], [-4, -4.1], [-4, -3.9], [-6, -6.01], [-6, -5.99]], (n_sites, 2)).T
    one, other = (
        topology_tests(logs * (1 + 1e-15 * random.normal(size=logs.shape)), 1000, 0)
        for _ in range(2)
    )
    for name in one:
        assert_allclose(one[name], other[name], atol=1e-9)


def test_different_data_are_refused(locus, result):
    with pytest.raises(empar.InputError, match="fitted to different data"):
        empar.compare([result, empar.fit(*locus, "GMM", sites="1-599")])
    with pytest.raises(empar.InputError, match="not a fit"):
        empar.compare([result, empar.simulate(result)[1]])


def test_the_tutorials_story():
    for model in ("JC69", "K81", "SSM", "GMM"):
        fits = {
            t: empar.fit(EXAMPLES / f"{t}.nwk", EXAMPLES / "drift.fasta", model)
            for t in ("true", "attraction")
        }
        table = empar.compare(fits, replicates=1000)
        assert table["name"][0] == ("true" if model in ("SSM", "GMM") else "attraction")
        assert table["p_au"][1] < 0.01


@pytest.fixture(scope="module")
def close_call():
    """Data that support both trees alike, with a few more sites for the first."""
    one = empar.simulate(SHORT, "JC69", 1000, seed=1)[0]
    swapped = one | {"b": one["c"], "c": one["b"]}
    extra = dict(zip("abcde", ["AAA", "AAA", "CCC", "CCC", "CCC"], strict=True))
    return {name: one[name] + swapped[name] + extra[name] for name in one}


def test_tests_of_two_trees_match_the_normal_approximation(close_call):
    fits = [empar.fit(tree, close_call, "JC69") for tree in TREES]
    gaps = (fits[0]["site_log_likelihood"] - fits[1]["site_log_likelihood"]).values
    expected = stats.norm.sf(abs(gaps.sum()) / gaps.std() / np.sqrt(len(gaps)))
    assert 0.05 < expected < 0.49
    worse = empar.compare(fits, replicates=20000).iloc[1]
    skew = abs(stats.skew(gaps)) / np.sqrt(len(gaps))  # bounds the approximation's own error
    assert_near(worse[["rell", "p_kh", "p_sh", "p_au"]], expected, 20000, skew / 6)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="IQ-TREE is not installed")
def test_tests_of_trees_match_iqtree(close_call, tmp_path):
    (tmp_path / "a").write_text("".join(f">{name}\n{row}\n" for name, row in close_call.items()))
    (tmp_path / "t").write_text("\n".join(TREES))
    command = "iqtree2 -s a -z t -m JC -n 0 -zb 20000 -au -nt 1 -seed 1 -quiet"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    rows = re.findall(r"(?m)^ +[12] +(-\d.*[+-]) *$", (tmp_path / "a.iqtree").read_text())
    theirs = np.array([[float(word) for word in row.split() if word not in "+-"] for row in rows])
    fits = [empar.fit(tree, close_call, "JC69") for tree in TREES]
    ours = empar.compare(fits, replicates=20000).sort_values("tree")
    assert_allclose(ours["log_likelihood"], theirs[:, 0], atol=0.01)
    worse = theirs[:, 0].argmin()
    for name, column in {"p_kh": 3, "p_sh": 4, "p_au": 6}.items():
        # Both sides have Monte Carlo error, which is as if there were half the replicates.
        assert_near({name: ours[name].iloc[worse]}, theirs[worse, column], 10000)
