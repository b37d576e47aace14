"""How a reader finds an edge or a regime in the tree."""

import xarray as xr

from ..dataset.variables import BACKGROUND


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


def regime_numbers(dataset: xr.Dataset) -> dict[str, int]:
    """Each value of `edge_group` but the background, numbered from 1 down the tree's picture."""
    if "edge_group" not in dataset:
        return {}
    spans, edges = clade_rows(dataset), dataset["edge"].values
    order = sorted(range(len(edges)), key=lambda i: (spans[edges[i]][0], -spans[edges[i]][1]))
    groups = dataset["edge_group"].values[order]
    named = dataset["shift"].values[order] == 1 if "shift" in dataset else groups != BACKGROUND
    return {name: number for number, name in enumerate(dict.fromkeys(groups[named]), 1)}
