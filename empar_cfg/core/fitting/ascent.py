"""L-BFGS for lineages, from the inverse complete-data information. It never goes down."""

from collections import deque

import numpy as np

from ..arrays import Flags, Floats
from ..models.lineages import Lineages
from ..models.scaling import DAMPING, Scaling, partition_scaling
from .em import Climb
from .objective import Objective

_MEMORY, _WINDOW, _MEASURE_FROM = 20, 4, 10
#: The most that one step may move the square root of a length, and a logarithm.
LONGEST_LENGTH_STEP, LONGEST_LOG_STEP = 0.3, 1.5


def _measured(
    objective: Objective, part: int, x: Floats, precision: Floats, responses: Floats, held: Flags
) -> Floats:
    """A partition's `Scaling.terms`, from the likelihood's own curvature.

    L-BFGS would take longer to learn what the missing data cost each of many partitions.
    """
    model = objective.model
    assert isinstance(model, Lineages)
    moving = ~held[model.local.size :]
    directions = np.zeros((moving.sum(), model.size))
    directions[:, model.local.size :] = np.eye(len(moving))[moving]
    directions[:, model.local[:, model.n_lengths :].ravel()] = -responses.T[moving]
    products = objective.curvatures(part, x, precision, directions) @ directions.T
    values, vectors = np.linalg.eigh(products + products.T)
    inverse = np.zeros((len(moving), len(moving)))
    inverse[np.ix_(moving, moving)] = vectors / (np.abs(values) / 2 + DAMPING) @ vectors.T
    return inverse


def _scaling(
    objective: Objective, x: Floats, precision: Floats, lengths_known: bool, measure: bool
) -> Scaling:
    """`objective` was last evaluated at `x`."""
    model = objective.model
    assert isinstance(model, Lineages)
    held = model.held(objective.data.sizes) & (not lengths_known)

    def one(p: int) -> tuple[Floats, ...]:
        at = x[p], objective.classes[p], objective.likelihoods[p].gradient
        lengths, deviations, responses, terms = partition_scaling(model, *at, precision[p], held[p])
        if measure:
            terms = _measured(objective, p, x[p], precision[p], responses, held[p])
        return lengths + (np.inf if lengths_known else 0), deviations, responses, terms

    return Scaling(*map(np.array, zip(*objective.each(one), strict=True)))


def _direction(
    model: Lineages, scaling: Scaling, gradient: Floats, memory: deque[tuple[Floats, Floats, float]]
) -> Floats:
    rest, weights = gradient.copy(), []
    for move, turn, curvature in reversed(memory):
        weights.append(np.vdot(move, rest) / curvature)
        rest -= weights[-1] * turn
    step = scaling.solve(model, rest)
    if memory:
        _, turn, curvature = memory[-1]
        step *= curvature / np.vdot(turn, scaling.solve(model, turn))
    for (move, turn, curvature), weight in zip(memory, reversed(weights), strict=True):
        step += (weight - np.vdot(turn, step) / curvature) * move
    return step


def _released(
    model: Lineages, scaling: Scaling, x: Floats, gradient: Floats, gain: float
) -> Floats:
    """A step that lifts the lengths near zero which would gain from growing: zero is a saddle."""
    roots, at_risk = x[0, model.lengths], scaling.lengths.sum(axis=0) / 4
    growth = gradient[:, model.lengths].sum(axis=0) / (2 * at_risk * np.where(roots, roots, 1.0))
    stuck = (growth > 0) & (roots**2 * at_risk < 0.05) & (growth**2 > gain) & (at_risk > 1)
    step = np.zeros_like(x)
    step[:, model.lengths] = stuck * np.copysign(np.sqrt(0.3 / np.maximum(at_risk, 1)), roots)
    return step


def ascend(
    objective: Objective,
    x: Floats,
    precision: Floats,
    tolerance: float,
    max_iterations: int,
    rival: float = -np.inf,
    lengths_known: bool = False,
    polishing: bool = False,
) -> Climb:
    """Climb until the gain still to come is estimated below `tolerance`, or is far too little to
    reach `rival`. The trace includes the penalty. `objective` is left evaluated at the end.
    `polishing` says that `x` is near the top already.
    """
    model = objective.model
    assert isinstance(model, Lineages)
    limits = np.full(model.size, LONGEST_LOG_STEP)
    limits[model.lengths] = LONGEST_LENGTH_STEP
    value, gradient = objective.evaluate(x, precision)
    trace, memory = [value], deque[tuple[Floats, Floats, float]](maxlen=_MEMORY)
    refresh, releases = 1, 3
    while len(trace) <= max_iterations:
        if len(trace) >= refresh:
            due = (not polishing) * _MEASURE_FROM + 3 * (model.n_regimes - 1)
            measure = len(x) > 1 and refresh >= due
            scaling = _scaling(objective, x, precision, lengths_known, measure)
            refresh = 2 * len(trace) + (4 * _MEASURE_FROM if measure else 2)
        step = _direction(model, scaling, gradient, memory)
        to_gain = np.vdot(step, gradient) / 2
        gained = value - trace[-1 - _WINDOW] if len(trace) > _WINDOW else np.inf
        if value + 20 * max(gained, to_gain) + 1 < rival:
            return Climb(x, trace, False)
        settled = to_gain < tolerance and (gained < tolerance or to_gain < 1e-2 * tolerance)
        if settled and lengths_known:
            return Climb(x, trace, True)
        if settled:
            step, releases = _released(model, scaling, x, gradient, tolerance), releases - 1
            if releases < 0 or not step.any():
                return Climb(x, trace, True)
        elif (excess := np.abs(step / limits).max()) > 1:
            clipped = np.clip(step, -limits, limits)
            step = clipped if np.vdot(clipped, gradient) > 2 * to_gain / excess else step / excess

        for _ in range(2 if settled else 8):
            reached, slopes = objective.evaluate(x + step, precision)
            if reached > value:
                break
            slope = np.vdot(step, gradient)
            top = slope / (2 * (slope + value - reached) + 1e-300)  # of the parabola
            step = step * (top if top > 0.1 else 0.1)
        else:
            objective.evaluate(x, precision)
            if settled or not memory:
                return Climb(x, trace, True)
            memory.clear()
            continue
        turn = gradient - slopes
        if (curvature := float(np.vdot(step, turn))) > 1e-12 and not settled:
            memory.append((step, turn, curvature))
        x, value, gradient = x + step, reached, slopes
        trace.append(value)
    return Climb(x, trace, False)
