"""Free lineages: every edge has its own matrix, or its own generator."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from .forms import MODELS, Model

#: The most parameters whose information is inverted whole, unless that is asked for.
DENSE_LIMIT = 5000


@dataclass(frozen=True)
class Family:
    """What is fitted: a model, and how rates vary across sites."""

    model: Model
    gamma_classes: int = 0
    invariant: bool = False

    @classmethod
    def named(cls, model: str, rates: str = "uniform", rate_classes: int = 4) -> "Family":
        return cls(MODELS[model], rate_classes if "gamma" in rates else 0, "invariant" in rates)

    @property
    def rates(self) -> str:
        kinds = ["invariant"] * self.invariant + ["gamma"] * bool(self.gamma_classes)
        return "+".join(kinds) or "uniform"

    @property
    def layout(self) -> tuple[int, bool]:
        """What a `Likelihood` must know: the classes that change, and if one more does not."""
        return max(self.gamma_classes, 1), self.invariant

    @property
    def root_matters(self) -> bool:
        """exp(Q) reversed is not an exp(Q'), unless the model is symmetric with a uniform root."""
        return bool(self.gamma_classes and len(self.model.root_basis))

    def n_parameters(self, n_edges: int) -> int:
        root = len(self.model.root_basis)
        rates = bool(self.gamma_classes) + self.invariant * (1 + root)
        return n_edges * len(self.model.free) + root + rates


@dataclass(frozen=True, eq=False)
class Process:
    """Values for all the parameters of a family on a tree."""

    family: Family
    matrices: Floats  # (edges, 4, 4); exp(generators) under gamma rates
    root: Floats  # (4,)
    generators: Floats  # (edges, 4, 4); not read without gamma rates
    shape: float
    invariant_proportion: float
    invariant_distribution: Floats  # (4,)

    @classmethod
    def uniform(cls, model: Model, matrices: Floats, root: Floats) -> "Process":
        """A process with one rate for all sites."""
        return cls(Family(model), matrices, root, np.zeros_like(matrices), np.inf, 0.0, root)

    @property
    def edge_parameters(self) -> Floats:
        """(edges, free)."""
        source = self.generators if self.family.gamma_classes else self.matrices
        return self.family.model.parameters(source)

    def by_edge(self, flags: Flags) -> Flags:
        """(edges, free): a view of the edges' part of flags that are ordered as `estimates`."""
        width = len(self.family.model.free)
        return flags[: len(self.matrices) * width].reshape(-1, width)

    @property
    def estimates(self) -> Floats:
        """All free parameters: the edges', the root's, the shape, then the invariant class's."""
        n_root = len(self.family.model.root_basis)
        parts = [self.edge_parameters.ravel(), self.root[:n_root]]
        if self.family.gamma_classes:
            parts.append(np.array([self.shape]))
        if self.family.invariant:
            parts += [np.array([self.invariant_proportion]), self.invariant_distribution[:n_root]]
        return np.concatenate(parts)
