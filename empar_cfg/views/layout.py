"""Where each branch goes, and what colour it has: shared by the tree picture and the widget."""

import numpy as np
import pandas as pd
import xarray as xr

from .tables import edge_table, gc_content

#: Readable with each kind of colour blindness, and in grey.
COLOUR_MAP = "viridis"
_LEAST_GC_SPAN = 0.1  # so that noise is not stretched over the whole colour scale


def gc_limits(dataset: xr.Dataset) -> tuple[float, float]:
    values = list(gc_content(dataset).values())
    spare = max(_LEAST_GC_SPAN - (max(values) - min(values)), 0) / 2
    return min(values) - spare, max(values) + spare


def branches(dataset: xr.Dataset) -> pd.DataFrame:
    """The edge table, plus each branch's ends (x0, x1), its row (y), its parent's row (y0), and
    the x range of its interval (low, high). A branch with no length is drawn at the median one.
    """
    table = edge_table(dataset)
    lengths, edges, parents = table["branch_length"], list(table["edge"]), list(table["parent"])
    drawn = lengths.fillna(lengths[lengths > 0].median()).fillna(0.1)
    x, spans = {parents[0]: 0.0}, dict[str, list[float]]()
    for edge, parent, length in zip(edges, parents, drawn, strict=True):
        x[edge] = x[parent] + length
    y = {taxon: float(row) for row, taxon in enumerate(dataset["taxon"].values)}
    tips = [edge in y for edge in edges]
    for edge, parent in zip(edges[::-1], parents[::-1], strict=True):
        spans.setdefault(parent, []).append(y[edge])
        y[parent] = (spans[parent][0] + spans[parent][-1]) / 2
    prefix = "branch_length" if "branch_length_lower" in table else "branch_length_ci"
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
