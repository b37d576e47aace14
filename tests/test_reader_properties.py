"""Whatever a reader is given, it gives back what was written, or refuses and names the file.

Hypothesis draws the same examples in every run.
"""

import bz2
import gzip
import lzma
import re
import string
import unicodedata

import fuzzing
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from empar_cfg import InputError
from empar_cfg.files import File, text_of
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.sites import parse_sites
from empar_cfg.inputs.trees import read_trees
from empar_cfg.newick import newick_name, newick_text, read_stored_newick
from empar_cfg.views.plain_names import plain_names

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.generate, Phase.shrink],
    suppress_health_check=[HealthCheck.too_slow],
)
FILE = "the-file"
#: The symbol at each position has that number as its code: the bits are A=1, C=2, G=4 and T=8.
BY_CODE = " ACMGRSVTWYHKDBN"

words = st.text(string.ascii_letters + string.digits + "_.", min_size=1, max_size=14)
any_names = st.text(
    st.sampled_from("ab1 _'\"()[],;:=#|-+>") | st.characters(categories=["L", "N", "P", "S"]),
    min_size=1,
    max_size=8,
).filter(lambda name: name == name.strip())


def distinct(names, most=6):
    return st.lists(names, min_size=3, max_size=most, unique=True)


@st.composite
def alignments(draw, names):
    n_sites = draw(st.integers(1, 70))
    rows = st.text("ACGT" * 3 + "acgt-?" + BY_CODE[1:], min_size=n_sites, max_size=n_sites)
    return {name: draw(rows) for name in draw(distinct(names))}


@st.composite
def stored(draw, text):
    """The text as a file from any system: its line endings, its encoding and its compression."""
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]))
    pack = draw(st.sampled_from([bytes, gzip.compress, bz2.compress, lzma.compress]))
    return File(FILE, pack(text.replace("\n", ending).encode(encoding)))


def fasta(rows, width):
    lines = (re.sub(f"(.{{{width}}})", "\\1\n", row) for row in rows.values())
    return "".join(f">{name}\n{text}\n" for name, text in zip(rows, lines, strict=True))


def blocks(rows, width, named_again, label=str):
    """Interleaved lines, whose names may stand in the first block only."""
    text = ""
    for start in range(0, max(map(len, rows.values())), width):
        for name, row in rows.items():
            shown = label(name) if named_again or not start else ""
            text += f"{shown}  {row[start : start + width]}\n"
        text += "\n"
    return text


def phylip(rows, width):
    return f"{len(rows)} {max(map(len, rows.values()))}\n{blocks(rows, width, named_again=False)}"


def clustal(rows, width):
    return f"CLUSTAL W\n\n{blocks(rows, width, named_again=True)}"


def nexus(rows, width):
    matrix = blocks(rows, width, True, label=lambda name: "'" + name.replace("'", "''") + "'")
    return (
        f"#NEXUS\nbegin data;\ndimensions ntax={len(rows)} nchar={max(map(len, rows.values()))};\n"
        f"format datatype=dna missing=? gap=- interleave;\nmatrix\n{matrix};\nend;\n"
    )


def codes_of(row):
    return [BY_CODE.index(symbol) for symbol in re.sub("[-?]", "N", row.upper())]


@SEEDED
@given(st.data(), st.text(min_size=1).filter(lambda text: re.fullmatch("[^\0\r\ufeff]*", text)))
def test_text_comes_back_from_any_file(data, text):
    assert text_of(data.draw(stored(f"some text\n{text}"))) == f"some text\n{text}"


@pytest.mark.parametrize(
    ("write", "names"), [(fasta, any_names), (nexus, any_names), (phylip, words), (clustal, words)]
)
@SEEDED
@given(data=st.data(), width=st.integers(10, 80))
def test_an_alignment_comes_back(write, names, data, width):
    rows = data.draw(alignments(names))
    found = read_alignment(data.draw(stored(write(rows, width))))
    assert found.names == list(rows)
    assert found.codes.tolist() == [codes_of(row) for row in rows.values()]


@pytest.mark.parametrize("write", [fasta, nexus, phylip, clustal])
@SEEDED
@given(data=st.data(), rows=alignments(words), fault=st.sampled_from(["", "%", "é"]))
def test_a_lost_or_stray_symbol_is_refused_with_its_line(write, data, rows, fault):
    rows = {name: row + "ACGT" for name, row in rows.items()}
    name = data.draw(st.sampled_from(list(rows)))
    site = data.draw(st.integers(0, len(rows[name]) - 1))
    rows[name] = rows[name][:site] + fault + rows[name][site + 1 :]
    with pytest.raises(InputError, match=f"^{FILE}:[0-9]+: "):
        read_alignment(File(FILE, write(rows, 80).encode()))


@st.composite
def trees(draw):
    """Each edge's name, parent and length; a node's children are in the order of their edges."""
    names = draw(distinct(any_names, most=12))
    parents = [names[draw(st.integers(0, node))] for node in range(len(names) - 1)]
    lengths = [draw(st.integers(0, 10**6)) / 10 ** draw(st.integers(0, 12)) for _ in parents]
    return names[1:], parents, lengths


@SEEDED
@given(st.data(), trees())
def test_a_tree_comes_back_from_a_result_and_from_a_file(data, tree):
    text, written = newick_text(*tree), set(zip(*tree, strict=True))
    own = read_stored_newick(text)
    parents = [own.labels[parent] for parent in own.parents[1:]]
    assert set(zip(own.labels[1:], parents, own.lengths[1:], strict=True)) == written
    (found,) = read_trees(data.draw(stored(text)))
    assert written == {
        (found.labels[child], found.labels[node], found.lengths[child])
        for node, children in enumerate(found.children)
        for child in children
    }


@SEEDED
@given(distinct(any_names))
def test_plain_names_are_distinct_and_need_no_quotes(names):
    names += [unicodedata.normalize("NFD", name) + "!" for name in names]
    plain = plain_names(names)
    assert len(set(plain.values())) == len(set(names))
    assert all(newick_name(name) == name for name in plain.values())


@SEEDED
@given(st.lists(st.tuples(*[st.integers(1, 60)] * 3), min_size=1, max_size=4))
def test_ranges_of_sites_give_their_columns_or_are_refused(ranges):
    text = ", ".join(f"{first}-{last}\\{step}" for first, last, step in ranges)
    if all(first <= last <= 50 for first, last, _ in ranges):
        expected = {site for first, last, step in ranges for site in range(first - 1, last, step)}
        assert np.array_equal(parse_sites(text, 50), sorted(expected))
    else:
        with pytest.raises(InputError):
            parse_sites(text, 50)


@pytest.mark.parametrize("reader", ["alignment", "tree", "dat"])
@SEEDED
@given(data=st.data(), insert=st.binary(max_size=3) | st.text(max_size=3).map(str.encode))
def test_a_damaged_file_is_read_or_refused_by_name(reader, data, insert):
    read, samples = fuzzing.READERS[reader]
    sample = data.draw(st.sampled_from(samples))
    start, n_lost = data.draw(st.integers(0, len(sample))), data.draw(st.integers(0, 40))
    try:
        read(File(FILE, sample[:start] + insert + sample[start + n_lost :]))
    except InputError as error:
        assert str(error).startswith(FILE) and len(str(error)) < 1000
