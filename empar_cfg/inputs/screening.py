"""Signs that an alignment is not what the models take it for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.alphabet import DNA
from ..core.arrays import Codes
from ..core.models.coverage import FEWEST_COLUMNS
from ..errors import counted, listed, quoted
from .homology import strays
from .partitions import Partitioning

_PLAIN = [1, 2, 4, 8]
_R_AND_Y = [1 | 4, 2 | 8]
_MOST_SHOWN = 8
_STRAYS = {
    "reversed": "no better than chance, but the reverse complement does: it is reversed",
    "forced": "poorly, and the reverse complement matches better: it looks reversed",
    "shifted": "in other columns than its own: it looks unaligned",
    "unrelated": "no better than chance: it is saturated, unrelated, unaligned or reversed",
}


def _of_the_alphabet(totals: np.ndarray) -> Iterator[str]:
    """`totals` counts each of the sixteen codes."""
    plain, recoded = totals[_PLAIN], totals[_R_AND_Y].sum()
    if recoded and not plain.any():
        yield (
            "The alignment has no A, C, G or T, only R and Y, so GC content and its change cannot "
            "be estimated, and transitions are not seen. Give the bases as they were before "
            "RY-coding."
        )
    elif recoded > plain.sum() / 4:
        share = recoded / (recoded + plain.sum())
        yield (
            f"{share:.0%} of the bases are R or Y, so the alignment looks partly RY-coded. GC "
            "content and transitions are estimated from the rest alone."
        )
    elif np.count_nonzero(plain) == 2 and plain[plain > 0].min() >= FEWEST_COLUMNS:
        present = " and ".join(base for base, count in zip(DNA.states, plain, strict=True) if count)
        yield (
            f"The only bases are {present}, so the alignment looks recoded in two states, and its "
            "GC content means nothing. Give the bases as they were before recoding."
        )


def _of_the_columns(codes: Codes, seen: Codes, has_constant_sites: bool) -> Iterator[str]:
    """`seen` is the set of plain bases in each column."""
    common = np.bitwise_and.reduce(codes, axis=0)
    n_varying = np.count_nonzero(common == 0)
    n_constant = np.count_nonzero((common != 0) & (common != DNA.unknown))
    if not n_varying:
        yield (
            "No column varies: the sequences are the same wherever they are known, so every length "
            "is zero and there is no change to estimate."
        )
        return
    # Fast sites lack constant columns too, but then most columns hold three or four bases.
    n_two_bases = np.bincount(seen, minlength=16)[DNA.members.sum(axis=1) == 2].sum()
    if (
        not has_constant_sites
        and n_varying >= 200 * n_constant
        and n_two_bases > n_varying / 2 > 10
    ):
        few = (
            f"Only {n_constant:,} of {len(common):,} columns are" if n_constant else "No column is"
        )
        yield (
            f"{few} constant, so the alignment looks like SNPs only, and the lengths and matrices "
            "are inflated. Give the whole alignment, or the counts of the columns left out as "
            "`constant_sites`."
        )


def _of_fragments(
    names: Sequence[str], known: np.ndarray, n_sites: int, has_tree: bool
) -> Iterator[str]:
    """Warn of sequences that have very few known bases."""
    rows = np.flatnonzero((known > 0) & (known < min(FEWEST_COLUMNS, n_sites / 2))).tolist()
    if len(rows) == 1:
        subject = f"{quoted(names[rows[0]])} has {counted(known[rows[0]], 'known base')}"
    elif len(rows):
        subject = (
            f"{listed(names[row] for row in rows)} have at most {known[rows].max()} known bases"
        )
    else:
        return
    yield (
        f"{subject} of {n_sites:,}, too few to estimate the edges nearby. Remove such sequences "
        f"from the alignment{', and set `prune: true`' if has_tree else ''}."
    )


def _strays_by_locus(codes: Codes, loci: Partitioning | None) -> dict[str, dict[int, list[str]]]:
    """For each kind of fault, the rows that have it, and the loci in which they do.

    A row that is wrong in one locus of many looks sound in the whole, so each is read by itself.
    A row has no loci if only the whole shows its fault.
    """
    found: dict[str, dict[int, list[str]]] = {kind: defaultdict(list) for kind in _STRAYS}
    if loci and len(loci.names) > 1:
        for name, columns in zip(loci.names, loci.columns(), strict=True):
            own = codes.take(columns, axis=1)
            rows = np.flatnonzero(own.min(axis=1) != DNA.unknown)
            for row, kind in strays(own[rows]).items() if len(rows) > 2 else ():
                found[kind][int(rows[row])].append(name)
    placed = {row for rows in found.values() for row in rows}
    for row, kind in strays(codes).items():
        if row not in placed:
            found[kind][row] = []
    return found


def _of_strays(names: Sequence[str], codes: Codes, loci: Partitioning | None) -> Iterator[str]:
    """Warn of sequences that do not line up with the others, in some locus or in the whole."""
    for kind, loci_of_row in _strays_by_locus(codes, loci).items():
        placed = [
            quoted(names[row]) + (f" (in {listed(own, 3)})" if own else "")
            for row, own in sorted(loci_of_row.items())
        ]
        if not placed:
            continue
        subject = ", ".join(placed[:_MOST_SHOWN])
        if len(placed) > _MOST_SHOWN:
            subject += f" and {len(placed) - _MOST_SHOWN:,} more"
        yield (
            f"{'Each of ' if len(placed) > 1 else ''}{subject} matches the others {_STRAYS[kind]}. "
            "That distorts the edges nearby; check the alignment, or remove the sequence."
        )


def screen(
    names: Sequence[str],
    codes: Codes,
    constant_sites: Sequence[int] | None,
    loci: Partitioning | None = None,
    has_tree: bool = True,
) -> list[str]:
    """Warnings about the (taxa, sites) that are to be fitted, on a given tree if `has_tree`."""
    tallies = np.zeros((len(codes), 16), np.int64)
    seen = np.zeros(codes.shape[1], np.uint8)
    for row, tally in zip(codes, tallies, strict=True):
        plain = (row & (row - 1)) == 0
        seen |= row * plain
        tally[_PLAIN] = [np.count_nonzero(row == code) for code in _PLAIN]
        if not plain.all():
            tally += np.bincount(row[~plain], minlength=16)
    warnings = [
        *_of_the_alphabet(tallies.sum(axis=0)),
        *_of_the_columns(codes, seen, constant_sites is not None),
    ]
    if constant_sites is None:
        warnings += _of_fragments(
            names, tallies[:, : DNA.unknown].sum(axis=1), codes.shape[1], has_tree
        )
    return [*warnings, *_of_strays(names, codes, loci)]
