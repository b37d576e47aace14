"""Maximise the penalised likelihood of a `TreeModel`, by L-BFGS. The value never goes down.

The parameters `x` have a row for each partition. A row has each edge's length, as its square root,
and its deviations; and then the terms, which all edges share. Each iteration does four things:

1. It renews the preconditioner if that is due. This is the approximate inverse information from
   which L-BFGS starts (scaling.py).
2. L-BFGS proposes a step, and predicts its gain.
3. The run ends if it is hopeless or has converged (optimiser/stopping.py). Before it ends as
   converged, it tries to lift the lengths that are stuck at zero (optimiser/zeros.py).
4. The step is shortened until it gains, and L-BFGS learns from it.

With site profiles the objective skips the classes that hardly matter to a site. It selects them
anew once the run has moved far, and the trace so far then moves by the error that had built up.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..models.partitions import Penalty
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import MEMORY, TRIES, Effort, Lbfgs, Run, shortening
from ..optimiser.preconditioner import Preconditioner
from ..optimiser.stopping import has_converged, highest_hope, recent_gain
from ..optimiser.zeros import lifting_step
from .objective import Objective
from .scaling import preconditioner

#: The most that one step may move the square root of a length, and a logarithm.
LONGEST_LENGTH_STEP, LONGEST_LOG_STEP = 0.3, 1.5
# Partitions' terms are measured after so many iterations, when the fit is near enough to its top,
# and then at most once in so many.
_MEASURE_FROM, _MEASURE_EVERY = 10, 40
# A gain of so many log units for each edge moves an edge by about a standard error.
_GAIN_PER_EDGE = 0.5
# Skipped classes are selected anew after a gain of so much for each site, or after so many steps.
_STALE_GAIN, _STALE_STEPS = 0.01, 25


class _Point(NamedTuple):
    """Parameters (partitions, size), with the penalised log-likelihood and its gradient there."""

    x: Floats
    value: float
    gradient: Floats


class _Scaling:
    """The preconditioner of one run. It costs a few iterations, so is renewed ever more seldom:
    at most each time that the run has doubled in length, and in a short run only if it moved far.

    With partitions, the information on their terms is also measured from the likelihood's own
    curvature. That costs an iteration for each term.
    """

    def __init__(self, objective: Objective, penalty: Penalty, *, lengths_known: bool) -> None:
        self._objective, self._penalty, self._lengths_known = objective, penalty, lengths_known
        self._inverse: Preconditioner
        self._made_at_value, self._next_renewal = -np.inf, 1
        is_measured = objective.term_information is not None  # by an earlier run
        self._first_measure = _MEASURE_EVERY if is_measured else _MEASURE_FROM

    def at(self, here: _Point, iteration: int) -> Preconditioner:
        """The preconditioner for this iteration. The objective was last evaluated `here`."""
        has_partitions = len(here.x) > 1
        measure = has_partitions and iteration >= self._first_measure
        far_gain = _GAIN_PER_EDGE * self._objective.data.tree.n_edges
        has_moved = here.value > self._made_at_value + far_gain or iteration > MEMORY
        if has_partitions and not self._penalty.is_linked:
            has_moved = True  # one partition may move far while their sum gains little
        if iteration >= self._next_renewal and (measure or has_moved):
            self._inverse = preconditioner(
                self._objective,
                here.x,
                self._penalty,
                lengths_known=self._lengths_known,
                measure=measure,
            )
            self._made_at_value = here.value
            self._next_renewal = 2 * iteration + (_MEASURE_EVERY if measure else 2)
        return self._inverse


def _within(limits: Floats, step: Floats, gradient: Floats) -> Floats:
    """Bring `step` within `limits`: clip it or shorten it, whichever keeps more of its slope."""
    times_too_long = (np.abs(step) / limits).max()
    if times_too_long <= 1:
        return step
    clipped, shortened = np.clip(step, -limits, limits), step / times_too_long
    return clipped if np.vdot(clipped, gradient) > np.vdot(shortened, gradient) else shortened


def _uphill(objective: Objective, penalty: Penalty, here: _Point, step: Floats) -> _Point | None:
    """The point that `step` leads to, once it is short enough to gain; None if it never is.

    The objective is left evaluated at that point, or else `here`.
    """
    for _ in range(TRIES):
        x = here.x + step
        value, gradient = objective.evaluate(x, penalty)
        if value > here.value:
            return _Point(x, value, gradient)
        step = step * shortening(slope=float(np.vdot(step, here.gradient)), loss=here.value - value)
    objective.evaluate(here.x, penalty)
    return None


def _lifting_lengths(
    tree_model: TreeModel, here: _Point, inverse: Preconditioner, tolerance: float
) -> Floats:
    """The `lifting_step` of the lengths, which all partitions have in common."""
    lengths, step = tree_model.lengths, np.zeros_like(here.x)
    gradient = here.gradient[:, lengths].sum(axis=0)
    step[:, lengths] = lifting_step(here.x[0, lengths], gradient, inverse.lengths[0], tolerance)
    return step


def _is_stale(trace: list[float], n_sites: float) -> bool:
    """Whether a selection of classes is out of date, after this `trace` since it was made."""
    return trace[-1] - trace[0] > _STALE_GAIN * n_sites or len(trace) > _STALE_STEPS


def maximise(
    objective: Objective,
    x: Floats,
    penalty: Penalty,
    effort: Effort,
    *,
    rival: float = -np.inf,
    lengths_known: bool = False,
) -> Run:
    """Improve `x` until the gain still to come is estimated below the effort's tolerance.

    The run gives up, unconverged, once it has no hope of reaching the value `rival`. With
    `lengths_known` the lengths are held. The run's trace includes the penalty, and `objective` is
    left evaluated at its end.
    """
    tree_model, tolerance = objective.tree_model, max(effort.tolerance, objective.finest_tolerance)
    limits = np.full(tree_model.size, LONGEST_LOG_STEP)
    limits[tree_model.lengths] = LONGEST_LENGTH_STEP
    lbfgs = Lbfgs(x.shape)
    scaling = _Scaling(objective, penalty, lengths_known=lengths_known)
    objective.refresh()
    here = _Point(x, *objective.evaluate(x, penalty))
    trace, lifted_at, refreshed_at = [here.value], -np.inf, 0
    while len(trace) <= effort.max_iterations:
        if objective.skips_pairs and _is_stale(trace[refreshed_at:], objective.data.counts.sum()):
            objective.refresh()
            here, refreshed_at = (
                _Point(here.x, *objective.evaluate(here.x, penalty)),
                len(trace) - 1,
            )
            trace = [value + here.value - trace[-1] for value in trace]
        inverse = scaling.at(here, iteration=len(trace))
        step, (predicted_gain,) = lbfgs.propose(here.gradient, inverse)
        if highest_hope(here.value, max(predicted_gain, recent_gain(trace))) < rival:
            break

        if has_converged(trace, predicted_gain, tolerance):
            # Lengths are lifted again only if the last lift led to a gain.
            if lengths_known or here.value < lifted_at + tolerance:
                return Run(here.x, trace, converged=True)
            step = _lifting_lengths(tree_model, here, inverse, tolerance)
            lifted_at = here.value
            if not step.any() or not (better := _uphill(objective, penalty, here, step)):
                return Run(here.x, trace, converged=True)
        elif better := _uphill(objective, penalty, here, _within(limits, step, here.gradient)):
            lbfgs.remember(better.x - here.x, here.gradient - better.gradient)
        elif lbfgs.is_empty:  # not even the plain, preconditioned gradient leads uphill
            return Run(here.x, trace, converged=True)
        else:
            lbfgs.forget()
            continue
        here = better
        trace.append(here.value)
    return Run(here.x, trace, converged=False)
