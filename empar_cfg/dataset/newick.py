"""Write a tree as Newick, and read back what was written so."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

_PLAIN = re.compile(r"[A-Za-z0-9_.|/+-]+")
_TOKEN = re.compile(r"(?:'[^']*')+|[(),]|[^(),;'\s]+")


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


@dataclass(frozen=True)
class StoredTree:
    """The nodes of a tree in preorder, so the root is node 0."""

    parents: list[int]  # -1 for the root
    labels: list[str]  # a tip's name; an inner node's name or support, or nothing
    lengths: list[float]  # NaN where none is written


def read_stored_newick(text: str) -> StoredTree:
    """Read a tree that a result stores. Users' files, with their dialects, go through `inputs`."""
    tree, node = StoredTree([-1], [""], [math.nan]), 0
    for token in _TOKEN.findall(text):
        if token in ("(", ","):
            tree.parents.append(node if token == "(" else tree.parents[node])
            tree.labels.append("")
            tree.lengths.append(math.nan)
            node = len(tree.parents) - 1
        elif token == ")":
            node = tree.parents[node]
        elif token.startswith("'"):
            tree.labels[node] = token[1:-1].replace("''", "'")
        else:
            label, _, length = token.partition(":")
            tree.labels[node] += label
            if length:
                tree.lengths[node] = float(length)
    return tree
