"""Further starts for a shared process, until enough of them agree on the best."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..models.partitions import Spreads
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort
from .fit import Fit, optimised
from .objective import Objective
from .optimise import maximise
from .spreads import with_spreads

_USUAL_STARTS = 10  # the counts of starts in tuning.py are for so many, and grow in proportion


def _perturbed(tree_model: TreeModel, x: Floats, random: np.random.Generator) -> Floats:
    """Another start near `x`.

    With class composition, optima differ most in which class has which composition. So only the
    biases are perturbed, and the rates are made milder, which lets the classes change places.
    """
    x, groups = x.copy(), tree_model.terms.groups
    terms, has_biases = tree_model.split(x)[1], tree_model.model.sites.class_composition
    for group in ["bias"] if has_biases else ["exchange", "root", "shape", "invariant"]:
        own = terms[:, groups[group]]  # linked partitions would average away unlike changes
        own += random.normal(0, tuning.START_PERTURBATION, own.shape[1])
    if has_biases:
        terms[:, groups["shape"]] += 1
    return x


def _repeat(
    tree_model: TreeModel,
    x: Floats,
    first_value: float,
    run: Callable[[Floats, float], float],
    effort: Effort,
    stream: int = 0,
) -> None:
    """Call `run` with each further start near `x` and the value to beat. It returns its own."""
    has_biases = tree_model.model.sites.class_composition
    enough = tuning.AGREEING_STARTS_WITH_BIASES if has_biases else tuning.AGREEING_STARTS
    if tree_model.model.linked:
        enough = 1  # further starts of linked partitions are slow
    enough = max(enough, enough * effort.starts // _USUAL_STARTS)
    values = np.array([first_value])
    while len(values) < effort.starts:
        if (values > values.max() - tuning.SAME_OPTIMUM).sum() >= enough:
            break
        random = np.random.default_rng([effort.seed, len(values), stream])
        values = np.append(values, run(_perturbed(tree_model, x, random), values.max()))


def _best_of_partition(
    objective: Objective, fit: Fit, first_start: Floats, effort: Effort, partition: int
) -> Floats:
    """(size,): one partition's own best optimum, with the common lengths as they are in `fit`."""
    tree_model, penalty = fit.tree_model, fit.penalty.of_partition(partition)
    alone = Objective(fit.data, tree_model, objective.workers, np.array([partition]))
    best = origin = fit.x[[partition]]
    best_value = alone.evaluate(best, penalty)[0]
    rough = replace(effort, tolerance=5 * effort.tolerance)

    def run(start: Floats, rival: float) -> float:
        nonlocal best, best_value
        end = maximise(alone, start, penalty, rough, rival=rival, lengths_known=True)
        if end.log_likelihood > best_value + tuning.SAME_OPTIMUM:
            best, best_value = end.position, end.log_likelihood
        return end.log_likelihood

    if fit.model.sites.class_composition:
        origin = tree_model.joined(
            tree_model.split(best)[0], tree_model.split(first_start[[partition]])[1]
        )
    _repeat(tree_model, origin, best_value, run, effort, stream=partition)
    return np.asarray(best[0])


def best_of_starts(objective: Objective, x: Floats, effort: Effort) -> Fit:
    """The best fit from `x` and from up to `effort.starts` starts in all."""
    first = optimised(objective, x, effort)
    if len(x) > 1 and not first.model.linked:
        each = objective.workers.map(
            lambda partition: _best_of_partition(objective, first, x, effort, partition),
            range(len(x)),
        )
        return (
            first if np.array_equal(each, first.x) else optimised(objective, np.array(each), effort)
        )

    fits = [first]

    def run(start: Floats, rival: float) -> float:
        fits.append(optimised(objective, start, effort, rival=rival))
        return fits[-1].value

    origin = x if first.model.sites.class_composition else first.x
    _repeat(first.tree_model, origin, first.value, run, effort)
    return replace(max(fits, key=lambda fit: fit.value), runs=[fit.runs[0] for fit in fits])


def best_of_linked_starts(objective: Objective, x: Floats, effort: Effort, spreads: Spreads) -> Fit:
    """The fit of linked partitions that should predict best, from `x` and from starts near it.

    It ends once a second start agrees with the best. Each estimates its spreads from `spreads` on.
    """
    fits = [best := with_spreads(objective, x, effort, spreads)]
    while len(fits) < tuning.MOST_LINKED_STARTS * effort.starts // _USUAL_STARTS:
        start = _perturbed(best.tree_model, x, np.random.default_rng([effort.seed, len(fits)]))
        objective.term_information = None  # it was measured near another optimum
        fits.append(with_spreads(objective, start, effort, spreads))
        best = max(fits, key=lambda fit: fit.log_likelihood - fit.effective_parameters)
        best = replace(best, runs=[fit.runs[0] for fit in fits])
        if best.start_gap < tuning.SAME_LINKED_OPTIMUM:
            break
    return best
