"""Lift the lengths and probabilities that are stuck at zero.

Each is held as its square root, whose gradient vanishes at zero. So neither EM nor L-BFGS can tell
a zero that should grow from a maximum, and a run that seems to have converged tries lifting them.
"""

import numpy as np

from ..arrays import Floats

# A parameter with fewer expected substitutions than the first is near zero, and gains the second.
_NEAR_ZERO, _LIFT = 0.05, 0.3


def lifting_step(
    roots: Floats, gradient: Floats, inverse_information: Floats, tolerance: float
) -> Floats:
    """A step in the square `roots` that lifts those near zero which would gain by growing.

    The gradient and the inverse complete-data information are in the roots, and have their shape.
    """
    sites_at_risk = 0.25 / inverse_information  # the substitutions expected for each unit
    by_square = gradient / (2 * np.where(roots, roots, 1.0))
    growth = by_square / sites_at_risk  # the share by which a step of EM would raise the parameter
    would_gain = (growth > np.sqrt(tolerance)) & (sites_at_risk > 1)
    is_stuck = would_gain & (roots**2 * sites_at_risk < _NEAR_ZERO)
    return np.asarray(is_stuck * np.copysign(np.sqrt(_LIFT / sites_at_risk), roots))
