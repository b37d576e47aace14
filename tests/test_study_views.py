"""The views of a study of many loci. `results.as_study` describes the one used here."""

import base64
import hashlib
import html
import re

import numpy as np
import pytest
from results import fitted
from test_answers import said, table

import empar_cfg as empar
from empar_cfg.views.loci_plot import drift_map


@pytest.fixture(scope="module")
def study():
    return fitted("study")


def test_the_summary_describes_the_study(study):
    found = said(study)
    assert (
        "3 loci is 94.4% complete" in found["Loci"] and "f has the fewest loci, 2" in found["Loci"]
    )
    assert found["Gene trees"].startswith("A tree was found for 2 of 3 loci.")
    assert found["Gene trees"].endswith("signal: hot (a and b): support 60, gCF 33")
    assert found["No gene tree"] == "1 locus has no tree: codon3: it has <i>3</i> taxa"
    assert "a single locus could carry such a change: hot (a and b): +" in found["Drift"]
    disputed = study["edge"].values == "c"
    by_locus = study.assign(
        gc_change_disputed=("edge", disputed.astype("int8")),
        gc_change_locus=("edge", np.where(disputed, "codon1", "").astype(object)),
    )
    assert "beyond the variation among them: hot (a and b): +" in said(by_locus)["Drift"]
    assert said(by_locus)["Some loci"].endswith("over all loci, most of it in codon1")
    assert "Partitions" not in found
    assert re.match(r"1 of the 3 loci departs .*: codon3 on hot .* p = 0.001$", found["Departures"])


def test_a_partitions_picture_says_where_the_loci_disagree(study):
    def key(disputed):
        edges = ("edge", (study["edge"].values == disputed).astype("int8"))
        figure = empar.plot_tree(study.assign(gc_change_disputed=edges), partition="codon3")
        return " ".join(text.get_text() for text in figure.axes[0].get_legend().get_texts())

    assert "the loci disagree on 1 of" in key("a")
    assert "beyond its error" in key("f") and "disagree" not in key("f")


def test_resampling_loci_is_advised_only_where_there_are_many(study):
    assert said(study)["Support"] == "It comes from resampling sites."
    many = study.isel(locus=[0] * 12).assign_coords(locus=list("ABCDEFGHIJKL"))
    assert "prefer `resample: loci`" in said(many)["Support"]
    assert "resampling the loci" in said(many.assign_attrs(resampled="loci"))["Support"]
    many.attrs = {key: value for key, value in many.attrs.items() if key != "resampled"}
    spec = many.attrs["spec"].replace("resample: auto", "resample: loci")  # as in release 1.2.0
    assert "resampling the loci" in said(many.assign_attrs(spec=spec))["Support"]


def test_concordance_stands_beside_support(study):
    assert ")60/33.33:" in empar.export(study, "newick")
    assert "support=60,gene_concordance=33.3333" in empar.export(study, "nexus")
    assert "60/33" in [text.get_text() for text in empar.plot_tree(study).axes[0].texts]
    assert list(table(study, "edges")[0].items())[-2] == ("gene_concordance", "100")


def test_the_table_of_loci_counts_conflicts_with_the_species_tree(study):
    keys = ("taxa", "gene_tree_splits", "conflicting_splits", "departure_p_value")
    assert [[row[key] for key in keys] for row in table(study, "loci")] == [
        ["5", "2", "0", "1"],
        ["6", "2", "1", "1"],
        ["6", "NA", "NA", "0.001"],
    ]


def test_gene_trees_are_collapsed_too(study):
    assert empar.export(study, "gene-trees").split() == list(study["gene_tree"].values[:2])
    assert empar.export(study, "gene-trees", collapse=50).split() == [
        "((a:0.1,b:0.1)99:0.2,c:0.3,d:0.2,e:0.2);",
        "((a:0.1,c:0.1)80:0.2,b:0.3,(d:0.1,e:0.1,f:0.1)100:0.1);",
    ]


def test_the_table_of_names_maps_those_of_gene_trees_back(odd_result):
    study = odd_result.assign(gene_tree=("locus", np.array([odd_result.newick], object)))
    used = re.findall("[(,]([^(:]+):", empar.export(study, "gene-trees"))
    names = {row["plain_name"]: row["name"].removeprefix("'") for row in table(study, "names")}
    assert [names[name] for name in used] == list(study["taxon"].values)


def test_the_heat_map_has_fitted_changes_only_where_partitions_are_loci(study):
    cells = drift_map(study)
    row = cells.lineages.index("hot (a and b)")
    assert cells.meaning.startswith("Fitted") and cells.loci[0] == "codon3"
    assert cells.points[row, 0] == 100 * study["partition_gc_change"].loc["codon3", "hot"]
    assert np.argwhere(cells.departs).tolist() == [[row, 0]]
    assert np.isnan(cells.points[cells.lineages.index("f"), cells.loci.index("codon1")])
    cells = drift_map(study.assign_coords(locus=["x", "y", "z"]))
    own = 100 * study["locus_gc_content"].values[2]
    assert cells.meaning.startswith("Observed") and cells.loci[0] == "z"
    assert cells.points[:, 0] == pytest.approx(own - own.mean())
    with pytest.raises(empar.InputError, match="no loci"):
        empar.export(fitted("codons"), "png", plot="loci")


def test_the_reports_one_script_is_pinned_and_the_page_reads_without_it(study):
    page = empar.export(study, "html")
    (script,) = re.findall("(?s)<script[^>]*>(.*?)</script>", page)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert f"script-src 'sha256-{digest}'" in page and "<i>" not in page
    without_script = html.unescape(page.replace(script, ""))
    assert study["gene_tree"].values[1] in without_script and 'id="loci"' in without_script


def test_the_widget_gives_the_chosen_gene_tree(study):
    explorer = empar.explore(study)
    explorer.locus = "codon2"
    newick = study["gene_tree"].values[1]
    assert explorer._locus_view == {"name": "codon2", "newick": newick, "conflicts": [1]}
    with pytest.raises(empar.InputError, match="did you mean 'codon"):
        explorer.locus = "codon4"
