"""NEXUS character and tree blocks.

Biopython renames a repeated taxon (`a.copy`) instead of refusing it, and DendroPy takes names
that differ only in letter case for one taxon and recurses once for each level of a tree.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from ..errors import InputError, quoted
from ..files import line_at
from .newick import WrittenTree, comment_end, parse_newick, split_mark, unquoted
from .records import LETTERS, Parsed, Record, check_dimensions, without_space

_QUOTED = r"'(?:[^'\n]|'')*+'" + r'|"[^"\n]*+"'
# A quote opens a name only at the start of a word, so `O'Brien` is plain text.
_SPECIAL = re.compile(rf"""(?<![^\s(),=;\]])(?:{_QUOTED})|[\[;]""")
_WORD = re.compile(rf"{_QUOTED}|[=,]|[^\s=,]+")
_NAME = re.compile(rf"\s*({_QUOTED}|\S+)")
_ALL_DNA = re.compile(r"(?i)mixed\s*\((?:\s*[DR]NA\s*:[-0-9 .\\]++,?)++\s*\)")  # as MrBayes has it
_STATE_SET = re.compile(r"[({]([A-Za-z ,]{1,20})[)}]")


@dataclass(frozen=True)
class _Command:
    block: str
    name: str
    start: int  # of what follows the name
    body: str  # with comments blanked out


def is_nexus(text: str) -> bool:
    return text[:1000].lstrip()[:6].upper() == "#NEXUS"


def _commands(source: str, text: str) -> Iterator[_Command]:
    position = start = 0
    parts, block = list[str](), ""
    while True:
        found = _SPECIAL.search(text, position)
        parts.append(text[position : found.start() if found else None])
        if found and found[0] == "[":
            position = comment_end(source, text, found.start())
            parts.append(re.sub(r"[^\n]", " ", text[found.start() : position]))
        elif found and found[0] != ";":
            position = found.end()
            parts.append(found[0])
        else:
            whole = "".join(parts)
            if first := re.match(r"(?i)(?:\s*+#NEXUS)*+\s*+([a-z]+)", whole):
                name, body = first[1].lower(), whole[first.end() :]
                if name in ("begin", "end", "endblock"):
                    block = body.strip().lower()
                yield _Command(block, name, start + first.end(), body)
            if not found:
                return
            position = start = found.end()
            parts = []


def _settings(body: str) -> dict[str, str]:
    words, settings = _WORD.findall(body), {}
    while words:
        key = words.pop(0).lower()
        settings[key] = ""
        if words[:1] == ["="] and len(words) > 1:
            settings[key], words = unquoted(words[1]), words[2:]
    return settings


def _as_iupac(found: re.Match[str]) -> str:
    code = 0
    for letter in re.sub("[ ,]", "", found[1].upper()).replace("U", "T"):
        if letter not in LETTERS:
            return found[0]
        code |= LETTERS.index(letter)
    return LETTERS[code] if code else found[0]


def _matrix(
    source: str, body: str, first_line: int, n_sites: int, interleaved: bool
) -> list[Record]:
    records: list[Record] = []
    by_name: dict[str, Record] = {}
    size = n_sites
    for number, line in enumerate(body.split("\n"), first_line):
        if not (found := _NAME.match(line)):
            continue
        if interleaved or size >= n_sites:
            name, line, size = unquoted(found[1]), line[found.end() :], 0
            if name not in by_name or not interleaved:
                by_name[name] = Record(name, number)
                records.append(by_name[name])
            record = by_name[name]
        line = _STATE_SET.sub(_as_iupac, line)
        record.pieces.append((number, line))
        size += len(without_space(line))
    for record in records:
        size = sum(len(without_space(text)) for _, text in record.pieces)
        if size != n_sites:
            repeated = interleaved and size == 2 * n_sites
            cause = "it looks unaligned, or NCHAR or INTERLEAVE is wrong"
            cause = "its name is repeated" if repeated else cause
            raise InputError(
                f"{source}:{record.line}: sequence {quoted(record.name)} does not have the "
                f"declared {n_sites:,} sites ({size:,} read); {cause}"
            )
    return records


def _declared_symbols(place: str, settings: dict[str, str]) -> dict[str, str]:
    kind = settings.get("datatype", "dna").lower()
    if kind not in ("dna", "rna", "nucleotide"):
        raise InputError(f"{place}: the data type is {quoted(kind)}; Empar models DNA only")
    for option in ("transpose", "nolabels", "equate", "tokens"):
        if settings.get(option, "no").lower() != "no":
            raise InputError(f"{place}: the format option {option.upper()} is not read")
    declared: dict[str, str] = {}
    for key, meaning in (("gap", "unknown"), ("missing", "unknown"), ("matchchar", "match")):
        if symbol := settings.get(key, "").upper():
            if len(symbol) > 1 or not symbol.isascii() or symbol in "ACGTU ":
                raise InputError(f"{place}: {quoted(symbol)} cannot be the {key} symbol")
            if declared.setdefault(symbol, meaning) != meaning:
                raise InputError(f"{place}: {quoted(symbol)} is declared with two meanings")
    return declared


def nexus_alignment(source: str, text: str) -> Parsed:
    settings: dict[str, str] = {}
    matrix, has_tree, warnings = None, False, []
    for command in _commands(source, text):
        has_tree |= command.name == "tree"
        if command.name in ("exclude", "delete") or (
            command.name == "exset" and "*" in command.body
        ):
            warnings.append(
                f"{source}:{line_at(text, command.start)}: {command.name.upper()} is not applied. "
                "Choose columns with `sites`, and taxa with the tree and `prune`."
            )
        if command.block not in ("taxa", "data", "characters"):
            continue
        if command.name in ("dimensions", "format"):
            settings |= _settings(_ALL_DNA.sub("dna", command.body[:10_000]))
        elif command.name == "eliminate" or (command.name == "matrix" and matrix):
            what = "ELIMINATE" if command.name == "eliminate" else "a second MATRIX"
            raise InputError(f"{source}:{line_at(text, command.start)}: {what} is not read")
        elif command.name == "matrix":
            matrix = command
    if matrix is None:
        hint = "; are tree and alignment the wrong way round?" if has_tree else ""
        raise InputError(f"{source}: has no DATA or CHARACTERS block with a MATRIX{hint}")

    line = line_at(text, matrix.start)
    place = f"{source}:{line}"
    if not all(re.fullmatch("[0-9]{1,18}", settings.get(key, "")) for key in ("ntax", "nchar")):
        raise InputError(f"{place}: the MATRIX needs DIMENSIONS with NTAX and NCHAR")
    n_taxa, n_sites = int(settings["ntax"]), int(settings["nchar"])
    check_dimensions(place, n_taxa, n_sites)
    declared = _declared_symbols(place, settings)
    interleaved = settings.get("interleave", "no").lower() != "no"
    records = _matrix(source, matrix.body, line, n_sites, interleaved)
    if len(records) != n_taxa:
        raise InputError(
            f"{place}: the MATRIX has {len(records):,} sequences, but NTAX is {n_taxa:,}"
        )
    return Parsed(records, declared=declared, warnings=warnings)


def _translation(place: str, body: str) -> dict[str, str]:
    table: dict[str, str] = {}
    entry: list[str] = []
    for word in [*re.findall(rf"{_QUOTED}|,|[^\s,]+", body), ","]:
        if word != ",":
            entry.append(unquoted(word))
        elif entry:
            if len(entry) != 2 or entry[0] in table:
                raise InputError(
                    f"{place}: the TRANSLATE entry {quoted(' '.join(entry))} must be a new key "
                    "and one name"
                )
            table[entry[0]], entry = entry[1], []
    return table


def nexus_trees(source: str, text: str) -> list[WrittenTree]:
    trees, table, numbered, has_matrix = [], dict[str, str](), dict[str, str](), False
    for command in _commands(source, text):
        has_matrix |= command.name == "matrix"
        if command.name == "taxlabels":
            labels = [unquoted(word) for word in _NAME.findall(command.body)]
            numbered = {str(i): name for i, name in enumerate(labels, 1)} | {n: n for n in labels}
        elif command.name == "begin":
            table = {}
        elif command.name == "translate":
            table = _translation(f"{source}:{line_at(text, command.start)}", command.body)
        elif command.block == "trees" and command.name in ("tree", "utree"):
            found = re.match(rf"\s*+\*?\s*+({_QUOTED}|[^=]*+)\s*=\s*(?=\()", command.body)
            if not found:
                line = line_at(text, command.start)
                raise InputError(f"{source}:{line}: expected `TREE name = (...);`")
            tree, _ = parse_newick(source, text, command.start + found.end())
            names = numbered | table
            labels = [
                label if children else names.get(label) or names.get(split_mark(label)[0], label)
                for label, children in zip(tree.labels, tree.children, strict=True)
            ]
            marks = [
                "" if label in names and mark == split_mark(label)[1] else mark
                for label, mark in zip(tree.labels, tree.marks, strict=True)
            ]
            name = unquoted(found[1].strip())
            trees.append(replace(tree, name=name, labels=labels, marks=marks))
    if not trees:
        hint = "; are tree and alignment the wrong way round?" if has_matrix else ""
        raise InputError(f"{source}: has no TREES block with a tree{hint}")
    return trees
