"""Relabelling of inner nodes, and the edges that an alignment cannot inform."""

from dataclasses import replace

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Flags, Floats
from ..tree import Tree
from .process import Process


def relabel(tree: Tree, process: Process) -> tuple[Process, list[int]]:
    """From the leaves up, permute each inner node's bases to maximise its outgoing diagonals.

    The likelihood is unchanged. Returns the nodes that were permuted. Under gamma rates a
    permuted matrix is no longer exp(Q), so the labels are already identified.
    """
    orders = process.model.form.symmetries
    settled = np.einsum("eii->ei", process.matrices).min() > 0.5  # no order could do better
    if process.model.sites.gamma_classes or len(orders) == 1 or settled:
        return process, []
    matrices, root, changed = process.matrices.copy(), process.root, []
    for node in reversed(tree.preorder):
        if children := tree.children[node]:
            outgoing = matrices[children[0] - 1 : children[-1]]
            diagonals = outgoing.sum(axis=0)[orders, np.arange(4)].sum(axis=1)
            if diagonals.max() > diagonals[0] + 1e-9:
                order = orders[diagonals.argmax()]
                outgoing[:] = outgoing[:, order]
                if node:
                    matrices[node - 1] = matrices[node - 1][:, order]
                else:
                    root = root[order]
                changed.append(node)
    return replace(process, matrices=matrices, root=root), changed


def diagonal_largest(matrices: Floats) -> Flags:
    """Chang's condition for a unique labelling: each column's largest entry is on the diagonal."""
    others = np.where(np.eye(4, dtype=bool), -1.0, matrices).max(axis=-2)
    return np.asarray((np.einsum("...ii->...i", matrices) > others).all(axis=-1))


def edges_with_data(tree: Tree, codes: Codes, alphabet: Alphabet = DNA) -> tuple[Flags, Flags]:
    """Which edges are informed, and which are separable, going by the gaps alone.

    An edge is informed if some pattern has a state on both sides of it. It is separable from its
    neighbours if, at each inner end, some pattern has a state in its direction and in two others.
    Otherwise the data fix only products of matrices, as at a node of degree 2.
    """
    separable = np.ones(tree.n_edges, bool)
    if codes.max(axis=0).min() < alphabet.unknown:
        return separable.copy(), separable
    below = np.zeros((tree.n_nodes, -(-codes.shape[1] // 8)), np.uint8)
    for leaf, row in zip(tree.leaves, codes, strict=True):
        below[leaf] = np.packbits(row != alphabet.unknown)
    for node in range(tree.n_edges, 0, -1):
        below[tree.parent[node]] |= below[node]
    above = np.zeros_like(below)
    for node in filter(tree.children.__getitem__, tree.preorder):
        children = tree.children[node]
        once, twice, thrice = above[node].copy(), *np.zeros_like(below[:2])
        for child in children:
            thrice |= twice & below[child]
            twice |= once & below[child]
            once |= below[child]
        for child in children:
            above[child] = twice | (once & ~below[child])
            separable[child - 1] &= (thrice & below[child]).any()
        if node:
            separable[node - 1] &= (thrice & above[node]).any()
    return np.asarray((below & above)[1:].any(axis=1)), separable
