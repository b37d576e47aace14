"""Labels on a tree that never cover one another: shared by the tree picture and the widget.

Each label in turn takes the best free spot beside its node. On short edges that may be some way
off, and a thin line then leads to it. Distances are in the drawing's units, with y downwards.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .edges import support_text
from .splits import FIRM_SUPPORT, MAJORITY
from .tables import rows_of

#: With more taxa, only the splits that are in doubt get a figure.
LARGE_TREE = 60
#: A side of a point, as a direction.
ON, LEFT, RIGHT, ABOVE, BELOW = (0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)
ABOVE_LEFT, BELOW_LEFT = (-1, -1), (-1, 1)
#: A label that has no room beside its point tries so many directions, at these many times its
#: own height.
_DIRECTIONS, _REACHES = 16, (0.7, 1.3, 2.0, 3.0, 4.5)
#: Moving a label off by one unit is as bad as letting this much of a branch run under it.
_COST_OF_DISTANCE = 0.5

Box = tuple[float, float, float, float]  # left, top, right, bottom


@dataclass(frozen=True)
class Frame:
    """How the tree's lengths and rows map to the drawing."""

    width: float
    height: float
    left: float  # the root's x
    top: float  # the first taxon's y
    scale: float  # for one unit of length
    spacing: float  # between taxa
    stroke: float  # a branch's width

    def x(self, length: Any) -> Any:
        """The position across the page of this distance from the root."""
        return self.left + self.scale * length

    def y(self, row: Any) -> Any:
        """The position down the page of this row."""
        return self.top + self.spacing * row


@dataclass(frozen=True)
class Label:
    """A text that belongs to a point of the tree."""

    text: str
    kind: str  # which tells the drawing its style
    length: float  # from the root to the point that it labels
    row: float
    sides: tuple[tuple[int, int], ...]  # of that point, the preferred first
    radius: float = 0.0  # of a mark on that point


@dataclass(frozen=True)
class Placed:
    """A label, and the room that was found for it."""

    label: Label
    box: Box
    leader: Box | None  # a line from the labelled point to the box, if it is not beside it


class Sheet:
    """A drawing of the tree as a grid of unit cells, which are free, taken, or under a branch."""

    def __init__(self, frame: Frame, branches: pd.DataFrame) -> None:
        self.frame, shape = frame, (math.ceil(frame.height), math.ceil(frame.width))
        self._taken, self._inked = np.zeros(shape, bool), np.zeros(shape, bool)
        half = frame.stroke / 2
        for row in rows_of(branches):
            start, end, y = frame.x(row.x0), frame.x(row.x1), frame.y(row.y)
            top, bottom = sorted((y, frame.y(row.y0)))
            self._inked[_cells((start, y - half, end, y + half))] = True
            self._inked[_cells((start - half, top, start + half, bottom))] = True

    def reserve(self, box: Box) -> None:
        """Keep labels off this box."""
        self._taken[_cells(box)] = True

    def _spots(self, label: Label, width: float, height: float) -> Iterator[tuple[Box, float]]:
        """The boxes that the label could have, the nearest first, each with its distance."""
        x, y = self.frame.x(label.length), self.frame.y(label.row)
        clearance = max(self.frame.stroke / 2, label.radius) + 1.5

        def box(across: float, down: float, gap: float) -> Box:
            to_border = 1 / (max(abs(across), abs(down)) or 1)
            left = x + across * gap + (across * to_border - 1) * width / 2
            top = y + down * gap + (down * to_border - 1) * height / 2
            return left, top, left + width, top + height

        for across, down in label.sides:
            yield box(across, down, clearance), 0.0
        for reach in _REACHES:
            for step in range(_DIRECTIONS):
                angle, distance = 2 * math.pi * (step + 0.5) / _DIRECTIONS, reach * height
                yield box(-math.cos(angle), -math.sin(angle), clearance + distance), distance

    def place(self, label: Label, width: float, height: float) -> Placed | None:
        """Give a label of this size its best free spot, or None if there is no room."""
        frame, best, least_cost = self.frame, None, math.inf
        for box, distance in self._spots(label, width, height):
            if _COST_OF_DISTANCE * distance >= least_cost:
                break
            is_inside = min(box) >= 0 and box[2] <= frame.width and box[3] <= frame.height
            if is_inside and not self._taken[_cells(box)].any():
                crossed = 0 if ON in label.sides else self._inked[_cells(box)].sum() / frame.stroke
                if (cost := crossed + _COST_OF_DISTANCE * distance) < least_cost:
                    best, least_cost = (box, distance), cost
        if best is None:
            return None
        (box, distance), x, y = best, frame.x(label.length), frame.y(label.row)
        self.reserve(box)
        leader = x, y, min(max(x, box[0]), box[2]), min(max(y, box[1]), box[3])
        return Placed(label, box, leader if distance else None)

    def place_all(
        self, labels: list[Label], size_of: Callable[[Label], tuple[float, float]]
    ) -> list[Placed]:
        """Place the labels in their order, and leave out those that find no room."""
        placed = (self.place(label, *size_of(label)) for label in labels)
        return [each for each in placed if each]


def _cells(box: Box) -> tuple[slice, slice]:
    """The rows and columns of the grid that a box covers."""
    left, top, right, bottom = (max(side, 0) for side in box)
    return slice(int(top), math.ceil(bottom)), slice(int(left), math.ceil(right))


def shift_labels(branches: pd.DataFrame) -> list[Label]:
    """The number of each shift at the start of its edge, and of the edges that fit as well."""
    found = [
        Label(str(row.regime), "shift", row.x0, row.y, (ON,))
        for row in rows_of(branches[branches["shift"] == 1])
    ]
    return found + [
        Label(f"{row.rival_of}?", "rival", row.x0, row.y, (ON,))
        for row in rows_of(branches[branches["rival_of"] > 0])
    ]


def _split_text(row: Any) -> str:
    """Support, then gene concordance, as in "97/54"."""
    support = {"forced": "F", "open": "?"}.get(row.split) or support_text(row.support)
    figures = [support] if support != "-" else [row.given_support] if row.given_support else []
    if not np.isnan(row.gene_concordance):
        figures.append(support_text(row.gene_concordance))
    return "/".join(figures) + ("†" if row.in_gtr_tree == 0 else "")


def split_labels(branches: pd.DataFrame) -> tuple[list[Label], dict[str, str]]:
    """The figures of the splits, the weakest first; and a key from an example to its meaning."""
    splits = branches[~branches["split"].isin(["", "polytomy"]) & ~branches["repeats_split"]]
    has_support = splits["support"].notna().any()
    has_concordance = splits["gene_concordance"].notna().any()
    key = {}
    if has_support and has_concordance:
        key["90/40"] = "support / gene concordance (%)"
    elif has_support or has_concordance:
        key["90"] = "support, out of 100" if has_support else "gene concordance (%)"
    if splits["given_support"].any():
        key["90"] = "support, as the given tree had it"
    elif branches["tip"].sum() > LARGE_TREE:
        key = {example: f"{meaning}; none on firm splits" for example, meaning in key.items()}
        is_weak = (splits["support"] < FIRM_SUPPORT) | (splits["gene_concordance"] < MAJORITY)
        splits = splits[is_weak | (splits["in_gtr_tree"] == 0) | (splits["split"] != "resolved")]
    for sign, applies, meaning in [
        ("F", splits["split"] == "forced", "split forced by the constraint"),
        ("?", splits["split"] == "open", "split left open by missing data"),
        ("†", splits["in_gtr_tree"] == 0, "split that the usual model's tree lacks"),
    ]:
        if applies.any():
            key[sign] = meaning
    labels = [
        Label(text, "split", row.x1, row.y, (ABOVE_LEFT, BELOW_LEFT, RIGHT))
        for row in rows_of(splits.sort_values("support", kind="stable"))
        if (text := _split_text(row))
    ]
    return labels, key
