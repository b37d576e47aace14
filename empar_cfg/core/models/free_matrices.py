"""The result of EM as a `Parametrisation`, so that it is measured like any other fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..alphabet import DNA
from ..arrays import Floats, Integers
from ..likelihood.classes import Classes, Theta
from .exponential import exponential, generator_gradient
from .gamma import gamma_rate_slopes
from .model import Model
from .process import Process


@dataclass(frozen=True)
class FreeMatrices:
    """A row of `x` is `Process.estimates`. parametrisation.py says what each method is for."""

    model: Model
    n_edges: int

    @cached_property
    def local(self) -> Integers:
        """(edges, free): the columns of `x` that hold each edge's free entries."""
        return np.arange(self.n_edges * len(self.model.form.free)).reshape(self.n_edges, -1)

    @property
    def lengths(self) -> Integers:
        """(edges, free): every entry adds to its edge's length."""
        return self.local

    def _distribution(self, leading: Floats) -> Floats:
        """(4,): base frequencies, from all but the last that the form leaves free."""
        form = self.model.form
        last = form.root_labels == form.root_labels.max()
        return np.asarray(np.maximum(last / last.sum() + leading @ form.root_basis, 0.0))

    def process(self, row: Floats) -> Process:
        """The process whose `estimates` are `row`."""
        form, sites, rest = self.model.form, self.model.sites, row[self.local.size :]
        changes, n_root = form.generators(row[self.local]), len(form.root_basis)
        root = invariant_bases = self._distribution(rest[:n_root])
        invariant = 0.0
        if sites.invariant:
            invariant = rest[-1 - n_root]
            invariant_bases = self._distribution(rest[len(rest) - n_root :])
        if sites.gamma_classes:
            matrices, generators, shape = exponential(changes), changes, rest[n_root]
        else:
            matrices = np.maximum(np.eye(4) + changes, 0.0)
            generators, shape = np.zeros_like(changes), np.inf
        return Process(self.model, matrices, root, generators, shape, invariant, invariant_bases)

    def names(self) -> tuple[list[str], list[str]]:
        """The names of an edge's free entries, and of the root's and the rates' parameters."""
        root = [f"pi_{state}" for state in DNA.states[: len(self.model.form.root_basis)]]
        others = list(root)
        if self.model.sites.gamma_classes:
            others.append("gamma_shape")
        if self.model.sites.invariant:
            others += ["invariant_proportion", *(f"invariant_{name}" for name in root)]
        return self.model.form.entry_names, others

    def reported(self, row: Floats) -> tuple[Floats, Floats]:
        """These parameters are already on the scales of their names."""
        return row, np.ones(len(row))

    def classes(self, x: Floats) -> Classes:
        """The classes of sites of each row of `x`."""
        return Classes.stacked([self.process(row).classes() for row in x])

    def expand(self, x: Floats, theta: Theta) -> Classes:
        """Fill `theta` for each row of `x`."""
        classes = self.classes(x)
        classes.write_theta(theta)
        return classes

    def gradient(self, x: Floats, steps: Classes, theta: Theta, by_theta: Theta) -> Floats:
        """(rows, size): the gradient in `x`, from that in `theta`."""
        return np.array([self._row_gradient(x[i], steps[i], by_theta, i) for i in range(len(x))])

    def _row_gradient(self, row: Floats, classes: Classes, by_theta: Theta, i: int) -> Floats:
        """(size,): the same for one row, which is row `i` of `by_theta`."""
        form, sites, process = self.model.form, self.model.sites, self.process(row)
        by_matrix, by_root = by_theta.matrices[i, 0], by_theta.roots[i].mean(axis=0)
        rest = [(1 - process.invariant_proportion) * form.root_basis @ by_root]
        if classes.generators is not None:
            speeds, slopes, _ = gamma_rate_slopes(process.shape, sites.gamma_classes)
            by_class = generator_gradient(classes.generators, by_theta.matrices[i])
            by_matrix = np.tensordot(speeds, by_class, 1)
            rest.append([(np.tensordot(slopes, by_class, 1) * process.generators).sum()])
        if sites.invariant:
            by_invariant = by_theta.invariant[i]
            rest.append([by_invariant @ process.invariant_distribution - by_root @ process.root])
            rest.append(process.invariant_proportion * form.root_basis @ by_invariant)
        by_edge = by_matrix.reshape(-1, 16) @ form.basis.reshape(-1, 16).T
        return np.concatenate([by_edge.ravel(), *rest])
