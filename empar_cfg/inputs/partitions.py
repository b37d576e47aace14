"""Which partition each column of an alignment is in."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.arrays import Integers
from ..errors import InputError, counted, listed, quoted
from ..files import File, format_of, text_of
from .charsets import has_definitions, nexus_scheme
from .nexus import commands, unapplied
from .schemes import UNASSIGNED, Part, Scheme, assign, ignored_models, ranges_of
from .sites import ranges_text

CODON_POSITIONS = ["codon1", "codon2", "codon3"]
_LONGEST_RANGES_SHOWN = 400


@dataclass(frozen=True, eq=False)
class Partitioning:
    """Which partition each column is in."""

    names: list[str]
    of_column: Integers  # positions in `names`; none is left without a column
    notes: list[str] = field(default_factory=list)
    leftover: str = ""  # the partition of the columns that no definition names

    @property
    def warnings(self) -> list[str]:
        """The notes from reading, and one on any columns that no definition names."""
        return self.warnings_at(np.arange(len(self.of_column)))

    def warnings_at(self, sites: Integers) -> list[str]:
        """`warnings`, where `sites` has each column's place in the alignment."""
        if self.leftover not in self.names:
            return list(self.notes)
        is_named = self.of_column != self.names.index(self.leftover)
        note = (
            f"One more partition, {quoted(self.leftover)}, takes what no other names: "
            f"{counted(int((~is_named).sum()), 'column')}."
        )
        if is_named.any():
            ranges = ranges_text(sites[is_named])
            value = f"'{ranges}'" if len(ranges) <= _LONGEST_RANGES_SHOWN else "the named ranges"
            note += f" IQ-TREE differs, and leaves those out; to match it, set `sites` to {value}."
        return [*self.notes, note]

    def columns(self) -> list[Integers]:
        """Each partition's positions in `of_column`, ascending."""
        order = np.argsort(self.of_column, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_column))[:-1])

    def restricted(self, columns: Integers) -> "Partitioning":
        """Over these columns alone, in their order. Partitions left empty are dropped."""
        kept, of_column = np.unique(self.of_column[columns], return_inverse=True)
        names, notes = [self.names[index] for index in kept], list(self.notes)
        staying = {*names, self.leftover}
        if gone := [name for name in self.names if name not in staying]:
            notes.append(
                f"The chosen columns leave nothing of {counted(len(gone), 'partition')}: "
                f"{listed(gone)}."
            )
        return Partitioning(names, of_column, notes, self.leftover)


def unused_name(name: str, taken: list[str]) -> str:
    """The name, with as many `_` added as make it new."""
    while name in taken:
        name += "_"
    return name


def _codon_scheme(n_columns: int) -> Scheme:
    """The three codon positions, from the first column."""
    if n_columns < 3:
        raise InputError(f"partitions: `codon` needs 3 columns, and there are {n_columns}")
    parts = [
        Part(name, "partitions", np.arange(first, n_columns, 3))
        for first, name in enumerate(CODON_POSITIONS)
    ]
    note = (
        f"{n_columns:,} columns are not a whole number of codons. Positions are counted from the "
        "first column; check that the reading frame holds throughout."
    )
    return Scheme(parts, [note] if n_columns % 3 else [])


def codons_of_loci(spans: Mapping[str, range]) -> Partitioning:
    """Codon positions, counted from the first column of each of a study's loci."""
    of_column = np.concatenate([np.arange(len(span)) % 3 for span in spans.values()])
    notes = []
    if ragged := [name for name, span in spans.items() if len(span) % 3]:
        notes.append(
            f"Not a whole number of codons: {listed(ragged)}. Positions are counted from each "
            "locus's first column; `partitions: auto` finds the reading frames instead."
        )
    return Partitioning(CODON_POSITIONS[: of_column.max() + 1], of_column, notes)


def _mapping_scheme(
    given: Mapping[str, str], n_columns: int, place: Callable[[str], str]
) -> Scheme:
    """The partitions of a mapping from name to ranges."""
    parts = []
    for name, ranges in given.items():
        where = place(name)
        parts.append(Part(name, where, ranges_of(name, where, ranges, n_columns)))
    return Scheme(parts)


def _commas_as_spaces(ranges: str, n_columns: int) -> str:
    """RAxML parts ranges with commas, as in `1-300,601`. A comma stays, to be refused later, only
    where it could as well mark thousands: in `1-1,200`, if there are that many columns.
    """

    def parted(found: re.Match[str]) -> str:
        could_be_a_column = int(found[1] + found[2]) <= n_columns
        looks_like_thousands = found[2].startswith("0") or len(found[1]) == 1
        return found[0] if could_be_a_column or looks_like_thousands else f"{found[1]} {found[2]}"

    return re.sub(r"(?<![0-9])([0-9]{1,3}),([0-9]{3})(?![0-9])", parted, ranges)


def _raxml_scheme(source: str, text: str, n_columns: int) -> Scheme:
    """Lines of `MODEL, name = ranges`. The model may be left out."""
    parts, models = [], []
    for number, line in enumerate(text.split("\n"), 1):
        line, place = line.strip(), f"{source}:{number}"
        if not line or line.startswith("#"):
            continue
        if line.count("=") != 1:
            raise InputError(
                f"{place}: expected one partition, as in `DNA, name = 1-999\\3` or NEXUS's "
                f"`charset name = 1-999\\3;`, not {quoted(line)}"
            )
        head, ranges = line.split("=")
        model, _, name = map(str.strip, head.rpartition(","))
        ranges = re.split(r"\s#", ranges)[0].rstrip().removesuffix(";")
        ranges = _commas_as_spaces(ranges, n_columns)
        parts.append(Part(name, place, ranges_of(name, place, ranges, n_columns)))
        models.append(model)
    return Scheme(parts, ignored_models(source, models))


def _file_scheme(file: File, n_columns: int, spans: Mapping[str, range] | None) -> Scheme:
    """The partitions of a NEXUS or RAxML file."""
    text = text_of(file)
    if format_of(text) == "NEXUS" or has_definitions(text):
        scheme = nexus_scheme(file.name, text, n_columns, spans)
        for command in commands(file.name, text):
            scheme.notes.extend(unapplied(file.name, text, command))
        return scheme
    if file.seems:
        raise InputError(f"{file.name}: is {file.seems}, not a partition file")
    return _raxml_scheme(file.name, text, n_columns)


def _scheme(
    given: Any, alignment_file: File | None, n_columns: int, place: Callable[[str], str]
) -> Scheme:
    """The partitions that a value of `partitions` defines."""
    if isinstance(given, Mapping):
        return _mapping_scheme(given, n_columns, place)
    if given == "codon":
        return _codon_scheme(n_columns)
    if given != "charsets":
        raise InputError(
            "partitions: must be `codon`, `charsets`, a file, or a mapping from name to ranges, "
            f"not {quoted(given)}"
        )
    if alignment_file is None or format_of(text := text_of(alignment_file)) != "NEXUS":
        raise InputError(
            "partitions: `charsets` are read from the alignment's own NEXUS file, and this "
            "alignment is not one; give a partition file instead"
        )
    return nexus_scheme(alignment_file.name, text, n_columns)


def read_partitions(
    given: str | Mapping[str, str] | File,
    alignment_file: File | None,
    n_columns: int,
    place: Callable[[str], str] = lambda name: "partitions",
    spans: Mapping[str, range] | None = None,
) -> Partitioning:
    """`given` is `codon`, `charsets`, a partition file, or a mapping from name to ranges.

    Ranges count in the `n_columns` of the alignment's file. `place(name)` says where a mapping's
    entry is written, such as `run.yaml:7`. `spans` has the columns of each alignment that a file's
    charsets name.
    """
    if isinstance(given, File):
        scheme = _file_scheme(given, n_columns, spans)
    else:
        scheme = _scheme(given, alignment_file, n_columns, place)
    if not scheme.parts:
        source = given.name if isinstance(given, File) else "partitions"
        raise InputError(f"{source}: defines no partition")
    names, of_column = [part.name for part in scheme.parts], assign(scheme.parts, n_columns)
    if not (free := of_column == UNASSIGNED).any():
        return Partitioning(names, of_column, scheme.notes)
    leftover = unused_name("rest", names)
    of_column[free] = len(names)
    return Partitioning([*names, leftover], of_column, scheme.notes, leftover)
