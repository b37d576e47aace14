"""A result as the text files of other programs."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..dataset.diagnostics import has_free_edges
from ..dataset.storage import covariance_of
from ..errors import InputError
from ..newick import newick_text
from .edges import length_of, shown_edges
from .splits import collapsed


def fasta_text(sequences: Iterable[tuple[str, str]]) -> str:
    """Named sequences as FASTA."""
    return "".join(f">{name}\n{bases}\n" for name, bases in sequences)


def _inner_label(values: np.ndarray) -> str:
    """Support, then gene concordance, parted by a slash and with NA for a gap, as in IQ-TREE."""
    if np.isnan(values).all():
        return ""
    return "/".join("NA" if np.isnan(value) else f"{value:g}" for value in values)


def tree_text(dataset: xr.Dataset, length: str | None = None, collapse: float | None = None) -> str:
    """The tree as Newick. Support and concordance take the place of the inner nodes' names."""
    figures = [name for name in ("support", "gene_concordance") if name in dataset]
    if length is None and collapse is None and not figures:
        return f"{dataset.attrs['newick']}\n"
    measure = length_of(dataset, length or "logdet")
    table = collapsed(dataset, shown_edges(dataset, measure), collapse)
    labels = {}
    if figures:
        values = table.round({"gene_concordance": 2})[figures].to_numpy(float)
        by_edge = dict(zip(table["edge"], map(_inner_label, values), strict=True))
        labels = {node: by_edge.get(node, "") for node in table["parent"]}
    return newick_text(table["edge"], table["parent"], table["length"], labels) + "\n"


def _rows(matrix: np.ndarray) -> str:
    """A matrix as lines of numbers, with all their digits."""
    return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())


def _refuse_rates(dataset: xr.Dataset, kind: str) -> None:
    """Refuse to write a result whose rates or partitions the format would lose."""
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


def ancestral_text(dataset: xr.Dataset) -> str:
    """The most probable base at each inner node and site."""
    if "ancestral_posterior" not in dataset:
        raise InputError("this result has no ancestral states; fit it with `ancestral: true`")
    best = np.frombuffer(b"ACGT", np.uint8)[dataset["ancestral_posterior"].values.argmax(axis=2)]
    rows = (row.tobytes().decode() for row in best)
    return fasta_text(zip(dataset["inner_node"].values, rows, strict=True))


def spec_text(dataset: xr.Dataset) -> str:
    """Without the output's name, so that running it again does not overwrite its source."""
    if "log_likelihood" not in dataset:
        raise InputError("simulated parameters have no run spec")
    return re.sub(r"(?m)^output: .*\n(?: .*\n|\n)*", "", dataset.attrs["spec"])
