"""Signs that an alignment is not what the models take it for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes
from ..core.models.coverage import FEWEST_COLUMNS
from ..errors import counted, listed, quoted
from .homology import strays
from .partitions import Partitioning

_R_AND_Y = [DNA.code("AG"), DNA.code("CT")]
_MOST_SHOWN = 8
_STRAYS = {
    "reversed": "no better than chance, but the reverse complement does: it is reversed",
    "forced": "poorly, and the reverse complement matches better: it looks reversed",
    "shifted": "in other columns than its own: it looks unaligned",
    "unrelated": "no better than chance: it is saturated, unrelated, unaligned or reversed",
}


def _of_ambiguous_bases(totals: np.ndarray) -> Iterator[str]:
    """Warn of DNA that is RY-coded, or may be no DNA. `totals` counts each of the sixteen codes."""
    plain, recoded = totals[DNA.plain], totals[_R_AND_Y].sum()
    ambiguous = totals[: DNA.unknown].sum() - plain.sum()
    if ambiguous > plain.sum() and totals[DNA.members.sum(axis=1) == 3].sum() > ambiguous / 10:
        yield (
            "Most letters are not A, C, G or T, and were read as ambiguous bases. If they are "
            "amino acids, set `alphabet: protein`."
        )
    elif recoded and not plain.any():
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


def _of_recoding(totals: np.ndarray, alphabet: Alphabet) -> Iterator[str]:
    """Warn of an alignment that uses half of the states at most, and each of those often."""
    plain, nouns = totals[alphabet.plain], f"{alphabet.noun}s"
    present = [state for state, count in zip(alphabet.states, plain, strict=True) if count]
    if 2 <= len(present) <= alphabet.n_states / 2 and plain[plain > 0].min() >= FEWEST_COLUMNS:
        yield (
            f"The only {nouns} are {', '.join(present[:-1])} and {present[-1]}, so the alignment "
            f"looks recoded in {'two' if len(present) == 2 else len(present)} states, and its "
            f"{alphabet.contrast.name} content means nothing. Give the {nouns} as they were "
            "before recoding."
        )


def _of_snps(codes: Codes, common: Codes) -> Iterator[str]:
    """Warn of DNA that lacks constant columns. `common` is what all of a column's taxa could be."""
    n_varying = np.count_nonzero(common == 0)
    n_constant = np.count_nonzero((common != 0) & (common != DNA.unknown))
    if n_varying < 200 * n_constant:
        return
    # Fast sites lack constant columns too, but then most columns hold three or four bases.
    n_bases = np.sum([(codes == base).any(axis=0) for base in DNA.plain], axis=0)
    if np.count_nonzero(n_bases == 2) > n_varying / 2 > 10:
        few = (
            f"Only {n_constant:,} of {len(common):,} columns are" if n_constant else "No column is"
        )
        yield (
            f"{few} constant, so the alignment looks like SNPs only, and the lengths and matrices "
            "are inflated. Give the whole alignment, or the counts of the columns left out as "
            "`constant_sites`."
        )


def _of_the_columns(codes: Codes, alphabet: Alphabet, has_constant_sites: bool) -> Iterator[str]:
    """Warn of an alignment in which no column varies, or nearly all do."""
    common = alphabet.common(codes)
    if common.all():
        yield (
            "No column varies: the sequences are the same wherever they are known, so every length "
            "is zero and there is no change to estimate."
        )
    elif alphabet is DNA and not has_constant_sites:
        yield from _of_snps(codes, common)


def _of_fragments(
    names: Sequence[str], known: np.ndarray, n_sites: int, has_tree: bool, noun: str
) -> Iterator[str]:
    """Warn of sequences that have very few known states, each of which is called a `noun`."""
    rows = np.flatnonzero((known > 0) & (known < min(FEWEST_COLUMNS, n_sites / 2))).tolist()
    if len(rows) == 1:
        subject = f"{quoted(names[rows[0]])} has {counted(known[rows[0]], f'known {noun}')}"
    elif len(rows):
        subject = (
            f"{listed(names[row] for row in rows)} have at most {known[rows].max()} known {noun}s"
        )
    else:
        return
    yield (
        f"{subject} of {n_sites:,}, too few to estimate the edges nearby. Remove such sequences "
        f"from the alignment{', and set `prune: true`' if has_tree else ''}."
    )


def _strays_by_locus(
    codes: Codes, loci: Partitioning | None, alphabet: Alphabet
) -> dict[str, dict[int, list[str]]]:
    """For each kind of fault, the rows that have it, and the loci in which they do.

    A row that is wrong in one locus of many looks sound in the whole, so each is read by itself.
    A row has no loci if only the whole shows its fault.
    """
    found: dict[str, dict[int, list[str]]] = {kind: defaultdict(list) for kind in _STRAYS}
    if loci and len(loci.names) > 1:
        for name, columns in zip(loci.names, loci.columns(), strict=True):
            own = codes.take(columns, axis=1)
            rows = np.flatnonzero(own.min(axis=1) != alphabet.unknown)
            for row, kind in strays(own[rows], alphabet).items() if len(rows) > 2 else ():
                found[kind][int(rows[row])].append(name)
    placed = {row for rows in found.values() for row in rows}
    for row, kind in strays(codes, alphabet).items():
        if row not in placed:
            found[kind][row] = []
    return found


def _of_strays(
    names: Sequence[str], codes: Codes, loci: Partitioning | None, alphabet: Alphabet
) -> Iterator[str]:
    """Warn of sequences that do not line up with the others, in some locus or in the whole."""
    for kind, loci_of_row in _strays_by_locus(codes, loci, alphabet).items():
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
    alphabet: Alphabet = DNA,
) -> list[str]:
    """Warnings about the (taxa, sites) that are to be fitted, on a given tree if `has_tree`."""
    tallies = np.zeros((len(codes), alphabet.unknown + 1), np.int64)
    for row, tally in zip(codes, tallies, strict=True):
        tally[alphabet.plain] = [np.count_nonzero(row == code) for code in alphabet.plain.tolist()]
        if tally.sum() < len(row):
            tally += np.bincount(row[~alphabet.is_plain(row)], minlength=len(tally))
    totals = tallies.sum(axis=0)
    warnings = list(_of_ambiguous_bases(totals)) if alphabet is DNA else []
    warnings = warnings or list(_of_recoding(totals, alphabet))
    warnings += _of_the_columns(codes, alphabet, has_constant_sites=constant_sites is not None)
    if constant_sites is None:
        n_known = tallies[:, : alphabet.unknown].sum(axis=1)
        warnings += _of_fragments(names, n_known, codes.shape[1], has_tree, alphabet.noun)
    return [*warnings, *_of_strays(names, codes, loci, alphabet)]
