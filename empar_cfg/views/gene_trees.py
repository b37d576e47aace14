"""Files with a tree on each line: gene trees for ASTRAL, the bootstrap's, the usual model's."""

from collections.abc import Iterable
from itertools import count

import pandas as pd
import xarray as xr

from ..errors import InputError
from .plain_names import plain_names, unquoted


def tree_lines(trees: Iterable[str], plain: dict[str, str]) -> str:
    """One tree on each line, with `plain` names. An empty text stands for no tree."""
    return unquoted("".join(f"{tree}\n" for tree in trees if tree), plain)


def line_numbers(trees: Iterable[str]) -> pd.api.extensions.ExtensionArray:
    """The line, from 1, on which `tree_lines` writes each tree; missing where there is none."""
    lines = count(1)
    return pd.array([next(lines) if tree else None for tree in trees], dtype="Int64")


def _lines(dataset: xr.Dataset, trees: Iterable[str], plain: bool) -> str:
    """One tree on each line. With `plain`, their names need no quotes."""
    text = "".join(f"{tree}\n" for tree in trees)
    return unquoted(text, plain_names(dataset["node"].values.tolist())) if plain else text


def bootstrap_trees_text(dataset: xr.Dataset, plain: bool = False) -> str:
    """The tree of each replicate."""
    if "bootstrap_tree" not in dataset:
        raise InputError("this result has no such trees; search with `support_method: bootstrap`")
    return _lines(dataset, dataset["bootstrap_tree"].values, plain)


def usual_tree_text(dataset: xr.Dataset, plain: bool = False) -> str:
    """The best tree that was found under the usual model. Its root means nothing."""
    if "usual_newick" not in dataset.attrs:
        raise InputError("this result has no such tree; only a search under a richer model has one")
    return _lines(dataset, [dataset.attrs["usual_newick"]], plain)


def gene_trees_text(dataset: xr.Dataset) -> str:
    """A study's gene trees, in the order of its loci. ASTRAL needs their plain names."""
    if "gene_tree" not in dataset:
        raise InputError("this result has no gene trees; search its loci with `gene_trees: true`")
    plain = plain_names(dataset["node"].values.tolist())
    return tree_lines(dataset["gene_tree"].values.tolist(), plain)
