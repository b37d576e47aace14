"""The result of EM as a `Parametrisation`, so that it is measured like any other fit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..alphabet import DNA
from ..arrays import Flags, Floats, Integers
from ..likelihood.classes import Classes, Theta
from ..machine.threads import Workers
from .exponential import exponential, generator_gradient, logarithm
from .gamma import gamma_rate_slopes
from .model import Model
from .partitions import Penalty, Spreads
from .process import Process


def _probabilities(values: Floats) -> Floats:
    """`values` with exact zeros, where one less the rest of a distribution left only rounding."""
    return np.where(values > 4 * np.finfo(float).eps, values, 0.0)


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

    @property
    def size(self) -> int:
        """The length of a row of `x`."""
        return self.model.n_free_parameters(self.n_edges)

    def held(self, sizes: Floats) -> Flags:
        """(1, size): no parameter is held."""
        return np.zeros((1, self.size), bool)

    def penalty(self, spreads: Spreads) -> Penalty:
        """No parameter is penalised."""
        return Penalty(np.zeros((1, self.size)), np.full(self.size, np.inf))

    def _distribution(self, leading: Floats) -> Floats:
        """(..., 4): base frequencies, from all but the last that the form leaves free."""
        form = self.model.form
        last = form.root_labels == form.root_labels.max()
        return _probabilities(last / last.sum() + leading @ form.root_basis)

    def process(self, row: Floats) -> Process:
        """The process whose `estimates` are `row`. Several rows give each value one more axis."""
        form, sites, n_root = self.model.form, self.model.sites, len(self.model.form.root_basis)
        entries, root, rest = np.split(row, [self.local.size, self.local.size + n_root], axis=-1)
        changes = form.generators(entries.reshape(*row.shape[:-1], *self.local.shape))
        root = invariant_bases = self._distribution(root)
        if sites.gamma_classes:
            matrices, generators, shape = exponential(changes), changes, rest.T[0]
            rest = rest[..., 1:]
        else:
            matrices = _probabilities(np.eye(4) + changes)
            generators, shape = np.zeros_like(changes), np.inf
        invariant = 0.0
        if sites.invariant:
            invariant, invariant_bases = rest.T[0], self._distribution(rest[..., 1:])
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

    def ranges(self) -> tuple[Floats, Floats]:
        """(size,): all are probabilities, but for the edges' rates and shape under gamma rates."""
        most = np.ones(self.size)
        if self.model.sites.gamma_classes:
            most[self.local] = most[self.local.size + len(self.model.form.root_basis)] = np.inf
        return np.zeros(self.size), most

    def classes(self, x: Floats) -> Classes:
        """The classes of sites of each row of `x`."""
        return self.process(x).classes()

    def rates(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The classes' weights, invariant sites and generators, for each row of `x`."""
        classes = self.classes(x)
        if classes.generators is None:
            return classes.weights, classes.invariant, logarithm(classes.matrices)
        return classes.weights, classes.invariant, classes.generators

    def expand(self, x: Floats, theta: Theta, workers: Workers | None = None) -> Process:
        """Fill `theta` for each row of `x`."""
        process = self.process(x)
        process.classes().write_theta(theta)
        return process

    def gradient(
        self,
        x: Floats,
        steps: Process,
        theta: Theta,
        by_theta: Theta,
        workers: Workers | None = None,
    ) -> Floats:
        """(rows, size): the gradient in `x`, from that in `theta`."""
        form, sites = self.model.form, self.model.sites
        invariant = np.c_[steps.invariant_proportion]
        by_edge, by_root = by_theta.matrices[:, 0], by_theta.roots.mean(axis=1)
        rest = [(1 - invariant) * by_root @ form.root_basis.T]
        if sites.gamma_classes:
            speeds, slopes = gamma_rate_slopes(steps.shape, sites.gamma_classes)
            generators = np.einsum("pk,peij->pkeij", speeds, steps.generators)
            by_class = generator_gradient(generators, by_theta.matrices)
            by_edge = np.einsum("pk,pkeij->peij", speeds, by_class)
            rest.append(np.einsum("pk,pkeij,peij->p", slopes, by_class, steps.generators))
        if sites.invariant:
            by_share = by_theta.invariant * steps.invariant_distribution - by_root * steps.root
            rest += [by_share.sum(axis=1), invariant * by_theta.invariant @ form.root_basis.T]
        by_entry = by_edge.reshape(-1, 16) @ form.basis.reshape(-1, 16).T
        return np.column_stack([by_entry.reshape(len(x), -1), *rest])
