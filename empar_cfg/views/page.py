"""The page round the tree's picture: its size, its heading, its key and its colour bar.

It is laid out by hand, so that labels can be placed before anything is drawn.
"""

import math
import re
import textwrap
from dataclasses import dataclass
from numbers import Real
from typing import Any

from matplotlib.axes import Axes

from ..errors import InputError, quoted
from .figures import PLAIN, POINTS_PER_INCH, new_figure, text_width
from .labels import LARGE_TREE

_MOST_ON_NARROW_PAGE, MOST_NAMED = 30, 600  # taxa
#: The largest text in points: on a screen, and where a size or axes are given, as for print.
_SCREEN_TEXT, _PRINT_TEXT = 11.0, 8.0
#: In inches, the least and the most that a side of the page can be.
_SIDES = (2.0, 100.0)
# Margins and lines, in multiples of the largest text.
_LEFT, _RIGHT, _RIGHT_WITH_BAR, _BOTTOM, _TOP = 3.0, 1.2, 6.4, 4.0, 0.8
_HEADING_LINE, _KEY_LINE, _KEY_TEXT, _KEY_SYMBOL = 1.25, 1.2, 0.8, 4.0
_LETTER = 0.58  # the mean width of one
_LONGEST_BAR = 22.0


def page_size(size: Any) -> tuple[float | None, float | None]:
    """The width and height in inches, from a width, a pair, or text such as "7x9"."""
    if size is None:
        return None, None
    sides = size if isinstance(size, list | tuple) else [size]
    if isinstance(size, str) and re.fullmatch(r"\d*\.?\d+(\s*[x,]\s*\d*\.?\d+)?", size.strip()):
        sides = [float(side) for side in re.split("[x,]", size)]
    least, most = _SIDES
    are_sides = all(isinstance(side, Real) and least <= float(side) <= most for side in sides)
    if not (are_sides and len(sides) in (1, 2)):
        raise InputError(
            f"size must be a width, or a width and a height such as 7x9, in inches from {least:g} "
            f"to {most:g}; not {quoted(size)}"
        )
    return float(sides[0]), float(sides[1]) if len(sides) > 1 else None


def _tree_height(n_taxa: int, text: float) -> float:
    """In points: roomy for a few taxa, then a line of text for each, until they go unnamed."""
    if n_taxa > MOST_NAMED:
        return 130 * text
    line = 1.44 if n_taxa <= LARGE_TREE else 1.11
    return text * min(max(line * n_taxa, min(3.27 * n_taxa, 52)), 520)


@dataclass(frozen=True)
class Page:
    """The tree's axes and the room round them. All sizes are in points."""

    axes: Any
    width: float  # of the axes
    height: float
    text: float  # the size of the largest
    left_margin: float  # in which labels may stand

    @classmethod
    def on(cls, axes: Any, heading: list[str], key: dict[str, Any]) -> "Page":
        """The page of the user's own axes, which keep their size."""
        if not isinstance(axes, Axes):
            raise InputError(f"ax must be matplotlib axes, not {quoted(axes)}")
        axes.apply_aspect()
        width, height = (side * POINTS_PER_INCH / axes.figure.dpi for side in axes.bbox.size)
        page = cls(axes, width, height, _PRINT_TEXT, left_margin=_PRINT_TEXT)
        page.write_above(heading, key)
        return page

    @classmethod
    def new(
        cls, size: Any, n_taxa: int, heading: list[str], key: dict[str, Any], has_bar: bool
    ) -> "Page":
        """A figure of this `size`. A side that is not given follows from the number of taxa."""
        inches_wide, inches_high = page_size(size)
        text = _PRINT_TEXT if inches_wide else _SCREEN_TEXT
        page_width = POINTS_PER_INCH * (
            inches_wide or (9 if n_taxa <= _MOST_ON_NARROW_PAGE else 12)
        )
        left, bottom = _LEFT * text, _BOTTOM * text
        width = page_width - left - (_RIGHT_WITH_BAR if has_bar else _RIGHT) * text
        lines, n_columns = _wrapped(heading, width, text), _key_columns(key, width, text)
        top = text * (_TOP + _HEADING_LINE * len(lines)) + _key_height(key, n_columns, text)
        height = _tree_height(n_taxa, text)
        if inches_high:
            height = POINTS_PER_INCH * inches_high - top - bottom
        if height < POINTS_PER_INCH / 2:
            raise InputError("size: the title and the key leave no room for the tree; enlarge it")
        page_height = bottom + height + top
        figure = new_figure(page_width / POINTS_PER_INCH, page_height / POINTS_PER_INCH, "none")
        box = left / page_width, bottom / page_height, width / page_width, height / page_height
        page = cls(figure.add_axes(box), width, height, text, left_margin=left)
        page.write_above(heading, key)
        return page

    def write_above(self, heading: list[str], key: dict[str, Any]) -> None:
        """Write the key above the axes, and the heading above that."""
        n_columns = _key_columns(key, self.width, self.text)
        if key:
            place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderpad": 0}
            style = {"fontsize": _KEY_TEXT * self.text, "frameon": False, "borderaxespad": 0.2}
            style["markerscale"] = self.text / _SCREEN_TEXT
            self.axes.legend(key.values(), key, ncols=n_columns, **place, **style)
        if heading:
            lines = "\n".join(_wrapped(heading, self.width, self.text))
            pad = _key_height(key, n_columns, self.text) + self.text / 2
            self.axes.set_title(lines, loc="left", y=1, pad=pad, fontsize=self.text, **PLAIN)

    def colour_bar(self, colours: Any, label: str) -> None:
        """Draw the scale of `colours` to the right of the axes."""
        height = min(_LONGEST_BAR * self.text / self.height, 1)
        box = 1 + self.text / self.width, 1 - height, self.text / self.width, height
        bar = self.axes.figure.colorbar(colours, cax=self.axes.inset_axes(box))
        bar.set_label(label, fontsize=0.9 * self.text, **PLAIN)
        bar.ax.tick_params(labelsize=0.9 * self.text)
        bar.outline.set_linewidth(0.5)


def _wrapped(heading: list[str], width: float, text: float) -> list[str]:
    """The heading's lines, wrapped to about the `width` of the axes."""
    letters = max(int(width / (_LETTER * text)), 20)
    return [part for line in heading for part in textwrap.wrap(line, letters)]


def _key_columns(key: dict[str, Any], width: float, text: float) -> int:
    """Two columns for the key, if they fit."""
    longest = max((text_width(meaning, _KEY_TEXT * text) for meaning in key), default=0)
    return 2 if 2 * (longest + _KEY_SYMBOL * text) < width else 1


def _key_height(key: dict[str, Any], n_columns: int, text: float) -> float:
    """The points that the key takes above the axes."""
    return _KEY_LINE * text * math.ceil(len(key) / n_columns)
