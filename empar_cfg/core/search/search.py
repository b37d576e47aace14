"""The search for the best tree under one model: starts, ways out of local optima, and the root."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..fitting.fitted import Fitted
from ..fitting.starts import Effort
from ..journal import Journal
from ..tree import Tree
from .climbing import Climber
from .rooting import midpoint, rooted_like, rooted_on, splits

_STREAM = 2**35
#: The most rounds of the ratchet, for each of `starts`.
ROUNDS_PER_START = 6
_WORTHWHILE = 0.3  # log units: a smaller gain earns no further rounds
_EVERY_ROOT, _FAR_ROOTS = 24, 8
_ROOT_MARGIN = 3.0


@dataclass(frozen=True, eq=False)
class Visit:
    splits: frozenset[int]
    logs: Floats  # (columns,)
    value: float


@dataclass(eq=False)
class Search:
    climber: Climber
    effort: Effort
    journal: Journal
    best: Fitted
    visits: dict[frozenset[int], Visit] = field(default_factory=dict)
    root_placed: bool = False
    n_steps: int = 0
    _start: int = 0

    def _recorded(self, make: Callable[[np.random.Generator], list[Fitted]]) -> list[Fitted]:
        """The fits are rebuilt from their record in any case, so resuming changes nothing."""
        climber, self.n_steps = self.climber, self.n_steps + 1

        def record() -> Any:
            before = dict(climber.known)
            fits = make(np.random.default_rng([self.effort.seed, _STREAM + self.n_steps]))
            trees = [
                (fit.data.tree.parent.tolist(), fit.data.tree.names, fit.x.tolist()) for fit in fits
            ]
            return trees, [pair for pair in climber.known.items() if before.get(pair[0]) != pair[1]]

        name = f"search under {self.best.kind.label}, step {self.n_steps}, from {self._start}"
        trees, learnt = self.journal.step(name, record)
        climber.known.update(learnt)
        fits = [
            climber.fit(Tree(np.array(parent), tuple(names)), np.array(x), steps=0)
            for parent, names, x in trees
        ]
        for fit in fits:
            self.visit(fit)
        self.best = fits[-1]
        return fits

    def visit(self, fit: Fitted) -> None:
        key = frozenset(splits(fit.data.tree))
        if key not in self.visits or fit.value > self.visits[key].value:
            self.visits[key] = Visit(key, fit.logs, fit.value)

    def _from_start(self, tree: Tree, random: np.random.Generator) -> list[Fitted]:
        climber = self.climber
        if not climber.reversible:
            tree = rooted_like(tree, self.best.data.tree)
        found = climber.interchanged(climber.carried(self.best, tree))
        return [found, climber.fused(self.best, found)]

    def _ratchet(self, random: np.random.Generator) -> list[Fitted]:
        found = self.climber.descended(self.climber.shaken(self.best, random), random)
        return [found, self.climber.fused(self.best, found)]

    def _descend(self) -> None:
        last = -np.inf
        while self.best.value > last + self.climber.least:
            last = self.best.value
            self._recorded(lambda random: [self.climber.regrafted(self.best, random)])

    def _escape(self, tick: Callable[[], None]) -> None:
        """The further the local optima fall short of the best, the longer it goes on."""
        losses, idle, mark = list[float](), 0, self.best.value
        while len(losses) < ROUNDS_PER_START * self.effort.starts:
            ruggedness = np.mean(losses) if losses else 0.0
            if idle >= self.effort.starts * min(0.35 + 0.3 * ruggedness**2, 4.0) - 0.5:
                return
            before = self.best.value
            losses.append(abs(before - self._recorded(self._ratchet)[0].value))
            idle += 1
            if self.best.value > mark + _WORTHWHILE:
                idle, mark = 0, self.best.value
            tick()

    def _rootings(self, random: np.random.Generator) -> list[Fitted]:
        """Moving the root turns edges round, so each rooting gets an exact fit.

        Returns the best last, after the one that the data tell from it least.
        """
        best, climber = self.best, self.climber
        tree, fits = best.data.tree, {splits(best.data.tree)[0]: best}
        lengths = (best.x[0, best.lineages.lengths] ** 2).mean(axis=1)
        longest = 1 + np.argsort(-lengths.round(6), kind="stable")
        nodes = [
            midpoint(tree, lengths),
            *longest[: None if len(longest) <= _EVERY_ROOT else _FAR_ROOTS],
        ]
        while True:
            start, tree = best, best.data.tree
            parts = splits(tree)
            for node in [*nodes, *tree.children[1], *tree.children[2]]:
                if parts[node - 1] not in fits:
                    fit = climber.carried(
                        start, rooted_on(tree, node), best.value - 2 * _ROOT_MARGIN
                    )
                    fits[parts[node - 1]] = fit
                    best = fit if fit.value > best.value + climber.least else best
            if best is start:
                rivals = [fit for fit in fits.values() if fit is not best]
                return [min(rivals, key=partial(_lead, best)), best]
            nodes = []

    def _root(self) -> bool:
        """Whether it moved."""
        if self.climber.outgroup or not self.best.kind.has_root:
            return False
        before = splits(self.best.data.tree)[0]
        rival, best = self._recorded(self._rootings)
        self.root_placed = _lead(best, rival) > 0
        return splits(best.data.tree)[0] != before

    def run(self, starts: list[Tree], tick: Callable[[], None]) -> None:
        self._start = sum(splits(self.best.data.tree))
        self.visit(self.best)
        self._root()
        self._recorded(lambda random: [self.climber.interchanged(self.best)])
        for tree in starts:
            self._recorded(partial(self._from_start, tree))
        self._descend()
        if len(self.climber.taxa) > 4:
            self._escape(tick)
        for _ in range(3):  # far changes have shifted the lengths, so every move is scored afresh
            self.climber.known.clear()
            before = set(splits(self.best.data.tree))
            self._root()
            self._descend()
            if set(splits(self.best.data.tree)) == before:
                break


def _lead(fit: Fitted, other: Fitted) -> float:
    """By how much the first is better than chance would make it."""
    counts, gaps = fit.data.counts, fit.logs - other.logs
    error = np.sqrt(counts @ (gaps - counts @ gaps / counts.sum()) ** 2)
    return float(fit.value - other.value - max(2 * error, _ROOT_MARGIN))
