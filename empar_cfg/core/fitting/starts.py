"""Climbs from several starts, and the tidying of the best."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..likelihood.patterns import Patterns
from ..machine.threads import Workers
from ..models.coordinates import coordinates_for
from ..models.free import Family, Process
from ..models.identifiability import relabel
from ..models.rates import classes_of
from .boundary import snap_to_boundary
from .em import Climb, climb

# Below this many rows an E-step is too short for threads to repay their hand-overs, and for the
# time saved by dropping a start to repay the small risk that it was only crossing a plateau.
_FEW_ROWS = 12000


@dataclass(frozen=True)
class Effort:
    starts: int = 1
    tolerance: float = 1e-6
    max_iterations: int = 10000
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Fit:
    process: Process
    log_likelihood: float
    pattern_logs: Floats  # (patterns,)
    at_boundary: Flags  # (parameters,)
    climbs: list[Climb]
    converged: bool
    relabelled: list[int]  # the inner nodes whose bases were permuted


def _from_rates(family: Family, rates: Floats, shape: float = 1.0, share: float = 0.2) -> Process:
    generators, even = family.model.generators(rates), np.full(4, 0.25)
    # Any stochastic matrix with these proportions will do, and gamma reads only the generators.
    matrices = np.eye(4) + generators / (1 - 4 / 3 * np.einsum("eii->ei", generators)[:, :, None])
    return Process(family, matrices, even, generators, shape, share * family.invariant, even)


def neutral_start(family: Family, n_edges: int) -> Process:
    return _from_rates(family, np.full((n_edges, len(family.model.free)), 0.03))


def _random_start(family: Family, n_edges: int, random: np.random.Generator) -> Process:
    """Uneven rates over a wide range of lengths: local optima differ in which entries are zero."""
    lengths = np.exp(random.uniform(np.log(0.005), np.log(0.5), (n_edges, 1)))
    rates = lengths / 3 * random.gamma(0.5, 2.0, (n_edges, len(family.model.free)))
    return _from_rates(
        family, rates + 1e-5, np.exp(random.normal(0, 0.5)), random.uniform(0.1, 0.5)
    )


def _movable(shape: float) -> float:
    """Towards either end of its range the likelihood is too flat in the shape to steer by."""
    return min(max(shape, 0.15), 50.0)


def _shaken_start(best: Process, random: np.random.Generator) -> Process:
    rates = best.edge_parameters + 1e-3
    rates = np.minimum(rates * np.exp(random.normal(-1.0, 2.0, rates.shape)), 0.6)
    return _from_rates(best.family, rates, _movable(best.shape), best.invariant_proportion + 0.01)


def resumed(process: Process, lift: float = 1e-7) -> Process:
    """`process` as a start: zeros are lifted a little, since EM cannot move them."""
    share = max(process.invariant_proportion, lift) if process.family.invariant else 0.0
    return replace(
        process,
        matrices=process.matrices + lift,
        generators=process.generators + lift,
        root=process.root + lift,
        shape=_movable(process.shape),
        invariant_proportion=share,
        invariant_distribution=process.invariant_distribution + lift,
    )


def climb_from(
    patterns: Patterns,
    start: Process,
    effort: Effort,
    workers: Workers,
    rival: Callable[[], float] = lambda: -np.inf,
) -> tuple[Climb, Process]:
    coordinates = coordinates_for(Likelihood(patterns, *start.family.layout, workers), start.family)
    x = coordinates.encode(start)
    result = climb(coordinates, x, effort.tolerance, effort.max_iterations, rival)
    return result, coordinates.decode(result.position)


def _is_small(patterns: Patterns) -> bool:
    return sum(block.n_rows for block in patterns.blocks) < _FEW_ROWS


def share_out(patterns: Patterns, n_fits: int, workers: Workers) -> tuple[Workers, Workers]:
    """The workers across fits and those across one fit's blocks. One of the two is serial."""
    if _is_small(patterns):
        return workers.serial(), workers.serial()
    if n_fits > 1 and len(patterns.blocks) < 8 * workers.count:
        return workers, workers.serial()
    return workers.serial(), workers


class _Race:
    """The climbs in the order of their starts, each dropped if hopeless against those before it.

    A climb that runs beside an earlier one may learn its rival too late. It is then cut back to
    where it would have stopped, so the outcome is that of one thread.
    """

    def __init__(self, drops: bool) -> None:
        self.climbs: list[Climb] = []
        self._drops, self._best = drops, -np.inf
        self.leader: tuple[Climb, Process]
        self._early: dict[int, tuple[Climb, Process]] = {}
        self._lock = threading.Lock()

    def rival(self) -> float:
        return self._best if self._drops else -np.inf

    def enter(self, index: int, result: tuple[Climb, Process]) -> None:
        with self._lock:
            self._early[index] = result
            while len(self.climbs) in self._early:
                whole, process = self._early.pop(len(self.climbs))
                kept = whole.against(self.rival())
                if not self.climbs or kept.log_likelihood > self._best:
                    self._best, self.leader = kept.log_likelihood, (kept, process)
                self.climbs.append(kept)


def fit_from_starts(
    patterns: Patterns,
    family: Family,
    effort: Effort,
    workers: Workers,
    first: Process | None = None,
    tick: Callable[[], None] = lambda: None,
) -> Fit:
    """Three fifths of the starts are independent. The rest shake the best so far, in rounds.

    Each start has its own random stream and the rounds are fixed, so threads change nothing.
    """
    n_edges = patterns.tree.n_edges
    independent, per_round = -(-3 * effort.starts // 5), max(2, effort.starts // 10)
    outer, inner = share_out(patterns, effort.starts, workers)
    race = _Race(drops=not _is_small(patterns))
    process: Process  # the best of the rounds so far

    def run(index: int) -> None:
        if index == 0:
            start = resumed(first) if first else neutral_start(family, n_edges)
        elif index < independent:
            start = _random_start(family, n_edges, np.random.default_rng([effort.seed, index]))
        else:
            start = _shaken_start(process, np.random.default_rng([effort.seed, index]))
        race.enter(index, climb_from(patterns, start, effort, inner, race.rival))
        tick()

    while (done := len(race.climbs)) < effort.starts:
        outer.map(run, range(done, min(done + per_round if done else independent, effort.starts)))
        best, process = race.leader

    process, relabelled = relabel(patterns.tree, process)
    likelihood = Likelihood(patterns, *family.layout, workers)
    value = likelihood.at(classes_of(process))
    snapped, at_boundary = snap_to_boundary(process, likelihood)
    if at_boundary.any():
        snapped_value = likelihood.at(classes_of(snapped))
        if snapped_value >= value - effort.tolerance:
            process, value = snapped, snapped_value
        else:
            likelihood.at(classes_of(process))
    logs = likelihood.logs
    return Fit(process, value, logs, at_boundary, race.climbs, best.converged, relabelled)
