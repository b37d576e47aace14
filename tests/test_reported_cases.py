"""Files in the forms of public bug reports. Skipped unless EMPAR_CASES names their folder."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulator as sim

import empar_cfg as empar
from empar_cfg.views.summary import summary

pytestmark = pytest.mark.skipif(not os.environ.get("EMPAR_CASES"), reason="EMPAR_CASES is not set")
FITTED = "-551.560"
#: The exit status, and what must be said.
OUTCOMES = {
    "fasta-with-tree": (0, FITTED),
    "hyphy-branch-labels": (0, FITTED),
    "iqtree-renamed": (0, FITTED, "Matched 5 names"),
    "iqtree-shortened": (0, FITTED, "Matched 5 names"),
    "mafft-reversed-name": (0, FITTED, "MAFFT marks a sequence that it reversed"),
    "name-case": (0, FITTED, "letter case"),
    "nexus-mixed": (0, FITTED, "columns 5-124, and left out"),
    "paml-notes": (0, FITTED, "left as notes"),
    "nexus-missing-semicolon": (2, ":4: FORMAT lacks its semicolon"),
    "nexus-nchar-wrong": (2, "every row has 120 sites, and NCHAR says 600"),
    "xmfa": (2, "is XMFA", "FASTA"),
    "identical": (0, "No column varies"),
    "reverse-complement": (0, "'Bora' matches the others no better", "reverse complement"),
    "ry-coded": (0, "only R and Y"),
    "short-fragment": (0, "12 known bases of 2,000", "'node1', 'Alba', 'Bora'"),
    "snp-only": (0, "SNPs only"),
}


@pytest.mark.parametrize("name", OUTCOMES)
def test_the_expected_outcome(name, cli):
    folder = Path(os.environ["EMPAR_CASES"]) / name
    (alignment,) = [*folder.glob("aln.*"), *folder.glob("both.*")]
    trees = [*folder.glob("tree.*"), *folder.glob("both.*")]
    assert trees
    for tree in trees:
        status, out, err = cli("fit", tree, alignment, "K80", "--prune", "-o", "result.nc")
        expected, *phrases = OUTCOMES[name]
        assert status == expected and [each for each in phrases if each not in out + err] == []


def case(name):
    return Path(os.environ["EMPAR_CASES"]) / name


def test_loci_that_lack_an_outgroup_taxon_or_have_a_row_of_gaps():
    table = empar.batch(case("loci-lack-outgroup") / "batch.yaml", jobs=1)
    assert table["status"].tolist() == ["ok"] * 3 and table["n_taxa"].tolist() == [8, 7, 7]
    assert "Rooted on 't7'" in table["notes"][1] and "no bases: 't3'" in table["notes"][2]


def test_an_empty_partition():
    tree, alignment, parts = map(
        case("empty-partition").joinpath, ["tree.nwk", "aln.fasta", "genes.part"]
    )
    found = empar.fit(tree, alignment, partitions=parts)
    assert list(found["partition"]) == ["gA", "gC"] and "'gB'" in found.attrs["warnings"]
    assert found["gc_content_se"][0] < 0.025


@pytest.mark.parametrize(
    ("name", "status", "pattern"),
    [
        ("excl.nex", 0, "excl.nex:5: EXCLUDE is not applied"),
        ("num.nex", 0, r"mt +1,000 "),
        ("setnum.nex", 2, "the scheme's name is needed"),
        ("comma.txt", 0, r"a +301 .*\nb +1,199 "),
    ],
)
def test_dialects_of_partition_files(name, status, pattern, cli):
    folder = case("partition-dialects")
    found, out, err = cli("symmetry", folder / "codons.fasta", "--partitions", folder / name)
    assert found == status and re.search(pattern, out + err)


def test_names_for_astral(tmp_path):
    empar.batch(case("names-for-astral") / "b.yaml", tmp_path, jobs=1)
    names = pd.read_table(tmp_path / "gene-trees.names.tsv", index_col="plain_name")["name"]
    assert {"NC_001:1-600", "NC_001:601-1200", "E. coli (K-12)", "Mus, lab"} < set(names)
    for tree in (tmp_path / "gene-trees.nwk").read_text().splitlines():
        assert sorted(re.findall(r"[(,]([\w.-]+):", tree)) == sorted(names.index)


def test_one_shared_taxon():
    found = empar.search(case("one-shared-taxon") / "aln.fasta", support=1000)
    assert found["support"].max() < 50 and "share too few taxa" in found.attrs["warnings"]


def test_outbreak_snps():
    constant = [758000, 1449000, 1444000, 758000]
    found = empar.search(case("outbreak-snps") / "snp.fasta", constant_sites=constant)
    assert (found.attrs["model"], found.attrs["rates"]) == ("GTR", "uniform")
    assert found["substitutions_se"].notnull().all()
    assert re.search(r"Tree length +1\.[34]\d*e-05", summary(found))


def test_three_taxa():
    found = empar.search(case("three-taxa") / "three.fasta")
    assert found["substitutions"].sum() == pytest.approx(0.55, abs=0.02)


def test_starts_ignored():
    tree, alignment = map(case("starts-ignored").joinpath, ["tree.nwk", "aln.fasta"])
    found = empar.fit(tree, alignment, "GTR", rates="gamma", class_composition=True, starts=100)
    assert found.sizes["start"] >= 40 and "`starts`" not in found.attrs["warnings"]


@pytest.mark.parametrize("outgroup", [["A", "B"], "A"])
def test_two_outgroup_taxa(outgroup):
    alignment = case("two-outgroup-taxa") / "q.fasta"
    found = empar.search(alignment, "GMM", lineages="pooled", outgroup=outgroup)
    assert sim.splits(found.newick) == {frozenset("CD")}
    assert "not one group" not in found.attrs["warnings"]


def test_drift_in_every_locus():
    folder = case("drift-in-every-locus")
    found = empar.search(folder / "aln.fasta", partitions=folder / "loci.part")
    assert found["edge"].values[found["gc_change_robust"].values == 1].tolist() == ["c"]


#: A case, the command after `empar`, its exit status, and what it must say.
FOLDERS = [
    *(
        ("locus-in-names", f"search {form} GTR", 0, "8 taxa", "300 sites", "Joined the headers")
        for form in ("prefix", "suffix", "bar", "at", "semicolon")
    ),
    ("one-plain-name", "search loci GTR --partitions none", 0, "8 taxa", "-5788.52"),
    ("outgroup-with-description", "search loci GTR --outgroup Salix_s8", 0, "8 taxa"),
    ("outgroup-with-description", "search loci/g2.fasta GTR --outgroup Salix_s8", 0, "8 taxa"),
    ("paralog-suffixes", "search loci GTR", 2, "'Quercus_q6' in 'g4'; 'Acer_a1' in 'g5'", "Carya"),
    ("strains-merged", "search loci GTR", 0, "now one taxon", "--taxon-names whole"),
    ("strains-merged", "search loci GTR --taxon-names whole", 0, "6 taxa"),
    ("loci-counted-twice", "search trimmed GTR", 2, "g3.fa.clipkit' in"),
    ("loci-counted-twice", "search joined GTR", 2, "concatenated.out"),
    ("loci-counted-twice", "search trimmed/*.clipkit GTR --partitions none", 0, "-4080.15"),
    ("empty-locus", "search loci GTR --partitions none", 0, "-5788.52", "'g5', 'g6'"),
    ("proteins-beside-dna", "search loci GTR", 0, "1,224 sites", "DNA twin"),
    ("iqtree-schemes", "fit t.nwk folder.best_model.nex GTR --partitions charsets", 0, "2,300"),
    ("iqtree-schemes", "fit t.nwk merged.best_scheme.nex GTR --partitions charsets", 0, "2,300"),
    ("iqtree-schemes", "fit t.nwk nocolon.nex GTR --partitions charsets", 0, "1,200 sites"),
    ("iqtree-schemes", "fit t.nwk all.fasta GTR --partitions no-third.nex", 0, "IQ-TREE differs"),
    ("constraint-extra-taxon", "search loci GTR --constraint backbone.nwk --prune", 0, "Alnus_x9"),
    ("reversed-in-one-locus", "search loci GTR --partitions none", 0, "'Carya_c3' (in 'g4')"),
    ("frame-shifts-in-locus", "search loci GTR", 0, "-8504.7"),
]


@pytest.mark.parametrize("row", FOLDERS, ids=lambda row: f"{row[0]}: {row[1]}")
def test_folders_as_pipelines_leave_them(row, cli, tmp_path, monkeypatch):
    name, command, expected, *phrases = row
    monkeypatch.chdir(case(name))
    status, out, err = cli(*command.split(), "-o", tmp_path / "result.nc")
    assert status == expected and [each for each in phrases if each not in out + err] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "blamed"), [("false-drift-missing-loci", set()), ("one-locus-drifts", {"g0"})]
)
def test_no_lineage_drifts_across_these_loci(name, blamed):
    found = empar.search(case(name) / "loci", threads=1)
    assert not found["gc_change_robust"].any()
    assert set(np.ravel(found.get("gc_change_locus", ""))) - {""} == blamed
