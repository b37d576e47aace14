"""Tables of edges, nodes, parameters and candidates, and tables as text."""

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

from ..dataset.diagnostics import can_drift, edge_flags, has_free_edges, has_gc
from ..dataset.naming import contrast_states
from ..errors import InputError
from ..files import printable
from .clades import clade_rows

#: Of every test that a view puts into words.
LEVEL = 0.05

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
    "gc_content_lower",
    "gc_content_upper",
    "edge_group",
    "equilibrium_gc",
    "equilibrium_gc_se",
    "shift",
    "shift_p_value",
    "shift_alternative",
    "support",
    "in_gtr_tree",
]
_ROBUST_NODE_COLUMNS = [
    "gc_content_robust_lower",
    "gc_content_robust_upper",
    "gc_content_with_trend",
    "gc_content_without_trend",
]
# These follow `gc_change_p_value`.
_LATER_EDGE_COLUMNS = [
    *_ROBUST_NODE_COLUMNS,
    "gc_change_robust",
    "split_decided",
    "split_forced",
    "gene_concordance",
    "gene_discordance_1",
    "gene_discordance_2",
    "gene_decisive",
    "site_concordance",
    "given_support",
]
#: The columns whose names start so are measured only over all sites.
_OF_ALL_SITES = (
    *("branch_length", "paralinear_length", "determinant", "combined_variance"),
    *("observed_gc", "adequacy_p_value"),
)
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
    values = np.asarray(dataset.get("gc_content", dataset["node_composition"][:, 1:3].sum("state")))
    return dict(zip(dataset["node"].values, values.tolist(), strict=True))


def change_p_values(dataset: xr.Dataset) -> np.ndarray:
    """Of each edge's GC change, by Bonferroni's rule over the edges.

    The view of one partition allows for the others too. A change that the model rules out has NaN.
    """
    errors = dataset["gc_change_se"].values
    scores = np.abs(dataset["gc_change"].values) / np.where(errors > 1e-6, errors, np.nan)
    scores += 0 if can_drift(dataset) and has_gc(dataset) else np.nan
    n_tests = np.isfinite(scores).sum() * dataset.attrs.get("n_partitions", 1)
    return np.asarray(np.minimum([n_tests * math.erfc(z / math.sqrt(2)) for z in scores], 1.0))


def _in_view(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The view of one partition must not pass off a figure of all sites as its own."""
    if "partition" not in dataset.attrs:
        return table
    return table.assign(**{name: math.nan for name in table if str(name).startswith(_OF_ALL_SITES)})


def edge_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each edge."""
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
    if "gc_change_se" in dataset:
        columns["gc_change_p_value"] = change_p_values(dataset)
    for name in filter(dataset.__contains__, _LATER_EDGE_COLUMNS):
        columns[name] = dataset[name].values[-len(edges) :]
    return _in_view(dataset, pd.DataFrame(columns))


def node_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A node is the last common ancestor of its `first_taxon` and `last_taxon`."""
    spans, taxa = clade_rows(dataset), dataset["taxon"].values
    first, last = np.array(list(spans.values())).T
    columns: dict[str, Any] = {"node": list(spans), "parent": ["", *dataset["edge_parent"].values]}
    columns |= {"taxa": last - first + 1, "first_taxon": taxa[first], "last_taxon": taxa[last]}
    columns["gc_content"] = list(gc_content(dataset).values())
    for name in ("gc_content_se", "gc_content_lower", "gc_content_upper"):
        columns[name] = dataset[name].values if name in dataset else math.nan
    table = pd.DataFrame(columns).assign(observed_gc=math.nan, adequacy_p_value=math.nan)
    if "observed_composition" in dataset:
        observed = dataset["observed_composition"].to_pandas()
        high, low = (observed[list(side)].sum(axis=1) for side in contrast_states(dataset))
        table["observed_gc"] = table["node"].map(high / (high + low))
    if "taxon_adequacy_p_value" in dataset:
        table["adequacy_p_value"] = table["node"].map(dataset["taxon_adequacy_p_value"].to_series())
    for name in filter(dataset.__contains__, _ROBUST_NODE_COLUMNS):
        table[name] = dataset[name].values
    return _in_view(dataset, table)


def candidate_table(dataset: xr.Dataset) -> pd.DataFrame:
    """What `auto` tried, the best at predicting first. `gain` is over the chosen model."""
    if "candidate" not in dataset.dims:
        raise InputError("this result has no candidates; fit it with `model: auto`")
    scores, chosen = dataset["candidate_score"].values, dataset["candidate_chosen"].values
    columns = {"candidate": dataset["candidate"].values, "chosen": chosen, "held_out": scores}
    columns["gain"] = scores - scores[chosen.argmax()]
    columns["gain_se"] = dataset["candidate_score_se"].values
    return pd.DataFrame(columns).sort_values("held_out", ascending=False, ignore_index=True)


def candidate_columns(dataset: xr.Dataset) -> dict[str, list[str]]:
    """`candidate_table` as people read it."""
    table = candidate_table(dataset)
    return {
        "candidate": [
            f"{row.candidate} (chosen)" if row.chosen else row.candidate for row in rows_of(table)
        ],
        "estimated held-out log-likelihood": [number(value, ".1f") for value in table["held_out"]],
        "gain over the chosen": [number(value, "+z.1f") for value in table["gain"]],
        "SE": [number(value, ".1f") for value in table["gain_se"]],
    }


def parameter_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each free parameter; in the view of one partition, its own and the common ones."""
    columns = {name: dataset[f"parameter_{name}"].values for name in ("edge", "entry")}
    table = pd.DataFrame(
        columns | {n: dataset[n].values for n in _PARAMETER_COLUMNS if n in dataset}
    )
    if "partition" not in dataset.attrs:
        return table
    owners = table["entry"].str.rpartition(":")[0]
    return table[(owners == dataset.attrs["partition"]) | ~owners.isin(dataset["partition"].values)]


def matrix_note(dataset: xr.Dataset) -> str:
    """Which sites a `transition_matrix` is for, where they are not all alike."""
    if "partition" in dataset.dims:
        return ", at an average site of all partitions"
    if dataset.attrs.get("class_composition") or dataset.sizes.get("profile", 1) > 1:
        return ", at an average site"
    return ", at a site of rate 1" if "gamma" in dataset.attrs["rates"] else ""


def matrix_errors(dataset: xr.Dataset) -> np.ndarray:
    """(edges, states, states): the standard error of each entry that is a parameter, else NaN."""
    errors = np.full(dataset["transition_matrix"].shape, np.nan)
    if "standard_error" in dataset and has_free_edges(dataset) and "rate_matrix" not in dataset:
        rows = {edge: row for row, edge in enumerate(dataset["edge"].values)}
        for own in parameter_table(dataset).itertuples():
            if own.edge and re.fullmatch("[ACGT]>[ACGT]", own.entry):
                i, j = map("ACGT".index, own.entry[::2])
                errors[rows[own.edge], i, j] = own.standard_error
    return errors


def rows_of(table: pd.DataFrame) -> list[Any]:
    """A table's rows, with their columns as attributes."""
    return list(table.itertuples())


def _cell(value: Any) -> str:
    """A value as the text of a cell."""
    if isinstance(value, str):
        # A spreadsheet would run such text as a formula; the apostrophe keeps it text.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "NA" if pd.isna(value) else f"{value:.12g}"


def tsv_rows(rows: Iterable[Iterable[Any]]) -> str:
    """Rows as tab-separated text."""
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def tsv_text(table: pd.DataFrame) -> str:
    """A table as tab-separated text, with its header."""
    return tsv_rows([table.columns, *table.itertuples(index=False)])


def number(value: float, style: str = ".4f") -> str:
    """A number in this style; a dash for NaN."""
    return "-" if math.isnan(value) else format(value, style)


def figure_columns(
    table: pd.DataFrame, layout: Iterable[tuple[str, str, float, str]]
) -> dict[str, list[str]]:
    """Numbers as text. Each row of `layout` has a heading, a column, a factor and a format.

    A column that the table lacks, or that is empty, is left out.
    """
    return {
        heading: [number(factor * value, style) for value in table[name]]
        for heading, name, factor, style in layout
        if name in table and table[name].notna().any()
    }


def _width(text: str) -> int:
    """The columns that a text takes in a terminal."""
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
