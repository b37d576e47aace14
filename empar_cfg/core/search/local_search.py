"""Improve a tree until no move gains. Moves are scored locally; an exact fit has the last word."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..fitting.fit import Fit, optimised
from ..machine.threads import Workers
from ..models.starting_values import on_tree
from ..optimiser.lbfgs import Effort
from ..tree import Tree, build_tree, clades
from .constraint import Constraint
from .fusion import hybrids
from .moves import Move, compatible, moved, moved_tree
from .neighbourhood import Neighbourhood
from .nni import score_nnis
from .packing import Workspace
from .rooting import rooted_on
from .spr import score_sprs

_MOST_ITERATIONS = 300  # of an exact fit
_KEY_RANGE = 2**61  # keeps a key within a machine's integer


def swapped(tree: Tree, first: int, second: int) -> Tree:
    """The tree in which these two nodes have changed parents."""
    parent = tree.parent.copy()
    parent[[first, second]] = parent[[second, first]]
    return build_tree(Tree(parent, tree.names).children, tree.names)[0]


def same_tree(fit: Fit, other: Fit) -> bool:
    """Whether two fits have the same splits, wherever their roots are."""
    return set(fit.data.tree.splits) == set(other.data.tree.splits)


def nni_keys(tree: Tree) -> dict[int, int]:
    """For each node whose edge has NNIs: a fingerprint of the five edges that they change."""
    splits, keys = [0, *tree.splits], {}
    for node, parent in enumerate(tree.parent.tolist()):
        if parent > 0 and tree.children[node]:
            near = [parent, *tree.children[parent], *tree.children[node]]
            keys[node] = sum(splits[each] for each in near) % _KEY_RANGE
    return keys


def spr_keys(tree: Tree) -> dict[int, int]:
    """For each node that can be pruned: a fingerprint of its taxa and the edges at its joint."""
    splits, below, keys = [0, *tree.splits], clades(tree), {}
    for node, parent in enumerate(tree.parent.tolist()):
        if parent > 0:
            at_joint = sum(splits[each] for each in (parent, *tree.children[parent]))
            keys[node] = (at_joint + 3 * below[node]) % _KEY_RANGE
    return keys


@dataclass(eq=False)
class LocalSearch:
    """NNIs and SPRs under the model of `first`, with its spreads and their freedoms held."""

    first: Fit
    workspace: Workspace
    workers: Workers
    root_taxon: str | None = None  # if given, a model that drifts is rooted on this taxon's edge
    constraint: Constraint = field(default_factory=Constraint)
    least_gain: float = tuning.LEAST_GAIN
    #: By their keys, what some moves gained when they were last scored. They are not scored again.
    scored: dict[int, float] = field(default_factory=dict)

    def fit(
        self, tree: Tree, x: Floats, rival: float = -np.inf, iterations: int = _MOST_ITERATIONS
    ) -> Fit:
        """The exact fit of a tree from `x`, given up once it cannot reach the value `rival`."""
        first = self.first
        if self.root_taxon and first.model.drifts:
            rooted = rooted_on(tree, tree.names.index(self.root_taxon))
            tree, x = rooted, on_tree(first.tree_model, x, tree, rooted)[1]
        objective = first.objective(first.data.on(tree, self.workers), self.workers)
        effort = Effort(tolerance=self.least_gain / 2, max_iterations=iterations)
        fit = optimised(objective, x, effort, first.spreads, rival=rival)
        return replace(fit, allowance=first.allowance)

    def carried(self, fit: Fit, tree: Tree, rival: float = -np.inf) -> Fit:
        """The exact fit of another tree or rooting, from the parameters of `fit`."""
        return self.fit(tree, on_tree(fit.tree_model, fit.x, fit.data.tree, tree)[1], rival)

    def around(
        self, fit: Fit, fewest_sites: float = tuning.FEWEST_SITES_FOR_MOVES
    ) -> Neighbourhood:
        """The neighbourhood of a fit, which lasts until the next is asked for."""
        return Neighbourhood(fit, self.workspace, self.workers, fewest_sites)

    def admits(self, tree: Tree, moves: list[Move]) -> bool:
        """Whether the tree after these moves meets the constraint."""
        return not self.constraint.sides or self.constraint.admits(moved_tree(tree, moves)[0])

    def _gaining_moves(self, fit: Fit, by_spr: bool) -> list[Move]:
        """The NNIs or the SPRs that gain by their local refit, the best first."""
        tree = fit.data.tree
        keys = spr_keys(tree) if by_spr else nni_keys(tree)
        nodes = np.array([node for node, key in keys.items() if key not in self.scored])
        if not len(nodes):
            return []
        if by_spr:
            moves = score_sprs(self.around(fit), nodes, least=-tuning.NEAR_LOSS, wanted=0)
        else:
            moves = score_nnis(self.around(fit), nodes, wanted=0)
        gains, gaining = dict.fromkeys(nodes.tolist(), -tuning.NEAR_LOSS), []
        for move in moves:
            if move.gain > self.least_gain:
                if not self.admits(tree, [move]):
                    continue
                gaining.append(move)
            gains[move.subject] = max(gains[move.subject], move.gain)
        self.scored |= {keys[node]: gain for node, gain in gains.items() if gain <= self.least_gain}
        return sorted(gaining, key=lambda move: -round(move.gain, 2))  # last digits break no tie

    def _step(self, fit: Fit, by_spr: bool) -> Fit | None:
        """A better fit, from all gaining moves that go together, or a third of them, or one."""
        moves = self._gaining_moves(fit, by_spr)
        together = compatible(moves)
        sizes = sorted({len(together), (len(together) + 2) // 3} - {0, 1}, reverse=True)
        for batch in [together[:size] for size in sizes] + [
            [move] for move in moves[: tuning.SINGLE_TRIES]
        ]:
            least = fit.value + self.least_gain
            if len(batch) > 1:  # they must do about as well as the best alone would
                least = max(least, fit.value + batch[0].gain / 2)
            if self.admits(fit.data.tree, batch):
                tree, x = moved(fit, batch)
                if (better := self.fit(tree, x, rival=least)).value > least:
                    return better
        return None

    def nnis_at_root(self, tree: Tree) -> Iterator[Tree]:
        """The NNIs of the edge that has the root. They carry the root, so need an exact fit."""
        if tree.children[1] and tree.children[2]:
            for other in tree.children[2]:
                if self.constraint.admits(changed := swapped(tree, tree.children[1][0], other)):
                    yield changed

    def by_nni(self, fit: Fit) -> Fit:
        """Make NNIs until none gains."""
        while better := self._step(fit, by_spr=False):
            fit = better
        return fit

    def by_exact_nni(self, fit: Fit) -> Fit:
        """The best of the fit and the exact fits of NNIs that narrowly lose by a local refit."""
        tree, best = fit.data.tree, fit
        nodes, wanted = np.array(list(nni_keys(tree)), np.int64), -tuning.HELD_BACK_BY_REFIT
        for move in list(score_nnis(self.around(fit), nodes, wanted=wanted)):
            if wanted < move.gain < -self.least_gain and self.admits(tree, [move]):
                least = best.value + self.least_gain
                if (other := self.fit(*moved(fit, [move]), rival=least)).value > least:
                    best = other
        return best

    def _across_root(self, fit: Fit) -> Fit:
        """The best of the fit and the NNIs at its root, unless those were tried already."""
        tree = fit.data.tree
        key = (
            sum(tree.splits[node - 1] for node in tree.children[1] + tree.children[2]) % _KEY_RANGE
        )
        if key in self.scored:
            return fit
        trees = list(self.nnis_at_root(tree))
        others = self.workers.map(lambda other: self.carried(fit, other, fit.value), trees)
        best = max(others, key=lambda other: other.value, default=fit)
        if best.value > fit.value + self.least_gain:
            return best
        self.scored[key] = best.value - fit.value
        return fit

    def by_spr(self, fit: Fit, random: np.random.Generator) -> Fit:
        """One round of SPRs, and the NNIs that follow.

        Where the root can move for free it goes to a random leaf, so that any subtree gets pruned.
        """
        if fit.model.drifts:
            fit = self._across_root(fit)
        else:
            tree, taxa = fit.data.tree, self.workspace.packing.taxa
            turned = rooted_on(tree, tree.names.index(taxa[random.integers(len(taxa))]))
            fit = self.fit(turned, on_tree(fit.tree_model, fit.x, tree, turned)[1], iterations=0)
        return self.by_nni(self._step(fit, by_spr=True) or fit)

    def to_local_optimum(self, fit: Fit, random: np.random.Generator) -> Fit:
        """Make NNIs and SPRs until neither gains."""
        fit = self.by_nni(fit)
        while (better := self.by_spr(fit, random)).value > fit.value + self.least_gain:
            fit = better
        return better

    def fused(self, fit: Fit, other: Fit) -> Fit:
        """The better of two fits, with each region of the other's tree that improves it."""
        if other.value > fit.value + self.least_gain:
            fit, other = other, fit
        for _ in fit.data.tree.taxa:
            least = fit.value + self.least_gain
            trees = filter(self.constraint.admits, hybrids(fit.data.tree, other.data.tree))
            fits = (self.carried(fit, tree, least) for tree in trees)
            if not (better := next((each for each in fits if each.value > least), None)):
                break
            fit = better
        return fit

    def ratcheted(self, fit: Fit, random: np.random.Generator) -> Fit:
        """A round of Nixon's (1999) ratchet: a short search on resampled columns, which have other
        local optima, and from there a whole one on the real columns. If the first finds no other
        tree, the result is `fit` itself.
        """
        resampled = replace(
            self,
            first=replace(self.first, data=self.first.data.resampled(random)),
            least_gain=tuning.LEAST_RESAMPLED_GAIN,
            scored={key: gain for key, gain in self.scored.items() if gain <= -tuning.NEAR_LOSS},
        )
        found = resampled.by_spr(resampled.by_nni(resampled.fit(fit.data.tree, fit.x)), random)
        if same_tree(found, fit):
            return fit
        return self.to_local_optimum(self.carried(fit, found.data.tree), random)
