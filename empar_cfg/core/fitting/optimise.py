"""Maximise the penalised likelihood of a `TreeModel`, by L-BFGS. The value never goes down."""

import numpy as np

from ..arrays import Floats
from ..models.partitions import Penalty
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort, Lbfgs, Run, shortening
from .objective import Objective
from .scaling import preconditioner

#: The most that one step may move the square root of a length, and a logarithm.
LONGEST_LENGTH_STEP, LONGEST_LOG_STEP = 0.3, 1.5
_MEMORY = 20  # the steps that L-BFGS remembers
_WINDOW = 4  # the last steps, whose gain must also be within the tolerance
_TRIES = 8  # of ever shorter steps in one direction
# Partitions' terms are measured from this iteration on, when the fit is near enough to its top.
_MEASURE_FROM = 10
# The preconditioner is made anew after a gain of so many log units for each edge, which moves an
# edge by about a standard error; and in a run of more than so many iterations.
_GAIN_PER_EDGE, _LONG_RUN = 0.5, 20
# A run is given up if it would fall short of its rival by the second even after gaining the first
# times what it expects to.
_OPTIMISM, _MARGIN = 20, 1.0
# A length with fewer expected substitutions than the first is near zero. It is tried with the
# second, in as many rounds as the third.
_NEAR_ZERO, _LIFT, _RELEASES = 0.05, 0.3, 3


def _releasing_step(
    tree_model: TreeModel, inverse_information: Floats, x: Floats, gradient: Floats, gain: float
) -> Floats:
    """A step that lifts the lengths near zero which would `gain` from growing: zero is a saddle."""
    lengths = tree_model.lengths
    roots, sites_at_risk = x[0, lengths], 0.25 / inverse_information
    growth = gradient[:, lengths].sum(axis=0) / (2 * sites_at_risk * np.where(roots, roots, 1.0))
    would_gain = (growth > 0) & (growth**2 > gain) & (sites_at_risk > 1)
    stuck = would_gain & (roots**2 * sites_at_risk < _NEAR_ZERO)
    step = np.zeros_like(x)
    step[:, lengths] = stuck * np.copysign(np.sqrt(_LIFT / np.maximum(sites_at_risk, 1)), roots)
    return step


def _within(limits: Floats, step: Floats, gradient: Floats, gain: float) -> Floats:
    """`step` within `limits`: clipped or shortened, whichever keeps more of its slope."""
    excess = np.abs(step / limits).max()
    if excess <= 1:
        return step
    clipped = np.clip(step, -limits, limits)
    return clipped if np.vdot(clipped, gradient) > 2 * gain / excess else step / excess


def maximise(
    objective: Objective,
    x: Floats,
    penalty: Penalty,
    effort: Effort,
    *,
    rival: float = -np.inf,
    lengths_known: bool = False,
    near_top: bool = False,
) -> Run:
    """Improve `x` until the gain still to come is estimated below the tolerance.

    The run gives up once that gain is far too little to reach the value `rival`. Its trace includes
    the penalty, and `objective` is left evaluated at its end.
    """
    tree_model, tolerance = objective.parametrisation, effort.tolerance
    assert isinstance(tree_model, TreeModel)
    limits = np.full(tree_model.size, LONGEST_LOG_STEP)
    limits[tree_model.lengths] = LONGEST_LENGTH_STEP
    value, gradient = objective.evaluate(x, penalty)
    trace, lbfgs = [value], Lbfgs(x.shape, _MEMORY)
    scaled_at, next_scaling, releases_left = -np.inf, 1, _RELEASES
    next_measure = 3 * (tree_model.n_regimes - 1)  # a regime's terms make it dearer
    if objective.term_information is not None:
        next_measure += 4 * _MEASURE_FROM
    elif not near_top:
        next_measure += _MEASURE_FROM
    while len(trace) <= effort.max_iterations:
        measure = len(x) > 1 and len(trace) >= next_measure
        has_moved = value > scaled_at + _GAIN_PER_EDGE * len(tree_model.regime)
        if len(x) > 1 and not penalty.is_linked:  # one may move far while the sum gains little
            has_moved = True
        if len(trace) >= next_scaling and (measure or has_moved or len(trace) > _LONG_RUN):
            inverse = preconditioner(
                objective, x, penalty, lengths_known=lengths_known, measure=measure
            )
            scaled_at, next_scaling = value, 2 * len(trace) + (4 * _MEASURE_FROM if measure else 2)
        step, (gain,) = lbfgs.propose(gradient, inverse)
        gained = value - trace[-1 - _WINDOW] if len(trace) > _WINDOW else np.inf
        if value + _OPTIMISM * max(gained, gain) + _MARGIN < rival:
            return Run(x, trace, converged=False)
        is_settled = gain < tolerance and (gained < tolerance or gain < 1e-2 * tolerance)
        if is_settled:
            if lengths_known or not releases_left:
                return Run(x, trace, converged=True)
            step = _releasing_step(tree_model, inverse.lengths[0], x, gradient, tolerance)
            releases_left -= 1
            if not step.any():
                return Run(x, trace, converged=True)
        else:
            step = _within(limits, step, gradient, gain)

        for _ in range(2 if is_settled else _TRIES):
            trial = x + step
            reached, new_gradient = objective.evaluate(trial, penalty)
            if reached > value:
                break
            step = step * shortening(slope=float(np.vdot(step, gradient)), loss=value - reached)
        else:  # no step gained
            objective.evaluate(x, penalty)
            if is_settled or lbfgs.is_empty:
                return Run(x, trace, converged=True)
            lbfgs.forget()
            continue
        if not is_settled:
            lbfgs.remember(step, gradient - new_gradient)
        x, value, gradient = trial, reached, new_gradient
        trace.append(value)
    return Run(x, trace, converged=False)
