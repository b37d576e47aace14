"""Discrete gamma rates across sites (Yang 1994)."""

import math
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats

#: Beyond these shapes the class rates hardly change.
MIN_SHAPE, MAX_SHAPE = 0.02, 1e6
#: `log_rate_table` has rows at this spacing of log(shape), from log(MIN_SHAPE). A cubic between
#: two rows is then right to about eight digits.
TABLE_STEP = 0.02


def gamma_rates(shape: Any, n_classes: int) -> Floats:
    """(..., classes): the means of equally likely classes of a gamma distribution with mean 1."""
    from scipy.special import gammainc, gammaincinv  # slow to import, and only gamma needs it

    shape = np.asarray(shape)[..., None]
    below = gammainc(shape + 1, gammaincinv(shape, np.arange(n_classes + 1) / n_classes))
    return np.asarray(n_classes * (below[..., 1:] - below[..., :-1]))


def gamma_rate_slopes(shape: Any, n_classes: int) -> tuple[Floats, Floats]:
    """(..., classes): the rates, and their derivatives in the shape by a central difference."""
    step = 1e-4 * shape
    low, rates, high = gamma_rates([shape - step, shape, shape + step], n_classes)
    return rates, (high - low) / np.expand_dims(2 * step, -1)


@cache
def log_rate_table(n_classes: int) -> Floats:
    """(rows, classes, 2): each class's log rate, and its derivative for one row's step.

    Compiled code interpolates in this table, since it cannot call SciPy.
    """
    n_rows = math.ceil(math.log(MAX_SHAPE / MIN_SHAPE) / TABLE_STEP) + 2
    shapes = MIN_SHAPE * np.exp(TABLE_STEP * np.arange(-2, n_rows + 2))
    logs = np.log(gamma_rates(shapes, n_classes))
    slopes = (8 * (logs[3:-1] - logs[1:-3]) - (logs[4:] - logs[:-4])) / 12  # five-point rule
    return np.stack([logs[2:-2], slopes], axis=-1)
