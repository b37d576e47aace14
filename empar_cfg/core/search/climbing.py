"""Improve a tree until no move gains. Moves are scored locally; an exact fit has the last word."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers
from ..fitting.fitted import Fitted, climbed
from ..fitting.objective import Objective
from ..fitting.starts import Effort
from ..machine.threads import Workers
from ..models.conversion import on_tree
from ..models.transfer import clades
from ..tree import Tree, build_tree
from .fusion import hybrids
from .moves import Move, Neighbourhood, compatible, moved, partials_for
from .rooting import rooted_by, rooted_on, splits

# A gain of fewer log units is none; the second holds on resampled columns.
_LEAST_GAIN, _ROUGH_GAIN = 0.04, 0.4
_MOST_STEPS = 300
#: A subtree's path ends where it has lost the first; its best edge is refitted within the second.
CUTOFF, NEAR = 20.0, 8.0
_TRIES = 3


def swapped(tree: Tree, first: int, second: int) -> Tree:
    parent = tree.parent.copy()
    parent[[first, second]] = parent[[second, first]]
    return build_tree(Tree(parent, tree.names).children, tree.names)[0]


class Climber:
    """For the model of `first`, with its penalty held.

    `known` has what the moves gained when they were last scored, by the subtrees around them. They
    are not scored again while those stay the same.
    """

    def __init__(self, first: Fitted, outgroup: list[str], workers: Workers) -> None:
        self.first, self.outgroup, self.workers = first, outgroup, workers
        self.taxa, self.partials = first.data.tree.taxa, partials_for(first, workers)
        self.reversible = not first.kind.family.model.drifts
        self.known, self.least = dict[int, float](), _LEAST_GAIN

    def fit(
        self, tree: Tree, x: Floats, rival: float = -np.inf, steps: int = _MOST_STEPS
    ) -> Fitted:
        if self.outgroup and not self.reversible:
            rooted = rooted_by(tree, self.outgroup)
            tree, x = rooted, on_tree(self.first.lineages, x, tree, rooted)[1]
        objective = Objective(
            self.first.data.on(tree, self.workers), self.first.model, self.workers
        )
        effort = Effort(tolerance=self.least / 2, max_iterations=steps)
        return climbed(objective, x, effort, self.first.spreads, rival)

    def carried(self, fit: Fitted, tree: Tree, rival: float = -np.inf) -> Fitted:
        """The fit of another tree, or of another rooting."""
        return self.fit(tree, on_tree(fit.lineages, fit.x, fit.data.tree, tree)[1], rival)

    def around(self, fit: Fitted) -> Neighbourhood:
        return Neighbourhood(fit, self.partials, self.taxa, self.workers)

    def keys(self, tree: Tree, regrafts: bool) -> dict[int, int]:
        """For each node that has such moves, a fingerprint of its surroundings."""
        parts, below, keys = [0, *splits(tree)], clades(tree, set(tree.taxa)), {}
        for node, parent in enumerate(tree.parent.tolist()):
            if parent > 0 and (regrafts or tree.children[node]):
                near = {parent, *tree.children[parent], *(() if regrafts else tree.children[node])}
                keys[node] = (
                    sum(parts[each] for each in near) + regrafts * 3 * below[node]
                ) % 2**61
        return keys

    def _gaining(self, fit: Fitted, regrafts: bool) -> list[Move]:
        keys = self.keys(fit.data.tree, regrafts)
        nodes: Integers = np.array([node for node, key in keys.items() if key not in self.known])
        if not len(nodes):
            return []
        around = self.around(fit)
        moves = (
            around.regrafts(nodes, CUTOFF, -NEAR, 0) if regrafts else around.interchanges(nodes, 0)
        )
        gains, found = dict.fromkeys(nodes.tolist(), -NEAR), []
        for move in moves:
            gains[move.subject] = max(gains[move.subject], move.gain)
            found += [move] * bool(move.gain > self.least)
        self.known |= {keys[node]: gain for node, gain in gains.items() if gain <= self.least}
        return sorted(found, key=lambda move: -round(move.gain, 2))

    def _step(self, fit: Fitted, regrafts: bool) -> Fitted | None:
        moves = self._gaining(fit, regrafts)
        together = compatible(moves)
        sizes = sorted({len(together), (len(together) + 2) // 3} - {0, 1}, reverse=True)
        for batch in [together[:size] for size in sizes] + [[move] for move in moves[:_TRIES]]:
            least = fit.value + max(self.least, batch[0].gain / 2 * (len(batch) > 1))
            if (better := self.fit(*moved(fit, batch), least)).value > least:
                return better
        return None

    def across_root(self, fit: Fitted) -> Iterator[Tree]:
        """The interchanges at the root's edge, which carry the root and so need an exact fit."""
        tree = fit.data.tree
        if tree.children[1] and tree.children[2]:
            for other in tree.children[2]:
                yield swapped(tree, tree.children[1][0], other)

    def interchanged(self, fit: Fitted) -> Fitted:
        while better := self._step(fit, regrafts=False):
            fit = better
        return fit

    def regrafted(self, fit: Fitted, random: np.random.Generator) -> Fitted:
        """One round of regrafts, and the interchanges that follow.

        Where the root can move for free it goes to a random leaf, so that any subtree gets pruned.
        """
        if self.reversible:
            tree = fit.data.tree
            leaf = tree.names.index(self.taxa[random.integers(len(self.taxa))])
            turned = rooted_on(tree, leaf)
            fit = self.fit(turned, on_tree(fit.lineages, fit.x, tree, turned)[1], steps=0)
        else:
            for tree in list(self.across_root(fit)):
                if (other := self.carried(fit, tree, fit.value)).value > fit.value + self.least:
                    fit = other
        return self.interchanged(self._step(fit, regrafts=True) or fit)

    def fused(self, fit: Fitted, other: Fitted) -> Fitted:
        """The better of two, with each region of the other that improves it."""
        if other.value > fit.value + self.least:
            fit, other = other, fit
        for _ in self.taxa:
            least = fit.value + self.least
            fits = (
                self.carried(fit, each, least) for each in hybrids(fit.data.tree, other.data.tree)
            )
            if not (better := next((each for each in fits if each.value > least), None)):
                break
            fit = better
        return fit

    def descended(self, fit: Fitted, random: np.random.Generator) -> Fitted:
        fit = self.interchanged(fit)
        while (better := self.regrafted(fit, random)).value > fit.value + self.least:
            fit = better
        return better

    def shaken(self, fit: Fitted, random: np.random.Generator) -> Fitted:
        """Nixon's ratchet: a short climb on resampled columns, which have other local optima."""
        other = copy(self)
        other.first = replace(self.first, data=self.first.data.resampled(random))
        other.known = {key: gain for key, gain in self.known.items() if gain <= -NEAR}
        other.least = _ROUGH_GAIN
        found = other.regrafted(other.interchanged(other.fit(fit.data.tree, fit.x)), random)
        return self.fit(found.data.tree, found.x)
