"""The tree, drawn to scale and coloured by GC content."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from ..dataset.diagnostics import has_gc
from ..dataset.storage import as_dataset
from .edges import length_of
from .figures import PLAIN, VERMILION, new_figure, shortened
from .layout import COLOUR_MAP, branches, gc_limits, interval_kind
from .partitions import of_partition
from .summary import title
from .tables import gc_content

_SHADES = 12  # pieces along a branch, from the parent's GC content to the child's
_MOST_NAMED = 600
_INTERVAL: dict[str, Any] = {"color": "#b8b8b8", "alpha": 0.6}
_TAG = {"facecolor": "white", "edgecolor": VERMILION, "linewidth": 0.4, "pad": 1, "alpha": 0.85}
_BACKING = _TAG | {"edgecolor": "none", "pad": 0.3}
_FLAG: dict[str, Any] = {"marker": "^", "color": VERMILION, "linestyle": "", "markersize": 6}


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
        cmap=colormaps[COLOUR_MAP].with_extremes(bad="grey"),
        norm=norm,
        linewidths=width,
        capstyle="projecting",
        zorder=2,
    )
    lines.set_array(np.concatenate([above, shades.ravel()]))
    axes.add_collection(lines)
    axes.hlines(y[~measured], x0[~measured], x1[~measured], "black", ":", linewidth=1.2)
    return lines


def _percent(value: float, error: float) -> str:
    return f"{100 * value:.1f} ± {100 * error:.1f}%" if error > 1e-9 else f"{100 * value:.0f}%"


def _mark_changes(axes: Any, table: pd.DataFrame, width: float, size: float | None) -> None:
    """A dot on each branch with a clear GC change: filled for a rise. `size` adds the figure."""
    clear = table[table["gc_clear"]]
    x, faces = (clear["x0"] + 2 * clear["x1"]) / 3, np.where(clear["gc_change"] > 0, "k", "w")
    area = min(2 * width + 0.5, 7.5) ** 2
    axes.scatter(x, clear["y"], area, faces, edgecolors="k", linewidths=width / 5, zorder=4)
    for middle, row in zip(x, clear.itertuples(), strict=True) if size else ():
        # An inner node's name is on the side away from the parent.
        offset = (0, -11 if not row.tip and row.y <= row.y0 else 10)
        text = f"{100 * row.gc_change:+.1f}"
        style = {"textcoords": "offset points", "ha": "center", "va": "center", "bbox": _BACKING}
        axes.annotate(text, (middle, row.y), offset, fontsize=size, weight="bold", **style)


def _name_nodes(axes: Any, table: pd.DataFrame, size: float, name_inner: bool) -> float:
    """Returns the width of the longest tip label, in inches."""
    widest, font = 0.0, FontProperties(size=size)
    for row in table.itertuples():
        style = {"textcoords": "offset points", "va": "center", "annotation_clip": False, **PLAIN}
        if row.tip:
            label = shortened(row.edge)
            if not np.isnan(row.gc_content):
                label += f" ({_percent(row.gc_content, row.gc_content_se)})"
            end = np.fmax(row.x1, row.high)
            axes.annotate(label, (end, row.y), (5, 0), fontsize=size, in_layout=False, **style)
            ascii_label = label.encode("ascii", "replace").decode().replace("?", "M")
            widest = max(
                widest, text_to_path.get_text_width_height_descent(ascii_label, font, False)[0]
            )
        elif name_inner or row.flags:  # a warning names a flagged edge, so it must be found
            # A name that is near the root overhangs the axes, so the layout must allow for it.
            style |= {"color": "#444444", "ha": "right"}
            style["bbox"] = _TAG if row.flags else _BACKING
            # On the side away from the parent, where no line runs.
            offset = (-4, -11 if row.y > row.y0 else 10) if name_inner else (-7, 0)
            label = shortened(row.edge, 16)
            axes.annotate(label, (row.x1, row.y), offset, fontsize=size - 2, **style)
    return widest / 72 + 0.15


def plot_tree(dataset: Any, *, length: str | None = None, partition: str | None = None) -> Figure:
    """The tree to scale. Each branch shades from its parent's GC content to its child's.

    A dot marks a GC change of more than 1.96 standard errors, a grey band the 95% interval of the
    branch's length, and a triangle a flagged edge. Past 20 taxa, an inner node is named only if its
    edge is flagged. `length` is substitutions (the default), logdet or paralinear.
    """
    dataset = of_partition(as_dataset(dataset), partition)
    measure = length_of(dataset, length)
    table, n_taxa = branches(dataset, measure), dataset.sizes["taxon"]
    height = min(max(0.19 * n_taxa, min(0.5 * n_taxa, 5.0)), 80 if n_taxa <= _MOST_NAMED else 20)
    spacing = 72 * height / n_taxa  # points between tips
    figure = new_figure(9, height + 1.9)
    axes, width = figure.add_subplot(), min(max(spacing / 5, 0.3), 4.5)
    low, high = gc_limits(dataset)
    lines = _draw_branches(axes, table, Normalize(100 * low, 100 * high), width)

    legend, known, flagged = {}, table[table["low"].notna()], table[table["flags"] != ""]
    size = min(max(0.62 * spacing, 6), 11)
    if table["gc_clear"].any():
        _mark_changes(axes, table, width, size - 2 if n_taxa <= 20 else None)
        for word, face in [("rises", "black"), ("falls", "white")]:
            dot = Line2D([], [], marker="o", color="black", markerfacecolor=face, linestyle="")
            legend[f"GC {word} beyond its error"] = dot
    if len(known):
        axes.hlines(
            known["y"], known["low"], known["high"], linewidth=3 * width, zorder=1, **_INTERVAL
        )
        band = Line2D([], [], linewidth=9, **_INTERVAL)
        legend[f"95% {interval_kind(table)} interval of the length"] = band
    if len(flagged):
        middle = (flagged["x0"] + flagged["x1"]) / 2
        style: dict[str, Any] = _FLAG | {
            "markersize": min(2.6 * width, 9),
            "markeredgecolor": "white",
        }
        axes.plot(middle, flagged["y"], zorder=3, markeredgewidth=0.5, clip_on=False, **style)
        legend["flagged edge: see the warnings"] = Line2D([], [], **_FLAG)
    if table["length"].isna().any():
        legend["no length: not to scale"] = Line2D([], [], color="black", linestyle=":")
    if legend:
        figure.legend(
            legend.values(), legend, loc="outside lower center", ncols=3, frameon=False, fontsize=9
        )

    room = _name_nodes(axes, table, size, n_taxa <= 20) if n_taxa <= _MOST_NAMED else 0.1
    depth = float(np.fmax(table["x1"], table["high"]).max()) or 0.01
    axes.set_xlim(-0.02 * depth, depth / max(1 - room / 7.6, 0.25))
    axes.set_ylim(n_taxa - 0.4, -0.6)
    axes.set_yticks([])
    axes.spines[["left", "right", "top"]].set_visible(False)
    axes.set_xlabel(measure.unit.capitalize())
    if not has_gc(dataset):
        axes.set_title(f"{title(dataset)}\nGC content is not estimated", loc="left")
        return figure
    root = dataset["gc_content_se"].values[0] if "gc_content_se" in dataset else np.nan
    root = _percent(next(iter(gc_content(dataset).values())), root)
    errors = " (± standard error)" * ("±" in root)
    axes.set_title(f"{title(dataset)}\nGC content at the root: {root}{errors}", loc="left")
    figure.colorbar(
        lines, ax=axes, label="GC content (%)", shrink=min(1, 3.5 / height), anchor=(0, 1), pad=0.02
    )
    return figure
