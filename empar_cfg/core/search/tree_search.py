"""The search for the best tree under one model: starts, the ratchet, and the root."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..fitting.fit import Fit
from ..fitting.records import fit_from, record_of
from ..journal import Journal
from ..optimiser.lbfgs import Effort
from ..tree import Tree
from .far_moves import far_fits
from .local_search import LocalSearch, same_tree
from .packing import Workspace
from .rooting import centre, midpoint, rooted_like, rooted_on

_STREAM = 2**35  # keeps a search's random numbers apart from all others
# Rounds run side by side only where each one's partials take less memory than this.
_SMALL_WORKSPACE_BYTES = 2**27

#: A step of the search: from a local search, the best fit and random numbers, to the fits that it
#: visited. The last of those is the new best.
Step = Callable[[LocalSearch, Fit, np.random.Generator], list[Fit]]


@dataclass(frozen=True, eq=False)
class Visit:
    """A local optimum."""

    splits: frozenset[int]
    pattern_logs: Floats
    value: float


@dataclass(frozen=True, eq=False)
class _Outcome:
    """What a step found."""

    fits: list[Fit]
    scored: dict[int, float]  # the local search's, afterwards


@dataclass(frozen=True, eq=False)
class _Rooting:
    """The fit of one rooting, without its data: their index for each tree would fill the memory."""

    value: float
    pattern_logs: Floats
    record: dict[str, Any]

    @classmethod
    def of(cls, fit: Fit) -> "_Rooting":
        """What is kept of a fit."""
        return cls(fit.value, fit.pattern_logs, record_of(fit))

    def as_fit(self, other: Fit, local: LocalSearch) -> Fit:
        """The whole fit again, with the data of an `other` fit of the same model."""
        return fit_from(self.record, other.model, partial(other.data.on, workers=local.workers))


def _lead(fit: Fit, other: Fit | _Rooting) -> float:
    """By how much the first fit is better than chance would make it."""
    weights, gaps = fit.data.patterns.weights, fit.pattern_logs - other.pattern_logs
    error = np.sqrt(weights @ (gaps - weights @ gaps / weights.sum()) ** 2)
    return float(fit.value - other.value - max(2 * error, tuning.ROOT_MARGIN))


def _from_start(tree: Tree, local: LocalSearch, best: Fit, _: np.random.Generator) -> list[Fit]:
    """The `Step` that improves another starting tree, and takes from it what is better."""
    if best.model.drifts:
        tree = rooted_like(tree, best.data.tree)
    found = local.by_nni(local.carried(best, tree))
    return [found, local.fused(best, found)]


def _ratchet(local: LocalSearch, best: Fit, random: np.random.Generator) -> list[Fit]:
    """The `Step` that finds another local optimum, and takes from it what is better."""
    found = local.ratcheted(best, random)
    return [found, local.fused(best, found)]


def _far_moves(local: LocalSearch, best: Fit, _: np.random.Generator) -> list[Fit]:
    """The `Step` that tries long branches in far places, and goes on from one that gains."""
    fits = far_fits(local, best)
    if fits and fits[-1].value > best.value + local.least_gain:
        return [*fits, local.by_nni(fits[-1])]
    return [*fits, best]


def _central_root(local: LocalSearch, best: Fit, _: np.random.Generator) -> list[Fit]:
    """The `Step` that roots the tree at its centre, unless the present root is clearly better.

    The midpoint tends to lie among long branches. A root there makes their convergent drift look
    like one ancestral state, which holds them together.
    """
    central = local.carried(best, rooted_on(best.data.tree, centre(best.data.tree)))
    return [best if _lead(best, central) > 0 else central]


def _rootings(far: bool, local: LocalSearch, best: Fit, _: np.random.Generator) -> list[Fit]:
    """The `Step` that moves the root. That turns edges round, so each rooting gets an exact fit.

    It tries the midpoint and then the edges next to the root; if `far`, also the longest edges.
    Before the best comes the rooting that the data tell from it least.
    """

    def fit_rooted(start: Fit, node: int) -> _Rooting:
        tree = rooted_on(start.data.tree, node)
        return _Rooting.of(local.carried(start, tree, rival=start.value - 2 * tuning.ROOT_MARGIN))

    longest = 1 + np.argsort(-best.lengths.round(6), kind="stable")
    nodes = [midpoint(best.data.tree, best.lengths)]
    if far:
        is_small = len(longest) <= tuning.EVERY_ROOT_UP_TO
        nodes += list(longest if is_small else longest[: tuning.FAR_ROOTS])
    leader = _Rooting.of(best)
    tried = {best.data.tree.splits[0]: leader}  # by the split of the root's edge
    while True:
        tree, last_leader = best.data.tree, leader
        nodes += tree.children[1] + tree.children[2]
        untried = {tree.splits[n - 1]: n for n in nodes if tree.splits[n - 1] not in tried}
        found = local.workers.map(partial(fit_rooted, best), untried.values())
        for split, rooting in zip(untried, found, strict=True):
            tried[split] = rooting
            if rooting.value > leader.value + local.least_gain:
                leader = rooting
        if leader is last_leader:
            rivals = [each for each in tried.values() if each is not leader]
            return [min(rivals, key=partial(_lead, best)).as_fit(best, local), best]
        best, nodes = leader.as_fit(best, local), []


class TreeSearch:
    """The `best` fit so far, and the local optima that were visited on the way.

    `name` tells its steps from those of other searches in the `journal`.
    """

    def __init__(self, local: LocalSearch, effort: Effort, journal: Journal, name: str) -> None:
        self.local, self.effort, self.journal, self.best = local, effort, journal, local.first
        self.visits: dict[frozenset[int], Visit] = {}
        #: Whether the data say where the root lies. It is sought only if no taxon is given for it.
        self.root_placed = False
        self._n_steps, self._name = 0, f"{name} under {self.best.model.label}"
        self._visit(self.best)

    def _visit(self, fit: Fit) -> None:
        """Remember a local optimum, for the support."""
        splits = frozenset(fit.data.tree.splits)
        if splits not in self.visits or fit.value > self.visits[splits].value:
            self.visits[splits] = Visit(splits, fit.pattern_logs, fit.value)

    def _outcome(self, step: Step, number: int, workspace: Workspace) -> _Outcome:
        """Take a step from the best fit, or read it from the journal. Nothing is changed yet."""
        best, made = self.best, list[_Outcome]()

        def make() -> dict[str, Any]:
            local = replace(self.local, workspace=workspace, scored=dict(self.local.scored))
            fits = step(local, best, np.random.default_rng([self.effort.seed, _STREAM + number]))
            made.append(_Outcome(fits, local.scored))
            return {
                "fits": [None if fit is best else record_of(fit) for fit in fits],
                "keys": np.array(list(local.scored), np.int64),
                "gains": np.array(list(local.scored.values())),
            }

        origin = f"{best.data.tree.key} at {best.value!r}"
        record = self.journal.step(f"{self._name}, step {number} from {origin}", make)
        if made:
            return made[0]
        data_on = partial(best.data.on, workers=self.local.workers)
        fits = [fit_from(each, best.model, data_on) if each else best for each in record["fits"]]
        return _Outcome(
            fits, dict(zip(record["keys"].tolist(), record["gains"].tolist(), strict=True))
        )

    def _accept(self, outcome: _Outcome) -> None:
        """Count a step, and go on from its best fit."""
        self._n_steps, self.best = self._n_steps + 1, outcome.fits[-1]
        for fit in outcome.fits:
            self._visit(fit)

    def _take(self, step: Step) -> list[Fit]:
        """Take one step. Returns the fits that it visited."""
        outcome = self._outcome(step, self._n_steps + 1, self.local.workspace)
        self._accept(outcome)
        self.local.scored = outcome.scored
        return outcome.fits

    def descend(self, starts: list[Tree]) -> None:
        """Go to the nearest local optimum, taking in the better parts of other starting trees."""
        self.descend_by_nni()
        for tree in starts:
            self.take_in(tree)
        self._descend_by_spr()

    def descend_by_nni(self) -> None:
        """Make NNIs until none gains."""
        self._take(lambda local, best, random: [local.by_nni(best)])

    def take_in(self, tree: Tree) -> None:
        """Improve another tree by NNIs, and take from it what is better."""
        self._take(partial(_from_start, tree))

    def check_near_ties(self) -> None:
        """Give exact fits to the nearest rivals. It stands in for the ratchet, at less cost."""
        self._take(lambda local, best, random: [local.by_nni(local.by_exact_nni(best))])

    def _descend_by_spr(self) -> None:
        """Take rounds of SPRs until one gains nothing."""
        last = -np.inf
        while self.best.value > last + self.local.least_gain:
            last = self.best.value
            self._take(lambda local, best, random: [local.by_spr(best, random)])

    def take_far_moves(self) -> None:
        """Make far moves until none gains, with site profiles. The simpler models that were
        released without them must keep their trees.
        """
        while self.best.model.sites.has_profiles:
            before = self.best
            self._take(_far_moves)
            if same_tree(self.best, before):
                break

    def _patience(self, losses: list[float]) -> float:
        """The rounds of the ratchet with no gain after which it ends.

        `losses` has how far each round's tree fell short of the best. The further they fall, the
        more rugged the surface is, and the likelier it is to hide a better tree.
        """
        if self.best.model.form.has_table:
            n_rounds = round(self.effort.starts * tuning.PATIENCE_WITH_TABLES)
            return n_rounds - self.best.model.sites.has_profiles
        ruggedness = float(np.mean(losses)) if losses else 0.0
        per_start = tuning.LEAST_PATIENCE + tuning.PATIENCE_PER_RUGGEDNESS * ruggedness**2
        per_start = min(per_start, tuning.MOST_PATIENCE)
        return round(self.effort.starts * per_start - 1e-9)  # a half rounds down

    def ratchet(self, tick: Callable[[], None]) -> None:
        """Leave the local optimum again and again, until that stops gaining.

        Most rounds change nothing, so idle threads begin the next ones early. Those are thrown
        away if an earlier round does find a better tree, and so threads never change the result.
        """
        packing, workers = self.local.workspace.packing, self.local.workers
        if len(packing.taxa) <= 4:  # NNIs have reached every tree
            return
        workspaces = [self.local.workspace]
        if packing.expected_bytes < _SMALL_WORKSPACE_BYTES:
            workspaces += [
                Workspace(packing) for _ in range(min(workers.count, self.effort.starts) - 1)
            ]
        losses, ahead = list[float](), list[_Outcome]()
        marked, idle = self.best, 0  # the last worthwhile gain, and the rounds since then
        most_rounds = tuning.ROUNDS_PER_START * self.effort.starts
        while len(losses) < most_rounds and idle < self._patience(losses):
            if not ahead:
                wanted = workspaces[: max(int(self._patience(losses)) - idle, 1)]
                rounds = enumerate(wanted, self._n_steps + 1)
                ahead = workers.map(lambda each: self._outcome(_ratchet, *each), rounds)
            before, outcome = self.best, ahead.pop(0)
            self._accept(outcome)
            if self.best is not before:
                self.local.scored, ahead = outcome.scored, []
            # With many partitions a refit of the same tree can gain a little every time. That says
            # nothing of other trees, so it earns no further rounds.
            found = outcome.fits[0]
            losses.append(0.0 if same_tree(found, before) else abs(before.value - found.value))
            idle += 1
            is_worthwhile = self.best.value > marked.value + tuning.WORTHWHILE_GAIN
            if is_worthwhile and not same_tree(self.best, marked):
                idle, marked = 0, self.best
            tick()

    def place_root(self, far: bool = True) -> None:
        """Move the root to the best edge that is tried, if the model has one and none is given.

        Under a table the root is chosen only at the start, and never counts as placed. Those fits
        are dear, and on real proteins they prefer a long branch to the true root.
        """
        model = self.best.model
        if not model.has_root or self.local.root_taxon:
            return
        if not model.form.has_table:
            rival, best = self._take(partial(_rootings, far))
            self.root_placed = _lead(best, rival) > 0
        elif not self._n_steps:
            self.visits.clear()  # another rooting of the first tree is no rival
            self._take(_central_root)

    def settle(self) -> None:
        """Score every move afresh, since far changes have shifted the lengths."""
        for number in range(tuning.FINAL_PASSES):
            self.local.scored = {}
            before = self.best
            self.place_root(far=number == 0)
            self._descend_by_spr()
            self.take_far_moves()
            if same_tree(self.best, before):
                break

    def free_memory(self) -> None:
        """Drop the partial likelihoods, which are most of the memory. A later step remakes them."""
        self.local.workspace = Workspace(self.local.workspace.packing)

    @property
    def expected_steps(self) -> int:
        """How often `run` ticks if the ratchet finds nothing. It ticks more if it does."""
        return 3 + max(int(self._patience([])), 0)

    def run(self, starts: list[Tree], tick: Callable[[], None]) -> None:
        """The whole search. `tick` is called after each stage, and each round of the ratchet."""
        self.place_root(far=False)
        tick()
        self.descend(starts)
        tick()
        self.ratchet(tick)
        self.settle()
        tick()
