"""How trees differ, in `compare` and in a fit of a file that holds several."""

import io
import json
from pathlib import Path

import pandas as pd
import pytest
import simulator as sim
from numpy.testing import assert_allclose
from test_gene_trees import DISCORDANT, SPECIES, locus

import empar_cfg as empar
from empar_cfg.views.summary import summary

EXAMPLES = Path(__file__).parents[1] / "examples"
#: Two short loci have the species' tree, and one long one has the other.
LOCI = {"one": locus(1, n_sites=150), "two": locus(2, n_sites=150), "odd": locus(3, DISCORDANT)}
TREES = [SPECIES.newick(lengths=False), DISCORDANT.newick(lengths=False), "(a,b,c,d,(e,f));"]
QUICK = {"model": "GTR", "partitions": "none", "starts": 1, "threads": 1}


@pytest.fixture(scope="module")
def fits():
    return {str(n): empar.fit(tree, LOCI, **QUICK) for n, tree in enumerate(TREES, 1)}


@pytest.fixture(scope="module")
def together():
    return empar.fit("\n".join(TREES), LOCI, **QUICK)


def exported(result, name):
    return pd.read_table(io.StringIO(empar.export(result, name)), dtype={"tree": str})


def test_compare_lists_the_splits_that_differ(fits):
    table = empar.compare(fits, table="splits", replicates=100).set_index("split")
    assert table.index[table["tree_1"] == 1].tolist() == ["a,b", "c,d"]
    assert set(table.index[table["tree_2"] == 1]) == {"a,d", "b,c"}
    assert len(table) == 4 and not table["tree_3"].any()


@pytest.mark.slow
def test_compare_says_which_loci_favour_which_tree(fits, cli):
    table = empar.compare(fits, table="loci", replicates=100)
    own = table[table["name"] == "1"].set_index("locus")
    assert own["favours"].to_dict() == {"one": "1", "two": "1", "odd": "2"}
    gaps = (fits["1"]["site_log_likelihood"] - fits["2"]["site_log_likelihood"]).values
    assert_allclose(
        own.loc["two", ["gain", "gain_se"]].tolist(),
        [gaps[150:300].sum(), gaps[150:300].std() * 150**0.5],
    )

    for name, path in [("1", "species.nc"), ("2", "other.nc")]:
        empar.save(fits[name], path)
    status, out, _ = cli(
        "compare", "species.nc", "other.nc", "--loci", "l.tsv", "--splits", "s.tsv"
    )
    assert (
        status == 0 and "a, b: only in tree 1" in out and "Without odd, species would lead" in out
    )
    assert "other is favoured by 1 (1 clearly), and species is favoured by 2" in out
    assert len(pd.read_table("l.tsv")) == 3 and len(pd.read_table("s.tsv")) == 4
    assert "one file" in cli("compare", "species.nc", "other.nc", "--loci", "t", "-o", "t")[2]

    form = {"results": [[n, f"{n}.nc"] for n in ("species", "other")], "extras": ["loci"]}
    Path("form").write_text(json.dumps(form | {"replicates": 100, "seed": 0, "criterion": "auto"}))
    assert cli("galaxy-job", "compare", "form")[0] == 0
    assert Path("loci.tsv").read_text() == Path("l.tsv").read_text()


def test_loci_are_compared_only_within_one_model(fits):
    other_model = empar.fit(TREES[1], LOCI, **QUICK | {"model": "JC69"})
    with pytest.raises(empar.InputError, match="under one model"):
        empar.compare([fits["1"], other_model], table="loci")


def test_a_fit_of_several_trees_is_that_of_the_best_and_compares_them_as_compare_does(
    fits, together
):
    assert_allclose(together["substitutions"], fits["2"]["substitutions"], atol=1e-4)
    ours = exported(together, "trees").set_index("tree")
    theirs = empar.compare(fits).set_index("name").loc[ours.index]
    assert ours.index[0] == "2" and sim.splits(ours["newick"]["1"]) == sim.splits(TREES[0])
    for column in ("log_likelihood", "rell", "p_kh", "p_sh", "p_au"):
        assert_allclose(ours[column], theirs[column], atol=0.02)
    assert exported(together, "tree-splits").equals(empar.compare(fits, table="splits"))
    by_locus = empar.compare(fits, table="loci")["gain"]
    assert_allclose(exported(together, "tree-loci")["gain"], by_locus, atol=0.01)
    text = " ".join(summary(together).split())
    assert "tree 2 has the highest" in text and "rejected" in text and "Without odd, tree 1" in text
    with pytest.raises(empar.InputError, match="compares no trees"):
        empar.export(fits["1"], "trees")


def test_which_tree_still_picks_one(fits):
    picked = empar.fit("\n".join(TREES), LOCI, **QUICK, which_tree=1)
    assert picked.equals(fits["1"])


def test_repeats_are_left_out_and_another_root_is_not_tested():
    rooted = "((a,b),((c,d),(e,f)));"
    with pytest.warns(empar.EmparWarning, match="Left out 1 tree that repeats an earlier one: '2'"):
        found = empar.fit(
            "\n".join([TREES[0], "((b,a),(e,f),(c,d));", rooted, TREES[1]]), LOCI, **QUICK
        )
    assert found["given_tree"].values.tolist() == ["1", "3", "4"]
    assert found["given_tree_p_au"].isnull().sum() == 1 and "not tested" in summary(found)


@pytest.mark.parametrize(
    ("trees", "keys", "message"),
    [
        ([TREES[0], "(a,b,(c,x));"], {}, "tree '2' and .* do not have the same taxa"),
        (
            [TREES[0], "(a,b,(c,d));"],
            {"prune": True},
            "tree '2': only this or the first tree has 'e'",
        ),
        (TREES, {"outgroup": ["a", "b"]}, "tree '2'"),
        (TREES * 40, {}, "holds 120 trees, and at most 100"),
        (TREES, {"search": True}, "holds 3 trees; choose one"),
    ],
)
def test_trees_that_cannot_be_compared_are_refused(trees, keys, message):
    with pytest.raises(empar.InputError, match=message):
        empar.run({"tree": "\n".join(trees), "alignment": LOCI, "model": "GTR"} | keys)


@pytest.mark.slow
def test_auto_finds_the_drift_in_whichever_order_the_trees_come():
    trees = [(EXAMPLES / f"{name}.nwk").read_text() for name in ("attraction", "true")]
    one, other = (
        empar.fit("".join(each), EXAMPLES / "drift.fasta") for each in (trees, trees[::-1])
    )
    assert sim.splits(one.newick) == sim.splits(other.newick) == sim.splits(trees[1])
    likelihoods = one["given_tree_log_likelihood"].values
    assert_allclose(likelihoods, other["given_tree_log_likelihood"].values[::-1], atol=0.01)
    assert one["given_tree_p_au"][0] < 0.01


@pytest.mark.slow
def test_fits_with_profiles_get_no_ratio_test_and_meet_only_their_own_number():
    keys = QUICK | {"covariance": "none"}
    fits = {
        f"{n} on {t}": empar.fit(TREES[t], LOCI, **keys, profiles=n)
        for n, t in [(1, 0), (2, 0), (3, 0), (3, 1)]
    }
    table = empar.compare(fits, replicates=100).set_index("name")
    assert table["lrt_p_value"].isna().all()
    assert set(table.index[table["p_au"].notna()]) == {"3 on 0", "3 on 1"}


def test_hky_lies_between_k80_and_gtr():
    keys = {"lineages": "shared", "starts": 1, "covariance": "none"}
    fits = {name: empar.fit(TREES[0], LOCI["one"], name, **keys) for name in ("K80", "HKY", "GTR")}
    table = empar.compare(fits).set_index("name").loc[["HKY", "GTR"]]
    assert table["lrt_against"].tolist() == ["K80", "HKY"] and table["lrt_df"].tolist() == [3, 4]
