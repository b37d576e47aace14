"""The heat map of drift by lineage and locus."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ..dataset.diagnostics import can_drift, contrast_name
from ..dataset.storage import as_dataset
from .clades import clade_rows, described_nodes
from .figures import PLAIN, new_figure, shortened
from .loci import locus_names, mean_gc_by_locus, partitions_are_loci
from .tables import LEVEL

_MOST_NAMED_LOCI, _MOST_NAMED_LINEAGES = 80, 200
#: The colour scale ends at this quantile of the cells, so that one short sequence cannot set it;
#: but at no less than so many points, so that noise stays pale.
_SCALE_QUANTILE, _LEAST_SCALE = 0.99, 3.0


@dataclass(frozen=True, eq=False)
class DriftMap:
    """The cells of the heat map. Lineages are in the tree's order; the most drift comes first."""

    points: np.ndarray  # (lineages, loci): of GC content; NaN where a locus lacks the lineage
    departs: np.ndarray  # the same: whether the locus departs from the drift that all share
    lineages: list[str]
    loci: list[str]
    meaning: str


def _fitted_changes(dataset: xr.Dataset) -> DriftMap:
    """Each edge's change in each locus, if the locus has a taxon below that edge."""
    spans, names, loci = clade_rows(dataset), described_nodes(dataset), dataset["partition"].values
    edges = sorted(dataset["edge"].values, key=lambda edge: (spans[edge][0], -spans[edge][1]))
    present = dataset["locus_bases"].sel(locus=loci).values.T > 0
    has_taxon = [present[spans[edge][0] : spans[edge][1] + 1].any(axis=0) for edge in edges]
    points = np.where(
        has_taxon, 100 * dataset["partition_gc_change"].sel(edge=edges).values.T, np.nan
    )
    departs = np.zeros(points.shape, bool)
    if "partition_departure_p_value" in dataset:
        departs = dataset["partition_departure_p_value"].sel(edge=edges).values.T < LEVEL
    contrast = contrast_name(dataset)
    meaning = f"Fitted change in {contrast} content along each edge, in each locus"
    return DriftMap(points, departs, [names[edge] for edge in edges], list(loci), meaning)


def _observed_gaps(dataset: xr.Dataset) -> DriftMap:
    """The heat map of observed GC content, for loci that were not fitted apart."""
    points = 100 * (dataset["locus_gc_content"].values.T - mean_gc_by_locus(dataset))
    contrast = contrast_name(dataset)
    meaning = f"Observed {contrast} content of each taxon, less the mean of its locus"
    taxa, loci = list(dataset["taxon"].values), list(dataset["locus"].values)
    return DriftMap(points, np.zeros(points.shape, bool), taxa, loci, meaning)


def drift_map(dataset: xr.Dataset) -> DriftMap:
    """Fitted changes where the model gives each locus its own; otherwise observed GC content."""
    locus_names(dataset)  # refuses a result without loci
    is_fitted = partitions_are_loci(dataset) and can_drift(dataset)
    found = _fitted_changes(dataset) if is_fitted else _observed_gaps(dataset)
    n_cells = np.maximum(np.isfinite(found.points).sum(axis=0), 1)
    order = np.argsort(-np.nansum(found.points**2, axis=0) / n_cells, kind="stable")
    loci = [found.loci[column] for column in order]
    return DriftMap(
        found.points[:, order], found.departs[:, order], found.lineages, loci, found.meaning
    )


def draw_drift_map(cells: DriftMap, contrast: str) -> Figure:
    """Its first axes hold just the cells, so a page can tell which one the pointer is over."""
    n_lineages, n_loci = cells.points.shape
    row_height = 0.24 if n_lineages <= 30 else 0.125
    figure = new_figure(10.5, 2.2 + row_height * min(n_lineages, _MOST_NAMED_LINEAGES))
    axes = figure.add_subplot(facecolor="#bbbbbb")
    sizes = np.abs(cells.points[np.isfinite(cells.points)])
    limit = max(np.quantile(sizes, _SCALE_QUANTILE) if len(sizes) else 0, _LEAST_SCALE)
    image = axes.imshow(cells.points, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    image.set_interpolation("nearest")
    rows, columns = np.nonzero(cells.departs)
    axes.scatter(columns, rows, s=14, color="black", edgecolors="white", linewidths=0.5)

    every = -(-n_lineages // _MOST_NAMED_LINEAGES)
    names = [shortened(name, 44) for name in cells.lineages[::every]]
    axes.set_yticks(range(0, n_lineages, every), names, size=9 if n_lineages <= 30 else 7, **PLAIN)
    if n_loci <= _MOST_NAMED_LOCI:
        names = [shortened(name, 20) for name in cells.loci]
        axes.set_xticks(range(n_loci), names, rotation=90, size=9 if n_loci <= 30 else 6, **PLAIN)
    axes.set_xlabel("Loci, from the most drift to the least")
    key = []
    if np.isnan(cells.points).any():
        key.append("grey: no sequence")
    if len(rows):
        key.append("dot: the locus departs from the drift that all share")
    heading = f"{cells.meaning}\n{'; '.join(key)}".strip()
    axes.set_title(heading, fontsize=11)
    shrink = min(1, 3.5 / figure.get_figheight())
    figure.colorbar(
        image, ax=axes, label=f"Points of {contrast}", shrink=shrink, anchor=(0, 1), pad=0.02
    )
    return figure


def plot_loci(dataset: Any) -> Figure:
    """A heat map of drift by lineage and locus: red where GC content rises, blue where it falls.

    Where the partitions are the loci and the model lets them drift, a cell is the fitted change
    along an edge. Otherwise it is a taxon's observed GC content, less the mean of its locus.
    """
    dataset = as_dataset(dataset)
    return draw_drift_map(drift_map(dataset), contrast_name(dataset))
