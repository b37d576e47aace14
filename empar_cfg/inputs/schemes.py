"""Schemes of partitions as they are written, and the check that their parts do not overlap."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Integers
from ..errors import InputError, listed, quoted
from .names import check_printable
from .sites import parse_sites

UNASSIGNED = -1


@dataclass(frozen=True, eq=False)
class Part:
    """One partition, as it was defined."""

    name: str
    place: str  # such as `genes.nex:4`
    columns: Integers  # from 0, ascending

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError(f"{self.place}: a partition has no name")
        check_printable(self.place, [self.name])


@dataclass(frozen=True)
class Scheme:
    """Some partitions, with notes from reading them."""

    parts: list[Part]
    notes: list[str] = field(default_factory=list)


def ranges_of(name: str, place: str, text: str, n_columns: int) -> Integers:
    """NEXUS ranges; or RAxML-NG's, which have a slash before the step."""
    if not text.replace(",", "").strip():
        raise InputError(f"{place}: partition {quoted(name)} is empty")
    try:
        return parse_sites(text.replace("/", "\\"), n_columns)
    except InputError as error:
        raise InputError(f"{place}: partition {quoted(name)}: {error}") from None


def ignored_models(source: str, models: list[str]) -> list[str]:
    """A note, unless all that the file names is the type of its data."""
    names = dict.fromkeys(re.sub(r"\{[^{}]*\}", "", model).strip() for model in models)
    if shown := [
        name for name in names if name.upper() not in ("", "DNA", "AA", "PROT", "PROTEIN")
    ]:
        return [
            f"{source}: only the columns are read; its models ({listed(shown, 3)}) are ignored."
        ]
    return []


def _also_at(part: Part, earlier: Part) -> str:
    """The end of a message that points to an earlier definition elsewhere."""
    return "" if part.place == earlier.place else f" (see {earlier.place})"


def repeated(part: Part, earlier: Part) -> InputError:
    """The error for a partition's name that is used twice."""
    return InputError(
        f"{part.place}: the name {quoted(part.name)} is repeated{_also_at(part, earlier)}"
    )


def assign(parts: list[Part], n_columns: int) -> Integers:
    """Each column's part, or UNASSIGNED."""
    of_column, seen = np.full(n_columns, UNASSIGNED), dict[str, Part]()
    for index, part in enumerate(parts):
        if seen.setdefault(part.name, part) is not part:
            raise repeated(part, seen[part.name])
        if len(taken := part.columns[of_column[part.columns] != UNASSIGNED]):
            earlier = parts[of_column[taken[0]]]
            raise InputError(
                f"{part.place}: column {taken[0] + 1:,} is in two partitions, {quoted(part.name)} "
                f"and {quoted(earlier.name)}{_also_at(part, earlier)}"
            )
        of_column[part.columns] = index
    return of_column
