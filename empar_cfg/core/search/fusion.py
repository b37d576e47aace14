"""Tree fusion (Goloboff 1999): take from one tree, region by region, what another lacks.

A new local optimum is often better than the best in one place and worse in others.
"""

from collections.abc import Iterator

from ..tree import Tree, build_tree, clades
from .rooting import rooted_like, rooted_on


def _by_clade(tree: Tree, taxon: str) -> tuple[list[int], dict[int, list[int]], Tree]:
    """Root the tree on `taxon`. Returns its clades, each clade's children, and the rooted tree."""
    tree = rooted_on(tree, tree.names.index(taxon))
    marks = clades(tree)
    return marks, {marks[n]: [marks[c] for c in own] for n, own in enumerate(tree.children)}, tree


def hybrids(tree: Tree, other: Tree) -> Iterator[Tree]:
    """`tree` with each polytomy of their strict consensus resolved as in `other`, if they have
    several.
    """
    marks, own, turned = _by_clade(tree, tree.taxa[0])
    theirs = _by_clade(other, tree.taxa[0])[1]
    tops = [mark for mark in own if mark in theirs and {*own[mark]} != {*theirs[mark]}]
    numbers = {mark: number for number, mark in enumerate(own | theirs)}
    names = [*turned.names, *[""] * (len(numbers) - len(marks))]
    for top in tops if len(tops) > 1 else []:
        below = theirs | own | {top: theirs[top]}
        children = [[numbers[child] for child in below[mark]] for mark in numbers]
        yield rooted_like(build_tree(children, names)[0], tree)
