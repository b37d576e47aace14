"""The notebook widget."""

import json
import uuid
from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import to_hex

from ..dataset.diagnostics import FLAGS, contrast_name, has_free_edges
from ..dataset.naming import contrast_states
from ..dataset.storage import as_dataset
from ..errors import InputError, counted, did_you_mean, quoted
from .clade_names import Clades, with_clade_names
from .clades import described_nodes
from .composition import composition_columns
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of
from .figures import shortened
from .labels import Frame, Label, Sheet, shift_labels, split_labels
from .layout import COLOUR_MAP, branches, gc_limits, regime_bars, regime_blocks
from .loci import locus_names, partitions_are_loci
from .partitions import by_drift, of_partition, partition_columns, partition_table
from .report import (
    MOST_STATES_IN_A_TABLE,
    assets_text,
    gene_tree_views,
    overview,
    state_pictures,
    static_html,
    study_overview,
)
from .robust import shows_drift
from .states import state_changes, state_order
from .tables import matrix_note, parameter_table, rows_of

# The tree's drawing, in the units of its SVG. The sizes of text follow assets/widget.css.
_WIDTH, _LEFT_MARGIN, _TOP_MARGIN = 640, 40, 22
_NAME_LETTER, _NAME_HEIGHT, _LONGEST_NAME = 7.5, 14, 36
_LABEL_LETTER, _LABEL_HEIGHT = 6.4, 12
_TENDENCY = ("gc_star", "gc_gains", "gc_losses")
_JSON_DECIMALS = 15  # the most that pandas writes


def _frame(table: pd.DataFrame) -> Frame:
    """Scale the tree so that its names, and those of its regimes, fit beside it."""
    names = table["edge"][table["tip"]]
    spacing = min(max(400 / len(names), 20), 44)
    longest_bar = max((len(bar["label"]) + 2 for bar in regime_bars(table)), default=0)
    letters = min(names.str.len().max(), _LONGEST_NAME) + longest_bar
    text_room = min(15 + _NAME_LETTER * letters, 0.75 * _WIDTH)
    return Frame(
        width=_WIDTH,
        height=_TOP_MARGIN + spacing * (len(names) + 0.1),
        left=_LEFT_MARGIN,
        top=_TOP_MARGIN + spacing / 2,
        scale=float((_WIDTH - _LEFT_MARGIN - text_room) / (table["reach"].max() or 1)),
        spacing=spacing,
        stroke=3,
    )


def _drawing(table: pd.DataFrame) -> dict[str, Any]:
    """The tree's frame, its labels at places where none covers another, and their key."""
    frame = _frame(table)
    sheet, (splits, key) = Sheet(frame, table), split_labels(table)
    sheet.reserve((0, 0, frame.width, _TOP_MARGIN - 4))  # the scale bar
    for row in rows_of(table[table["tip"]]):
        left, y = frame.x(row.reach) + 5, frame.y(row.y)
        right = left + 8 + _NAME_LETTER * len(shortened(row.edge, _LONGEST_NAME))
        sheet.reserve((left, y - _NAME_HEIGHT / 2, right, y + _NAME_HEIGHT / 2))

    def size_of(label: Label) -> tuple[float, float]:
        return _LABEL_LETTER * len(label.text) + (1 if label.kind == "split" else 5), _LABEL_HEIGHT

    labels = shift_labels(table) + splits
    placed = sheet.place_all(labels, size_of)
    notes = [f"{example} {meaning}" for example, meaning in key.items()]
    if n_left_out := len(labels) - len(placed):
        notes.append(f"no room for {counted(n_left_out, 'label')}: see the table")
    return {"frame": asdict(frame), "labels": list(map(asdict, placed)), "label_key": notes}


def _changes(dataset: xr.Dataset) -> dict[str, Any]:
    """What each edge changes: its matrix, or with many states its gains and losses."""
    if dataset.sizes["state"] <= MOST_STATES_IN_A_TABLE:
        matrices = dataset["transition_matrix"].values
        return {"states": list(dataset["state"].values), "matrices": matrices.tolist()}
    changes = state_changes(dataset).sel(state=state_order(dataset))
    return {"states": state_order(dataset), "state_changes": changes.values.round(5).tolist()}


def _contents(dataset: xr.Dataset) -> dict[str, Any]:
    """All that the page shows, as plain JSON. The covariance stays behind."""
    length, drifts = length_of(dataset), shows_drift(dataset)
    table, parameters = branches(dataset, length), parameter_table(dataset)
    own, columns = parameters[parameters["edge"] != ""], edge_columns(dataset, table, length)
    if "partition" in dataset.dims and "partition" not in dataset.attrs:
        own = own[own["entry"].str.startswith("length")]
    figures = composition_columns(dataset)
    table = table.assign(**{name: figures[name] for name in figures if name.startswith(_TENDENCY)})
    table["described"] = table["edge"].map(described_nodes(dataset))
    return overview(dataset) | {
        **_drawing(table),
        "branches": json.loads(table.to_json(orient="records", double_precision=_JSON_DECIMALS)),
        "blocks": regime_blocks(dataset, table),
        "bars": regime_bars(table),
        "drifts": drifts,
        "low_states": contrast_states(dataset)[1],
        "columns": columns,
        "notes": column_notes(columns, contrast_name(dataset)),
        "unit": length.unit,
        "words": list(WORD_COLUMNS),
        **_changes(dataset),
        "parameters": json.loads(
            own.to_json(orient="split", index=False, double_precision=_JSON_DECIMALS)
        ),
        "are_rates": "rate_matrix" in dataset and has_free_edges(dataset),
        "flags": FLAGS,
        "matrix_note": matrix_note(dataset),
        "gc_limits": gc_limits(dataset),
        "colours": [to_hex(colour) for colour in COLOUR_MAP(np.linspace(0, 1, 64))],
    }


def _partitions(dataset: xr.Dataset) -> dict[str, list[str]]:
    """The widget's table of partitions; empty with none."""
    if "partition" not in dataset.dims:
        return {}
    columns = partition_columns(by_drift(partition_table(dataset)), contrast_name(dataset))
    if partitions_are_loci(dataset):  # whose own table has the figures
        return {"partition": columns["partition"]}
    return columns


def _study(dataset: xr.Dataset) -> dict[str, Any]:
    """What the widget shows of the loci; empty with none."""
    if "locus_bases" not in dataset:
        return {}
    return study_overview(dataset) | {"has_gene_trees": "gene_tree" in dataset}


def _locus_view(dataset: xr.Dataset, name: str | None) -> dict[str, Any]:
    """The chosen locus, with its gene tree if the result has them."""
    if name is None or "gene_tree" not in dataset:
        return {"name": name}
    return {"name": name} | gene_tree_views(dataset.sel(locus=[name]))[0]


@cache
def _explorer_class() -> Any:
    """The widget's class, made on first use since anywidget is optional."""
    try:
        import anywidget
        import traitlets
    except ImportError:
        raise ImportError(
            "explore needs Empar's `notebook` extra. Install it with `pip install anywidget`, "
            "then restart Jupyter. plot_tree(result) works without it."
        ) from None

    class Explorer(anywidget.AnyWidget):
        """`selected_edge`, `partition` and `locus` follow clicks, and can be set and observed."""

        _esm = assets_text("dom.js", "tree.js", "study.js", "widget.js")
        _css = assets_text("widget.css", "study.css")
        _contents: Any = traitlets.Dict().tag(sync=True)
        _partitions: Any = traitlets.Dict().tag(sync=True)
        _study: Any = traitlets.Dict().tag(sync=True)
        _pictures: Any = traitlets.Dict().tag(sync=True)
        _locus_view: Any = traitlets.Dict().tag(sync=True)
        _static_class = traitlets.Unicode().tag(sync=True)
        selected_edge = traitlets.Unicode(None, allow_none=True).tag(sync=True)
        partition = traitlets.Unicode(None, allow_none=True).tag(sync=True)
        locus = traitlets.Unicode(None, allow_none=True).tag(sync=True)

        def __init__(self, dataset: xr.Dataset) -> None:
            self._dataset = dataset
            super().__init__(
                _contents=_contents(dataset),
                _partitions=_partitions(dataset),
                _study=_study(dataset),
                _pictures=state_pictures(dataset),
                _static_class=f"empar-static-{uuid.uuid4().hex}",
            )

        @traitlets.validate("partition")
        def _is_a_partition(self, proposal: Any) -> Any:
            of_partition(self._dataset, proposal["value"])
            return proposal["value"]

        @traitlets.observe("partition")
        def _show_partition(self, change: Any) -> None:
            """The page holds one partition at a time, so a thousand cost no more than three."""
            self._contents = _contents(of_partition(self._dataset, change["new"]))

        @traitlets.validate("locus")
        def _is_a_locus(self, proposal: Any) -> Any:
            name = proposal["value"]
            if name is not None and name not in (loci := locus_names(self._dataset)):
                raise InputError(f"no locus is named {quoted(name)}{did_you_mean(name, loci)}")
            return name

        @traitlets.observe("locus")
        def _show_locus(self, change: Any) -> None:
            self._locus_view = _locus_view(self._dataset, change["new"])

        @traitlets.validate("selected_edge")
        def _is_an_edge(self, proposal: Any) -> Any:
            name, edges = proposal["value"], self._dataset["edge"].values.tolist()
            if name is not None and name not in edges:
                raise InputError(f"no edge is named {quoted(name)}{did_you_mean(name, edges)}")
            return name

        def __repr__(self) -> str:
            return f"{self._contents['title']}. {self._contents['verdict']}"

        def _ipython_display_(self) -> None:
            """Two outputs: JupyterLab would not fall back to a dead widget's own HTML.

            A live widget hides the static one by its class.
            """
            from IPython.display import display

            static = static_html(self._dataset, self._static_class)
            display({"text/html": static}, raw=True)
            display((self._repr_mimebundle_() or [{}])[0], raw=True)

    return Explorer


def explore(dataset: Any, *, clades: Clades | None = None) -> Any:
    """A widget for a result or path. Its `selected_edge`, `partition` and `locus` can be set.

    `clades` names clades, as for `export`.
    """
    return _explorer_class()(with_clade_names(as_dataset(dataset), clades))
