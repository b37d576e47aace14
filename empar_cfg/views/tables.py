"""Tables of edges and of parameters, and tables as text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import edge_flags, has_free_edges
from ..files import printable

# Columns are only ever added at the very end. An optional one is there if the result has it.
_EDGE_COLUMNS = [
    "branch_length",
    "branch_length_se",
    "branch_length_ci_lower",
    "branch_length_ci_upper",
    "paralinear_length",
    "determinant",
    "combined_variance",
]
_OPTIONAL_EDGE_COLUMNS = [
    "branch_length_lower",
    "branch_length_upper",
    "wald_statistic",
    "wald_df",
    "wald_p_value",
    "conditional_wald_p_value",
    "divergence",
    "length_error_bound",
    "substitutions",
    "substitutions_se",
    "substitutions_ci_lower",
    "substitutions_ci_upper",
    "gc_content_se",
    "gc_change_se",
    "substitutions_lower",
    "substitutions_upper",
]
_PARAMETER_COLUMNS = [
    "estimate",
    "standard_error",
    "ci_lower",
    "ci_upper",
    "at_boundary",
    "bootstrap_lower",
    "bootstrap_upper",
]


def gc_content(dataset: xr.Dataset) -> dict[str, float]:
    """The fitted GC content at each node."""
    values = dataset["node_composition"].values[:, 1:3].sum(axis=1)
    return dict(zip(dataset["node"].values, values.tolist(), strict=True))


def edge_table(dataset: xr.Dataset) -> pd.DataFrame:
    gc, edges, parents = gc_content(dataset), dataset["edge"].values, dataset["edge_parent"].values
    columns: dict[str, Any] = {"edge": edges, "parent": parents}
    columns |= {
        name: dataset[name].values if name in dataset else math.nan for name in _EDGE_COLUMNS
    }
    columns["gc_content"] = [gc[edge] for edge in edges]
    columns["gc_change"] = [
        gc[edge] - gc[above] for edge, above in zip(edges, parents, strict=True)
    ]
    columns["flags"] = [" ".join(flags) for flags in edge_flags(dataset)]
    for name in filter(dataset.__contains__, _OPTIONAL_EDGE_COLUMNS):
        columns[name] = dataset[name].values[-len(edges) :]  # a node's value, without the root's
    return pd.DataFrame(columns)


def parameter_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {name: dataset[f"parameter_{name}"].values for name in ("edge", "entry")}
    return pd.DataFrame(
        columns | {n: dataset[n].values for n in _PARAMETER_COLUMNS if n in dataset}
    )


def matrix_errors(dataset: xr.Dataset) -> np.ndarray:
    """(edges, 4, 4): the standard error of each entry that is itself a free parameter, else NaN."""
    errors = np.full(dataset["transition_matrix"].shape, np.nan)
    if "standard_error" in dataset and has_free_edges(dataset) and "rate_matrix" not in dataset:
        rows = {edge: row for row, edge in enumerate(dataset["edge"].values)}
        for own in parameter_table(dataset).itertuples():
            if own.edge and re.fullmatch("[ACGT]>[ACGT]", own.entry):
                i, j = map("ACGT".index, own.entry[::2])
                errors[rows[own.edge], i, j] = own.standard_error
    return errors


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "NA" if pd.isna(value) else f"{value:.12g}"


def tsv_rows(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def tsv_text(table: pd.DataFrame) -> str:
    return tsv_rows([table.columns, *table.itertuples(index=False)])


def number(value: float, style: str = ".4f") -> str:
    return "-" if math.isnan(value) else format(value, style)


def _width(text: str) -> int:
    return sum(
        (unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text
    )


def aligned(columns: Mapping[str, Sequence[str]], left: Iterable[str]) -> str:
    """A table for a terminal. The columns named in `left` hold words, the others numbers."""
    padded = []
    for title, cells in columns.items():
        cells = [printable(cell) for cell in (title, *cells)]
        width = max(map(_width, cells))
        pads = [" " * (width - _width(cell)) for cell in cells]
        padded.append([c + p if title in left else p + c for c, p in zip(cells, pads, strict=True)])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
