"""Groups of edges, from the spec and from the tree's marks."""

import pytest
import simulator as sim

import empar_cfg as empar

ROWS = sim.simulate(sim.random_tree(5, 0), 200, 0).alignment
TREE = "(t1,t2,(t3,(t4,t5)n)m);"


def groups_of(tree, **keys):
    result = empar.fit(tree, ROWS, "K80", lineages="grouped", covariance="none", **keys)
    return {e: g for e, g in result["edge_group"].to_series().items() if g != "background"}


@pytest.mark.parametrize(
    ("tree", "groups", "expected"),
    [
        (TREE, {"x": ["t4", "t5"]}, {"t4": "x", "t5": "x"}),
        (TREE, {"x": [["t4", "t5"]], "y": ["t1"]}, {"n": "x", "t4": "x", "t5": "x", "t1": "y"}),
        ("(t1 #1,t2,(t3,(t4,t5)n #2)m);", None, {"t1": "1", "n": "2"}),
        ("(t1,t2,(t3 #0,(t4,t5 #2)n)m $1);", None, {"m": "1", "n": "1", "t4": "1", "t5": "2"}),
        ("(t1{Hot},t2,(t3,(t4,t5)n{Hot})m);", None, {"t1": "Hot", "n": "Hot"}),
        ("((t1,t2)k #1,(t3,(t4,t5)n)m);", None, {"k": "1"}),
    ],
)
def test_edges_get_their_groups(tree, groups, expected):
    assert groups_of(tree, groups=groups) == expected


def test_marks_follow_their_edges_to_another_root():
    assert groups_of("(t1 #1,t2,(t3,(t4 #2,t5)n)m);", outgroup="t3") == {"t1": "1", "t4": "2"}


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("groups:\n  x: [t1]\n  y: [t66]", r"run.yaml:7: .*'t66' is not a taxon"),
        ("groups:\n  x: [t4]\n  y: [[t4, t5]]", r"run.yaml:7: .*'t4' is in both 'x' and 'y'"),
        ("groups:\n  x: [t1]\n  y: []", r"run.yaml:7: "),
        ("groups:\n  x: [t1]\n  y: [[]]", r"run.yaml:7: "),
        ("groups:\n  x: [[t1, t5]]", r"run.yaml:6: .*both sides of the root"),
        ("groups:\n  background: [t1]", r"run.yaml:6: .*name of the other edges"),
        ("groups:\n  x: [t1, t2, [t3, t5]]", r"run.yaml:5: .*holds every edge"),
        ("", r"run.yaml:4: .*needs `groups`, or marks"),
        ("groups: {x: [t1]}\npooling: [1, 1]", r"run.yaml:6: .*only with `lineages: pooled`"),
    ],
)
def test_bad_groups_are_refused_at_their_line(lines, message, tmp_path):
    (tmp_path / "a.fasta").write_text("".join(f">{t}\n{row}\n" for t, row in ROWS.items()))
    head = f"tree: {TREE}\nalignment: a.fasta\nmodel: GMM\nlineages: grouped\n"
    (tmp_path / "run.yaml").write_text(head + lines)
    with pytest.raises(empar.InputError, match=message):
        empar.run(tmp_path / "run.yaml")
