"""The names of the export formats and plots, and the options that each takes.

They stand apart from their slow imports.
"""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, did_you_mean, quoted

TREE_FORMATS = ("newick", "nexus")
TABLE_FORMATS = (
    *("composition", "edges", "nodes", "sites", "partitions", "loci"),
    *("candidates", "parameters", "names", "trees", "tree-splits", "tree-loci"),
)
_FURTHER_TREES = ("bootstrap-trees", "usual-tree")
_OTHER_FORMATS = ("html", "methods", "spec", "dat", "cov", "ancestral")
TEXT_FORMATS = (*TREE_FORMATS, "gene-trees", *_FURTHER_TREES, *TABLE_FORMATS, *_OTHER_FORMATS)
PICTURE_FORMATS = ("png", "svg", "pdf")
PLOTS = ("tree", "drift", "profiles", "matrix", "composition", "convergence", "correlation", "loci")
MARKS = ("support", "changes", "regimes", "contents", "intervals", "flags", "nodes")
LENGTHS = ("substitutions", "logdet", "paralinear")
LABELS = ("names", "support", "both")

_TREE, _MATRIX = "the picture of the tree", "the matrix plot"
_BY_NODE = (*TREE_FORMATS, "composition", "edges", "nodes", "sites", "parameters", "ancestral")
#: Each option of `export`: its default, and the formats and plots that take it.
OPTIONS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "edge": (None, (_MATRIX,)),
    "length": (None, (*TREE_FORMATS, _TREE)),
    "plain": (False, (*TREE_FORMATS, *_FURTHER_TREES)),
    "labels": (None, ("newick",)),
    "collapse": (None, (*TREE_FORMATS, "gene-trees", _TREE)),
    "partition": (None, (*_BY_NODE, "partitions", "loci", "gene-trees", _TREE)),
    "locus": (None, ("ancestral", "sites")),
    "node": (None, ("ancestral", "sites")),
    "clades": (None, (*_BY_NODE, "names", "html", _TREE)),
    "chosen": (False, ("spec",)),
    "size": (None, (_TREE,)),
    "ladderize": (False, (_TREE,)),
    "italic": (False, (_TREE,)),
    "title": (True, (_TREE,)),
    "marks": (True, (_TREE,)),
}


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in choices:
        guess = did_you_mean(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}{guess}")


def given_options(format: str, plot: str | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """The `options` that are not at their defaults. One that would be ignored is refused."""
    check_choice("plot", "tree" if plot is None else plot, PLOTS)
    if plot and format in TEXT_FORMATS:
        raise InputError(f"a plot is chosen only for png, svg and pdf, not for {format}")
    given = {
        key: value
        for key, value in options.items()
        if value is not None and value is not OPTIONS[key][0]
    }
    if "edge" not in given and plot == "matrix":
        raise InputError("the matrix plot needs an edge; name one with `edge`")
    if "edge" in given and plot != "matrix":
        raise InputError("an edge is chosen only for the matrix plot; add `plot: matrix`")
    target = format
    if format in PICTURE_FORMATS:
        target = {"tree": _TREE, "matrix": _MATRIX}.get(plot or "tree", "another plot")
    for key in given:
        *others, last = takers = OPTIONS[key][1]
        if target not in takers:
            those = f"{', '.join(others)} and {last}" if others else last
            raise InputError(f"`{key}` is chosen only for {those}")
    return given
