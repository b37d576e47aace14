"""Interchanges of neighbours, and pruning and regrafting, on a tree whose root has two children.

No move carries the root, so every edge keeps its direction and any model can be scored.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import IDENTITY, Floats, Integers, Singles
from ..fitting.fitted import Fitted
from ..likelihood.partials import ONES, Partials, banked, binary
from ..machine.threads import Workers
from ..tree import Tree, build_tree
from .kernels import HALF, JOINED, RADIUS, SCAN_SLOTS, scan
from .patches import Surroundings, fit_patches

_BATCH, _GRAFT_BATCH = 256, 24
_FEWEST_SUBSTITUTIONS = 1.0  # on an edge at the start of a fit, since zero is a saddle


@dataclass(frozen=True, eq=False)
class Move:
    subject: int  # the node of the inner edge, or of the pruned subtree
    gain: float
    parents: dict[int, int]  # those that change
    edges: dict[int, Floats]  # by node: (partitions, width)
    claims: set[int]  # moves that share none of these nodes can be made together
    ratios: Singles  # of the patterns' likelihoods, as `Partials` packs them


def partials_for(fit: Fitted, workers: Workers) -> Partials:
    spare = max(SCAN_SLOTS * workers.count, 2 * _GRAFT_BATCH)
    return Partials([part.codes for part in fit.data.parts], fit.kind.family.layout, spare)


class Neighbourhood:
    """The moves of one fit. `partials` has its taxa in the order of `taxa`, and is overwritten."""

    def __init__(self, fit: Fitted, partials: Partials, taxa: list[str], workers: Workers) -> None:
        self.fit, self.partials, self.workers = fit, partials, workers
        self.tree, self.model = binary(fit.data.tree, taxa), fit.lineages
        self.classes, parent = fit.classes, self.tree.parent
        self.bank = partials.fill(self.tree, self.classes)
        weights = partials.packed([part.weights for part in fit.data.parts])
        self.around = Surroundings(fit, partials, weights, workers)
        self.sibling = self.tree.children[parent].sum(axis=1) - np.arange(len(parent))
        #: The nodes that can be pruned; those of them with children have interchanges.
        self.movable = np.flatnonzero(parent > 0)

    def _edges(self, nodes: Integers) -> Floats:
        """(patches, partitions, edges, width), for `nodes` (patches, edges)."""
        return self.model.split(self.fit.x)[0][:, nodes - 1].swapaxes(0, 1).copy()

    def _lifted(self, edges: Floats) -> Floats:
        lengths = edges[..., : self.model.n_lengths]
        least = np.sqrt(_FEWEST_SUBSTITUTIONS / self.fit.data.counts.sum())
        np.maximum(np.abs(lengths), least, out=lengths)
        return edges

    def interchanges(self, inner: Integers, wanted: float) -> Iterator[Move]:
        """Both for the edge of each `inner` node, with five edges refitted."""
        tree, around = self.tree, self.around
        for start in range(0, len(inner), _BATCH // 2):
            low = inner[start : start + _BATCH // 2]
            nodes = np.column_stack([tree.parent[low], tree.children[low], self.sibling[low], low])
            slots = np.column_stack([tree.above[nodes[:, 0]], tree.below[nodes[:, 1:4]]])
            references = np.tile(around.probabilities(self.bank, slots, nodes), (2, 1))
            nodes = np.vstack([nodes[:, [0, 3, 2, 1, 4]], nodes[:, [0, 1, 3, 2, 4]]])
            slots = np.vstack([slots[:, [0, 3, 2, 1]], slots[:, [0, 1, 3, 2]]])
            edges = self._edges(nodes)
            relief = around.penalties(edges)
            edges[:, :, 4] *= 0.6
            found = fit_patches(around, slots, references, self._lifted(edges), wanted - relief)
            for own, freed, best, gain, ratios in zip(nodes.tolist(), relief, *found, strict=True):
                high, left, right, side, middle = own
                parents = {left: middle, right: middle, side: high}
                changed = dict(zip(own, best.swapaxes(0, 1), strict=True))
                yield Move(middle, gain + freed, parents, changed, {high, middle}, ratios)

    def _graft_bank(self) -> Singles:
        x = self.fit.x.copy()
        x[:, self.model.lengths] *= np.sqrt(0.5)
        whole = np.array([each.matrices for each in self.classes])
        root = np.broadcast_to(IDENTITY, (*whole.shape[:2], 1, 4, 4))
        halves = np.array([self.model.classes(row).matrices for row in x])
        whole = np.concatenate([root, whole], axis=2)
        runs = [whole, root, halves, whole[:, :, self.tree.parent] @ whole]
        return banked(np.concatenate(runs, axis=2), self.partials.invariant)

    def _scanned(self, bank: Singles, subtrees: Integers, cutoff: float) -> tuple[Integers, Floats]:
        """Each subtree's best edge beyond those that an interchange reaches, and its rough gain."""
        tree, own, weights = self.tree, self.partials, self.around.weights
        nodes = np.column_stack([tree.parent, self.sibling, tree.children, tree.below, tree.above])
        targets, best = np.empty(len(subtrees), np.int64), np.empty(len(subtrees))

        def lane(first: int) -> None:
            scratch = np.empty_like(weights), np.empty((2 * RADIUS + 4, 6), np.int64)
            stored, spare = (
                (own.pool, own.shape, own.part, bank),
                own.first_spare + first * SCAN_SLOTS,
            )
            for i in range(first, len(subtrees), self.workers.count):
                self.workers.check()
                gains, joint = np.full(len(nodes), -np.inf), tree.parent[subtrees[i]]
                scan(*stored, nodes, subtrees[i], spare, weights, cutoff, *scratch, gains)
                sibling, above = self.sibling[subtrees[i]], tree.parent[joint]
                gains[[sibling, joint, above, self.sibling[joint]]] = -np.inf
                gains[np.maximum(tree.children[sibling], 0)] = -np.inf
                targets[i], best[i] = gains.argmax(), gains.max()

        self.workers.map(lane, range(self.workers.count))
        return targets, best

    def _sides(
        self, bank: Singles, subtree: int, target: int, spare: int
    ) -> tuple[int, int, set[int]]:
        """The slots above and below `target` once `subtree` is pruned, and the nodes on the way."""
        tree, sibling, line = self.tree, self.sibling, [target]
        while line[-1]:
            line.append(int(tree.parent[line[-1]]))
        joint, node, steps = int(tree.parent[subtree]), int(sibling[subtree]), []
        slot, matrix, lower = tree.above[joint], JOINED * len(sibling) + node, tree.below[target]
        passed = {joint, node, int(tree.parent[joint]), target, line[1]}
        if node not in line:
            slot, node = tree.below[node], joint
            while node != target and sibling[node] not in line:
                other = sibling[node]
                steps.append((spare, slot, matrix, tree.below[other], other, 0))
                slot, matrix = spare, tree.parent[node]
                passed.add(node := int(matrix))
            if node == target:
                slot, lower = tree.above[target], spare
            else:
                passed.add(parent := int(tree.parent[node]))
                steps.append((spare, tree.above[parent], parent, slot, matrix, 1))
                slot, matrix, node = spare, sibling[node], int(sibling[node])
        for child in reversed(line[: line.index(node)]):
            steps.append((spare, slot, matrix, tree.below[sibling[child]], sibling[child], 1))
            passed.add(int(tree.parent[child]))
            slot, matrix = spare, child
        self.partials.run(np.array(steps, np.int64), bank)
        return slot, lower, passed

    def regrafts(
        self, subtrees: Integers, cutoff: float, least: float, wanted: float
    ) -> Iterator[Move]:
        """The best of each subtree, with three edges refitted, if it roughly gains `least`."""
        bank = self._graft_bank()
        targets, gains = self._scanned(bank, subtrees, cutoff)
        pairs = np.column_stack([subtrees, targets])[gains > least]
        for start in range(0, len(pairs), 2 * _GRAFT_BATCH):
            pruned, targets = pairs[start : start + 2 * _GRAFT_BATCH].T
            yield from self._grafted(bank, pruned, targets, wanted)

    def _grafted(
        self, bank: Singles, pruned: Integers, targets: Integers, wanted: float
    ) -> Iterator[Move]:
        tree, around, n = self.tree, self.around, self.model.n_lengths
        joints, siblings = tree.parent[pruned], self.sibling[pruned]
        spares = range(self.partials.first_spare, self.partials.first_spare + len(pruned))
        sides = [
            self._sides(bank, *each)
            for each in zip(pruned.tolist(), targets.tolist(), spares, strict=True)
        ]
        slots = np.column_stack([[each[:2] for each in sides], tree.below[pruned]])
        origin = np.column_stack([tree.above[joints], tree.below[siblings], tree.below[pruned]])
        old, halves = np.column_stack([joints, siblings, pruned]), HALF * len(tree.parent) + targets
        references = around.probabilities(bank, origin, old)
        origin[:, 2], bare = ONES, slots.copy()
        bare[:, 2] = ONES
        references /= around.probabilities(bank, origin, old)
        references *= around.probabilities(bank, bare, np.column_stack([halves, halves, pruned]))

        edges = self._edges(np.column_stack([targets, targets, pruned]))
        closed = self._edges(old[:, :2])
        relief = around.penalties(edges[:, :, 1:]) + around.penalties(closed)
        squares = closed[..., :n] ** 2 + 1e-12
        shares = squares.sum(axis=3, keepdims=True) / squares.sum(axis=(2, 3), keepdims=True)
        closed = (shares * closed).sum(axis=2)
        closed[..., :n] = np.sqrt(squares.sum(axis=2))
        relief -= around.penalties(closed[:, :, None])
        edges[:, :, :2, :n] *= np.sqrt(0.5)
        best, gains, ratios = fit_patches(
            around, slots, references, self._lifted(edges), wanted - relief
        )
        for i, (joint, sibling, subtree, target) in enumerate(
            np.column_stack([old, targets]).tolist()
        ):
            parents = {sibling: tree.parent[joint], joint: tree.parent[target], target: joint}
            changed = dict(zip((joint, target, subtree), best[i].swapaxes(0, 1), strict=True))
            changed[sibling] = closed[i]
            yield Move(subtree, gains[i] + relief[i], parents, changed, sides[i][2], ratios[i])


def compatible(moves: Iterable[Move]) -> list[Move]:
    """Each move that clashes with none of those taken before it."""
    taken, claimed = [], set[int]()
    for move in moves:
        if claimed.isdisjoint(move.claims):
            taken.append(move)
            claimed |= move.claims
    return taken


def moved(fit: Fitted, moves: list[Move]) -> tuple[Tree, Floats]:
    """The tree after these moves, and parameters to start its fit from."""
    tree, model, x = fit.data.tree, fit.lineages, fit.x.copy()
    parent, (edges, terms) = tree.parent.copy(), model.split(x)
    for move in reversed(moves):
        parent[list(move.parents)] = list(move.parents.values())
        for node, own in move.edges.items():
            edges[:, node - 1] = own
    changed, old = build_tree(Tree(parent, tree.names).children, tree.names)
    return changed, model.joined(edges[:, np.array(old[1:]) - 1], terms)
