"""GC content that holds whether or not all lineages share a trend.

No difference between taxa shows a trend that they all share, so only a model's form speaks for it.
The general Markov model can read such a trend, but it also reads one into sites that merely differ
in composition. GTR denies any, and so is wrong where there is one. Prediction does not tell the two
apart, so pooled lineages are fitted about both, and only what holds under both is reported.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.models.derived import GC_CHANGE

_LEVEL = 0.05
_LEAST_CHANGE = 0.0005  # any less would be shown as 0.0 points


@dataclass(frozen=True, eq=False)
class Reading:
    """One fit's `derived_values` in some sites, and their standard errors. Both are (5, nodes)."""

    values: Floats
    errors: Floats


def robust_changes(
    readings: list[Reading],
    *,
    excess_variances: Floats | float = 0.0,
    false: Floats | float = 0.0,
    n_partitions: int = 1,
) -> Flags:
    """(edges,): where every reading's change in GC content exceeds its error, in one direction.

    The test allows for the number of edges and of partitions, by Bonferroni's rule. The errors are
    widened by `excess_variances`, and a change must hold both with and without its `false` part.
    """
    changes = np.array([reading.values[GC_CHANGE, 1:] for reading in readings])
    changes = np.array([changes, changes - false])
    errors = np.array([reading.errors[GC_CHANGE, 1:] for reading in readings])
    reach = NormalDist().inv_cdf(1 - _LEVEL / 2 / errors.shape[1] / n_partitions)
    least = np.maximum(reach * np.sqrt(errors**2 + excess_variances), _LEAST_CHANGE)
    return np.asarray((changes > least).all(axis=(0, 1)) | (changes < -least).all(axis=(0, 1)))
