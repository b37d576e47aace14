"""Where each branch goes, and what colour it has: shared by the tree picture and the widget."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_hex, to_rgb

from ..dataset.intervals import Z95
from .clades import clade_rows
from .edges import Length, shown_edges
from .figures import BLUE, GREEN, ORANGE, VERMILION, shortened
from .robust import shown_gc
from .splits import collapsed

#: Readable with each kind of colour blindness, and in grey. The last yellow is too pale for lines.
COLOUR_MAP = ListedColormap(colormaps["viridis"](np.linspace(0, 0.94, 241)))
#: All of Okabe and Ito's colours but black.
_REGIME_COLOURS = ("#56B4E9", ORANGE, "#CC79A7", GREEN, "#F0E442", BLUE, VERMILION)
_TINT = 0.25
_LEAST_GC_SPAN = 0.002  # four steps of the last decimal that is shown


def gc_limits(dataset: xr.Dataset) -> tuple[float, float]:
    """The ends of the colour scale: those of the data.

    So that noise is not stretched over it, it is at least as wide as a typical node's 95% interval.
    """
    values = shown_gc(dataset).tolist()
    error = pd.Series(np.ravel(dataset.get("gc_content_se", np.nan))).fillna(0).median()
    least_span = max(2 * Z95 * error, _LEAST_GC_SPAN)
    spare = max(least_span - (max(values) - min(values)), 0) / 2
    return min(values) - spare, max(values) + spare


def regime_colours(table: pd.DataFrame) -> dict[int, str]:
    """Past seven regimes a colour returns, but if it can be helped not where two regimes touch."""
    regimes = dict(zip(table["edge"], table["regime"], strict=True))
    tips = list(table[table["tip"]].sort_values("y")["regime"])
    touching = {*pairwise(tips), *zip(table["regime"], table["parent"].map(regimes), strict=True)}
    colours = {0: "#ffffff"}
    for regime in sorted(set(regimes.values()) - {0}):
        near = {colours.get(b if a == regime else a) for a, b in touching if regime in (a, b)}
        uses = list(colours.values())
        colours[regime] = min(_REGIME_COLOURS, key=lambda each: (each in near, uses.count(each)))
    return colours


def tint(colour: str) -> str:
    """A colour, made pale."""
    red, green, blue = (1 - _TINT * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def regime_blocks(dataset: xr.Dataset, table: pd.DataFrame) -> list[dict[str, Any]]:
    """To be painted in order behind the `branches`, from `x` to the right margin.

    Each edge whose regime is not its parent's covers the rows of its clade, `top` to `bottom`.
    """
    colours, spans = regime_colours(table), clade_rows(dataset)
    above = table["parent"].map(dict(zip(table["edge"], table["regime"], strict=True))).fillna(0)
    return [
        {"x": row["x0"], "top": spans[row["edge"]][0], "bottom": spans[row["edge"]][1]}
        | {"colour": tint(colours[row["regime"]])}
        for row in table[table["regime"] != above].to_dict("records")
    ]


def regime_bars(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run of taxa in one regime, with that regime's name and where its GC content heads."""
    colours, tips, bars = regime_colours(table), table[table["tip"]].sort_values("y"), []
    for _, run in tips.groupby((tips["regime"].diff() != 0).cumsum()):
        first = run.iloc[0]
        if regime := int(first["regime"]):
            name = shortened(first["edge_group"], 16) if np.isnan(first["shift"]) else regime
            label = f"{name} → {100 * first['equilibrium_gc']:.0f}%"
            bars.append(
                {"top": first["y"], "bottom": run["y"].max(), "colour": colours[regime]}
                | {"label": label}
            )
    return bars


def branches(dataset: xr.Dataset, length: Length, collapse: float | None = None) -> pd.DataFrame:
    """`shown_edges`, plus each branch's ends (x0, x1), its row (y), its parent's row (y0), the x
    range of each kind of interval (as wald_x0, wald_x1), and the furthest x of all (reach).

    `parent_gc` is the GC content where the branch starts. A branch whose length is unknown is
    drawn at the median one.
    """
    table = collapsed(dataset, shown_edges(dataset, length), collapse)
    gc = dict(zip(dataset["node"].values, shown_gc(dataset), strict=True))
    lengths, edges, parents = table["length"], list(table["edge"]), list(table["parent"])
    drawn = lengths.fillna(lengths[lengths > 0].median()).fillna(0.1)
    x, spans = {parents[0]: 0.0}, dict[str, list[float]]()
    for edge, parent, extent in zip(edges, parents, drawn, strict=True):
        x[edge] = x[parent] + extent
    y = {taxon: float(row) for row, taxon in enumerate(dataset["taxon"].values)}
    tips = [edge in y for edge in edges]
    for edge, parent in zip(edges[::-1], parents[::-1], strict=True):
        spans.setdefault(parent, []).append(y[edge])
        y[parent] = (min(spans[parent]) + max(spans[parent])) / 2
    start = np.array([x[parent] for parent in parents])
    table = table.assign(
        tip=tips,
        parent_gc=table["parent"].map(gc).where(table["gc_content"].notna()),
        x0=start,
        x1=[x[edge] for edge in edges],
        y=[y[edge] for edge in edges],
        y0=[y[parent] for parent in parents],
    )
    for kind in ("wald", "bootstrap"):
        for end, side in [("x0", "lower"), ("x1", "upper")]:
            table[f"{kind}_{end}"] = np.minimum(
                start + table[f"{kind}_{side}"], 2 * max(x.values())
            )
    is_too_short = table["flags"] != table["notable_flags"]  # for its Wald interval to be trusted
    table.loc[is_too_short, ["wald_x0", "wald_x1"]] = np.nan
    return table.assign(reach=table[["x1", "wald_x1", "bootstrap_x1"]].max(axis=1))
