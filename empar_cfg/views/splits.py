"""What kind of split each inner edge makes, and how weak ones collapse into polytomies."""

import math
from collections.abc import Collection, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import NO_SUBSTITUTIONS, has_no_length, sites_by_locus
from ..dataset.gene_trees import gene_trees_have_support
from ..errors import InputError, quoted
from ..newick import newick_name, newick_text, read_stored_newick
from .clades import clade_rows

#: Support from which a split is called firm, and gene concordance under which it is disputed.
FIRM_SUPPORT, MAJORITY = 95, 50
#: The columns of an edge table that are distances from the edge's upper end.
_DISTANCES = ("length", "wald_lower", "wald_upper", "bootstrap_lower", "bootstrap_upper")


def split_columns(dataset: xr.Dataset) -> dict[str, np.ndarray]:
    """Two columns for the edge table.

    `split` is "" on the edge of a single taxon; otherwise "forced" by the constraint, "open" on a
    terrace, "polytomy" with no length, or "resolved". The two edges at a root of degree 2 make one
    split, and `repeats_split` marks the one that leads to more taxa.
    """
    spans, edges = clade_rows(dataset), dataset["edge"].values
    sizes = np.array([spans[edge][1] - spans[edge][0] + 1 for edge in edges])
    is_empty, repeats = has_no_length(dataset), np.zeros(len(edges), bool)
    at_root = np.flatnonzero(dataset["edge_parent"].values == dataset["node"].values[0])
    if len(at_root) == 2:
        is_empty[at_root] = is_empty[at_root].all()
        repeats[at_root[sizes[at_root].argmax()]] = True
    kinds = np.full(len(edges), "resolved", object)
    kinds[is_empty] = "polytomy"
    if "split_decided" in dataset:
        kinds[dataset["split_decided"].values == 0] = "open"
    if "split_forced" in dataset:
        kinds[dataset["split_forced"].values == 1] = "forced"
    kinds[(sizes == 1) | (sizes == dataset.sizes["taxon"] - 1)] = ""
    return {"split": kinds, "repeats_split": repeats}


def _check_collapse(least_support: Any, has_support: bool) -> None:
    """Refuse a `collapse` that is no support, or that this result cannot apply."""
    is_number = isinstance(least_support, Real) and not isinstance(least_support, bool)
    if not (is_number and 0 <= least_support <= 100):
        raise InputError(f"collapse must be a support from 0 to 100, not {quoted(least_support)}")
    if least_support > 0 and not has_support:
        raise InputError(
            "there is no support to collapse by; search with `support`, or use `collapse: 0` for "
            "just the edges of no length"
        )


def _contracted(
    edges: Sequence[Any], parents: Sequence[Any], lengths: Sequence[float], removed: Collection[Any]
) -> Iterator[tuple[Any, Any, float]]:
    """Each edge that stays, with its new parent and the length of the edges removed above it.

    An edge must come after the edge above it.
    """
    heirs: dict[Any, tuple[Any, float]] = {}
    for edge, parent, length in zip(edges, parents, lengths, strict=True):
        parent, gained = heirs.get(parent, (parent, 0.0))
        if edge in removed:
            heirs[edge] = parent, gained + (0.0 if math.isnan(length) else length)
        else:
            yield edge, parent, gained


def collapsed(
    dataset: xr.Dataset, table: pd.DataFrame, least_support: float | None
) -> pd.DataFrame:
    """`shown_edges` without the splits that have less support, or no length. Forced ones stay.

    The edges below a removed one grow by its length, so each node stays as far from the root.
    """
    if least_support is None:
        return table
    _check_collapse(least_support, has_support="support" in dataset)
    kind = table["split"]
    is_weak = kind.isin(["resolved", "open"]) & (table["support"] < least_support)
    is_empty = (kind == "polytomy") | ((kind == "open") & has_no_length(dataset))
    removed = set(table["edge"][is_weak | is_empty])
    kept = _contracted(list(table["edge"]), list(table["parent"]), list(table["length"]), removed)
    spans = clade_rows(dataset)
    in_preorder = sorted(kept, key=lambda row: (spans[row[0]][0], -spans[row[0]][1]))
    edges, parents, gained = map(list, zip(*in_preorder, strict=True))
    table = table.set_index("edge").loc[edges].reset_index()
    return table.assign(parent=parents, **{name: table[name] + gained for name in _DISTANCES})


def _collapsed_gene_tree(text: str, n_sites: int, least_support: float) -> str:
    """A gene tree without its edges of no length, or of too little support."""
    tree = read_stored_newick(text)
    nodes, inner = range(1, len(tree.parents)), set(tree.parents)
    at_root = [node for node in nodes if tree.parents[node] == 0]
    removed = set()
    for node in inner.intersection(nodes):
        sides = at_root if len(at_root) == 2 and node in at_root else [node]
        length, label = sum(tree.lengths[side] for side in sides), tree.labels[node]
        is_weak = _is_support(label) and float(label) < least_support
        if is_weak or length * n_sites < NO_SUBSTITUTIONS:
            removed.add(node)
    kept = list(_contracted(nodes, tree.parents[1:], tree.lengths[1:], removed))
    return newick_text(
        edges=[str(node) for node, _, _ in kept],
        parents=[str(parent) for _, parent, _ in kept],
        lengths=[tree.lengths[node] + gained for node, _, gained in kept],
        labels={str(i): label and newick_name(label) for i, label in enumerate(tree.labels)},
    )


def _is_support(label: str) -> bool:
    """Whether a node's label is a number."""
    return label.replace(".", "", 1).isdecimal()


def with_collapsed_gene_trees(dataset: xr.Dataset, least_support: float | None) -> xr.Dataset:
    """The result, with each of its gene trees collapsed as `collapsed` does the species tree."""
    if least_support is None or "gene_tree" not in dataset:
        return dataset
    _check_collapse(least_support, has_support=gene_trees_have_support(dataset))
    trees = [
        text and _collapsed_gene_tree(text, n_sites, least_support)
        for text, n_sites in zip(dataset["gene_tree"].values, sites_by_locus(dataset), strict=True)
    ]
    return dataset.assign(gene_tree=("locus", np.array(trees, object)))
