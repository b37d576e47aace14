"""Newick, read and written without recursion: users' files, and the trees that a result stores.

DendroPy overflows the stack on a ladder of 3,000 taxa, and Biopython misreads an apostrophe in
an unquoted name.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from .errors import InputError, quoted
from .files import MAX_TAXA, line_at

_PLAIN = re.compile(r"[A-Za-z0-9_.|/+-]+")
_SPACE = re.compile(r"\s*")
_BRACKET = re.compile(r"[\[\]]")
_IN_QUOTES = re.compile(r"'(?:[^'\n]|'')*+'|\"[^\"\n]*+\"")
_BARE = re.compile(r"[^(),:;\[\]]+")
_BARE_ON_LINE = re.compile(r"[^(),:;\[\]\n]+")
_LENGTH = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?nan|NA", re.I)
#: PAML's marks of a branch and of a clade, as in `Human #1`, and HyPhy's, as in `Human{Test}`.
_MARK = re.compile(r"(?:([#$]) ?([0-9]+(?:\.[0-9]+)?)|\{([^{}]*)\})$")


@dataclass(frozen=True)
class WrittenTree:
    """A tree just as its text has it. The nodes are in preorder, so node 0 is the root."""

    source: str
    name: str
    children: list[list[int]]
    #: A tip's label still ends in its mark, since only the alignment can say if that is a name.
    labels: list[str]
    lengths: list[float]  # NaN where none is given
    marks: list[str]  # "#1", "$1", "{Name}" or "", for the edge above each node

    @cached_property
    def parents(self) -> list[int]:
        """The parent of each node; -1 for the root."""
        parents = [-1] * len(self.children)
        for node, children in enumerate(self.children):
            for child in children:
                parents[child] = node
        return parents


def split_mark(label: str) -> tuple[str, str]:
    """A label without the mark at its end, and that mark or ""."""
    if not (found := _MARK.search(label, max(len(label) - 400, 0))):
        return label, ""
    name = (found[3] or "").strip()
    mark = found[1] + found[2] if found[1] else name and f"{{{name}}}"
    return label[: found.start()].rstrip(), mark


def unquoted(word: str) -> str:
    """A word without its quotes, if it has any."""
    if _IN_QUOTES.fullmatch(word):
        return word[1:-1].replace("''", "'") if word[0] == "'" else word[1:-1]
    return word


def _error(source: str, text: str, position: int, message: str) -> InputError:
    """An error at a position in the text, with its line and column."""
    column = position - text.rfind("\n", 0, position)
    return InputError(f"{source}:{line_at(text, position)}:{column}: {message}")


def comment_end(source: str, text: str, start: int) -> int:
    """Where the comment that opens at `start` ends. Comments may nest."""
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if not depth:
            return bracket.end()
    raise _error(source, text, start, "the comment that opens here is never closed with ]")


def skip_blanks(source: str, text: str, position: int) -> int:
    """The next position that is neither space nor comment."""
    while True:
        position = _SPACE.match(text, position).end()  # type: ignore[union-attr]
        if not text.startswith("[", position):
            return position
        position = comment_end(source, text, position)


def parse_newick(source: str, text: str, position: int) -> tuple[WrittenTree, int]:
    """The tree that opens at `position`, and where it ends."""
    children: list[list[int]] = [[]]
    labels, lengths, marks = [""], [math.nan], [""]
    opened: list[tuple[int, int]] = []  # each open node, and where its bracket is
    node, state = 0, "start"  # then "closed", "named", "colon" and "measured"
    while True:
        previous, position = position, skip_blanks(source, text, position)
        symbol = text[position : position + 1]
        if state != "start" and not opened:
            # The root is closed. Without a semicolon, what follows on a new line is other text.
            if symbol in ("", ";") or ("\n" in text[previous:position] and symbol not in ",):"):
                end = position + (symbol == ";")
                return WrittenTree(source, "", children, labels, lengths, marks), end
            if symbol in ",)":
                raise _error(
                    source, text, position, f"'{symbol}' comes after the last bracket closed"
                )
        if symbol in ("", ";"):
            raise _error(source, text, opened[-1][1], "the bracket that opens here is never closed")
        if symbol in ",)" and not children[node] and not labels[node]:
            raise _error(source, text, position, "a tip has no name")

        if symbol == "," or (symbol == "(" and state == "start"):
            if symbol == "(":
                opened.append((node, position))
            if len(opened) > MAX_TAXA or len(children) > 3 * MAX_TAXA:
                message = f"the tree is past the limit of {MAX_TAXA:,} taxa or levels of nesting"
                raise _error(source, text, position, message)
            node, state, position = len(children), "start", position + 1
            children[opened[-1][0]].append(node)
            children.append([])
            labels.append("")
            lengths.append(math.nan)
            marks.append("")
        elif symbol == ")":
            node, state, position = opened.pop()[0], "closed", position + 1
        elif symbol == ":" and state not in ("colon", "measured"):
            state, position = "colon", position + 1
        else:
            in_quotes = _IN_QUOTES.match(text, position)
            found = in_quotes or (_BARE if opened else _BARE_ON_LINE).match(text, position)
            if not found:
                raise _error(source, text, position, f"unexpected '{symbol}'; is a comma missing?")
            if symbol == "'" and not in_quotes:
                raise _error(source, text, position, "the quote that opens here is never closed")
            word = unquoted(found[0]) if in_quotes else found[0].strip().replace("\n", "")
            rest, mark = split_mark(word)
            marks[node] = mark or marks[node]
            if state == "colon":
                if not _LENGTH.fullmatch(rest[:400]):
                    raise _error(source, text, position, f"{quoted(word)} is not a branch length")
                lengths[node] = math.nan if rest.upper() == "NA" else float(rest[:400])
                state = "measured"
            elif state in ("start", "closed"):
                labels[node], state = rest if children[node] else word, "named"
            elif rest or not word:
                raise _error(
                    source, text, position, f"unexpected {quoted(word)}; is a comma missing?"
                )
            position += len(found[0].rstrip())


def read_stored_newick(text: str) -> WrittenTree:
    """Read a tree that a result stores, such as a gene tree."""
    return parse_newick("a stored tree", text, 0)[0]


def newick_name(name: str) -> str:
    """A name as Newick writes it: in quotes, unless it is plain."""
    return name if _PLAIN.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def newick_text(
    edges: Iterable[str],
    parents: Iterable[str],
    lengths: Iterable[float],
    labels: Mapping[str, str] | None = None,
) -> str:
    """The first edge's parent is the root. A length that is NaN is left out.

    A node in `labels` has that text, just as it is, in place of its name.
    """
    children, suffix, labels = defaultdict(list), {}, labels or {}
    for edge, parent, length in zip(edges, parents, lengths, strict=True):
        children[parent].append(edge)
        suffix[edge] = f":{length:.8g}" if math.isfinite(length) else ""
    pieces, waiting = [], [(True, next(iter(children)))]
    while waiting:
        is_node, item = waiting.pop()
        if not is_node:
            pieces.append(item)
            continue
        waiting.append((False, labels.get(item, newick_name(item)) + suffix.get(item, "")))
        for index, child in enumerate(reversed(children.get(item, []))):
            waiting += [(False, "," if index else ")"), (True, child)]
        if item in children:
            pieces.append("(")
    return "".join(pieces) + ";"
