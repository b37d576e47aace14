"""The tree, drawn to scale and coloured by GC content."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..dataset.diagnostics import can_drift, has_gc
from ..dataset.storage import as_dataset
from .answers.tree import root_doubt
from .edges import length_of
from .figures import PLAIN, new_figure, shortened
from .layout import COLOUR_MAP, branches, gc_limits
from .partitions import of_partition
from .summary import title
from .tables import gc_content
from .tree_marks import LARGE_TREE, Marks, percent

_SHADES = 12  # pieces along a branch, from the parent's GC content to the child's
_MOST_NAMED = 600


def _draw_branches(axes: Any, table: pd.DataFrame, norm: Normalize, width: float) -> LineCollection:
    x0, x1, y, y0 = (table[name].to_numpy() for name in ("x0", "x1", "y", "y0"))
    below = 100 * table["gc_content"].to_numpy()
    above, steps = below - 100 * table["gc_change"].to_numpy(), np.linspace(0, 1, _SHADES + 1)
    measured = table["length"].notna().to_numpy()
    xs = (x0[:, None] + (x1 - x0)[:, None] * steps)[measured]
    points = np.stack([xs, np.broadcast_to(y[measured, None], xs.shape)], axis=2)
    pieces = np.stack([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 2, 2)
    shades = (above[:, None] + (below - above)[:, None] * np.linspace(0, 1, _SHADES))[measured]
    risers = np.stack([np.column_stack([x0, y0]), np.column_stack([x0, y])], axis=1)
    lines = LineCollection(
        [*risers, *pieces],
        cmap=colormaps[COLOUR_MAP].with_extremes(bad="#444444"),
        norm=norm,
        linewidths=width,
        capstyle="projecting",
        zorder=2,
    )
    lines.set_array(np.concatenate([above, shades.ravel()]))
    axes.add_collection(lines)
    axes.hlines(y[~measured], x0[~measured], x1[~measured], "black", ":", linewidth=1.2)
    return lines


def _heading(dataset: xr.Dataset, letters: int) -> str:
    gc = "GC content is not estimated"
    if has_gc(dataset):
        error = np.ravel(dataset.get("gc_content_se", np.nan))[0]
        root = percent(next(iter(gc_content(dataset).values())), error)
        gc = f"GC content at {'the root' if can_drift(dataset) else 'every node'}: {root}"
        gc += " (± standard error)" * ("±" in root)
        if doubt := root_doubt(dataset):
            gc += f"; in doubt, as {doubt}"
    if "partition" in dataset.attrs:
        gc = f"Partition {shortened(dataset.attrs['partition'])}. {gc}"
    return "\n".join(textwrap.fill(line, letters) for line in (title(dataset), gc))


def plot_tree(dataset: Any, *, length: str | None = None, partition: str | None = None) -> Figure:
    """The tree to scale. Each branch shades from its parent's GC content to its child's.

    The legend explains the marks: GC changes beyond their error, shifts, support, intervals and
    flags. Groups and regimes have coloured grounds. Past 20 taxa, an inner node is named only if
    its edge is flagged. `length` is substitutions (the default), logdet or paralinear.
    `partition` names the one to show, in place of all sites together.
    """
    dataset = of_partition(as_dataset(dataset), partition)
    measure, drifts = length_of(dataset, length), can_drift(dataset) and has_gc(dataset)
    table, n_taxa = branches(dataset, measure), dataset.sizes["taxon"]
    table = table if drifts else table.assign(gc_content=np.nan)
    height = min(max(0.17 * n_taxa, min(0.5 * n_taxa, 6.0)), 80 if n_taxa <= _MOST_NAMED else 20)
    width = 9 if n_taxa <= LARGE_TREE else 12
    figure = new_figure(width, height + 2.3)
    axes = figure.add_subplot()
    marks = Marks(axes, table, n_taxa, spacing=72 * height / n_taxa)
    low, high = gc_limits(dataset)
    lines = _draw_branches(axes, table, Normalize(100 * low, 100 * high), marks.width)

    marks.changes()
    room: Any = 0.1 + marks.regimes(dataset, labelled=n_taxa <= _MOST_NAMED)
    marks.intervals()
    marks.flags()
    if n_taxa <= _MOST_NAMED:
        marks.support()
        room += marks.names()
    if key := marks.key:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
        axes.legend(key.values(), key, ncols=2, frameon=False, fontsize=8.5, **place)

    left_over = np.maximum(1 - room / (width - (1.4 if drifts else 0.6)), 0.25)
    end = float((table["reach"] / left_over).max()) or 0.02
    axes.set_xlim(-0.012 * end, end)
    axes.set_ylim(n_taxa - 0.4, -0.6)
    axes.set_yticks([])
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.set_xlabel(measure.unit.capitalize())
    figure.suptitle(_heading(dataset, 11 * width), x=0.01, ha="left", fontsize=11, **PLAIN)
    if drifts:
        shape: dict[str, Any] = {
            "shrink": min(1, 3.5 / height),
            "anchor": (0, 1),
            "pad": 0.02,
            "fraction": 0.08,
        }
        figure.colorbar(lines, ax=axes, label="GC content (%)", **shape)
    return figure
