"""What a result says about the questions that its reader came with, in plain sentences."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import (
    can_drift,
    extrapolation,
    has_gc,
    has_setting,
    root_gc_excess,
    setting,
)
from ..errors import counted
from .clades import clade_rows, described_nodes
from .edges import length_of, shown_edges, support_text
from .partitions import by_drift, partition_table
from .tables import LEVEL, candidate_table, gc_content, rows_of

FIRM_SUPPORT = 95
_MOST_NAMES = 5
_CLOSE = 0.05  # an error of GC content that is small enough to show the lack of a change
_MISSED = "Slight drift could be missed."


@dataclass(frozen=True)
class Answer:
    topic: str
    sentence: str
    details: list[str] = field(default_factory=list)
    #: How many of the details a short summary shows.
    brief: int = 3

    def shortened(self, most: int | None = None) -> "Answer":
        most = most or self.brief
        if len(self.details) <= most + 1:
            return self
        rest = f"... and {len(self.details) - most:,} more"
        return Answer(self.topic, self.sentence, [*self.details[:most], rest])


def percent(value: float, error: float = np.nan) -> str:
    return f"{value:.1%}{_error(error)}"


def _error(fraction: float) -> str:
    return f" (SE {100 * fraction:.1f})" if fraction > 1e-9 else ""


def _p(value: float) -> str:
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def _names(names: Any) -> str:
    names = list(names)
    rest = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return ", ".join(names[:_MOST_NAMES]) + rest


def gain_text(gain: float, error: float) -> str:
    return f"{abs(gain):,.1f} log units (SE {error:,.1f})"


def _choice(dataset: xr.Dataset) -> Iterator[Answer]:
    if "candidate" not in dataset.dims:
        return
    table = candidate_table(dataset)
    opening = f"auto chose this model, of {counted(len(table), 'candidate')}."
    is_gtr, chose_gtr = table["candidate"].str.startswith("GTR"), dataset.attrs["model"] == "GTR"
    rivals = table[(is_gtr != chose_gtr) & table["gain"].notna()]
    if rivals.empty:
        yield Answer("Model", opening)
        return
    gain, error = rivals.iloc[0][["gain", "gain_se"]]
    side = f"{gain_text(gain, error)} {'worse' if (gain < 0) == chose_gtr else 'better'}"
    if chose_gtr:
        text = f"The best model with drift predicts held-out columns {side}"
        text += ", which is too little to prefer it." if gain > 0 else "."
    else:
        text = f"It predicts held-out columns {side} than the best GTR model"
        text += ", which could be chance." if abs(gain) < 2 * error else "."
    yield Answer("Model", f"{opening} {text}")


def _is_arbitrary(dataset: xr.Dataset) -> bool:
    """Whether the root is only where a search left it."""
    is_placed = "root_placed" in dataset and bool(dataset["root_placed"])
    return has_setting(dataset, "search") and not (is_placed or has_setting(dataset, "outgroup"))


def _root_range(dataset: xr.Dataset) -> list[float]:
    """The GC contents between which an unplaced root can slide, if they differ beyond its error."""
    sides = dataset["edge"].values[dataset["edge_parent"].values == dataset["node"].values[0]]
    if len(sides) > 2 or np.all(dataset.get("root_placed", 1)) or not can_drift(dataset):
        return []
    gc = dataset["gc_content"].sel(node=[dataset["node"].values[0], *sides]).values
    differ = np.ptp(gc[1:]) > np.ravel(dataset.get("gc_content_se", 0))[0]
    return [gc.min(), gc.max()] if differ else []


def root_doubt(dataset: xr.Dataset) -> str:
    """Why the root's GC content may be further off than its error says, if it may."""
    if root_gc_excess(dataset):
        return "it lies outside the tips' range"
    if "shift_alternative" in dataset:
        sides = dataset["edge_parent"] == dataset["node"].values[0]
        if dataset["shift_alternative"][sides].isin(dataset["edge"][sides].values).any():
            return "a shift could lie on either side of it"
    if can_drift(dataset) and _is_arbitrary(dataset):
        return "the data do not place the root"
    return "the data do not say where on its edge the root lies" if _root_range(dataset) else ""


def _gc(dataset: xr.Dataset) -> Iterator[Answer]:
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


def _drift(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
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
        f"{names[row.edge]}: {100 * row.gc_change:+.1f} points{_error(row.gc_change_se)}, "
        f"to {row.gc_content:.1%}"
        for row in rows_of(clear.sort_values("gc_change", key=abs, ascending=False))
    ]
    yield Answer("Drift", text, changes)


def _shifts(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    if "shift" not in dataset:
        return
    names, lines = described_nodes(dataset), []
    for row in rows_of(table[table["shift"] == 1].sort_values(["shift_p_value", "regime"])):
        start = row.gc_content - row.gc_change
        line = f"Shift {row.regime} on {names[row.edge]}: from {start:.1%}"
        line += f" GC towards {percent(row.equilibrium_gc, row.equilibrium_gc_se)}"
        line += "." if np.isnan(row.shift_p_value) else f", {_p(row.shift_p_value)}."
        if abs(row.equilibrium_gc - start) < row.equilibrium_gc_se < _CLOSE:
            line += " GC content stays about the same, so the change is in something else."
        if rivals := [names[edge] for edge in table["edge"][table["rival_of"] == row.regime]]:
            line += f" It fits about as well on {' or '.join(rivals)}."
        lines.append(line)
    text = f"A new process starts on {counted(len(lines), 'edge')}." if lines else "None was found."
    if lines and (level := setting(dataset, "shift_level")):
        text += f" The chance of finding any where there is none is set to {100 * float(level):g}%."
    yield Answer("Shifts", text, lines, brief=5)


def _groups(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    if "edge_group" not in dataset or "shift" in dataset:
        return
    text = f"The edges form {counted(table['edge_group'].nunique(), 'group')}."
    if np.isfinite(p_value := float(dataset.get("group_p_value", np.nan))):
        text = "They differ in their process" if p_value < LEVEL else "No difference is shown"
        text += (
            f" ({_p(p_value)}; likelihood-ratio statistic {float(dataset['group_statistic']):.1f}"
            f" on {counted(int(dataset['group_df']), 'degree')} of freedom, against one process)."
        )
    lines = []
    for _, rows in table.groupby("regime"):
        row = rows.iloc[0]
        target = percent(row["equilibrium_gc"], row["equilibrium_gc_se"])
        towards = f": towards a GC content of {target}" * can_drift(dataset)
        lines.append(f"{row['edge_group']} ({counted(len(rows), 'edge')}){towards}")
    yield Answer("Groups", text, lines, brief=5)


def _partitions(dataset: xr.Dataset) -> Iterator[Answer]:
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
        text += f" But a test that needs no model finds unlike compositions in {_names(missed)}."
    lines = [
        f"{row.partition}: {percent(row.root_gc, row.root_gc_se)} at the root, and "
        f"{row.least_tip_gc:.1%} to {row.most_tip_gc:.1%} at the tips; {_p(row.drift_p_value)}"
        + ", but that rests on a root outside the tips' range"
        * doubt
        for row, doubt in zip(rows_of(drifting), doubts, strict=True)
    ]
    yield Answer("Partitions", text, lines, brief=5)


def _adequacy(dataset: xr.Dataset) -> Iterator[Answer]:
    if "adequacy_p_value" not in dataset:
        return
    p_value, replicates = float(dataset["adequacy_p_value"]), int(setting(dataset, "adequacy") or 0)
    by_taxon = dataset["taxon_adequacy_p_value"].to_series().sort_values(kind="stable")
    failing = by_taxon.index[by_taxon <= LEVEL]
    figures = f"{_p(p_value)}, from {counted(replicates, 'simulation')}"
    if (replicates + 1) * LEVEL < 1:
        text = f"Not tested: no model can fail with fewer than {round(1 / LEVEL) - 1} simulations."
    elif p_value <= LEVEL:
        text = f"The model does not explain the taxa's compositions ({figures})."
    else:
        text = f"The taxa's compositions, taken together, agree with the model ({figures})."
    if len(failing):
        text += f" It fails for {_names(failing)} (allowing for the number of taxa)."
    yield Answer("Adequacy", text)


def _splits(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The inner edges. Those at a root of degree 2 are one split, or none if either is a leaf's."""
    spans, at_root = clade_rows(dataset), table["parent"] == dataset["node"].values[0]
    sizes = np.array([spans[edge][1] - spans[edge][0] + 1 for edge in table["edge"]])
    keep = (sizes > 1) & (sizes < dataset.sizes["taxon"] - 1)
    if at_root.sum() == 2:
        keep[np.flatnonzero(at_root)[sizes[at_root].argmax()]] = False
    return table[keep]


def _search(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    splits, names = _splits(dataset, table), described_nodes(dataset)

    def lines(rows: pd.DataFrame) -> list[str]:
        return [
            names[row.edge] + f": support {support_text(row.support)}" * (row.support >= 0)
            for row in rows_of(rows)
        ]

    if "support" in dataset and len(splits):
        weak = splits[~(splits["support"] >= FIRM_SUPPORT)].sort_values("support", kind="stable")
        text = f"Support is {FIRM_SUPPORT} or more, out of 100, for {len(splits) - len(weak):,} of "
        text += f"{counted(len(splits), 'split')}." + " These are unsure:" * bool(len(weak))
        yield Answer("Tree", text, lines(weak))
    elif has_setting(dataset, "search") and len(splits):
        yield Answer("Tree", "It is the best one found. No support was computed for its splits.")
    if "in_gtr_tree" in dataset and len(splits):
        new = splits[splits["in_gtr_tree"] == 0].sort_values("support", ascending=False)
        text = "The best tree under GTR, which allows no drift, "
        text += f"lacks {len(new):,} of these splits:" if len(new) else "has the same splits."
        yield Answer("Against GTR", text, lines(new), brief=5)


def _root(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    sides = table[table["parent"] == dataset["node"].values[0]]
    names, spans, placed = described_nodes(dataset), clade_rows(dataset), dataset.get("root_placed")
    *smaller, _ = sorted(sides["edge"], key=lambda edge: spans[edge][1] - spans[edge][0])
    where = f"between {', '.join(names[edge] for edge in smaller[:_MOST_NAMES])} and the rest"
    drifts, has_outgroup = can_drift(dataset), has_setting(dataset, "outgroup")
    depends = " The root's GC content and the direction of changes depend on it." * drifts
    if _is_arbitrary(dataset):
        cause = "the data do not" if drifts else "this model cannot"
        text = f"It is arbitrary: {cause} place it.{depends} Give an outgroup."
    elif has_setting(dataset, "search") and not has_outgroup:
        text = f"The data place it {where}."
    elif len(sides) == 2 and placed is not None:
        text = f"It is {where}, as given. The data {'say roughly' if placed else 'do not say'} "
        ends = " to ".join(f"{gc:.1%}" for gc in _root_range(dataset))
        text += f"where on that edge{ends and f', along which GC content goes from {ends}'}."
    elif len(sides) > 2 and drifts and not has_outgroup:
        text = f"It is where the tree has it, at a node of {len(sides):,} edges.{depends}"
        text += " If the tree is unrooted, give an outgroup."
    else:
        return
    yield Answer("Root", text)


def answers(dataset: xr.Dataset) -> list[Answer]:
    """For the view of one partition, just those that are its own."""
    table = shown_edges(dataset, length_of(dataset))
    fitted, whole = "log_likelihood" in dataset, "partition" not in dataset.attrs
    parts = [
        (whole, _choice(dataset)),
        (whole and fitted, _search(dataset, table)),
        (fitted and has_gc(dataset), _drift(dataset, table)),
        (True, _gc(dataset)),
        (True, _shifts(dataset, table)),
        (True, _groups(dataset, table)),
        (whole and has_gc(dataset), _partitions(dataset)),
        (whole, _adequacy(dataset)),
        (whole and fitted, _root(dataset, table)),
    ]
    return [answer for wanted, found in parts if wanted for answer in found]
