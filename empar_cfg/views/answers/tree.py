"""Which tree, and where is its root?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import can_drift, contrast_name, has_setting, root_gc_excess, setting
from ...dataset.naming import alphabet_name
from ...errors import counted
from ..clades import clade_rows, described_nodes
from ..edges import support_text
from ..robust import shows_drift
from ..splits import FIRM_SUPPORT, collapsed
from ..tables import rows_of
from .wording import MOST_NAMES, Answer, option_text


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
    if shows_drift(dataset) and _is_arbitrary(dataset):
        return "the data do not place the root"
    return "the data do not say where on its edge the root lies" if _root_range(dataset) else ""


def splits_of(table: pd.DataFrame) -> pd.DataFrame:
    """One row of `shown_edges` for each split. An edge of no length makes none."""
    return table[~table["split"].isin(["", "polytomy"]) & ~table["repeats_split"]]


def split_lines(dataset: xr.Dataset, splits: pd.DataFrame) -> list[str]:
    """Each split by its taxa, with its support and gene concordance."""
    names, lines = described_nodes(dataset), []
    for row in rows_of(splits):
        figures = []
        if row.split == "open":
            figures.append("left open by missing data")
        elif row.split == "forced":
            figures.append("forced")
        elif not np.isnan(row.support):
            figures.append(f"support {support_text(row.support)}")
        if not np.isnan(row.gene_concordance):
            figures.append(f"gCF {support_text(row.gene_concordance)}")
        lines.append(f"{names[row.edge]}: {', '.join(figures)}" if figures else names[row.edge])
    return lines


def tree_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Count the firm splits, and tell the weak ones from those that are open or forced."""
    splits = splits_of(table)
    forced, left_open = (splits[splits["split"] == kind] for kind in ("forced", "open"))
    tested, weak, sentences = splits[splits["split"] != "forced"], splits[:0], []
    if "support" in dataset and len(tested):
        decided = splits[splits["split"] == "resolved"]
        weak = decided[~(decided["support"] >= FIRM_SUPPORT)].sort_values("support", kind="stable")
        kind = "Bootstrap support" if "bootstrap_tree" in dataset else "Support"
        sentences.append(
            f"{kind} is {FIRM_SUPPORT} or more, out of 100, for {len(decided) - len(weak):,} of "
            f"{counted(len(tested), 'split')}."
        )
    elif has_setting(dataset, "search") and len(tested):
        advice = option_text("support", "1000")
        sentences.append(f"It is the best one found. For its splits' support, add {advice}.")
    if len(forced):
        count = counted(
            len(forced), "other split" if "support" in dataset and len(tested) else "split"
        )
        sentences.append(f"The constraint forces {count}, which the data did not test.")
    if len(left_open):
        sentences.append(
            f"Missing data leave {counted(len(left_open), 'split')} open: the genes share too few "
            "taxa, so other trees fit exactly as well (a terrace)."
        )
    unsure = split_lines(dataset, pd.concat([left_open, weak]))
    if unsure:
        sentences.append("These are unsure:")
    if sentences:
        yield Answer("Tree", " ".join(sentences), unsure)


def polytomies_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Name the inner edges that have no length."""
    if (empty := table[(table["split"] == "polytomy") & ~table["repeats_split"]]).empty:
        return
    names = described_nodes(dataset)
    before = table["parent"].value_counts()
    after = collapsed(dataset, table, least_support=0)["parent"].value_counts()
    n_polytomies = int((after > before[after.index]).sum())
    yield Answer(
        "Polytomies",
        f"The tree has {counted(n_polytomies, 'polytomy', 'polytomies')}: no substitution falls on "
        f"{counted(len(empty), 'inner edge')}, so the order of branching there is arbitrary. "
        "`empar export --collapse 0` writes the tree without such edges. They are the stems of:",
        [names[edge] for edge in empty["edge"]],
    )


def usual_model_name(dataset: xr.Dataset) -> str:
    """The stationary model that most programs would use: GTR, or for proteins a published table."""
    if alphabet_name(dataset) == "DNA":
        return "GTR"
    named = setting(dataset, "model")
    return "LG" if named in ("auto", "GTR") else str(named)


def gtr_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """List the splits that a search under the usual model does not find."""
    splits = splits_of(table)
    splits = splits[splits["split"] != "open"]
    if "in_gtr_tree" in dataset and len(splits):
        new = splits[splits["in_gtr_tree"] == 0].sort_values("support", ascending=False)
        usual = usual_model_name(dataset)
        text = f"The best tree under {usual}, which allows no drift, "
        if "usual_newick" in dataset.attrs:
            partitions = " in the same partitions" if "partition" in dataset.dims else ""
            text = (
                f"The best tree found under the usual model, {usual} with gamma rates{partitions}, "
            )
        if "split_forced" in dataset:
            text += "and with the same constraint, "
        text += f"lacks {len(new):,} of these splits:" if len(new) else "has the same splits."
        yield Answer(f"Against {usual}", text, split_lines(dataset, new), brief=5)


def root_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """Where the root is, and whether that can be trusted."""
    sides = table[table["parent"] == dataset["node"].values[0]]
    names, spans, placed = described_nodes(dataset), clade_rows(dataset), dataset.get("root_placed")
    *smaller, _ = sorted(sides["edge"], key=lambda edge: spans[edge][1] - spans[edge][0])
    where = f"between {', '.join(names[edge] for edge in smaller[:MOST_NAMES])} and the rest"
    drifts, has_outgroup = can_drift(dataset), has_setting(dataset, "outgroup")
    contrast = contrast_name(dataset)
    depends = f" The root's {contrast} content and the direction of changes depend on it."
    if not shows_drift(dataset):
        depends = ""
    if _is_arbitrary(dataset):
        cause = "the data do not" if drifts else "this model cannot"
        text = f"It is arbitrary: {cause} place it.{depends} Give an outgroup."
    elif has_setting(dataset, "search") and not has_outgroup:
        text = f"The data place it {where}."
        if root_gc_excess(dataset):
            text += f" But that rests on a trend in {contrast} content which is in doubt."
            text += " Give an outgroup."
    elif len(sides) == 2 and placed is not None:
        text = f"It is {where}, as given. The data {'say roughly' if placed else 'do not say'} "
        ends = " to ".join(f"{gc:.1%}" for gc in _root_range(dataset))
        text += (
            f"where on that edge{ends and f', along which {contrast} content goes from {ends}'}."
        )
    elif len(sides) > 2 and drifts and not has_outgroup:
        text = f"It is where the tree has it, at a node of {len(sides):,} edges.{depends}"
        text += " If the tree is unrooted, give an outgroup."
    else:
        return
    yield Answer("Root", text)
