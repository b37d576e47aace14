"""Where each branch goes, and what colour it has: shared by the tree picture and the widget."""

import numpy as np
import pandas as pd
import xarray as xr

from .edges import Length, shown_edges
from .tables import gc_content

#: Readable with each kind of colour blindness, and in grey.
COLOUR_MAP = "viridis"
_LEAST_GC_SPAN = 0.1  # so that noise is not stretched over the whole colour scale


def gc_limits(dataset: xr.Dataset) -> tuple[float, float]:
    values = list(gc_content(dataset).values())
    spare = max(_LEAST_GC_SPAN - (max(values) - min(values)), 0) / 2
    return min(values) - spare, max(values) + spare


def interval_kind(table: pd.DataFrame) -> str:
    """Which interval of the lengths is drawn."""
    return "bootstrap" if table["bootstrap_lower"].notna().any() else "Wald"


def branches(dataset: xr.Dataset, length: Length) -> pd.DataFrame:
    """`shown_edges`, plus each branch's ends (x0, x1), its row (y), its parent's row (y0), and
    the x range of its interval (low, high). A branch with no length is drawn at the median one.
    """
    table = shown_edges(dataset, length)
    lengths, edges, parents = table["length"], list(table["edge"]), list(table["parent"])
    drawn = lengths.fillna(lengths[lengths > 0].median()).fillna(0.1)
    x, spans = {parents[0]: 0.0}, dict[str, list[float]]()
    for edge, parent, extent in zip(edges, parents, drawn, strict=True):
        x[edge] = x[parent] + extent
    y = {taxon: float(row) for row, taxon in enumerate(dataset["taxon"].values)}
    tips = [edge in y for edge in edges]
    for edge, parent in zip(edges[::-1], parents[::-1], strict=True):
        spans.setdefault(parent, []).append(y[edge])
        y[parent] = (spans[parent][0] + spans[parent][-1]) / 2
    prefix = interval_kind(table).lower()
    start = np.array([x[parent] for parent in parents])
    return table.assign(
        tip=tips,
        x0=start,
        x1=[x[edge] for edge in edges],
        y=[y[edge] for edge in edges],
        y0=[y[parent] for parent in parents],
        low=start + table[f"{prefix}_lower"],
        high=np.minimum(start + table[f"{prefix}_upper"], 2 * max(x.values())),
    )
