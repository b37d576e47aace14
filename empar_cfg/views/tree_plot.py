"""The tree, drawn to scale and coloured by GC content."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dataset.diagnostics import contrast_name, has_gc, has_robust_gc
from ..dataset.storage import as_dataset
from ..errors import InputError, counted, warn
from . import summary
from .answers.tree import root_doubt
from .clade_names import Clades, with_clade_names
from .clades import clade_rows, ladderized
from .edges import length_of
from .figures import shortened
from .labels import Frame
from .layout import COLOUR_MAP, branches, gc_limits
from .page import MOST_NAMED, Page
from .partitions import of_partition
from .robust import root_interval, shown_gc, shows_drift
from .tree_key import chosen_marks, tree_key
from .tree_marks import Marks, percent, percent_range

_SHADES = 12  # pieces along a branch, from the parent's GC content to the child's
#: The axes reach so many rows beyond the first and the last taxon.
_SPARE_ROWS = 0.6
#: In points. Smaller names could not be read, even in a page that is enlarged.
_SMALLEST_NAME = 2.5
_LETTERS_PER_TICK = 5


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
        cmap=COLOUR_MAP.with_extremes(bad="#444444"),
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


def _heading(dataset: xr.Dataset, collapse: float | None) -> list[str]:
    """The lines above the tree."""
    lines = [summary.title(dataset), _root_text(dataset)]
    if "partition" in dataset.attrs:
        lines[1] = f"Partition {shortened(dataset.attrs['partition'])}. {lines[1]}"
    if collapse is not None:
        weak = f" or with support under {collapse:g}" if collapse else ""
        lines.append(f"Edges of no length{weak} are collapsed")
    return lines


def _draw_marks(
    marks: Marks, dataset: xr.Dataset, kinds: set[str], bracketed: list[str], italic: bool
) -> Any:
    """Draw these `kinds` of mark, and the names. Returns the points needed right of each branch."""
    if "changes" in kinds:
        marks.changes()
    inset = marks.regimes(dataset) if "regimes" in kinds else 0.0
    spans = clade_rows(dataset)
    inset = marks.brackets({name: spans[name] for name in bracketed}, inset)
    if "intervals" in kinds:
        marks.intervals()
    if "flags" in kinds:
        marks.flags()
    if marks.n_taxa > MOST_NAMED:
        return inset + 7
    if marks.size < _SMALLEST_NAME:
        warn(f"The picture is too low for {marks.n_taxa:,} names; give `size` as just a width.")
        return inset + 7
    if "support" in kinds:
        marks.splits()
    marks.inner_nodes(kinds, bracketed)
    return inset + 7 + marks.taxa(kinds, italic)


def _set_scale(page: Page, marks: Marks, text_room: Any, unit: str) -> Frame:
    """Scale the lengths so that each branch leaves its `text_room`, in points."""
    share_for_tree = np.maximum(1 - text_room / page.width, 0.25)
    end = float((marks.table["reach"] / share_for_tree).max()) or 0.02
    start, axes = -0.012 * end, page.axes
    axes.set(xlim=(start, end), ylim=(marks.n_taxa - 1 + _SPARE_ROWS, -_SPARE_ROWS), yticks=[])
    axes.set_xlabel(unit.capitalize(), fontsize=0.9 * page.text, loc="left")
    axes.tick_params(labelsize=0.9 * page.text)
    depth = float(marks.table["reach"].max()) or end  # the axis stops where the names begin
    n_ticks = max(int(page.width * depth / end / (_LETTERS_PER_TICK * page.text)), 3)
    ticks = MaxNLocator(min(n_ticks, 8), steps=[1, 2, 5, 10])
    axes.set_xticks([tick for tick in ticks.tick_values(0, depth) if 0 <= tick <= depth])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.spines["bottom"].set_bounds(0, depth)
    axes.spines[["left", "right", "top"]].set_visible(False)
    scale = page.width / (end - start)
    return Frame(
        width=page.left_margin + page.width,
        height=page.height,
        left=page.left_margin - start * scale,
        top=_SPARE_ROWS * marks.spacing,
        scale=scale,
        spacing=marks.spacing,
        stroke=marks.width,
    )


def plot_tree(
    dataset: Any,
    *,
    length: str | None = None,
    partition: str | None = None,
    collapse: float | None = None,
    clades: Clades | None = None,
    size: float | tuple[float, float] | str | None = None,
    ladderize: bool = False,
    italic: bool = False,
    title: bool = True,
    marks: bool | str | list[str] = True,
    ax: Any = None,
) -> Figure:
    """The tree to scale. Each branch shades from its parent's GC content to its child's.

    Parameters
    ----------
    length : substitutions (the default), logdet or paralinear.
    partition : the one to show, in place of all sites together.
    collapse : edges with less support than this, or of no length, become polytomies.
    clades : names for clades, as {"Primates": ["Homo", "Lemur"]}. Each gets a bracket.
    size : the width, or (width, height), in inches. Text is then sized for print.
    ladderize : put the smaller clade first at each node.
    italic : set the taxa's names in italics, with spaces for underscores.
    title : whether to name the model and the root's GC content above the tree.
    marks : True, False, or some of support, changes, regimes, contents, intervals, flags and
        nodes. The key explains them. Past 20 taxa, only flagged inner nodes are named.
    ax : matplotlib axes to draw in. The key goes above them, and the colour bar to their right.

    Example
    -------
    plot_tree(result, size=7, ladderize=True, italic=True, title=False, marks=["support"])
    """
    if ax is not None and size is not None:
        raise InputError("give `size` or `ax`, not both: axes have their own size")
    dataset = of_partition(with_clade_names(as_dataset(dataset), clades), partition)
    dataset = ladderized(dataset) if ladderize else dataset
    measure, drifts, kinds = length_of(dataset, length), shows_drift(dataset), chosen_marks(marks)
    table, n_taxa = branches(dataset, measure, collapse), dataset.sizes["taxon"]
    if not drifts:
        table = table.assign(gc_content=np.nan, parent_gc=np.nan)
    if "intervals" not in kinds:
        table = table.assign(reach=table["x1"])
    contrast = contrast_name(dataset)
    disputed = set(dataset["edge"].values[np.flatnonzero(dataset.get("loci_disagree", 0))])
    heading = _heading(dataset, collapse) if title else []
    key = tree_key(table, kinds, contrast, disputed)
    page = Page.new(size, n_taxa, heading, key, drifts) if ax is None else Page.on(ax, heading, key)

    spacing = page.height / (n_taxa - 1 + 2 * _SPARE_ROWS)
    drawn = Marks(page.axes, table, n_taxa, spacing, largest_text=page.text)
    low, high = gc_limits(dataset)
    lines = _draw_branches(page.axes, table, Normalize(100 * low, 100 * high), drawn.width)
    if drifts:
        where = f" in {shortened(partition, 24)}" if partition else ""
        page.colour_bar(lines, f"{contrast} content{where} (%)")
    text_room = _draw_marks(drawn, dataset, kinds, list(clades or ()), italic)
    if n_left_out := drawn.write_labels(_set_scale(page, drawn, text_room, measure.unit)):
        note = f"No room for {counted(n_left_out, 'label')}: see the edge table"
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "right"}
        page.axes.annotate(note, (1, 0), (0, -3.8 * page.text), fontsize=0.7 * page.text, **place)
    return page.axes.figure.figure  # which is the whole, if the axes are in a subfigure
