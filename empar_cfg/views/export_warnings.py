"""What could mislead whoever hands an exported tree on to another program."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ..dataset.gene_trees import gene_trees_have_support
from ..errors import listed

#: Two totals of a tree's lengths are as good as one if they differ by less than this share.
_SAME_LENGTH = 0.01


def _of_default_lengths(dataset: xr.Dataset) -> Iterator[str]:
    """Newick's default lengths are log-det ones, which most programs take for substitutions."""
    if "substitutions" not in dataset:
        return
    logdet = np.nansum(dataset["branch_length"].values)
    substitutions = np.nansum(dataset["substitutions"].values)
    if not np.isclose(logdet, substitutions, rtol=_SAME_LENGTH):
        yield (
            f"The Newick tree has log-det lengths, {logdet:.3g} in all. For the summary's "
            f"substitutions per site, {substitutions:.3g} in all, export it with "
            "`length: substitutions`."
        )


def _of_gene_trees(dataset: xr.Dataset) -> Iterator[str]:
    """The file of gene trees may lack some loci, and that of an old result may lack support."""
    without_tree = dataset["locus"].values[dataset["gene_tree"].values == ""]
    if len(without_tree):
        yield (
            f"There is no line for {listed(without_tree)}, with no gene tree. In the table "
            "'loci', the column gene_tree_line says which line is which locus."
        )
    if not gene_trees_have_support(dataset):
        yield (
            "These gene trees have no support, so wASTRAL would make a meaningless tree of them. "
            "Search again, which now gives them support, or use the unweighted ASTRAL."
        )


def export_warnings(dataset: xr.Dataset, format: str, length: str | None) -> list[str]:
    """The warnings for a result that was exported in this format, with this `length` if any."""
    if format == "newick" and length is None:
        return list(_of_default_lengths(dataset))
    if format == "gene-trees":
        return list(_of_gene_trees(dataset))
    return []
