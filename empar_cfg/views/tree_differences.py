"""How some trees of the same taxa differ: in their splits, and in the loci that favour each.

The trees are those of the results that `compare` is given, or those of one fit's file of trees.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..newick import newick_name, read_stored_newick

_LOCUS_COLUMNS = ["locus", "sites", "name", "against", "gain", "gain_se", "favours"]
#: A locus that gains fewer log units favours neither tree.
TIE = 0.01


@dataclass(frozen=True, eq=False)
class Rival:
    """One of some fits that differ only in their trees."""

    name: str
    log_likelihood: float
    site_logs: np.ndarray  # (sites,)


def _splits(newick: str) -> list[tuple[str, ...]]:
    """A tree's inner splits, each as the sorted taxa of its smaller side."""
    tree = read_stored_newick(newick)
    below = [set[str]() for _ in tree.labels]
    for node in reversed(range(len(below))):
        children = tree.children[node]
        below[node] = set.union(*(below[c] for c in children)) if children else {tree.labels[node]}
    both_sides = ((sorted(clade), sorted(below[0] - clade)) for clade in below[1:])
    smaller = (min(sides, key=lambda side: (len(side), side)) for sides in both_sides)
    return list(dict.fromkeys(tuple(side) for side in smaller if len(side) > 1))


def differing_splits(trees: Mapping[str, str]) -> dict[tuple[str, ...], list[str]]:
    """Each split that some of these named trees lack, with the names of those that have it."""
    found: dict[tuple[str, ...], list[str]] = {}
    for name, newick in trees.items():
        for split in _splits(newick):
            found.setdefault(split, []).append(name)
    return {split: names for split, names in found.items() if len(names) < len(trees)}


def split_table(trees: Mapping[str, str]) -> pd.DataFrame:
    """A row for each split that differs, and a column for each tree, with 1 if it has the split."""
    rows = [
        [",".join(map(newick_name, split)), len(split), *(int(name in having) for name in trees)]
        for split, having in differing_splits(trees).items()
    ]
    return pd.DataFrame(rows, columns=["split", "taxa", *(f"tree_{name}" for name in trees)])


def _gains_by_locus(rival: Rival, best: Rival, site_locus: np.ndarray) -> pd.DataFrame:
    """What the rival gains over the best in each locus, with its error from the sites' spread."""
    by_locus = pd.Series(rival.site_logs - best.site_logs).groupby(site_locus, sort=False)
    table = pd.DataFrame({"sites": by_locus.size(), "gain": by_locus.sum()})
    table["gain_se"] = by_locus.std(ddof=0) * np.sqrt(table["sites"])
    table["favours"] = np.select(
        [table["gain"] > TIE, table["gain"] < -TIE], [rival.name, best.name], default=""
    )
    return table.assign(name=rival.name, against=best.name).reset_index(names="locus")


def locus_table(contests: Sequence[Sequence[Rival]], site_locus: np.ndarray) -> pd.DataFrame:
    """A row for each locus and each rival, against the best of its contest. `gain` is in
    log-likelihood, and is positive where the locus prefers the rival.
    """
    parts = []
    for rivals in contests:
        best, *others = sorted(rivals, key=lambda rival: -rival.log_likelihood)
        parts += [_gains_by_locus(rival, best, site_locus) for rival in others]
    if not parts:
        return pd.DataFrame(columns=_LOCUS_COLUMNS)
    return pd.concat(parts, ignore_index=True)[_LOCUS_COLUMNS]
