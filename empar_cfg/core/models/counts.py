"""Expected numbers of substitutions along an edge, and their gradient in its generator.

A count is each rate times the time spent in the state that it leaves (Minin and Suchard 2008).
`starts` (..., states) is the composition where an edge starts, and `generators` is
(..., states, states).
"""

import numpy as np

from ..arrays import Floats
from .exponential import generator_gradient

_STEP = 1e-7  # of a finite difference


def times_in_states(starts: Floats, generators: Floats) -> Floats:
    """(..., states, states): the expected time in each row's state, the same in every column.

    That is the gradient of start exp(Q) 1 in Q.
    """
    return generator_gradient(generators, np.repeat(starts[..., None], starts.shape[-1], axis=-1))


def count_gradient(starts: Floats, generators: Floats, times: Floats, counted: Floats) -> Floats:
    """The gradient in the generators of the number of `counted` (states, states) substitutions.

    That number is the slope of start exp(Q) 1 as the counted rates grow in proportion. `times` are
    the `times_in_states`.
    """
    grown = times_in_states(starts, generators * (1 + _STEP * counted))
    return np.asarray(counted * times + (grown - times) / _STEP)
