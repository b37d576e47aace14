"""Gene trees as a result stores them, which is as wASTRAL needs them.

wASTRAL needs every inner label to be a number, and counts the support twice at a root with two
children. So the trees are unrooted, with support or nothing as their labels.
"""

import math

import xarray as xr

from ..newick import newick_text, read_stored_newick


def unrooted_newick(dataset: xr.Dataset) -> str:
    """A result's tree with its taxa's own names, its substitutions, and any support."""
    edges = dataset["edge"].values.tolist()
    parent = dict(zip(edges, dataset["edge_parent"].values.tolist(), strict=True))
    length = dict(zip(edges, dataset["substitutions"].values.tolist(), strict=True))
    support = dataset["support"].to_series().dropna() if "support" in dataset else {}
    root, inner_nodes = parent[edges[0]], set(parent.values())
    labels = {node: f"{support[node]:g}" if node in support else "" for node in inner_nodes}

    at_root = [edge for edge in edges if parent[edge] == root]
    if len(at_root) == 2:  # one child's children move up, and its edge is added to the other's
        merged, kept = at_root if at_root[0] in inner_nodes else at_root[::-1]
        halves = [length[edge] for edge in at_root if math.isfinite(length[edge])]
        length[kept] = sum(halves) if halves else math.nan
        if kept in inner_nodes:
            labels[kept] = labels[kept] or labels[merged]
        edges.remove(merged)
        parent = {edge: root if parent[edge] == merged else parent[edge] for edge in edges}
    edges.sort(key=lambda edge: parent[edge] != root)  # the first edge names the root
    return newick_text(
        edges, [parent[edge] for edge in edges], [length[edge] for edge in edges], labels
    )


def gene_trees_have_support(dataset: xr.Dataset) -> bool:
    """Whether they have. Up to release 1.2.0 they got it only where `support` was asked for."""
    trees = (read_stored_newick(text) for text in dataset["gene_tree"].values if text)
    return all(any(tree.labels[node] for node in tree.parents[1:]) for tree in trees)
