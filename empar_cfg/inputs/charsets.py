"""NEXUS `charset` and `charpartition`, and MrBayes's `partition`.

They are read in any block or in none, since people keep such lines in files of their own, and
PartitionFinder writes them among prose.
"""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Integers
from ..errors import InputError, counted, did_you_mean, listed, quoted
from ..files import File, format_of, line_at, text_of
from ..newick import unquoted
from ..spec.studies import has_alignment_ending
from .nexus import commands
from .schemes import Part, Scheme, assign, ignored_models, ranges_of, repeated

_DEFINING = ("charset", "charpartition", "partition")
_OTHER_SETS = ("taxset", "taxpartition", "treeset", "treepartition", "stateset", "changeset")
_IN_QUOTES = r"'(?:[^'\n]|'')*+'" + r'|"[^"\n]*+"'
_HEAD = re.compile(rf"\s*+(\*?)\s*+({_IN_QUOTES}|[^=(\n]*+)\s*+(\([^()]*+\))?\s*+=")
_WORD = re.compile(rf"{_IN_QUOTES}|[,:]|[^\s,:]+")
#: In a charset, a comma between numbers stays in its word: it may be a thousands comma.
_SET_WORD = re.compile(rf"(?:[0-9.\\/-]++,)++[0-9.\\/-]++(?!\S)|{_WORD.pattern}")
_DEFINITION = re.compile(r"(?i)(?<!\S)(?:charset|charpartition|partition)\s++[^\s=][^=;\n]{0,200}=")
_RANGE_PIECE = re.compile(r"[0-9.,\\/-]+")
_TYPE_AND_COMMA = r"\s*+(?:DNA|AA|PROT(?:EIN)?|CODON[0-9]*)\s*+,"
_DATA_TYPE = re.compile(_TYPE_AND_COMMA, re.IGNORECASE)
_MODEL = re.compile(
    r"(?i).*\+.*|JC(69)?|F81|K2P|K3Pu?|K8[01]u?f?|HKY(85)?|TR?N(93)?(ef?)?|TPM[123](uf?)?"
    r"|(TIM[123]?|TVM)(ef?)?|SYM|GTR|UNREST"
    r"|LG(4[MX])?|WAG|JTT(DCMut)?|Dayhoff|DCMut|(mt|cp|rt)REV|mt(MAM|ART|ZOA|Met|Ver|Inv)|VT|PMB"
    r"|Blosum62|HIV[bw]|FLU|FLAVI|Poisson|GTR20|N?Q\.\w+|C[1-6]0"
)
_MOST_SCHEMES = 5
#: IQ-TREE's `charset a = genes/a.phy: 1-500;`, in which a type of data may stand on either side.
_OWN_FILES = re.compile(rf"(?i)(?:{_TYPE_AND_COMMA})?((?:\s*+(?:{_IN_QUOTES}|[^:\s]))++)\s*+(:|$)")
_FILE_NAME = re.compile(rf"\s*+({_IN_QUOTES}|[^,]++)")


@dataclass(frozen=True)
class _Definition:
    """One `charset`, `charpartition` or `partition` command."""

    kind: str  # one of _DEFINING
    name: str
    default: bool  # starred, or chosen by MrBayes's `set`
    block: int
    source: str
    line: int
    body: str  # after the equals sign
    body_line: int

    @property
    def place(self) -> str:
        """Its file and line, for messages."""
        return f"{self.source}:{self.line}"


def has_definitions(text: str) -> bool:
    """Whether the text has a `charset` or `charpartition` command."""
    return bool(re.search(r"(?im)(?:^|;)[ \t]*+char(?:set|partition)\s++[^\s=]", text))


def _key(name: str) -> str:
    """NEXUS names ignore case, and an underscore is a space."""
    return name.casefold().replace("_", " ")


def _blanked(pattern: str, text: str) -> str:
    """Spaces in place of each match, from the innermost outwards. Lines keep their numbers."""
    for _ in range(20):
        text, n = re.subn(pattern, lambda found: re.sub(r"[^\n]", " ", found[0]), text)
        if not n:
            break
    return text


def _refuse_hidden(source: str, text: str, start: int, stretch: str) -> None:
    """A definition inside another command, or after stray text, would be lost in silence."""
    if found := _DEFINITION.search(_blanked(r"\[[^\[\]]*+\]", stretch)):
        raise InputError(
            f"{source}:{line_at(text, start + found.start())}: {quoted(found[0])} does not start "
            "a command; end the one before it with a semicolon, and put comments in [brackets]"
        )


def _refuse_misspelt(place: str, command: str) -> None:
    """Refuse a command whose name is nearly that of a definition."""
    if hint := did_you_mean(command, _DEFINING):
        raise InputError(f"{place}: unknown command {quoted(command)}{hint}")


def _definitions(source: str, text: str) -> list[_Definition]:
    """The definitions of a NEXUS text, in their order."""
    found, chosen, chosen_at = [], "", ""
    line, position, end, block, n_matrices = 1, 0, 0, 0, 0
    for command in commands(source, text):
        line, position = line + text.count("\n", position, command.start), command.start
        _refuse_hidden(source, text, end, text[end : position - len(command.name)])
        end, place = position + len(command.body), f"{source}:{line}"
        block += command.name in ("begin", "end", "endblock")
        n_matrices += command.name == "matrix" and command.block in ("data", "characters")
        if command.name == "set":
            if choice := re.search(r"(?i)\bpartition\s*=\s*(\S+)", command.body):
                chosen, chosen_at = unquoted(choice[1]), place
        elif command.name not in ("matrix", "tree"):
            _refuse_hidden(source, text, position, command.body)
        head = _HEAD.match(command.body)
        if command.name in _DEFINING:
            if not head:
                raise InputError(f"{place}: expected `{command.name} NAME = ...;`")
            if "vector" in (head[3] or "").lower():
                raise InputError(f"{place}: the VECTOR form is not read; write ranges")
            name = unquoted(head[2].strip())
            body = command.body[head.end() :], line + head[0].count("\n")
            found.append(_Definition(command.name, name, bool(head[1]), block, source, line, *body))
        elif head and command.block == "sets" and command.name not in _OTHER_SETS:
            _refuse_misspelt(place, command.name)
    if found and n_matrices > 1:
        raise InputError(
            f"{found[0].place}: the file has {n_matrices} matrices, and its sets may count in any "
            "of them; put those of the sequences in a partition file of their own"
        )
    if any(each.kind != "charset" and _key(each.name) == _key(chosen) for each in found):
        return [replace(each, default=_key(each.name) == _key(chosen)) for each in found]
    schemes = [each.name for each in found if each.kind != "charset"]
    if chosen.isdecimal() and len(schemes) > 1:
        raise InputError(
            f"{chosen_at}: `set partition={chosen}` gives a number, and the scheme's name is "
            f"needed; write one of {listed(schemes)} there"
        )
    return found


def _looks_like_a_path(text: str) -> bool:
    """Whether it is one word with an alignment's ending, or with a slash that is no range's."""
    has_folder = "/" in text and not _RANGE_PIECE.fullmatch(text)
    return len(text.split()) == 1 and (has_folder or has_alignment_ending(text))


def _own_files(charset: _Definition, set_keys: Container[str]) -> tuple[list[str], str]:
    """The files that a charset names, which commas join, and the rest of its text.

    With no colon, a word is a file only if it looks like one, and is not among the `set_keys` of
    earlier charsets.
    """
    if not (found := _OWN_FILES.match(charset.body)):
        return [], charset.body
    files = [unquoted(name.rstrip()) for name in _FILE_NAME.findall(found[1])]
    are_paths = all(_looks_like_a_path(name) and _key(name) not in set_keys for name in files)
    if not (files and (found[2] or are_paths)):
        return [], charset.body
    return files, charset.body[found.end() :]


def files_named(file: File) -> list[str]:
    """The alignments that a NEXUS file's charsets name, if it has no matrix of its own."""
    if format_of(file.head) != "NEXUS" or re.search(r"(?im)^\s*matrix\b", file.head):
        return []
    text = text_of(file)
    if any(command.name == "matrix" for command in commands(file.name, text)):
        return []
    charsets = [each for each in _definitions(file.name, text) if each.kind == "charset"]
    named, set_keys = [], set[str]()
    for charset in charsets:
        named += _own_files(charset, set_keys)[0]
        set_keys.add(_key(charset.name))
    return list(dict.fromkeys(named))


def _numbers_name_charsets(words: list[str], charsets: dict[str, Part]) -> bool:
    """Genes such as 12S and 16S are often named by a number. Lone numbers are taken as such names
    if each of them is one, and otherwise as columns.
    """
    ranges = re.sub(r" ?([-\\/]) ?", r"\1", " ".join(words)).split()
    numbers = [word for word in words if word.isdecimal()]
    return all(number in charsets and number in ranges for number in numbers)


def _columns(
    name: str, place: str, words: list[str], charsets: dict[str, Part], n_columns: int
) -> Integers:
    """The union of ranges and of earlier charsets."""
    sets, ranges, numbered = [], [], _numbers_name_charsets(words, charsets)
    for word in words:
        if _RANGE_PIECE.fullmatch(word) and not (numbered and word.isdecimal()):
            ranges.append(word)
        elif (key := _key(unquoted(word))) in charsets:
            sets.append(charsets[key].columns)
        elif key in ("all", "*"):
            sets.append(np.arange(n_columns))
        else:
            hint = did_you_mean(word, (each.name for each in charsets.values()))
            raise InputError(
                f"{place}: partition {quoted(name)}: {quoted(word)} is neither a range such as "
                f"1-500 or 3-.\\3, nor a charset defined above{hint}"
            )
    if set(ranges) - {","} or not sets:
        sets.append(ranges_of(name, place, " ".join(ranges), n_columns))
    return sets[0] if len(sets) == 1 else np.unique(np.concatenate(sets))


def _charset_columns(
    charset: _Definition, earlier: dict[str, Part], n_columns: int, spans: Mapping[str, range]
) -> Integers:
    """A charset's columns. It may name `earlier` charsets, or files among `spans`.

    As in IQ-TREE, its ranges count along those files, and no range means all their columns.
    """
    what = f"{charset.place}: partition {quoted(charset.name)}"
    files, body = _own_files(charset, earlier)
    prefix = _DATA_TYPE.match(body + "," if files else body)
    words = _SET_WORD.findall(body[prefix.end() if prefix else 0 :])
    if not files:
        if spans and not all(_key(unquoted(word)) in earlier for word in words):
            raise InputError(f"{what} names no file, as the others do; write `FILE: RANGES`")
        return _columns(charset.name, charset.place, words, earlier, n_columns)
    if not spans:
        raise InputError(
            f"{what} names a file of its own; to join such files, give this one as the "
            "alignment, with `partitions: charsets`"
        )
    own = np.concatenate([np.arange(spans[name].start, spans[name].stop) for name in files])
    return np.unique(own[_columns(charset.name, charset.place, words or ["*"], {}, len(own))])


def _charsets(
    definitions: list[_Definition], n_columns: int, spans: Mapping[str, range]
) -> dict[str, Part]:
    """The charsets, by their names."""
    charsets, blocks = dict[str, Part](), dict[str, int]()
    for each in definitions:
        columns = _charset_columns(each, charsets, n_columns, spans)
        part, key = Part(each.name, each.place, columns), _key(each.name)
        earlier = charsets.setdefault(key, part)
        # Files often state their sets again in a block for another program.
        if blocks.get(key) == each.block or not np.array_equal(earlier.columns, columns):
            raise repeated(part, earlier)
        blocks[key] = each.block
    return charsets


def _entries(definition: _Definition) -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each stretch between commas, without IQ-TREE's {values}."""
    words: list[str] = []
    place = definition.place
    lines = (_blanked(r"\{[^{}]*+\}", definition.body) + ",").split("\n")
    for number, line in enumerate(lines, definition.body_line):
        for word in _WORD.findall(line):
            place = place if words else f"{definition.source}:{number}"
            if word != ",":
                words.append(word)
            else:
                yield place, words
                words = []


def _labelled(
    definition: _Definition, charsets: dict[str, Part]
) -> list[tuple[str, str, list[str]]]:
    """Each part's place, label (or "") and words."""
    entries: list[tuple[str, str, list[str]]] = []
    for place, words in _entries(definition):
        if words.count(":") > 1:
            raise InputError(f"{place}: a comma is missing in {quoted(' '.join(words))}")
        only_ranges = all(_RANGE_PIECE.fullmatch(word) and word not in charsets for word in words)
        goes_on = entries and entries[-1][1] and only_ranges
        if ":" in words:
            colon = words.index(":")
            label = unquoted(" ".join(words[:colon])).replace(" +", "+")
            entries.append((place, label, words[colon + 1 :]))
        elif goes_on and definition.kind == "charpartition":  # as in `a: 1-9, 20-29, b: 10-19`
            entries[-1][2].extend(words)
        elif words:
            entries.append((place, "", words))
    if not entries:
        raise InputError(f"{definition.place}: the scheme {quoted(definition.name)} is empty")
    if definition.kind == "partition":
        place, count, words = entries[0]
        if count != str(len(entries)):
            raise InputError(
                f"{place}: {quoted(definition.name)} lists {counted(len(entries), 'partition')}, "
                f"so it should start with `{len(entries)}:`"
            )
        entries[0] = place, "", words
    return entries


def _scheme(definition: _Definition, charsets: dict[str, Part], n_columns: int) -> Scheme:
    """A part takes the name of its one charset, or else its label, unless that is a model."""
    parts, models = list[Part](), []
    for place, label, words in _labelled(definition, charsets):
        named = [charsets.get(_key(unquoted(word))) for word in words]
        if _MODEL.fullmatch(label):
            models.append(label)
            label = ""
        if len(named) == 1 and named[0]:
            parts.append(Part(named[0].name, place, named[0].columns))
            continue
        if all(named) and (not label or label.isdecimal()):
            label = "+".join(each.name for each in named if each)
        name = label or f"part{len(parts) + 1}"
        parts.append(Part(name, place, _columns(name, place, words, charsets, n_columns)))
    return Scheme(parts, ignored_models(definition.source, models))


def _layers(parts: list[Part], n_columns: int) -> list[list[str]]:
    """Charsets, in order, as the first few schemes in which none overlap."""
    layers: list[list[str]] = [[] for _ in range(_MOST_SCHEMES)]
    used = np.zeros((_MOST_SCHEMES, n_columns), bool)
    for part in parts:
        for layer in np.flatnonzero(~used[:, part.columns].any(axis=1))[:1]:
            layers[layer].append(part.name)
            used[layer, part.columns] = True
    return [names for names in layers if names]


def _all_charsets(parts: list[Part], n_columns: int) -> Scheme:
    """The scheme of all charsets, unless some overlap."""
    try:
        assign(parts, n_columns)
    except InputError as error:
        layers = "".join(f"\n  {listed(names)}" for names in _layers(parts, n_columns))
        raise InputError(
            f"{error}. If the file holds several schemes, which one is meant?{layers}\n"
            "Name its charsets in a line such as `charpartition mine = 1: first, 2: second;`"
        ) from None
    return Scheme(parts)


def nexus_scheme(
    source: str, text: str, n_columns: int, spans: Mapping[str, range] | None = None
) -> Scheme:
    """The file's default scheme, or else its only one, or else all its charsets.

    If its charsets name other files, `spans` has each file's columns in the joined alignment.
    """
    definitions = _definitions(source, text)
    if not definitions:
        raise InputError(f"{source}: has no `charset` and no `charpartition`")
    sets = [each for each in definitions if each.kind == "charset"]
    charsets = _charsets(sets, n_columns, spans or {})
    written = [each for each in definitions if each.kind != "charset"]
    if not written:
        return _all_charsets(list(charsets.values()), n_columns)
    candidates = (
        [each for each in written if each.default]
        or [each for each in written if each.kind == "charpartition"]
        or written
    )
    schemes = [_scheme(each, charsets, n_columns) for each in candidates]
    if len({frozenset(part.columns.tobytes() for part in each.parts) for each in schemes}) > 1:
        names = listed(dict.fromkeys(each.name for each in candidates))
        first = candidates[0]
        raise InputError(
            f"{candidates[1].place}: there are several schemes; which of {names} is meant? Remove "
            f"the others, or put a star before that one's name alone: `{first.kind} * NAME = ...`"
        )
    used = candidates[0]
    if others := [each.name for each in written if _key(each.name) != _key(used.name)]:
        schemes[0].notes.append(
            f"{used.place}: the scheme {quoted(used.name)} is used, not {listed(others, 3)}."
        )
    return schemes[0]
