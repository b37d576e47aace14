"""The five models, each a table of which entries are equal, and their parameters."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]
Codes = NDArray[np.uint8]

STATES = "ACGT"
IDENTITY = np.eye(4)
UNKNOWN = 15
#: A code is a set of bases, with bits A=1, C=2, G=4, T=8. Row `code` marks its members.
MEMBERS = ((np.arange(16)[:, None] >> np.arange(4)) & 1).astype(float)
#: The least probability that the likelihood sees, so that no message is ever exactly zero.
FLOOR = 1e-20


def complete_columns(codes: Codes) -> Flags:
    """The columns of (taxa, sites) that have no gap and no ambiguity."""
    return np.asarray(~(codes & (codes - 1)).any(axis=0))


def _table(letters: str) -> Integers:
    return np.array([ord(letter) - ord("a") for letter in letters if letter != " "])


@dataclass(frozen=True, eq=False)
class Model:
    """Entries that share a label are equal: `labels` is 4 x 4, `root_labels` has 4."""

    name: str
    labels: Integers
    root_labels: Integers

    @cached_property
    def free(self) -> list[tuple[int, int]]:
        """The first entry of each off-diagonal label, row by row: an edge's free parameters."""
        first: dict[int, tuple[int, int]] = {}
        for i, j in permutations(range(4), 2):
            first.setdefault(self.labels[i, j], (i, j))
        return list(first.values())

    @cached_property
    def basis(self) -> Floats:
        """(free, 4, 4): a matrix is I + sum(parameter * basis), a generator the sum alone."""
        marks = np.array([self.labels == self.labels[entry] for entry in self.free], dtype=float)
        return marks - marks.sum(axis=2)[:, :, None] * IDENTITY

    @cached_property
    def root_basis(self) -> Floats:
        """(free, 4): how the root distribution moves with pi_A, pi_C, ...; the last label pays."""
        marks = np.array([self.root_labels == k for k in range(self.root_labels.max() + 1)], float)
        return marks[:-1] - marks[-1]

    @cached_property
    def symmetries(self) -> Integers:
        """(n, 4): the relabellings of an inner node's bases that keep the form; identity first."""
        orders = np.array(list(permutations(range(4))))
        matrices = IDENTITY[orders]
        return orders[(self.tie(matrices) == matrices).all(axis=(1, 2))]

    @cached_property
    def _averaging(self) -> Floats:
        same = self.labels.reshape(16, 1) == self.labels.reshape(1, 16)
        return np.asarray(same / same.sum(axis=0))

    def tie(self, matrices: Floats) -> Floats:
        """Average the entries that must be equal."""
        return (matrices.reshape(-1, 16) @ self._averaging).reshape(matrices.shape)

    def tie_root(self, distribution: Floats) -> Floats:
        sums = np.bincount(self.root_labels, distribution) / np.bincount(self.root_labels)
        return np.asarray(sums[self.root_labels])

    def parameters(self, matrices: Floats) -> Floats:
        """(edges, free): the free entries of matrices or generators."""
        rows, columns = zip(*self.free, strict=True)
        return matrices[:, rows, columns]

    def generators(self, parameters: Floats) -> Floats:
        """(edges, 4, 4): these off-diagonal entries, in rows that sum to zero."""
        return (parameters @ self.basis.reshape(-1, 16)).reshape(-1, 4, 4)


MODELS = {
    name: Model(name, _table(labels).reshape(4, 4), _table(root))
    for name, labels, root in [
        ("JC69", "abbb babb bbab bbba", "aaaa"),
        ("K80", "abcb babc cbab bcba", "aaaa"),
        ("K81", "abcd badc cdab dcba", "aaaa"),
        ("SSM", "abcd efgh hgfe dcba", "abba"),
        ("GMM", "abcd efgh ijkl mnop", "abcd"),
    ]
}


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


def parameter_labels(family: Family, edges: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The edge (or "") and the entry of each parameter, in the order of `Process.estimates`."""
    entries = [f"{STATES[i]}>{STATES[j]}" for i, j in family.model.free]
    root = [f"pi_{state}" for state in STATES[: len(family.model.root_basis)]]
    others = root + ["gamma_shape"] * bool(family.gamma_classes)
    if family.invariant:
        others += ["invariant_proportion", *(f"invariant_{name}" for name in root)]
    owners = [edge for edge in edges for _ in entries]
    return owners + [""] * len(others), entries * len(edges) + others
