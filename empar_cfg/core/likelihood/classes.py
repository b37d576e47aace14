"""All that the likelihood and the simulator know of a model."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of sites of one partition. `weights` and `invariant` together sum to 1."""

    weights: Floats  # (classes,)
    roots: Floats  # (classes, 4)
    matrices: Floats  # (classes, edges, 4, 4)
    invariant: Floats  # (4,): P(the site never changes, and has this base)
    generators: Floats | None = None  # the logarithms of `matrices`, where a model has them
