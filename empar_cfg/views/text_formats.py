"""A result as the text files of other programs."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import has_free_edges
from ..dataset.storage import covariance_of
from ..errors import InputError
from ..newick import newick_name, newick_text
from .edges import length_of, shown_edges
from .formats import LABELS, check_choice
from .plain_names import plain_names
from .splits import collapsed

#: What a search can write on an inner node, in order.
_FIGURES = ("support", "gene_concordance")


def fasta_text(sequences: Iterable[tuple[str, str]]) -> str:
    """Named sequences as FASTA."""
    return "".join(f">{name}\n{bases}\n" for name, bases in sequences)


def _figures_text(values: np.ndarray) -> str:
    """Support, then gene concordance, parted by a slash and with NA for a gap, as in IQ-TREE."""
    if np.isnan(values).all():
        return ""
    return "/".join("NA" if np.isnan(value) else f"{value:g}" for value in values)


def _support_by_edge(dataset: xr.Dataset, table: pd.DataFrame) -> dict[str, str]:
    """Each edge's figures from the search, or else the support that the given tree had."""
    if figures := [name for name in _FIGURES if name in dataset]:
        values = table.round({"gene_concordance": 2})[figures].to_numpy(float)
        return dict(zip(table["edge"], map(_figures_text, values), strict=True))
    if "given_support" in dataset:
        return dict(zip(table["edge"], table["given_support"], strict=True))
    raise InputError("this result has no support for `labels`; search with `support`")


def tree_text(
    dataset: xr.Dataset,
    length: str | None = None,
    collapse: float | None = None,
    labels: str | None = None,
    plain: bool = False,
) -> str:
    """The tree as Newick. Inner nodes have the figures of a search, or else their names."""
    if labels is None:
        labels = "support" if any(name in dataset for name in _FIGURES) else "names"
    check_choice("labels", labels, LABELS)
    measure = length_of(dataset, length or (None if "partition" in dataset.attrs else "logdet"))
    table = collapsed(dataset, shown_edges(dataset, measure), collapse)
    if (
        length is None
        and collapse is None
        and labels == "names"
        and "partition" not in dataset.attrs
    ):
        table["length"] = dataset["branch_length"].values  # as the result's own tree has them
    nodes = dataset["node"].values.tolist()
    texts = plain_names(nodes) if plain else dict(zip(nodes, nodes, strict=True))
    if labels != "names":
        support = _support_by_edge(dataset, table)
        for node in set(table["parent"]):
            parts = texts[node] if labels == "both" else "", support.get(node, "")
            texts[node] = "/".join(filter(None, parts))
    written = {node: text and newick_name(text) for node, text in texts.items()}
    return newick_text(table["edge"], table["parent"], table["length"], written) + "\n"


def _rows(matrix: np.ndarray) -> str:
    """A matrix as lines of numbers, with all their digits."""
    return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())


def _refuse_rates(dataset: xr.Dataset, kind: str) -> None:
    """Refuse to write a result whose rates or partitions the format would lose."""
    if dataset.sizes["state"] != 4 or dataset.sizes.get("profile", 1) > 1:
        raise InputError(f"a .{kind} file is for DNA with no profiles; export `parameters` instead")
    rates = dataset.attrs["rates"]
    extra = "partitions" if rates == "uniform" else f"{rates} rates"
    if rates != "uniform" or "partition" in dataset.dims:
        raise InputError(
            f"a .{kind} file has no place for {extra}, and would be misread without them; "
            "export `parameters` instead"
        )


def dat_text(dataset: xr.Dataset) -> str:
    """The root distribution and the matrices, as a `.dat` file."""
    _refuse_rates(dataset, "dat")
    blocks = [dataset["root_distribution"].values[None], *dataset["transition_matrix"].values]
    return f"4 {dataset.sizes['edge']}\n\n" + "".join(_rows(block) + "\n" for block in blocks)


def cov_text(dataset: xr.Dataset) -> str:
    """The covariance of the edges' parameters, as a `.cov` file."""
    _refuse_rates(dataset, "cov")
    if not has_free_edges(dataset):
        raise InputError("a .cov file holds each edge's own entries, so needs `lineages: free`")
    on_edge = dataset["parameter_edge"].values != ""
    return _rows(covariance_of(dataset)[np.ix_(on_edge, on_edge)])
