"""The DNA or protein in a NEXUS file's DATA and CHARACTERS blocks."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle

import numpy as np

from ..core.alphabet import DNA, PROTEIN, Alphabet
from ..errors import InputError, counted, quoted
from ..files import line_at
from ..newick import unquoted
from .alphabets import NOTATIONS, Notation, alphabet_of_datatype, looks_like_protein, sampled
from .nexus import NAME, QUOTED, Command, blaming_semicolons, commands, taxon_labels, unapplied
from .records import Parsed, Record, check_dimensions, declared_symbols, rows_of, without_space

_MIXED = r"(?i:mixed)\s*+\([^()]*+\)"  # MrBayes's, as in mixed(Standard:1-4,DNA:5-124)
_WORD = re.compile(rf"{QUOTED}|{_MIXED}|[=,]|[^\s=,]+")
_PART = re.compile(r"([a-z]++)\s*+:([^a-z)]*+)")
_RANGE = re.compile(r"([0-9]{1,18})(?:-([0-9]{1,18}|\.))?(?:\\([1-9][0-9]{0,9}))?")
_STATE_SET = re.compile(r"[({]([A-Za-z0-9 ,]{1,40})[)}]")
#: A line that has no name. Any name could be a protein, but is seldom in capitals alone.
_NAMELESS = re.compile(r"(?i:[-?.ACGTUNRYKMSW\s]*+)|\s*+(?:[-?.*A-Z]{10,}+\s*+)*+[-?.*A-Z]*+\s*+")
_SYMBOLS = {"gap": "unknown", "missing": "unknown", "matchchar": "match"}


@dataclass
class _Block:
    """What a block has declared before its matrix."""

    settings: dict[str, str] = field(default_factory=dict)
    taxa: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        """The data type, in lower case."""
        return self.settings.get("datatype", "").lower()

    def has(self, alphabet: Alphabet) -> bool:
        """Whether the data are of this alphabet, or mixed with a part that is."""
        kinds = [self.kind, *(kind for kind, _ in _PART.findall(self.kind))]
        return alphabet in map(alphabet_of_datatype, kinds)

    @property
    def unlabelled(self) -> bool:
        """Whether the matrix's rows have no names."""
        return self.is_set("nolabels") or self.settings.get("labels", "").lower() == "no"

    def is_set(self, option: str) -> bool:
        """Whether an option of FORMAT is on."""
        return self.settings.get(option, "no").lower() != "no"


def _settings(body: str) -> dict[str, str]:
    """The settings of a FORMAT or DIMENSIONS command."""
    words, settings = _WORD.findall(body), {}
    while words:
        key = words.pop(0).lower()
        settings[key] = ""
        if words[:1] == ["="] and len(words) > 1:
            settings[key], words = unquoted(words[1]), words[2:]
    return settings


def _one_symbol(notation: Notation, found: re.Match[str]) -> str:
    """A set of states as the narrowest code that has them all, such as R for {AG}.

    Any other set stays one cell, which is refused unless its column is of another kind of data.
    """
    alphabet = notation.alphabet
    written = [notation.synonyms.get(each, each) for each in re.sub("[ ,]", "", found[1].upper())]
    if not written or not set(written) <= set(alphabet.letters):
        return found[0][0]
    states = alphabet.members[[alphabet.letters.index(letter) for letter in written]].max(axis=0)
    return alphabet.letters[(alphabet.members >= states).all(axis=1).argmax()]


def _size(record: Record) -> int:
    """The sites that a record has so far."""
    return sum(len(without_space(text)) for _, text in record.pieces)


def _rows(
    lines: list[tuple[int, str]],
    block: _Block,
    notation: Notation,
    interleaved: bool,
    goes_on: Callable[[int, str], object],
) -> list[Record]:
    """`goes_on` says, from the sites so far and a line, whether the line is of the same row."""
    records: list[Record] = []
    by_name: dict[str, Record] = {}
    any_case: dict[str, Record] = {}
    labels, size, n_taxa = cycle(block.taxa), 0, int(block.settings["ntax"])
    for number, line in lines:
        if not records or not goes_on(size, line):
            if block.unlabelled:
                name = next(labels)
            elif found := NAME.match(line):
                name, line = unquoted(found[1]), line[found.end() :]
            # Once every taxon has come, a name may be in another letter case.
            earlier = by_name.get(name) or (len(records) == n_taxa and any_case.get(name.lower()))
            record, size = (interleaved and earlier) or Record(name, number), 0
            if not record.pieces:
                records.append(record)
                by_name[name] = any_case[name.lower()] = record
        line = _STATE_SET.sub(partial(_one_symbol, notation), line)
        record.pieces.append((number, line))
        size += len(without_space(line))
    return records


def _matrix(
    source: str, body: str, first_line: int, block: _Block, notation: Notation
) -> list[Record]:
    """The rows of a MATRIX command, checked against the block's dimensions."""
    n_taxa, n_sites = int(block.settings["ntax"]), int(block.settings["nchar"])
    lines = [(n, line) for n, line in enumerate(body.split("\n"), first_line) if line.strip()]
    interleaved, place = block.is_set("interleave"), f"{source}:{first_line}"
    records = _rows(
        lines, block, notation, interleaved, lambda size, _: not interleaved and size < n_sites
    )
    if len(records) == n_taxa and all(_size(record) == n_sites for record in records):
        return records

    # Find the cause from a reading that does not trust NCHAR: a row on each line, or wrapped.
    by_line = _rows(lines, block, notation, True, lambda size, line: False)
    wrapped = _rows(lines, block, notation, False, lambda _, line: _NAMELESS.fullmatch(line))
    records = next((each for each in (by_line, wrapped) if len(each) == n_taxa), records)
    sizes = [_size(record) for record in records]
    if len(set(sizes)) == 1 and sizes[0] != n_sites:
        raise InputError(f"{place}: every row has {sizes[0]:,} sites, and NCHAR says {n_sites:,}")
    for record, size in zip(records, sizes, strict=True):
        if size != n_sites:
            repeated = size == 2 * n_sites
            cause = "its name is repeated" if repeated else "it looks unaligned or cut short"
            raise InputError(
                f"{source}:{record.line}: sequence {quoted(record.name)} does not have the "
                f"declared {n_sites:,} sites ({size:,} read); {cause}"
            )
    if len(records) == n_taxa:
        raise InputError(f"{place}: the MATRIX is in blocks, but FORMAT does not say INTERLEAVE")
    raise InputError(f"{place}: the MATRIX has {len(records):,} sequences, but NTAX is {n_taxa:,}")


def _other_data(
    place: str, kind: str, n_sites: int, alphabet: Alphabet
) -> tuple[list[int], list[str]]:
    """The columns of mixed data that are of another alphabet, and the warning of their loss."""
    parts, own = _PART.findall(kind), NOTATIONS[alphabet].datatypes
    if not (others := sorted({name for name, _ in parts if name not in own})):
        return [], []
    uses = np.zeros((2, n_sites), bool)  # as other data, and as the alphabet's
    for name, ranges in parts:
        for word in re.sub(r"\s*([-\\])\s*", r"\1", ranges).replace(",", " ").split():
            found = _RANGE.fullmatch(word)
            ends = [found[1], found[2] or found[1]] if found else ["0", "0"]
            first, last = (n_sites if end == "." else int(end) for end in ends)
            if not found or not 1 <= first <= last <= n_sites:
                raise InputError(
                    f"{place}: {quoted(word)} in DATATYPE is not a range of the {n_sites:,} columns"
                )
            uses[int(name in own), first - 1 : last : int(found[3] or 1)] = True
    if len(wrong := np.flatnonzero(uses.sum(axis=0) != 1)):
        raise InputError(f"{place}: DATATYPE gives column {wrong[0] + 1:,} no type, or two")
    columns = np.flatnonzero(uses[0]).tolist()
    read = ", ".join(" ".join(ranges.split()).strip(", ") for name, ranges in parts if name in own)
    return columns, [
        f"{place}: read the {alphabet.name} in columns {read}, and left out "
        f"{counted(len(columns), 'column')} of {' and '.join(others)} data."
    ]


def _matrices(source: str, text: str) -> tuple[list[tuple[Command, _Block]], list[str]]:
    """Each MATRIX with its block, and warnings of commands that are not applied."""
    matrices, warnings, has_tree = [], [], False
    block = taxa = _Block()
    by_title: dict[str, _Block] = {}
    for command in commands(source, text):
        name, body = command.name, command.body
        has_tree |= name == "tree"
        warnings += unapplied(source, text, command)
        if command.block not in ("taxa", "data", "characters"):
            continue
        if name == "begin" and command.block == "taxa":
            block = taxa = _Block()
        elif name == "begin":
            block = _Block(dict(taxa.settings), taxa.taxa)
        elif name == "title" and block is taxa:
            by_title[unquoted(body.strip()).lower()] = taxa
        elif name == "link" and (linked := by_title.get(_settings(body).get("taxa", "").lower())):
            block.settings, block.taxa = block.settings | linked.settings, linked.taxa
        elif name in ("dimensions", "format"):
            block.settings |= _settings(body[:10_000])
        elif name == "taxlabels":
            block.taxa = taxon_labels(command)
        elif name == "eliminate":
            block.settings[name] = ""
        elif name == "matrix":
            matrices.append((command, block))
    if not matrices:
        hint = "; are tree and alignment the wrong way round?" if has_tree else ""
        raise InputError(f"{source}: has no DATA or CHARACTERS block with a MATRIX{hint}")
    return matrices, warnings


def _chosen_matrix(
    source: str, text: str, wanted: Alphabet | None
) -> tuple[Command, _Block, Alphabet | None, list[str]]:
    """The MATRIX to read, its block, the alphabet that it declares if any, and the warnings.

    Of a file that has both, the DNA is read, unless the spec `wanted` the protein.
    """
    matrices, warnings = _matrices(source, text)
    held = [each for each in NOTATIONS if any(block.has(each) for _, block in matrices)]
    untyped = [each for each in matrices if not each[1].kind]
    declared = wanted if wanted in held else next(iter(held), None)
    if declared is not (wanted or DNA) and untyped:
        declared = None
    usable = [each for each in matrices if each[1].has(declared)] if declared else untyped
    kind = declared.name if declared else "sequences"
    if len(usable) > 1:
        line = line_at(text, usable[1][0].start)
        raise InputError(f"{source}:{line}: a second MATRIX of {kind} starts; keep one in a file")
    matrix, block = (usable or matrices)[0]
    line = line_at(text, matrix.start)
    if not usable:
        raise InputError(
            f"{source}:{line}: the data type is {quoted(block.kind)}; Empar models DNA and protein"
        )
    for other, each in matrices:
        if other is not matrix:
            warnings.append(
                f"{source}:{line_at(text, other.start)}: left out this MATRIX of "
                f"{quoted(each.kind or 'standard')} data, and read the {kind} on line {line}."
            )
    return matrix, block, declared, warnings


def _alignment(source: str, text: str, wanted: Alphabet | None) -> Parsed:
    """The one matrix of DNA or protein in a NEXUS text."""
    matrix, block, alphabet, warnings = _chosen_matrix(source, text, wanted)
    line, settings = line_at(text, matrix.start), block.settings
    place = f"{source}:{line}"
    if not all(re.fullmatch("[0-9]{1,18}", settings.get(key, "")) for key in ("ntax", "nchar")):
        raise InputError(f"{place}: the MATRIX needs DIMENSIONS with NTAX and NCHAR")
    check_dimensions(place, int(settings["ntax"]), int(settings["nchar"]))
    for option in ("transpose", "equate", "tokens", "eliminate"):
        if block.is_set(option):
            raise InputError(f"{place}: {option.upper()} is not read")
    if block.unlabelled and not 0 < len(block.taxa) == int(settings["ntax"]):
        raise InputError(f"{place}: a MATRIX with NOLABELS needs TAXLABELS with NTAX names")
    symbols = [(key, settings.get(key, ""), meaning) for key, meaning in _SYMBOLS.items()]
    declared = declared_symbols(place, symbols)
    if "continuous" in block.kind:
        raise InputError(f"{place}: a mixture with continuous data is not read; export the rest")
    records = _matrix(source, matrix.body, line, block, NOTATIONS[alphabet or wanted or DNA])
    if not (alphabet or wanted) and looks_like_protein(sampled(rows_of(records))):
        records = _matrix(source, matrix.body, line, block, NOTATIONS[PROTEIN])  # for its {sets}
    n_sites = _size(records[0]) if records else 0
    columns, left = _other_data(place, block.kind, n_sites, alphabet) if alphabet else ([], [])
    return Parsed(
        records, declared=declared, warnings=warnings + left, other_data=columns, alphabet=alphabet
    )


def nexus_alignment(source: str, text: str, wanted: Alphabet | None) -> Parsed:
    """The alignment of a NEXUS text, or an error that names any missing semicolon."""
    with blaming_semicolons(source, text):
        return _alignment(source, text, wanted)
