"""The file of gene trees that ASTRAL and wASTRAL read. They know no quotes."""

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


def gene_trees_text(dataset: xr.Dataset) -> str:
    """A study's gene trees, in the order of its loci. The table `names` maps the names back."""
    if "gene_tree" not in dataset:
        raise InputError("this result has no gene trees; search its loci with `gene_trees: true`")
    plain = plain_names(dataset["node"].values.tolist())
    return tree_lines(dataset["gene_tree"].values.tolist(), plain)
