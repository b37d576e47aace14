"""EM from several starts, and the tidying of the best."""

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
from .accelerated import run_em
from .boundary import snap_to_boundary
from .steps import steps_for

# Below this many rows an E-step is too short for threads to repay their hand-overs.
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
    patterns: Patterns, start: Process, effort: Effort, workers: Workers
) -> tuple[Run, Process]:
    """One run of EM, and the process at which it ends."""
    steps = steps_for(likelihood_for(patterns, start.model, workers), start.model)
    run = run_em(steps, steps.position_of(start), effort)
    return run, steps.process_at(run.position)


def is_small(patterns: Patterns) -> bool:
    """Whether fits of these patterns are too quick to be worth a thread each."""
    return bool(patterns.repeats.work.sum() < _FEW_ROWS)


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
    ends: list[tuple[Run, Process]] = []
    process: Process  # the best of the rounds so far

    def run(number: int) -> tuple[Run, Process]:
        random = np.random.default_rng([effort.seed, number])
        if number == 0:
            start = resumed(first) if first else neutral_start(model, n_edges)
        elif number < n_independent:
            start = _random_start(model, n_edges, random)
        else:
            start = _perturbed_start(process, random)
        end = run_from(patterns, start, effort, workers)
        tick()
        return end

    while (done := len(ends)) < effort.starts:
        next_round = range(done, min(done + per_round if done else n_independent, effort.starts))
        ends += across_starts.map(run, next_round)
        best, process = max(ends, key=lambda end: end[0].log_likelihood)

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
    runs = [run for run, _ in ends]
    return EmFit(process, value, likelihood.logs, at_boundary, runs, best.converged, relabelled)
