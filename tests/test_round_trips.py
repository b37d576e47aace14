"""Random alignments and trees, written by other programs or by Empar, and read back."""

import io
import random

import dendropy
import fuzzing
import numpy as np
import pytest
from Bio import Align, AlignIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from cases import random_tree

from empar_cfg.files import File
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.names import tip_labels
from empar_cfg.inputs.topology import prepare
from empar_cfg.inputs.trees import read_trees
from empar_cfg.newick import newick_text, read_stored_newick

BASES = {"A": "A", "C": "C", "G": "G", "T": "T", "R": "AG", "Y": "CT", "K": "GT", "M": "AC"}
BASES |= {
    "S": "CG",
    "W": "AT",
    "B": "CGT",
    "D": "AGT",
    "H": "ACT",
    "V": "ACG",
    "N": "ACGT",
    "-": "ACGT",
}
FORMATS = [
    "fasta",
    "phylip",
    "phylip-sequential",
    "phylip-relaxed",
    "nexus",
    "clustal",
    "stockholm",
]


def written(records, form, chance):
    alignment = Align.MultipleSeqAlignment(records)
    if form == "paml":
        lines = [f"{len(records)} {len(records[0])}"]
        for record in records:
            lines += [record.id] + [
                f"{i + 1} {record.seq[i : i + 37]}" for i in range(0, len(record), 37)
            ]
        return File("x", "\n".join([*lines, "", "Some notes follow."]).encode())
    if form == "object":
        return chance.choice([alignment, alignment.alignment, records, {r.id: r for r in records}])
    text = io.StringIO()
    AlignIO.write(alignment, text, form)
    return File("x", text.getvalue().encode())


@pytest.mark.parametrize("form", [*FORMATS, "paml", "object"])
def test_alignments(form):
    chance = random.Random(form)
    for _ in range(40):
        n_sites = chance.choice([1, 9, 10, 50, 61, 100, 1203])
        names = [
            f"{''.join(chance.choices('ACGTxyz_7', k=chance.randint(1, 8)))}q{i}"
            for i in range(chance.randint(3, 9))
        ]
        rows = [
            "A" + "".join(chance.choices("ACGT" * 9 + "".join(BASES), k=n_sites - 1)) for _ in names
        ]
        records = [
            SeqRecord(Seq(row), name, description="", annotations={"molecule_type": "DNA"})
            for name, row in zip(names, rows, strict=True)
        ]
        found = read_alignment(written(records, form, chance))
        assert found.names == names
        codes = [[sum(1 << "ACGT".index(base) for base in BASES[c]) for c in row] for row in rows]
        assert found.codes.tolist() == codes


@pytest.mark.parametrize("form", ["empar", "newick", "nexus", "translated"])
@pytest.mark.parametrize("seed", range(15))
def test_trees(form, seed):
    chance = random.Random(seed)
    tree = random_tree(chance.randint(3, 30), np.random.default_rng(seed))
    names = [
        "".join(chance.choices("ab '\"()[],;:=#_é<", k=5)) + f"{i}x" for i in range(tree.n_nodes)
    ]
    lengths = [round(chance.random(), 5) for _ in range(tree.n_edges)]
    text = newick_text(names[1:], [names[parent] for parent in tree.parent[1:]], lengths)
    stored = read_stored_newick(text)
    edges = zip(stored.labels[1:], stored.parents[1:], stored.lengths[1:], strict=True)
    assert {edge: (stored.labels[parent], length) for edge, parent, length in edges} == {
        names[node]: (names[tree.parent[node]], lengths[node - 1]) for node in range(1, len(names))
    }
    if form != "empar":
        other = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True)
        options = {"translate_tree_taxa": True} if form == "translated" else {}
        text = other.as_string(
            "newick" if form == "newick" else "nexus", preserve_spaces=True, **options
        )
    (found,) = read_trees(File("x", text.encode()))
    topology = prepare(found, tip_labels(found), None)
    assert topology.tree.names == tuple(names)
    assert topology.tree.parent.tolist() == tree.parent.tolist()
    assert topology.lengths.tolist() == lengths


@pytest.mark.parametrize("reader", fuzzing.READERS)
def test_damaged_files_give_a_result_or_an_input_error(reader):
    assert 0 < fuzzing.fuzz(reader, seed=0, rounds=2000) < 2000
