"""A process: a matrix for each edge, a root distribution, and the rates across sites."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.classes import Classes
from .exponential import exponential
from .forms import Form
from .gamma import gamma_rates
from .model import Model


@dataclass(frozen=True, eq=False)
class Process:
    """Values for all the parameters of free edges on a tree: the paper's xi, and the rates."""

    model: Model
    matrices: Floats  # (edges, states, states); exp(generators) under gamma rates
    root: Floats  # (states,)
    generators: Floats  # (edges, states, states); not read without gamma rates
    shape: float
    invariant_proportion: float
    invariant_distribution: Floats  # (states,)

    @classmethod
    def uniform(cls, form: Form, matrices: Floats, root: Floats) -> "Process":
        """A process with one rate for all sites."""
        return cls(Model(form), matrices, root, np.zeros_like(matrices), np.inf, 0.0, root)

    @property
    def edge_parameters(self) -> Floats:
        """(edges, free): the free entries of the matrices; under gamma rates, of the generators."""
        source = self.generators if self.model.sites.gamma_classes else self.matrices
        return self.model.form.parameters(source)

    def by_edge(self, flags: Flags) -> Flags:
        """(edges, free): a view of the edges' part of flags that are ordered as `estimates`."""
        width = len(self.model.form.free)
        return flags[: len(self.matrices) * width].reshape(-1, width)

    @property
    def estimates(self) -> Floats:
        """All free parameters: the edges', the root's, the shape, then the invariant class's."""
        n_root = len(self.model.form.root_basis)
        parts = [self.edge_parameters.ravel(), self.root[:n_root]]
        if self.model.sites.gamma_classes:
            parts.append(np.array([self.shape]))
        if self.model.sites.invariant:
            parts += [np.array([self.invariant_proportion]), self.invariant_distribution[:n_root]]
        return np.concatenate(parts)

    def classes(self) -> Classes:
        """The classes of sites: under gamma rates, class k has the matrices exp(rate[k] Q)."""
        n_classes = self.model.sites.n_classes
        invariant = np.expand_dims(self.invariant_proportion, -1)
        matrices, generators = np.expand_dims(self.matrices, -4), None
        if self.model.sites.gamma_classes:
            rates = gamma_rates(self.shape, n_classes)
            generators = np.einsum("...k,...eij->...keij", rates, self.generators)
            matrices = exponential(generators)
        return Classes(
            weights=np.full(matrices.shape[:-3], (1 - invariant) / n_classes),
            roots=np.expand_dims(self.root, -2).repeat(n_classes, axis=-2),
            matrices=matrices,
            invariant=invariant * self.invariant_distribution,
            generators=generators,
        )
