"""A move of a tree, and the tree that some moves make."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Singles
from ..fitting.fit import Fit
from ..tree import Tree, build_tree


@dataclass(frozen=True, eq=False)
class Move:
    """An NNI or an SPR, with the edges that it changes refitted."""

    subject: int  # the node below the NNI's edge, or at the top of the pruned subtree
    gain: float  # in the penalised log-likelihood
    parents: dict[int, int]  # by node: those that change
    edges: dict[int, Floats]  # by node: the new parameters (partitions, width)
    claims: set[int]  # moves that share none of these nodes can be made together
    ratios: Singles  # (packed patterns,): each one's likelihood after the move, over that before


def compatible(moves: Iterable[Move]) -> list[Move]:
    """Each move that clashes with none of those taken before it."""
    taken, claimed = [], set[int]()
    for move in moves:
        if claimed.isdisjoint(move.claims):
            taken.append(move)
            claimed |= move.claims
    return taken


def moved_tree(tree: Tree, moves: list[Move]) -> tuple[Tree, list[int]]:
    """The tree after these moves, and the number that each of its nodes had before."""
    parent = tree.parent.copy()
    for move in reversed(moves):
        parent[list(move.parents)] = list(move.parents.values())
    return build_tree(Tree(parent, tree.names).children, tree.names)


def moved(fit: Fit, moves: list[Move]) -> tuple[Tree, Floats]:
    """The tree after these moves, and parameters to start its fit from."""
    edges, terms = fit.tree_model.split(fit.x.copy())
    for move in reversed(moves):
        for node, own in move.edges.items():
            edges[:, node - 1] = own
    tree, old_nodes = moved_tree(fit.data.tree, moves)
    return tree, fit.tree_model.joined(edges[:, np.array(old_nodes[1:]) - 1], terms)
