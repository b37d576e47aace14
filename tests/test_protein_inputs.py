"""Proteins are read from every format, told from DNA, and kept from what is for DNA alone."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO

import empar_cfg as empar
from empar_cfg.core.alphabet import DNA, PROTEIN
from empar_cfg.core.machine.threads import Workers
from empar_cfg.files import File, read_file
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.gather import gather
from empar_cfg.inputs.screening import screen
from empar_cfg.spec.resolved import load_spec

DATA = Path(__file__).parents[1] / "test-data"
ROWS = {
    "Ant": "MKVLEEFLPQIAWRDENGSTCHYB",
    "Bee": "MKVLDEFLPQIAWRDENGSTCHYZ",
    "Cod": "MRVLEEFIPQIAWKDENGSTCHYJ",
    "Dog": "MRILEEFIPQVAWKDENGATCHYX",
}
BASES = dict.fromkeys(ROWS, "ACGTTGCA" * 8)


def lines(form, rows=ROWS):
    return "".join(form.format(name, row, row[:10], row[10:]) for name, row in rows.items())


def nexus(settings, matrix=None, n_sites=24):
    head = f"#NEXUS\nbegin data;\ndimensions ntax=4 nchar={n_sites};\nformat {settings};\nmatrix\n"
    return head + (matrix or lines("{0} {1}\n")) + ";\nend;\n"


def read(text, **keys):
    return read_alignment(File("a", text.encode()), **keys)


def rows_of(alignment):
    letters = np.array(list(alignment.alphabet.letters))
    return dict(zip(alignment.names, map("".join, letters[alignment.codes]), strict=True))


def inputs(alignment=ROWS, **keys):
    spec = load_spec({"alignment": alignment, "model": "auto", "search": True} | keys)
    return gather(spec, Workers())


FASTA = lines(">{0}\n{1}\n")
FORMS = {
    "fasta": FASTA,
    "lower case": lines(">{0}\n{2}\n{3}\n", {name: row.lower() for name, row in ROWS.items()}),
    **{f"unknown {symbol}": FASTA.replace("X", symbol) for symbol in "UO*?-!"},
    "phylip": "4 24\n" + lines("{0} {1}\n"),
    "strict phylip": "4 24\n" + lines("{0:10}{2} {3}\n"),
    "interleaved phylip": "4 24\n" + lines("{0} {2}\n") + "\n" + lines("{3}\n"),
    "paml with notes": "4 24\n" + lines("{0}\n{1}\n") + "These are made up\nand mean little\n",
    "nexus": nexus("datatype=protein gap=- missing=?"),
    "nexus with no type": nexus("gap=-", lines("{0} {1}\n").replace("X", "{AG}")),
    "nexus sets": nexus("DataType=Protein", lines("{0} {1}\n").replace("J", "(I,L)")),
    "nexus match": nexus("datatype=protein matchchar=.").replace("Bee MKV", "Bee ..."),
    "mega": "#mega\n!Format DataType=Protein;\n" + lines("#{0} {1}\n"),
    "bare mega": "#mega\n" + lines("#{0}\n{1}\n"),
    "clustal": "CLUSTAL W\n\n" + lines("{0} {2}\n") + "    *:.\n\n" + lines("{0} {3}\n"),
    "stockholm": "# STOCKHOLM 1.0\n" + lines("{0} {1}\n").replace("X", ".") + "//\n",
}


@pytest.mark.parametrize("alphabet", ["auto", "protein"])
@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_proteins(form, alphabet):
    found = read(FORMS[form], alphabet=alphabet)
    assert found.alphabet is PROTEIN and rows_of(found) == ROWS


@pytest.mark.parametrize("form", ["phylip", "phylip-sequential", "nexus", "clustal", "stockholm"])
def test_what_biopython_writes_is_read(form, tmp_path):
    written = AlignIO.read(DATA / "proteins.fasta", "fasta")
    for record in written:
        record.annotations["molecule_type"] = "protein"
    AlignIO.write(written, tmp_path / "a", form)
    found = rows_of(read_alignment(read_file(tmp_path / "a")))
    assert found == {record.id: str(record.seq) for record in written}


def test_ambiguities_are_their_sets_and_unknown_symbols_are_counted():
    found = read(">a\nMEFILPQBZJ\n>b\nMEFILPUOx*\n")
    sets = [set(np.compress(row, list(PROTEIN.states))) for row in PROTEIN.members[found.codes[0]]]
    assert sets[-3:] == [set("ND"), set("QE"), set("IL")]
    assert found.unknown_counts == dict.fromkeys("*OUX", 1)


def test_a_mapping_of_proteins_is_no_mapping_of_files():
    rows = {name: row[:-3] + ".FA" for name, row in ROWS.items()}
    assert inputs(rows).codes.shape == (4, 24)


def test_an_alphabet_is_itself_on_a_worker():
    assert pickle.loads(pickle.dumps(read(FASTA))).alphabet is PROTEIN
    assert pickle.loads(pickle.dumps(DNA)) is DNA


SILK = lines(">{0}\n{1}\n", dict.fromkeys(ROWS, "GAGAGSGAGAGYGAGVGAES" * 3))
LONG = lines(">{0}\n{1}\n", {name: row * 3 for name, row in ROWS.items()})


@pytest.mark.parametrize(
    ("text", "alphabet", "message"),
    [
        (SILK, "auto", "could be DNA or protein: 75%.*`alphabet: protein`"),
        (SILK, "DNA", "a:2: sequence 'Ant' has 'E' at site 19, which is not a base"),
        (FASTA, "DNA", "looks like protein, so `alphabet: DNA` is refused"),
        (FORMS["phylip"], "DNA", "looks like protein"),
        (FORMS["nexus"], "DNA", "declares protein"),
        (lines(">{0}\n{1}\n", BASES), "protein", "looks like DNA"),
        (LONG + ">Eel\n" + "ACGT" * 18, "auto", "a:9: sequence 'Eel' .* looks like DNA"),
        (nexus("datatype=dna"), "auto", "looks like protein, in an alignment of DNA"),
        (nexus("datatype=protein missing=N"), "auto", "'N' as unknown, but it is one of the amino"),
        (nexus("datatype=standard"), "auto", "Empar models DNA and protein"),
        (FASTA.replace("W", "1"), "auto", "'1' at site 13, which is not an amino acid"),
        ("3 24\n" + lines("{0} {1}\n"), "auto", "a:5: there is more data"),
        ("4 25\n" + lines("{0} {1}\n"), "auto", r"\(24 read\)"),
    ],
)
def test_doubt_and_contradiction_are_refused(text, alphabet, message):
    with pytest.raises(empar.InputError, match=message):
        read(text, alphabet=alphabet)


def test_the_key_settles_a_doubt():
    assert read(SILK, alphabet="protein").alphabet is PROTEIN
    peptides = dict.fromkeys(ROWS, "MKVDWRHSYVDA")  # also valid as DNA
    assert "set `alphabet: protein`" in inputs(peptides).warnings[0]
    assert inputs(peptides, alphabet="Protein").alphabet is PROTEIN


def test_of_mixed_data_the_key_chooses_the_part():
    text = nexus("datatype=mixed(DNA:1-4,Protein:5-28)", lines("{0} ACGT{1}\n"), 28)
    file = File("a", text.encode())
    assert inputs(file).sites.tolist() == [0, 1, 2, 3]
    found = inputs(file, alphabet="protein")
    assert found.sites.tolist() == list(range(4, 28)) and "read the protein" in found.warnings[0]


def test_a_folder_with_both_kinds_says_what_to_do(tmp_path):
    other = {name: row[::-1] for name, row in BASES.items()}
    for name, rows in [("p", ROWS), ("d", BASES), ("g_NT", other), ("g_AA", ROWS)]:
        (tmp_path / f"{name}.fasta").write_text(lines(">{0}\n{1}\n", rows))
    (tmp_path / "p.fasta").write_text(lines(">{0}\n{3}\n"))
    with pytest.raises(empar.InputError, match=r"1 locus of protein \('p'\).*`alphabet: protein`"):
        inputs(tmp_path)
    (tmp_path / "p.fasta").write_text(FASTA.replace("EE", "QI").replace("PQ", "LL"))
    for alphabet, loci, left_out in [("DNA", ["d", "g_NT"], "p"), ("protein", ["g_AA", "p"], "d")]:
        found = inputs(tmp_path, alphabet=alphabet)
        assert (found.alphabet.name, found.loci.names) == (alphabet, loci)
        assert f"other data than {alphabet}: '{left_out}'" in found.warnings[1]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("LG+G4, a = 1-10\nPROT, b = 11-24\n", "ab"),
        ("#nexus\nbegin sets; charset a = AA, 1-10; charset b = 11-24; end;", "ab"),
        (
            "#nexus\nbegin sets; charset a = 1-5; charset b = 6-10; charset c = 11-20;\n"
            "charset d = 21-24; charpartition p = WAG: a b, Q.pfam: c, WAG: d; end;",
            ["a+b", "c", "d"],
        ),
    ],
)
def test_partition_files_may_name_protein_models(text, names, tmp_path):
    (tmp_path / "parts").write_text(text)
    assert inputs(partitions=tmp_path / "parts").partitions.names == list(names)


@pytest.mark.parametrize("declared", [{}, {"alphabet": "protein"}])
@pytest.mark.parametrize(
    "keys",
    [
        *({"model": model} for model in ("JC69", "K80", "K81", "SSM", "GMM", "HKY")),
        {"lineages": "free"},
        {"class_composition": True},
        {"partitions": "codon"},
        {"partitions": "loci+codon"},
        {"constant_sites": [1, 2, 3, 4]},
    ],
    ids=str,
)
def test_what_is_for_dna_is_refused(keys, declared):
    with pytest.raises(empar.InputError, match=f"{next(iter(keys))}.* proteins"):
        inputs(**keys, **declared)


def test_check_says_what_it_read(cli):
    Path("s.yaml").write_text(f"{{alignment: {DATA}/proteins.fasta, model: auto, search: yes}}")
    assert "6 taxa, 400 sites of protein." in cli("check", "s.yaml")[1]


def test_what_is_for_proteins_is_refused_for_dna():
    with pytest.raises(empar.InputError, match="model: cannot be mtREV for DNA.*\n.*read as DNA"):
        inputs(BASES, model="mtrev")
    with pytest.raises(empar.InputError, match="lineages: cannot be shifts with GTR for DNA"):
        inputs(BASES, model="GTR", lineages="shifts")
    with pytest.raises(empar.InputError, match="quartets are weighted by the paper's models"):
        empar.quartets(ROWS, "GMM")
    with pytest.raises(empar.InputError, match="a free matrix on each edge, so not LG"):
        empar.quartets(BASES, "LG")


def screened(codes, loci=None):
    return screen([f"t{row}" for row in range(len(codes))], codes, None, loci, alphabet=PROTEIN)


def test_screening_finds_the_faults_of_proteins_and_no_others():
    codes = read_alignment(read_file(DATA / "proteins.fasta")).codes
    assert screened(codes) == []
    for fault, changed in [
        ("looks unaligned", np.roll(codes[1], 7)),
        ("no better than chance", np.random.default_rng(0).permutation(codes[1])),
        ("20 known amino acids", np.where(np.arange(codes.shape[1]) < 20, codes[1], 24)),
    ]:
        (warning,) = screened(np.vstack([codes[:1], changed, codes[2:]]).astype(np.uint8))
        assert "'t1'" in warning and fault in warning
    assert "recoded in 6 states" in screened(PROTEIN.plain[codes % 6])[0]


@pytest.mark.parametrize(
    "path",
    [
        "microsporidia40/alignment.fasta",
        "nematodes37/alignment.fasta",
        "symbionts41/alignment.fasta",
        "vertebrates23/loci",
    ],
)
def test_public_proteins_are_read_without_alarm(path, real_data):
    found = inputs(real_data / path)
    assert found.alphabet is PROTEIN and found.warnings == []


def test_a_locus_given_twice_is_found(tmp_path):
    rows = rows_of(read_alignment(read_file(DATA / "proteins.fasta")))
    for name, part in [("a", slice(0, 200)), ("b", slice(200, 400)), ("c", slice(30, 170))]:
        own = {taxon: row[part] for taxon, row in rows.items()}
        (tmp_path / f"{name}.faa").write_text(lines(">{0}\n{1}\n", own))
    with pytest.raises(empar.InputError, match=r"count twice.*: '\S*c.faa' in '\S*a.faa'\."):
        inputs(tmp_path)
