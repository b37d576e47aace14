"""Which partitions drift, and which depart from the drift that they share?"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...dataset.diagnostics import contrast_name, extrapolation
from ...errors import counted
from ..clades import described_nodes
from ..loci import partitions_are_loci
from ..partitions import by_drift, partition_table
from ..tables import LEVEL, rows_of
from .wording import Answer, p_text, percent, some_names


def unlike_partitions(dataset: xr.Dataset) -> xr.DataArray:
    """Whether each partition fails the test of equal compositions that needs no model."""
    p_values = dataset["partition_p_marginal"]
    return p_values * p_values.count() < LEVEL


def partitions_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """List the partitions in which GC content drifts, the firmest first."""
    if "partition_drift_p_value" not in dataset:
        return
    table = by_drift(partition_table(dataset))
    drifting, every = table[table["drift_p_value"] < LEVEL], counted(len(table), "partition")
    doubts, lines = [], []
    for row in rows_of(drifting):
        excess = extrapolation(row.root_gc, row.root_gc_se, row.least_tip_gc, row.most_tip_gc)
        line = f"{row.partition}: {percent(row.root_gc, row.root_gc_se)} at the root, and "
        line += f"{row.least_tip_gc:.1%} to {row.most_tip_gc:.1%} at the tips; "
        line += p_text(row.drift_p_value)
        if excess:
            line += ", but that rests on a root outside the tips' range"
        doubts.append(bool(excess))
        lines.append(line)
    contrast = contrast_name(dataset)
    text = f"{contrast} content {'may drift' if doubts and all(doubts) else 'drifts'} in "
    text += f"{len(drifting) or 'none'} of {every} (allowing for their number)."
    if len(drifting) and dataset.sizes.get("locus", 0) > 1 and not partitions_are_loci(dataset):
        text += " That takes sites as independent, so a few loci could account for it."
    if table["drift_p_value"].isna().all():
        text = f"This fit of {every} does not test them for drift."
    failed = table["partition"].map(unlike_partitions(dataset).to_series())
    if len(missed := table["partition"][failed & ~(table["drift_p_value"] < LEVEL)]):
        text += (
            f" But a test that needs no model finds unlike compositions in {some_names(missed)}."
        )
    yield Answer("Partitions", text, lines, brief=5)


def departures_answer(dataset: xr.Dataset, shares_drift: bool) -> Iterator[Answer]:
    """List the linked partitions that depart from the common drift, each on its firmest edge."""
    tests = dataset.get("partition_departure_p_value")
    if tests is None or tests.isnull().all():
        return
    p_values, names = np.nan_to_num(tests.values, nan=1.0), described_nodes(dataset)
    own_changes, common_changes = dataset["partition_gc_change"].values, dataset["gc_change"].values
    least, lines = p_values.min(axis=1), []
    contrast = contrast_name(dataset)
    for row in np.argsort(least, kind="stable")[: (least < LEVEL).sum()]:
        edge = p_values[row].argmin()
        line = f"{dataset['partition'].values[row]} on {names[dataset['edge'].values[edge]]}: "
        line += f"{100 * own_changes[row, edge]:+.1f} points of {contrast}, against "
        line += f"{100 * common_changes[edge]:+z.1f} over all; {p_text(least[row])}"
        if n_more := int((p_values[row] < LEVEL).sum()) - 1:
            line += f" (and on {counted(n_more, 'more edge')})"
        lines.append(line)
    if not (lines or shares_drift):
        return
    every = f"{len(least):,} {'loci' if partitions_are_loci(dataset) else 'partitions'}"
    text = f"{len(lines) or 'None'} of the {every} {'depart' if len(lines) > 1 else 'departs'} "
    text += "from the drift that they share" if shares_drift else "from the others in drift"
    text += " (allowing for their number and for the edges)"
    yield Answer("Departures", text + (":" if lines else "."), lines, brief=5)
