"""What the tree's picture has on and beside its branches."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

from .answers.tree import FIRM_SUPPORT
from .edges import support_text
from .figures import PLAIN, VERMILION, shortened
from .layout import regime_bars, regime_blocks
from .tables import rows_of

_SMALL_TREE = 20  # taxa
#: With more taxa, a picture is wider and says less.
LARGE_TREE = 60
_MOST_FIGURES = 8  # of GC changes, on a larger tree
_WALD: dict[str, Any] = {"color": "#a8a8a8", "alpha": 0.5}
_TAG = {"facecolor": "white", "edgecolor": VERMILION, "linewidth": 0.4, "pad": 1, "alpha": 0.85}
_BACKING = _TAG | {"edgecolor": "none", "pad": 0.3, "alpha": 0.7}
_FLAG: dict[str, Any] = {"marker": "^", "color": VERMILION, "linestyle": "", "markersize": 6}
_SHIFT = {"boxstyle": "square,pad=0.15", "linewidth": 0.7, "edgecolor": "black"}


def percent(value: float, error: float) -> str:
    return f"{100 * value:.1f} ± {100 * error:.1f}%" if error > 1e-9 else f"{100 * value:.0f}%"


def _inches(label: str, size: float) -> float:
    """A letter that the font may lack counts as an M."""
    plain = label.encode("ascii", "replace").decode().replace("?", "M")
    font = FontProperties(size=size)
    return float(text_to_path.get_text_width_height_descent(plain, font, False)[0]) / 72


def _symbol(marker: str, face: str = "black", size: float = 6) -> Line2D:
    return Line2D(
        [],
        [],
        marker=marker,
        color="black",
        mfc=face,
        mew=0.8 * ("$" not in marker),
        markersize=size,
        linestyle="",
    )


@dataclass
class Marks:
    """Each method draws one kind of mark, and adds it to the legend's `key`."""

    axes: Any
    table: pd.DataFrame  # from `layout.branches`
    n_taxa: int
    spacing: float  # points between tips
    key: dict[str, Any] = field(default_factory=dict)

    @property
    def width(self) -> float:
        """Of a branch, in points."""
        return min(max(self.spacing / 7, 0.3), 4.5)

    @property
    def size(self) -> float:
        """Of a taxon's name."""
        return min(max(0.64 * self.spacing, 6), 11)

    def _text(
        self, text: str, x: float, y: float, offset: tuple[float, float], **more: Any
    ) -> None:
        style = {"textcoords": "offset points", "va": "center", "annotation_clip": False, **PLAIN}
        self.axes.annotate(text, (x, y), offset, **(style | {"fontsize": self.size - 2} | more))

    def changes(self) -> None:
        """A dot on each clear GC change, filled for a rise; and the figures of the largest."""
        clear = self.table[self.table["gc_clear"]].sort_values("gc_change", key=abs)
        x, faces = (clear["x0"] + 2 * clear["x1"]) / 3, np.where(clear["gc_change"] > 0, "k", "w")
        area, rim = min(2.8 * self.width + 0.5, 7.5) ** 2, self.width / 4
        self.axes.scatter(x, clear["y"], area, faces, edgecolors="k", linewidths=rim, zorder=4)
        is_small = self.n_taxa <= _SMALL_TREE
        for row in rows_of(clear if is_small else clear[-_MOST_FIGURES:]):
            # An inner node's name is on the side away from the parent.
            below = is_small and not row.tip and row.y <= row.y0
            offset = (0, -11 if below else 10 if is_small else 0.75 * self.size)
            style = {"ha": "center", "weight": "bold", "bbox": _BACKING if is_small else None}
            text, middle = f"{100 * row.gc_change:+.1f}", (row.x0 + 2 * row.x1) / 3
            self._text(text, middle, row.y, offset, zorder=5, **style)
        for word, face in [("rises", "black"), ("falls", "white")] if len(clear) else []:
            self.key[f"GC {word} beyond its error"] = _symbol("o", face)

    def regimes(self, dataset: xr.Dataset, labelled: bool) -> float:
        """Returns the inches that their labels take at the right margin."""
        axes, table, bars = self.axes, self.table, regime_bars(self.table)
        far = 10 * max(table["reach"].max(), 0.01)
        blocks = regime_blocks(dataset, table)
        for block in blocks:
            corner, rows = (block["x"], block["top"] - 0.5), block["bottom"] - block["top"] + 1
            patch = Rectangle(corner, far, rows, color=block["colour"], linewidth=0, zorder=0)
            axes.add_patch(patch).set_in_layout(False)
        margin = axes.get_yaxis_transform()
        inside = offset_copy(margin, axes.figure, -3, units="points")
        for bar in bars:
            ends = [bar["top"] - 0.5, bar["bottom"] + 0.5]
            axes.plot([1, 1], ends, bar["colour"], lw=6, solid_capstyle="butt", transform=inside)
            style = {"xycoords": margin, "ha": "right", "fontsize": self.size, "weight": "bold"}
            self._text(bar["label"] * labelled, 1, np.mean(ends), (-9, 0), **style)
        if blocks:
            kind = "shift" if table["shift"].notna().any() else "group"
            self.key[f"{kind} → the GC content that it tends to"] = Patch(color=blocks[0]["colour"])
        for rows, number, sign, ink, paper, meaning in [
            (table["shift"] == 1, "regime", "", "white", "black", "a shift starts here"),
            (table["rival_of"] > 0, "rival_of", "?", "black", "white", "or, about as likely, here"),
        ]:
            for row in rows_of(table[rows]):
                style = {"ha": "center", "color": ink, "bbox": _SHIFT | {"facecolor": paper}}
                text = f"{getattr(row, number)}{sign}"
                self._text(text, row.x0, row.y, (0, 0), weight="bold", zorder=6, **style)
                self.key[meaning] = _symbol("s", paper, 8)
        return max((1.1 * _inches(bar["label"], self.size) + 0.15 for bar in bars), default=0.0)

    def intervals(self) -> None:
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
            self.key["no length: not to scale"] = Line2D([], [], color="black", linestyle=":")

    def flags(self) -> None:
        flagged = self.table[self.table["flags"] != ""]
        if len(flagged):
            style = _FLAG | {"markersize": min(3.6 * self.width, 9), "markeredgecolor": "white"}
            middle = (flagged["x0"] + flagged["x1"]) / 2
            self.axes.plot(middle, flagged["y"], zorder=3, mew=0.5, clip_on=False, **style)
            self.key["flagged edge: see the summary"] = Line2D([], [], **_FLAG)

    def support(self) -> None:
        """Between a node's children if they leave room, and otherwise over its edge."""
        rows, meaning = self.table.dropna(subset="support"), "support, out of 100"
        if len(rows) and self.n_taxa > LARGE_TREE:
            rows = rows[(rows["support"] < FIRM_SUPPORT) | (rows["in_gtr_tree"] == 0)]
            meaning = f"support; with no figure, {FIRM_SUPPORT} or more"
            self.key[meaning] = _symbol("$90$", size=10)
        for row in rows_of(rows):
            text = support_text(row.support) + "†" * (row.in_gtr_tree == 0)
            is_small = self.n_taxa <= _SMALL_TREE
            offset = (1 + self.width, 0) if is_small else (-2, 0.55 * self.size)
            style = {"ha": "left" if is_small else "right", "bbox": _BACKING, "zorder": 5}
            self._text(text, row.x1, row.y, offset, **style)
            self.key[meaning] = _symbol("$90$", size=10)
        if (rows["in_gtr_tree"] == 0).any():
            self.key["split that the best GTR tree lacks"] = _symbol("$†$", size=8)

    def names(self) -> np.ndarray:
        """Returns the inches that each edge's name takes to its right."""
        widths, is_small = np.zeros(len(self.table)), self.n_taxa <= _SMALL_TREE
        for index, row in enumerate(rows_of(self.table)):
            if row.tip:
                label, gap = shortened(row.edge), 12 if row.shift == 1 or row.rival_of else 5
                if not np.isnan(row.gc_content):
                    label += f" ({percent(row.gc_content, row.gc_content_se)})"
                self._text(label, row.reach, row.y, (gap, 0), fontsize=self.size, in_layout=False)
                widths[index] = _inches(label, self.size) + gap / 72
            elif is_small or row.flags:  # a warning names a flagged edge, so it must be found
                # On the side away from the parent, where no line runs. A name that is near the
                # root overhangs the axes, so the layout must allow for it.
                offset = (-4, -11 if row.y > row.y0 else 10) if is_small else (-9, 0)
                style = {"color": "#444444", "ha": "right", "bbox": _TAG if row.flags else _BACKING}
                self._text(shortened(row.edge, 16), row.x1, row.y, offset, **style)
        return widths
