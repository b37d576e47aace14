"""What the code that fits and measures a model needs to know of it."""

from typing import Any, Protocol

from ..arrays import Flags, Floats, Integers
from ..likelihood.classes import Classes, Theta
from ..machine.threads import Workers
from .model import Model
from .process import Process


class Parametrisation(Protocol):
    """A model on one tree, as a function of its parameters `x` (partitions, size).

    There are two: `TreeModel` for any model, and `FreeMatrices` for the result of EM.
    """

    @property
    def model(self) -> Model:
        """The model that is parametrised."""

    @property
    def local(self) -> Integers:
        """(edges, width): the columns of `x` that move only that edge. They come first."""

    @property
    def lengths(self) -> Integers:
        """(edges, n): those of them that are all zero on an edge of no length."""

    def held(self, sizes: Floats) -> Flags:
        """(partitions, size): the parameters that are not estimated, given each one's sites."""

    def expand(self, x: Floats, theta: Theta, workers: Workers | None = None) -> Any:
        """Fill `Likelihood.theta` for all rows of `x`. Returns the steps that `gradient` needs."""

    def gradient(
        self, x: Floats, steps: Any, theta: Theta, by_theta: Theta, workers: Workers | None = None
    ) -> Floats:
        """The gradient in `x`, from `Likelihood.gradient` at the `theta` which `expand` made."""

    def classes(self, x: Floats) -> Classes:
        """The classes of sites of each row of `x`."""

    def rates(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The `weights`, `invariant` and `generators` of those classes, with no exponential made.

        A matrix that has no real logarithm has a generator of NaN.
        """

    def process(self, row: Floats) -> Process:
        """What a site of rate 1 goes through in one partition, as a matrix for each edge."""

    def names(self) -> tuple[list[str], list[str]]:
        """The names of one edge's parameters, and of those that follow the edges'."""

    def reported(self, row: Floats) -> tuple[Floats, Floats]:
        """Each parameter of one partition on the scale of its name, and that scale's derivative."""

    def ranges(self) -> tuple[Floats, Floats]:
        """(size,): the least and the most that each parameter can be on that scale."""
