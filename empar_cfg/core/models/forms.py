"""The forms of a matrix, each a table of which entries are equal."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from ..arrays import IDENTITY, Floats, Integers


def _table(letters: str) -> Integers:
    return np.array([ord(letter) - ord("a") for letter in letters if letter != " "])


@dataclass(frozen=True, eq=False)
class Model:
    """Entries that share a label are equal: `labels` is 4 x 4, `root_labels` has 4.

    A stationary model also has `exchanges`, a label for each free entry: a rate is then its
    exchangeability times the root's frequency of the base arrived at.
    """

    name: str
    labels: Integers
    root_labels: Integers
    exchanges: Integers | None = None

    @property
    def drifts(self) -> bool:
        """Whether composition can change along the tree."""
        return bool(len(self.root_basis)) and self.exchanges is None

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
MODELS["GTR"] = replace(MODELS["GMM"], name="GTR", exchanges=_table("abc ade bdf cef"))
