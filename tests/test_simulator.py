"""The simulator that other tests trust, against closed forms and its own sequences."""

import dendropy
import numpy as np
import pytest
import simulator as sim


def gc_of(sequence):
    return (sequence.count("G") + sequence.count("C")) / len(sequence)


def test_without_drift_the_truth_is_the_given_length_and_composition():
    tree = sim.random_tree(7, 0)
    data = sim.simulate(tree, 10, 0, sim.Process(0.16, classes=sim.gamma(0.5), exchange=sim.GTR))
    assert data.substitutions == pytest.approx(tree.length)
    assert list(data.gc_content.values()) == pytest.approx([0.16] * 12)
    assert not data.shifts


def test_drift_matches_the_closed_form_of_f81():
    tree = sim.Tree(dict.fromkeys("abc", "root"), dict.fromkeys("abc", 0.7))
    data = sim.simulate(tree, 200_000, 0, sim.Process(0.5, {"a": 0.9}, exchange=(1,) * 6))
    start, end = sim.composition(0.5), sim.composition(0.9)
    speed = 1 / (1 - end @ end)
    kept = np.exp(-speed * 0.7)
    assert data.gc_content["a"] == pytest.approx(0.9 - 0.4 * kept)
    assert data.substitutions["a"] == pytest.approx(0.7 + (end - start) @ end * (1 - kept))
    differing = np.mean([x != y for x, y in zip(*map(data.alignment.get, "bc"), strict=True)])
    assert differing == pytest.approx(0.75 * (1 - np.exp(-1.4 * 4 / 3)), abs=0.005)


def test_interleaved_partitions_have_their_true_composition():
    tree = sim.random_tree(6, 1)
    third = sim.Process(0.4, sim.inherited(tree, {"n1": 0.8}), sim.SLOW_RICH_FAST_POOR, rate=3)
    data = sim.simulate(tree, 150_001, 1, [sim.Process(0.6), sim.Process(0.3), third])
    assert data.shifts == {"n1": 0.8}
    for taxon, sequence in data.alignment.items():
        assert gc_of(sequence) == pytest.approx(data.gc_content[taxon], abs=0.007)
        for i, part in enumerate(data.partitions):
            assert gc_of(sequence[i::3]) == pytest.approx(part.gc_content[taxon], abs=0.011)


def test_the_designs_and_their_splits():
    assert sorted(sim.shifts_design(0, n_sites=10).shifts.values()) == [0.25, 0.7]
    data = sim.search_design(0, n_sites=10)
    assert list(data.shifts.values()) == [0.8] * 4
    read = dendropy.Tree.get(data=data.tree.newick(), schema="newick")
    assert len(read.seed_node.child_nodes()) == 3
    clades = [{leaf.taxon.label for leaf in n.leaf_iter()} for n in read.internal_nodes(True)]
    expected = {frozenset(set(data.alignment) - c if "t1" in c else c) for c in clades}
    assert len(expected) == 13
    assert sim.splits(data.tree.newick()) == expected
    read.reroot_at_midpoint()
    assert sim.splits(read.as_string("newick")) == expected
