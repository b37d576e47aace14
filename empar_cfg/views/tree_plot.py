"""The tree, drawn to scale and coloured by GC content."""

import math
import textwrap
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..dataset.diagnostics import contrast_name, has_gc, has_robust_gc
from ..dataset.storage import as_dataset
from ..errors import counted
from .answers.tree import root_doubt
from .edges import length_of
from .figures import PLAIN, new_figure, shortened
from .labels import LARGE_TREE, Frame
from .layout import COLOUR_MAP, branches, gc_limits
from .partitions import of_partition
from .robust import root_interval, shown_gc, shows_drift
from .summary import title
from .tree_marks import POINTS_PER_INCH, Marks, percent, percent_range

_SHADES = 12  # pieces along a branch, from the parent's GC content to the child's
_MOST_NAMED, _MOST_ON_NARROW_PAGE = 600, 30  # taxa
# The page, in inches. It is laid out by hand, so that labels can be placed before it is drawn.
_HEADING_LINE, _KEY_LINE = 0.19, 0.18
_LEFT_MARGIN, _BOTTOM_MARGIN, _COLOUR_BAR_MARGIN, _PLAIN_MARGIN = 0.55, 0.65, 1.0, 0.3
#: The axes reach so many rows beyond the first and the last taxon.
_SPARE_ROWS = 0.6


def _draw_branches(axes: Any, table: pd.DataFrame, norm: Normalize, width: float) -> LineCollection:
    """Draw the edges, each shaded from its parent's GC content to its own."""
    x0, x1, y, y0 = (table[name].to_numpy() for name in ("x0", "x1", "y", "y0"))
    below = 100 * table["gc_content"].to_numpy()
    above, steps = 100 * table["parent_gc"].to_numpy(), np.linspace(0, 1, _SHADES + 1)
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


def _root_text(dataset: xr.Dataset) -> str:
    """The root's GC content, for the heading."""
    contrast = contrast_name(dataset)
    if not has_gc(dataset):
        return f"{contrast} content is not estimated"
    if has_robust_gc(dataset):
        text = f"{contrast} content at the root: {percent_range(*root_interval(dataset))}"
        text += " (robust 95% interval)"
    else:
        root = percent(shown_gc(dataset)[0], np.ravel(dataset.get("gc_content_se", np.nan))[0])
        text = (
            f"{contrast} content at {'the root' if shows_drift(dataset) else 'every node'}: {root}"
        )
        if "±" in root:
            text += " (± standard error)"
    if doubt := root_doubt(dataset):
        text += f"; in doubt, as {doubt}"
    return text


def _heading(dataset: xr.Dataset, collapse: float | None, letters: int) -> list[str]:
    """The lines above the tree, wrapped to so many `letters`."""
    lines = [title(dataset), _root_text(dataset)]
    if "partition" in dataset.attrs:
        lines[1] = f"Partition {shortened(dataset.attrs['partition'])}. {lines[1]}"
    if collapse is not None:
        weak = f" or with support under {collapse:g}" if collapse else ""
        lines.append(f"Edges of no length{weak} are collapsed")
    return [part for line in lines for part in textwrap.wrap(line, letters)]


def _tree_height(n_taxa: int) -> float:
    """In inches: roomy for a few taxa, then a line of text for each, until they go unnamed."""
    if n_taxa > _MOST_NAMED:
        return 20
    line = 0.22 if n_taxa <= LARGE_TREE else 0.17
    return min(max(line * n_taxa, min(0.5 * n_taxa, 6.0)), 80)


def plot_tree(
    dataset: Any,
    *,
    length: str | None = None,
    partition: str | None = None,
    collapse: float | None = None,
) -> Figure:
    """The tree to scale. Each branch shades from its parent's GC content to its child's.

    The legend explains the marks: GC changes beyond their error, shifts, support, gene
    concordance, intervals and flags. Groups and regimes have coloured grounds. Past 20 taxa, an
    inner node is named only if its edge is flagged. `length` is substitutions (the default), logdet
    or paralinear. `partition` names the one to show, in place of all sites together. `collapse`
    turns the edges with less support than this, and those of no length, into polytomies.
    """
    dataset = of_partition(as_dataset(dataset), partition)
    measure, drifts = length_of(dataset, length), shows_drift(dataset)
    table, n_taxa = branches(dataset, measure, collapse), dataset.sizes["taxon"]
    if not drifts:
        table = table.assign(gc_content=np.nan, parent_gc=np.nan)
    page_width, height = 9 if n_taxa <= _MOST_ON_NARROW_PAGE else 12, _tree_height(n_taxa)
    width = page_width - _LEFT_MARGIN - (_COLOUR_BAR_MARGIN if drifts else _PLAIN_MARGIN)
    figure = new_figure(page_width, height, layout="none")
    axes = figure.add_subplot()
    spacing = POINTS_PER_INCH * height / (n_taxa - 1 + 2 * _SPARE_ROWS)
    marks = Marks(axes, table, n_taxa, spacing)
    low, high = gc_limits(dataset)
    lines = _draw_branches(axes, table, Normalize(100 * low, 100 * high), marks.width)

    contrast = contrast_name(dataset)
    marks.changes(contrast)
    text_room: Any = 7 + marks.regimes(dataset, labelled=n_taxa <= _MOST_NAMED)
    marks.intervals()
    marks.flags()
    if n_taxa <= _MOST_NAMED:
        marks.splits()
        text_room += marks.names()

    heading = _heading(dataset, collapse, letters=11 * page_width)
    top_margin = 0.25 + _HEADING_LINE * len(heading) + _KEY_LINE * math.ceil(len(marks.key) / 2)
    page_height = _BOTTOM_MARGIN + height + top_margin
    figure.set_size_inches(page_width, page_height)
    page = np.array([page_width, page_height] * 2)
    axes.set_position(tuple([_LEFT_MARGIN, _BOTTOM_MARGIN, width, height] / page))
    corner: dict[str, Any] = {"x": 0.01, "y": 1 - 0.08 / page_height, "ha": "left"}
    figure.suptitle("\n".join(heading), fontsize=11, **corner, **PLAIN)
    if key := marks.key:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
        axes.legend(key.values(), key, ncols=2, frameon=False, fontsize=8.5, **place)
    if drifts:
        bar_height = min(height, 3.5)
        bar = [_LEFT_MARGIN + width + 0.15, _BOTTOM_MARGIN + height - bar_height, 0.18, bar_height]
        figure.colorbar(
            lines, cax=figure.add_axes(tuple(bar / page)), label=f"{contrast} content (%)"
        )

    share_for_tree = np.maximum(1 - text_room / (POINTS_PER_INCH * width), 0.25)
    end = float((table["reach"] / share_for_tree).max()) or 0.02
    start = -0.012 * end
    axes.set(xlim=(start, end), ylim=(n_taxa - 1 + _SPARE_ROWS, -_SPARE_ROWS), yticks=[])
    axes.set_xlabel(measure.unit.capitalize())
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines[["left", "right", "top"]].set_visible(False)

    scale = POINTS_PER_INCH * width / (end - start)
    frame = Frame(
        width=POINTS_PER_INCH * (_LEFT_MARGIN + width),
        height=POINTS_PER_INCH * height,
        left=POINTS_PER_INCH * _LEFT_MARGIN - start * scale,
        top=_SPARE_ROWS * spacing,
        scale=scale,
        spacing=spacing,
        stroke=marks.width,
    )
    if n_left_out := marks.write_labels(frame):
        note = f"No room for {counted(n_left_out, 'label')}: see the edge table"
        figure.text(0.99, 0.08 / page_height, note, ha="right", fontsize=8)
    return figure
