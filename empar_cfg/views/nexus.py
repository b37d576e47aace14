"""The tree in NEXUS, with its figures as node comments in the style of BEAST.

Taxa are numbers in the tree where they can be, and every value is a number: treeio splits the text
at commas and colons whatever the quotes, and reads all of a node's values as text if one is.
"""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import has_gc, has_robust_gc
from ..dataset.intervals import Z95
from ..dataset.naming import own_name
from ..newick import newick_name, newick_text
from .clades import regime_numbers
from .edges import length_of, shown_edges
from .plain_names import plain_names
from .splits import collapsed
from .tables import edge_table, node_table, rows_of

_AS_IN_THE_TABLE = (
    *("gc_change", "gc_change_se", "gc_change_p_value", "length_se", "equilibrium_gc"),
    *("equilibrium_gc_se", "shift", "shift_p_value", "support", "gene_concordance", "in_gtr_tree"),
    *("split_decided", "split_forced"),
)


def _words(taxa: Collection[str]) -> list[str]:
    """The taxa's names as NEXUS words.

    Some readers, such as DendroPy, take an underscore outside quotes for a space. They must find
    the same names here as in our Newick, so an underscore gets no quotes here either.
    """
    if any("_" in taxon for taxon in taxa) and all(newick_name(taxon) == taxon for taxon in taxa):
        return list(taxa)
    words = []
    for taxon in taxa:
        would_merge = "_" in taxon and taxon.replace("_", " ") in taxa
        is_bare = re.fullmatch("[A-Za-z][A-Za-z0-9.]*|[A-Za-z0-9.|]*_[A-Za-z0-9._|]*", taxon)
        words.append(taxon if is_bare and not would_merge else "'" + taxon.replace("'", "''") + "'")
    return words


def _translation(words: list[str]) -> list[str]:
    """The lines that give the taxa their numbers, or none if the tree must have their names.

    Biopython refuses such lines if they have `-` or `+` outside quotes, but reads that in a tree.
    """
    if any(re.fullmatch("[^']*[-+].*", word) for word in words):
        return []
    pairs = (f"\t\t{number} {word}" for number, word in enumerate(words, 1))
    return ["\ttranslate", ",\n".join(pairs), "\t;"]


def _comment(values: dict[str, Any]) -> str:
    """Values as a comment that FigTree reads."""

    def pairs() -> Iterator[str]:
        for key, value in values.items():
            if np.isfinite(value).all():
                text = ",".join(f"{each:.6g}" for each in np.ravel(value))
                yield f"{key}={{{text}}}" if np.ndim(value) else f"{key}={text}"

    text = ",".join(pairs())
    return text and f"[&{text}]"


def _node_values(row: Any, is_robust: bool) -> dict[str, Any]:
    """The values to write on a node."""
    robust = {}
    if is_robust:
        robust = {
            "gc_content_robust": (row.gc_content_robust_lower, row.gc_content_robust_upper),
            "gc_content_with_trend": row.gc_content_with_trend,
            "gc_content_without_trend": row.gc_content_without_trend,
        }
    return robust | {
        "gc_content": row.gc_content,
        "gc_content_se": row.gc_content_se,
        "gc_content_wald": np.clip(
            row.gc_content + np.array([-Z95, Z95]) * row.gc_content_se, 0, 1
        ),
        "gc_content_bootstrap": (row.gc_content_lower, row.gc_content_upper),
    }


def _edge_values(table: pd.DataFrame, is_robust: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each edge's name, with the values to write on it."""
    for row in table.to_dict("records"):
        values = {name: row[name] for name in _AS_IN_THE_TABLE if name in row}
        for kind in ("wald", "bootstrap"):
            values[f"length_{kind}"] = row[f"{kind}_lower"], row[f"{kind}_upper"]
        if is_robust:
            values["gc_change_robust"] = row["gc_change_robust"]
        if is_robust or np.isfinite(row["gc_change_p_value"]):
            values["gc_clear"] = int(row["gc_clear"])
        if "edge_group" in row:
            values["regime"] = row["regime"]
        if figures := re.findall(r"[0-9.]+(?:[eE][-+]?[0-9]+)?", row["given_support"]):
            values["given_support"] = np.squeeze(np.array(figures, float))
        if row["rival_of"]:
            values["shift_alternative"] = row["rival_of"]
        yield row["edge"], values | {"flagged": int(bool(row["flags"]))}


def nexus_text(
    dataset: xr.Dataset,
    length: str | None = None,
    plain: bool = False,
    collapse: float | None = None,
) -> str:
    """The tree as NEXUS. A comment that has a variable's name has that variable's value."""
    measure, nodes = length_of(dataset, length), node_table(dataset)
    table, labels = shown_edges(dataset, measure), plain_names(nodes["node"])
    number_of = {taxon: number for number, taxon in enumerate(dataset["taxon"].values, 1)}
    taxa = [labels[taxon] for taxon in number_of] if plain else _words(number_of)
    translation = _translation(taxa)
    for (taxon, number), word in zip(number_of.items(), taxa, strict=True):
        labels[taxon] = str(number) if translation else word
    is_robust = has_robust_gc(dataset)
    if is_robust:  # the shown changes may be those of other fits than the chosen model's
        table = table.assign(**edge_table(dataset).filter(["gc_change", "gc_change_se"]))
    table = collapsed(dataset, table, collapse)
    on_edges = dict(_edge_values(table, is_robust))
    for row in rows_of(nodes):
        at_node = _node_values(row, is_robust) if has_gc(dataset) else {}
        values = at_node | on_edges.get(row.node, {})
        labels[row.node] += _comment({own_name(dataset, key): values[key] for key in values})
    tree = newick_text(table["edge"], table["parent"], table["length"], labels)
    numbers = regime_numbers(dataset)
    regimes = plain_names(numbers)
    lines = [
        "#NEXUS",
        f"[Lengths: {measure.unit}]",
        *(f"[regime {number} is {regimes[name]}]" for name, number in numbers.items()),
        "begin taxa;",
        f"\tdimensions ntax={len(taxa)};",
        "\ttaxlabels",
        *(f"\t\t{taxon}" for taxon in taxa),
        "\t;",
        "end;",
        "begin trees;",
        *translation,
        f"\ttree empar = [&R] {tree}",
        "end;",
    ]
    return "\n".join(lines) + "\n"
