"""How complete is a study of many loci, and do its genes agree?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import setting
from ...dataset.naming import state_noun
from ...errors import counted
from ..splits import MAJORITY
from .tree import split_lines, splits_of
from .wording import Answer, option_text

#: From so many loci on, there are enough to resample, and sites alone overstate support.
_MANY_LOCI = 10


def _share_text(part: float, whole: float) -> str:
    """Rounded down, so that only a full matrix is 100%."""
    return f"{np.floor(1000 * part / whole) / 10:g}%"


def loci_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say how complete the matrix is, by sequences and by bases."""
    if "locus_bases" not in dataset:
        return
    bases = dataset["locus_bases"].values
    present, (n_loci, n_taxa) = bases > 0, bases.shape
    filled = _share_text(bases.sum(dtype=np.int64), n_taxa * dataset.sizes["site"])
    text = f"The matrix of {counted(n_loci, 'locus', 'loci')} is {filled} complete, in plain "
    text += f"{state_noun(dataset)}s."
    if present.all():
        text += " Every taxon has every locus."
    else:
        taxa_per_locus, loci_per_taxon = present.sum(axis=1), present.sum(axis=0)
        fewest, most = taxa_per_locus.min(), taxa_per_locus.max()
        span = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
        sparsest = dataset["taxon"].values[loci_per_taxon.argmin()]
        text += f" A locus has {span} of the {n_taxa:,} taxa, and {sparsest} has the fewest loci, "
        text += f"{loci_per_taxon.min():,}."
    yield Answer("Loci", text)


def resampling_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say what support drew, where there are loci to choose instead of sites."""
    if "support" not in dataset or "locus" not in dataset.dims:
        return
    n_loci = dataset.sizes["locus"]
    # A result without the attribute is from a release whose spec always named the unit.
    if dataset.attrs.get("resampled", setting(dataset, "resample")) == "loci":
        text = "It comes from resampling the loci, and then the sites within them."
        if n_loci < _MANY_LOCI:
            text += f" With only {counted(n_loci, 'locus', 'loci')}, that is coarse."
    else:
        text = "It comes from resampling sites."
        if n_loci >= _MANY_LOCI:
            text += f" With {n_loci:,} loci that can be 100 even where the genes disagree, so "
            text += f"prefer {option_text('resample', 'loci')}."
    yield Answer("Support", text)


def gene_trees_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """List the splits that most gene trees lack, and the loci that have no tree."""
    if "gene_tree" not in dataset:
        return
    lacks_tree, splits = dataset["gene_tree"].values == "", splits_of(table)
    scored = splits.dropna(subset="gene_concordance")
    disputed = scored[scored["gene_concordance"] < MAJORITY].sort_values("gene_concordance")
    text = f"A tree was found for {(~lacks_tree).sum():,} of "
    text += f"{counted(len(lacks_tree), 'locus', 'loci')}."
    if len(scored):
        text += f" Gene concordance (gCF) is {MAJORITY}% or more for "
        text += f"{len(scored) - len(disputed):,} of {counted(len(scored), 'split')}."
    if len(disputed):
        text += " Most genes lack these, as they conflict or have too little signal:"
    yield Answer("Gene trees", text, split_lines(dataset, disputed))
    if lacks_tree.any():
        notes = dataset["gene_tree_note"].to_series()[lacks_tree]
        text = f"{counted(len(notes), 'locus has', 'loci have')} no tree:"
        yield Answer("No gene tree", text, [f"{locus}: {note}" for locus, note in notes.items()])
