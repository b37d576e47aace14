"""PHYLIP and PAML alignments.

A file does not say how its names end or whether it is interleaved, so every reading is tried
against the header. Biopython and DendroPy must be told the dialect, and neither reads PAML's
notes after the data.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from ..core.alphabet import DNA, PROTEIN, Alphabet
from ..errors import EmptyInputError, InputError, quoted
from .alphabets import NOTATIONS, Notation, looks_like_protein, sampled
from .records import Parsed, Record, check_dimensions, rows_of, without_space

Line = tuple[int, str]
Splitter = Callable[[str], tuple[str, str]]

_HEADER = re.compile(r"\s*([0-9]+)\s+([0-9]+)(.*)")
#: Words with both letter cases, or several short ones. Their letters could all be amino acids.
_PROSE = re.compile(r"[A-Z][a-z]|(?<!\S)[^\W\d]{1,2}\s+[^\W\d]{3}|(?<!\S)[^\W\d]{3,9}\s+[^\W\d]{4}")
_NO_DIGITS = dict.fromkeys(range(ord("0"), ord("9") + 1))


def _at_pattern(separator: str) -> Splitter:
    """A function that parts a line into its name and the rest, at this separator."""

    def split(line: str) -> tuple[str, str]:
        name, *rest = re.split(separator, line.strip(), maxsplit=1)
        return name, "".join(rest)

    return split


#: Relaxed PHYLIP, PAML and strict PHYLIP, in order of preference.
_SPLITTERS: list[Splitter] = [
    _at_pattern(r"\s"),
    _at_pattern(r"  |\t"),
    lambda line: (line[:10].strip(), line[10:]),
]


@dataclass
class _Reading:
    """One attempt. `fault` is empty if it agrees with the header."""

    records: list[Record]
    sizes: list[int]
    used: int = 0  # lines
    digits: int = 0
    fault: str = ""

    def start(self, line: Line, split: Splitter) -> None:
        """Begin a sequence with this line."""
        name, rest = split(line[1])
        self.records.append(Record(name, line[0]))
        self.sizes.append(0)
        self.extend(-1, (line[0], rest))

    def extend(self, index: int, line: Line) -> None:
        """Add a line's bases to a sequence."""
        bases = line[1].translate(_NO_DIGITS)
        self.digits += len(line[1]) - len(bases)
        self.records[index].pieces.append((line[0], bases))
        self.sizes[index] += len(without_space(bases))
        self.used += 1

    @property
    def n_alike(self) -> int:
        """The most sequences that have one length, other than none."""
        return max(Counter(filter(None, self.sizes)).values(), default=0)

    def rows(self) -> list[bytes]:
        """The sequences that have been read."""
        return [row.upper() for row in rows_of(self.records)]


def _sequential(lines: list[Line], n_taxa: int, n_sites: int, split: Splitter) -> _Reading:
    """Read the lines as one whole sequence after another."""
    reading = _Reading([], [])
    while len(reading.records) < n_taxa and reading.used < len(lines):
        reading.start(lines[reading.used], split)
        while reading.sizes[-1] < n_sites and reading.used < len(lines):
            reading.extend(-1, lines[reading.used])
        if reading.sizes[-1] != n_sites:
            break
    return reading


def _interleaved(lines: list[Line], n_taxa: int, n_sites: int, split: Splitter) -> _Reading:
    """Read the lines as blocks, each with a line for every sequence."""
    reading = _Reading([], [])
    for line in lines[:n_taxa]:
        reading.start(line, split)
    while max(reading.sizes, default=0) < n_sites and reading.used < len(lines):
        if not lines[reading.used][1].translate(_NO_DIGITS).strip():
            reading.used += 1  # a line of position numbers
            reading.digits += 1
            continue
        block = lines[reading.used : reading.used + n_taxa]
        parts = [split(text) for _, text in block]
        named = all(
            name == each.name for (name, _), each in zip(parts, reading.records, strict=False)
        )
        for index, (number, text) in enumerate(block):
            reading.extend(index, (number, parts[index][1] if named else text))
    return reading


def _symbols(text: str, notation: Notation) -> bytes:
    """A line's symbols, perhaps after a name; nothing if it is prose or a rule."""
    _, *rest = text.split(maxsplit=1)
    for part in (text, *rest, text[10:]):
        symbols = without_space(part.translate(_NO_DIGITS)).upper()
        if notation.alphabet is PROTEIN and _PROSE.search(part):
            continue
        if symbols and len(symbols.translate(None, notation.usual)) <= 0.2 * len(symbols):
            return symbols if symbols.strip(b"-.") or part is not text else b""
    return b""


def _goes_on(rest: list[Line], last: int, n_taxa: int, n_sites: int, notation: Notation) -> bool:
    """Whether the lines after line `last` are more than the header counts, and not notes."""
    found = [_symbols(text, notation) for _, text in rest[: n_taxa + n_sites]]
    if rest[0][0] == last + 1 and found[0] == without_space(rest[0][1]).upper():
        return True  # more of the last sequence
    if len(found) >= n_taxa and all(found[:n_taxa]):
        return True  # another block
    sequence = b"".join(takewhile(bool, found if found[0] else found[1:]))
    return len(sequence) == n_sites or 2 * len(sequence.translate(None, b"-.")) >= n_sites


def _starts_alignment(rest: list[Line], index: int, notation: Notation) -> bool:
    """Whether this line is a header that the lines below it bear out."""
    header = _HEADER.match(rest[index][1])
    if not header or max(len(header[1]), len(header[2])) > 18 or int(header[1]) < 2:
        return False
    if not any(_symbols(text, notation) for _, text in rest[index + 1 : index + 3]):
        return False
    n_taxa, n_sites = int(header[1]), int(header[2])
    return any(
        len(each.sizes) == n_taxa and set(each.sizes) == {n_sites} and not _strays(each, notation)
        for layout in (_sequential, _interleaved)
        for split in _SPLITTERS
        for each in [layout(rest[index + 1 :], n_taxa, n_sites, split)]
    )


def _judge(
    reading: _Reading, lines: list[Line], n_taxa: int, n_sites: int, notation: Notation
) -> None:
    """Note on a reading why it does not fit the header, if it does not."""
    for record, size in zip(reading.records, reading.sizes, strict=True):
        if size != n_sites:
            reading.fault = (
                f"{record.line}: sequence {quoted(record.name)} does not have the header's "
                f"{n_sites:,} sites ({size:,} read); it looks unaligned, or the header is wrong"
            )
            return
    if len(reading.records) < n_taxa:
        last = lines[-1][0] if lines else 1
        reading.fault = (
            f"{last}: ends after {len(reading.records):,} of the header's {n_taxa:,} sequences"
        )
    if rest := lines[reading.used :]:
        more = (
            number for i, (number, _) in enumerate(rest) if _starts_alignment(rest, i, notation)
        )
        goes_on = _goes_on(rest, lines[reading.used - 1][0], n_taxa, n_sites, notation)
        if number := rest[0][0] if goes_on else next(more, 0):
            reading.fault = (
                f"{number}: there is more data after the header's {n_taxa:,} sequences of "
                f"{n_sites:,} sites; correct the header, and keep one alignment in a file"
            )


def _strays(reading: _Reading, notation: Notation) -> int:
    """The number of characters in a reading that are no valid symbol."""
    return sum(len(row.translate(None, notation.valid)) for row in reading.rows())


def _likely_alphabet(readings: list[_Reading], n_sites: int) -> Alphabet:
    """By the letters of the readings whose sequences come nearest to the header's length.

    A wrong reading of DNA takes names for sequences, so all of those must look like protein.
    """
    merits = [(reading.sizes.count(n_sites), reading.n_alike) for reading in readings]
    best = (each for each, merit in zip(readings, merits, strict=True) if merit == max(merits))
    is_protein = all(looks_like_protein(sampled(rows_of(each.records))) for each in best)
    return PROTEIN if is_protein else DNA


def read_phylip(source: str, text: str, wanted: Alphabet | None) -> Parsed:
    """The records of a PHYLIP text, in whichever of its layouts fits."""
    (first, header), *lines = [(n, t) for n, t in enumerate(text.split("\n"), 1) if t.strip()]
    found = _HEADER.fullmatch(header)
    if not found or max(len(found[1]), len(found[2])) > 18:
        raise InputError(f"{source}:{first}: the header must be two counts: sequences, then sites")
    n_taxa, n_sites, options = int(found[1]), int(found[2]), "".join(found[3].upper().split())
    check_dimensions(f"{source}:{first}", n_taxa, n_sites)
    if not n_taxa or not n_sites:
        has_only_names = len(text.split()) <= 2 + n_taxa
        refusal = EmptyInputError if has_only_names else InputError
        raise refusal(f"{source}:{first}: the header declares an empty alignment")
    if options.replace("GC", "") not in ("", "I", "S"):
        raise InputError(
            f"{source}:{first}: the header option {quoted(found[3].strip())} is not read"
        )

    ruled_out_by = {_sequential: "I", _interleaved: "S"}
    layouts = [layout for layout, option in ruled_out_by.items() if option not in options]
    readings = [layout(lines, n_taxa, n_sites, split) for layout in layouts for split in _SPLITTERS]
    notation = NOTATIONS[wanted or _likely_alphabet(readings, n_sites)]
    for reading in readings:
        _judge(reading, lines, n_taxa, n_sites, notation)
    strays = partial(_strays, notation=notation)
    whole = [reading for reading in readings if not reading.fault]
    if not whole:
        # Blame the reading that came nearest to making sense.
        best = min(
            readings, key=lambda r: (strays(r), -r.sizes.count(n_sites), -r.n_alike, -r.used)
        )
        raise InputError(f"{source}:{best.fault}")

    best = min(whole, key=lambda reading: (strays(reading), reading.digits))
    if not strays(best) and any(not strays(o) and o.rows() != best.rows() for o in whole):
        raise InputError(
            f"{source}:{first}: can be read in more than one way; add I (interleaved) or S "
            "(sequential) to the header, and end each name with two spaces"
        )
    names_alone = all(not record.pieces[0][1].strip() for record in best.records)
    is_paml = names_alone or best.digits or "GC" in options or best.used < len(lines)
    notes = [
        f"{source}:{number}: the alignment has ended, and the rest of the file is left as notes."
        for number, _ in lines[best.used : best.used + 1]
    ]
    return Parsed(best.records, dot="match" if is_paml else "", warnings=notes)
