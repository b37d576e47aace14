"""Write a tree as Newick."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

_PLAIN = re.compile(r"[A-Za-z0-9_.|/+-]+")


def newick_name(name: str) -> str:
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
