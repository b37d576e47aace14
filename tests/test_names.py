"""Marks on branches, and names as other programs rewrite them."""

import pytest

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
