"""L-BFGS (Nocedal 1980), for maximising. EM, the fits of lineages and the search all use this one.

It starts from the inverse complete-data information, which is the scaling that an EM step gives
the gradient, and learns from its last steps the correction that the missing data call for.
`plain_lbfgs_step` in tests/reference.py is a plain version.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Singles
from ..machine.jit import kernel
from .preconditioner import Preconditioner, solve

#: The steps that L-BFGS remembers, unless it is told otherwise.
MEMORY = 20
#: The ever shorter steps that are tried in one direction.
TRIES = 8
# A step along which the gradient fell by less than this says nothing of the curvature.
_LEAST_CURVATURE = 1e-12
_SHORTEST_SHARE = 0.1  # of a step that failed, for the next try


@dataclass(frozen=True)
class Effort:
    """How hard a fit tries. These are the spec's keys of the same names."""

    starts: int = 1
    tolerance: float = 1e-6
    max_iterations: int = 10000
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Run:
    """The optimisation from one starting point."""

    position: Floats
    trace: list[float]  # the log-likelihood at the start and after each iteration
    converged: bool

    @property
    def log_likelihood(self) -> float:
        """The value at which the run ended."""
        return self.trace[-1]


class _Memory(NamedTuple):
    """Each problem's last steps, in a ring. Every array leads with the problems."""

    steps: Singles  # (memory, parameters)
    falls: Singles  # the same: the gradient before each step, less that after it
    curvatures: Floats  # (memory,): step . fall
    counts: Integers  # (): the steps remembered so far


@kernel
def _remember(memory: _Memory, problems: Integers, steps: Floats, falls: Floats) -> None:
    """Add each problem's step to its ring, if the surface curved down along it."""
    for row, problem in enumerate(problems):
        curvature = 0.0
        for i in range(steps.shape[1]):
            curvature += steps[row, i] * falls[row, i]
        if curvature > _LEAST_CURVATURE:
            place = memory.counts[problem] % memory.steps.shape[1]
            for i in range(steps.shape[1]):
                memory.steps[problem, place, i] = steps[row, i]
                memory.falls[problem, place, i] = falls[row, i]
            memory.curvatures[problem, place] = curvature
            memory.counts[problem] += 1


@kernel
def _propose(
    memory: _Memory,
    inverse: Preconditioner,
    problems: Integers,
    gradients: Floats,
    scratch: tuple[Floats, Floats, Floats],
    out: tuple[Floats, Floats],
) -> None:
    """The two-loop recursion. `out` takes each problem's step, and the gain that it predicts.

    The scratch is one array (partitions, size), a flat view of it, and a weight for each step.
    """
    (rest, flat_rest, weights), (all_steps, gains) = scratch, out
    n, size = gradients.shape[1], memory.steps.shape[1]
    for row, problem in enumerate(problems):
        steps, falls, count = memory.steps[problem], memory.falls[problem], memory.counts[problem]
        step, gradient = all_steps[row], gradients[row]
        oldest, newest = count - size if count > size else 0, (count - 1) % size
        stretch = 1.0  # makes the preconditioner agree with the curvature of the newest step
        for is_gradient in range(0 if count else 1, 2):
            for i in range(n):
                flat_rest[i] = gradient[i] if is_gradient else falls[newest, i]
            for age in range(count - 1, oldest - 1 if is_gradient else count, -1):
                m, weight = age % size, 0.0
                for i in range(n):
                    weight += steps[m, i] * flat_rest[i]
                weight = weights[m] = weight / memory.curvatures[problem, m]
                for i in range(n):
                    flat_rest[i] -= weight * falls[m, i]
            solve(inverse, problem, rest, step.reshape(rest.shape))
            if not is_gradient:
                expected = 0.0
                for i in range(n):
                    expected += falls[newest, i] * step[i]
                stretch = memory.curvatures[problem, newest] / expected
        for i in range(n):
            step[i] *= stretch
        for age in range(oldest, count):
            m, weight = age % size, 0.0
            for i in range(n):
                weight += falls[m, i] * step[i]
            weight = weights[m] - weight / memory.curvatures[problem, m]
            for i in range(n):
                step[i] += weight * steps[m, i]
        slope = 0.0
        for i in range(n):
            slope += step[i] * gradient[i]
        gains[row] = slope / 2


class Lbfgs:
    """The steps of one problem, or of many side by side, whose parameters have `shape`.

    `shape` is (partitions, size). Where a method takes `problems`, its arrays lead with them.
    Without it there is one problem, and they do not.
    """

    def __init__(self, shape: tuple[int, ...], memory: int = MEMORY, n_problems: int = 1) -> None:
        steps, falls = np.empty((2, n_problems, memory, shape[0] * shape[1]), np.float32)
        curvatures, counts = np.empty((n_problems, memory)), np.zeros(n_problems, np.int64)
        self._memory = _Memory(steps, falls, curvatures, counts)
        rest = np.empty(shape)
        self._scratch, self._first = (rest, rest.ravel(), np.empty(memory)), np.zeros(1, np.int64)

    @property
    def is_empty(self) -> bool:
        """Whether the first problem has no step remembered."""
        return not self._memory.counts[0]

    def forget(self) -> None:
        """Start again from the preconditioner alone."""
        self._memory.counts[:] = 0

    def remember(self, step: Floats, fall: Floats, problems: Integers | None = None) -> None:
        """Learn from a step, and from the gradient before it less that after it."""
        problems = self._first if problems is None else problems
        shape = len(problems), -1
        _remember(self._memory, problems, step.reshape(shape), fall.reshape(shape))

    def propose(
        self, gradient: Floats, inverse: Preconditioner, problems: Integers | None = None
    ) -> tuple[Floats, Floats]:
        """The next step, shaped as `gradient`, and the gain (problems,) that it should bring."""
        problems = self._first if problems is None else problems
        step, gains, shape = np.empty(gradient.shape), np.empty(len(problems)), (len(problems), -1)
        out = step.reshape(shape), gains
        _propose(self._memory, inverse, problems, gradient.reshape(shape), self._scratch, out)
        return step, gains


def shortening(slope: float, loss: float) -> float:
    """The share of a failed step to try next: the top of the parabola through what is known.

    `slope` is the gain that the gradient predicted for the whole step, which lost `loss` instead.
    """
    top = slope / (2 * (slope + loss) + 1e-300)
    return top if top > _SHORTEST_SHARE else _SHORTEST_SHARE
