"""Partition definitions as other programs write them, on an alignment of twelve columns."""

import numpy as np
import pytest

from empar_cfg import InputError
from empar_cfg.files import File
from empar_cfg.inputs.partitions import read_partitions
from empar_cfg.inputs.sites import parse_sites

SETS = "charset a = 1-6\\3 2-6\\3;\ncharset b = 3-6\\3;\ncharset c = 7-.;\n"
RAXML = "DNA, a = 1-6\\3, 2-6\\3\nDNA, b = 3-6\\3\nDNA, c = 7-12\n"
MRBAYES = "partition p = 3: a, b, c;\nset partition=p;\nlset applyto=(1) nst=6;\n"
OTHER = "charset left = 1-4;\ncharset right = 5-12;\n"


def nexus(body, block="sets"):
    return f"#nexus\nbegin {block};\n{body}end;\n"


def read(given, n_columns=12):
    given = File("f", given.encode()) if isinstance(given, str) else given
    return read_partitions(given, None, n_columns)


def spelt(found):
    return "".join(found.names[index] for index in found.of_column)


FORMS = {
    "charsets": (nexus(SETS), ""),
    "a long comment": (SETS.replace("c = ", f"c = [{'x' * 20_000}] "), ""),
    "bare lines": (SETS, ""),
    "capitals, comments and spaces": (
        "#NEXUS\nBEGIN SETS; [charset z = 1-12;]\nCHARSET * a (CHARACTERS = m) = 1 - 2,\n 4 - 5 ;"
        "CHARSET 'b'=3 - 6 \\ 3; TAXSET t = x y; charset c = DNA, 7-12;\nEND;",
        "",
    ),
    "iqtree": (
        nexus(SETS + "charpartition m =\nHKY{2.1}+F{0.2,0.3,0.2,0.3}: a{2.2},\nJC:B, JC: c{1};\n"),
        "('HKY+F', 'JC') are ignored",
    ),
    "paup": (nexus("charpartition p = a: 1-2, 4 5, b: 3-6\\3, c: 7-.;\n", "assumptions"), ""),
    "mrbayes": (nexus(SETS + MRBAYES, "mrbayes"), ""),
    "mrbayes's choice": (
        nexus(SETS + OTHER + "partition q = 2: left, right;\n" + MRBAYES, "mrbayes"),
        "'p' is used, not 'q'",
    ),
    "partitionfinder's report": (
        "Best partitioning scheme\nScheme_x = (g1, g2) (g3);\n\nNexus formatted character sets\n"
        f"begin sets;\n{SETS}charpartition p = Group1:a, Group2:b, Group3:c;\nend;\n\n"
        f"RaxML-style definitions\n{RAXML}\nMrBayes block\nbegin mrbayes;\n{SETS}{MRBAYES}end;\n",
        "",
    ),
    "one of overlapping schemes": (nexus(OTHER + SETS + "charpartition p = 1:a, 2:b, 3:c;\n"), ""),
    "starred": (
        nexus(OTHER + SETS + "charpartition q = left, right; charpartition * p = a, b, c;\n"),
        "'p' is used, not 'q'",
    ),
    "an exclusion": (nexus(SETS + "exclude b;\n", "mrbayes"), "f:6: EXCLUDE is not applied"),
    "raxml": (RAXML, ""),
    "raxml-ng": (
        "# genes\nGTR{1/2/1/1/2/1}+G, a=1-6/3,2-6/3\n\nDNA,b=3-6/3 # third\nc = 7-12",
        "('GTR+G') are ignored",
    ),
    "mapping": ({"a": "1-2, 4 5", "b": "3-6\\3", "c": "7-."}, ""),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_partitions(form):
    given, note = FORMS[form]
    found = read(given)
    assert found.names == ["a", "b", "c"] and spelt(found) == "aabaabcccccc"
    assert len(found.warnings) == bool(note) and note in "".join(found.warnings)


BAD = [
    (RAXML + "DNA, d = 6\n", r"f:4: column 6 is in two partitions, 'd' and 'b' \(see f:2\)"),
    (RAXML.replace("7-12", "7-13"), "f:3: partition 'c': '7-13' must run upwards within .* 12"),
    (RAXML.replace("7-12", ""), "f:3: partition 'c' is empty"),
    (RAXML.replace("c =", "a ="), r"f:3: the name 'a' is repeated \(see f:1\)"),
    (RAXML.replace("c =", "="), "f:3: a partition has no name"),
    (RAXML.replace("c =", "c"), "f:3: expected one partition"),
    ("# nothing\n", "f: defines no partition"),
    (">x\nACGT\n", "f: is an alignment, not a partition file"),
    (nexus(""), "f: has no `charset`"),
    (nexus(SETS + "charset d = ;\n"), "f:6: partition 'd' is empty"),
    (nexus(SETS + "charset d = 12-13;\n"), "f:6: partition 'd': '12-13' must run"),
    (nexus(SETS + "charset d = 1-1,200;\n"), "f:6: .*thousands comma"),
    (nexus(SETS + "charset C = 7-12;\n"), "f:6: the name 'C' is repeated"),
    (nexus(SETS) + "begin mrbayes;\ncharset c = 8-12;", "f:8: the name 'c' is repeated"),
    (nexus(SETS + OTHER), r"(?s)f:6: column 1 .*which one.*'a', 'b', 'c'\n  'left', 'right'\n"),
    (nexus(SETS.replace(";", "", 1)), "f:4: 'charset b =' does not start a command"),
    (nexus(SETS).replace(";", "", 1), "f:3: 'charset a =' does not start a command"),
    (nexus("# genes\n" + SETS), "f:4: 'charset a =' does not start a command"),
    (nexus(SETS.replace("charset b", "chraset b")), "f:4: unknown command .* 'charset'"),
    (nexus("charset a 1-12;\n"), "f:3: expected `charset NAME"),
    (nexus("charset a (vector) = 000000000001;\n"), "f:3: the VECTOR form"),
    (nexus("charset a = other.phy: 1-12;\n"), "f:3: partition 'a' names a file"),
    (nexus(OTHER + "charpartition p = 1: left,\n2: rihgt;\n"), "f:6: .*did you mean 'right'"),
    (nexus(OTHER + "charpartition p = 1: left,\n2: 4-12;\n"), "f:6: column 4 is in two"),
    (nexus(OTHER + "charpartition p = x: 1-3,\nx: 4-12;\n"), "f:6: the name 'x' is repeated"),
    (nexus(OTHER + "charpartition p = 1: left 2: right;\n"), "f:5: a comma is missing"),
    (nexus(OTHER + "charpartition p = ;\n"), "f:5: the scheme 'p' is empty"),
    (nexus(OTHER + "partition p = 3: left, right;\n"), "f:5: 'p' lists 2 partitions"),
    (
        nexus(OTHER + "charpartition p = left, right;\ncharpartition q = x: 1-6, y: 7-12;\n"),
        "f:6: there are several schemes; which of 'p', 'q'",
    ),
    (
        nexus(
            SETS + OTHER + "partition q = 2: left, right;\n" + MRBAYES.replace("=p", "=3"),
            "mrbayes",
        ),
        "f:10: `set partition=3` gives a number, and the scheme's name is needed",
    ),
    ({}, "defines no partition"),
    ({"a": " "}, "partition 'a' is empty"),
    ({"a\tb": "1-12"}, "control character"),
    (3, "must be `codon`, `charsets`, a file, or a mapping"),
]


@pytest.mark.parametrize(("given", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_definitions_are_refused_with_their_line(given, message):
    with pytest.raises(InputError, match=message):
        read(given)


def test_a_mappings_errors_take_the_callers_places():
    place = {"x": "run.yaml:5", "y": "run.yaml:6"}.get
    with pytest.raises(InputError, match=r"^run.yaml:6: column 4 .*\(see run.yaml:5\)"):
        read_partitions({"x": "1-4", "y": "4-12"}, None, 12, place)


def test_joined_charsets_are_named_by_their_label_or_their_members():
    found = read(nexus(SETS + "charpartition p = GTR+G: a b, tail: 7-9, JC: 10-12;\n"))
    assert found.names == ["a+b", "tail", "part3"]
    assert np.bincount(found.of_column).tolist() == [6, 3, 3]


def test_numbers_may_name_charsets():
    sets = "charset 1 = 1-4;\ncharset 2 = 5-8;\ncharset 12 = 9-12;\n"
    assert spelt(read(nexus(sets + "charpartition p = x: 1 12, y: 2;\n"))) == "xxxx2222xxxx"
    assert spelt(read(nexus(sets + "partition p = 3: 2, 1, 12;\n"))) == "1111222212121212"
    as_columns = nexus(sets + "charpartition p = x: 1 - 2, y: 3 12, z: 4-11;\n")
    assert spelt(read(as_columns)) == "xxyzzzzzzzzy"


def test_a_comma_in_a_raxml_file_parts_ranges_unless_it_could_mark_thousands():
    found = read("DNA, a = 1-300,601\nDNA, b = 301-600,602-1500\n", 1500)
    assert np.bincount(found.of_column).tolist() == [301, 1199]
    for text, n_columns in [("a = 1-1,200", 1500), ("a = 1-12,300", 20_000), ("a = 1-10,000", 900)]:
        with pytest.raises(InputError, match="thousands comma"):
            read(text, n_columns)


def test_keywords():
    found = read_partitions("codon", None, 7)
    assert found.of_column.tolist() == [0, 1, 2, 0, 1, 2, 0]
    assert "not a whole number of codons" in found.warnings[0]
    assert not read_partitions("codon", None, 6).warnings
    data = nexus("dimensions ntax=1 nchar=12;\nmatrix\nx ACGTACGTACGT\n;\n", "data")
    both = File("x.nex", f"{data}begin sets;\n{SETS}end;".encode())
    assert spelt(read_partitions("charsets", both, 12)) == "aabaabcccccc"
    for file in (None, File("x.fasta", b">x\nACGT")):
        with pytest.raises(InputError, match="the alignment's own NEXUS file"):
            read_partitions("charsets", file, 4)


def test_leftover_columns_and_chosen_columns():
    found = read({"rest": "1-3", "b": "4-6", "c": "7-10"})
    assert found.names == ["rest", "b", "c", "rest_"]
    assert "'rest_'" in found.warnings[0] and "2 columns" in found.warnings[0]
    chosen = found.restricted(np.array([1, 2, 7, 9]))
    assert chosen.names == ["rest", "c"]
    assert [each.tolist() for each in chosen.columns()] == [[0, 1], [2, 3]]
    assert chosen.warnings == ["The chosen columns leave nothing of 1 partition: 'b'."]


def test_a_step_before_a_comma_is_no_thousands_comma():
    assert parse_sites("1-7\\3,100-101", 200).tolist() == [0, 3, 6, 99, 100]


def test_a_thousand_partitions():
    sets = "".join(f"charset g{i} = {500 * i + 1}-{500 * i + 500};\n" for i in range(1000))
    scheme = ", ".join(f"GTR+G: g{i}" for i in range(1000))
    found = read(nexus(f"{sets}charpartition p = {scheme};\n"), 500_000)
    assert np.array_equal(found.of_column, np.arange(500_000) // 500)
