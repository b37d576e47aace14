"""All that the likelihood and the simulator know of a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import FLOOR, Floats


class Theta(NamedTuple):
    """The probabilities that pruning takes, or the log-likelihood's gradient in them.

    Each of the first three leads with the rows, which are usually the partitions. A probability
    times the gradient in it is the expected number of times that it is used.
    """

    roots: Floats  # (classes, states): P(the site is of this class, and has this state at the root)
    invariant: Floats  # (states,): P(the site never changes, and has this state)
    matrices: Floats  # (classes, edges, states, states)
    flat: Floats  # the memory of those three, one after another

    @classmethod
    def empty(cls, n_rows: int, n_classes: int, n_edges: int, n_states: int) -> "Theta":
        """Room for these sizes, with no values yet."""
        n_roots, n_invariant = n_rows * n_classes * n_states, n_rows * n_states
        flat = np.empty(n_roots + n_invariant + n_roots * n_edges * n_states)
        return cls(
            flat[:n_roots].reshape(n_rows, n_classes, n_states),
            flat[n_roots : n_roots + n_invariant].reshape(n_rows, n_states),
            flat[n_roots + n_invariant :].reshape(n_rows, n_classes, n_edges, n_states, n_states),
            flat,
        )

    def class_by_class(self) -> "Theta":
        """A view in which each class is a row by itself, with no invariant sites."""
        n_rows, n_states = self.roots.shape[0] * self.roots.shape[1], self.roots.shape[2]
        roots = self.roots.reshape(n_rows, 1, n_states)
        matrices = self.matrices.reshape(n_rows, 1, *self.matrices.shape[2:])
        return Theta(roots, np.zeros((n_rows, n_states)), matrices, self.flat)

    def repeated(self, n_rows: int) -> "Theta":
        """So many copies of a single row."""
        new = Theta.empty(n_rows, *self.matrices.shape[1:4])
        new.roots[:], new.invariant[:], new.matrices[:] = self.roots, self.invariant, self.matrices
        return new


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of sites of a partition. `weights` and `invariant` together sum to 1.

    For several partitions every array has one more axis in front, and `classes[p]` picks one.
    """

    weights: Floats  # (classes,)
    roots: Floats  # (classes, states)
    matrices: Floats  # (classes, edges, states, states)
    invariant: Floats  # (states,): P(the site never changes, and has this state)
    generators: Floats | None = None  # the logarithms of `matrices`, where a model has them

    def __getitem__(self, p: int) -> "Classes":
        generators = None if self.generators is None else self.generators[p]
        return Classes(
            self.weights[p], self.roots[p], self.matrices[p], self.invariant[p], generators
        )

    def __iter__(self) -> Iterator["Classes"]:
        return (self[p] for p in range(len(self.weights)))

    def write_theta(self, theta: Theta) -> None:
        """Put these values into `theta`, with none below the floor."""
        theta.roots[:] = self.weights[..., None] * self.roots
        theta.invariant[:], theta.matrices[:] = self.invariant, self.matrices
        np.maximum(theta.flat, FLOOR, out=theta.flat)
