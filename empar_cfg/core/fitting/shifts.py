"""Find the edges on which a new process starts.

One gradient ranks all edges, and the best few are refitted. A shift stays if its likelihood
ratio passes Bonferroni's threshold over the edges. Then each is tried without, and on each
neighbouring edge, which repairs what adding them one by one got wrong.
"""

import math
from dataclasses import replace

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers
from ..machine.threads import Workers
from ..models.model import Model
from ..models.starting_values import converted
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort
from ..tree import Tree
from .fit import Fit, Shift, optimised
from .objective import Objective
from .scaling import counts_per_length, multinomial

_EFFORT = Effort(tolerance=0.02)
_RIDGE = 0.1  # added to the information of an edge that has no substitutions


def regimes(tree: Tree, shifts: frozenset[int]) -> Integers:
    """(edges,): 0 above all shifts, and elsewhere the number of the last one, from 1."""
    of_node, numbers = [0] * tree.n_nodes, {edge: i for i, edge in enumerate(sorted(shifts), 1)}
    for edge, parent in enumerate(tree.parent[1:].tolist()):
        of_node[edge + 1] = numbers.get(edge, of_node[parent])
    return np.array(of_node[1:])


def _bias_scores(fit: Fit, workers: Workers) -> tuple[Floats, Floats]:
    """Each edge's score (edges, partitions, biases) for a composition bias, and its information."""
    tree_model, form = fit.tree_model, fit.model.form
    objective, biases = (
        Objective(fit.data, tree_model, workers),
        form.deviations[: len(form.root_basis)],
    )
    objective.gradient(fit.x)
    scores, information = [], []
    for batch in objective.batches:
        steps = batch.steps
        by_rate = (
            steps.by_generator.reshape(*steps.generators.shape[:3], -1)
            @ form.basis.reshape(len(form.free), -1).T
        )
        excess = (by_rate * form.parameters(steps.generators)).sum(axis=1)  # seen less predicted
        counts = counts_per_length(tree_model, steps).sum(axis=1) * fit.lengths[:, None] + 1e-300
        excess -= counts * (excess.sum(axis=2) / counts.sum(axis=2))[:, :, None]
        scores.append(excess @ biases.T)
        information.append(biases @ multinomial(counts) @ biases.T)
    return np.concatenate(scores).swapaxes(0, 1), np.concatenate(information).swapaxes(0, 1)


class _Finder:
    """The `shifts` found so far and their `fit`, with the steps that change them."""

    def __init__(self, start: Fit, model: Model, level: float, workers: Workers) -> None:
        from scipy.special import chdtri  # slow to import, and most fits seek no shifts

        self.model, self.data, self.tree, self.workers = model, start.data, start.data.tree, workers
        self.freedom = len(model.form.root_basis) * len(start.x)
        #: The log-likelihood that a shift must add.
        self.needed = float(chdtri(self.freedom, level / self.tree.n_edges)) / 2
        regime = np.append(0, start.tree_model.regime)
        self.shifts = frozenset(np.flatnonzero(regime[1:] != regime[self.tree.parent[1:]]).tolist())
        self.fit = start
        self.fit = self.refit(self.shifts) or start

    def refit(self, shifts: frozenset[int], rival: float = -np.inf) -> Fit | None:
        """The fit with these shifts; or None, if they leave no edge to the root's process."""
        regime, old = regimes(self.tree, shifts), self.fit.tree_model
        if regime.min():
            return None
        new = TreeModel(self.model, regime, len(shifts) + 1)
        overlap = np.zeros((new.n_regimes, old.n_regimes))  # a regime starts as its likest
        np.add.at(overlap, (regime, old.regime), self.fit.lengths + 1e-9)
        x = converted(old, self.fit.x, new, self.data.sizes, overlap.argmax(axis=1))
        return optimised(Objective(self.data, new, self.workers), x, _EFFORT, rival=rival)

    def _statistics(self) -> Floats:
        """(edges,): half the score statistic of a new shift on each."""
        regime, above = self.fit.tree_model.regime, self.tree.parent[1:] - 1
        scores, information = _bias_scores(self.fit, self.workers)
        totals = np.zeros((self.fit.tree_model.n_regimes, *information.shape[1:]))
        np.add.at(totals, regime, information)
        for edge in np.flatnonzero((above >= 0) & (regime == regime[above]))[::-1]:
            scores[above[edge]] += scores[edge]  # a shift holds for the rest of its regime below
            information[above[edge]] += information[edge]
        ridge = _RIDGE * np.eye(scores.shape[2])
        sides = information + ridge, totals[regime] - information + ridge
        steps = sum(np.linalg.solve(side, scores[..., None])[..., 0] for side in sides)
        statistics = (steps * scores).sum(axis=(1, 2)) / 2
        statistics[list(self.shifts)] = 0
        return np.asarray(statistics)

    def _take_best(self, options: list[frozenset[int]], least: float) -> bool:
        """Take the best set of shifts whose value passes `least`. Returns whether one does."""
        best = None
        for shifts in options:
            if (fit := self.refit(shifts, least)) and fit.value > least:
                best, least = (shifts, fit), fit.value
        if best:
            self.shifts, self.fit = best
        return best is not None

    def add(self) -> bool:
        """Add the best new shift, if one passes its test. Returns whether one does."""
        statistics = self._statistics()
        hopes, n_refits = tuning.SHIFT_SCORE_UNDERSTATED * statistics, tuning.SHIFT_REFITS
        ranked = np.argsort(-statistics, kind="stable")[: 2 * n_refits].tolist()
        hopeful = [edge for edge in ranked if hopes[edge] > self.needed]
        options, least = [self.shifts | {edge} for edge in hopeful], self.fit.value + self.needed
        first, second = options[:n_refits], options[n_refits:]
        return self._take_best(first, least) or self._take_best(second, least)

    def _inverted(self, top: int) -> frozenset[int]:
        """The shifts, with some to the rest of the regime below `top` for those that end it."""
        ending, rest, waiting = set[int](), set[int](), [top]
        leads_to_shift = [False] * self.tree.n_nodes
        for node in range(self.tree.n_edges, 0, -1):
            leads_to_shift[self.tree.parent[node]] |= (
                leads_to_shift[node] or node - 1 in self.shifts
            )
        while waiting:
            for child in self.tree.children[waiting.pop()]:
                if child - 1 in self.shifts:
                    ending.add(child - 1)
                elif leads_to_shift[child]:
                    waiting.append(child)
                else:
                    rest.add(child - 1)
        return (self.shifts - ending - {top - 1}) | rest

    def invert(self) -> None:
        """Try fewer shifts in place of one with returns below it, or of shifts on all sides."""
        for top in [0, *(edge + 1 for edge in sorted(self.shifts) if self.tree.children[edge + 1])]:
            if 0 < len(other := self._inverted(top)) < len(self.shifts):
                saved = (len(self.shifts) - len(other)) * self.needed
                if self._take_best([other], self.fit.value - saved):
                    return

    def _neighbours(self, edge: int) -> list[int]:
        """The edges that touch this one and have no shift."""
        parent = int(self.tree.parent[edge + 1])
        nodes = [parent, *self.tree.children[edge + 1], *self.tree.children[parent]]
        return [node - 1 for node in nodes if node and node - 1 not in self.shifts]

    def examine(self, edge: int) -> Shift | None:
        """The test and the rivals of the shift on `edge`; or None, after removing or moving it."""
        from scipy.special import chdtrc

        others, value = self.shifts - {edge}, self.fit.value
        without = self.refit(others)
        assert without is not None
        if value - without.value < self.needed:
            self.shifts, self.fit = others, without
            return None
        rivals = []
        for other in self._neighbours(edge):
            fit = self.refit(others | {other}, value - tuning.SHIFT_RIVAL_WITHIN)
            if fit and fit.value > value + tuning.SHIFT_WORTH_MOVING:
                self.shifts, self.fit = others | {other}, fit
                return None
            if fit and fit.value > value - tuning.SHIFT_RIVAL_WITHIN:
                rivals.append(other)
        p_value = self.tree.n_edges * chdtrc(self.freedom, 2 * (value - without.value))
        return Shift(edge, float(p_value), tuple(rivals))

    def score(self) -> float:
        """The log-likelihood less the effective number of parameters."""
        return self.fit.log_likelihood - self.result({}).effective_parameters

    def result(self, found: dict[int, Shift]) -> Fit:
        """The fit, with these tests. Choosing a shift's edge counts as log(edges) parameters."""
        allowance = len(self.shifts) * math.log(self.tree.n_edges)
        return replace(self.fit, shifts=[found[e] for e in sorted(found)], allowance=allowance)


def rough_shifts(
    start: Fit, model: Model, level: float, workers: Workers, rival: float = -np.inf
) -> Fit:
    """`model` with a limited number of shifts, from `start`: enough to predict with, but untested.

    Later shifts gain less than earlier ones. So it stops early if, even at the pace of the last,
    the log-likelihood less the parameters would not reach `rival`.
    """
    finder = _Finder(start, model, level, workers)
    score = finder.score()
    while len(finder.shifts) < tuning.MOST_ROUGH_SHIFTS and finder.add():
        pace, score = finder.score() - score, finder.score()
        if score + pace * (tuning.MOST_ROUGH_SHIFTS - len(finder.shifts)) < rival:
            return finder.result({})
    if len(finder.shifts) < tuning.MOST_ROUGH_SHIFTS:
        finder.invert()
    return finder.result({})


def tested_shifts(rough: Fit, level: float, workers: Workers) -> Fit:
    """Go on from `rough_shifts` until no shift can be added, removed or moved, and test each."""
    finder, seen = _Finder(rough, rough.model, level, workers), set[frozenset[int]]()
    while True:
        seen.add(finder.shifts)
        while finder.add():
            pass
        finder.invert()
        found: dict[int, Shift] = {}
        while waiting := finder.shifts.difference(found):
            if shift := finder.examine(min(waiting)):
                found[shift.edge] = shift
        if finder.shifts in seen:
            return finder.result(found)
