"""Climbs from several starts, and the tidying of the best."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..likelihood.patterns import Patterns
from ..likelihood.threads import Workers
from ..models.coordinates import coordinates_for
from ..models.free import Family, Process
from ..models.identifiability import relabel
from ..models.rates import classes_of
from .boundary import snap_to_boundary
from .em import Climb, climb

# Below this many rows an E-step is too short for threads to repay their hand-overs.
_ROWS_FOR_THREADS = 12000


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
    patterns: Patterns, start: Process, effort: Effort, workers: Workers
) -> tuple[Climb, Process]:
    coordinates = coordinates_for(Likelihood(patterns, *start.family.layout, workers), start.family)
    result = climb(coordinates, coordinates.encode(start), effort.tolerance, effort.max_iterations)
    return result, coordinates.decode(result.position)


def share_out(patterns: Patterns, n_fits: int, workers: Workers) -> tuple[Workers, Workers]:
    """The workers across fits and those across one fit's blocks. One of the two is serial."""
    if sum(block.n_rows for block in patterns.blocks) < _ROWS_FOR_THREADS:
        return workers.serial(), workers.serial()
    if n_fits > 1 and len(patterns.blocks) < 8 * workers.count:
        return workers, workers.serial()
    return workers.serial(), workers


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
    results: list[tuple[Climb, Process]] = []

    def leader() -> tuple[Climb, Process]:
        return max(results, key=lambda result: result[0].log_likelihood)

    def run(index: int) -> tuple[Climb, Process]:
        if index == 0:
            start = resumed(first) if first else neutral_start(family, n_edges)
        elif index < independent:
            start = _random_start(family, n_edges, np.random.default_rng([effort.seed, index]))
        else:
            start = _shaken_start(leader()[1], np.random.default_rng([effort.seed, index]))
        result = climb_from(patterns, start, effort, inner)
        tick()
        return result

    while len(results) < effort.starts:
        end = len(results) + per_round if results else independent
        results += outer.map(run, range(len(results), min(end, effort.starts)))

    best, process = leader()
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
    climbs = [result[0] for result in results]
    return Fit(process, value, likelihood.logs, at_boundary, climbs, best.converged, relabelled)
