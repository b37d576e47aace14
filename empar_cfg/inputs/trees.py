"""Find the trees in a file, and choose one."""

import re
from functools import lru_cache

from ..errors import InputError, did_you_mean, listed, quoted
from ..files import MEGABYTE, File, line_at, text_of
from .alignment import looks_like_alignment
from .newick import WrittenTree, parse_newick, skip_blanks
from .nexus import is_nexus, nexus_trees

MAX_TREE_BYTES = 64 * MEGABYTE
_COUNT_LINE = re.compile(r"\s*+(?:[0-9]++\s*+){1,2}")
_NEXT_TREE = re.compile(r"(?m)^[ \t]*+(?:\[[^\]\n]*+\][ \t]*+)*+(?=\()")


def _newick_trees(source: str, text: str) -> list[WrittenTree]:
    counts = _COUNT_LINE.match(text)
    position = skip_blanks(source, text, counts.end() if counts else 0)
    if not text.startswith("(", position):
        if looks_like_alignment(text):
            raise InputError(
                f"{source}: is an alignment, not a tree; "
                "are tree and alignment the wrong way round?"
            )
        raise InputError(
            f"{source}:{line_at(text, position)}: a Newick tree starts with '(', "
            f"not {quoted(text[position : position + 30])}"
        )
    first, position = parse_newick(source, text, position)
    trees, taxa = [first], set(first.labels) - {""}
    while True:
        adjacent = re.compile(r"[ \t]*+(?:\[[^\]\n]*+\][ \t]*+)*+(?=\()").match(text, position)
        if not (found := adjacent or _NEXT_TREE.search(text, position)):
            return trees
        try:
            tree, position = parse_newick(source, text, found.end())
            if sum(not children for children in tree.children) >= 3:
                trees.append(tree)
        except InputError:
            # Notes after a tree may have brackets too; a damaged tree would name the same taxa.
            position = found.end() + 1
            if taxa.intersection(re.findall(r"[^(),:;\s]+", text[position : position + 300])):
                raise


@lru_cache(maxsize=1)  # a batch asks for the same file of many trees again and again
def read_trees(file: File) -> list[WrittenTree]:
    text = text_of(file, MAX_TREE_BYTES)
    return nexus_trees(file.name, text) if is_nexus(text) else _newick_trees(file.name, text)


def check_same_file(tree: File, alignment: object) -> None:
    """Refuse one file given as both inputs, unless it holds both."""
    if tree.content == getattr(alignment, "content", None) and not is_nexus(text_of(tree)):
        raise InputError("the tree and the alignment are the same file; only NEXUS can hold both")


def choose_tree(trees: list[WrittenTree], which: int | str | None) -> WrittenTree:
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
