"""Which of several given trees is best, and how do they differ?"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..given_trees import given_locus_table, given_newicks, given_tree_table
from ..tables import LEVEL, rows_of
from ..tree_differences import TIE, differing_splits
from .wording import Answer, p_text, some_names

#: A locus clearly favours a tree if it gains so many standard errors, and so many log units.
_CLEAR_ERRORS, _CLEAR_GAIN = 2.0, 1.0


def split_lines(trees: Mapping[str, str]) -> list[str]:
    """Each split that differs, with the trees that have it."""
    return [
        f"{some_names(split)}: only in tree{'s' * (len(having) > 1)} {some_names(having)}"
        for split, having in differing_splits(trees).items()
    ]


def locus_lines(table: pd.DataFrame) -> Iterator[str]:
    """For each pair of trees in a `locus_table`: how the loci divide, and if one decides it."""
    for (name, best), own in table.groupby(["name", "against"], sort=False):
        is_clear = own["gain"].abs() > np.maximum(_CLEAR_ERRORS * own["gain_se"], _CLEAR_GAIN)
        counts = [
            f"{tree} is favoured by {(own['favours'] == tree).sum():,} "
            f"({(is_clear & (own['favours'] == tree)).sum():,} clearly)"
            for tree in (best, name)
        ]
        text = f"Of {len(own):,} loci, {counts[0]}, and {counts[1]}."
        strongest, total = own.iloc[own["gain"].to_numpy().argmin()], own["gain"].sum()
        if total < -TIE and total - strongest["gain"] > TIE:
            text += f" Without {strongest['locus']}, {name} would lead."
        yield text


def _rival_line(row: Any) -> str:
    """How far a tree is behind the best, and whether that rejects it."""
    text = f"tree {row.tree}: {row.delta:,.1f} log units behind (SE {row.delta_se:,.1f})"
    if np.isnan(row.p_au):
        return f"{text}; not tested, as it has the splits of a better tree"
    return f"{text}, {p_text(row.p_au)}{', rejected' if row.p_au < LEVEL else ''}"


def given_trees_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say which tree is best and which are rejected, how they differ, and how the loci divide."""
    if "given_tree" not in dataset.dims:
        return
    best, *others = rows_of(given_tree_table(dataset))
    text = (
        f"Of the {len(others) + 1:,} trees given, tree {best.tree} has the highest likelihood, and "
        "the rest of this result is its fit. All were fitted under this model. The others, with "
        "the AU test at 5%:"
    )
    yield Answer("Given trees", text, list(map(_rival_line, others)), brief=5)
    if lines := split_lines(given_newicks(dataset)):
        yield Answer("Differences", "The trees differ in these splits:", lines, brief=6)
    if dataset.sizes.get("locus", 0) > 1:
        lines = list(locus_lines(given_locus_table(dataset)))
        text = "The test draws sites, so it is too sure where the loci disagree."
        yield Answer("By locus", text, lines)
