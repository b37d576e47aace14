"""Gene trees as ASTRAL and wASTRAL read them.

Those programs know no quotes. wASTRAL also needs every inner label to be a number, and counts the
support twice at a root with two children. So the trees are unrooted, with plain names, and with
support or nothing as their labels.
"""

import math
from collections.abc import Iterable

import xarray as xr

from ..dataset.newick import newick_text
from ..errors import InputError
from .plain_names import plain_names, unquoted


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


def tree_lines(trees: Iterable[str], plain: dict[str, str]) -> str:
    """One tree on each line, with `plain` names. An empty text stands for no tree."""
    return unquoted("".join(f"{tree}\n" for tree in trees if tree), plain)


def gene_trees_text(dataset: xr.Dataset) -> str:
    """A study's gene trees, in the order of its loci. The table `names` maps the names back."""
    if "gene_tree" not in dataset:
        raise InputError("this result has no gene trees; search its loci with `gene_trees: true`")
    plain = plain_names(dataset["node"].values.tolist())
    return tree_lines(dataset["gene_tree"].values.tolist(), plain)
