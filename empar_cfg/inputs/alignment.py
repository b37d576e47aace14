"""Recognise an alignment's format from its content, and read the simpler formats."""

import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, quoted
from ..files import File, line_at, text_of
from .nexus import is_nexus, nexus_alignment
from .phylip import read_phylip
from .records import Alignment, Parsed, Record, check_dimensions, encode

_CLUSTAL = re.compile(r"CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign|T-COFFEE", re.IGNORECASE)
_FASTA_START = re.compile(r"(?:[ \t]*+(?:[;#][^\n]*+)?\n)*+[ \t]*+>")
_TREE_START = re.compile(r"[\s\d]*+(?:\[[^\]]*+\]\s*+)*+\(")
_PHYLIP_START = re.compile(r"\s*[0-9]+[ \t]+[0-9]+")


def _next_header(text: str, position: int) -> int:
    """The first `>` that starts a line, on a line after `position`'s; or the text's end."""
    while (position := text.find("\n", position)) >= 0:
        if (found := text.find(">", position)) < 0:
            break
        if not text[text.rfind("\n", position, found) : found].strip():
            return found
        position = found
    return len(text)


def _read_fasta(source: str, text: str) -> Parsed:
    """Biopython's reader keeps no line numbers, so it cannot place a stray character."""
    records: list[Record] = []
    start = _FASTA_START.match(text).end()  # type: ignore[union-attr]
    line = line_at(text, start)
    while start <= len(text):
        end = _next_header(text, start)
        header, _, body = text[start:end].partition("\n")
        if ";" in body:
            body = re.sub(r"(?m)^[ \t]*+;.*", "", body)
        records.append(Record(header.strip(), line, [(line + 1, body)]))
        check_dimensions(source, len(records), 0)
        line, start = line + 1 + body.count("\n"), end + 1
    return Parsed(records)


def _read_blocks(source: str, text: str, stockholm: bool) -> Parsed:
    """Clustal and Stockholm: blocks of `name bases` lines.

    Biopython's Stockholm reader joins two sequences of one name into one without a word, and its
    Clustal reader keeps no line numbers.
    """
    records: dict[str, Record] = {}
    in_block: set[str] = set()
    lines = list(enumerate(text.split("\n"), 1))
    lines = lines[next(number for number, line in lines if line.strip()) :]
    for index, (number, line) in enumerate(lines):
        words = line.split()
        if stockholm and words == ["//"]:
            if extra := next((n for n, rest in lines[index + 1 :] if rest.strip()), None):
                raise InputError(f"{source}:{extra}: a second alignment starts; keep one in a file")
        elif line.startswith(("CLUSTAL ", "# STOCKHOLM")):
            raise InputError(f"{source}:{number}: a second alignment starts; keep one in a file")
        elif not words or (not stockholm and line[0].isspace() and not line.strip(" \t*:.")):
            in_block.clear()
        elif not (stockholm and line.startswith("#")):
            name, *bases = words
            if name in in_block:
                first = records[name].pieces[-1][0]
                raise InputError(
                    f"{source}:{number}: the name {quoted(name)} is repeated "
                    f"(first on line {first})"
                )
            if not stockholm and len(bases) > 1 and bases[-1].isdecimal():
                bases.pop()  # a running count of sites
            in_block.add(name)
            records.setdefault(name, Record(name, number)).pieces.append((number, "".join(bases)))
    return Parsed(list(records.values()), dot="unknown" if stockholm else "")


def looks_like_alignment(text: str) -> bool:
    head = text[:1000].lstrip()
    tabular = _PHYLIP_START.match(head) and not _TREE_START.match(head)
    return bool(head.startswith((">", "# STOCKHOLM")) or _CLUSTAL.match(head) or tabular)


def _parse(source: str, text: str) -> Parsed:
    head = text[:100_000].lstrip()
    if is_nexus(head):
        return nexus_alignment(source, text)
    if head.startswith("# STOCKHOLM") or _CLUSTAL.match(head):
        return _read_blocks(source, text, stockholm=head[0] == "#")
    if _FASTA_START.match(text):
        return _read_fasta(source, text)
    if _TREE_START.match(head):
        raise InputError(
            f"{source}: is a tree, not an alignment; are tree and alignment the wrong way round?"
        )
    if _PHYLIP_START.match(head):
        return read_phylip(source, text)
    raise InputError(
        f"{source}:{line_at(text, len(text) - len(text.lstrip()))}: starts with "
        f"{quoted(head[:30])}, which is not FASTA, PHYLIP, PAML, NEXUS, Clustal or Stockholm; "
        "export it as one of those"
    )


def _from_object(given: Any) -> Parsed:
    """A mapping from name to sequence, or either of Biopython's alignment classes."""
    try:
        if isinstance(given, Mapping):
            pairs = [(name, getattr(bases, "seq", bases)) for name, bases in given.items()]
        elif hasattr(given, "coordinates"):
            pairs = [(record.id, given[i]) for i, record in enumerate(given.sequences)]
        else:
            pairs = [(record.id, record.seq) for record in given]
    except (AttributeError, TypeError):
        raise InputError(
            "alignment: must be a path, a mapping from name to sequence, or a Biopython "
            f"alignment, not {type(given).__name__}"
        ) from None
    records = []
    for name, bases in pairs:
        if not isinstance(bases, str | bytes) and not hasattr(bases, "reverse_complement"):
            raise InputError(f"alignment: sequence {quoted(name)} is not text: {quoted(bases)}")
        text = bases.decode("latin-1") if isinstance(bases, bytes) else str(bases)
        records.append(Record(str(name), 0, [(0, text)]))
    return Parsed(records)


def read_alignment(given: Any, dots: str = "auto") -> Alignment:
    if isinstance(given, File):
        return encode(given.name, _parse(given.name, text_of(given)), dots)
    return encode("the alignment", _from_object(given), dots)
