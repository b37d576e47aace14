"""The one rule that takes a sequence's name to its taxon: `taxon_names` and `copies`.

It is applied to the sequences as they are read. Trees, outgroups and constraints then find their
taxa through `Taxa`, under either name.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..errors import InputError, counted, listed, quoted
from ..files import File
from ..spec.resolved import Spec
from .name_table import read_name_table
from .records import Alignment
from .spellings import REVERSED, composed, first_word, pair_names
from .taxon_guesses import Names, guessed_taxa, without_copy_numbers

_MOST_TAXA_SHOWN = 8


@dataclass(frozen=True)
class Naming:
    """A spec's `taxon_names` and `copies`."""

    guesses: bool = True  # whether names are cut as `auto` does, where nothing else is given
    pattern: re.Pattern[str] | None = None
    table: Mapping[str, str] = field(default_factory=dict)
    source: str = "taxon_names"  # what messages call the pattern or the table
    copies: str = "stop"
    #: Whether the rule is shared by many alignments, so that it need not apply to this one.
    is_shared: bool = False

    @classmethod
    def of(cls, spec: Spec) -> "Naming":
        """The naming that a spec asks for."""
        given = spec.source("taxon_names")
        naming = cls(copies=spec["copies"], is_shared=spec.one_of_many)
        if isinstance(given, File):
            return replace(naming, table=read_name_table(given), source=given.name)
        if isinstance(given, re.Pattern):
            return replace(naming, guesses=False, pattern=given)
        return replace(naming, guesses=given == "auto")

    def stated_taxon(self, name: str) -> str | None:
        """The taxon that the pattern or the table gives a name, if any."""
        forward = composed(name.removeprefix(REVERSED))
        if self.pattern:
            found = self.pattern.search(forward)
            return (found[1] or "").strip() or None if found else None
        spellings = (name, forward, first_word(forward))
        return next((self.table[each] for each in spellings if each in self.table), None)


def _check_rule_applies(naming: Naming, stated: dict[str, str], unstated: list[str]) -> list[str]:
    """Refuse a pattern or a table that fits no name, and note the names that it does not fit.

    `stated` has the taxon of each name that it fits.
    """
    examples = listed(unstated, 2)
    n_renamed = sum(name != taxon for name, taxon in stated.items())
    in_second_column = sorted(set(naming.table.values()).intersection(unstated))
    if not naming.is_shared:
        if len(in_second_column) > n_renamed:
            raise InputError(
                f"{naming.source}: has {listed(in_second_column, 3)} only in its second column, "
                "and the sequences' names belong in the first; swap its two columns, or give "
                "those names rows of their own"
            )
        if not stated and naming.pattern:
            raise InputError(
                f"taxon_names: {quoted(naming.pattern.pattern)} is no file, and as a pattern it "
                f"matches no sequence's name, such as {examples}"
            )
        if not stated:
            raise InputError(
                f"{naming.source}: its first column has no sequence's name, such as {examples}"
            )
    if not unstated:
        return []
    rule = "The pattern of `taxon_names`" if naming.pattern else f"The table {naming.source}"
    return [
        f"{rule} gives no taxon for {counted(len(unstated), 'name')}, kept as {listed(unstated)}."
    ]


def _taxa_of(headers: Names, naming: Naming, notes: list[str]) -> Names:
    """The taxon of each sequence of each locus."""
    stated: dict[str, str | None] = {}
    if naming.pattern or naming.table:
        stated = {name: naming.stated_taxon(name) for own in headers.values() for name in own}
    rest = {locus: [name for name in own if not stated.get(name)] for locus, own in headers.items()}
    if naming.guesses and len(headers) > 1:
        rest = guessed_taxa(rest, notes)
    elif naming.guesses and naming.copies != "stop":
        rest = without_copy_numbers(rest, notes)
    if not stated:
        return rest

    # A table may also list the names that `auto` leaves, such as a sample's without its locus.
    of_guess = {name: naming.stated_taxon(name) for own in rest.values() for name in own}
    fitting = {name: taxon for name, taxon in (stated | of_guess).items() if taxon}
    known = {*fitting, *fitting.values()}
    notes += _check_rule_applies(naming, fitting, [name for name in of_guess if name not in known])
    taxa = {}
    for locus, own in headers.items():
        guesses = (of_guess[name] or name for name in rest[locus])
        taxa[locus] = [stated[name] or next(guesses) for name in own]
    return taxa


def _rows_by_taxon(taxa: list[str]) -> dict[str, list[int]]:
    """The rows that each taxon has in a locus."""
    rows = defaultdict(list)
    for row, taxon in enumerate(taxa):
        rows[taxon].append(row)
    return rows


def _check_copies(source: str, headers: Names, taxa: Names, copies: str, notes: list[str]) -> None:
    """Refuse taxa that have several sequences in a locus, or note what `copies` does with them."""
    loci_of_taxon, examples = defaultdict(list), list[str]()
    for locus, own in taxa.items():
        for taxon, rows in _rows_by_taxon(own).items():
            if len(rows) > 1:
                loci_of_taxon[taxon].append(locus)
                examples = examples or [headers[locus][row] for row in rows]
    if not loci_of_taxon:
        return
    placed = [
        quoted(taxon) + (f" in {listed(loci, 4)}" if len(taxa) > 1 else "")
        for taxon, loci in loci_of_taxon.items()
    ]
    which = "; ".join(placed[:_MOST_TAXA_SHOWN])
    if len(placed) > _MOST_TAXA_SHOWN:
        which += f"; and {len(placed) - _MOST_TAXA_SHOWN:,} more"
    whose = f"{counted(len(placed), 'taxon', 'taxa')} with several copies in a locus"
    if copies == "stop":
        raise InputError(
            f"{source}: has {whose}, such as {listed(examples, 3)}: {which}. They may be paralogs. "
            "Set `copies: longest` to keep the one with most data, or `copies: drop` to leave the "
            "taxon out of that locus. If they are different taxa, set `taxon_names: whole`"
        )
    done = "Kept the longest sequence of" if copies == "longest" else "Dropped the copies of"
    notes.append(f"{done} {whose}: {which}.")


def _one_row_each(locus: Alignment, taxa: list[str], copies: str) -> Alignment:
    """A locus under its taxa's names, with at most one sequence of each."""
    kept = {}
    for taxon, rows in _rows_by_taxon(taxa).items():
        if len(rows) == 1:
            kept[taxon] = rows[0]
        elif copies == "longest":  # the first, of several that are as long
            is_known = locus.codes[rows] != locus.alphabet.unknown
            kept[taxon] = rows[np.count_nonzero(is_known, axis=1).argmax()]
    codes = locus.codes if len(kept) == len(taxa) else locus.codes[list(kept.values())]
    headers = {
        name: taxon
        for name, taxon in zip(locus.names, taxa, strict=True)
        if name != taxon and taxon in kept
    }
    return replace(locus, names=list(kept), codes=codes, headers=headers)


def named_by_taxon(
    source: str, loci: dict[str, Alignment], naming: Naming
) -> tuple[dict[str, Alignment], list[str]]:
    """The loci with each sequence under its taxon's name, and notes of what was done."""
    notes: list[str] = []
    headers = {name: locus.names for name, locus in loci.items()}
    taxa = _taxa_of(headers, naming, notes)
    _check_copies(source, headers, taxa, naming.copies, notes)
    named = {name: _one_row_each(locus, taxa[name], naming.copies) for name, locus in loci.items()}
    if not any(locus.names for locus in named.values()):
        raise InputError(f"{source}: `copies: drop` leaves no sequence, as each taxon has several")
    return named, notes


@dataclass(frozen=True)
class Taxa:
    """The taxa of a job, and the other names by which its inputs know them."""

    names: list[str]
    #: The taxon of each other name, such as a sequence's whole header.
    aliases: Mapping[str, str]
    naming: Naming

    def renamed(self, labels: dict[int, str]) -> dict[int, str]:
        """The labels, with the taxon that the pattern or the table gives any that is not one."""
        known = set(self.names)
        stated = {key: self.naming.stated_taxon(label) for key, label in labels.items()}
        return labels | {
            key: taxon
            for key, taxon in stated.items()
            if taxon and taxon in known and labels[key] not in known
        }

    def find(
        self, labels: dict[int, str], source: str, prune: bool = True
    ) -> tuple[dict[int, int], list[str]]:
        """The position in `names` of each label that has one, and notes on how they were matched.

        No two labels get the same taxon. With `prune`, a label that could be several gets none.
        """
        labels = self.renamed(labels)
        rows, notes = pair_names(labels, self.names, source, prune)
        free = {name: row for row, name in enumerate(self.names)}
        for row in rows.values():
            del free[self.names[row]]
        if rest := {key: label for key, label in labels.items() if key not in rows}:
            aliases = [alias for alias, taxon in self.aliases.items() if taxon in free]
            by_alias, more_notes = pair_names(rest, aliases, source, prune=True)
            for key, position in by_alias.items():
                if (taxon := self.aliases[aliases[position]]) in free:
                    rows[key] = free.pop(taxon)
            notes += more_notes
        return rows, notes

    def called(self, new_names: dict[str, str]) -> "Taxa":
        """The taxa that `new_names` has, under those names, as when a tree spells them its way."""
        aliases = {name: new for name, new in new_names.items() if name != new}
        for alias, taxon in self.aliases.items():
            if taxon in new_names:
                aliases.setdefault(alias, new_names[taxon])
        return Taxa(list(new_names.values()), aliases, self.naming)

    def spelled(self, labels: list[str], source: str) -> tuple[list[str], list[str]]:
        """Each label's taxon, or the label itself if it has none; and notes on the matching."""
        distinct = dict(enumerate(dict.fromkeys(labels)))
        rows, notes = self.find(distinct, source)
        taxon_of = {distinct[key]: self.names[row] for key, row in rows.items()}
        return [taxon_of.get(label, label) for label in labels], notes
