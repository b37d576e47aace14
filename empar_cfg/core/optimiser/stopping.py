"""When a run of the optimiser ends: once it has converged, or once it is hopeless.

Fits and the search's local refits give up by one rule, `highest_hope`. EM never gives up, since it
would save too few iterations. Values and gains are in log units. A `trace` has a run's value at
its start and after each step.
"""

from typing import TypeVar

import numpy as np

from .. import tuning
from ..arrays import Floats

#: A run's recent gain is that of so many steps.
RECENT_STEPS = 4
#: A predicted gain below this share of the tolerance is believed, whatever the recent gain was.
NEGLIGIBLE_SHARE = 0.01

Values = TypeVar("Values", float, Floats)


def recent_gain(trace: list[float]) -> float:
    """What a run gained in its last few steps; infinite until it has taken so many."""
    return trace[-1] - trace[-1 - RECENT_STEPS] if len(trace) > RECENT_STEPS else np.inf


def has_converged(trace: list[float], predicted_gain: float, tolerance: float) -> bool:
    """Whether both the last few steps and the next gain less than `tolerance`."""
    if predicted_gain < NEGLIGIBLE_SHARE * tolerance:
        return True
    return predicted_gain < tolerance and recent_gain(trace) < tolerance


def highest_hope(value: Values, expected_gain: Values, *, is_local: bool = False) -> Values:
    """The most that a run at `value` may hope to reach. It gives up if its rival has more.

    The gain that L-BFGS predicts is too low while it has not learnt what the missing data cost,
    and a run may be crossing a plateau. Hence the optimism.
    """
    optimism = tuning.LOCAL_OPTIMISM if is_local else tuning.OPTIMISM
    return value + optimism * expected_gain + tuning.HOPELESS_MARGIN
