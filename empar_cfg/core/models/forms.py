"""The forms of a substitution matrix, each a table of which entries are equal."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from ..arrays import IDENTITY, STATES, Floats, Integers


@dataclass(frozen=True, eq=False)
class Form:
    """Entries that share a label are equal: `labels` is 4 x 4, and `root_labels` has 4.

    A reversible form also has `exchanges`, a label for each free entry. A rate is then its
    exchangeability times the root's frequency of the base arrived at.
    """

    name: str
    labels: Integers
    root_labels: Integers
    exchanges: Integers | None = None

    @property
    def is_reversible(self) -> bool:
        """Whether the rates are tied to the root's composition, which makes it stationary."""
        return self.exchanges is not None

    @property
    def has_composition(self) -> bool:
        """Whether the base frequencies are parameters. Otherwise they are all a quarter."""
        return len(self.root_basis) > 0

    @cached_property
    def free(self) -> list[tuple[int, int]]:
        """An edge's free entries: the first of each off-diagonal label, row by row."""
        first: dict[int, tuple[int, int]] = {}
        for i, j in permutations(range(4), 2):
            first.setdefault(self.labels[i, j], (i, j))
        return list(first.values())

    @cached_property
    def entry_names(self) -> list[str]:
        """The free entries' names, such as A>C."""
        return [f"{STATES[i]}>{STATES[j]}" for i, j in self.free]

    @cached_property
    def arrivals(self) -> Integers:
        """(free,): the base that each free entry leads to."""
        return np.array([j for _, j in self.free])

    @cached_property
    def basis(self) -> Floats:
        """(free, 4, 4): a matrix is I + sum(parameter * basis), and a generator the sum alone."""
        marks = np.array([self.labels == self.labels[entry] for entry in self.free], dtype=float)
        return marks - marks.sum(axis=2)[:, :, None] * IDENTITY

    @cached_property
    def exits(self) -> Floats:
        """(4, free): in how many ways each free entry leaves each base."""
        return -np.einsum("fii->if", self.basis)

    @cached_property
    def root_basis(self) -> Floats:
        """(free, 4): how the root distribution moves with pi_A, pi_C, ...; the last label pays."""
        marks = np.array([self.root_labels == k for k in range(self.root_labels.max() + 1)], float)
        return marks[:-1] - marks[-1]

    @cached_property
    def base_design(self) -> Floats:
        """(4, free frequencies): each base's log frequency, from the log odds against the last."""
        return (self.root_labels[:, None] == np.arange(len(self.root_basis))).astype(float)

    @cached_property
    def odds_names(self) -> list[str]:
        """The names of those log odds, such as log(A/T)."""
        last = STATES[self.root_labels.argmax()]
        return [f"log({base}/{last})" for base in STATES[: len(self.root_basis)]]

    @cached_property
    def _exchange_labels(self) -> Integers:
        """(free,): which exchange rate each free entry has."""
        return np.arange(len(self.free)) if self.exchanges is None else self.exchanges

    @cached_property
    def exchange_design(self) -> Floats:
        """(free, exchanges): each entry's log rate, from the log ratios against the last."""
        labels = self._exchange_labels
        return (labels[:, None] == np.arange(labels.max())).astype(float)

    @cached_property
    def exchange_names(self) -> list[str]:
        """The names of those log ratios, such as log(A>C/T>G), or log(A-C/G-T) if reversible."""
        labels, names = self._exchange_labels.tolist(), self.entry_names
        if self.is_reversible:
            names = [name.replace(">", "-") for name in names]
        *others, last = [names[labels.index(label)] for label in range(max(labels) + 1)]
        return [f"log({name}/{last})" for name in others]

    @cached_property
    def deviations(self) -> Floats:
        """(free - 1, free): orthonormal ways for log rates to differ, other than in their speed.

        The first `len(root_basis)` are composition biases, which favour arriving at some base, and
        the very first is that towards G and C together. The rest favour no base.
        """
        arrivals = self.root_labels[self.arrivals]
        speed, towards_gc = np.ones(len(arrivals)), np.isin(arrivals, self.root_labels[1:3])
        towards_bases = arrivals == np.arange(len(self.root_basis))[:, None]
        found = np.empty((0, len(arrivals)))
        for vector in np.vstack([speed, towards_gc, towards_bases, np.eye(len(arrivals))]):
            rest = vector - vector @ found.T @ found  # Gram and Schmidt's step
            if rest @ rest > 1e-9:
                found = np.vstack([found, rest / np.linalg.norm(rest)])
        return found[1:]

    @cached_property
    def symmetries(self) -> Integers:
        """(n, 4): the relabellings of an inner node's bases that keep the form; identity first."""
        orders = np.array(list(permutations(range(4))))
        matrices = IDENTITY[orders]
        return orders[(self.tie(matrices) == matrices).all(axis=(1, 2))]

    @cached_property
    def _averaging(self) -> Floats:
        """(16, 16): replaces each entry of a matrix by the mean of those that are tied to it."""
        same = self.labels.reshape(16, 1) == self.labels.reshape(1, 16)
        return np.asarray(same / same.sum(axis=0))

    def tie(self, matrices: Floats) -> Floats:
        """Average the entries of (..., 4, 4) that must be equal."""
        return (matrices.reshape(-1, 16) @ self._averaging).reshape(matrices.shape)

    def tie_root(self, distribution: Floats) -> Floats:
        """Average the base frequencies (4,) that must be equal."""
        sums = np.bincount(self.root_labels, distribution) / np.bincount(self.root_labels)
        return np.asarray(sums[self.root_labels])

    def parameters(self, matrices: Floats) -> Floats:
        """(..., free): the free entries of matrices or generators (..., 4, 4)."""
        rows, columns = zip(*self.free, strict=True)
        return matrices[..., rows, columns]

    def generators(self, parameters: Floats) -> Floats:
        """(edges, 4, 4): these off-diagonal entries (edges, free), in rows that sum to zero."""
        return (parameters @ self.basis.reshape(-1, 16)).reshape(-1, 4, 4)


def _labels(letters: str) -> Integers:
    """Letters as numbers from 0. Spaces only set the rows of a matrix apart."""
    return np.array([ord(letter) - ord("a") for letter in letters if letter != " "])


def _form(name: str, *, matrix: str, root: str) -> Form:
    """The form in which entries with the same letter are equal. Bases are in the order ACGT."""
    return Form(name, _labels(matrix).reshape(4, 4), _labels(root))


#: Jukes and Cantor (1969): all substitutions are equally likely.
JUKES_CANTOR = _form("JC69", matrix="abbb babb bbab bbba", root="aaaa")
#: Kimura's two-parameter model (1980): transitions differ from transversions.
KIMURA_2 = _form("K80", matrix="abcb babc cbab bcba", root="aaaa")
#: Kimura's three-parameter model (1981): there are two kinds of transversion.
KIMURA_3 = _form("K81", matrix="abcd badc cdab dcba", root="aaaa")
#: The strand-symmetric model: a substitution is as likely as its complement. GC content can drift.
STRAND_SYMMETRIC = _form("SSM", matrix="abcd efgh hgfe dcba", root="abba")
#: The general Markov model (Barry and Hartigan 1987): any matrix, and any composition at the root.
GENERAL_MARKOV = _form("GMM", matrix="abcd efgh ijkl mnop", root="abcd")
#: The general time-reversible model (Tavaré 1986), with six exchangeabilities.
GENERAL_REVERSIBLE = replace(GENERAL_MARKOV, name="GTR", exchanges=_labels("abc ade bdf cef"))

FORMS = {
    form.name: form
    for form in [
        JUKES_CANTOR,
        KIMURA_2,
        KIMURA_3,
        STRAND_SYMMETRIC,
        GENERAL_MARKOV,
        GENERAL_REVERSIBLE,
    ]
}
