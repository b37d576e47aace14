"""The HTML report: one page with no script, that fetches nothing."""

import base64
import json
from dataclasses import asdict
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from ..dataset.diagnostics import FLAGS, can_drift, edge_flags, stored_warnings
from . import plots
from .answers import answers
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of, shown_edges
from .figures import picture
from .partitions import by_drift, partition_columns, partition_table
from .summary import facts, title, verdict
from .tables import candidate_columns, matrix_note

_MOST_DETAILS = 50
_MOST_PARTITIONS, _TIPS_IN_PARTITIONS = 9, 600
_TEMPLATES = Environment(loader=PackageLoader("empar_cfg.views", "assets"), autoescape=True)


def _embedded(figure: Figure, format: str = "svg") -> str:
    kind = "svg+xml" if format == "svg" else format
    return f"data:image/{kind};base64,{base64.b64encode(picture(figure, format, 100)).decode()}"


def overview(dataset: xr.Dataset) -> dict[str, Any]:
    """What the report and the widget both open with."""
    level, sentence = verdict(dataset)
    return {
        "title": title(dataset),
        "level": level,
        "verdict": sentence,
        "answers": [asdict(answer.shortened(_MOST_DETAILS)) for answer in answers(dataset)],
        "facts": facts(dataset),
        "warnings": stored_warnings(dataset),
    }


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
    most = min(max(_TIPS_IN_PARTITIONS // dataset.sizes["taxon"], 3), _MOST_PARTITIONS)
    table = table if len(table) <= most else by_drift(table)
    trees = {
        name: _embedded(plots.plot_tree(dataset, partition=name))
        for name in table["partition"][:most]
    }
    return {"partitions": partition_columns(table), "partition_trees": trees}


def report_html(dataset: xr.Dataset) -> str:
    figures = {}
    if "log_likelihood" in dataset:
        figures["Observed against fitted composition"] = _embedded(plots.plot_composition(dataset))
        figures["Convergence of the starts"] = _embedded(plots.plot_convergence(dataset))
    if "covariance" in dataset and dataset["standard_error"].notnull().any():
        figures["Correlations of the parameters"] = _embedded(
            plots.plot_correlation(dataset), "png"
        )
    raised, length = set().union(*edge_flags(dataset)), length_of(dataset)
    columns = edge_columns(shown_edges(dataset, length), length, can_drift(dataset))
    return _TEMPLATES.get_template("report.html").render(
        overview(dataset) | _partitions(dataset),
        tree=_embedded(plots.plot_tree(dataset)),
        edges=columns,
        candidates=candidate_columns(dataset) if "candidate" in dataset.dims else {},
        matrix_note=matrix_note(dataset),
        notes=column_notes(columns),
        words=(*WORD_COLUMNS, "partition", "candidate"),
        flags={flag: meaning for flag, meaning in FLAGS.items() if flag in raised},
        figures=figures,
        matrices=zip(dataset["edge"].values, dataset["transition_matrix"].values, strict=True),
        spec=dataset.attrs["spec"],
        made=json.loads(dataset.attrs["provenance"]),
    )
