"""NEXUS commands, and tree blocks.

Biopython renames a repeated taxon (`a.copy`) instead of refusing it, and DendroPy takes names
that differ only in letter case for one taxon and recurses once for each level of a tree.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..errors import InputError, quoted
from ..files import line_at
from ..newick import WrittenTree, comment_end, parse_newick, split_mark, unquoted

QUOTED = r"'(?:[^'\n]|'')*+'" + r'|"[^"\n]*+"'
# A quote opens a name only at the start of a word, so `O'Brien` is plain text.
_SPECIAL = re.compile(rf"""(?<![^\s(),=;\]])(?:{QUOTED})|[\[;]""")
NAME = re.compile(rf"\s*({QUOTED}|\S+)")
_BLOCKS_READ = ("taxa", "data", "characters", "trees")
_NEXT_COMMAND = re.compile(
    r"(?i)(?<!\S)(?:matrix[ \t]*+\n|(?:format|dimensions)\s[^=\n]{1,40}=|u?tree\s[^=\n]{1,200}="
    r"|(?:taxlabels|translate)\s|(?:end|endblock|begin\s++\w++)\s*+\Z)"
)


@dataclass(frozen=True)
class Command:
    """One NEXUS command, up to its semicolon."""

    block: str
    name: str
    start: int  # of what follows the name
    body: str  # with comments blanked out


def commands(source: str, text: str) -> Iterator[Command]:
    """The commands of a NEXUS text, in their order."""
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
                yield Command(block, name, start + first.end(), body)
            if not found:
                return
            position = start = found.end()
            parts = []


def _check_semicolon(source: str, text: str, command: Command) -> None:
    """Refuse a command that runs on into the next."""
    if found := _NEXT_COMMAND.search(command.body):
        raise InputError(
            f"{source}:{line_at(text, command.start)}: {command.name.upper()} lacks its semicolon, "
            f"so it runs on into the {found[0].split()[0].upper()} "
            f"on line {line_at(text, command.start + found.start())}"
        )


@contextmanager
def blaming_semicolons(source: str, text: str) -> Iterator[None]:
    """A command without its semicolon swallows the next, and is the true cause of what follows."""
    try:
        yield
    except InputError:
        for command in commands(source, text):
            if command.block in _BLOCKS_READ or command.name in ("begin", "end"):
                _check_semicolon(source, text, command)
        raise


def unapplied(source: str, text: str, command: Command) -> list[str]:
    """A warning, if the command leaves out columns or taxa in other programs."""
    name = command.name
    if name not in ("exclude", "delete") and not (name == "exset" and "*" in command.body):
        return []
    return [
        f"{source}:{line_at(text, command.start)}: {name.upper()} is not applied. "
        "Choose columns with `sites`, and taxa with the tree and `prune`."
    ]


def taxon_labels(command: Command) -> list[str]:
    """The names of a TAXLABELS command."""
    return [unquoted(word) for word in NAME.findall(command.body)]


def _translation(place: str, body: str) -> dict[str, str]:
    """The table of a TRANSLATE command."""
    table: dict[str, str] = {}
    entry: list[str] = []
    for word in [*re.findall(rf"{QUOTED}|,|[^\s,]+", body), ","]:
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
    """The trees of a NEXUS text, or an error that names any missing semicolon."""
    with blaming_semicolons(source, text):
        return _trees(source, text)


def _trees(source: str, text: str) -> list[WrittenTree]:
    """The trees of a NEXUS text, with their tips translated."""
    trees, table, numbered, has_matrix = [], dict[str, str](), dict[str, str](), False
    for command in commands(source, text):
        has_matrix |= command.name == "matrix"
        if command.name == "taxlabels":
            labels = taxon_labels(command)
            numbered = {str(i): name for i, name in enumerate(labels, 1)} | {n: n for n in labels}
        elif command.name == "begin":
            table = {}
        elif command.name == "translate":
            table = _translation(f"{source}:{line_at(text, command.start)}", command.body)
        elif command.block == "trees" and command.name in ("tree", "utree"):
            found = re.match(rf"\s*+\*?\s*+({QUOTED}|[^=]*+)\s*=\s*(?=\()", command.body)
            if not found:
                line = line_at(text, command.start)
                raise InputError(f"{source}:{line}: expected `TREE name = (...);`")
            tree, end = parse_newick(source, text, command.start + found.end())
            if "(" in command.body[end - command.start :]:  # the next tree would be lost
                _check_semicolon(source, text, command)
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
