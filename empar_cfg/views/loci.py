"""The loci of a study: their table, and how each gene tree agrees with the species tree."""

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import NO_SUBSTITUTIONS, sites_by_locus
from ..errors import InputError, quoted
from ..newick import read_stored_newick
from .clades import clade_rows
from .gene_trees import line_numbers
from .partitions import partition_table
from .splits import split_columns
from .tables import figure_columns

LOCUS_WORD_COLUMNS = ("locus", "note")
_FROM_PARTITIONS = ["rate", "root_gc", "root_gc_se", "drift_p_value", "departure_p_value"]


def locus_names(dataset: xr.Dataset) -> list[str]:
    """The names of a result's loci, or an error that says how to get some."""
    if "locus_bases" not in dataset:
        raise InputError("this result has no loci; fit a folder of alignments, or give charsets")
    return list(dataset["locus"].values)


def partitions_are_loci(dataset: xr.Dataset) -> bool:
    """Whether each partition is a locus. A locus with no bases may have no partition."""
    if "partition" not in dataset.dims or "locus" not in dataset.dims:
        return False
    return set(dataset["partition"].values) <= set(dataset["locus"].values)


def of_locus_partition(view: xr.Dataset) -> xr.Dataset:
    """The result with only the locus that is the partition in `view`; with none, as it is."""
    if (name := view.attrs.get("partition")) is None:
        return view
    if name not in locus_names(view):
        raise InputError(f"the partition {quoted(name)} is no locus, and this is for whole loci")
    return view.sel(locus=[name])


def mean_gc_by_locus(dataset: xr.Dataset) -> np.ndarray:
    """(loci,): the share of G and C in all of a locus's plain bases; NaN if it has none."""
    bases = dataset["locus_bases"].values
    totals = bases.sum(axis=1)
    gc_counts = np.nansum(bases * dataset["locus_gc_content"].values, axis=1)
    return np.asarray(gc_counts / np.where(totals > 0, totals, np.nan))


def gene_tree_conflicts(dataset: xr.Dataset) -> list[dict[int, bool]]:
    """For each locus, whether the species tree lacks each split of its gene tree.

    A split is known by its node's place in the gene tree's preorder; those of no length are left
    out. The species tree is first cut down to the locus's taxa. A set of taxa is a bit mask.
    """
    bits = {taxon: 1 << row for row, taxon in enumerate(dataset["taxon"].values)}
    spans, is_split = clade_rows(dataset), split_columns(dataset)["split"] != ""
    rows = [spans[edge] for edge in dataset["edge"].values[is_split]]
    species_clades = [(2 << last) - (1 << first) for first, last in rows]
    found: list[dict[int, bool]] = []
    for text, n_sites in zip(dataset["gene_tree"].values, sites_by_locus(dataset), strict=True):
        if not text:
            found.append({})
            continue
        tree = read_stored_newick(text)
        inner, below = set(tree.parents), [0] * len(tree.parents)
        for node in range(len(below) - 1, 0, -1):
            if node not in inner:
                below[node] = bits[tree.labels[node]]
            below[tree.parents[node]] |= below[node]
        taxa = below[0]
        known = {side & taxa for clade in species_clades for side in (clade, ~clade)}
        node_of_split = {
            min(below[node], taxa ^ below[node]): node
            for node in sorted(inner - {-1, 0})
            if (taxa ^ below[node]).bit_count() > 1
            and not tree.lengths[node] * n_sites < NO_SUBSTITUTIONS
        }
        found.append({node: split not in known for split, node in node_of_split.items()})
    return found


def locus_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each locus. GC contents are observed, but for the root's."""
    names = locus_names(dataset)
    bases, sites = dataset["locus_bases"].values, sites_by_locus(dataset)
    by_taxon = pd.DataFrame(dataset["locus_gc_content"].values)
    table = pd.DataFrame({"locus": names, "sites": sites, "taxa": (bases > 0).sum(axis=1)})
    table["completeness"] = bases.mean(axis=1) / np.maximum(sites, 1)
    table["gc_content"] = mean_gc_by_locus(dataset)
    table["least_taxon_gc"], table["most_taxon_gc"] = by_taxon.min(axis=1), by_taxon.max(axis=1)
    if partitions_are_loci(dataset):
        fitted = partition_table(dataset).set_index("partition").filter(_FROM_PARTITIONS)
        table = table.join(fitted, on="locus")
    if "gene_tree" in dataset:
        conflicts, has_tree = gene_tree_conflicts(dataset), dataset["gene_tree"].values != ""
        table["gene_tree_splits"] = np.where(has_tree, [len(own) for own in conflicts], np.nan)
        n_conflicting = [sum(own.values()) for own in conflicts]
        table["conflicting_splits"] = np.where(has_tree, n_conflicting, np.nan)
        table["note"] = dataset["gene_tree_note"].values
        table["gene_tree_line"] = line_numbers(dataset["gene_tree"].values)
    return table


def locus_columns(table: pd.DataFrame, contrast: str) -> dict[str, list[str]]:
    """`locus_table` as people read it. `contrast` is the `contrast_name`."""
    columns = {"locus": list(table["locus"])}
    layout = [
        ("sites", "sites", 1, ",.0f"),
        ("taxa", "taxa", 1, ",.0f"),
        ("complete %", "completeness", 100, ".0f"),
        (f"{contrast} %", "gc_content", 100, ".1f"),
        ("least", "least_taxon_gc", 100, ".1f"),
        ("most", "most_taxon_gc", 100, ".1f"),
        ("rate", "rate", 1, ".3f"),
        (f"root {contrast} %", "root_gc", 100, ".1f"),
        ("p drift", "drift_p_value", 1, ".2g"),
        ("p departs", "departure_p_value", 1, ".2g"),
        ("splits", "gene_tree_splits", 1, ",.0f"),
        ("conflicts", "conflicting_splits", 1, ",.0f"),
    ]
    columns |= figure_columns(table, layout)
    if "note" in table and table["note"].any():
        columns["note"] = list(table["note"])
    return columns


def locus_notes(columns: dict[str, list[str]], contrast: str) -> list[str]:
    """What a reader of `locus_columns` needs to be told."""
    by_heading = {
        "least": f"Least and most are the observed {contrast} contents of a locus's taxa.",
        "p departs": "'p departs' tests whether the locus departs from the drift that all share.",
        "conflicts": "Of the splits in a locus's gene tree, conflicts are those that the species "
        "tree lacks.",
    }
    return [note for heading, note in by_heading.items() if heading in columns]
