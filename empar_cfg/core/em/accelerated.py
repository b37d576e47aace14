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
from ..optimiser.zeros import lifting_step
from .steps import AFTER_M_STEP, GRADIENT, INVERSE_INFORMATION, POSITION, MatrixSteps

_PLAIN_STEPS = 3  # far from a maximum, plain EM makes the longer strides
_LONGEST_STEP = 0.25  # in the square root of a probability


def _uphill(steps: MatrixSteps, here: Floats, trial: Floats, value: float, step: Floats) -> float:
    """Try `step`, and shorter ones until one gains. Returns the log-likelihood left in `trial`."""
    length = min(_LONGEST_STEP / (np.abs(step).max() + 1e-300), 1.0)
    for _ in range(TRIES):
        np.add(here[POSITION], length * step, out=trial[POSITION])
        reached = steps.iterate(trial)
        if reached > value:
            break
        length *= shortening(slope=length * float(step @ here[GRADIENT]), loss=value - reached)
    return reached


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
                reached = _uphill(steps, here, trial, value, step)
        if not is_settled and not reached > value:  # a plain step of EM
            lbfgs.forget()
            trial[POSITION] = here[AFTER_M_STEP]
            reached = steps.iterate(trial)
            if len(trace) <= _PLAIN_STEPS and not reached > value:
                trace.append(value)  # EM is at rest, but the gamma shape may still have to move
                continue
        if reached > value:
            lbfgs.remember(trial[POSITION] - here[POSITION], here[GRADIENT] - trial[GRADIENT])
        else:  # the run has converged, unless an entry is stuck at zero
            lbfgs.forget()
            step = lifting_step(
                here[POSITION], here[GRADIENT], here[INVERSE_INFORMATION], tolerance
            )
            reached = _uphill(steps, here, trial, value, step) if step.any() else value
            if not reached > value + tolerance:
                return Run(here[POSITION], trace, converged=True)
        here[:] = trial
        trace.append(reached)
    return Run(here[POSITION], trace, converged=False)
