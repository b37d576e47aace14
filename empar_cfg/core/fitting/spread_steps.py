"""From one fit, the spreads that would suit it better.

A variance is right when the squares of its parameters, in units of it, add up to the degrees of
freedom that they use (MacKay 1992). A linked term has one spread to itself, so that rule gives it
directly. A deviation's variance is a sum over three spreads, which therefore move together, by one
step of Fisher's scoring. Priors keep every spread near its usual value where the data say little.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..models.partitions import USUAL_SPREAD, USUAL_TERM_SPREAD
from .fit import Fit
from .freedoms import Freedoms

_TERM_PRIOR_WEIGHT = 0.5  # in degrees of freedom: what the usual spread of a term counts for
_NEWTON_STEPS, _LONGEST_NEWTON_STEP = 10, 0.3  # the second is in the logarithm of a spread


def term_spreads(fit: Fit, freedoms: Freedoms) -> dict[str, float]:
    """The next spread of each linked term: its root mean square for each degree of freedom."""
    squares = ((fit.x - fit.penalty.centre(fit.x)) ** 2).sum(axis=0)
    squares += _TERM_PRIOR_WEIGHT * USUAL_TERM_SPREAD**2
    spreads = np.sqrt(squares / (freedoms.own.sum(axis=0) + _TERM_PRIOR_WEIGHT))
    terms = slice(fit.tree_model.local.size, None)
    each = zip(fit.tree_model.terms.names, spreads[terms], fit.penalty.linked[terms], strict=True)
    return {name: float(spread) for name, spread, is_linked in each if is_linked}


@dataclass(frozen=True, eq=False)
class _Quadratic:
    """Each row's restricted log-likelihood, as a quadratic in r: by what factor the squares of its
    three spreads grow. A quadratic in their logarithms would overshoot.
    """

    gradient: Floats  # (rows, 3): at r = 1
    information: Floats  # (rows, 3, 3)

    def in_logs(self, step: Floats) -> tuple[Floats, Floats]:
        """Its slope and its information in the log spreads, once those have moved by `step`."""
        r = np.exp(2 * step)
        slope = 2 * r * (self.gradient - np.einsum("pst,pt->ps", self.information, r - 1))
        information = 4 * self.information * r[:, None] * r[:, :, None]
        # The curvature of the exponential counts only where it keeps the information positive.
        return slope, information + 2 * np.maximum(-slope, 0)[:, None] * np.eye(3)


def _restricted_likelihood(fit: Fit, spreads: Floats, x: Floats, freedoms: Floats) -> _Quadratic:
    """That of the `spreads` (rows, 3) of the deviations in `x`, which use these `freedoms`.

    Those two are (rows, size). In the log of one deviation's variance, the gradient is half of its
    square in units of that variance, less its freedom. The information is half its freedom squared.
    """
    columns = fit.tree_model.deviation_columns
    parts = spreads[:, None] ** 2 * fit.model.edges.deviation_variances(fit.model.form)
    variances = parts.sum(axis=2)  # (rows, kinds of deviation)
    shares = parts / variances[:, :, None]  # of each spread in each variance
    gradient = (x[:, columns] ** 2 / variances[:, None] - freedoms[:, columns]).sum(axis=1) / 2
    information = (freedoms[:, columns] ** 2).sum(axis=1) / 2
    return _Quadratic(
        gradient=np.einsum("pd,pds->ps", gradient, shares),
        information=np.einsum("pd,pds,pdt->pst", information, shares, shares),
    )


def _posterior_mean(logs: Floats, slope: Floats, information: Floats) -> Floats:
    """(rows, 3): the mean of log(spread / usual), if its likelihood is normal near `logs`.

    In the prior, each row is standard normal about a centre, and the centre is so about zero.
    """
    covariances = np.linalg.inv(information + np.eye(3))  # were the centre known
    about_zero = covariances @ (information @ logs[:, :, None] + slope[:, :, None])
    on_centre = (len(logs) + 1) * np.eye(3) - covariances.sum(axis=0)
    centre = np.linalg.solve(on_centre, about_zero.sum(axis=0))
    return np.asarray((about_zero + covariances @ centre)[:, :, 0])


def _step_to_mode(likelihood: _Quadratic, spreads: Floats) -> Floats:
    """(rows, 3): the step in the log `spreads` to the top of `likelihood` times the prior.

    One is quadratic in the squares and the other in the logarithms, so it takes Newton's method.
    """
    logs, step = np.log(spreads / USUAL_SPREAD), np.zeros(spreads.shape)
    for _ in range(_NEWTON_STEPS):
        target = _posterior_mean(logs + step, *likelihood.in_logs(step))
        step += np.clip(target - logs - step, -_LONGEST_NEWTON_STEP, _LONGEST_NEWTON_STEP)
    return step


def deviation_steps(fit: Fit, freedoms: Freedoms) -> Floats:
    """(partitions + 1, 3): the steps in the log spreads of each partition, then of the centre."""
    steps, centre = np.zeros((len(fit.x) + 1, 3)), fit.penalty.centre(fit.x)
    if not len(fit.tree_model.deviations):
        return steps
    own, common = fit.spreads.own, fit.spreads.common[None]
    steps[:-1] = _step_to_mode(_restricted_likelihood(fit, own, fit.x - centre, freedoms.own), own)
    if fit.model.linked:
        of_centre = _restricted_likelihood(fit, common, centre, freedoms.centre)
        steps[-1:] = _step_to_mode(of_centre, common)
    return steps
