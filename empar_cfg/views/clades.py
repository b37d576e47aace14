"""How a reader finds an edge, a clade or a regime in the tree."""

from collections import defaultdict
from collections.abc import Callable
from hashlib import sha256

import xarray as xr

from ..dataset.variables import BACKGROUND

#: The hexadecimal digits that tell apart clades of one size and one first taxon.
_CHECK_DIGITS = 6


def clade_rows(dataset: xr.Dataset) -> dict[str, tuple[int, int]]:
    """For each node, the positions of the first and the last taxon below it."""
    spans = {taxon: (row, row) for row, taxon in enumerate(dataset["taxon"].values)}
    edges, parents = dataset["edge"].values, dataset["edge_parent"].values
    for edge, parent in zip(edges[::-1], parents[::-1], strict=True):
        ends = (*spans[edge], *spans.get(parent, ()))
        spans[parent] = min(ends), max(ends)
    return {node: spans[node] for node in dataset["node"].values}


def described_nodes(dataset: xr.Dataset) -> dict[str, str]:
    """An inner node is the last common ancestor of the two taxa that describe it."""
    taxa, described = dataset["taxon"].values, {}
    for node, (first, last) in clade_rows(dataset).items():
        ends = f"{', '.join(taxa[first:last][:2])} and {taxa[last]}"
        if last > first + 2:
            ends = f"{last - first + 1:,} taxa, {taxa[first]} to {taxa[last]}"
        described[node] = node if first == last else f"{node} ({ends})"
    return described


def stable_names(dataset: xr.Dataset) -> dict[str, str]:
    """For each node, a name that depends only on the taxa below it, and so is the same in any run.

    `Homo+4_9f2c1a` is a clade of Homo, which comes first in the alphabet, and four others. The
    digits are from a checksum of all five names. A tip keeps its own name.
    """
    taxa, names = dataset["taxon"].values, {}
    for node, (first, last) in clade_rows(dataset).items():
        below = sorted(taxa[first : last + 1])
        check = sha256("\0".join(below).encode(errors="replace")).hexdigest()[:_CHECK_DIGITS]
        names[node] = node if first == last else f"{below[0]}+{last - first}_{check}"
    return names


def _preorder(dataset: xr.Dataset, key: Callable[[str], int] = lambda node: 0) -> list[str]:
    """The nodes, depth first. Siblings are sorted by `key`, and otherwise stay as written."""
    children = defaultdict(list)
    for edge, parent in zip(dataset["edge"].values, dataset["edge_parent"].values, strict=True):
        children[parent].append(edge)
    order, waiting = [], [dataset["node"].values[0]]
    while waiting:
        order.append(waiting.pop())
        waiting += reversed(sorted(children[order[-1]], key=key))
    return order


def ladderized(dataset: xr.Dataset) -> xr.Dataset:
    """For a picture: the result with its taxa reordered, so that the smaller clade comes first."""
    spans = clade_rows(dataset)
    order = _preorder(dataset, key=lambda node: spans[node][1] - spans[node][0])
    taxa = set(dataset["taxon"].values)
    return dataset.isel(taxon=[spans[node][0] for node in order if node in taxa])


def regime_numbers(dataset: xr.Dataset) -> dict[str, int]:
    """Each value of `edge_group` but the background, numbered from 1 down the tree as written."""
    if "edge_group" not in dataset:
        return {}
    order = dataset.indexes["edge"].get_indexer(_preorder(dataset)[1:])
    groups = dataset["edge_group"].values[order]
    named = dataset["shift"].values[order] == 1 if "shift" in dataset else groups != BACKGROUND
    return {name: number for number, name in enumerate(dict.fromkeys(groups[named]), 1)}
