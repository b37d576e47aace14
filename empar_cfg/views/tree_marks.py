"""What the tree's picture has on and beside its branches."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

from ..dataset.diagnostics import contrast_name
from .figures import PLAIN, VERMILION, shortened
from .labels import (
    ABOVE,
    ABOVE_LEFT,
    BELOW,
    BELOW_LEFT,
    LEFT,
    RIGHT,
    Frame,
    Label,
    Sheet,
    shift_labels,
    split_labels,
)
from .layout import regime_bars, regime_blocks
from .tables import rows_of

POINTS_PER_INCH = 72
_SMALL_TREE = 20  # taxa, up to which every inner node is named
_MOST_FIGURES = 8  # of GC changes, on a larger tree
_WALD: dict[str, Any] = {"color": "#a8a8a8", "alpha": 0.5}
_FLAG: dict[str, Any] = {"marker": "^", "color": VERMILION, "linestyle": "", "markersize": 6}
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 0.3, "alpha": 0.75}
_TAG = {"edgecolor": "black", "linewidth": 0.7, "pad": 1.2}
#: How each kind of label is written.
_STYLES: dict[str, dict[str, Any]] = {
    "shift": {"weight": "bold", "color": "white", "bbox": _TAG | {"facecolor": "black"}},
    "rival": {"weight": "bold", "bbox": _TAG | {"facecolor": "white"}},
    "split": {"bbox": _BACKING},
    "change": {"weight": "bold", "bbox": _BACKING},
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


def _text_width(text: str, size: float, weight: str = "normal") -> float:
    """In points. A letter that the font may lack counts as an M."""
    known = "".join(letter if letter.isascii() or letter in "±–†→…" else "M" for letter in text)
    font = FontProperties(size=size, weight=weight)
    return float(text_to_path.get_text_width_height_descent(known, font, False)[0])


def _symbol(marker: str, face: str = "black", size: float = 6) -> Line2D:
    """An entry for the legend. A marker between dollar signs is text."""
    rim = 0 if "$" in marker else 0.8
    return Line2D([], [], marker=marker, color="black", mfc=face, mew=rim, ms=size, linestyle="")


@dataclass
class Marks:
    """Each method draws one kind of mark, and adds it to the legend's `key`.

    Text that could collide waits in `labels` until `write_labels` knows the size of the axes.
    """

    axes: Any
    table: pd.DataFrame  # from `layout.branches`
    n_taxa: int
    spacing: float  # points between tips
    key: dict[str, Any] = field(default_factory=dict)
    labels: list[Label] = field(default_factory=list)
    #: What labels must avoid: a length and row, and the points that it takes to left and right.
    obstacles: list[tuple[float, float, float, float]] = field(default_factory=list)

    @property
    def width(self) -> float:
        """Of a branch, in points."""
        return min(max(self.spacing / 8, 0.3), 4.5)

    @property
    def size(self) -> float:
        """Of a taxon's name."""
        return min(max(0.55 * self.spacing, 6.5), 11)

    def _text(self, text: str, x: float, y: float, offset: float, **more: Any) -> None:
        """Write a text `offset` points to the right of a point."""
        style = {"textcoords": "offset points", "va": "center", "annotation_clip": False, **PLAIN}
        self.axes.annotate(text, (x, y), (offset, 0), fontsize=self.size, **style, **more)

    def changes(self, contrast: str) -> None:
        """A dot on each clear GC change, filled for a rise; and the figures of the largest."""
        clear = self.table[self.table["gc_clear"]]
        clear = clear.sort_values("gc_change", key=abs, ascending=False)
        x, faces = (clear["x0"] + 2 * clear["x1"]) / 3, np.where(clear["gc_change"] > 0, "k", "w")
        diameter, rim = min(2.8 * self.width + 0.5, 7.5), self.width / 4
        self.axes.scatter(x, clear["y"], diameter**2, faces, ec="k", linewidths=rim, zorder=4)
        for rank, (length, row) in enumerate(zip(x, rows_of(clear), strict=True)):
            self.obstacles.append((length, row.y, diameter / 2, diameter / 2))
            if self.n_taxa <= _SMALL_TREE or rank < _MOST_FIGURES:
                text, sides = f"{100 * row.gc_change:+.1f}", (ABOVE, BELOW)
                self.labels.append(Label(text, "change", length, row.y, sides, diameter / 2))
        for word, face in [("rises", "black"), ("falls", "white")] if len(clear) else []:
            self.key[f"{contrast} {word} beyond its error"] = _symbol("o", face)

    def regimes(self, dataset: xr.Dataset, labelled: bool) -> float:
        """Colour each regime's ground. Returns the points that their labels take at the right."""
        axes, table, bars = self.axes, self.table, regime_bars(self.table)
        far = 10 * max(table["reach"].max(), 0.01)
        blocks = regime_blocks(dataset, table)
        for block in blocks:
            corner, rows = (block["x"], block["top"] - 0.5), block["bottom"] - block["top"] + 1
            axes.add_patch(Rectangle(corner, far, rows, color=block["colour"], lw=0, zorder=0))
        margin = axes.get_yaxis_transform()
        inside = offset_copy(margin, axes.figure, -3, units="points")
        for bar in bars:
            ends = [bar["top"] - 0.5, bar["bottom"] + 0.5]
            axes.plot([1, 1], ends, bar["colour"], lw=6, solid_capstyle="butt", transform=inside)
            if labelled:
                style = {"xycoords": margin, "ha": "right", "weight": "bold"}
                self._text(bar["label"], 1, np.mean(ends), offset=-9, **style)
        contrast = contrast_name(dataset)
        if blocks:
            kind = "shift" if table["shift"].notna().any() else "group"
            self.key[f"{kind} → the {contrast} content that it tends to"] = Patch(
                color=blocks[0]["colour"]
            )
        if (table["shift"] == 1).any():
            self.key["a shift starts here"] = _symbol("s", "black", 8)
        if table["rival_of"].any():
            self.key["or, about as likely, here"] = _symbol("s", "white", 8)
        self.labels += shift_labels(table)
        return max((_text_width(bar["label"], self.size, "bold") + 12 for bar in bars), default=0.0)

    def intervals(self) -> None:
        """Draw the intervals of the edges' lengths."""
        wald, resampled = (
            self.table.dropna(subset=[f"{kind}_x0"]) for kind in ("wald", "bootstrap")
        )
        if len(wald):
            ends = wald["y"], wald["wald_x0"], wald["wald_x1"]
            self.axes.hlines(*ends, linewidth=2.6 * self.width, zorder=1, **_WALD)
            self.key["length: 95% Wald interval"] = Patch(**_WALD)
        if len(resampled):
            y, low, high = (resampled[name] for name in ("y", "bootstrap_x0", "bootstrap_x1"))
            self.axes.hlines(y, low, high, "black", linewidth=0.7, zorder=3)
            cap = {"markersize": 3.4 * self.width, "markeredgewidth": 0.8, "zorder": 3}
            self.axes.plot([*low, *high], [*y, *y], "k|", **cap)
            bar = self.axes.errorbar([np.nan], [np.nan], xerr=1, fmt="none", color="k", capsize=4)
            self.key["length: 95% bootstrap interval"] = bar
        if self.table["length"].isna().any():
            self.key["unknown length: not to scale"] = Line2D([], [], color="black", linestyle=":")

    def flags(self) -> None:
        """Mark the edges that have a flag worth seeing."""
        flagged = self.table[self.table["notable_flags"] != ""]
        if len(flagged):
            size = min(3.6 * self.width, 9)
            style = _FLAG | {"markersize": size, "markeredgecolor": "white"}
            middle, half = (flagged["x0"] + flagged["x1"]) / 2, size / 2
            self.axes.plot(middle, flagged["y"], zorder=3, mew=0.5, clip_on=False, **style)
            self.obstacles += [
                (x, y, half, half) for x, y in zip(middle, flagged["y"], strict=True)
            ]
            self.key["flagged edge: see the summary"] = Line2D([], [], **_FLAG)

    def splits(self) -> None:
        """Support and gene concordance."""
        labels, key = split_labels(self.table)
        self.labels += labels
        for example, meaning in key.items():
            self.key[meaning] = _symbol(f"$\\mathrm{{{example}}}$", size=max(4.2 * len(example), 7))

    def names(self) -> np.ndarray:
        """Name the taxa and some inner nodes. Returns the points that each takes to its right."""
        widths = np.zeros(len(self.table))
        for index, row in enumerate(rows_of(self.table)):
            if row.tip:
                label, gap = shortened(row.edge), 12 if row.shift == 1 or row.rival_of else 5
                if not np.isnan(row.gc_content + row.gc_content_robust_lower):
                    ends = row.gc_content_robust_lower, row.gc_content_robust_upper
                    label += f" ({percent_range(*ends)})"
                elif not np.isnan(row.gc_content):
                    label += f" ({percent(row.gc_content, row.gc_content_se)})"
                self._text(label, row.reach, row.y, offset=gap)
                widths[index] = _text_width(label, self.size) + gap
                self.obstacles.append((row.reach, row.y, 1 - gap, widths[index] + 2))
            elif row.notable_flags or (self.n_taxa <= _SMALL_TREE and row.split != "polytomy"):
                # A warning names a flagged edge, so it must be found.
                kind = "flagged" if row.notable_flags else "name"
                sides = (BELOW_LEFT, ABOVE_LEFT, RIGHT, LEFT)
                self.labels.append(Label(shortened(row.edge, 16), kind, row.x1, row.y, sides))
        return widths

    def write_labels(self, frame: Frame) -> int:
        """Write the `labels` where they have room. Returns how many figures have none."""
        sheet, size, rank = Sheet(frame, self.table), max(self.size - 2, 5.5), list(_STYLES).index
        for length, row, to_left, to_right in self.obstacles:
            x, y, half = frame.x(length), frame.y(row), min(self.size, to_left + to_right) / 2
            sheet.reserve((x - to_left, y - half, x + to_right, y + half))

        def size_of(label: Label) -> tuple[float, float]:
            style = _STYLES[label.kind]
            padding = 2 * style["bbox"]["pad"] + 0.6
            width = _text_width(label.text, size, style.get("weight", "normal"))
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
