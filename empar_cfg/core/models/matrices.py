"""Free lineages behind the seam: `x` is `Process.estimates`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import IDENTITY, STATES, Floats, Integers
from ..likelihood.classes import Classes
from .free import Family, Process
from .rates import classes_of, exponential, gamma_rate_slopes, generator_gradient


@dataclass(frozen=True)
class FreeModel:
    family: Family
    n_edges: int

    @cached_property
    def local(self) -> Integers:
        return np.arange(self.n_edges * len(self.family.model.free)).reshape(self.n_edges, -1)

    def _distribution(self, leading: Floats) -> Floats:
        form = self.family.model
        last = form.root_labels == form.root_labels.max()
        return np.asarray(np.maximum(last / last.sum() + leading @ form.root_basis, 0.0))

    def process(self, x: Floats) -> Process:
        family, rest = self.family, x[self.local.size :]
        changes, n_root = family.model.generators(x[self.local]), len(family.model.root_basis)
        root = fixed = self._distribution(rest[:n_root])
        share = 0.0
        if family.invariant:
            share, fixed = rest[-1 - n_root], self._distribution(rest[len(rest) - n_root :])
        if family.gamma_classes:
            return Process(family, exponential(changes), root, changes, rest[n_root], share, fixed)
        matrices = np.maximum(IDENTITY + changes, 0.0)
        return Process(family, matrices, root, np.zeros_like(changes), np.inf, share, fixed)

    def entries(self) -> tuple[list[str], list[str]]:
        family = self.family
        root = [f"pi_{state}" for state in STATES[: len(family.model.root_basis)]]
        others = root + ["gamma_shape"] * bool(family.gamma_classes)
        if family.invariant:
            others += ["invariant_proportion", *(f"invariant_{name}" for name in root)]
        return [f"{STATES[i]}>{STATES[j]}" for i, j in family.model.free], others

    def reported(self, x: Floats) -> tuple[Floats, Floats]:
        return x, np.ones(len(x))

    def classes(self, x: Floats) -> Classes:
        return classes_of(self.process(x))

    def pull_back(self, x: Floats, classes: Classes, gradient: Floats) -> Floats:
        family, form, process = self.family, self.family.model, self.process(x)
        edges, root = gradient[0, 1:], gradient[:, 0, 0].mean(axis=0)
        rest = [(1 - process.invariant_proportion) * form.root_basis @ root]
        if classes.generators is not None:
            speeds, slopes, _ = gamma_rate_slopes(process.shape, family.gamma_classes)
            by_class = generator_gradient(classes.generators, gradient[:, 1:])
            edges = np.tensordot(speeds, by_class, 1)
            rest.append([(np.tensordot(slopes, by_class, 1) * process.generators).sum()])
        if family.invariant:
            fixed = gradient[0, 0, 1]
            rest.append([fixed @ process.invariant_distribution - root @ process.root])
            rest.append(process.invariant_proportion * form.root_basis @ fixed)
        by_edge = edges.reshape(-1, 16) @ form.basis.reshape(-1, 16).T
        return np.concatenate([by_edge.ravel(), *rest])
