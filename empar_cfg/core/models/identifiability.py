"""The labels of an inner node's bases, which the likelihood of free matrices does not fix."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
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
    others = np.where(np.eye(matrices.shape[-1], dtype=bool), -1.0, matrices).max(axis=-2)
    return np.asarray((np.einsum("...ii->...i", matrices) > others).all(axis=-1))
