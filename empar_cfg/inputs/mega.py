"""MEGA alignments: `!` statements, then `#name` before each run of a sequence."""

import re
from collections import Counter

from ..errors import InputError, quoted
from ..files import line_at
from ..newick import comment_end
from .alphabets import alphabet_of_datatype
from .records import Parsed, Record, check_dimensions, declared_symbols, without_space

# A statement, the title line or a quoted comment of the oldest versions, or a comment's start.
_NOT_DATA = re.compile(r'(?im)^[ \t]*+(?:!(\w*+)([^;]*+)(;?)|title[: ].*)|"[^"]*+"|\[')
_NAME = re.compile(r"\s*#(\S*)")
_GROUP = re.compile(r"_?\{[^{}]*\}$")
_SYMBOLS = {"indel": "unknown", "missing": "unknown", "identical": "match", "matchchar": "match"}


def _split(source: str, text: str) -> tuple[dict[str, str], str]:
    """The Format statement's settings, and the text with nothing left but data and line ends."""
    settings, parts, position = dict[str, str](), [], text.index("#") + len("#mega")
    parts.append("\n" * text.count("\n", 0, position))
    while found := _NOT_DATA.search(text, position):
        parts.append(text[position : found.start()])
        position = comment_end(source, text, found.start()) if found[0] == "[" else found.end()
        parts.append("\n" * text.count("\n", found.start(), position))
        if found[1] is not None and (not found[3] or re.search(r"\n[!#]\w", found[2])):
            line = line_at(text, found.start())
            raise InputError(f"{source}:{line}: the statement !{found[1][:30]} lacks its semicolon")
        if (found[1] or "").lower() == "format":
            pairs = re.findall(r"(\w+)\s*=\s*(\S+)", found[2][:10_000])
            settings |= {key.lower(): value for key, value in pairs}
    return settings, "".join([*parts, text[position:]])


def _records(source: str, data: str) -> list[Record]:
    """A name that comes again continues its sequence."""
    records, runs, record = dict[str, Record](), Counter[str](), None
    for number, line in enumerate(data.split("\n"), 1):
        if found := _NAME.match(line):
            name, line = _GROUP.sub("", found[1]), line[found.end() :]
            record = records.setdefault(name, Record(name, number))
            runs[name] += 1
            check_dimensions(source, len(records), 0)
        if record:
            record.pieces.append((number, line))
    sizes = {len(without_space("".join(t for _, t in each.pieces))) for each in records.values()}
    if len(sizes) > 1 and len(set(runs.values())) > 1:
        usual = Counter(runs.values()).most_common(1)[0][0]
        odd = next(records[name] for name in runs if runs[name] != usual)
        cause = "is repeated" if runs[odd.name] > usual else "is missing from a block, or misspelt"
        raise InputError(f"{source}:{odd.line}: the name {quoted(odd.name)} {cause}")
    return list(records.values())


def read_mega(source: str, text: str) -> Parsed:
    """The records of an alignment in MEGA's format."""
    settings, data = _split(source, text)
    kind = settings.get("datatype", "").lower()
    alphabet = alphabet_of_datatype(kind)
    if kind and not alphabet:
        raise InputError(f"{source}: the data type is {quoted(kind)}; Empar models DNA and protein")
    records = _records(source, data)
    n_sites = len(without_space("".join(t for each in records[:1] for _, t in each.pieces)))
    for key, found in {"NSeqs": len(records), "NTaxa": len(records), "NSites": n_sites}.items():
        if settings.get(key.lower(), str(found)) != str(found):
            said = quoted(settings[key.lower()])
            raise InputError(f"{source}: {key} says {said}, but the data have {found:,}")
    symbols = [(key, settings.get(key, ""), meaning) for key, meaning in _SYMBOLS.items()]
    return Parsed(
        records, dot="match", declared=declared_symbols(source, symbols), alphabet=alphabet
    )
