"""Data that would mislead are named for what they are, and sound data are left in peace."""

import json
from itertools import product

import numpy as np
import pytest
import simulator
from cases import random_tree

import empar_cfg as empar
from empar_cfg.core.models.coverage import informative_columns
from empar_cfg.files import read_file
from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.inputs.screening import screen
from empar_cfg.views.summary import summary

PARENTS = {"ab": "root", "cd": "root", "e": "root", "a": "ab", "b": "ab", "c": "cd", "d": "cd"}
TREE = simulator.Tree(PARENTS, dict.fromkeys(PARENTS, 0.04))
SOUND = simulator.simulate(TREE, 1500, 1).alignment
COLUMNS = list(zip(*SOUND.values(), strict=True))
VARYING = [column for column in COLUMNS if len(set(column)) > 1]
SNPS = {name: "".join(column[row] for column in VARYING) for row, name in enumerate(SOUND)}
FRAGMENT = SOUND | {"b": SOUND["b"][:15].ljust(1500, "-")}


def fitted(alignment, model="K80", **keys):
    return empar.fit(TREE.newick(), alignment, model, starts=1, **keys)


def warnings_of(alignment, model="K80", **keys):
    return json.loads(fitted(alignment, model, **keys).attrs["warnings"])


def recoded(letters):
    return {name: row.translate(str.maketrans("ACGT", letters)) for name, row in SOUND.items()}


@pytest.mark.parametrize(
    ("alignment", "phrases"),
    [
        (SNPS, ["No column is constant", "`constant_sites`"]),
        (SOUND | {"c": recoded("TGCA")["c"][::-1]}, ["'c' matches", "it is reversed"]),
        (SOUND | {"c": SOUND["c"][7:] + "-" * 7}, ["'c' matches", "unaligned"]),
        (SOUND | {"c": SOUND["c"][:500] + SOUND["c"][501:] + "-"}, ["'c' matches", "unaligned"]),
        (SOUND | {"c": SOUND["c"][::-1]}, ["'c' matches", "no better than chance"]),
        (recoded("RYRY"), ["only R and Y"]),
        (recoded("ACAC"), ["only bases are A and C"]),
        (dict.fromkeys(SOUND, SOUND["a"]), ["No column varies"]),
        (FRAGMENT, ["'b' has 15 known bases of 1,500"]),
    ],
    ids=["snps", "reversed", "shifted", "deletion", "backwards", "ry", "two", "same", "fragment"],
)
def test_the_first_warning_names_the_cause(alignment, phrases):
    first = warnings_of(alignment)[0]
    assert all(phrase in first for phrase in phrases), first


def test_counts_of_constant_sites_answer_the_warning():
    counts = [COLUMNS.count((base,) * 5) for base in "ACGT"]
    assert warnings_of(SNPS, constant_sites=counts) == []


def test_no_gc_content_is_shown_for_ry_coded_data():
    result = fitted(recoded("RYRY"), "GMM")
    row = next(line.split() for line in summary(result).splitlines() if line.startswith("ab "))
    assert row[2:4] == ["-", "-"]
    (axes,) = empar.plot_tree(result).axes
    assert set(SOUND) <= {text.get_text() for text in axes.texts}


def test_no_bootstrap_is_advised_where_nothing_varies():
    assert "bootstrap" not in "".join(warnings_of(dict.fromkeys(SOUND, SOUND["a"]), "GMM"))


@pytest.mark.parametrize("model", ["JC69", "GMM"])
@pytest.mark.parametrize("covariance", ["observed", "none"])
def test_the_edges_beside_a_fragment_are_flagged(model, covariance):
    rows = empar.export(fitted(FRAGMENT, model, covariance=covariance), "edges").splitlines()
    assert {row.split("\t")[0] for row in rows if "few-columns" in row} == {"ab", "a", "b"}


def test_informative_columns_against_a_count_by_hand():
    random = np.random.default_rng(0)
    tree = random_tree(9, random)
    codes = random.choice(np.array([1, 8, 5, 15], np.uint8), (9, 203), p=[0.2, 0.2, 0.1, 0.5])
    plain = dict(zip(tree.leaves, np.isin(codes, [1, 8]), strict=True))

    def neighbours(node):
        return [*tree.children[node], *[tree.parent[node]] * bool(node)]

    def known(node, behind):
        ahead = [known(each, node) for each in neighbours(node) if each != behind]
        return plain[node] if node in plain else np.any(ahead, axis=0)

    def at(node, towards):
        others = sum(known(each, node).astype(int) for each in neighbours(node) if each != towards)
        return 203 if node in plain else np.sum(known(towards, node) & (others >= 2))

    ends = [(node, tree.parent[node]) for node in range(1, tree.n_nodes)]
    assert informative_columns(tree, codes).tolist() == [min(at(a, b), at(b, a)) for a, b in ends]


def test_a_boundary_is_a_plain_line_and_no_warning():
    result = fitted(SOUND, "GMM")
    assert result["at_boundary"].any() and result.attrs["warnings"] == "[]"
    assert "At a boundary" in summary(result) and "no edge is flagged" in summary(result)


def test_checks_that_did_not_run_are_not_passed():
    text = summary(fitted(SOUND, "GMM", covariance="none"))
    assert "no edge is flagged" not in text and "some checks did not run" in text


@pytest.mark.parametrize(("gc", "n_sites"), list(product([0.16, 0.5, 0.75], [200, 5000])))
def test_sound_alignments_pass(gc, n_sites, tmp_path):
    process = simulator.Process(root_gc=gc, classes=simulator.gamma(0.5))
    rows = simulator.simulate(simulator.random_tree(12, 2), n_sites, 2, process).alignment
    (tmp_path / "a").write_text("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    assert screened(tmp_path / "a") == []


def screened(path):
    alignment = read_alignment(read_file(path), "auto")
    return screen(alignment.names, alignment.codes, None, alphabet=alignment.alphabet)


def test_of_the_public_sets_only_the_saturated_one_is_warned_of(real_data):
    paths = real_data.glob("*/alignment.fasta")
    assert [path.parent.name for path in paths if screened(path)] == ["quartet"]
