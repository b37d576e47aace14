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

from ..dataset.diagnostics import FLAGS, can_drift, has_free_edges
from ..dataset.storage import as_dataset
from ..errors import InputError, did_you_mean, quoted
from .edges import WORD_COLUMNS, column_notes, edge_columns, length_of
from .layout import COLOUR_MAP, branches, gc_limits, interval_kind
from .report import overview, static_html
from .tables import parameter_table


def _contents(dataset: xr.Dataset) -> dict[str, Any]:
    """All that the page shows, as plain JSON. The covariance stays behind."""
    length = length_of(dataset)
    table, parameters = branches(dataset, length), parameter_table(dataset)
    own, columns = (
        parameters[parameters["edge"] != ""],
        edge_columns(table, length, can_drift(dataset)),
    )
    opening = overview(dataset)
    return opening | {
        "lead": " ".join(f"{each['topic']}: {each['sentence']}" for each in opening["answers"]),
        "branches": json.loads(table.to_json(orient="records")),
        "columns": columns,
        "notes": column_notes(columns),
        "unit": length.unit,
        "interval": interval_kind(table),
        "words": list(WORD_COLUMNS),
        "matrices": dataset["transition_matrix"].values.round(6).tolist(),
        "parameters": json.loads(own.to_json(orient="split", index=False, double_precision=6)),
        "are_rates": "rate_matrix" in dataset and has_free_edges(dataset),
        "flags": FLAGS,
        "static_class": f"empar-static-{uuid.uuid4().hex}",
        "gc_limits": gc_limits(dataset),
        "colours": [to_hex(colour) for colour in colormaps[COLOUR_MAP](np.linspace(0, 1, 64))],
    }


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
        """Click a branch or a row. `selected_edge` can be read, set and observed."""

        _esm = (assets / "widget.js").read_text(encoding="utf-8")
        _css = (assets / "widget.css").read_text(encoding="utf-8")
        _contents: Any = traitlets.Dict().tag(sync=True)
        selected_edge = traitlets.Unicode(None, allow_none=True).tag(sync=True)

        def __init__(self, dataset: xr.Dataset) -> None:
            self._dataset = dataset
            super().__init__(_contents=_contents(dataset))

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

            static = static_html(self._dataset, self._contents["static_class"])
            display({"text/html": static}, raw=True)
            display((self._repr_mimebundle_() or [{}])[0], raw=True)

    return Explorer


def explore(dataset: Any) -> Any:
    """A widget for a result or its path. Its `selected_edge` can be read and set."""
    return _explorer_class()(as_dataset(dataset))
