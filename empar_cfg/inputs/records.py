"""What every alignment reader yields, and its translation into codes."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..core.alphabet import DNA, PROTEIN, Alphabet
from ..core.arrays import Codes
from ..errors import EmptyInputError, InputError, counted, quoted
from ..files import MAX_TAXA
from .alphabets import (
    NOTATIONS,
    Notation,
    is_surely_dna,
    looks_like_protein,
    other_alphabet,
    recognised,
    sampled,
)

MAX_CELLS = 1_000_000_000

SPACE = " \t\n\x0b\x0c\xa0\x1a"
_MATCH = 255


@dataclass
class Record:
    """One sequence as written. Each piece is (its first line's number, its text)."""

    name: str
    line: int
    pieces: list[tuple[int, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Parsed:
    """An alignment as a format's reader leaves it: still text."""

    records: list[Record]
    #: What the format says that a dot is: "match", "unknown", or "" if it does not say.
    dot: str = ""
    #: Symbols that the file itself declares, each as "match" or "unknown".
    declared: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    other_data: list[int] = field(default_factory=list)
    #: The alphabet that the file declares, if it does.
    alphabet: Alphabet | None = None


@dataclass(frozen=True, eq=False)
class Alignment:
    """A checked alignment, with each symbol as a code."""

    source: str
    names: list[str]
    codes: Codes  # (taxa, sites)
    unknown_counts: dict[str, int]
    warnings: list[str]
    #: Columns, from 0, of another kind of data. They stay as unknown, to keep the numbering.
    other_data: list[int] = field(default_factory=list)
    #: For a study, the columns of each alignment that was joined into this one.
    spans: dict[str, range] = field(default_factory=dict)
    #: The taxon of each sequence that its file names in another way.
    headers: dict[str, str] = field(default_factory=dict)
    alphabet: Alphabet = DNA


def check_dimensions(place: str, n_taxa: int, n_sites: int) -> None:
    """Refuse an alignment that passes the limits of size."""
    if n_taxa > MAX_TAXA:
        raise InputError(f"{place}: {n_taxa:,} sequences is past the limit of {MAX_TAXA:,}")
    if n_taxa * n_sites > MAX_CELLS:
        raise InputError(
            f"{place}: {n_taxa:,} sequences of {n_sites:,} sites is past the limit of "
            f"{MAX_CELLS:,} cells"
        )


def without_space(text: str) -> bytes:
    """One byte for each character that is not a space; 0xFF for any beyond ASCII."""
    if not text.isascii():
        text = re.sub(r"[^\x00-\x7f\xa0]", "\xff", text)
    symbols = text.encode("latin-1")
    for space in SPACE:  # on long rows, several times faster than `translate`
        symbols = symbols.replace(space.encode("latin-1"), b"")
    return symbols


def _place(source: str, line: int) -> str:
    """A file and its line, for messages."""
    return f"{source}:{line}" if line else source


def _locate(source: str, record: Record, site: int) -> tuple[str, str]:
    """The place and the character of a record's site, counted from 0."""
    for line, text in record.pieces:
        for offset, row in enumerate(text.split("\n")):
            size = len(without_space(row))
            if site < size:
                character = row.translate(dict.fromkeys(map(ord, SPACE)))[site]
                return _place(source, line and line + offset), character
            site -= size
    raise AssertionError("the site lies beyond the record")


def _stray(
    source: str, record: Record, symbols: bytes, site: int, notation: Notation
) -> InputError:
    """The error for a symbol that the alphabet lacks."""
    place, character = _locate(source, record, site)
    what = f"sequence {quoted(record.name)} has {quoted(character)} at site {site + 1:,}"
    if character.upper() in PROTEIN.states and looks_like_protein(symbols):
        return InputError(f"{place}: {what} and looks like protein, in an alignment of DNA")
    return InputError(f"{place}: {what}, which is not {notation.valid_in_words}")


def rows_of(records: list[Record]) -> list[bytes]:
    """Each record's symbols."""
    return [without_space("".join(text for _, text in each.pieces)) for each in records]


def _alphabet(source: str, parsed: Parsed, rows: list[bytes], wanted: Alphabet | None) -> Alphabet:
    """The alphabet that the spec `wanted`, or the file declares, or else the letters show."""
    alphabet = wanted or parsed.alphabet or recognised(source, rows)
    if parsed.alphabet and parsed.alphabet is not alphabet:
        raise other_alphabet(source, f"declares {parsed.alphabet.name}", alphabet)
    if wanted is DNA and not parsed.alphabet and looks_like_protein(sampled(rows)):
        raise other_alphabet(source, "looks like protein", alphabet)
    if alphabet is DNA:
        return alphabet
    # Bases are amino acids too, so nothing else would notice DNA among proteins.
    of_dna = [each for each, row in zip(parsed.records, rows, strict=True) if is_surely_dna(row)]
    if wanted and of_dna and not looks_like_protein(sampled(rows)):
        raise other_alphabet(source, "looks like DNA", alphabet)
    if of_dna:
        raise InputError(
            f"{_place(source, of_dna[0].line)}: sequence {quoted(of_dna[0].name)} has hardly any "
            "letter but A, C, G, T and N, and so looks like DNA, in an alignment of protein"
        )
    return alphabet


def _code_table(source: str, notation: Notation, meanings: dict[str, str]) -> bytearray:
    """Each byte's code, or 0 if it is no symbol. `meanings` are "match" or "unknown", by symbol."""
    alphabet, table = notation.alphabet, bytearray(256)
    for code, letter in enumerate(alphabet.letters):
        table[ord(letter)] = code
    for synonym, letter in notation.synonyms.items():
        table[ord(synonym)] = table[ord(letter)]
    for symbol, meaning in meanings.items():
        if symbol in alphabet.states:
            raise InputError(
                f"{source}: declares {quoted(symbol)} as {meaning}, but it is one of the "
                f"{alphabet.noun}s; declare another symbol, such as ?"
            )
        table[ord(symbol)] = _MATCH if meaning == "match" else alphabet.unknown
    table[ord("a") : ord("z") + 1] = table[ord("A") : ord("Z") + 1]
    return table


def declared_symbols(place: str, symbols: list[tuple[str, str, str]]) -> dict[str, str]:
    """For `Parsed.declared`, from each (keyword, symbol or "", meaning) of a FORMAT statement."""
    declared: dict[str, str] = {}
    for key, written, meaning in symbols:
        if symbol := written.upper():
            if len(symbol) > 1 or not symbol.isascii() or symbol in "ACGTU ":
                raise InputError(f"{place}: {quoted(symbol)} cannot be the {key} symbol")
            if declared.setdefault(symbol, meaning) != meaning:
                raise InputError(f"{place}: {quoted(symbol)} is declared with two meanings")
    return declared


def _dot_meaning(source: str, parsed: Parsed, rows: list[bytes], choice: str) -> str:
    """As "match" or "unknown"; or "" if there are dots, and nothing says which."""
    declared = parsed.declared.get(".")
    if declared and choice not in ("auto", declared):
        raise InputError(f"{source}: declares a dot as {declared}, so `dots: {choice}` is refused")
    if meaning := declared or (choice if choice != "auto" else parsed.dot):
        return meaning
    # A few dots, with one in the first sequence, cannot be matches.
    unclear = b"." not in rows[0] or any(5 * row.count(b".") > len(row) for row in rows)
    return "" if unclear and any(b"." in row for row in rows) else "unknown"


def _unclear_dot(source: str, records: list[Record], rows: list[bytes]) -> InputError:
    """The error for a dot whose meaning the format leaves open."""
    record, row = next(pair for pair in zip(records, rows, strict=True) if b"." in pair[1])
    return InputError(
        f"{_locate(source, record, row.index(b'.'))[0]}: sequence "
        f"{quoted(record.name)} has a dot, and the format does not say what it means; "
        "set `dots: match` (as in the first sequence) or `dots: unknown`"
    )


def _check_names(source: str, records: list[Record], may_repeat: bool) -> None:
    """Refuse sequences with no name, and those with the same name unless names `may_repeat`."""
    seen: dict[str, int] = {}
    for record in records:
        place = _place(source, record.line)
        if not record.name:
            raise InputError(f"{place}: a sequence has no name")
        if record.name in seen and not may_repeat:
            first = f" (first on line {seen[record.name]})" if record.line else ""
            raise InputError(f"{place}: the name {quoted(record.name)} is repeated{first}")
        seen[record.name] = record.line


def _check_lengths(source: str, records: list[Record], rows: list[bytes]) -> None:
    """Refuse sequences that differ in length."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    model = next(record for record, row in zip(records, rows, strict=True) if len(row) == usual)
    for record, row in zip(records, rows, strict=True):
        if len(row) != usual:
            raise InputError(
                f"{_place(source, record.line)}: sequence {quoted(record.name)} has {len(row):,} "
                f"sites and {quoted(model.name)} has {usual:,}; it looks unaligned or cut short"
            )
    if not usual:
        raise EmptyInputError(f"{source}: the sequences are empty")


def encode(
    source: str, parsed: Parsed, dots: str, wanted: Alphabet | None, names_may_repeat: bool
) -> Alignment:
    """Check the records, and turn their symbols into codes. `wanted` is the spec's alphabet."""
    records = parsed.records
    if not records:
        raise EmptyInputError(f"{source}: holds no sequences")
    _check_names(source, records, names_may_repeat)
    rows = rows_of(records)
    check_dimensions(source, len(rows), min(map(len, rows)))
    other_data = np.array(parsed.other_data, np.intp)
    for index, row in enumerate(rows if parsed.other_data else []):
        cells = np.frombuffer(row, np.uint8).copy()
        cells[other_data] = ord("R")  # neither refused, nor unknown, nor a sign of DNA
        rows[index] = cells.tobytes()

    alphabet = _alphabet(source, parsed, rows, wanted)
    notation = NOTATIONS[alphabet]
    meanings = dict.fromkeys(notation.unknown, "unknown") | parsed.declared
    meanings["."] = _dot_meaning(source, parsed, rows, dots)
    table = _code_table(source, notation, meanings)
    known = bytes(byte for byte in range(256) if table[byte] != alphabet.unknown)

    def coded(record: Record, row: bytes) -> bytes:
        if 0 in (translated := row.translate(table)):
            raise _stray(source, record, row, translated.index(0), notation)
        return translated

    if len(set(map(len, rows))) > 1 or not meanings["."]:  # a stray character is the likelier cause
        for record, row in zip(records, rows, strict=True):
            coded(record, row)
    if not meanings["."]:
        raise _unclear_dot(source, records, rows)
    _check_lengths(source, records, rows)

    codes, counts = np.empty((len(rows), len(rows[0])), np.uint8), np.zeros(256, np.int64)
    for index, (record, row) in enumerate(zip(records, rows, strict=True)):
        translated = coded(record, row)
        codes[index] = np.frombuffer(translated, np.uint8)
        if alphabet.unknown in translated:
            symbols = row.translate(None, known).upper()
            counts += np.bincount(np.frombuffer(symbols, np.uint8), minlength=256)
        if _MATCH in translated:
            if index == 0:
                place, symbol = _locate(source, records[0], translated.index(_MATCH))
                raise InputError(
                    f"{place}: {quoted(symbol)} means 'as in the first sequence', but "
                    f"{quoted(records[0].name)} is the first; if it is a gap, set `dots: unknown`"
                )
            np.copyto(codes[index], codes[0], where=codes[index] == _MATCH)
    codes[:, other_data] = alphabet.unknown
    found = {chr(byte): int(counts[byte]) for byte in np.flatnonzero(counts)}
    warnings = parsed.warnings
    inferred = dots == "auto" and parsed.dot == "match"
    if inferred and (n_dots := sum(row.count(b".") for row in rows)):
        read = f"Read {counted(n_dots, 'dot')} as the first sequence's {alphabet.noun}"
        warnings = [*warnings, f"{read}, as PAML and MEGA do."]
    names = [record.name for record in records]
    return Alignment(source, names, codes, found, warnings, parsed.other_data, alphabet=alphabet)
