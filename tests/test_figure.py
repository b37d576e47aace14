"""The tree's picture as a paper needs it, and the names of clades."""

import io
from itertools import combinations

import pytest
from Bio import Phylo
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from results import TREE, data, fitted, searched

import empar_cfg as empar
from empar_cfg.views.summary import summary

SUPPORT = {"left": 100, "right": 100, "hot": 60, "pair": 97}


@pytest.fixture(scope="module")
def found():
    return searched(fitted("pooled"), SUPPORT)


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def taxa_from_the_top(figure):
    rows = {text.get_text(): text.xy[1] for text in figure.axes[0].texts if hasattr(text, "xy")}
    return "".join(sorted(rows.keys() & set("abcdef"), key=rows.get))


@pytest.mark.parametrize("size", [(3.4, 4), "7x5"])
def test_a_figure_has_its_size_and_all_of_it_is_on_the_page(found, size):
    figure = empar.plot_tree(found, size=size, clades={"Warm clade": ["a", "b"], "West": "left"})
    assert tuple(figure.get_size_inches()) == pytest.approx((7, 5) if size == "7x5" else size)
    renderer = FigureCanvasAgg(figure).get_renderer()
    drawn = figure.get_tightbbox(renderer)
    assert figure.bbox_inches.contains(*drawn.min) and figure.bbox_inches.contains(*drawn.max)
    boxes = [text.get_window_extent(renderer).padded(-1) for text in figure.axes[0].texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert {"Warm clade", "West"} <= set(texts(figure))


def test_title_and_marks_are_optional(found):
    bare = empar.plot_tree(found, title=False, marks=False)
    assert sorted(texts(bare)) == list("abcdef")
    assert not bare.axes[0].get_title("left") and bare.axes[0].get_legend() is None
    with_support = empar.plot_tree(found, marks="support")
    assert set(texts(with_support)) == {*"abcdef", "100", "60", "97"}
    assert "fitted to 6 taxa" in with_support.axes[0].get_title("left")


def test_ladderizing_puts_the_smaller_clade_first(found):
    assert taxa_from_the_top(empar.plot_tree(found, marks=False)) == "abcdef"
    assert taxa_from_the_top(empar.plot_tree(found, marks=False, ladderize=True)) == "cabdef"


def test_italic_names_have_no_underscores():
    rows = {f"Genus_{name}": row[:200] for name, row in list(data().alignment.items())[:3]}
    result = empar.fit(f"({','.join(rows)});", rows, "JC69", covariance="none", starts=1)
    names = empar.plot_tree(result, italic=True, marks=False).axes[0].texts
    assert {name.get_text() for name in names} == {name.replace("_", " ") for name in rows}
    assert {name.get_style() for name in names} == {"italic"}


def test_the_colour_scale_spans_the_data(found):
    norm = empar.plot_tree(found).axes[0].collections[0].norm
    gc = 100 * found["gc_content"].values
    assert (norm.vmin, norm.vmax) == pytest.approx((gc.min(), gc.max()))


def test_the_tree_goes_into_given_axes(found):
    figure = Figure(figsize=(8, 4))
    left, right = figure.subplots(1, 2)
    place = right.get_position().bounds
    assert empar.plot_tree(found, ax=right, marks=False) is figure
    assert len(right.texts) == 6 and not left.texts and right.get_position().bounds == place


@pytest.mark.parametrize(
    ("kind", "choice", "message"),
    [
        ("pdf", {"size": "180"}, "in inches"),
        ("pdf", {"size": (7, 9, 2)}, "in inches"),
        ("pdf", {"marks": "suport"}, "did you mean 'support'"),
        ("newick", {"italic": True}, "only for the picture of the tree"),
        ("png", {"plot": "convergence", "title": False}, "only for the picture of the tree"),
        ("edges", {"clades": {"x": ["a", "z"]}}, "'z' is not a taxon"),
        ("edges", {"clades": {"x": ["a", "f"]}}, "both sides of the root"),
        ("edges", {"clades": {"x": ["a"]}}, "at least two taxa"),
        ("edges", {"clades": {"c": ["a", "b"]}}, "already named 'c'"),
        ("edges", {"clades": {"x": ["a", "c"], "y": ["b", "c"]}}, "are one clade"),
        ("newick", {"labels": "al"}, "labels must be one of"),
    ],
)
def test_options_that_cannot_apply_are_refused(found, kind, choice, message):
    with pytest.raises(empar.InputError, match=message):
        empar.export(found, kind, **choice)


@pytest.mark.slow
def test_a_named_clade_has_that_name_in_every_view(found, cli):
    clades = {"<Warm, 1>": ["b", "a"]}
    warned = found.assign_attrs(warnings="[\"Edge 'hot': odd.\"]")
    for kind in ("composition", "edges", "nodes", "parameters", "newick", "html"):
        labels = {"labels": "both", "length": "logdet"} if kind == "newick" else {}
        text = empar.export(warned, kind, clades=clades, **labels)
        assert "Warm, 1" in text and "\thot\t" not in text and "\nhot\t" not in text
    assert "Edge &#39;&lt;Warm, 1&gt;&#39;: odd." in text
    empar.save(found, "a.nc")
    status, shown, _ = cli("show", "a.nc", "--clades", "Warm=a+b")
    assert status == 0 and "Warm (a and b)" in shown and "hot (a and b)" in summary(found)


def test_a_clades_stable_name_depends_only_on_its_taxa():
    rows = {name: row[:200] for name, row in data().alignment.items()}

    def names(tree):
        result = empar.fit(tree, rows, "JC69", lineages="shared", covariance="none", starts=1)
        table = empar.table(result, "nodes")
        return dict(zip(table["node"], table["clade"], strict=True))

    first = names("(((a,b),c),(d,e),f);")
    second = names("(f,(e,d),(b,(c,a)));")
    assert first["node1"] == second["node2"] and first["node3"] == second["node1"]
    assert first["node2"] != second["node3"] and first["a"] == "a"  # (a,b) is not (a,c)


def test_newick_carries_names_and_support_together(found):
    def inner(**choice):
        text = empar.export(found, "newick", length="substitutions", **choice)
        clades = Phylo.read(io.StringIO(text), "newick").get_nonterminals()
        return {clade.name or clade.confidence for clade in clades}

    assert inner() == {None, 100, 60, 97}
    assert inner(labels="names") == {"root", *TREE.parent.values()}
    assert inner(labels="both") == {"root", *(f"{n}/{value}" for n, value in SUPPORT.items())}
