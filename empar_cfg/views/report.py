"""The HTML report: one page that fetches nothing. Only a study of loci has a script."""

import base64
import hashlib
import json
from dataclasses import asdict
from importlib.resources import files
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from ..dataset.diagnostics import contrast_name, stored_warnings
from ..dataset.naming import state_noun
from . import plots
from .answers import answers
from .answers.questions import by_question
from .digits import probability_text
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of, shown_edges
from .figures import picture
from .loci import (
    LOCUS_WORD_COLUMNS,
    gene_tree_conflicts,
    locus_columns,
    locus_notes,
    locus_table,
    partitions_are_loci,
)
from .loci_plot import draw_drift_map, drift_map
from .methods import methods_parts
from .partitions import by_drift, partition_columns, partition_table
from .states import has_neutral_states
from .summary import facts, title, verdict
from .tables import candidate_columns, matrix_note

_MOST_DETAILS = 50
#: So many partitions get a tree of their own: as many as have these tips in all, within the limits.
_FEWEST_PARTITIONS, _MOST_PARTITIONS, _TIPS_IN_PARTITIONS = 3, 9, 600
_TEMPLATES = Environment(loader=PackageLoader("empar_cfg.views", "assets"), autoescape=True)
_TEMPLATES.filters["probability"] = probability_text
#: Enough dots for a column of the heat map each, with 1,000 loci.
_HEAT_MAP_DPI = 160
#: In inches. The tree stands beside the answers, and is drawn about as wide as it is shown.
_TREE_WIDTH = 7
#: Larger matrices are left to `plot_matrix`, as a page of them could not be read.
MOST_STATES_IN_A_TABLE = 4


def assets_text(*names: str) -> str:
    """These files of the folder `assets`, one after another."""
    folder = files("empar_cfg.views") / "assets"
    return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)


def _embedded(figure: Figure, format: str = "svg", dpi: int = 100) -> str:
    """A figure as a data address, so that the page needs no other file."""
    kind = "svg+xml" if format == "svg" else format
    return f"data:image/{kind};base64,{base64.b64encode(picture(figure, format, dpi)).decode()}"


def overview(dataset: xr.Dataset) -> dict[str, Any]:
    """What the report and the widget both open with."""
    level, sentence = verdict(dataset)
    return {
        "title": title(dataset),
        "contrast": contrast_name(dataset),
        "level": level,
        "verdict": sentence,
        "answers": [asdict(answer.shortened(_MOST_DETAILS)) for answer in answers(dataset)],
        "facts": facts(dataset),
        "warnings": stored_warnings(dataset),
    }


def state_pictures(dataset: xr.Dataset) -> dict[str, str]:
    """What the report and the widget both show of the states, by headings: drift and profiles."""
    pictures = {}
    if has_neutral_states(dataset):
        heading = f"Drift by {state_noun(dataset)}"
        pictures[heading] = _embedded(plots.plot_drift(dataset), "png", _HEAT_MAP_DPI)
    if dataset.sizes.get("profile", 1) > 1:
        pictures["Site profiles"] = _embedded(plots.plot_profiles(dataset), "png", _HEAT_MAP_DPI)
    return pictures


def study_overview(dataset: xr.Dataset) -> dict[str, Any]:
    """What the report and the widget both show of the loci: their table and their heat map."""
    cells, columns = drift_map(dataset), locus_columns(locus_table(dataset), contrast_name(dataset))
    figure = draw_drift_map(cells, contrast_name(dataset))
    image = _embedded(figure, "png", _HEAT_MAP_DPI)
    box = figure.axes[0].get_position()
    return {
        "columns": columns,
        "words": list(LOCUS_WORD_COLUMNS),
        "notes": " ".join(locus_notes(columns, contrast_name(dataset))),
        "image": image,
        "meaning": cells.meaning,
        # Where the cells are in the image, as shares of its size from the top left.
        "cells": {
            "box": [float(side) for side in (box.x0, 1 - box.y1, box.width, box.height)],
            "loci": cells.loci,
            "lineages": cells.lineages,
        },
    }


def gene_tree_views(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """For each locus, its Newick and the nodes whose splits the species tree lacks, by preorder."""
    if "gene_tree" not in dataset:
        return []
    return [
        {"newick": text, "conflicts": [node for node, conflicts in splits.items() if conflicts]}
        for text, splits in zip(
            dataset["gene_tree"].values, gene_tree_conflicts(dataset), strict=True
        )
    ]


def static_html(dataset: xr.Dataset, css_class: str) -> str:
    """A fragment for places where the widget does not run."""
    tree = _embedded(plots.plot_tree(dataset), "png")
    return _TEMPLATES.get_template("static.html").render(
        overview(dataset), tree=tree, css_class=css_class
    )


def _partitions(dataset: xr.Dataset) -> dict[str, Any]:
    """Their table, and the trees of as many as keep the page light; the firmest drift first."""
    if "partition" not in dataset.dims:
        return {}
    table = partition_table(dataset)
    most = _FEWEST_PARTITIONS
    if not partitions_are_loci(dataset):  # which have the heat map too
        most = min(max(_TIPS_IN_PARTITIONS // dataset.sizes["taxon"], most), _MOST_PARTITIONS)
    table = table if len(table) <= most else by_drift(table)
    trees = {
        name: _embedded(plots.plot_tree(dataset, partition=name, size=_TREE_WIDTH, title=False))
        for name in table["partition"][:most]
    }
    if partitions_are_loci(dataset):  # whose own table has these figures
        return {"partition_trees": trees}
    return {
        "partitions": partition_columns(table, contrast_name(dataset)),
        "partition_trees": trees,
    }


def _study(dataset: xr.Dataset) -> dict[str, Any]:
    """The loci, and the script that sorts them and draws their trees, with its hash."""
    if "locus_bases" not in dataset:
        return {}
    script = assets_text("dom.js", "study.js", "report.js")
    return {
        "study": study_overview(dataset),
        "gene_trees": gene_tree_views(dataset),
        "study_style": assets_text("study.css"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }


def report_html(dataset: xr.Dataset) -> str:
    """The report: one HTML page that stands alone."""
    figures = {}
    if "log_likelihood" in dataset:
        figures["Observed against fitted composition"] = _embedded(plots.plot_composition(dataset))
        figures["Convergence of the starts"] = _embedded(plots.plot_convergence(dataset))
    if "covariance" in dataset and dataset["standard_error"].notnull().any():
        figures["Correlations of the parameters"] = _embedded(
            plots.plot_correlation(dataset), "png"
        )
    length, opening, matrices = length_of(dataset), overview(dataset), {}
    if dataset.sizes["state"] <= MOST_STATES_IN_A_TABLE:
        matrices = dict(
            zip(dataset["edge"].values, dataset["transition_matrix"].values, strict=True)
        )
    columns = edge_columns(dataset, shown_edges(dataset, length), length)
    return _TEMPLATES.get_template("report.html").render(
        opening | _partitions(dataset) | _study(dataset),
        n_partitions=dataset.sizes.get("partition", 0),
        tree=_embedded(plots.plot_tree(dataset, size=_TREE_WIDTH, title=False)),
        questions=by_question(opening["answers"]),
        pictures=state_pictures(dataset),
        methods=methods_parts(dataset) if "log_likelihood" in dataset else None,
        states=list(dataset["state"].values),
        edges=columns,
        candidates=candidate_columns(dataset) if "candidate" in dataset.dims else {},
        matrix_note=matrix_note(dataset),
        notes=column_notes(columns, contrast_name(dataset)),
        words=(*WORD_COLUMNS, *LOCUS_WORD_COLUMNS, "partition", "candidate"),
        figures=figures,
        matrices=matrices,
        spec=dataset.attrs["spec"],
        made=json.loads(dataset.attrs["provenance"]),
    )
