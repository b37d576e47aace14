"""Which tree, and where is its root?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import can_drift, has_setting, root_gc_excess
from ...errors import counted
from ..clades import clade_rows, described_nodes
from ..edges import support_text
from ..tables import rows_of
from .wording import MOST_NAMES, Answer

FIRM_SUPPORT = 95


def _is_arbitrary(dataset: xr.Dataset) -> bool:
    """Whether the root is only where a search left it."""
    is_placed = "root_placed" in dataset and bool(dataset["root_placed"])
    return has_setting(dataset, "search") and not (is_placed or has_setting(dataset, "outgroup"))


def _root_range(dataset: xr.Dataset) -> list[float]:
    """The GC contents between which an unplaced root can slide, if they differ beyond its error."""
    sides = dataset["edge"].values[dataset["edge_parent"].values == dataset["node"].values[0]]
    if len(sides) > 2 or np.all(dataset.get("root_placed", 1)) or not can_drift(dataset):
        return []
    gc = dataset["gc_content"].sel(node=[dataset["node"].values[0], *sides]).values
    differ = np.ptp(gc[1:]) > np.ravel(dataset.get("gc_content_se", 0))[0]
    return [gc.min(), gc.max()] if differ else []


def root_doubt(dataset: xr.Dataset) -> str:
    """Why the root's GC content may be further off than its error says, if it may."""
    if root_gc_excess(dataset):
        return "it lies outside the tips' range"
    if "shift_alternative" in dataset:
        sides = dataset["edge_parent"] == dataset["node"].values[0]
        if dataset["shift_alternative"][sides].isin(dataset["edge"][sides].values).any():
            return "a shift could lie on either side of it"
    if can_drift(dataset) and _is_arbitrary(dataset):
        return "the data do not place the root"
    return "the data do not say where on its edge the root lies" if _root_range(dataset) else ""


def _splits(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The inner edges. Those at a root of degree 2 are one split, or none if either is a leaf's."""
    spans, at_root = clade_rows(dataset), table["parent"] == dataset["node"].values[0]
    sizes = np.array([spans[edge][1] - spans[edge][0] + 1 for edge in table["edge"]])
    keep = (sizes > 1) & (sizes < dataset.sizes["taxon"] - 1)
    if at_root.sum() == 2:
        keep[np.flatnonzero(at_root)[sizes[at_root].argmax()]] = False
    return table[keep]


def search_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    splits, names = _splits(dataset, table), described_nodes(dataset)

    def lines(rows: pd.DataFrame) -> list[str]:
        return [
            names[row.edge] + f": support {support_text(row.support)}" * (row.support >= 0)
            for row in rows_of(rows)
        ]

    if "support" in dataset and len(splits):
        weak = splits[~(splits["support"] >= FIRM_SUPPORT)].sort_values("support", kind="stable")
        text = f"Support is {FIRM_SUPPORT} or more, out of 100, for {len(splits) - len(weak):,} of "
        text += f"{counted(len(splits), 'split')}." + " These are unsure:" * bool(len(weak))
        yield Answer("Tree", text, lines(weak))
    elif has_setting(dataset, "search") and len(splits):
        yield Answer("Tree", "It is the best one found. No support was computed for its splits.")
    if "in_gtr_tree" in dataset and len(splits):
        new = splits[splits["in_gtr_tree"] == 0].sort_values("support", ascending=False)
        text = "The best tree under GTR, which allows no drift, "
        text += f"lacks {len(new):,} of these splits:" if len(new) else "has the same splits."
        yield Answer("Against GTR", text, lines(new), brief=5)


def root_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    sides = table[table["parent"] == dataset["node"].values[0]]
    names, spans, placed = described_nodes(dataset), clade_rows(dataset), dataset.get("root_placed")
    *smaller, _ = sorted(sides["edge"], key=lambda edge: spans[edge][1] - spans[edge][0])
    where = f"between {', '.join(names[edge] for edge in smaller[:MOST_NAMES])} and the rest"
    drifts, has_outgroup = can_drift(dataset), has_setting(dataset, "outgroup")
    depends = " The root's GC content and the direction of changes depend on it." * drifts
    if _is_arbitrary(dataset):
        cause = "the data do not" if drifts else "this model cannot"
        text = f"It is arbitrary: {cause} place it.{depends} Give an outgroup."
    elif has_setting(dataset, "search") and not has_outgroup:
        text = f"The data place it {where}."
    elif len(sides) == 2 and placed is not None:
        text = f"It is {where}, as given. The data {'say roughly' if placed else 'do not say'} "
        ends = " to ".join(f"{gc:.1%}" for gc in _root_range(dataset))
        text += f"where on that edge{ends and f', along which GC content goes from {ends}'}."
    elif len(sides) > 2 and drifts and not has_outgroup:
        text = f"It is where the tree has it, at a node of {len(sides):,} edges.{depends}"
        text += " If the tree is unrooted, give an outgroup."
    else:
        return
    yield Answer("Root", text)
