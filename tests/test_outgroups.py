"""What a given tree and an outgroup can say: support, a list in one text, and a clade."""

import io

import pytest
import yaml
from Bio import Phylo
from results import data

import empar_cfg as empar
from empar_cfg.views.summary import summary

QUICK = {"model": "JC69", "lineages": "shared", "covariance": "none", "starts": 1, "threads": 1}
UNROOTED = "(a,b,(c,(d,(e,f)93/100)71/80)55/60);"


@pytest.fixture(scope="module")
def rows():
    return {name: row[:600] for name, row in data().alignment.items()}


def labels_by_split(newick):
    """Each inner label, by the side of its split that lacks the taxon a."""
    tree = Phylo.read(io.StringIO(newick), "newick")
    taxa, found = {tip.name for tip in tree.get_terminals()}, {}
    for clade in tree.get_nonterminals()[1:]:
        side = {tip.name for tip in clade.get_terminals()}
        if label := clade.name or clade.confidence:
            found["".join(sorted(taxa - side if "a" in side else side))] = label
    return found


@pytest.mark.parametrize("outgroup", [None, "f", "d,e,f"])
def test_support_stays_with_its_split_under_any_root(rows, outgroup):
    result = empar.fit(UNROOTED, rows, outgroup=outgroup, **QUICK)
    newick = empar.export(result, "newick", labels="support", length="substitutions")
    assert labels_by_split(newick) == labels_by_split(UNROOTED)
    assert "71/80" in summary(result) and "given_support={71,80}" in empar.export(result, "nexus")
    assert "71/80" in set(empar.table(result, "edges")["given_support"])
    assert "node1" in empar.export(result, "newick", length="substitutions")  # as released


def test_the_support_of_a_split_that_pruning_removes_goes_with_it(rows):
    fewer = {name: row for name, row in rows.items() if name != "f"}
    result = empar.fit(UNROOTED, fewer, prune=True, **QUICK)
    assert set(result["given_support"].values) == {"", "71/80", "55/60"}
    assert "71/80" in [text.get_text() for text in empar.plot_tree(result).axes[0].texts]


@pytest.mark.parametrize(
    ("tree", "outgroup", "taxa"),
    [
        (UNROOTED, "d, e,f", "def"),
        (UNROOTED, "d+f", "def"),
        (UNROOTED, "a+c", "abc"),  # the tree is written from inside the outgroup
        ("((a,(b,c,(d,e))),f);", "a+b", "abcde"),  # a rooted tree says which side is the clade
    ],
)
def test_an_outgroup_in_one_text(rows, tree, outgroup, taxa):
    short, long = (empar.fit(tree, rows, outgroup=each, **QUICK) for each in (outgroup, list(taxa)))
    assert sorted(yaml.safe_load(short.attrs["spec"])["outgroup"]) == list(taxa)
    assert short.attrs["newick"] == long.attrs["newick"]


def test_a_taxon_with_a_sign_in_its_name_is_itself(rows):
    named = {name.replace("f", "d+e"): row for name, row in rows.items()}
    result = empar.fit("(a,b,(c,(d,(e,d+e))));", named, outgroup="d+e", **QUICK)
    assert result["edge_parent"].sel(edge="d+e") == "root"


@pytest.mark.parametrize(
    ("outgroup", "message"),
    [
        ("d+ff", "'ff' is not a taxon"),
        ("d,ff", "'ff' is not a taxon"),
        ("a+f", "the clade could be"),
        (["a", "e+f"], "must be the whole outgroup"),
        (["d", "f"], "do not form one group"),
    ],
)
def test_an_outgroup_in_doubt_is_refused(rows, outgroup, message):
    with pytest.raises(empar.InputError, match=message):
        empar.fit(UNROOTED, rows, outgroup=outgroup, **QUICK)


@pytest.mark.slow
def test_a_search_roots_on_the_clade_that_it_finds(rows):
    result = empar.search(rows, outgroup="d+f", **QUICK | {"model": "GMM"})
    nodes = empar.table(result, "nodes")
    assert sorted(nodes["taxa"][nodes["parent"] == "root"]) == [3, 3]
    assert "rooted on the smallest clade with d and f" in empar.export(result, "methods")
    assert "not one group" not in result.attrs["warnings"]
