"""No output replaces an input, however that input was given."""

import json
from pathlib import Path

import pytest
from test_study_inputs import fasta

import empar_cfg as empar

TREE = "((a:0.1,b:0.2):0.1,c:0.1,d:0.2);"
QUICK = {"starts": 1, "ancestral": True, "covariance": "none", "threads": 1}
CHARSETS = "#nexus\nbegin sets;\ncharset x = loci/g0.fasta: *;\ncharset y = loci/g1.fasta: *;\nend;"
STUDIES = {
    "folder": "loci",
    "mapping": {"x": "loci/g0.fasta", "y": Path("loci/g1.fasta")},
    "charsets": "sets.nex",
}


@pytest.fixture(autouse=True)
def loci(cli):
    Path("loci").mkdir()
    for seed in range(2):
        Path(f"loci/g{seed}.fasta").write_text(fasta(empar.simulate(TREE, "K80", 90, seed)[0]))
    Path("sets.nex").write_text(CHARSETS)


def refuses(cli, *arguments, output):
    before = Path(output).read_bytes()
    status, _, err = cli(*arguments, "-o", output)
    return status == 2 and output in err and Path(output).read_bytes() == before


def as_released(result):
    """The result as releases up to 1.2.0 wrote it, with no list of its files."""
    record = json.loads(result.attrs["provenance"])
    del record["input_files"]
    return result.assign_attrs(provenance=json.dumps(record))


@pytest.mark.parametrize("form", [*STUDIES, "released"])
def test_nothing_made_from_a_result_replaces_a_locus(form, cli):
    result = empar.fit(TREE, STUDIES.get(form, "loci"), "K80", **QUICK)
    empar.save(as_released(result) if form == "released" else result, "r.nc")
    Path("link.fasta").symlink_to("loci/g1.fasta")
    for output in ("loci/g0.fasta", "link.fasta"):
        assert refuses(cli, "export", "r.nc", "-f", "ancestral", output=output)
        assert refuses(cli, "simulate", "r.nc", output=output)
    for _ in range(2):  # an earlier export among the loci is no locus
        assert cli("export", "r.nc", "-f", "ancestral", "-o", "loci/ancestors.fasta")[0] == 0


def test_nor_the_other_inputs_of_a_result(cli):
    Path("parts.txt").write_text("DNA, x = 1-45\nDNA, y = 46-90\n")
    Path("forced.nwk").write_text(TREE)
    Path("run.yaml").write_text(
        "alignment: loci/g0.fasta\nmodel: K80\nsearch: true\nstarts: 1\n"
        "partitions: parts.txt\nconstraint: forced.nwk\n"
    )
    assert cli("run", "run.yaml", "--threads", 1)[0] == 0
    for output in ("parts.txt", "forced.nwk", "run.yaml"):
        assert refuses(cli, "export", "run.nc", "-f", "newick", output=output)
    assert refuses(cli, "export", "run.nc", "-f", "edges", output="run.nc")


def test_a_locus_is_safe_under_the_name_of_an_output(cli):
    Path("loci/g1.fasta").rename("g1.tsv")
    Path("sets.nex").write_text(CHARSETS.replace("loci/g1.fasta", "g1.tsv"))
    assert refuses(cli, "symmetry", "sets.nex", output="g1.tsv")


def test_a_batch_spares_every_tree_that_it_starts_from():
    for name in ("a.nwk", "gene-trees.nwk"):
        Path(name).write_text(TREE)
    spec = {"alignment": "loci/*.fasta", "tree": "*.nwk", "model": "K80", "search": True}
    with pytest.raises(empar.InputError, match="gene-trees.nwk: .* one of the inputs"):
        empar.batch(spec, ".", jobs=1)
