"""Does composition drift, and where?"""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import can_drift, extrapolation, has_gc, root_gc_excess, setting
from ...errors import counted
from ..clades import described_nodes
from ..partitions import by_drift, partition_table
from ..tables import LEVEL, gc_content, rows_of
from .tree import root_doubt
from .wording import Answer, error_text, p_text, percent, some_names

_CLOSE = 0.05  # an error of GC content that is small enough to show the lack of a change
_MISSED = "Slight drift could be missed."


def gc_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    if not has_gc(dataset):
        yield Answer("GC content", "It is not estimated, since no base is a plain A, C, G or T.")
        return
    gc, error = gc_content(dataset), np.ravel(dataset.get("gc_content_se", np.nan))[0]
    root = percent(next(iter(gc.values())), error)
    if not can_drift(dataset):
        yield Answer("GC content", f"{root} at every node.")
        return
    taxa = dataset["taxon"].values
    if "observed_composition" in dataset:
        taxa = taxa[dataset["observed_composition"].notnull().values[:, 0]]
    low, high = min(taxa, key=gc.__getitem__), max(taxa, key=gc.__getitem__)
    text = (
        f"{root} at the root; at the tips, from {gc[low]:.1%} ({low}) to {gc[high]:.1%} ({high})."
    )
    if doubt := root_doubt(dataset):
        text += f" The root's is in doubt, as {doubt}."
    yield Answer("GC content", text)


def _taxa_differ(dataset: xr.Dataset) -> bool:
    """Whether two taxa's intervals of GC content lie apart, when all are to hold at once."""
    tips = dataset[["gc_content", "gc_content_se"]].sel(node=dataset["taxon"].values)
    n_intervals = dataset.sizes["taxon"] * dataset.attrs.get("n_partitions", 1)
    reach = NormalDist().inv_cdf(1 - LEVEL / 2 / n_intervals) * tips["gc_content_se"]
    return bool((tips["gc_content"] - reach).max() > (tips["gc_content"] + reach).min())


def _gc_evidence(dataset: xr.Dataset, table: pd.DataFrame) -> tuple[str, str]:
    """A verdict on drift, going by GC content alone, and its grounds."""
    if not (n_tested := table["gc_change_p_value"].count()):
        return "Not tested.", "This result has no standard errors for changes in GC content."
    changes, differ = table["gc_change"][table["gc_clear"]], _taxa_differ(dataset)
    allowing = f"(at {LEVEL:.0%}, allowing for the number of edges)"
    if changes.empty and differ:
        return "Yes.", "Taxa differ in GC content beyond their errors, but no one edge shows it."
    if changes.empty:
        return "None is shown.", f"No edge's change in GC content exceeds its error {allowing}."
    text = f"GC content changes beyond its error on {len(changes):,} of "
    text += f"{counted(n_tested, 'tested edge')} {allowing}"
    if not (n_away := (changes * root_gc_excess(dataset) < 0).sum()):
        return "Yes.", f"{text}."
    some = "always" if n_away == len(changes) else f"on {n_away:,} of them"
    text += f", but {some} away from the root's, which is in doubt. Such changes may be artefacts."
    if differ:
        return "Yes.", f"Taxa differ in GC content beyond their errors. {text}"
    return "Unsure." if n_away == len(changes) else "Yes.", text


def _unlike_partitions(dataset: xr.Dataset) -> xr.DataArray:
    """Whether each fails the test of equal compositions that needs no model."""
    p_values = dataset["partition_p_marginal"]
    return p_values * p_values.count() < LEVEL


def _unexplained(dataset: xr.Dataset) -> bool:
    """Whether a test, which has its own answer, finds compositions that the fit may miss."""
    if "partition" in dataset.attrs:
        return False
    unlike = "partition" in dataset.dims and _unlike_partitions(dataset).any()
    return bool(unlike or dataset.get("adequacy_p_value", 1) <= LEVEL)


def drift_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    against = "a test below finds that the taxa's compositions differ more than it expects"
    if not can_drift(dataset):
        if "candidate" not in dataset.dims:
            yield Answer("Drift", "Not tested: this model does not allow it.")
        elif _unexplained(dataset):
            yield Answer("Drift", f"Unsure. The chosen model has none, but {against}.")
        else:
            yield Answer("Drift", f"None was found. {_MISSED}")
        return
    verdict, grounds = _gc_evidence(dataset, table)
    if verdict != "Yes." and "partition" not in dataset.attrs:
        if (table["shift"] == 1).any():
            verdict = "Yes, by the shifts below."
        elif np.any(dataset.get("partition_drift_p_value", 1) < LEVEL) and verdict != "Unsure.":
            verdict = "Only in single partitions, as below."
    text = f"{verdict} {grounds}"
    if verdict == "None is shown." and _unexplained(dataset):
        text = f"Unsure. {grounds} But {against}."
    elif verdict == "None is shown.":
        text += f" {_MISSED} So could drift that leaves GC content as it is."
    if n_flagged := int((table["gc_beyond"] & ~table["gc_clear"]).sum()):
        text += f" That leaves out {counted(n_flagged, 'edge')} whose flags put a change in doubt."
    clear, names = table[table["gc_clear"]], described_nodes(dataset)
    changes = [
        f"{names[row.edge]}: {100 * row.gc_change:+.1f} points{error_text(row.gc_change_se)}, "
        f"to {row.gc_content:.1%}"
        for row in rows_of(clear.sort_values("gc_change", key=abs, ascending=False))
    ]
    yield Answer("Drift", text, changes)


def shifts_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    if "shift" not in dataset:
        return
    names, lines = described_nodes(dataset), []
    for row in rows_of(table[table["shift"] == 1].sort_values(["shift_p_value", "regime"])):
        start = row.gc_content - row.gc_change
        line = f"Shift {row.regime} on {names[row.edge]}: from {start:.1%}"
        line += f" GC towards {percent(row.equilibrium_gc, row.equilibrium_gc_se)}"
        line += "." if np.isnan(row.shift_p_value) else f", {p_text(row.shift_p_value)}."
        if abs(row.equilibrium_gc - start) < row.equilibrium_gc_se < _CLOSE:
            line += " GC content stays about the same, so the change is in something else."
        if rivals := [names[edge] for edge in table["edge"][table["rival_of"] == row.regime]]:
            line += f" It fits about as well on {' or '.join(rivals)}."
        lines.append(line)
    text = f"A new process starts on {counted(len(lines), 'edge')}." if lines else "None was found."
    if lines and (level := setting(dataset, "shift_level")):
        text += f" The chance of finding any where there is none is set to {100 * float(level):g}%."
    yield Answer("Shifts", text, lines, brief=5)


def groups_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    if "edge_group" not in dataset or "shift" in dataset:
        return
    text = f"The edges form {counted(table['edge_group'].nunique(), 'group')}."
    if np.isfinite(p_value := float(dataset.get("group_p_value", np.nan))):
        text = "They differ in their process" if p_value < LEVEL else "No difference is shown"
        statistic = float(dataset["group_statistic"])
        text += (
            f" ({p_text(p_value)}; likelihood-ratio statistic {statistic:.1f}"
            f" on {counted(int(dataset['group_df']), 'degree')} of freedom, against one process)."
        )
    lines = []
    for _, rows in table.groupby("regime"):
        row = rows.iloc[0]
        target = percent(row["equilibrium_gc"], row["equilibrium_gc_se"])
        towards = f": towards a GC content of {target}" * can_drift(dataset)
        lines.append(f"{row['edge_group']} ({counted(len(rows), 'edge')}){towards}")
    yield Answer("Groups", text, lines, brief=5)


def partitions_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    if "partition_drift_p_value" not in dataset:
        return
    table = by_drift(partition_table(dataset))
    drifting, every = table[table["drift_p_value"] < LEVEL], counted(len(table), "partition")
    ends = drifting[["root_gc", "root_gc_se", "least_tip_gc", "most_tip_gc"]].to_numpy()
    doubts = [bool(extrapolation(*each)) for each in ends]
    text = f"GC content {'may drift' if doubts and all(doubts) else 'drifts'} in "
    text += f"{len(drifting) or 'none'} of {every} (allowing for their number)."
    if table["drift_p_value"].isna().all():
        text = f"This fit of {every} does not test them for drift."
    failed = table["partition"].map(_unlike_partitions(dataset).to_series())
    if len(missed := table["partition"][failed & ~(table["drift_p_value"] < LEVEL)]):
        text += (
            f" But a test that needs no model finds unlike compositions in {some_names(missed)}."
        )
    lines = [
        f"{row.partition}: {percent(row.root_gc, row.root_gc_se)} at the root, and "
        f"{row.least_tip_gc:.1%} to {row.most_tip_gc:.1%} at the tips; {p_text(row.drift_p_value)}"
        + ", but that rests on a root outside the tips' range"
        * doubt
        for row, doubt in zip(rows_of(drifting), doubts, strict=True)
    ]
    yield Answer("Partitions", text, lines, brief=5)


def adequacy_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    if "adequacy_p_value" not in dataset:
        return
    p_value, replicates = float(dataset["adequacy_p_value"]), int(setting(dataset, "adequacy") or 0)
    by_taxon = dataset["taxon_adequacy_p_value"].to_series().sort_values(kind="stable")
    failing = by_taxon.index[by_taxon <= LEVEL]
    figures = f"{p_text(p_value)}, from {counted(replicates, 'simulation')}"
    if (replicates + 1) * LEVEL < 1:
        text = f"Not tested: no model can fail with fewer than {round(1 / LEVEL) - 1} simulations."
    elif p_value <= LEVEL:
        text = f"The model does not explain the taxa's compositions ({figures})."
    else:
        text = f"The taxa's compositions, taken together, agree with the model ({figures})."
    if len(failing):
        text += f" It fails for {some_names(failing)} (allowing for the number of taxa)."
    yield Answer("Adequacy", text)
