"""Loci as they reach a fit: from a folder, a mapping or charsets; their frames; and constraints."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import simulator as sim

import empar_cfg as empar
from empar_cfg.core.machine.threads import Workers
from empar_cfg.files import read_file
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.codons import codon_partitions
from empar_cfg.inputs.gather import gather
from empar_cfg.inputs.partitions import Partitioning, read_partitions
from empar_cfg.spec.resolved import load_spec

TREE = sim.random_tree(6, seed=1)
#: Each locus's length, and the taxa that it lacks.
DESIGN = {"a": (90, ["t2"]), "b": (60, []), "c.1": (30, ["t1", "t5"])}
LOCI = {
    name: {
        taxon: row
        for taxon, row in sim.simulate(TREE, length, seed=length).alignment.items()
        if taxon not in lacking
    }
    for name, (length, lacking) in DESIGN.items()
}
JOINED = {
    taxon: "".join(LOCI[name].get(taxon, "-" * DESIGN[name][0]) for name in LOCI)
    for taxon in [*LOCI["a"], "t2"]
}
RANGES = {"a": "1-90", "b": "91-150", "c.1": "151-180"}


def fasta(rows):
    return "".join(f">{name}\n{row}\n" for name, row in rows.items())


def table(rows):
    return "".join(f"{name}  {row}\n" for name, row in rows.items())


def nexus(rows, sets=""):
    size = f"ntax={len(rows)} nchar={len(next(iter(rows.values())))}"
    data = f"begin data;\ndimensions {size};\nformat datatype=dna;\nmatrix\n{table(rows)};\nend;\n"
    return f"#NEXUS\n{data}begin sets;\n{sets}end;\n"


def inputs(alignment, **keys):
    spec = load_spec({"alignment": alignment, "model": "auto", "search": True} | keys)
    return gather(spec, Workers())


def sizes(parts):
    return parts and dict(zip(parts.names, np.bincount(parts.of_column).tolist(), strict=True))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := Path("loci")).mkdir()
    (path / "a.fasta.gz").write_bytes(gzip.compress(fasta(LOCI["a"]).encode()))
    (path / "b.phy").write_text(f"6 60\n{table(LOCI['b'])}")
    (path / "c.1.nex").write_text(nexus(LOCI["c.1"]))
    return path


def test_every_way_to_give_loci_gives_the_supermatrix(folder):
    Path("sets.nex").write_text(
        "#nexus\nbegin sets;\ncharset a = loci/a.fasta.gz: *;\ncharset b = DNA, loci/b.phy: 1-60;\n"
        "charset c.1 = 'loci/c.1.nex':CODON, 1-.;\nend;\n"
    )
    sets = "".join(f"charset {name} = {ranges};\n" for name, ranges in RANGES.items())
    Path("joined.nex").write_text(nexus(JOINED, sets))
    expected = inputs(JOINED, partitions=RANGES)
    for given in (folder, LOCI, LOCI | {"b": folder / "b.phy"}, "sets.nex", "joined.nex"):
        found = inputs(given, partitions="loci")
        assert found.topology.tree.taxa == list(JOINED) and found.notes == []
        assert np.array_equal(found.codes, expected.codes)
        assert sizes(found.loci) == sizes(found.partitions) == sizes(expected.loci)
        assert inputs(given, partitions="auto").partitions is None


def test_a_folder_gives_the_result_of_its_supermatrix(folder):
    keys = {"model": "GTR", "support": 100, "starts": 1, "threads": 1}
    study = empar.search(folder, partitions="loci", **keys)
    unknown = ["symbol", "unknown_count"]  # the gaps that stand for a missing taxon
    assert study.equals(empar.search(JOINED, partitions=RANGES, **keys).drop_vars(unknown))
    assert study["site_locus"].values[[89, 90, 179]].tolist() == list(LOCI)
    assert study["locus_bases"].sel(taxon="t2").values.tolist() == [0, 60, 30]
    share = study["locus_gc_content"].sel(taxon="t2").values
    assert np.isnan(share[0]) and share[1] == sum(map(LOCI["b"]["t2"].count, "GC")) / 60
    assert empar.symmetry(folder)["name"].tolist() == ["all", *LOCI]


def test_other_files_are_passed_over_with_one_note(folder, result):
    others = {
        ".DS_Store": "\0",
        "a.fasta.treefile": TREE.newick(),
        "b.phy.uniqueseq.phy": (folder / "b.phy").read_text(),
        "b.phy~": (folder / "b.phy").read_text(),
        "muscle.log": "MUSCLE v3.8",
        "sets.nex": "#NEXUS\nbegin sets; charset a = 1-3; end;",
        "taxa.txt": "t1\nt2\n",
        "ancestors.fasta": ">root\nACGT\n",
    }
    for name, text in others.items():
        (folder / name).write_text(text)
    (folder / "old").mkdir()
    empar.save(result, folder / "study")
    found = inputs(folder)
    assert found.loci.names == list(LOCI)
    assert len(found.notes) == 1 and "as not loci: 10 files" in found.notes[0]


def test_all_unreadable_loci_are_listed_at_once(folder):
    (folder / "d.fasta").write_text(">t1\nACGT\n>t2\nAC\n")
    (folder / "e\t.fasta").write_text(fasta(LOCI["a"]))
    (folder / "f.fa").symlink_to("absent")
    with pytest.raises(empar.InputError, match="3 of 6 loci cannot be read") as refusal:
        inputs(folder)
    for fault in (
        "d.fasta:3: sequence 't2' has 2",
        "e\\t.fasta: its name is",
        "f.fa: cannot be read",
    ):
        assert fault in str(refusal.value)


def test_folders_that_make_no_study(folder):
    (folder / "a.fa").write_text(fasta(LOCI["a"]))
    Path("empty").mkdir()
    apart = {name: {f"{name}{t}": row for t, row in LOCI[name].items()} for name in LOCI}
    for given, message in [
        (folder, "'a.fa', 'a.fasta.gz' would each be the locus 'a'"),
        ("empty", "the folder holds no files"),
        (apart, "the loci have no taxon in common"),
        (LOCI | {"b": "absent.fasta"}, "absent.fasta: cannot be read"),
        (LOCI | {"b": 3}, "the locus 'b' is no alignment"),
    ]:
        with pytest.raises(empar.InputError, match=message):
            inputs(given)


@pytest.mark.parametrize(
    ("one", "other", "n_taxa", "note"),
    [
        ("Mus_musculus", "mus musculus", 7, "spelled in two ways"),
        ("Mus_musculus", "Mus_musclus", 7, "spelled in two ways"),
        ("Mus_musculus", "Mus_muscul", 7, "spelled in two ways"),
        ("sample_12", "sample_13", 7, ""),
        ("Mus musculus", "Mus spretus", 7, ""),
        ("Mus single_hit", "Mus multi_hit", 6, "Joined the headers of 1 taxon"),
        ("Mus", "_R_Mus", 6, "Joined the headers of 1 taxon"),
    ],
)
def test_one_taxon_under_two_names(one, other, n_taxa, note):
    rows = dict(LOCI["b"])
    row = rows.pop("t1")
    backwards = {name: bases[::-1] for name, bases in (rows | {other: row}).items()}
    found = inputs({"x": rows | {one: row}, "y": backwards})
    assert len(found.codes) == n_taxa
    assert len(found.notes) == bool(note) and note in "".join(found.notes)


def test_rows_loci_and_partitions_without_bases_are_left_out():
    blank = {"gaps": dict.fromkeys(JOINED, "-" * 12) | {"ghost": "N" * 12}}
    found = inputs(blank | LOCI)
    assert found.loci.names == list(LOCI) and found.sites[0] == 12
    assert "no bases: 'ghost'" in found.notes[0] and "in 12 columns: 'gaps'" in found.notes[1]
    padded = {taxon: row + "-" * 20 for taxon, row in JOINED.items()}
    found = inputs(padded, partitions=RANGES | {"d": "181-200"})
    assert np.array_equal(found.codes, inputs(JOINED).codes)
    assert found.notes == ["Left out 1 partition with no bases, in 20 columns: 'd'."]
    found = inputs(LOCI | {"lone": {"t1": "ACGT" * 5}})
    assert found.loci.names == list(LOCI) and "two taxa have a base, in 20" in found.notes[0]


def test_codon_positions_are_not_loci(folder):
    by_position = {f"a_pos{i}": f"{i}-90\\3" for i in (1, 2, 3)}
    found = inputs(JOINED, partitions=by_position | {"b": "91-150", "c.1": "151-180"})
    assert sizes(found.loci) == {"a": 90, "b": 60, "c.1": 30} and len(found.partitions.names) == 5
    for partitions in ("codon", {"x": "1-.\\3 2-.\\3", "y": "3-.\\3"}, None):
        with pytest.raises(empar.InputError, match="gene_trees: this alignment has no loci"):
            inputs(JOINED, partitions=partitions, gene_trees=True)
    with pytest.raises(empar.InputError, match="needs at least two"):
        inputs({"b": LOCI["b"]}, support=100, resample="loci")
    ragged = {"z": {taxon: row[:4] for taxon, row in LOCI["b"].items()}} | LOCI
    assert inputs(ragged, partitions="codon").partitions.of_column[:6].tolist() == [
        0,
        1,
        2,
        0,
        0,
        1,
    ]


def test_charsets_that_name_files_use_only_the_columns_that_they_name(folder):
    text = "#nexus\nbegin sets;\ncharset x = b.phy: 1-10;\ncharset y = c.1.nex : 3-30\\3;\nend;\n"
    (folder / "sets").write_text(text)
    found = inputs(folder / "sets", partitions="charsets")
    assert found.sites.tolist() == [*range(10), *range(62, 90, 3)]
    assert sizes(found.partitions) == {"x": 10, "y": 10}
    for old, new, message in [
        ("1-10", "1-61", "within columns 1 to 60"),
        ("b.phy:", "", "no file"),
    ]:
        (folder / "sets").write_text(text.replace(old, new))
        with pytest.raises(empar.InputError, match=f"sets:3: partition 'x'.*{message}"):
            inputs(folder / "sets")


def test_a_batch_fits_a_folder_as_one_study_and_a_glob_file_by_file(folder):
    spec = {"alignment": ["loci", "loci/*.phy"], "model": "JC69", "tree": TREE.newick()}
    found = empar.batch(spec | {"partitions": "none", "starts": 1}, "out", jobs=1)
    assert found[["name", "n_sites"]].values.tolist() == [
        ["loci.tree1.JC69", 180],
        ["b.tree1.JC69", 60],
    ]


def coding(seed, n_codons=200):
    """Codes of ten taxa whose third positions are fast, with no stop codon in frame."""
    rows = sim.codon_design(seed, 10, 3 * n_codons, drift=False).alignment
    codons = read_alignment(rows).codes.reshape(10, -1, 3)
    first, second, third = codons.transpose(2, 0, 1)
    first[(first == 8) & (second == 1) & np.isin(third, [1, 4])] = 2  # TAA and TAG become CAA, CAG
    return codons.reshape(10, -1)


def noncoding(seed, n_sites):
    process = sim.Process(classes=sim.gamma(0.5))
    return read_alignment(
        sim.simulate(sim.random_tree(10, seed), n_sites, seed, process).alignment
    ).codes


def test_each_locus_gets_its_own_frame():
    complement = np.array([0, 8, 4, 0, 2, 0, 0, 0, 1], np.uint8)
    blocks = [coding(1), coding(2)[:, 1:], noncoding(3, 400), coding(4)[:, 2:]]
    blocks.append(complement[coding(5)][:, ::-1])
    position = np.arange(600) % 3
    truth = np.concatenate([position, position[1:], [3] * 400, position[2:], position[::-1]])
    of_column = np.repeat(np.arange(5), [block.shape[1] for block in blocks])
    loci, codes = Partitioning(list("abcde"), of_column), np.hstack(blocks)
    for sites in (np.arange(len(truth)), np.flatnonzero(np.arange(len(truth)) % 50 > 3)):
        found = codon_partitions(codes[:, sites], sites, loci.restricted(sites))
        assert found.names == ["codon1", "codon2", "codon3", "c"]
        assert np.array_equal(found.of_column, truth[sites])


def test_loci_without_codons_are_seldom_taken_as_coding():
    loci = Partitioning([f"g{i}" for i in range(500)], np.arange(100_000) // 200)
    found = codon_partitions(noncoding(1, 100_000), np.arange(100_000), loci)
    assert found is None or np.mean(found.of_column < 3) <= 0.01


def test_the_frames_of_real_genes(real_data):
    def codes_of(path):
        return read_alignment(read_file(real_data / path)).codes

    def positions(codes, loci=None):
        found = codon_partitions(codes, np.arange(codes.shape[1]), loci)
        return found and found.of_column.tolist()

    turtle = codes_of("turtle16/alignment.fasta")
    genes = read_partitions(read_file(real_data / "turtle16/charsets.nex"), None, turtle.shape[1])
    assert positions(turtle) == positions(turtle, genes) == [0, 1, 2] * (turtle.shape[1] // 3)
    assert positions(codes_of("thermus6/alignment.fasta")) is None
    for number, path in enumerate(sorted((real_data / "mammals45/loci").iterdir())):
        codes, cut = codes_of(path), number % 3
        assert positions(codes[:, cut:]) == [i % 3 for i in range(cut, codes.shape[1])]


def test_a_constraint_is_its_splits_among_its_own_taxa():
    found = inputs(JOINED, constraint="((T1,t2),(t3,t4,t5));", outgroup=["t1", "t6"])
    assert found.constraint.taxa == {"t1", "t2", "t3", "t4", "t5"}
    assert found.constraint.clades in ([{"t1", "t2"}], [{"t3", "t4", "t5"}])
    assert "'T1' to 't1'" in found.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"constraint": "((t1,t22),t3,t4);"}, "'t22' is not a taxon; did you mean 't2'"),
        ({"constraint": "((t1,t2),t3);"}, "every tree meets it"),
        ({"constraint": "((t1,t2),t3,t4); ((t1,t3),t2,t4);"}, "holds 2 trees"),
        ({"constraint": "((t1,t2),t3,t4);", "outgroup": ["t1", "t3"]}, "parts the outgroup"),
    ],
)
def test_a_bad_constraint_is_refused(keys, message):
    with pytest.raises(empar.InputError, match=f"constraint: .*{message}"):
        inputs(JOINED, **keys)
