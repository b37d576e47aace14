"""NEXUS, and Newick with support, as other programs read them."""

import io
import shutil
import subprocess

import dendropy
import numpy as np
import pytest
from Bio import Phylo
from results import data, fitted

import empar_cfg as empar


def annotated(text):
    tree = dendropy.Tree.get(data=text, schema="nexus")
    return {
        node.taxon.label if node.taxon else node.label: {"length": node.edge_length}
        | {each.name: np.array(each.value, float) for each in node.annotations}
        for node in tree
    }


def test_dendropy_reads_lengths_gc_content_and_both_intervals():
    result = fitted("pooled")
    nodes = annotated(empar.export(result, "nexus"))
    assert nodes["root"]["gc_content"] == pytest.approx(float(result["gc_content"][0]), abs=1e-6)
    for edge in result["edge"].values:
        own = result.sel(edge=edge, node=edge)
        expected = {
            "length": ["substitutions"],
            "length_wald": ["substitutions_ci_lower", "substitutions_ci_upper"],
            "length_bootstrap": ["substitutions_lower", "substitutions_upper"],
            "gc_content_bootstrap": ["gc_content_lower", "gc_content_upper"],
            "gc_change": ["gc_change"],
        }
        for key, names in expected.items():
            assert np.allclose(nodes[edge][key], [own[name] for name in names], atol=1e-6), key


@pytest.mark.parametrize("kind", ["shifts", "grouped"])
def test_regimes(kind):
    nodes = annotated(empar.export(fitted(kind), "nexus"))
    assert {name for name, node in nodes.items() if node.get("regime")} == {"hot", "a", "b"}
    assert [name for name, node in nodes.items() if node.get("shift")] == ["hot"] * (
        kind == "shifts"
    )


def test_one_partition():
    result = fitted("codons")
    for name, truth in zip(result["partition"].values, data("codons").partitions, strict=True):
        tip = annotated(empar.export(result, "nexus", partition=name))["a"]
        assert abs(tip["gc_content"] - truth.gc_content["a"]) < 4 * tip["gc_content_se"]
        assert abs(tip["length"] - truth.substitutions["a"]) < 4 * tip["length_se"]
        assert tip["gc_clear"] == (name == "codon3")


def test_odd_names_are_read_back(odd_result, locus, tmp_path):
    for _ in range(2):  # an earlier export may be replaced
        text = empar.export(odd_result, "nexus", tmp_path / "tree.nex")
    assert set(odd_result["taxon"].values) <= set(annotated(text))
    again = empar.fit(tmp_path / "tree.nex", locus[1].with_name("odd-names.fasta"), "GMM")
    assert again.equals(odd_result)
    assert "'" not in empar.export(odd_result, "nexus", plain=True)


@pytest.mark.parametrize(
    "names",
    [
        ["Homo_sapiens", "b", "c", "d"],
        ["E_coli_K-12", "CD4+", "2", "1"],
        ["A-1", "B+", "c", "d"],
        ["Homo_sapiens", "d'Urville", "a b", "A-1"],
    ],
)
def test_readers_find_the_same_names_in_newick_and_nexus(names, tmp_path):
    quoted = ["'" + name.replace("'", "''") + "'" for name in names]
    tree = "(({}:0.1,{}:0.2):0.1,{}:0.1,{}:0.1);".format(*quoted)
    alignment = empar.simulate(tree, "JC69", 100)[0]
    result = empar.fit(tree, alignment, "JC69", starts=1)

    def by_dendropy(kind, plain):
        read = dendropy.Tree.get(data=empar.export(result, kind, plain=plain), schema=kind)
        return [leaf.taxon.label for leaf in read.leaf_nodes()]

    for plain in (False, True):
        assert by_dendropy("nexus", plain) == by_dendropy("newick", plain)
    plain_nexus = Phylo.read(io.StringIO(empar.export(result, "nexus", plain=True)), "nexus")
    back = dict(line.split("\t") for line in empar.export(result, "names").splitlines())
    assert [back[leaf.name] for leaf in plain_nexus.get_terminals()] == names
    empar.export(result, "nexus", tmp_path / "tree.nex")
    assert empar.fit(tmp_path / "tree.nex", alignment, "JC69", starts=1).equals(result)


def test_an_export_says_that_newicks_default_lengths_are_not_the_summarys(cli):
    result = fitted("pooled")
    result = result.assign(substitutions=0.7 * result["branch_length"])
    empar.save(result, "r.nc")
    status, out, err = cli("export", "r.nc", "-f", "newick")
    assert (status, out) == (0, result.attrs["newick"] + "\n")
    assert f"log-det lengths, {result['branch_length'].sum():.3g} in all" in err
    assert f"{result['substitutions'].sum():.3g} in all" in err and "--length substitutions" in err
    assert cli("export", "r.nc", "-f", "newick", "--length", "logdet")[1:] == (out, "")
    with pytest.warns(empar.EmparWarning, match="log-det lengths"):
        empar.export(result, "newick")


def test_support_labels_the_newick_tree():
    result = fitted("searched")
    tree = dendropy.Tree.get(data=empar.export(result, "newick"), schema="newick")
    tree.is_rooted = True
    assert tree.mrca(taxon_labels="ab").label == "94.6" and tree.seed_node.label is None
    assert annotated(empar.export(result, "nexus"))["hot"]["support"] == 94.6
    assert empar.export(fitted("pooled"), "newick") == fitted("pooled").attrs["newick"] + "\n"


def test_ape_reads_both(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    result = fitted("searched")
    for kind in ("newick", "nexus"):
        empar.export(result, kind, tmp_path / kind)
    script = """if (!requireNamespace("ape")) quit(status = 77)
        nexus <- ape::read.nexus("nexus")
        cat(nexus$tip.label, sum(nexus$edge.length), ape::read.tree("newick")$node.label)"""
    ran = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    if ran.returncode == 77:
        pytest.skip("ape is not installed")
    words = ran.stdout.split()
    assert words[:6] == list("abcdef") and words[7:] == ["100", "94.6", "100", "97"]
    assert float(words[6]) == pytest.approx(float(result["substitutions"].sum()), rel=1e-5)
