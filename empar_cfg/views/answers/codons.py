"""What happens at third codon positions, which a mean over all sites would hide?"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import has_gc
from ...errors import counted
from ..clades import described_nodes
from ..composition import composition_columns
from ..edges import length_of, shown_edges
from ..partitions import of_partition
from ..robust import shown_gc, shows_drift
from ..tables import rows_of
from .wording import Answer, percent

_THIRD = re.compile(r"(?i)(?:^|[\W_])(?:(?:codon|pos|position)[\W_]?3|3rd|third)(?:pos)?$")
#: A change of fewer standard errors passes no test, so its partition need not be looked into.
_FEWEST_ERRORS = 2.5


def third_partitions(dataset: xr.Dataset) -> list[str]:
    """The partitions whose names say that they are third positions, such as `cox1_codon3`."""
    if "partition" not in dataset.dims or "partition" in dataset.attrs:
        return []
    if dataset.sizes["state"] != 4 or not has_gc(dataset):
        return []
    return [name for name in dataset["partition"].values if _THIRD.search(name)]


def third_equilibrium(dataset: xr.Dataset, edge: str) -> str:
    """What follows a regime's target over all sites: that of third positions, if they are one."""
    if len(thirds := third_partitions(dataset)) != 1:
        return ""
    own = dataset.sel(partition=thirds[0], edge=edge)
    value = float(own["partition_equilibrium_gc"])
    error = float(own.get("partition_equilibrium_gc_se", np.nan))
    return f" over all sites, and {percent(value, error)} at third positions"


def _may_change(dataset: xr.Dataset, thirds: list[str]) -> list[str]:
    """Those of the partitions that could have a clear change."""
    own = dataset.sel(partition=thirds)
    is_large = abs(own["partition_gc_change"]) > _FEWEST_ERRORS * own["partition_gc_change_se"]
    is_large |= own.get("partition_gc_change_robust", 0) == 1
    return list(own["partition"].values[is_large.any("edge").values])


def _clear_changes(view: xr.Dataset) -> pd.DataFrame:
    """One partition's clear changes, with the intervals of what those edges tend to."""
    figures, table = composition_columns(view), shown_edges(view, length_of(view))
    kind = "robust" if "gc_star_robust_lower" in view else "ci"
    table = table.assign(
        partition=view.attrs["partition"],
        gc_star=figures["gc_star"],
        star_lower=figures[f"gc_star_{kind}_lower"],
        star_upper=figures[f"gc_star_{kind}_upper"],
    )
    return table[table["gc_clear"]]


def _change_text(row: Any) -> str:
    """One row of `_clear_changes`, after its lineage's name."""
    text = f"{100 * row.gc_change:+.1f} points, to {row.gc_content:.1%}"
    if np.isnan(row.star_lower):
        return text
    return f"{text}; GC3* {row.star_lower:.0%} to {row.star_upper:.0%}"


def third_positions_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Give GC3 at the root and the tips, and list the edges on which it clearly changes."""
    if not (thirds := third_partitions(dataset)) or "partition_gc_change_se" not in dataset:
        return
    text, where = "", f" of {len(thirds):,} partitions of third positions"
    if len(thirds) == 1:
        view = of_partition(dataset, thirds[0])
        gc, where = pd.Series(shown_gc(view), view["node"].values), ""
        if not shows_drift(view):
            return
        tips, root = gc[view["taxon"].values], percent(gc.iloc[0], view["gc_content_se"].values[0])
        if "gc_content_robust_lower" in view:
            ends = (view[f"gc_content_robust_{end}"].values[0] for end in ("lower", "upper"))
            root = " to ".join(map(percent, ends)) + " (robust)"
        text = f"GC3 is {root} at the root, and from {tips.min():.1%} ({tips.idxmin()}) to "
        text += f"{tips.max():.1%} ({tips.idxmax()}) at the tips. "
    found = [_clear_changes(of_partition(dataset, name)) for name in _may_change(dataset, thirds)]
    if not sum(map(len, found)):
        if text:
            yield Answer("Third positions", f"{text}No one edge's change exceeds its error.")
        return
    clear = pd.concat(found).sort_values("gc_change", key=abs, ascending=False)
    names, lines = described_nodes(dataset), []
    disputed = dataset["edge"].values[np.flatnonzero(dataset.get("gc_change_disputed", 0))]
    for row in rows_of(clear):
        owner = f"{row.partition} on " if where else ""
        doubt = "; the loci disagree" if row.edge in disputed and not where else ""
        lines.append(f"{owner}{names[row.edge]}: {_change_text(row)}{doubt}")
    if where:
        text = f"GC3 changes beyond its error in {clear['partition'].nunique():,}{where}."
    else:
        text += f"It changes beyond its error on {counted(len(clear), 'edge')}"
        is_joined = dataset.sizes.get("locus", 1) > 1
        text += " of the joined loci, though one locus can carry a change." if is_joined else "."
    if clear["star_lower"].notna().any():
        kind = "robust 95%" if "partition_gc_star_robust_lower" in dataset else "95%"
        text += f" GC3* is the content that an edge tends to, as a {kind} interval"
        is_pooled = dataset.attrs["lineages"] == "pooled"
        text += "; pooling draws it towards the other edges'." if is_pooled else "."
    yield Answer("Third positions", text, lines)
