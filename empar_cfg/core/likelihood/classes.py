"""All that the likelihood and the simulator know of a model."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import FLOOR, Floats


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of sites of a partition. `weights` and `invariant` together sum to 1.

    For several partitions every array has one more axis in front, and `classes[p]` picks one.
    """

    weights: Floats  # (classes,)
    roots: Floats  # (classes, 4)
    matrices: Floats  # (classes, edges, 4, 4)
    invariant: Floats  # (4,): P(the site never changes, and has this base)
    generators: Floats | None = None  # the logarithms of `matrices`, where a model has them

    @classmethod
    def stacked(cls, partitions: list["Classes"]) -> "Classes":
        """The classes of several partitions, from those of each."""
        generators = [each.generators for each in partitions]
        return cls(
            weights=np.array([each.weights for each in partitions]),
            roots=np.array([each.roots for each in partitions]),
            matrices=np.array([each.matrices for each in partitions]),
            invariant=np.array([each.invariant for each in partitions]),
            generators=None if generators[0] is None else np.array(generators),
        )

    def __getitem__(self, p: int) -> "Classes":
        generators = None if self.generators is None else self.generators[p]
        return Classes(
            self.weights[p], self.roots[p], self.matrices[p], self.invariant[p], generators
        )

    def __iter__(self) -> Iterator["Classes"]:
        return (self[p] for p in range(len(self.weights)))

    def write_theta(self, theta: Floats) -> None:
        """Put these values into `theta` (..., classes, nodes, 4, 4), which pruning.py describes."""
        theta[..., 1:, :, :] = self.matrices
        theta[..., 0, 0, :] = self.weights[..., None] * self.roots
        theta[..., 0, 0, 1, :] = self.invariant
        np.maximum(theta, FLOOR, out=theta)
