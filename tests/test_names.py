"""Marks on branches, and names as other programs rewrite them."""

import random
import shutil
import string
import subprocess

import pytest

from empar_cfg import InputError
from empar_cfg.files import File
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.names import match_names, tip_labels
from empar_cfg.inputs.trees import read_trees


def tree_of(text):
    return read_trees(File("tree", text.encode()))[0]


def matched(text, names, prune=False):
    return match_names(tree_of(text), read_alignment(dict.fromkeys(names, "ACGT")), prune)


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("((a #1,b)n $2,c,d);", ["", "$2", "#1", "", "", ""]),
        ("((a:1 # 1,b#2:1)n:1$2,c,d);", ["", "$2", "#1", "#2", "", ""]),
        ("((a{X}:1,'b'{ Y z })n{X}:1,c:1{W},d{});", ["", "{X}", "{X}", "{Y z}", "{W}", ""]),
        (
            "#NEXUS\nbegin trees; translate 1 a, 2 b; tree t = ((1{X},2 #1)'n $1',c,d); end;",
            ["", "$1", "{X}", "#1", "", ""],
        ),
    ],
)
def test_marks_are_kept_apart_from_names(text, marks):
    tree, matching = tree_of(text), matched(text, "abcd", prune=True)
    assert tree.marks == matching.marks == marks
    assert tree.labels[1] == "n"
    assert list(matching.names.values()) == list(tip_labels(tree).values()) == list("abcd")
    assert not matching.warnings


def test_what_ends_a_sequences_name_is_no_mark():
    text, names = "(a#1,a#2 #1,b{x},c{x});", ["a#1", "a#2", "b{x}", "c"]
    matching = matched(text, names)
    assert list(matching.names.values()) == names
    assert matching.marks == ["", "", "#1", "", "{x}"]
    assert list(tip_labels(tree_of("(a#1,a#2,b#1);")).values()) == ["a#1", "a#2", "b"]


@pytest.mark.parametrize(
    ("tip", "name", "rival"),
    [
        ("A/duck/7_H5N1_", "A/duck/7(H5N1)", "A/duck/7[H5N1]"),
        ("Mus_sp_2", "Mus sp 2 voucher 7", "Mus sp 2 voucher 8"),
        ("MUS", "Mus", "mus"),
        ("_R_Mus", "Mus", None),
        ("Mus", "_R_Mus musculus", None),
    ],
)
def test_a_rewritten_name_is_matched_only_if_it_has_no_rival(tip, name, rival):
    matching = matched(f"(a,{tip},b);", [name, "b", "a"])
    assert matching.rows == {1: 2, 2: 0, 3: 1}
    assert f"{tip!r} to {name!r}" in matching.warnings[0]
    if rival:
        with pytest.raises(InputError, match="not one-to-one"):
            matched(f"(a,{tip},b);", [name, rival, "b", "a"])


def test_names_that_differ_in_their_punctuation_are_different():
    assert matched("(a,b,c,CD4+);", ["a", "b", "c", "CD4-"], prune=True).rows == {1: 0, 2: 1, 3: 2}


def awkward_names(seed):
    chance = random.Random(seed)
    stem = chance.choice(["", "Mus ", "Mus sp. ", "a b c ", "d'Urville\t"])
    letters = [*string.punctuation, *"éß中", "#1", "{x}", "_R_"]

    def noise():
        return "".join(chance.choices(letters, k=chance.randint(0, 3)))

    ends = ["", " x (y)", "  z"]
    return [f"{stem}{noise()}t{i}{noise()}{chance.choice(ends)}" for i in range(8)]


@pytest.mark.skipif(not shutil.which("iqtree2"), reason="IQ-TREE is not installed")
@pytest.mark.parametrize("seed", range(6))
def test_iqtrees_tree_fits_the_alignment_that_it_came_from(seed, tmp_path):
    """Rows 0 and 1 are all but the same, and 2 and 3, and so on: they must be the cherries."""
    chance, text = random.Random(seed), ""
    for row, name in enumerate(awkward_names(seed)):
        if row % 2 == 0:
            bases = "".join(chance.choice("ACGT") if i % 2 else "A" for i in range(300))
        text += f">{name}\n{bases}{'AC'[row % 2]}\n"
    (tmp_path / "a").write_text(text)
    options = ["-s", "a", "-m", "JC", "-fast", "-T", "1", "-seed", "1", "-quiet"]
    subprocess.run(["iqtree2", *options], cwd=tmp_path, check=True)
    tree = tree_of((tmp_path / "a.treefile").read_text())
    rows = match_names(tree, read_alignment(File("a", text.encode())), False).rows
    cherries = [sorted(rows[node] for node in below if node in rows) for below in tree.children]
    assert sorted(filter(None, cherries)) == [[0, 1], [2, 3], [4, 5], [6, 7]]
