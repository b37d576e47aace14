"""Carry parameters from one tree to another, matching edges by the taxa below them."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..tree import Tree, clades
from .lengths import compositions
from .process import Process


def transfer(source: Tree, process: Process, target: Tree) -> tuple[Process, Flags]:
    """`process` on `target`, and which of its edges were found. The others get the identity.

    Where `source` has more taxa or another root, an edge of `target` is a path: its matrices
    are multiplied, after Bayes' rule has turned those that point the other way. Generators do
    not compose, so under gamma rates only a single edge in the same direction is a match.
    """
    taxa = set(target.taxa)
    found, wanted = clades(source, taxa), clades(target, taxa)
    paths = defaultdict(list)
    for node in range(1, source.n_nodes):
        paths[found[node]].append(node)
    bases = compositions(source, process.matrices, process.root)
    matrices = np.tile(np.eye(4), (target.n_edges, 1, 1))
    generators, matched = np.zeros_like(matrices), np.zeros(target.n_edges, bool)
    root = process.root
    for edge, clade in enumerate(wanted[1:]):
        up, down = paths[clade ^ wanted[0]][::-1], paths[clade]
        if not (up or down) or (process.model.sites.gamma_classes and (up or len(down) > 1)):
            continue
        matched[edge] = True
        for node in up:
            joint = process.matrices[node - 1].T * bases[source.parent[node]] + 1e-300
            matrices[edge] = matrices[edge] @ (joint / joint.sum(axis=1, keepdims=True))
        for node in down:
            matrices[edge] = matrices[edge] @ process.matrices[node - 1]
            generators[edge] = process.generators[node - 1]
        if target.parent[edge + 1] == 0:
            root = bases[up[0] if up else source.parent[down[0]]]
    return replace(process, matrices=matrices, generators=generators, root=root), matched
