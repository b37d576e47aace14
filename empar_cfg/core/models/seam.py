"""The one seam between models and everything that fits, measures or simulates them."""

from typing import TYPE_CHECKING, Protocol

from ..arrays import Floats, Integers
from ..likelihood.classes import Classes

if TYPE_CHECKING:
    from .free import Family, Process


class Parametrisation(Protocol):
    """A model of one partition on one tree, as a function of a parameter vector `x`.

    A penalty is Gaussian and centred on zero, so it is one precision for each entry of `x`.
    """

    @property
    def family(self) -> "Family":
        """The form of the matrices, and how rates vary across sites."""

    @property
    def local(self) -> Integers:
        """(edges, width): the entries of `x` that move only that edge. They come first."""

    def classes(self, x: Floats) -> Classes: ...

    def pull_back(self, x: Floats, classes: Classes, gradient: Floats) -> Floats:
        """The gradient in `x`, from the `Likelihood.gradient` at `x`'s own `classes`."""

    def process(self, x: Floats) -> "Process":
        """What a site of rate 1 goes through, as one matrix for each edge."""

    def entries(self) -> tuple[list[str], list[str]]:
        """The names of one edge's parameters, and of those that follow the edges'."""

    def reported(self, x: Floats) -> tuple[Floats, Floats]:
        """Each parameter on the scale of its name, and the derivative of that in `x`."""
