"""EM from several starts, and the tidying of the best."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..alphabet import DNA
from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..likelihood.patterns import Patterns
from ..machine.threads import Workers
from ..models.identifiability import relabel
from ..models.model import Model
from ..models.process import Process
from ..optimiser.lbfgs import Effort, Run
from .accelerated import cut_back, run_em
from .boundary import snap_to_boundary
from .steps import steps_for

# Below this many rows an E-step is too short for threads to repay their hand-overs, and for the
# time saved by dropping a start to repay the small risk that it was only crossing a plateau.
_FEW_ROWS = 12000
# Towards either end of its range the likelihood is too flat in the gamma shape to steer by.
_LEAST_SHAPE, _GREATEST_SHAPE = 0.15, 50.0


@dataclass(frozen=True, eq=False)
class EmFit:
    """The best of EM's runs."""

    process: Process
    log_likelihood: float
    pattern_logs: Floats  # (patterns,)
    at_boundary: Flags  # (parameters,)
    runs: list[Run]
    converged: bool
    relabelled: list[int]  # the inner nodes whose bases were permuted


def _from_rates(model: Model, rates: Floats, shape: float = 1.0, invariant: float = 0.2) -> Process:
    """A start with these rates (edges, free), and equal base frequencies."""
    generators, even = model.form.generators(rates), np.full(4, 0.25)
    # Any stochastic matrix with these proportions will do, and gamma reads only the generators.
    matrices = np.eye(4) + generators / (1 - 4 / 3 * np.einsum("eii->ei", generators)[:, :, None])
    invariant = invariant if model.sites.invariant else 0.0
    return Process(model, matrices, even, generators, shape, invariant, even)


def neutral_start(model: Model, n_edges: int) -> Process:
    """The first start: every edge about a tenth of a substitution long, and all rates alike."""
    return _from_rates(model, np.full((n_edges, len(model.form.free)), 0.03))


def _random_start(model: Model, n_edges: int, random: np.random.Generator) -> Process:
    """Uneven rates over a wide range of lengths: local optima differ in which entries are zero."""
    lengths = np.exp(random.uniform(np.log(0.005), np.log(0.5), (n_edges, 1)))
    rates = lengths / 3 * random.gamma(0.5, 2.0, (n_edges, len(model.form.free)))
    shape, invariant = np.exp(random.normal(0, 0.5)), random.uniform(0.1, 0.5)
    return _from_rates(model, rates + 1e-5, shape, invariant)


def _movable(shape: float) -> float:
    """A gamma shape from which a fit can move."""
    return min(max(shape, _LEAST_SHAPE), _GREATEST_SHAPE)


def _perturbed_start(best: Process, random: np.random.Generator) -> Process:
    """The best rates so far, each multiplied by a random factor."""
    rates = best.edge_parameters + 1e-3
    rates = np.minimum(rates * np.exp(random.normal(-1.0, 2.0, rates.shape)), 0.6)
    return _from_rates(best.model, rates, _movable(best.shape), best.invariant_proportion + 0.01)


def resumed(process: Process, lift: float = 1e-7) -> Process:
    """`process` as a start: zeros are lifted a little, since EM cannot move them."""
    invariant = max(process.invariant_proportion, lift) if process.model.sites.invariant else 0.0
    return replace(
        process,
        matrices=process.matrices + lift,
        generators=process.generators + lift,
        root=process.root + lift,
        shape=_movable(process.shape),
        invariant_proportion=invariant,
        invariant_distribution=process.invariant_distribution + lift,
    )


def likelihood_for(patterns: Patterns, model: Model, workers: Workers) -> Likelihood:
    """A likelihood with this model's classes of sites."""
    return Likelihood(patterns, model.sites.n_classes, model.sites.invariant, workers)


def run_from(
    patterns: Patterns,
    start: Process,
    effort: Effort,
    workers: Workers,
    rival: Callable[[], float] = lambda: -np.inf,
) -> tuple[Run, Process]:
    """One run of EM, and the process at which it ends. `rival` is as for `run_em`."""
    steps = steps_for(likelihood_for(patterns, start.model, workers), start.model)
    run = run_em(steps, steps.position_of(start), effort, rival)
    return run, steps.process_at(run.position)


def is_small(patterns: Patterns) -> bool:
    """Whether fits of these patterns are too quick to be worth a thread each."""
    return bool(patterns.repeats.work.sum() < _FEW_ROWS)


class _Race:
    """The runs in the order of their starts, each dropped if hopeless against those before it.

    A run that goes beside an earlier one may learn its rival too late. It is then cut back to
    where it would have stopped, so the outcome is that of one thread.
    """

    def __init__(self, drops: bool) -> None:
        self.runs: list[Run] = []
        self.leader: tuple[Run, Process]
        self._drops, self._best = drops, -np.inf
        self._early: dict[int, tuple[Run, Process]] = {}  # ended before an earlier start did
        self._lock = threading.Lock()

    def rival(self) -> float:
        """The log-likelihood that a run must have hope of reaching."""
        return self._best if self._drops else -np.inf

    def enter(self, start: int, result: tuple[Run, Process]) -> None:
        """Take the result of the start with this number."""
        with self._lock:
            self._early[start] = result
            while len(self.runs) in self._early:
                whole, process = self._early.pop(len(self.runs))
                kept = cut_back(whole, self.rival())
                if not self.runs or kept.log_likelihood > self._best:
                    self._best, self.leader = kept.log_likelihood, (kept, process)
                self.runs.append(kept)


def fit_by_em(
    patterns: Patterns,
    model: Model,
    effort: Effort,
    workers: Workers,
    first: Process | None = None,
    tick: Callable[[], None] = lambda: None,
) -> EmFit:
    """Run EM from `effort.starts` starts, of which `first` may be given, and tidy the best.

    Three fifths of the starts are independent. The rest perturb the best so far, in rounds. Each
    start has its own random stream and the rounds are fixed, so threads change nothing.
    """
    if patterns.alphabet is not DNA or len(model.sites.mixture) > 1:
        raise ValueError("EM fits DNA alone, and no mixture of profiles")
    n_edges = patterns.tree.n_edges
    n_independent, per_round = -(-3 * effort.starts // 5), max(2, effort.starts // 10)
    across_starts = workers.serial() if is_small(patterns) else workers
    race = _Race(drops=not is_small(patterns))
    process: Process  # the best of the rounds so far

    def run(number: int) -> None:
        random = np.random.default_rng([effort.seed, number])
        if number == 0:
            start = resumed(first) if first else neutral_start(model, n_edges)
        elif number < n_independent:
            start = _random_start(model, n_edges, random)
        else:
            start = _perturbed_start(process, random)
        race.enter(number, run_from(patterns, start, effort, workers, race.rival))
        tick()

    while (done := len(race.runs)) < effort.starts:
        end = done + per_round if done else n_independent
        across_starts.map(run, range(done, min(end, effort.starts)))
        best, process = race.leader

    process, relabelled = relabel(patterns.tree, process)
    likelihood = likelihood_for(patterns, model, workers)
    value = likelihood.at(process.classes())
    snapped, at_boundary = snap_to_boundary(process, likelihood)
    if at_boundary.any():
        snapped_value = likelihood.at(snapped.classes())
        if snapped_value >= value - effort.tolerance:
            process, value = snapped, snapped_value
        else:
            likelihood.at(process.classes())
    return EmFit(
        process, value, likelihood.logs, at_boundary, race.runs, best.converged, relabelled
    )
