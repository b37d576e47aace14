"""Summaries and pictures call a composition by the name that the result's alphabet gives it."""

import re

import pytest
from matplotlib.text import Text
from results import fitted

import empar_cfg as empar
from empar_cfg.views.loci_plot import plot_loci
from empar_cfg.views.summary import summary


def shown(result):
    """The words of the summary, the report and the pictures."""
    report = re.sub(r'data:image[^"]*', "", empar.export(result, "html"))
    figures = [empar.plot_tree(result)]
    if "locus" in result.dims:
        figures.append(plot_loci(result))
    labels = [text.get_text() for figure in figures for text in figure.findobj(Text)]
    return " ".join([summary(result), report, *labels])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["shifts", "study"])
def test_the_views_name_the_results_contrast(kind):
    result = fitted(kind)
    assert result.attrs["contrast"] == "GC"
    text = shown(result.assign_attrs(contrast="purine", warnings="[]"))
    assert "purine content" in text
    assert not re.search(r"\bGC\b", text)


def test_an_older_result_reports_gc_content():
    result = fitted("released")
    assert "contrast" not in result.attrs
    assert "GC content" in summary(result)
