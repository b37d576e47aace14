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
SHORT = "((a:0.2,b:0.3):0.005,(c:0.25,d:0.2):0.005,e:0.2);"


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


@pytest.mark.parametrize("n_patterns", [20, 2000])
def test_resampling_has_the_right_spread(n_patterns):
    gaps = np.resize(np.random.default_rng(0).normal(size=n_patterns), 4000)
    gaps += gaps.std() / np.sqrt(len(gaps)) - gaps.mean()  # the sum is one standard error
    for name, values in topology_tests(np.array([gaps, 0 * gaps]), 10000, 0).items():
        assert_allclose(values[1], stats.norm.sf(1), atol=0.03, err_msg=name)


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


def test_tests_of_two_trees_match_the_normal_approximation():
    alignment, _ = empar.simulate(SHORT, "JC69", 3000, seed=1)
    fits = [empar.fit(tree, alignment, "JC69") for tree in TREES]
    gaps = (fits[0]["site_log_likelihood"] - fits[1]["site_log_likelihood"]).values
    expected = stats.norm.sf(abs(gaps.sum()) / gaps.std() / np.sqrt(len(gaps)))
    assert 0.05 < expected < 0.45
    worse = empar.compare(fits).iloc[1]
    assert_allclose(worse[["rell", "p_kh", "p_sh", "p_au"]].astype(float), expected, atol=0.025)


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="IQ-TREE is not installed")
def test_tests_of_trees_match_iqtree(tmp_path):
    alignment, _ = empar.simulate(SHORT, "JC69", 3000, seed=1, output=tmp_path / "a")
    (tmp_path / "t").write_text("\n".join(TREES))
    command = "iqtree2 -s a -z t -m JC -n 0 -zb 20000 -au -nt 1 -seed 1 -quiet"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    rows = re.findall(r"(?m)^ +[12] +(-\d.*[+-]) *$", (tmp_path / "a.iqtree").read_text())
    theirs = np.array([[float(word) for word in row.split() if word not in "+-"] for row in rows])
    fits = [empar.fit(tree, alignment, "JC69") for tree in TREES]
    ours = empar.compare(fits, replicates=20000).sort_values("tree")
    assert_allclose(ours["log_likelihood"], theirs[:, 0], atol=0.01)
    assert_allclose(ours[["p_kh", "p_sh", "p_au"]], theirs[:, [3, 4, 6]], atol=0.014)  # 3 SE
