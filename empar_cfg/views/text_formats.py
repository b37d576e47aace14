"""A result as the text files of other programs."""

import re
from collections.abc import Iterable

import numpy as np
import xarray as xr

from ..dataset.diagnostics import has_free_edges
from ..dataset.newick import newick_text
from ..dataset.storage import covariance_of
from ..errors import InputError
from .edges import length_of


def fasta_text(sequences: Iterable[tuple[str, str]]) -> str:
    return "".join(f">{name}\n{bases}\n" for name, bases in sequences)


def tree_text(dataset: xr.Dataset, length: str | None = None) -> str:
    """Where there is support, it takes the place of the inner nodes' names."""
    if length is None and "support" not in dataset:
        return f"{dataset.attrs['newick']}\n"
    edges, parents, labels = dataset["edge"].values, dataset["edge_parent"].values, {}
    if "support" in dataset:
        support = dataset["support"].to_series().dropna()
        labels = {node: f"{support[node]:g}" if node in support else "" for node in parents}
    lengths = dataset[length_of(dataset, length or "logdet").variable].values
    return newick_text(edges, parents, lengths, labels) + "\n"


def _rows(matrix: np.ndarray) -> str:
    return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())


def _refuse_rates(dataset: xr.Dataset, kind: str) -> None:
    rates = dataset.attrs["rates"]
    extra = "partitions" if rates == "uniform" else f"{rates} rates"
    if rates != "uniform" or "partition" in dataset.dims:
        raise InputError(
            f"a .{kind} file has no place for {extra}, and would be misread without them; "
            "export `parameters` instead"
        )


def dat_text(dataset: xr.Dataset) -> str:
    _refuse_rates(dataset, "dat")
    blocks = [dataset["root_distribution"].values[None], *dataset["transition_matrix"].values]
    return f"4 {dataset.sizes['edge']}\n\n" + "".join(_rows(block) + "\n" for block in blocks)


def cov_text(dataset: xr.Dataset) -> str:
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
