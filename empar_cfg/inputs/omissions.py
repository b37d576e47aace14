"""What a locus can do without, where it is one of many: rows of gaps, and part of the outgroup."""

from dataclasses import replace

from ..core.arrays import Integers
from ..errors import InputError, counted, listed
from .records import Alignment

_LEFT_OUT = "Left out "


def left_out(what: str) -> str:
    """A warning that `is_omission` knows, so that a table of many loci can show it."""
    return f"{_LEFT_OUT}{what}."


def is_omission(warning: str) -> bool:
    """Whether a warning says that something was left out."""
    return warning.startswith(_LEFT_OUT)


def without_empty_rows(alignment: Alignment, sites: Integers) -> Alignment:
    """The alignment less the sequences that have no data at `sites`, with a note."""
    alphabet = alignment.alphabet
    has_data = [row[sites].min() != alphabet.unknown for row in alignment.codes]
    empty = [name for name, kept in zip(alignment.names, has_data, strict=True) if not kept]
    if not empty:
        return alignment
    if sum(has_data) < 3:
        raise InputError(f"{alignment.source}: {listed(empty)}: no data, which leaves under 3 taxa")
    note = left_out(f"{counted(len(empty), 'sequence')} with no {alphabet.noun}s: {listed(empty)}")
    return replace(
        alignment,
        names=[name for name, kept in zip(alignment.names, has_data, strict=True) if kept],
        codes=alignment.codes[has_data],
        warnings=[*alignment.warnings, note],
    )


def outgroup_among(outgroup: list[str], taxa: list[str], warnings: list[str]) -> list[str]:
    """The part of the outgroup that can root a tree of `taxa`, with a note if that is not all."""
    present = [name for name in outgroup if name in taxa]
    lacking = [name for name in outgroup if name not in taxa]
    if present and set(present) == set(taxa):
        warnings.append(left_out("the outgroup, as this locus has no other taxa"))
        return []
    if lacking:
        rooting = f"Rooted on {listed(present)}" if present else "No outgroup roots its tree"
        warnings.append(
            left_out(f"of the outgroup, as this locus lacks them: {listed(lacking)}. {rooting}")
        )
    return present
