"""The views of a protein result say which amino acids drift, and never speak of bases or GC."""

import ast
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import empar_cfg as empar
from empar_cfg.dataset.diagnostics import FLAGS, fit_warnings
from empar_cfg.dataset.storage import as_dataset
from empar_cfg.references import REFERENCES
from empar_cfg.views import plots
from empar_cfg.views.formats import PLOTS, TEXT_FORMATS
from empar_cfg.views.summary import summary

STORED = Path(__file__).with_name("stored") / "format-2.nc"
OF_DNA = re.compile(r"(?i)(?<![a-z])(gc\d?|bases?|nucleotides?|codons?|DNA|(?-i:GTR))(?![a-z])")


@cache
def drifting():
    """The stored search as if it had 100 times the sites, two loci, and the answers of `auto`.

    Symbiont_1 clearly trades A and R for K and N, and Gut trades S for E.
    """
    result = as_dataset(STORED).copy(deep=True)
    result = result.isel(site=np.tile(np.arange(100), 100)).drop_vars("ancestral_posterior")
    nodes, edges, n_taxa = result["node"].values, result["edge"].values, result.sizes["taxon"]
    shares = result["node_composition"]
    shares[:] = 0.05
    shares.loc["Symbiont_1", list("ARKN")] += [-0.04, -0.02, 0.04, 0.02]
    shares.loc["Gut", list("SE")] += [-0.04, 0.04]
    gc = np.where(nodes == "Symbiont_1", 0.28, 0.4)
    return result.assign(
        gc_content=("node", gc),
        gc_change=("edge", gc[1:] - 0.4),
        gc_content_with_trend=("node", gc + 0.03),
        gc_content_without_trend=("node", gc),
        gc_content_robust_lower=("node", gc - 0.02),
        gc_content_robust_upper=("node", gc + 0.05),
        gc_change_robust=("edge", (edges == "Symbiont_1").astype("int8")),
        gc_star=("edge", gc[1:]),
        gc_gains=("edge", np.ones(len(edges))),
        gc_losses=("edge", np.ones(len(edges))),
        locus=("locus", np.array(["one", "two"], object)),
        site_locus=("site", np.repeat(["one", "two"], 5000).astype(object)),
        locus_bases=(("locus", "taxon"), np.full((2, n_taxa), 5000)),
        locus_gc_content=(("locus", "taxon"), np.full((2, n_taxa), 0.4)),
        profile_gain=1234.5,
        drift_gain=67.8,
    )


def words_in(value):
    """The texts in what a widget shows, but for its pictures and the keys that its script reads."""
    if isinstance(value, dict | list):
        values = value.values() if isinstance(value, dict) else value
        return [text for each in values for text in words_in(each)]
    return [value] if isinstance(value, str) and not value.startswith("data:") else []


def test_the_summary_says_which_lineages_drift_and_towards_what():
    text = " ".join(summary(drifting()).split())
    assert re.search(
        r"Symbiont_1: -12.0 points[^:]*towards FYMINK \(gains K, N; loses A, R\)", text
    )
    assert "not tested: Gut: 4.0 points in all; gains E; loses S" in text
    assert "sites (profiles) add 1,234.5, and those among lineages (drift) add 67.8 log" in text
    assert "Against LG" in text and "with 2 site profiles" in text


def test_each_gain_is_optional_and_noise_is_not_listed():
    text = " ".join(summary(as_dataset(STORED).assign(drift_gain=-2.0)).split())
    assert "composition among lineages (drift) lose 2.0 log units" in text
    assert "Other drift" not in text


def test_the_pictures_have_the_results_profiles_and_changes():
    result = drifting()
    cells, weights, rates = empar.plot_profiles(result).axes[:3]
    by_rate = result.sortby("profile_rate")
    states = [label.get_text() for label in cells.get_xticklabels()]
    assert "".join(states).startswith("GARP") and "".join(states).endswith("FYMINK")
    expected = 100 * by_rate["profile_composition"].sel(state=states)
    assert np.allclose(cells.images[0].get_array(), expected)
    assert np.allclose(
        [bar.get_width() for bar in weights.patches], 100 * by_rate["profile_weight"]
    )
    assert np.allclose([bar.get_width() for bar in rates.patches], by_rate["profile_rate"])
    changes = empar.plot_drift(result).axes[0].images[0].get_array()
    row = list(result["taxon"].values).index("Symbiont_1")
    assert changes[row, states.index("K")] == pytest.approx(4)


@pytest.mark.slow
@pytest.mark.parametrize("result", [lambda: as_dataset(STORED), drifting], ids=["plain", "auto"])
def test_no_view_speaks_of_dna(result):
    result = result()
    texts, shown = [summary(result), *FLAGS.values(), *fit_warnings(result)], set()
    for name in TEXT_FORMATS:
        try:
            text = empar.export(result, name)
        except empar.InputError:
            continue
        shown.add(name)
        texts.append(re.sub(r'(?s)data:image[^"]*|<(script|style).*?</\1>', "", text))
    assert {"composition", "edges", "nodes", "sites", "nexus", "html", "methods"} <= shown
    for name in PLOTS:
        try:
            figure = getattr(plots, f"plot_{name}")(result, *["Gut"] * (name == "matrix"))
        except empar.InputError:
            assert name in ("loci", "correlation")
            continue
        texts += [text.get_text() for text in figure.findobj(Text)]
    explorer = empar.explore(result)
    json.dumps(explorer._contents, allow_nan=False)
    assert list(explorer._pictures) == ["Drift by amino acid", "Site profiles"]
    texts += words_in([explorer._contents, explorer._study]) + list(explorer._contents["columns"])
    text = " ".join(texts)
    for reference in REFERENCES.values():  # whose titles are their authors'
        text = text.replace(reference.full, "")
    assert not OF_DNA.findall(text)


def test_no_warning_or_answer_is_written_for_dna_alone():
    """Most need odd data to appear, so this reads their source. The files left out are for codons,
    and for a result with no plain base.
    """
    package = Path(empar.__file__).parent
    paths = [package / "dataset/diagnostics.py", *package.glob("steps/*.py")]
    paths += package.glob("views/**/*.py")
    for path in (each for each in paths if each.stem not in ("codons", "ancestors")):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                assert not re.search(r"\b(GC|[Bb]ases?)\b", str(node.value)), (path, node.lineno)
