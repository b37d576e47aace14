"""EM from one start, with an acceleration that never lowers the likelihood.

Plain EM crawls near a maximum. There its step is the gradient times the inverse complete-data
information, so L-BFGS starts from that same matrix. An accelerated step is kept only if the
likelihood rises; failing that, a plain EM step is taken.
"""

import numpy as np

from ..arrays import Floats
from ..optimiser.lbfgs import TRIES, Effort, Lbfgs, Run, shortening
from ..optimiser.preconditioner import Preconditioner
from ..optimiser.stopping import has_converged
from .steps import AFTER_M_STEP, GRADIENT, INVERSE_INFORMATION, POSITION, MatrixSteps

_PLAIN_STEPS = 3  # far from a maximum, plain EM makes the longer strides
_LONGEST_STEP = 0.25  # in the square root of a probability
# An entry with fewer expected substitutions than the first is near zero. It is tried with each of
# the others, but as a probability of at most the last.
_NEAR_ZERO, _LIFTS, _HIGHEST_LIFT = 0.01, (0.3, 0.03, 0.003), 0.01


def _accelerated_step(
    steps: MatrixSteps, here: Floats, trial: Floats, value: float, step: Floats, gain: float
) -> float:
    """Try `step`, and shorter ones until one gains. Returns the log-likelihood left in `trial`."""
    length = min(_LONGEST_STEP / (np.abs(step).max() + 1e-300), 1.0)
    for _ in range(TRIES):
        np.add(here[POSITION], length * step, out=trial[POSITION])
        reached = steps.iterate(trial)
        if reached > value:
            break
        length *= shortening(slope=2 * gain * length, loss=value - reached)
    return reached


def _release_zeros(
    steps: MatrixSteps, here: Floats, trial: Floats, value: float, tolerance: float
) -> float:
    """Lift the entries near zero whose gradient points inwards, since EM would hold them there.

    Returns the log-likelihood left in `trial`, or -inf if nothing is gained.
    """
    roots, row_count = here[POSITION], 0.25 / here[INVERSE_INFORMATION]
    growth = (here[AFTER_M_STEP] / np.where(roots == 0, 1.0, roots)) ** 2 - 1
    would_gain = (growth > 0) & (row_count * growth**2 > tolerance)
    stuck = would_gain & (row_count * roots**2 < _NEAR_ZERO)
    if stuck.any():
        for count in _LIFTS:
            lifted = np.sqrt(roots**2 + np.minimum(count / row_count, _HIGHEST_LIFT))
            trial[POSITION] = np.where(stuck, lifted, roots)
            reached = steps.iterate(trial)
            if reached > value + tolerance:
                return reached
    return -np.inf


def run_em(steps: MatrixSteps, start: Floats, effort: Effort) -> Run:
    """Iterate from `start` until the gain still to come is estimated below the tolerance."""
    here, trial, tolerance = np.zeros((4, len(start))), np.zeros((4, len(start))), effort.tolerance
    lbfgs = Lbfgs((1, len(start)))
    inverse = Preconditioner.diagonal(here[INVERSE_INFORMATION])
    here[POSITION] = start
    trace = [steps.iterate(here)]
    while len(trace) <= effort.max_iterations:
        value, reached, is_settled = trace[-1], -np.inf, False
        if len(trace) > _PLAIN_STEPS:
            step, (gain,) = lbfgs.propose(here[GRADIENT], inverse)
            is_settled = has_converged(trace, gain, tolerance)
            if not is_settled:
                reached = _accelerated_step(steps, here, trial, value, step, gain)
        if not is_settled and not reached > value:  # a plain step of EM
            lbfgs.forget()
            trial[POSITION] = here[AFTER_M_STEP]
            reached = steps.iterate(trial)
            if len(trace) <= _PLAIN_STEPS and not reached > value:
                trace.append(value)  # EM is at rest, but the gamma shape may still have to move
                continue
        if reached > value:
            lbfgs.remember(trial[POSITION] - here[POSITION], here[GRADIENT] - trial[GRADIENT])
        else:
            lbfgs.forget()
            reached = _release_zeros(steps, here, trial, value, tolerance)
            if not reached > value:
                return Run(here[POSITION], trace, converged=True)
        here[:] = trial
        trace.append(reached)
    return Run(here[POSITION], trace, converged=False)
