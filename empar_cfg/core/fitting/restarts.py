"""Further starts for a shared process, until enough of them agree on the best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..likelihood.data import Data
from ..models.lineages import Lineages
from .ascent import ascend
from .fitted import Fitted, climbed
from .objective import Objective
from .starts import Effort

_SAME_OPTIMUM, _SHAKE = 0.05, 0.5


def _shaken(model: Lineages, x: Floats, random: np.random.Generator) -> Floats:
    """Optima differ most in which class has which composition; milder rates let them swap."""
    x, runs = x.copy(), model.terms.runs
    terms = model.split(x)[1]
    for name in (
        ["tilt"] if model.kind.class_composition else ["exchange", "root", "shape", "share"]
    ):
        terms[:, runs[name]] += random.normal(0, _SHAKE, terms[:, runs[name]].shape)
    terms[:, runs["shape"]] += model.kind.class_composition
    return x


def _repeat(
    model: Lineages,
    x: Floats,
    first: float,
    climb: Callable[[Floats, float], float],
    effort: Effort,
    part: int = 0,
) -> None:
    """Call `climb` with each further start and the value to beat."""
    values, enough = np.array([first]), 4 if model.kind.class_composition else 2
    while len(values) < effort.starts and (values > values.max() - _SAME_OPTIMUM).sum() < enough:
        random = np.random.default_rng([effort.seed, len(values), part])
        values = np.append(values, climb(_shaken(model, x, random), values.max()))


def _best_of_part(objective: Objective, fit: Fitted, x: Floats, effort: Effort, p: int) -> Floats:
    """With the common lengths as they are, each partition can find its own optimum."""
    data, model, precision = objective.data, fit.lineages, fit.precision[[p]]
    alone = Data([data.parts[p]], [data.columns[p]], data.counts)
    own, start = Objective(alone, model, objective.workers.serial()), fit.x[[p]]
    found = [(own.evaluate(start, precision)[0], start)]

    def climb(start: Floats, rival: float) -> float:
        end = ascend(
            own, start, precision, 5 * effort.tolerance, effort.max_iterations, rival, True
        )
        if end.log_likelihood > found[0][0] + _SAME_OPTIMUM:
            found[0] = end.log_likelihood, end.position
        return end.log_likelihood

    if model.kind.class_composition:
        model.split(start := start.copy())[1][:] = model.split(x[p])[1]
    _repeat(model, start, found[0][0], climb, effort, p)
    return np.asarray(found[0][1][0])


def best_of_starts(objective: Objective, x: Floats, effort: Effort) -> Fitted:
    fits = [first := climbed(objective, x, effort)]
    if len(x) > 1:
        best = np.array(objective.each(lambda p: _best_of_part(objective, first, x, effort, p)))
        return first if (best == first.x).all() else climbed(objective, best, effort)

    def climb(start: Floats, rival: float) -> float:
        fits.append(climbed(objective, start, effort, rival=rival))
        return fits[-1].value

    origin = x if first.kind.class_composition else first.x
    _repeat(first.lineages, origin, first.value, climb, effort)
    best_fit = max(fits, key=lambda fit: fit.value)
    return replace(best_fit, climbs=[fit.climbs[0] for fit in fits])
