"""What the tree's picture has on and beside its branches."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle
from matplotlib.transforms import offset_copy

from .figures import PLAIN, VERMILION, shortened, text_width
from .labels import (
    ABOVE,
    ABOVE_LEFT,
    BELOW,
    BELOW_LEFT,
    LEFT,
    ON,
    RIGHT,
    Frame,
    Label,
    Sheet,
    shift_labels,
    split_labels,
)
from .layout import regime_bars, regime_blocks
from .tables import rows_of
from .tree_key import FLAG_STYLE, WALD_STYLE

_SMALL_TREE = 20  # taxa, up to which every inner node is named
_MOST_FIGURES = 8  # of GC changes, on a larger tree
_ROOM_FOR_A_FIGURE = 0.13  # a branch with this share of the tree's depth can have one on it
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.75}
_TAG = {"edgecolor": "black", "linewidth": 0.7, "pad": 1.2}
#: How each kind of label is written.
_STYLES: dict[str, dict[str, Any]] = {
    "shift": {"weight": "bold", "color": "white", "bbox": _TAG | {"facecolor": "black"}},
    "rival": {"weight": "bold", "bbox": _TAG | {"facecolor": "white"}},
    "split": {"bbox": _BACKING},
    "change": {"weight": "bold", "bbox": _BACKING | {"alpha": 1, "pad": 1}},
    "flagged": {"color": "#444444", "bbox": _BACKING | _TAG | {"edgecolor": VERMILION}},
    "name": {"color": "#666666", "style": "italic", "bbox": _BACKING},
}


def percent(value: float, error: float) -> str:
    """A share as a percentage, with ± any standard error."""
    if not error > 1e-9:
        return f"{100 * value:.0f}%"
    decimals = 1 if error >= 5e-4 else 2
    return f"{100 * value:.{decimals}f} ± {100 * error:.{decimals}f}%"


def percent_range(lower: float, upper: float) -> str:
    """An interval of shares, as percentages."""
    return f"{100 * lower:.1f}–{100 * upper:.1f}%"


def _content_text(row: Any) -> str:
    """What follows a taxon's name: its robust interval, or else its GC content with any error."""
    if np.isnan(row.gc_content):
        return ""
    if np.isnan(row.gc_content_robust_lower):
        return f" ({percent(row.gc_content, row.gc_content_se)})"
    return f" ({percent_range(row.gc_content_robust_lower, row.gc_content_robust_upper)})"


@dataclass
class Marks:
    """Each method draws one kind of mark. tree_key.py has what they mean.

    Text that could collide waits in `labels` until `write_labels` knows the scale of the axes.
    """

    axes: Any
    table: pd.DataFrame  # from `layout.branches`
    n_taxa: int
    spacing: float  # points between tips
    largest_text: float
    labels: list[Label] = field(default_factory=list)
    #: What labels must avoid: a length and row, and the points that it takes to left and right.
    obstacles: list[tuple[float, float, float, float]] = field(default_factory=list)

    @property
    def width(self) -> float:
        """Of a branch, in points."""
        return min(max(self.spacing / 8, min(self.spacing / 3, 1.3), 0.3), 0.3 * self.largest_text)

    @property
    def size(self) -> float:
        """Of a taxon's name."""
        return min(max(0.55 * self.spacing, min(0.9 * self.spacing, 6.5)), self.largest_text)

    @property
    def margin_size(self) -> float:
        """Of the name of a regime or a clade, which stands beside several taxa."""
        return max(self.size, 0.75 * self.largest_text)

    def _text(self, text: str, x: float, y: float, offset: float, **more: Any) -> None:
        """Write a text `offset` points to the right of a point."""
        style = {"textcoords": "offset points", "va": "center", "annotation_clip": False, **PLAIN}
        self.axes.annotate(text, (x, y), (offset, 0), **({"fontsize": self.size} | style | more))

    def _upright_line(self, ends: list[float], inset: float, **style: Any) -> None:
        """Draw a line between two rows, `inset` points from the right of the axes."""
        margin = self.axes.get_yaxis_transform()
        inside = offset_copy(margin, self.axes.figure.figure, -inset, units="points")
        self.axes.plot([1, 1], ends, solid_capstyle="butt", transform=inside, **style)

    def changes(self) -> None:
        """A dot on each clear GC change, filled for a rise; and the figures of the largest."""
        clear = self.table[self.table["gc_clear"]]
        clear = clear.sort_values("gc_change", key=abs, ascending=False)
        x, faces = (clear["x0"] + 2 * clear["x1"]) / 3, np.where(clear["gc_change"] > 0, "k", "w")
        diameter, rim = min(2.8 * self.width + 0.5, 0.7 * self.largest_text), self.width / 4
        self.axes.scatter(x, clear["y"], diameter**2, faces, ec="k", linewidths=rim, zorder=4)
        long_enough = _ROOM_FOR_A_FIGURE * self.table["reach"].max()
        for rank, (length, row) in enumerate(zip(x, rows_of(clear), strict=True)):
            self.obstacles.append((length, row.y, diameter / 2, diameter / 2))
            label = Label(
                f"{100 * row.gc_change:+.1f}", "change", length, row.y, (ABOVE, BELOW), diameter / 2
            )
            if self.n_taxa > _SMALL_TREE and row.x1 - row.x0 > long_enough:
                # Between close rows, a figure could be taken for the next branch's.
                label = replace(label, length=(row.x0 + length) / 2, sides=(ON, ABOVE, BELOW))
            if self.n_taxa <= _SMALL_TREE or rank < _MOST_FIGURES:
                self.labels.append(label)

    def regimes(self, dataset: xr.Dataset) -> float:
        """Colour each regime's ground. Returns the points that their labels take at the right."""
        axes, table, bars = self.axes, self.table, regime_bars(self.table)
        far = 10 * max(table["reach"].max(), 0.01)
        for block in regime_blocks(dataset, table):
            corner, rows = (block["x"], block["top"] - 0.5), block["bottom"] - block["top"] + 1
            axes.add_patch(Rectangle(corner, far, rows, color=block["colour"], lw=0, zorder=0))
        style = {"xycoords": axes.get_yaxis_transform(), "ha": "right", "weight": "bold"}
        for bar in bars:
            ends = [bar["top"] - 0.5, bar["bottom"] + 0.5]
            self._upright_line(ends, inset=3, color=bar["colour"], linewidth=6)
            self._text(bar["label"], 1, sum(ends) / 2, offset=-9, **style)
        self.labels += shift_labels(table)
        return max((text_width(bar["label"], self.size, "bold") + 12 for bar in bars), default=0.0)

    def brackets(self, spans: dict[str, tuple[int, int]], inset: float) -> float:
        """Bracket and name the clades with these rows, from `inset` points inside the right margin.

        A clade stands further out than those within it. Returns the new inset.
        """
        levels, size = dict[str, int](), self.margin_size
        for name in sorted(spans, key=lambda name: spans[name][1] - spans[name][0]):
            top, bottom = spans[name]
            within = (level for inner, level in levels.items() if top <= spans[inner][0] <= bottom)
            levels[name] = 1 + max(within, default=-1)
        for level in sorted(set(levels.values()), reverse=True):
            widths = {n: text_width(shortened(n), size) for n in levels if levels[n] == level}
            rows = {name: spans[name][1] - spans[name][0] + 1 for name in widths}
            are_upright = all(widths[name] < rows[name] * self.spacing for name in widths)
            inset += 5 + (1.2 * size if are_upright else max(widths.values()))
            style = {"xycoords": self.axes.get_yaxis_transform(), "rotation": 90 * are_upright}
            for name in widths:
                ends = [spans[name][0] - 0.35, spans[name][1] + 0.35]
                self._upright_line(ends, inset, color="black", linewidth=0.9)
                self._text(shortened(name), 1, sum(ends) / 2, 3 - inset, fontsize=size, **style)
        return inset + 3 * bool(spans)

    def intervals(self) -> None:
        """Draw the intervals of the edges' lengths."""
        wald, resampled = (
            self.table.dropna(subset=[f"{kind}_x0"]) for kind in ("wald", "bootstrap")
        )
        if len(wald):
            ends = wald["y"], wald["wald_x0"], wald["wald_x1"]
            self.axes.hlines(*ends, linewidth=2.6 * self.width, zorder=1, **WALD_STYLE)
        if len(resampled):
            y, low, high = (resampled[name] for name in ("y", "bootstrap_x0", "bootstrap_x1"))
            self.axes.hlines(y, low, high, "black", linewidth=0.7, zorder=3)
            cap = {"markersize": 3.4 * self.width, "markeredgewidth": 0.8, "zorder": 3}
            self.axes.plot([*low, *high], [*y, *y], "k|", **cap)

    def flags(self) -> None:
        """Mark the edges that have a flag worth seeing."""
        flagged = self.table[self.table["notable_flags"] != ""]
        if len(flagged):
            size = min(3.6 * self.width, 0.82 * self.largest_text)
            style = FLAG_STYLE | {"markersize": size, "markeredgecolor": "white"}
            middle, half = (flagged["x0"] + flagged["x1"]) / 2, size / 2
            self.axes.plot(middle, flagged["y"], zorder=3, mew=0.5, clip_on=False, **style)
            self.obstacles += [
                (x, y, half, half) for x, y in zip(middle, flagged["y"], strict=True)
            ]

    def splits(self) -> None:
        """Support and gene concordance."""
        self.labels += split_labels(self.table)[0]

    def taxa(self, kinds: set[str], italic: bool) -> np.ndarray:
        """Name the taxa. Returns the points that each branch's text takes to its right."""
        widths = np.zeros(len(self.table))
        for index, row in enumerate(rows_of(self.table)):
            if not row.tip:
                continue
            has_tag = "regimes" in kinds and (row.shift == 1 or row.rival_of)
            has_dot = "changes" in kinds and row.gc_clear  # which can overhang a short branch
            name = shortened(row.edge)
            gap = (1.1 if has_tag else 0.65 if has_dot else 0.45) * self.largest_text
            content = _content_text(row) if "contents" in kinds else ""
            if italic:
                name = name.replace("_", " ")
                self._text(name, row.reach, row.y, offset=gap, style="italic")
                if content:
                    self._text(content, row.reach, row.y, gap + text_width(name, self.size))
            else:
                self._text(name + content, row.reach, row.y, offset=gap)
            widths[index] = text_width(name + content, self.size) + gap
            self.obstacles.append((row.reach, row.y, 1 - gap, widths[index] + 2))
        return widths

    def inner_nodes(self, kinds: set[str], bracketed: list[str]) -> None:
        """Name the inner nodes of a small tree, and those that a warning names for their flags."""
        names_all = "nodes" in kinds and self.n_taxa <= _SMALL_TREE
        for row in rows_of(self.table[~self.table["tip"]]):
            is_flagged = "flags" in kinds and row.notable_flags
            if is_flagged or (names_all and row.split != "polytomy" and row.edge not in bracketed):
                kind = "flagged" if is_flagged else "name"
                sides = (BELOW_LEFT, ABOVE_LEFT, RIGHT, LEFT)
                self.labels.append(Label(shortened(row.edge, 16), kind, row.x1, row.y, sides))

    def write_labels(self, frame: Frame) -> int:
        """Write the `labels` where they have room. Returns how many figures have none."""
        sheet, rank = Sheet(frame, self.table), list(_STYLES).index
        size = max(0.82 * self.size, min(1.2 * self.size, 5.5))
        for length, row, to_left, to_right in self.obstacles:
            x, y, half = frame.x(length), frame.y(row), min(self.size, to_left + to_right) / 2
            sheet.reserve((x - to_left, y - half, x + to_right, y + half))

        def size_of(label: Label) -> tuple[float, float]:
            style = _STYLES[label.kind]
            padding = 2 * style["bbox"]["pad"] + 0.6
            width = text_width(label.text, size, style.get("weight", "normal"))
            return width + padding, size + padding

        def in_data(x: float, y: float) -> tuple[float, float]:
            return (x - frame.left) / frame.scale, (y - frame.top) / frame.spacing

        placed = sheet.place_all(sorted(self.labels, key=lambda each: rank(each.kind)), size_of)
        leaders = [[in_data(*at.leader[:2]), in_data(*at.leader[2:])] for at in placed if at.leader]
        if leaders:
            lines = LineCollection(leaders, color="black", linewidth=0.4, zorder=4, clip_on=False)
            self.axes.add_collection(lines, autolim=False)
        for each in placed:
            left, top, right, bottom = each.box
            style = {
                "ha": "center",
                "va": "center_baseline",
                "fontsize": size,
                "zorder": 5,
                **PLAIN,
            }
            centre = in_data((left + right) / 2, (top + bottom) / 2)
            self.axes.text(*centre, each.label.text, **style, **_STYLES[each.label.kind])
        left_out = set(self.labels) - {each.label for each in placed}
        return sum(label.kind != "name" for label in left_out)
