"""Gene trees: of a batch and of a study, for ASTRAL, on Dask, and their concordance."""

import io
import os
import re
import signal
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
import simulator as sim
from test_batch import LOOPBACK
from test_study_inputs import fasta

import empar_cfg as empar
from empar_cfg.dataset.gene_trees import unrooted_newick
from empar_cfg.steps import checkpoint, gene_trees
from empar_cfg.views.gene_trees import gene_trees_text

PARENTS = {"x": "root", "y": "root", "z": "root", "a": "x", "b": "x", "c": "y", "d": "y"}
PARENTS |= {"e": "z", "f": "z"}
SPECIES = sim.Tree(PARENTS, dict.fromkeys(PARENTS, 0.15))
#: Here b is beside c, and a beside d.
DISCORDANT = sim.Tree(PARENTS | {"b": "y", "d": "x"}, SPECIES.length)
QUICK = {"model": "GTR", "starts": 1, "support": 100}


def locus(seed, tree=SPECIES, taxa="abcdef", n_sites=600):
    rows = sim.simulate(tree, n_sites, seed).alignment
    return {taxon: rows[taxon] for taxon in taxa}


LOCI = {
    "whole": locus(1),
    "again": locus(2),
    "discordant": locus(3, DISCORDANT, n_sites=400),
    "without f": locus(4, taxa="abcde"),
    "three taxa": locus(5, taxa="abc"),
    "constant": dict.fromkeys("abcdef", "ACGT" * 5),
}
STUDY = QUICK | {"gene_trees": True, "partitions": "none", "threads": 1}


@pytest.fixture(scope="module")
def study():
    return empar.search(LOCI, **STUDY)


def test_each_locus_gets_its_tree_or_a_note(study):
    trees, notes = study["gene_tree"].to_series(), study["gene_tree_note"].to_series()
    assert sim.splits(trees["whole"]) == sim.splits(SPECIES.newick())
    assert sim.splits(trees["discordant"]) == sim.splits(DISCORDANT.newick())
    assert "f" not in trees["without f"] and (notes[:4] == "").all() and (trees[4:] == "").all()
    assert "has 3 taxa" in notes["three taxa"] and "informative" in notes["constant"]
    assert "No gene tree for 2 of 6 loci" in study.attrs["warnings"]
    assert gene_trees_text(study).splitlines() == trees[:4].tolist()
    # The locus without f cannot speak for e and f, but does for the other two edges.
    assert sorted(study["gene_concordance"].dropna("edge").values) == [75, 75, 100]
    edges = pd.read_table(io.StringIO(empar.export(study, "edges"))).dropna(subset="gene_decisive")
    assert sorted(edges["gene_decisive"]) == [3, 4, 4] and edges["site_concordance"].min() > 34
    assert (
        edges["gene_discordance_1"] + edges["gene_discordance_2"] == 0
    ).all()  # b and d moved far


def test_a_locus_is_searched_with_the_studys_settings():
    keys = QUICK | {"model": "K80", "rates": "gamma", "partitions": "codon", "lineages": "shared"}
    found = empar.fit(
        SPECIES.newick(),
        {"only": LOCI["whole"]},
        **keys | {"support": 0},
        gene_trees=True,
        threads=1,
    )
    in_order = {taxon: LOCI["whole"][taxon] for taxon in found["taxon"].values}
    alone = empar.search(in_order, **keys | {"support": 1000}, threads=1)
    assert found["gene_tree"].item() == unrooted_newick(alone)


def has_support_on_every_split(line):
    """As wASTRAL's manual asks: a number before the length of each inner edge."""
    labels = re.findall(r"\)([^:;]*):", line)
    return len(labels) == line.count(",") - 2 and all(0 <= float(each) <= 100 for each in labels)


def test_gene_trees_have_support_unasked_and_a_table_gives_their_lines():
    loci = {name: LOCI[name] for name in ("whole", "three taxa", "discordant")}
    found = empar.search(loci, **STUDY | {"support": 0})
    with pytest.warns(empar.EmparWarning, match="no line for 'three taxa'") as warned:
        lines = empar.export(found, "gene-trees").splitlines()
    assert "support" not in found and len(warned) == 1
    assert all(map(has_support_on_every_split, lines))
    line_of = pd.read_table(io.StringIO(empar.export(found, "loci")), index_col="locus")
    assert line_of["gene_tree_line"].dropna().to_dict() == {"whole": 1, "discordant": 2}
    assert sim.splits(lines[1]) == sim.splits(DISCORDANT.newick())
    assert empar.export(found, "gene-trees", collapse=10).splitlines() == lines

    found["gene_tree"] = found["gene_tree"].str.replace(r"\)[0-9.]+", ")")  # as 1.2.0 left them
    with pytest.warns(empar.EmparWarning, match="no support, so wASTRAL"):
        empar.export(found, "gene-trees")


def test_so_do_those_of_a_batch(cli):
    Path("g1.fa").write_text(">a\nAC%T\n")
    for name, own in [("g2.fa", "discordant"), ("g3.fa", "whole")]:
        Path(name).write_text(fasta(LOCI[own]))
    spec = {"alignment": "g*.fa", "search": True, "model": ["JC69", "K80"], "starts": 1}
    table = empar.batch(spec | {"lineages": "shared"}, "out", jobs=1)
    assert table["gene_tree_line"].fillna(0).tolist() == [0, 0, 1, 1, 2, 2]
    lines = Path("out/gene-trees.K80.uniform.nwk").read_text().splitlines()
    assert sim.splits(lines[0]) == sim.splits(DISCORDANT.newick())
    assert all(map(has_support_on_every_split, lines))
    assert table["newick"][5].endswith(")root;")  # this column keeps the nodes' names


def test_a_run_that_lost_a_gene_tree_fails_and_the_next_searches_just_that(cli, monkeypatch):
    Path("loci").mkdir()
    for name in ("whole", "discordant", "three taxa"):
        Path(f"loci/{name}.fa").write_text(fasta(LOCI[name]))
    searched, search_locus = [], gene_trees.search_locus

    def dying_first(spec):
        searched.append(spec)
        if len(searched) == 1:
            raise BrokenExecutor
        return search_locus(spec)

    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)
    monkeypatch.setattr(gene_trees, "search_locus", dying_first)
    command = "search loci GTR --partitions none --starts 1 --gene-trees --threads 1 -o a.nc"
    status, _, err = cli(*command.split())
    assert status == 1 and "lacks the gene trees of 'whole'," in err and "worker died" in err
    assert Path("a.nc").exists() and Path("a.nc.checkpoint").exists()
    assert cli(*command.split())[0] == 0 and len(searched) == 3
    assert not Path("a.nc.checkpoint").exists()
    assert empar.export("a.nc", "gene-trees").count(";") == 2


def test_a_killed_study_keeps_the_loci_that_it_had_finished(study, tmp_path, monkeypatch):
    searched, search_locus = [], gene_trees.search_locus

    def counted(spec):
        searched.append(spec)
        if len(searched) == 3:
            raise KeyboardInterrupt
        return search_locus(spec)

    monkeypatch.setattr(checkpoint, "WORTH_KEEPING", 0)
    monkeypatch.setattr(gene_trees, "search_locus", counted)
    with pytest.raises(KeyboardInterrupt):
        empar.search(LOCI, **STUDY, output=tmp_path / "a.nc")
    assert empar.search(LOCI, **STUDY, output=tmp_path / "a.nc").equals(study)
    assert len(searched) == 5 and empar.load(tmp_path / "a.nc").equals(study)


@pytest.mark.slow
def test_the_trees_are_the_same_on_dask_with_a_worker_killed(study, tmp_path, monkeypatch):
    from distributed import LocalCluster

    def die_once(search, mark, spec):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return search(spec)

    class OnWorker:
        """Pickled by name, so that a worker finds its own, unpatched, function."""

        def __call__(self, spec):
            from empar_cfg.steps.gene_trees import search_locus

            return search_locus(spec)

    mark = tmp_path / "killed"
    monkeypatch.setattr(gene_trees, "search_locus", partial(die_once, OnWorker(), mark))
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        found = empar.search(LOCI, **STUDY, scheduler=cluster.scheduler_address)
    assert mark.exists() and found.equals(study)
    with pytest.raises(empar.InputError, match="a scheduler has work only"):
        empar.search(LOCI, scheduler="tcp://127.0.0.1:1")


def test_a_batch_does_with_the_taxa_that_each_locus_has(cli):
    odd = {"a": "NC_1:1-600", "b": "NC_1 1-600 (b)", "c": "O'Brien, 2"}
    loci = {"g1": locus(1, taxa="bcdef") | {"a": "-" * 600}, "g2": locus(2, taxa="abcde")}
    loci["g3"] = locus(3, taxa="abcd")
    for name, rows in loci.items():
        Path(f"{name}.fa").write_text(fasta({odd.get(t, t): row for t, row in rows.items()}))
    spec = QUICK | {"alignment": "g*.fa", "search": True, "outgroup": ["e", "f"]}
    spec |= {"model": "GMM", "lineages": "shared"}
    table = empar.batch(spec, "out", jobs=1)
    assert table["n_taxa"].tolist() == [5, 5, 4] and "no bases: 'NC_1:1-600'" in table["notes"][0]
    assert "Rooted on 'e'" in table["notes"][1] and "No outgroup roots" in table["notes"][2]

    back = pd.read_table("out/gene-trees.names.tsv", index_col="plain_name")["name"]
    lines = Path("out/gene-trees.nwk").read_text().splitlines()
    for line, taxa in zip(lines, ["bcdef", "abcde", "abcd"], strict=True):
        assert {back[name] for name in re.findall(r"[(,]([\w-]+):", line)} == {
            odd.get(taxon, taxon) for taxon in taxa
        }
        assert len(re.findall(r"\)[0-9.]+:", line)) == line.count(")") - 1 == len(taxa) - 3
    for slip in ({"outgroup": ["e", "ff"]}, {"constraint": "((d,ff),e,f);"}):
        with pytest.raises(empar.InputError, match="'ff' is not a taxon of any locus; did you"):
            empar.batch(spec | slip, jobs=1)
