import csv
import html
import io
import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import simulator
from Bio import Phylo, SeqIO
from numpy.testing import assert_allclose
from results import KINDS, by_edge, fitted
from results import data as simulated_data

import empar_cfg as empar
from empar_cfg.views import widget
from empar_cfg.views.formats import TEXT_FORMATS
from empar_cfg.views.layout import regime_colours
from empar_cfg.views.summary import summary

ODD = ["<img src=x onerror=alert(1)>", "=1+1", "$x_1$", "a'b;é"]


def svg_texts(result, **choice):
    drawing = ElementTree.fromstring(empar.export(result, "svg", **choice))
    return [element.text for element in drawing.iter("{http://www.w3.org/2000/svg}text")]


def test_newick_is_read_by_another_program(result):
    tree = Phylo.read(io.StringIO(empar.export(result, "newick")), "newick")
    found = {clade.name: clade.branch_length for clade in tree.find_clades() if clade.branch_length}
    assert found == pytest.approx(result["branch_length"].to_series().to_dict())


def test_tables_hold_the_datasets_numbers(result):
    edges = list(csv.DictReader(io.StringIO(empar.export(result, "edges")), delimiter="\t"))
    assert_allclose([float(row["branch_length_se"]) for row in edges], result["branch_length_se"])
    assert_allclose(
        float(edges[-1]["gc_content"]), result["node_composition"].loc["Eel", ["C", "G"]].sum()
    )
    rows = list(csv.DictReader(io.StringIO(empar.export(result, "parameters")), delimiter="\t"))
    assert [row["standard_error"] == "NA" for row in rows] == list(result["at_boundary"] == 1)


def test_the_original_programs_files(result):
    header, root, *matrices = empar.export(result, "dat").strip().split("\n\n")
    assert (
        header == "4 7"
        and np.array(root.split(), float).tolist() == result["root_distribution"].values.tolist()
    )
    assert_allclose(
        [np.loadtxt(io.StringIO(text)) for text in matrices], result["transition_matrix"]
    )
    assert result["edge"].values.tolist() == ["node1", "Cod", "node2", "Ant", "Bee", "Dog", "Eel"]
    assert_allclose(
        np.loadtxt(io.StringIO(empar.export(result, "cov"))), result["covariance"][:84, :84]
    )


def test_ancestral_sequences(locus):
    result = empar.fit(*locus, "GMM", ancestral=True)
    found = SeqIO.to_dict(SeqIO.parse(io.StringIO(empar.export(result, "ancestral")), "fasta"))
    best = result["ancestral_posterior"].sel(inner_node="node2").idxmax("state")
    assert list(found) == ["root", "node1", "node2"] and found["node2"].seq == "".join(best.values)


@pytest.mark.parametrize(
    ("kind", "choice", "message"),
    [
        ("dat", {}, "no place for gamma rates"),
        ("ancestral", {}, "`ancestral: true`"),
        ("png", {"plot": "correlation"}, "no covariance"),
        ("png", {"plot": "matrix"}, "needs an edge"),
        ("png", {"plot": "matrix", "edge": "Eeel"}, "did you mean 'Eel'"),
        ("edges", {"plot": "tree"}, "only for png"),
        ("newik", {}, "did you mean 'newick'"),
    ],
)
def test_exports_that_cannot_apply_are_refused(locus, kind, choice, message):
    result = empar.fit(*locus, "JC69", rates="gamma", covariance="none", starts=1)
    with pytest.raises(empar.InputError, match=message):
        empar.export(result, kind, **choice)


def test_odd_names_stay_text(odd_result, locus):
    assert all(name in summary(odd_result) for name in ODD)
    page = empar.export(odd_result, "html")
    assert "<img src=x" not in page and all(name in html.unescape(page) for name in ODD)
    for kind in ("edges", "parameters"):
        cells = {
            row[0]
            for row in csv.reader(io.StringIO(empar.export(odd_result, kind)), delimiter="\t")
        }
        assert {ODD[0], "'=1+1", *ODD[2:]} <= cells
    assert all(any(text.startswith(f"{name} (") for text in svg_texts(odd_result)) for name in ODD)
    assert set(ODD[1:]) <= set(svg_texts(odd_result, plot="correlation"))
    assert "Base at $x_1$" in svg_texts(odd_result, plot="matrix", edge="$x_1$")
    again = empar.fit(
        empar.export(odd_result, "newick"), locus[1].with_name("odd-names.fasta"), "GMM"
    )
    assert again.equals(odd_result)


def test_the_tree_is_drawn_to_scale(result):
    lines = empar.plot_tree(result).axes[0].collections[0]
    depth = result["substitutions"].sel(edge=["node2", "Eel"]).sum()
    assert_allclose(max(segment[:, 0].max() for segment in lines.get_segments()), depth)
    assert_allclose(
        lines.get_array().max(), 100 * result["node_composition"][:, 1:3].sum("state").max()
    )


def test_a_large_tree_names_its_flagged_inner_nodes():
    tips = [f"(a{i}:0.1,b{i}:0.1)pair{i}:{0.1 if i > 1 else 0.005}" for i in range(11)]
    tree = f"({','.join(tips)});"
    result = empar.fit(tree, empar.simulate(tree, "JC69", 500)[0], "JC69", starts=1)
    result = result.assign(enough_data=by_edge(result, {"pair0": 0}, 1))  # pair1 is only short
    assert [text for text in svg_texts(result) if text.startswith("pair")] == ["pair0"]


@pytest.mark.parametrize(
    ("kind", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_picture_formats(result, kind, magic):
    assert empar.export(result, kind, plot="convergence").startswith(magic)


def test_views_take_every_kind_of_result(locus):
    alignment, truth = empar.simulate(locus[0], "GMM", 300, gamma_shape=0.5)
    rich = empar.fit(
        locus[0],
        alignment,
        "GMM",
        rates="invariant+gamma",
        bootstrap=20,
        test_against=truth,
        starts=1,
    )
    bare = empar.fit(locus[0], alignment | {"Ant": "-" * 300}, "JC69", covariance="none", starts=1)
    for dataset, phrase in [(truth, "True parameters"), (rich, "bootstrap 95%"), (bare, "no-data")]:
        assert phrase in summary(dataset) and phrase in empar.export(dataset, "html")
        assert len(empar.explore(dataset)._contents["branches"]) == 7


def test_the_widgets_selection_and_static_view(odd_result, monkeypatch):
    explorer = empar.explore(odd_result)
    explorer.selected_edge = "=1+1"
    with pytest.raises(empar.InputError, match="did you mean 'Eel'"):
        explorer.selected_edge = "eel"
    assert explorer.selected_edge == "=1+1"
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda data, raw: shown.append(data))
    explorer._ipython_display_()
    static = shown[0]["text/html"]
    assert "application/vnd.jupyter.widget-view+json" in shown[1]
    assert "data:image/png" in static and "-2670.049" in static


def test_without_the_extra_the_message_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "anywidget", None)
    widget._explorer_class.cache_clear()
    with pytest.raises(ImportError, match="pip install anywidget"):
        empar.explore(result)


@pytest.mark.parametrize(
    ("length", "variable"),
    [
        ("substitutions", "substitutions"),
        ("logdet", "branch_length"),
        ("paralinear", "paralinear_length"),
    ],
)
def test_the_length_is_chosen_everywhere(result, length, variable, cli, tmp_path):
    text = empar.export(result, "newick", length=length)
    clades = Phylo.read(io.StringIO(text), "newick").find_clades()
    found = {clade.name: clade.branch_length for clade in clades if clade.branch_length}
    assert found == pytest.approx(result[variable].to_series().to_dict())
    lines = empar.plot_tree(result, length=length).axes[0].collections[0]
    depth = result[variable].sel(edge=["node2", "Eel"]).sum()
    assert_allclose(max(segment[:, 0].max() for segment in lines.get_segments()), depth)
    empar.save(result, "a.nc")
    assert cli("export", "a.nc", "-f", "newick", "--length", length)[1] == text
    form = {"result": "a.nc", "target": {"format": "newick", "length": length}}
    (tmp_path / "form").write_text(json.dumps(form))
    assert cli("galaxy-job", "export", "form")[0] == 0
    assert (tmp_path / "exported").read_text() == text


def test_the_summary_leads_with_substitutions_and_marks_a_true_drift():
    parents = dict.fromkeys("abcd", "root")
    tree = simulator.Tree(parents, dict.fromkeys(parents, 0.2))
    data = simulator.simulate(tree, 5000, 0, simulator.Process(0.2, {"a": 0.8}))
    result = empar.fit(tree.newick(), data.alignment, "GMM", starts=1)
    text = summary(result)
    row = next(line.split() for line in text.splitlines() if line.startswith("a "))
    _, _, gc, gc_error, change, change_error, length, error = row[:8]
    assert abs(float(gc) - 100 * data.gc_content["a"]) < 5 * float(gc_error)
    assert abs(float(length) - data.substitutions["a"]) < 5 * float(error)
    assert change.endswith("*") and float(change[:-1]) > 5 * float(change_error)
    assert f"a: {change[:-1]} points (SE {change_error})" in text and "log-det" not in text
    noisy = result.assign(gc_change_se=1 + result["gc_change_se"])
    assert "no one edge" in summary(noisy) and change not in summary(noisy)


def every_view(dataset):
    return summary(dataset), empar.export(dataset, "html"), str(empar.explore(dataset)._contents)


def test_a_released_result_shows_its_lengths_under_their_true_name():
    stored = empar.load(Path(__file__).with_name("stored") / "format-1.nc")
    for text in every_view(stored):
        assert all(word in text for word in ("log-det length", "Wald 95%", "bootstrap 95%"))
        assert "expected substitutions" not in text
    with pytest.raises(empar.InputError, match="fit it again"):
        empar.export(stored, "newick", length="substitutions")


def test_views_need_no_covariance_and_no_parameters_on_edges(result):
    on_entries = [name for name in result.variables if "entry" in result[name].dims]
    shared = result.drop_vars(["covariance", "combined_variance", *on_entries])
    shared = shared.isel(parameter=slice(-5, None)).assign(n_parameters=5)
    shared = shared.assign(parameter_edge=("parameter", np.array([""] * 5, object)))
    for text in every_view(shared.assign_attrs(lineages="shared")):
        assert "shared lineages" in text and "Wald 95%" in text and "change SE" in text


#: The exports that need something of a result, and what they say without it.
NEEDS = {
    "partitions": "no partitions",
    "loci": "no loci",
    "gene-trees": "no gene trees",
    **dict.fromkeys(["bootstrap-trees", "usual-tree"], "no such tree"),
    **dict.fromkeys(["trees", "tree-splits", "tree-loci"], "compares no trees"),
    "candidates": "no candidates",
    "ancestral": "no ancestral",
    "dat": "no place for",
    "cov": "no place for|no covariance|`lineages: free`",
    "spec": "no run spec",
    "methods": "no run spec",
    "sites": "no sites",
}


@pytest.mark.parametrize("simulated", [False, True], ids=["fit", "truth"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_view_works_on_every_result(kind, simulated, monkeypatch):
    result = empar.simulate(fitted(kind), length=30)[1] if simulated else fitted(kind)
    # Each figure is built, but rendering is slow, and other tests do it.
    monkeypatch.setattr("empar_cfg.views.report.picture", lambda *_: b"")
    texts = [summary(result), summary(result, 3)]
    for name in TEXT_FORMATS:
        try:
            texts.append(empar.export(result, name))
        except empar.InputError as error:
            assert re.search(NEEDS[name], str(error))
    explorer = empar.explore(result)
    for partition in result["partition"].values[-1:] if "partition" in result.dims else []:
        explorer.partition = partition
        texts.append(empar.export(result, "nexus", partition=partition))
    texts.append(json.dumps(explorer._contents, allow_nan=False))
    assert not [text for text in texts if re.search(r"\bnan\b|None\b(?! [iw])", text)]
    assert empar.plot_matrix(result, result["edge"].values[0])


def test_the_picture_marks_shifts_groups_and_support():
    assert {"1", "a shift starts here"} <= set(texts := svg_texts(fitted("shifts")))
    assert f"1 → {100 * float(fitted('shifts')['equilibrium_gc'].loc['a']):.0f}%" in texts
    assert any(text.startswith("<b>warm, [1] → ") for text in svg_texts(fitted("grouped")))
    marks = {"94†", "97", "length: 95% Wald interval", "length: 95% bootstrap interval"}
    assert marks <= set(svg_texts(fitted("searched")))


def test_regimes_that_touch_differ_in_colour():
    """Twenty clades of three taxa, each with another regime on its middle taxon."""
    rows = [("root", f"n{i}", 2 * i + 1, False, 3 * i + 1) for i in range(20)]
    for tip in range(60):
        rows.append((f"n{tip // 3}", f"t{tip}", 2 * (tip // 3) + 1 + tip % 3 % 2, True, tip))
    table = pd.DataFrame(rows, columns=["parent", "edge", "regime", "tip", "y"])
    colours = table["regime"][20:].map(regime_colours(table)).to_numpy()
    assert (colours[1:] != colours[:-1]).all() and len(set(colours)) == 7


def test_the_picture_and_the_widget_switch_partitions():
    result = fitted("codons")
    explorer = empar.explore(result)
    for name in ("codon1", "codon3"):
        own = result["partition_gc_content"].sel(partition=name)
        lines = empar.plot_tree(result, partition=name).axes[0].collections[0]
        assert_allclose(lines.get_array().max(), 100 * own.max())
        explorer.partition = name
        assert_allclose([each["gc_content"] for each in explorer._contents["branches"]], own[1:])
        is_clear = any(each["gc_clear"] for each in explorer._contents["branches"])
        assert is_clear == (name == "codon3")
    with pytest.raises(empar.InputError, match="did you mean 'codon"):
        explorer.partition = "codon4"
    with pytest.raises(empar.InputError, match="only in substitutions"):
        empar.export(result, "nexus", partition="codon1", length="logdet")
    with pytest.raises(empar.InputError, match="only for newick, nexus, composition"):
        empar.export(result, "candidates", partition="codon1")


def test_a_dat_file_of_shared_lineages_gives_the_same_likelihood():
    result = fitted("grouped")  # its root has two edges
    _, root, *blocks = empar.export(result, "dat").strip().split("\n\n")
    partials = {
        name: np.eye(4)[list(map("ACGT".index, row))]
        for name, row in simulated_data().alignment.items()
    }
    edges = zip(result["edge"].values, result["edge_parent"].values, blocks, strict=True)
    for edge, parent, block in reversed(list(edges)):
        partials[parent] = partials.get(parent, 1) * (
            partials[edge] @ np.loadtxt(io.StringIO(block)).T
        )
    total = np.log(partials["root"] @ np.array(root.split(), float)).sum()
    assert total == pytest.approx(float(result["log_likelihood"]), abs=1e-4)
