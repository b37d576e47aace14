"""The notebook widget."""

import json
import uuid
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ..dataset.diagnostics import FLAGS, can_drift, has_free_edges, has_gc
from ..dataset.storage import as_dataset
from ..errors import InputError, did_you_mean, quoted
from .clades import described_nodes
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of, support_text
from .layout import COLOUR_MAP, branches, gc_limits, regime_bars, regime_blocks
from .partitions import by_drift, of_partition, partition_columns, partition_table
from .report import overview, static_html
from .tables import matrix_note, parameter_table


def _contents(dataset: xr.Dataset) -> dict[str, Any]:
    """All that the page shows, as plain JSON. The covariance stays behind."""
    length, drifts = length_of(dataset), can_drift(dataset) and has_gc(dataset)
    table, parameters = branches(dataset, length), parameter_table(dataset)
    own, columns = parameters[parameters["edge"] != ""], edge_columns(table, length, drifts)
    if "partition" in dataset.attrs:
        own = own[own["entry"].str.startswith((f"{dataset.attrs['partition']}:", "length"))]
    elif "partition" in dataset.dims:
        own = own[own["entry"].str.startswith("length")]
    table["described"] = table["edge"].map(described_nodes(dataset))
    table["support_text"] = [support_text(value) for value in table["support"]]
    return overview(dataset) | {
        "branches": json.loads(table.to_json(orient="records")),
        "blocks": regime_blocks(dataset, table),
        "bars": regime_bars(table),
        "drifts": drifts,
        "columns": columns,
        "notes": column_notes(columns),
        "unit": length.unit,
        "words": list(WORD_COLUMNS),
        "matrices": dataset["transition_matrix"].values.round(6).tolist(),
        "parameters": json.loads(own.to_json(orient="split", index=False, double_precision=6)),
        "are_rates": "rate_matrix" in dataset and has_free_edges(dataset),
        "flags": FLAGS,
        "matrix_note": matrix_note(dataset),
        "gc_limits": gc_limits(dataset),
        "colours": [to_hex(colour) for colour in colormaps[COLOUR_MAP](np.linspace(0, 1, 64))],
    }


def _partitions(dataset: xr.Dataset) -> dict[str, list[str]]:
    if "partition" not in dataset.dims:
        return {}
    return partition_columns(by_drift(partition_table(dataset)))


@cache
def _explorer_class() -> Any:
    try:
        import anywidget
        import traitlets
    except ImportError:
        raise ImportError(
            "explore needs Empar's `notebook` extra. Install it with `pip install anywidget`, "
            "then restart Jupyter. plot_tree(result) works without it."
        ) from None
    assets = files("empar_cfg.views") / "assets"

    class Explorer(anywidget.AnyWidget):
        """Click a branch or a row. `selected_edge` and `partition` can be set and observed."""

        _esm = (assets / "widget.js").read_text(encoding="utf-8")
        _css = (assets / "widget.css").read_text(encoding="utf-8")
        _contents: Any = traitlets.Dict().tag(sync=True)
        _partitions: Any = traitlets.Dict().tag(sync=True)
        _static_class = traitlets.Unicode().tag(sync=True)
        selected_edge = traitlets.Unicode(None, allow_none=True).tag(sync=True)
        partition = traitlets.Unicode(None, allow_none=True).tag(sync=True)

        def __init__(self, dataset: xr.Dataset) -> None:
            self._dataset = dataset
            super().__init__(
                _contents=_contents(dataset),
                _partitions=_partitions(dataset),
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


def explore(dataset: Any) -> Any:
    """A widget for a result or path. Its `selected_edge` and `partition` can be read and set."""
    return _explorer_class()(as_dataset(dataset))
