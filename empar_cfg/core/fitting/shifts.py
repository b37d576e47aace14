"""Find the edges on which a new process starts.

One gradient ranks all edges, and the best few are refitted. A shift stays if its likelihood
ratio passes Bonferroni's threshold over the edges. Then each is tried without, and on each
neighbouring edge, which repairs what adding them one by one got wrong.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers
from ..machine.threads import Workers
from ..models.conversion import converted
from ..models.lineages import Lineages
from ..models.scaling import pull_scores
from ..tree import Tree
from .fitted import Fitted, Shift, climbed
from .objective import Objective
from .starts import Effort

_REFITS = 3  # of the best-ranked edges, at each step
_UNDERSTATED = 5.0  # scores use the complete data's information, so fall short by up to this
_TOLERANCE = 0.02
#: An edge on which a shift fits within this many log units is its rival.
RIVAL_WITHIN = 3.0
MOST_ROUGH = 12


def regimes(tree: Tree, shifts: frozenset[int]) -> Integers:
    """(edges,): 0 above all shifts, and elsewhere the number of the last one, from 1."""
    of_node, numbers = [0] * tree.n_nodes, {edge: i for i, edge in enumerate(sorted(shifts), 1)}
    for edge, parent in enumerate(tree.parent[1:].tolist()):
        of_node[edge + 1] = numbers.get(edge, of_node[parent])
    return np.array(of_node[1:])


class _Finder:
    def __init__(self, start: Fitted, effort: Effort, level: float, workers: Workers) -> None:
        from scipy.special import chdtri  # slow to import, and most fits seek no shifts

        self.kind, self.data = replace(start.kind, lineages="shifts"), start.data
        self.tree, self.effort = start.data.tree, replace(effort, tolerance=_TOLERANCE)
        self.objective = Objective(self.data, start.model, workers)
        self.freedom = len(self.kind.family.model.root_basis) * len(start.x)
        self.needed = float(chdtri(self.freedom, level / self.tree.n_edges)) / 2
        regime = np.append(0, start.lineages.regime)
        self.shifts = frozenset(np.flatnonzero(regime[1:] != regime[self.tree.parent[1:]]).tolist())
        self.fit = start
        self.fit = self.refit(self.shifts) or start

    def refit(self, shifts: frozenset[int], rival: float = -np.inf) -> Fitted | None:
        """None if these shifts leave no edge to the root's process."""
        regime, old = regimes(self.tree, shifts), self.fit.lineages
        if regime.min():
            return None
        model = self.objective.model = Lineages(self.kind, regime, len(shifts) + 1)
        overlap = np.zeros((model.n_regimes, old.n_regimes))
        np.add.at(overlap, (regime, old.regime), self.fit.x[0, old.lengths[:, 0]] ** 2 + 1e-9)
        x = converted(old, self.fit.x, model, self.data.sizes, overlap.argmax(axis=1))
        return climbed(self.objective, x, self.effort, rival=rival)

    def _statistics(self) -> Floats:
        """(edges,): half the score statistic of a new shift on each."""
        model, objective, above = self.fit.lineages, self.objective, self.tree.parent[1:] - 1
        objective.model = model
        objective.evaluate(self.fit.x, self.fit.precision)
        found = objective.each(
            lambda p: pull_scores(model, objective.classes[p], objective.likelihoods[p].gradient)
        )
        scores, information = (np.stack(each, axis=1) for each in zip(*found, strict=True))
        totals = np.zeros((model.n_regimes, *information.shape[1:]))
        np.add.at(totals, model.regime, information)
        for edge in np.flatnonzero((above >= 0) & (model.regime == model.regime[above]))[::-1]:
            scores[above[edge]] += scores[edge]
            information[above[edge]] += information[edge]
        ridge = 0.1 * np.eye(scores.shape[2])
        sides = information + ridge, totals[model.regime] - information + ridge
        steps = sum(np.linalg.solve(side, scores[..., None])[..., 0] for side in sides)
        statistics = (steps * scores).sum(axis=(1, 2)) / 2
        statistics[list(self.shifts)] = 0
        return np.asarray(statistics)

    def _best(self, options: list[frozenset[int]], least: float) -> bool:
        """Take the best option that reaches `least`, if one does."""
        best = None
        for shifts in options:
            if (fit := self.refit(shifts, least)) and fit.value > least:
                best, least = (shifts, fit), fit.value
        if best:
            self.shifts, self.fit = best
        return best is not None

    def add(self) -> bool:
        statistics = self._statistics()
        ranked = np.argsort(-statistics, kind="stable")[: 2 * _REFITS].tolist()
        hopeful = [edge for edge in ranked if _UNDERSTATED * statistics[edge] > self.needed]
        options, least = [self.shifts | {edge} for edge in hopeful], self.fit.value + self.needed
        return self._best(options[:_REFITS], least) or self._best(options[_REFITS:], least)

    def _inverted(self, top: int) -> frozenset[int]:
        """With shifts to the rest of the regime below node `top`, in place of those that end it."""
        ending, rest, waiting = set[int](), set[int](), [top]
        leads = [False] * self.tree.n_nodes  # to a shift further down
        for node in range(self.tree.n_edges, 0, -1):
            leads[self.tree.parent[node]] |= leads[node] or node - 1 in self.shifts
        while waiting:
            for child in self.tree.children[waiting.pop()]:
                if child - 1 in self.shifts:
                    ending.add(child - 1)
                elif leads[child]:
                    waiting.append(child)
                else:
                    rest.add(child - 1)
        return (self.shifts - ending - {top - 1}) | rest

    def invert(self) -> bool:
        """A shift with returns below it, or shifts on all sides, can stand in for fewer others."""
        for top in [0, *(edge + 1 for edge in sorted(self.shifts) if self.tree.children[edge + 1])]:
            if 0 < len(other := self._inverted(top)) < len(self.shifts):
                saved = (len(self.shifts) - len(other)) * self.needed
                if self._best([other], self.fit.value - saved):
                    return True
        return False

    def _neighbours(self, edge: int) -> list[int]:
        parent = int(self.tree.parent[edge + 1])
        nodes = [parent, *self.tree.children[edge + 1], *self.tree.children[parent]]
        return [node - 1 for node in nodes if node and node - 1 not in self.shifts]

    def examine(self, edge: int) -> Shift | None:
        """The shift's test and rivals; or None, after removing or moving it."""
        others, value = self.shifts - {edge}, self.fit.value
        without = self.refit(others)
        assert without is not None
        if value - without.value < self.needed:
            self.shifts, self.fit = others, without
            return None
        rivals = []
        for other in self._neighbours(edge):
            if not (fit := self.refit(others | {other}, value - RIVAL_WITHIN)):
                continue
            if fit.value > value + 10 * _TOLERANCE:
                self.shifts, self.fit = others | {other}, fit
                return None
            rivals += [other] * (fit.value > value - RIVAL_WITHIN)
        from scipy.special import chdtrc

        p_value = self.tree.n_edges * chdtrc(self.freedom, 2 * (value - without.value))
        return Shift(edge, float(p_value), tuple(rivals))

    def result(self, found: dict[int, Shift]) -> Fitted:
        allowance = len(self.shifts) * math.log(self.tree.n_edges)
        return replace(self.fit, shifts=[found[e] for e in sorted(found)], allowance=allowance)


def rough_shifts(shared: Fitted, effort: Effort, level: float, workers: Workers) -> Fitted:
    """Up to `MOST_ROUGH` shifts: enough to predict with, but with no tests."""
    finder = _Finder(shared, effort, level, workers)
    while len(finder.shifts) < MOST_ROUGH and finder.add():
        pass
    if len(finder.shifts) < MOST_ROUGH:
        finder.invert()
    return finder.result({})


def tested_shifts(rough: Fitted, effort: Effort, level: float, workers: Workers) -> Fitted:
    finder, seen = _Finder(rough, effort, level, workers), set[frozenset[int]]()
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
