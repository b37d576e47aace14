"""Fit a model together with its spreads: the standard deviations behind its penalty.

The spreads are estimated by restricted maximum likelihood, in which the parameters are integrated
out by Laplace's approximation. Each round fits the model with the spreads held, counts the degrees
of freedom that its parameters use (freedoms.py), and moves the spreads to suit (spread_steps.py).
tests/test_spreads.py compares the outcome with a marginal likelihood by brute force.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..models.partitions import Spreads
from ..optimiser.lbfgs import Effort
from .fit import Fit, optimised
from .freedoms import deviation_information, freedoms_used
from .objective import Objective
from .spread_steps import deviation_steps, term_spreads

_MOST_ROUNDS = 7
_ROUND_TOLERANCE = 0.1  # log units: that of the fit in each round
# In the logarithm of a spread: the longest step, and a step so short that the spreads have settled.
_LONGEST_STEP, _SETTLED = 1.5, 0.1
# Linked partitions and profiles can be very many, so their information is measured again only once
# the log spreads have moved so far.
_STALE = 0.7


def _have_settled(steps: Floats, term_steps: Floats) -> bool:
    """Whether the steps in the log spreads are all short.

    Those of the partitions count by their root mean square, and so do those of the linked terms.
    """
    of_partitions, of_centre = np.sqrt((steps[:-1] ** 2).mean(axis=0)), np.abs(steps[-1])
    of_terms = np.sqrt((term_steps**2).mean()) if len(term_steps) else 0.0
    return bool(max(*of_partitions, *of_centre, of_terms) < _SETTLED)


def _in_rounds(
    objective: Objective, x: Floats, effort: Effort, spreads: Spreads, own_known: bool
) -> Fit:
    """Fit and move the spreads in turns. Returns the last fit, with its parameters counted."""
    last_steps, longest = np.zeros((len(x) + 1, 3)), np.full((len(x) + 1, 3), _LONGEST_STEP)
    measured_at = spreads
    for round_number in range(_MOST_ROUNDS):
        fit = optimised(objective, x, effort, spreads)
        is_stale = np.abs(np.log(spreads.own / measured_at.own)).mean() > _STALE
        is_dear = fit.model.linked or fit.model.sites.has_profiles
        if round_number == 0 or is_stale or not is_dear:
            information, measured_at = deviation_information(fit, objective.workers), spreads
        freedoms = freedoms_used(objective, fit, information)

        steps, of_terms = deviation_steps(fit, freedoms), term_spreads(fit, freedoms)
        if own_known:
            steps[:-1] = 0
        term_steps = np.log(list(of_terms.values()) / spreads.of_terms(list(of_terms)))
        if _have_settled(steps, term_steps):
            break
        longest[steps * last_steps < 0] /= 2  # a step that turns back has overshot
        last_steps = np.clip(steps, -longest, longest)
        own, common = spreads.own * np.exp(last_steps[:-1]), spreads.common * np.exp(last_steps[-1])
        x, spreads = fit.x, Spreads(own, common, of_terms)
    return replace(fit, allowance=freedoms.allowance)


def with_spreads(
    objective: Objective, x: Floats, effort: Effort, spreads: Spreads, *, own_known: bool = False
) -> Fit:
    """The fit from `x`, with its spreads estimated from `spreads` on, and its parameters counted.

    With `own_known`, the spreads of each partition's own deviations stay as they are.
    """
    model = objective.parametrisation.model
    if not (model.linked or len(model.edges.deviations(model.form))):  # there are no spreads
        return optimised(objective, x, effort, spreads)
    if own_known and not model.linked:  # none is left to estimate
        fit = optimised(objective, x, effort, spreads)
        freedoms = freedoms_used(objective, fit, deviation_information(fit, objective.workers))
        return replace(fit, allowance=freedoms.allowance)

    rough = replace(effort, tolerance=max(effort.tolerance, _ROUND_TOLERANCE))
    fit = counted = _in_rounds(objective, x, rough, spreads, own_known)
    if effort.tolerance < rough.tolerance:
        fit = optimised(objective, counted.x, effort, counted.spreads)
    return replace(fit, allowance=counted.allowance, term_information=objective.term_information)
