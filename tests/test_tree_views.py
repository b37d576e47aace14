"""Shallow trees, polytomies and crowded labels, in the views of the tree."""

import io
import json
import re
from itertools import combinations

import numpy as np
import pytest
import simulator
from Bio import Phylo
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import Bbox
from results import by_edge, fitted, searched

import empar_cfg as empar
from empar_cfg.dataset.diagnostics import stored_warnings
from empar_cfg.views.digits import probability_text, significant
from empar_cfg.views.summary import summary

SUPPORT = {"left": 100, "right": 100, "hot": 60, "pair": 97}


@pytest.fixture(scope="module")
def outbreak():
    """Two SNPs for each of seven taxa, and three that join a to d, in four million sites.

    So nothing falls on the edges ab, cd and ef.
    """
    carriers = [*"aabbccddeeffgg", *["abcd"] * 3]
    rows = {
        taxon: "".join(
            "GT"[i % 2] if taxon in own else "AC"[i % 2] for i, own in enumerate(carriers)
        )
        for taxon in "abcdefg"
    }
    tree = "(((a,b)ab,(c,d)cd)abcd,(e,f)ef,g);"
    result = empar.fit(tree, rows, "JC69", lineages="shared", constant_sites=[1_000_000] * 4)
    return searched(result, {"ab": 0, "cd": 0, "ef": 0, "abcd": 96})


def clades(text, form="newick"):
    tree = Phylo.read(io.StringIO(text), form)
    inner = tree.get_nonterminals()[1:]
    return {"".join(sorted(tip.name for tip in each.get_terminals())) for each in inner}


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "0"), (1.357e-5, "1.36e-05"), (0.00531, "0.00531"), (0.5, "0.500"), (123.4, "123")],
)
def test_significant_digits(value, text):
    assert significant(value) == text


def test_a_probability_near_one_shows_what_it_lacks():
    assert [probability_text(p) for p in (0.9999977, 0.95, 1)] == ["0.9999977", "0.950", "1.00"]


def test_an_outbreak_has_digits_in_every_view(outbreak):
    total = float(re.search(r"Tree length +(\S+)", summary(outbreak))[1])
    assert total == pytest.approx(17 / 4e6, rel=0.01)
    length = significant(float(outbreak["substitutions"].loc["a"]))
    change = significant(float(outbreak["transition_matrix"].loc["a", "A", "G"]))
    assert float(length) == pytest.approx(2 / 4e6, rel=0.01) and length in summary(outbreak)
    assert f">{change}<" in empar.export(outbreak, "html")
    assert change in empar.plot_matrix(outbreak, "a").axes[0].texts[2].get_text()
    contents = empar.explore(outbreak)._contents
    assert contents["matrices"][-1][0][2] > 0 and length in contents["columns"]["substitutions"]


def test_edges_of_no_length_are_mentioned_once(outbreak):
    text = summary(outbreak)
    assert "for 1 of 1 split." in text and "unsure" not in text
    assert "The tree has 2 polytomies: no substitution falls on 3 inner edges" in text
    assert not re.search("'(ab|cd|ef)'", " ".join(stored_warnings(outbreak)))
    assert clades(empar.export(outbreak, "newick", collapse=0)) == {"abcd"}


def test_a_forced_split_stays_even_with_no_length(outbreak):
    forced = outbreak.assign(split_forced=by_edge(outbreak, {"ef": 1}, 0))
    assert clades(empar.export(forced, "newick", collapse=100)) == {"ef"}


def test_collapsing_keeps_each_taxon_as_far_from_the_root(cli, tmp_path):
    result = searched(fitted("pooled"), SUPPORT)
    whole, cut = (empar.export(result, "newick", collapse=each) for each in (60, 61))
    assert clades(whole) - clades(cut) == {"ab"} and len(clades(cut)) == 3
    depths = [
        [tree.distance(taxon) for taxon in "abcdef"]
        for tree in (Phylo.read(io.StringIO(text), "newick") for text in (whole, cut))
    ]
    assert depths[1] == pytest.approx(depths[0])
    assert clades(empar.export(result, "nexus", collapse=61), "nexus") == clades(cut)
    drawn = {text.get_text() for text in empar.plot_tree(result, collapse=61).axes[0].texts}
    assert {"97", "pair"} <= drawn and not {"60", "hot"} & drawn

    empar.save(result, "a.nc")
    assert cli("export", "a.nc", "-f", "newick", "--collapse", 61)[1] == cut
    form = {"result": "a.nc", "target": {"format": "newick", "collapse": 61}}
    (tmp_path / "form").write_text(json.dumps(form))
    assert cli("galaxy-job", "export", "form")[0] == 0
    assert (tmp_path / "exported").read_text() == cut


def test_a_root_edge_of_no_length_is_no_polytomy():
    result = searched(fitted("pooled"), SUPPORT)
    result["branch_length"] = result["branch_length"].where(result["edge"] != "left", 0)
    assert len(clades(empar.export(result, "newick", collapse=0))) == 4


@pytest.mark.parametrize(
    ("kind", "collapse", "message"),
    [
        ("newick", 101, "from 0 to 100, not 101"),
        ("png", np.nan, "from 0 to 100"),
        ("nexus", "70", "from 0 to 100, not '70'"),
        ("newick", 70, "no support to collapse by"),
        ("edges", 70, "only for newick, nexus, gene-trees"),
    ],
)
def test_a_collapse_that_cannot_apply_is_refused(result, kind, collapse, message):
    with pytest.raises(empar.InputError, match=message):
        empar.export(result, kind, collapse=collapse)


def test_labels_on_short_edges_do_not_overlap():
    tree = simulator.random_tree(30, seed=1, tips=(0.1, 0.3), inner=(0.004, 0.012))
    rows = simulator.simulate(tree, 2000, seed=1).alignment
    result = empar.fit(tree.newick(), rows, "JC69", lineages="shared", covariance="none")
    inner = dict.fromkeys(result["edge_parent"].values, 100)
    result = searched(result, inner).assign(gene_concordance=by_edge(result, inner, np.nan))
    figure = empar.plot_tree(result)
    renderer, texts = FigureCanvasAgg(figure).get_renderer(), figure.axes[0].texts
    in_picture = [text.get_window_extent(renderer).padded(-1) for text in texts]
    labels = empar.explore(result)._contents["labels"]
    in_widget = [Bbox.from_extents(*label["box"]) for label in labels]
    assert len(labels) == sum(text.get_text() == "100/100" for text in texts) > 20
    for boxes in (in_picture, in_widget):
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
