"""Tables by partition, the methods paragraph, and the spec of the chosen model."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulator
import yaml
from Bio import Phylo
from results import TREE, fitted, searched

import empar_cfg as empar
from empar_cfg.references import REFERENCES
from empar_cfg.spec.schema import choices_of


@pytest.mark.parametrize("kind", ["composition", "edges", "nodes", "sites", "partitions", "names"])
def test_a_table_is_what_export_writes(kind):
    result = fitted("codons")
    written = pd.read_table(io.StringIO(empar.export(result, kind)), keep_default_na=False)
    table = empar.table(result, kind)
    assert list(table) == list(written) and len(table) == len(written)
    for name, column in table.select_dtypes("number").items():
        assert np.allclose(column, pd.to_numeric(written[name], errors="coerce"), equal_nan=True)


def test_only_a_table_is_a_table():
    with pytest.raises(empar.InputError, match="format must be one of composition"):
        empar.table(fitted("codons"), "newick")


def test_every_table_and_tree_takes_a_partition():
    result = fitted("codons")
    own = result.sel(partition="codon3")

    def table(kind):
        return empar.table(result, kind, partition="codon3")

    assert np.allclose(table("edges")["substitutions"], own["partition_substitutions"])
    assert np.allclose(table("nodes")["gc_content"], own["partition_gc_content"])
    assert table("edges")["branch_length"].isna().all()  # which is of all sites
    assert table("nodes")["observed_gc"].isna().all()
    assert list(table("sites")["site"]) == list(range(3, 3001, 3))
    assert list(table("partitions")["partition"]) == ["codon3"]
    assert {entry.split(":")[0] for entry in table("parameters")["entry"]} == {"codon3", "length"}
    tree = Phylo.read(io.StringIO(empar.export(result, "newick", partition="codon3")), "newick")
    assert tree.total_branch_length() == pytest.approx(own["partition_substitutions"].sum())


def test_a_partition_that_is_a_locus_has_its_row_and_its_gene_tree():
    study = fitted("study")
    assert list(empar.table(study, "loci", partition="codon2")["locus"]) == ["codon2"]
    assert empar.export(study, "gene-trees", partition="codon2") == f"{study.gene_tree.values[1]}\n"


def test_the_methods_name_what_was_run_and_cite_just_that():
    paragraph, references = empar.export(fitted("auto"), "methods").split("\n\nReferences\n")
    result, cited = (
        fitted("auto"),
        [each for each in REFERENCES.values() if each.short in paragraph],
    )
    assert f"Empar {empar.__version__}" in paragraph and "6 taxa and 3,000 DNA sites" in paragraph
    assert f"chosen from {result.sizes['candidate']} candidates" in paragraph
    assert REFERENCES[result.attrs["model"]] in cited
    assert references.splitlines() == sorted(each.full for each in cited)
    assert "topology was given" in paragraph and "support" not in paragraph
    assert "by codon position into 3 partitions" in empar.export(fitted("codons"), "methods")


def test_the_methods_tell_a_local_test_from_a_bootstrap():
    local = searched(fitted("pooled"), {"hot": 90})
    assert "not a bootstrap" in empar.export(local, "methods")
    resampled = local.assign(bootstrap_tree=("replicate", np.array(["(a,b,c);"], object)))
    assert "the bootstrap (Felsenstein 1985)" in empar.export(resampled, "methods")


def test_the_methods_of_a_stored_result_have_its_own_version():
    assert "Empar 1.0.0" in empar.export(fitted("released"), "methods")


def test_every_model_but_the_papers_own_has_a_reference():
    assert set(choices_of("model")) - set(REFERENCES) == {"SSM", "auto"}


def test_the_citation_file_names_the_package_and_the_method():
    citation = yaml.safe_load((Path(__file__).parents[1] / "CITATION.cff").read_text())
    assert {"cff-version", "message", "title", "authors"} <= set(citation)
    assert citation["references"][0]["title"] in REFERENCES["Empar"].full


@pytest.mark.slow
@pytest.mark.parametrize(("skipped", "partitions"), [(0, "codon"), (1, "auto")])
def test_the_chosen_spec_fits_the_same_model(tmp_path, skipped, partitions):
    slow, fast = simulator.Process(0.5, rate=0.1), simulator.Process(0.5, rate=2)
    rows = simulator.simulate(TREE, 900, 1, [slow, slow, fast]).alignment
    path = tmp_path / "gene.fasta"
    path.write_text("".join(f">{name}\n{row[skipped:]}\n" for name, row in rows.items()))
    first = empar.fit(TREE.newick(), path, partitions="auto", covariance="none", threads=1)
    (tmp_path / "tree.nwk").write_text(TREE.newick())
    text = empar.export(first, "spec", chosen=True)
    spec = yaml.safe_load(text) | {"tree": str(tmp_path / "tree.nwk")}
    assert len(re.findall("(?m)^(model|partitions):", text)) == 2
    assert (spec["model"], spec["partitions"]) == (first.attrs["model"], partitions)
    again = empar.run(spec)
    assert "candidate" not in again.dims and again["site_partition"].equals(first["site_partition"])
    assert list(again["parameter"].values) == list(first["parameter"].values)
    assert float(again["log_likelihood"]) == pytest.approx(float(first["log_likelihood"]), abs=1)
