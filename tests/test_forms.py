"""Each file in forms/ gives the clean file's likelihood, or its message."""

import bz2
import gzip
import lzma
import tracemalloc
from pathlib import Path

import pytest
import yaml

import empar_cfg as empar
from empar_cfg.dataset.diagnostics import stored_warnings

FORMS = Path(__file__).parent / "forms"
TREE, FASTA = FORMS / "trees/clean-newick", FORMS / "alignments/clean-fasta"
MESSAGES = yaml.safe_load((FORMS / "messages.yaml").read_text())


def each_in(folder):
    return pytest.mark.parametrize("path", sorted((FORMS / folder).iterdir()), ids=lambda p: p.name)


def likelihood(tree=TREE, alignment=FASTA, **keys):
    return float(empar.fit(tree, alignment, "K81", starts=2, **keys)["log_likelihood"])


@pytest.fixture(scope="module")
def clean():
    return pytest.approx(likelihood(), abs=1e-5)


@each_in("alignments")
def test_alignment(path, clean):
    cut = "strict" in path.name  # strict PHYLIP has ten characters for a name
    assert likelihood(TREE.read_text().replace("sapiens", "sapie") if cut else TREE, path) == clean


@each_in("trees")
def test_tree(path, clean):
    assert likelihood(path) == clean


@each_in("specs")
def test_spec(path, clean):
    assert float(empar.run(path)["log_likelihood"]) == clean


@pytest.mark.parametrize(
    "path", sorted(FORMS.glob("bad-*/*")), ids=lambda p: f"{p.parent.name}/{p.name}"
)
def test_refusal(path):
    with pytest.raises(empar.InputError) as refusal:
        if path.parent.name == "bad-specs":
            empar.run(path)
        else:
            likelihood(**{path.parent.name[4:-1]: path})
    assert MESSAGES[path.parent.name][path.name] in str(refusal.value)


PACKAGINGS = {
    **{
        name: lambda t, name=name: t.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank-lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
    "no-last-newline": lambda text: text.rstrip().encode(),
    **{m.__name__: lambda t, m=m: m.compress(t.encode("utf-16")) for m in (gzip, bz2, lzma)},
}


@pytest.mark.parametrize("packaging", PACKAGINGS)
@pytest.mark.parametrize(
    "form", ["clean-fasta", "phylip-relaxed-interleaved", "nexus", "stockholm"]
)
def test_any_text_file(packaging, form, tmp_path, clean):
    folder = tmp_path / "mes données"
    folder.mkdir()
    for name, text in [
        ("un arbre", TREE.read_text()),
        ("é", (FORMS / "alignments" / form).read_text()),
        ("spec", "tree: un arbre\nalignment: é\nmodel: K81\nstarts: 2\n"),
    ]:
        (folder / name).write_bytes(PACKAGINGS[packaging](text.replace("Mus", "Müs")))
    result = empar.run(folder / "spec")
    assert float(result["log_likelihood"]) == clean
    assert "Müs" in result["taxon"]


def test_one_file_can_be_both_inputs_if_it_holds_both(clean, tmp_path):
    with pytest.raises(empar.InputError, match="are the same file"):
        likelihood(TREE, TREE)
    both = tmp_path / "both"
    both.write_text(
        (FORMS / "alignments/nexus").read_text() + (FORMS / "trees/nexus").read_text()[6:]
    )
    for path in (both, FORMS / "trees/after-fasta", FORMS / "alignments/paml-notes-like-data"):
        assert likelihood(path, path) == clean
    with pytest.raises(empar.InputError, match="does not hold both"):
        likelihood(FASTA, FASTA)


@pytest.mark.parametrize(
    ("form", "report"),
    [
        ("nexus-mixed", "columns 4-27, and left out 5 columns of protein and standard data"),
        ("nexus-beside-morphology", ":3: left out this MATRIX of 'standard' data"),
        ("paml-notes-like-data", ":7: the alignment has ended"),
        ("fasta-mafft-reversed", "MAFFT marks a sequence that it reversed, such as 'Mus'"),
        ("nexus-letter-case", "Matched 1 name with letter case"),
    ],
)
def test_what_is_left_out_or_respelt_is_reported(form, report):
    result = empar.fit(TREE, FORMS / "alignments" / form, "JC69")
    assert report in " ".join(stored_warnings(result))
    assert result.sizes["site"] == 24


def test_several_trees_among_notes(clean, tmp_path):
    (tmp_path / "trees").write_text(
        "4 3\n((1,3),2,4);  the first (of three)\n\nNotes (Yang, Goldman, Friday 1994)\n"
        "(a) a remark\nTree 2: ((1,4),2,3);\n((1,2) #1,3,4);\n\n((1,2), an unfinished thought\n"
    )
    assert likelihood(tmp_path / "trees", which_tree=3) == clean
    compared = empar.fit(tmp_path / "trees", FASTA, "JC69")
    assert compared["given_tree"].values.tolist() == ["1", "2", "3"]


@pytest.mark.parametrize("packaging", PACKAGINGS)
def test_no_output_replaces_data_in_any_packaging(packaging, result, tmp_path):
    content = PACKAGINGS[packaging](FASTA.read_text())
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(empar.InputError, match=r"another kind of file \(an alignment\)"):
        empar.export(result, "newick", tmp_path / "data")
    assert (tmp_path / "data").read_bytes() == content


def test_dots_key_decides(clean):
    dotted = FORMS / "bad-alignments/fasta-dots"
    assert likelihood(alignment=dotted, dots="match") == clean
    assert empar.fit(TREE, dotted, "JC69", dots="unknown")["unknown_count"].sel(symbol=".") > 40


def test_fallbacks_and_merges_are_reported():
    result = empar.fit(
        FORMS / "trees/extra-brackets", FORMS / "alignments/fasta-descriptions", "JC69"
    )
    text = " ".join(stored_warnings(result))
    assert "Matched 4 names by the header's first word" in text
    assert "Merged the edges at 2 nodes with one child" in text
    assert result["unknown_count"].to_series().to_dict() == {"-": 1, "N": 1}
    assert (
        "Merged the two edges at the root"
        in empar.fit(FORMS / "trees/rooted", FASTA, "jc").warnings
    )


def test_guesses_and_unapplied_commands_are_reported(tmp_path):
    assert (
        "dots as the first"
        in empar.fit(TREE, FORMS / "alignments/paml-dots-and-notes", "jc").warnings
    )
    masks = "begin assumptions; exset * bad = 1-3; end;"
    (tmp_path / "a").write_text((FORMS / "alignments/nexus").read_text() + masks)
    assert "a:12: EXSET is not applied" in empar.fit(TREE, tmp_path / "a", "jc").warnings
    with pytest.raises(empar.InputError, match="do not have the same taxa"):
        likelihood("(1,2,3);", dict.fromkeys(["03", "02", "01"], "ACGT"))


def test_all_faults_of_a_spec_come_at_once(tmp_path):
    (tmp_path / "run.yaml").write_text("tree: a\nmodel: GM\nstarts: 0\nsede: 1\n")
    with pytest.raises(empar.InputError) as refusal:
        empar.run(tmp_path / "run.yaml")
    assert [line.split("run.yaml")[1][:14] for line in str(refusal.value).splitlines()] == [
        ":1: 'alignment",
        ":2: 'model' mu",
        ":3: 'starts' m",
        ":4: unknown ke",
    ]


@pytest.mark.parametrize("name", ["NO", "010", "1.10", "1e3", "O'Brien"])
def test_taxon_names_in_a_spec_stay_text(name, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a").write_text(FASTA.read_text().replace("Pan", name))
    tree = TREE.read_text().replace("Pan", name)
    (tmp_path / "s").write_text(f"tree: {tree}alignment: ~/a\nmodel: jc\noutgroup: {name}\n")
    result = empar.run("~/s")
    assert result["edge_parent"].sel(edge=name) == result["node"][0]
    assert "alignment: ~/a\n" in result.attrs["spec"]


def test_tips_named_by_numbers_keep_their_names(clean):
    numbered = FASTA.read_text()
    for old, new in zip(["Homo_sapiens", "Pan", "Mus", "Gallus"], "4132", strict=True):
        numbered = numbered.replace(old, new)
    lines = numbered.replace(">", "").split()
    assert likelihood("((4,1),3,2);", dict(zip(lines[::2], lines[1::2], strict=True))) == clean


def gzip_bomb():
    return gzip.compress(b">a\n") + gzip.compress(b"A" * 2**24) * 1000


@pytest.mark.parametrize(
    ("key", "content", "message"),
    [
        ("alignment", gzip_bomb, "unpacks to more than 1,024 MB"),
        ("alignment", lambda: gzip.compress(FASTA.read_bytes())[:-9], "damaged or cut short"),
        ("tree", lambda: "(、,b,c);".encode("cp932"), "save it as UTF-8"),
        ("tree", gzip_bomb, "unpacks to more than 64 MB"),
        ("tree", lambda: b"(" * 10**6, "past the limit of 100,000"),
        ("spec", lambda: b"tree: " + b"[" * 10**6, "nested more than the limit"),
        ("spec", lambda: b"#" * 3 * 2**20, "more than the limit of 2 MB"),
    ],
)
def test_limits_refuse_in_little_memory(key, content, message, tmp_path):
    (tmp_path / "file").write_bytes(content())
    tracemalloc.start()
    try:
        with pytest.raises(empar.InputError, match=message):
            empar.run(tmp_path / "file") if key == "spec" else likelihood(
                **{key: tmp_path / "file"}
            )
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_job_beyond_memory_is_refused_with_the_estimate(monkeypatch):
    monkeypatch.setenv("GALAXY_MEMORY_MB", "2000")
    names = [f"t{i}" for i in range(2000)]
    with pytest.raises(empar.InputError, match=r"needs about 3\d\.\d GB .* `covariance: none`"):
        empar.fit(
            f"({','.join(names)});", dict.fromkeys(names, "ACGT"), "GMM", covariance="observed"
        )
