"""What could mislead whoever hands an export on to another program."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.gene_trees import gene_trees_have_support
from ..errors import listed
from .ancestors import stop_warnings
from .loci import of_locus_partition

#: Two totals of a tree's lengths are as good as one if they differ by less than this share.
_SAME_LENGTH = 0.01


def _of_default_lengths(dataset: xr.Dataset) -> Iterator[str]:
    """Newick's default lengths are log-det ones, which most programs take for substitutions."""
    if "substitutions" not in dataset or "partition" in dataset.attrs:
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


def export_warnings(dataset: xr.Dataset, format: str, choice: dict[str, Any]) -> list[str]:
    """The warnings for a result that was exported in this format, with this `choice` of options."""
    if format == "newick" and "length" not in choice:
        return list(_of_default_lengths(dataset))
    if format == "gene-trees":
        return list(_of_gene_trees(of_locus_partition(dataset)))
    if format == "ancestral":
        return list(stop_warnings(dataset, **choice))
    if format == "composition" and "gc_star" not in dataset and "log_likelihood" in dataset:
        return ["This result is from an Empar that did not say what edges tend to; fit it again."]
    return []
