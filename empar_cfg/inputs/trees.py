"""Find the trees in a file, and choose one."""

import math
import re
from functools import lru_cache

from ..errors import InputError, did_you_mean, listed, quoted
from ..files import MEGABYTE, File, format_of, line_at, text_of
from ..newick import WrittenTree, parse_newick, skip_blanks, split_mark
from .alignment import fasta_end
from .nexus import nexus_trees

MAX_TREE_BYTES = 64 * MEGABYTE
_COUNT_LINE = re.compile(r"\s*+(?:[0-9]++\s++)?([0-9]++)\s*+")  # PAML's: taxa, then trees
_COMMENTS = r"[ \t]*+(?:\[[^\]\n]*+\][ \t]*+)*+"
_ADJACENT = re.compile(rf"{_COMMENTS}()(?=\()")
#: A line's first bracket, perhaps after a caption such as `Tree 2:`.
_NEXT_TREE = re.compile(rf"(?m)^{_COMMENTS}((?:\w[^(),\[\n]*[\s:=])?){_COMMENTS}(?=\()")


def _tips(tree: WrittenTree) -> set[str]:
    """The names of a tree's tips, without any marks."""
    nodes = zip(tree.labels, tree.children, strict=True)
    return {split_mark(label)[0] for label, children in nodes if not children}


def _is_tree(tree: WrittenTree, closed: bool, taxa: set[str]) -> bool:
    """Notes have brackets too: `(Yang, Nielsen, Hasegawa 1998)`. `closed` is by a semicolon."""
    tips, n_inner = _tips(tree), sum(map(bool, tree.children))
    if len(tree.children) - n_inner < 3:
        return False
    if tips == taxa or any(map(math.isfinite, tree.lengths)):
        return True
    if n_inner > 1:
        return closed or " " not in tree.labels[0]
    return closed and not any(" " in tip for tip in tips - taxa)


def _is_damaged_tree(text: str, taxa: set[str]) -> bool:
    """`text` opens with a bracket, and is not Newick."""
    start = re.split(r";|\n\s*\n", text, maxsplit=1)[0]
    words = re.findall(r"[^(),:;\s']+", re.sub(r"[:#$][-+.0-9eE]+", "", start))
    mostly_taxa = 2 * sum(word in taxa for word in words) > max(len(words), 2)
    return mostly_taxa or bool(re.match(r"\(\s*\(.*,|.*:[.0-9]+[,)]", start))


def _newick_trees(source: str, text: str, position: int = 0) -> list[WrittenTree]:
    """The trees from `position` on, among whatever notes there are."""
    counts = _COUNT_LINE.match(text, position)
    position = start = skip_blanks(source, text, counts.end() if counts else position)
    trees, taxa = [], set[str]()
    if opens_with_tree := text.startswith("(", position):
        first, position = parse_newick(source, text, position)
        trees, taxa = [first], _tips(first)
    # PAML reads as many trees as the file declares. The rest may be anything.
    declared = int(counts[1][:18]) if counts else math.inf
    while found := _ADJACENT.match(text, position) or _NEXT_TREE.search(text, position):
        wanted, position = len(trees) < declared, found.end()
        if not found[1] or (wanted and (counts or not opens_with_tree)):
            try:
                tree, end = parse_newick(source, text, position)
                closed = text[end - 1] == ";"
                inside = text[max(position - 200, 0) : position].rstrip().endswith((",", "("))
                if (closed or not found[1]) and not inside and _is_tree(tree, closed, taxa):
                    trees.append(tree)
                    position, taxa = end, taxa or _tips(tree)
                    continue
            except InputError:
                if wanted and _is_damaged_tree(text[position : position + 300], taxa):
                    raise
        position = text.find("\n", position) + 1 or len(text)
    if not trees:
        raise InputError(
            f"{source}:{line_at(text, start)}: a Newick tree starts with '(', "
            f"not {quoted(text[start : start + 30])}"
        )
    return trees


def _after_sequences(text: str) -> int | None:
    """Where to look for trees in an alignment's file; None if it has none."""
    start = fasta_end(text) if format_of(text) == "FASTA" else 0
    bracket = text.find("(", start) >= 0 and _NEXT_TREE.search(text, start)
    return start if bracket and "," in text[bracket.end() :] else None


@lru_cache(maxsize=1)  # a batch asks for the same file of many trees again and again
def read_trees(file: File) -> list[WrittenTree]:
    """The trees of a Newick or NEXUS file."""
    text = text_of(file, MAX_TREE_BYTES)
    if format_of(text) == "NEXUS":
        return nexus_trees(file.name, text)
    start = _after_sequences(text) if file.seems == "an alignment" else 0
    if start is None:
        raise InputError(
            f"{file.name}: is an alignment, not a tree; are tree and alignment the wrong way round?"
        )
    return _newick_trees(file.name, text, start)


def check_same_file(tree: File, alignment: object) -> None:
    """Refuse one file given as both inputs, unless it holds both."""
    if tree.content != getattr(alignment, "content", None) or tree.seems == "NEXUS data":
        return
    if tree.seems != "an alignment" or _after_sequences(text_of(tree)) is None:
        raise InputError("the tree and the alignment are the same file, and it does not hold both")


def choose_tree(trees: list[WrittenTree], which: int | str | None) -> WrittenTree:
    """The tree that `which_tree` names or numbers, or else the only one."""
    source, names = trees[0].source, [tree.name for tree in trees if tree.name]
    options = f"1 to {len(trees):,}" + (f", or one of {listed(names)}" if names else "")
    if which is None:
        if len(trees) > 1:
            raise InputError(
                f"{source}: holds {len(trees):,} trees; choose one with `which_tree`: {options}. "
                "`empar batch` fits them all"
            )
        return trees[0]
    if isinstance(which, int):
        chosen = trees[which - 1 : which]
    else:
        chosen = [tree for tree in trees if tree.name == which]
    if len(chosen) > 1:
        raise InputError(f"{source}: several trees are named {quoted(which)}; give a position")
    if not chosen:
        guess = did_you_mean(str(which), names)
        raise InputError(f"{source}: has no tree {quoted(which)}; `which_tree` is {options}{guess}")
    return chosen[0]
