"""EM from one start, with quasi-Newton acceleration that never lowers the likelihood.

Near a maximum an EM step is the gradient times the inverse complete-data information. L-BFGS
starts from that same matrix and learns the correction that the missing data call for. A step
is kept only if the likelihood rises; failing that, a plain EM step is taken.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..machine.jit import kernel
from ..models.coordinates import EM_STEP, GRADIENT, POSITION, SCALE, MatrixCoordinates

_MEMORY = 16
_PLAIN_STEPS = 3  # far from a maximum, plain EM makes the longer strides
_LONGEST_STEP = 0.25
_WINDOW = 5  # the steps whose gain must also be within the tolerance
# A climb is hopeless if it is so far behind that a thousand more steps at the pace of its last ten
# would not catch up. The margin lets starts that are about to confirm the best value finish.
_PACE_STEPS, _PATIENCE, _MARGIN = 10, 1000, 0.05


@dataclass(frozen=True, eq=False)
class Climb:
    position: Floats
    trace: list[float]  # the log-likelihood at the start and after each iteration
    converged: bool

    @property
    def log_likelihood(self) -> float:
        return self.trace[-1]

    def against(self, rival: float) -> "Climb":
        """The trace as if `climb` had known of `rival` all along. The position is not set back."""
        for step in range(len(self.trace)):
            if _hopeless(self.trace, step, rival):
                return Climb(self.position, self.trace[: step + 1], False)
        return self


def _hopeless(trace: list[float], step: int, rival: float) -> bool:
    behind = rival - trace[step]
    if behind < _MARGIN or step < _PLAIN_STEPS + _PACE_STEPS:
        return False
    return _PATIENCE * (trace[step] - trace[step - _PACE_STEPS]) / _PACE_STEPS < behind


@kernel
def _propose(
    here: Floats,
    last: Floats,
    fresh: bool,
    count: int,
    moves: Floats,
    turns: Floats,
    terms: Floats,
    step: Floats,
) -> tuple[int, float, float]:
    """Remember the move from `last`, then put the L-BFGS step in `step` and its end in `last`.

    Returns the number of moves remembered so far, the full step's expected gain, and the slope
    along the step as shortened.
    """
    n = len(step)
    if not fresh:
        curvature, size = 0.0, 0.0
        for i in range(n):
            turn = last[GRADIENT, i] - here[GRADIENT, i]
            curvature += (here[POSITION, i] - last[POSITION, i]) * turn
            size += turn * turn * here[SCALE, i]
        if curvature > 1e-10 * size:
            m = count % _MEMORY
            for i in range(n):
                moves[m, i] = here[POSITION, i] - last[POSITION, i]
                turns[m, i] = last[GRADIENT, i] - here[GRADIENT, i]
            terms[m, 0], terms[m, 1] = 1 / curvature, curvature / size
            count += 1
    oldest = count - _MEMORY if count > _MEMORY else 0
    for i in range(n):
        step[i] = here[GRADIENT, i]
    for k in range(count - 1, oldest - 1, -1):
        m, weight = k % _MEMORY, 0.0
        for i in range(n):
            weight += moves[m, i] * step[i]
        weight *= terms[m, 0]
        terms[m, 2] = weight
        for i in range(n):
            step[i] -= weight * turns[m, i]
    stretch = terms[(count - 1) % _MEMORY, 1] if count else 1.0
    for i in range(n):
        step[i] *= stretch * here[SCALE, i]
    for k in range(oldest, count):
        m, weight = k % _MEMORY, 0.0
        for i in range(n):
            weight += turns[m, i] * step[i]
        weight = terms[m, 2] - weight * terms[m, 0]
        for i in range(n):
            step[i] += weight * moves[m, i]
    slope, longest = 0.0, _LONGEST_STEP
    for i in range(n):
        slope += step[i] * here[GRADIENT, i]
        if abs(step[i]) > longest:
            longest = abs(step[i])
    for i in range(n):
        step[i] *= _LONGEST_STEP / longest
        last[POSITION, i] = here[POSITION, i] + step[i]
    return count, slope / 2, slope * _LONGEST_STEP / longest


def _release_zeros(
    coordinates: MatrixCoordinates, here: Floats, trial: Floats, value: float, tolerance: float
) -> float:
    """Lift the entries near zero whose gradient points inwards, since EM would hold them there."""
    x, row_count = here[POSITION], 0.25 / here[SCALE]
    growth = (here[EM_STEP] / np.where(x == 0, 1.0, x)) ** 2 - 1
    stuck = (growth > 0) & (row_count * growth**2 > tolerance) & (row_count * x**2 < 0.01)
    if stuck.any():
        for count in (0.3, 0.03, 0.003):
            lifted = np.sqrt(x**2 + np.minimum(count / row_count, 0.01))
            trial[POSITION] = np.where(stuck, lifted, x)
            reached = coordinates.evaluate(trial)
            if reached > value + tolerance:
                return reached
    return -np.inf


def climb(
    coordinates: MatrixCoordinates,
    start: Floats,
    tolerance: float,
    max_iterations: int,
    rival: Callable[[], float] = lambda: -np.inf,
) -> Climb:
    """Iterate until the gain still to come is estimated below `tolerance`.

    It gives up, unconverged, once it has no hope of reaching `rival()`.
    """
    n = len(start)
    here, trial, step = np.zeros((4, n)), np.zeros((4, n)), np.empty(n)
    memory = np.empty((_MEMORY, n)), np.empty((_MEMORY, n)), np.empty((_MEMORY, 3))
    here[POSITION] = start
    value = coordinates.evaluate(here)
    trace, count, fresh = [value], 0, True
    while len(trace) <= max_iterations and not _hopeless(trace, len(trace) - 1, rival()):
        reached, settled = -np.inf, False
        if len(trace) > _PLAIN_STEPS:
            count, to_gain, slope = _propose(here, trial, fresh, count, *memory, step)
            gained = value - trace[max(len(trace) - 1 - _WINDOW, 0)]
            settled = to_gain < tolerance and (gained < tolerance or to_gain < 1e-3 * tolerance)
            length = 1.0
            while not settled and length > 1e-3:
                reached = coordinates.evaluate(trial)
                if reached > value:
                    break
                # The top of the parabola through what is known, within reason.
                top = slope * length / (2 * (slope * length + (value - reached)) + 1e-300)
                length *= top if top > 0.1 else 0.1
                trial[POSITION] = here[POSITION] + length * step
        fresh = False
        if not settled and not reached > value:
            trial[POSITION], count = here[EM_STEP], 0
            reached = coordinates.evaluate(trial)
            if len(trace) <= _PLAIN_STEPS and not reached > value:
                trace.append(value)  # EM is at rest, but the shape may still have to move
                fresh = True
                continue
        if not reached > value:
            reached = _release_zeros(coordinates, here, trial, value, tolerance)
            count, fresh = 0, True
            if not reached > value:
                return Climb(here[POSITION], trace, True)
        here, trial, value = trial, here, reached
        trace.append(value)
    return Climb(here[POSITION], trace, False)
