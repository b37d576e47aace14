"""Does composition drift, and where?"""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import can_drift, contrast_name, has_robust_gc, root_gc_excess, setting
from ...dataset.intervals import Z95
from ...errors import counted
from ..clades import described_nodes
from ..robust import EITHER_WAY, changes_of, chosen_model_misses_drift
from ..tables import LEVEL, rows_of
from .codons import third_equilibrium
from .partitions import unlike_partitions
from .states import directions
from .wording import Answer, error_text, p_text, percent, some_names

_CLOSE = 0.05  # an error of GC content that is small enough to show the lack of a change
_FAR_APART = 2.0  # points of GC, if that is also half of the change
_MISSED = "Slight drift could be missed."
_ALLOWING = f"(at {LEVEL:.0%}, allowing for the number of edges)"
_FAILED_TEST = "a test below finds that the taxa's compositions differ more than it expects"
_NO_ONE_EDGE = "Taxa differ in {} content beyond their errors, but no one edge shows it."


def _taxa_differ(dataset: xr.Dataset) -> bool:
    """Whether two taxa's intervals of GC content lie apart, when all are to hold at once."""
    if has_robust_gc(dataset):
        lower, upper = dataset["gc_content_robust_lower"], dataset["gc_content_robust_upper"]
        centres, errors = (lower + upper) / 2, (upper - lower) / (2 * Z95)
    else:
        centres, errors = dataset["gc_content"], dataset["gc_content_se"]
    n_intervals = dataset.sizes["taxon"] * dataset.attrs.get("n_partitions", 1)
    reach = NormalDist().inv_cdf(1 - LEVEL / 2 / n_intervals) * errors
    tips = {"node": dataset["taxon"].values}
    return bool((centres - reach).sel(tips).max() > (centres + reach).sel(tips).min())


def _gc_evidence(dataset: xr.Dataset, table: pd.DataFrame) -> tuple[str, str]:
    """A verdict on drift, going by GC content alone, and its grounds."""
    contrast = contrast_name(dataset)
    if not (n_tested := table["gc_change_p_value"].count()):
        return (
            "Not tested.",
            f"This result has no standard errors for changes in {contrast} content.",
        )
    changes, differ = table["gc_change"][table["gc_clear"]], _taxa_differ(dataset)
    if changes.empty and differ:
        return "Yes.", _NO_ONE_EDGE.format(contrast)
    if changes.empty:
        return (
            "None is shown.",
            f"No edge's change in {contrast} content exceeds its error {_ALLOWING}.",
        )
    text = f"{contrast} content changes beyond its error on {len(changes):,} of "
    text += f"{counted(n_tested, 'tested edge')} {_ALLOWING}"
    if not (n_away := (changes * root_gc_excess(dataset) < 0).sum()):
        return "Yes.", f"{text}."
    some = "always" if n_away == len(changes) else f"on {n_away:,} of them"
    text += f", but {some} away from the root's, which is in doubt. Such changes may be artefacts."
    if differ:
        return "Yes.", f"Taxa differ in {contrast} content beyond their errors. {text}"
    return "Unsure." if n_away == len(changes) else "Yes.", text


def _unexplained(dataset: xr.Dataset) -> bool:
    """Whether a test, which has its own answer, finds compositions that the fit may miss."""
    if "partition" in dataset.attrs:
        return False
    unlike = "partition" in dataset.dims and unlike_partitions(dataset).any()
    return bool(unlike or dataset.get("adequacy_p_value", 1) <= LEVEL)


def _partitions_drift(dataset: xr.Dataset) -> bool:
    """Whether any partition drifts beyond its error."""
    return bool(np.any(dataset.get("partition_drift_p_value", 1) < LEVEL))


def _robust_verdict(dataset: xr.Dataset, table: pd.DataFrame) -> str:
    """The verdict on drift by the changes that hold with or without a common trend."""
    contrast = contrast_name(dataset)
    if n_robust := int(table["gc_clear"].sum()):
        text = f"Yes. {contrast} content changes beyond its error on {n_robust:,} of "
        text += f"{counted(len(table), 'edge')}, {EITHER_WAY} {_ALLOWING}."
        if chosen_model_misses_drift(dataset):
            text += (
                f" The chosen model misses some of this, so the {contrast} contents shown are from "
            )
            text += "the two fits with pooled lineages that test it."
        return text
    if np.any(dataset.get("gc_change_disputed", 0)):
        return (
            f"None is shown across the loci: no lineage's change in {contrast} content exceeds the "
            f"variation among them. But some loci do change, as below. {_MISSED}"
        )
    if _taxa_differ(dataset):
        return f"Yes. {_NO_ONE_EDGE.format(contrast)}"
    none = f"No change in {contrast} content holds both with and without a trend "
    none += "common to all lineages."
    if n_own := int(table["gc_clear_in_model"].sum()):
        return (
            f"Unsure. {none} The chosen model alone shows a change on {counted(n_own, 'edge')}, "
            "which may be an artefact."
        )
    if (table["shift"] == 1).any():
        return f"Unsure. {none} But the chosen model has the shifts below."
    if _partitions_drift(dataset):
        return f"Unsure. {none} But single partitions may drift, as below."
    if _unexplained(dataset):
        return f"Unsure. {none} But {_FAILED_TEST}."
    if can_drift(dataset):
        return f"None is shown, though the chosen model allows it. {none} {_MISSED}"
    return f"None was found. {_MISSED}"


def _model_verdict(dataset: xr.Dataset, table: pd.DataFrame) -> str:
    """The verdict on drift by the fitted model's own tests."""
    if not can_drift(dataset):
        if "candidate" not in dataset.dims:
            return "Not tested: this model does not allow it."
        if _unexplained(dataset):
            return f"Unsure. The chosen model has none, but {_FAILED_TEST}."
        return f"None was found. {_MISSED}"
    verdict, grounds = _gc_evidence(dataset, table)
    if verdict != "Yes." and "partition" not in dataset.attrs:
        if (table["shift"] == 1).any():
            verdict = "Yes, by the shifts below."
        elif _partitions_drift(dataset) and verdict != "Unsure.":
            verdict = "Only in single partitions, as below."
    if verdict != "None is shown.":
        return f"{verdict} {grounds}"
    if _unexplained(dataset):
        return f"Unsure. {grounds} But {_FAILED_TEST}."
    contrast = contrast_name(dataset)
    return f"{verdict} {grounds} {_MISSED} So could drift that leaves {contrast} content as it is."


def _robust_change_text(dataset: xr.Dataset, row: Any) -> str:
    """The change on one edge of `shown_edges`; both fits' changes, where they are far apart."""
    ends = dataset[["gc_content_without_trend", "gc_content_with_trend"]]
    changes = ends.sel(node=row.edge, drop=True) - ends.sel(node=row.parent, drop=True)
    without_trend, with_trend = (100 * float(change) for change in changes.values())
    if abs(with_trend - without_trend) < max(_FAR_APART, abs(without_trend) / 2):
        return f"{100 * row.gc_change:+.1f} points"
    return f"{without_trend:+.1f} points with no common trend, or {with_trend:+.1f} with one"


def drift_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Give the verdict on drift, and list the clear changes in GC content, the largest first."""
    is_robust = has_robust_gc(dataset)
    text = _robust_verdict(dataset, table) if is_robust else _model_verdict(dataset, table)
    if n_flagged := int((table["gc_beyond"] & ~table["gc_clear"]).sum()):
        text += f" That leaves out {counted(n_flagged, 'edge')} whose flags put a change in doubt."
    clear, names, lines = table[table["gc_clear"]], described_nodes(dataset), []
    towards = directions(dataset, table)
    for row in rows_of(clear.sort_values("gc_change", key=abs, ascending=False)):
        line = f"{names[row.edge]}: {100 * row.gc_change:+.1f} points"
        if is_robust:
            line = f"{names[row.edge]}: {_robust_change_text(dataset, row)}"
            line += f", to {row.gc_content:.1%} ({row.gc_content_robust_lower:.1%} to "
            line += f"{row.gc_content_robust_upper:.1%})"
        else:
            line += f"{error_text(row.gc_change_se)}, to {row.gc_content:.1%}"
        if towards:
            line += f", {towards[row.edge]}"
        if "root" in row.flags.split():
            line += "; or the reverse on the root's other edge, as the root's place is unsure"
        lines.append(line)
    if lines and "gc_change_disputed" in dataset and "partition" not in dataset.attrs:
        text += " These lineages drift across the loci, beyond the variation among them:"
    elif lines and dataset.sizes.get("locus", 1) > 1 and "partition" not in dataset.attrs:
        text += " That is in the joined loci, so a single locus could carry such a change:"
    yield Answer("Drift", text, lines)


def disputed_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """List the changes in the joined loci on which the loci disagree, those of one locus first."""
    if not np.any(dataset.get("gc_change_disputed", 0)):
        return
    names, loci = described_nodes(dataset), dataset["gc_change_locus"].values
    changes = 100 * changes_of(dataset, dataset["gc_content_without_trend"].values)
    edges, lines = np.flatnonzero(dataset["gc_change_disputed"].values), []
    for edge in sorted(edges, key=lambda edge: (not loci[edge], -abs(changes[edge]))):
        line = f"{names[dataset['edge'].values[edge]]}: {changes[edge]:+.1f} points over all loci"
        lines.append(f"{line}, most of it in {loci[edge]}" if loci[edge] else line)
    contrast = contrast_name(dataset)
    text = f"On {counted(len(edges), 'edge')} the joined loci show a change in {contrast} "
    text += "content, but the loci differ too much to show it for the lineage as a whole:"
    yield Answer("Some loci", text, lines, brief=5)


def shifts_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Where new processes start, if the result has shifts."""
    if "shift" not in dataset:
        return
    names, lines = described_nodes(dataset), []
    contrast = contrast_name(dataset)
    for row in rows_of(table[table["shift"] == 1].sort_values(["shift_p_value", "regime"])):
        start = row.gc_content - row.gc_change
        line = f"Shift {row.regime} on {names[row.edge]}: from {start:.1%}"
        line += f" {contrast} towards {percent(row.equilibrium_gc, row.equilibrium_gc_se)}"
        line += third_equilibrium(dataset, row.edge)
        line += "." if np.isnan(row.shift_p_value) else f", {p_text(row.shift_p_value)}."
        if abs(row.equilibrium_gc - start) < row.equilibrium_gc_se < _CLOSE:
            line += f" {contrast} content stays about the same, so the change is in something else."
        if rivals := [names[edge] for edge in table["edge"][table["rival_of"] == row.regime]]:
            line += f" It fits about as well on {' or '.join(rivals)}."
        lines.append(line)
    text = f"A new process starts on {counted(len(lines), 'edge')}." if lines else "None was found."
    if lines and (level := setting(dataset, "shift_level")):
        text += f" The chance of finding any where there is none is set to {100 * float(level):g}%."
    yield Answer("Shifts", text, lines, brief=5)


def groups_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Whether the user's groups differ, if the result has groups."""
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
    contrast = contrast_name(dataset)
    for _, rows in table.groupby("regime"):
        row = rows.iloc[0]
        target = percent(row["equilibrium_gc"], row["equilibrium_gc_se"])
        target += third_equilibrium(dataset, row["edge"])
        towards = f": towards a {contrast} content of {target}" if can_drift(dataset) else ""
        lines.append(f"{row['edge_group']} ({counted(len(rows), 'edge')}){towards}")
    yield Answer("Groups", text, lines, brief=5)


def adequacy_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Whether the fit explains the taxa's compositions, if that was tested."""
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
        text = f"No misfit of the taxa's compositions is shown ({figures})."
        if can_drift(dataset):
            text += " That is weak evidence: a model that drifts is fitted to those very"
            text += " compositions, and so nearly always passes. It says nothing of the ancestors."
    if len(failing):
        text += f" It fails for {some_names(failing)} (allowing for the number of taxa)."
    yield Answer("Adequacy", text)
