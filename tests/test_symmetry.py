"""The matched-pairs tests: against plain counting, IQ-TREE's values, and simulation."""

import json
import shlex
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import simulator as sim
from scipy.stats import chi2, kstest

import empar_cfg as empar
from empar_cfg.core.alphabet import PROTEIN
from empar_cfg.stats import symmetry as stats

ROOT = Path(__file__).parents[1]
P_COLUMNS = ["p_symmetry", "p_marginal", "p_internal"]


def plain_tests(a, b):
    """Stuart's test here leaves out A, where the package leaves out T."""
    n = np.array([[np.sum((a == i) & (b == j)) for j in (1, 2, 4, 8)] for i in (1, 2, 4, 8)])
    cells = [(n[i, j], n[j, i]) for i, j in combinations(range(4), 2) if n[i, j] + n[j, i]]
    bowker = sum((x - y) ** 2 / (x + y) for x, y in cells)
    d, v = (n.sum(1) - n.sum(0))[1:], (np.diag(n.sum(1) + n.sum(0)) - n - n.T)[1:, 1:]
    stuart = d @ np.linalg.inv(v) @ d
    p_values = chi2.sf([bowker, stuart, bowker - stuart], [len(cells), 3, len(cells) - 3])
    return Fraction(int(n.sum() - n.trace()), int(n.sum())), p_values


def test_tiles_agree_with_plain_counting(monkeypatch):
    monkeypatch.setattr(stats, "_TILE_ROWS", 16)
    monkeypatch.setattr(stats, "_TILE_SITES", 70)
    codes = np.random.default_rng(0).choice(np.uint8([1, 1, 2, 4, 8, 5, 15]), (9, 300))
    codes = np.vstack([codes, codes])  # so that the most divergent pair is tied
    pairs = [pair for pair in combinations(range(18), 2) if pair[1] != pair[0] + 9]
    shares, p_values = zip(*(plain_tests(*codes[list(pair)]) for pair in pairs), strict=True)
    found = stats.all_pair_tests(codes)
    assert found.pair[found.differences > 0].tolist() == list(map(list, pairs))
    assert found.p_value[found.differences > 0] == pytest.approx(np.array(p_values))
    best, one = shares.index(max(shares)), stats.symmetry_tests(codes)
    assert one.pair == pairs[best]
    assert [one.p_symmetry, one.p_marginal, one.p_internal] == pytest.approx(p_values[best])


@pytest.mark.parametrize("pieces", [[PROTEIN.states], ["ARNDCQ", "ILKMF", "W"]])
def test_proteins_agree_with_the_generalised_inverse(pieces):
    random, first, second = np.random.default_rng(0), [], []
    for letters in pieces:
        first += list(random.choice(list(letters), 500))
        second += list(random.choice(list(letters + letters[0]), 500))
    n = pd.crosstab(first, second).to_numpy()
    d, v = n.sum(1) - n.sum(0), np.diag(n.sum(1) + n.sum(0)) - n - n.T
    cells = [(n[i, j], n[j, i]) for i, j in combinations(range(len(n)), 2) if n[i, j] + n[j, i]]
    bowker, stuart = sum((x - y) ** 2 / (x + y) for x, y in cells), d @ np.linalg.pinv(v) @ d
    rank = len(n) - len(pieces)
    expected = chi2.sf([bowker, stuart, bowker - stuart], [len(cells), rank, len(cells) - rank])
    found = empar.symmetry({"x": "".join(first), "y": "".join(second)})
    assert found[P_COLUMNS].to_numpy()[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("first", "second", "n_tests", "reason"),
    [
        ("AC--", "-RGT", 0, "no column has a base in both"),
        ("ACGT", "ACGT", 0, "do not differ"),
        ("AAAC", "GGGT", 1, "do not link all four bases"),
        ("AACG", "CCGT", 2, "no degree of freedom"),
        ("AACGT", "CCGTA", 3, ""),
    ],
)
def test_a_missing_p_value_has_a_reason(first, second, n_tests, reason, cli, tmp_path):
    row = empar.symmetry({"x": first, "y": second}).iloc[0]
    assert row[P_COLUMNS].notna().tolist() == [i < n_tests for i in range(3)]
    assert reason in row["note"] and bool(row["note"]) == bool(reason)
    (tmp_path / "a").write_text(f">x\n{first}\n>y\n{second}\n")
    status, out, _ = cli("symmetry", "a", "--pairs", "pairs.tsv")
    assert status == 0 and reason in out and "nan" not in out
    assert ("Nothing could be tested" in out) == (n_tests == 0)


def test_holms_correction():
    found = stats.holm(np.array([0.04, np.nan, 0.01, 0.011, 0.9]))
    assert found == pytest.approx([0.08, np.nan, 0.04, 0.04, 0.9], nan_ok=True)


def test_p_values_are_uniform_without_drift():
    """Sites are independent, so the blocks of one long alignment are replicates."""
    process = sim.Process(0.4, classes=sim.SLOW_RICH_FAST_POOR, exchange=sim.GTR)
    data = sim.simulate(sim.random_tree(8, 0), 400 * 1000, 0, process)
    blocks = {f"b{i}": f"{1000 * i + 1}-{1000 * i + 1000}" for i in range(400)}
    table = empar.symmetry(data.alignment, blocks)[1:]
    for column in P_COLUMNS:
        assert kstest(table[column], "uniform").pvalue > 1e-4


def test_the_command_finds_drift_in_third_positions_alone(cli, tmp_path):
    tree = sim.random_tree(6, 0)
    third = sim.Process(0.5, {"t1": 0.9}, rate=4)
    tree.length["t1"] = 0.5
    data = sim.simulate(tree, 6000, 0, [sim.Process(), sim.Process(0.3), third])
    (tmp_path / "my genes").write_text("".join(f">{n}\n{s}\n" for n, s in data.alignment.items()))
    status, out, _ = cli("symmetry", "my genes", "--partitions", "codon", "-o", "t", "--pairs", "p")
    assert status == 0 and "it has drifted" in out
    assert out.endswith("  empar search 'my genes' --partitions codon\n")
    table, pairs = (pd.read_csv(name, sep="\t").set_index("name") for name in "tp")
    assert list(table.index) == ["all", "codon1", "codon2", "codon3"]
    assert list(table["p_marginal"] < 1e-4) == [True, False, False, True]
    own = pairs.loc["codon3"]
    assert len(own) == 15
    assert own["p_symmetry_adjusted"].min() / own["p_symmetry"].min() == pytest.approx(15)
    assert list(own["p_marginal_adjusted"] < 1e-4) == list(
        (own[["first", "second"]] == "t1").any(axis=1)
    )

    with pytest.warns(empar.EmparWarning, match="nothing of 2 partitions"):
        chosen = empar.symmetry(data.alignment, "codon", sites="2-.\\3").set_index("name")
    assert list(chosen.index) == ["all", "codon2"]
    assert list(chosen["p_symmetry"]) == pytest.approx([table["p_symmetry"]["codon2"]] * 2)


def test_the_advice_repeats_the_options_as_they_can_be_typed(cli, locus):
    flags = ["--partitions", "{all: 1-300\\3, b: 301-.}", "--sites", "1-.\\2"]
    status, out, _ = cli("symmetry", locus[1], *flags)
    assert status == 0 and out.split("\n")[1].startswith("all_ ")
    assert cli("symmetry", *shlex.split(out.splitlines()[-1])[2:])[:2] == (0, out)


def test_bad_input_is_refused_and_nothing_is_lost(cli, locus, tmp_path):
    (tmp_path / "parts").write_text("DNA, a = 1-300\n")
    (tmp_path / "one").write_text(">x\nACGT\n")
    for arguments, message in [
        ([locus[1], "--partitions", "parts", "-o", "parts"], "it is one of the inputs"),
        ([locus[1], "--partitions", "codons"], "`--partitions`: codons: cannot be read"),
        ([locus[1], "-o", "t", "--pairs", "t"], "named for two outputs"),
        (["one"], "one: has 1 sequence"),
    ]:
        status, _, err = cli("symmetry", *arguments)
        assert status == 2 and message in err
    assert (tmp_path / "parts").read_text() == "DNA, a = 1-300\n"


def test_the_galaxy_job_writes_the_columns_that_its_tool_declares(cli, locus, tmp_path):
    parts = {"scheme": "file", "partitions": str(ROOT / "test-data/partitions.txt")}
    form = {"alignment": str(locus[1]), "parts": parts, "pairs": True, "more": {"dots": "auto"}}
    (tmp_path / "form").write_text(json.dumps(form))
    assert cli("galaxy-job", "symmetry", "form")[0] == 0
    for output in ElementTree.parse(ROOT / "galaxy/symmetry.xml").findall("outputs/data[expand]"):
        header = (tmp_path / output.get("from_work_dir")).read_text().split("\n")[0]
        assert header.split("\t") == output.find("expand").get("names").split(",")
    summary = (tmp_path / "summary.txt").read_text()
    assert "third" in summary and "--" not in summary


def test_beetles_match_iqtree(real_data, tmp_path):
    folder = real_data / "beetles38"
    theirs = pd.read_csv(folder / "iqtree-symtest.csv", index_col="Name")
    ours = empar.symmetry(folder / "alignment.nex", "charsets", pairs=tmp_path / "pairs")
    pairs, n_untied = pd.read_csv(tmp_path / "pairs", sep="\t"), 0
    for name, row in theirs.iterrows():
        own = pairs[pairs["name"] == name]
        share = own["differences"] / own["compared"]
        tied = own.loc[share == share.max(), P_COLUMNS].to_numpy()
        expected = pytest.approx(row[["SymPval", "MarPval", "IntPval"]].values, 1e-5, nan_ok=True)
        assert any(each == expected for each in tied)
        if len(tied) == 1:
            n_untied += 1
            assert ours.set_index("name").loc[name, P_COLUMNS].to_numpy(float) == expected
        for test, column in zip(("Sym", "Mar", "Int"), P_COLUMNS, strict=True):
            assert (own[column] < 0.05).sum() == row[f"{test}Sig"]
            assert (own[column] >= 0.05).sum() == row[f"{test}Non"]
    assert n_untied == 5
