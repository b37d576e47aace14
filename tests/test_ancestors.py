"""Ancestors by locus, their stop codons, and the table of sites."""

import json

import numpy as np
import pytest
import simulator
from results import TREE

import empar_cfg as empar

QUICK = {"lineages": "shared", "covariance": "none", "starts": 1, "ancestral": True, "threads": 1}
#: None of these is a stop codon, but the commonest base of each position makes one.
BETWEEN = dict(zip("abcdef", ["TCA", "TAC", "CAA", "TCA", "TAC", "CAA"], strict=True))


def gene(seed, tryptophan="TGG"):
    """100 codons with no stop, of which the 51st is `BETWEEN`; and then a stop codon."""
    slow, fast = simulator.Process(0.5, rate=0.05), simulator.Process(0.5, rate=3)
    rows = simulator.simulate(TREE, 300, seed, [slow, slow, fast]).alignment
    for taxon, row in rows.items():
        codons = [row[i : i + 3] for i in range(0, 300, 3)]
        codons = ["GG" + codon[2] if codon[:2] in ("TA", "TG") else codon for codon in codons]
        codons[50], codons[20:24] = BETWEEN[taxon], [tryptophan] * 4
        codons[30:36] = ["GGT", "TAC"] * 3  # stops on the other strand, so that the frame is clear
        rows[taxon] = "".join(codons) + "TAA"
    return rows


def sequences(fasta):
    return dict(record.split() for record in fasta.split(">")[1:])


@pytest.fixture(scope="module")
def study():
    backwards = {
        t: row[::-1].translate(str.maketrans("ACGT", "TGCA")) for t, row in gene(3).items()
    }
    loci = {"one": gene(1), "mito": gene(2, tryptophan="TGA"), "reversed": backwards}
    return empar.fit(TREE.newick(), loci, "JC69", partitions="loci", **QUICK)


def test_a_locus_has_its_own_part_of_the_ancestors(study):
    whole = sequences(empar.export(study, "ancestral"))
    parts = [sequences(empar.export(study, "ancestral", locus=n)) for n in study["locus"].values]
    assert whole == {node: "".join(part[node] for part in parts) for node in whole}
    one = sequences(empar.export(study, "ancestral", partition="one", node="hot"))
    assert one == {"hot": parts[list(study["locus"].values).index("one")]["hot"]}


def test_just_the_stops_that_the_taxa_lack_are_flagged(study):
    ancestors = sequences(empar.export(study, "ancestral", locus="one"))
    stopped = [node for node, row in ancestors.items() if row[150:153] == "TAA"]
    flagged = empar.table(study, "sites").query("ancestors_with_stop > 0")
    assert stopped and set(flagged["ancestors_with_stop"]) == {len(stopped)}
    places = dict(zip(flagged["locus"], flagged["locus_site"], strict=True))
    assert places == {"one": 151, "mito": 151, "reversed": 153} and len(flagged) == 3
    with pytest.warns(empar.EmparWarning, match="1 in-frame stop codon: .* column 151 of 'one'"):
        empar.export(study, "ancestral", locus="one", node=stopped[0])


def test_the_table_of_sites_has_the_posteriors(study):
    every = empar.table(study, "sites", locus="mito")
    one = empar.table(study, "sites", locus="mito", node="hot")
    stored = study["ancestral_posterior"].sel(inner_node="hot", site=one["site"].values)
    assert np.allclose(one[["p_A", "p_C", "p_G", "p_T"]], stored, atol=1e-6)
    assert list(every["hot:posterior"]) == list(one["posterior"])
    fasta = sequences(empar.export(study, "ancestral", locus="mito"))
    assert "".join(every["hot:state"]) == fasta["hot"]
    assert empar.table(study, "sites")["log_likelihood"].sum() == pytest.approx(
        study.log_likelihood
    )


def test_the_command_and_galaxy_give_the_same_table(study, cli, tmp_path):
    empar.save(study, "a.nc")
    text = empar.export(study, "sites", locus="one", node="Warm", clades={"Warm": ["a", "b"]})
    flags = "--locus", "one", "--node", "Warm", "--clades", "Warm=a+b"
    assert cli("export", "a.nc", "-f", "sites", *flags)[1] == text
    target = {"format": "sites", "locus": "one", "node": "Warm", "clades": "\nWarm = a + b\n"}
    (tmp_path / "form").write_text(json.dumps({"result": "a.nc", "target": target}))
    assert cli("galaxy-job", "export", "form")[0] == 0
    assert (tmp_path / "exported").read_text() == text


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"locus": "mitto"}, "did you mean 'mito'"),
        ({"node": "a"}, "no inner node is named 'a'"),
        ({"locus": "one", "partition": "mito"}, "has no site here"),
    ],
)
def test_a_choice_of_nothing_is_refused(study, choice, message):
    with pytest.raises(empar.InputError, match=message):
        empar.table(study, "sites", **choice)
