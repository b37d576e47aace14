"""The forms of a substitution matrix, each a table of which entries are equal."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, permutations
from typing import ClassVar

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Floats, Integers


def _orthonormal(vectors: Floats) -> Floats:
    """Gram and Schmidt's basis for the rows of `vectors`, once their means are taken away."""
    found = np.full((1, vectors.shape[1]), vectors.shape[1] ** -0.5)
    for vector in vectors:
        rest = vector - vector @ found.T @ found
        if rest @ rest > 1e-9:
            found = np.vstack([found, rest / np.linalg.norm(rest)])
    return found[1:]


@dataclass(frozen=True, eq=False)
class Form:
    """Entries that share a label are equal: `labels` of a matrix, and `root_labels` at the root.

    A reversible form also has `exchanges`, a label for each free entry. A rate is then its
    exchangeability times the root's frequency of the state arrived at.
    """

    name: str
    alphabet: Alphabet
    labels: Integers  # (states, states)
    root_labels: Integers  # (states,)
    exchanges: Integers | None = None

    #: Whether the exchange rates rest on a published table, as in table_forms.py.
    has_table: ClassVar[bool] = False

    @property
    def n_states(self) -> int:
        """The number of states of its alphabet."""
        return self.alphabet.n_states

    @property
    def is_reversible(self) -> bool:
        """Whether the rates are tied to the root's composition, which makes it stationary."""
        return self.exchanges is not None

    @property
    def has_composition(self) -> bool:
        """Whether the states' frequencies are parameters. Otherwise they are all equal."""
        return len(self.root_basis) > 0

    @cached_property
    def free(self) -> list[tuple[int, int]]:
        """An edge's free entries: the first of each off-diagonal label, row by row."""
        first: dict[int, tuple[int, int]] = {}
        for i, j in permutations(range(self.n_states), 2):
            first.setdefault(self.labels[i, j], (i, j))
        return list(first.values())

    @cached_property
    def entry_names(self) -> list[str]:
        """The free entries' names, such as A>C."""
        return [f"{self.alphabet.states[i]}>{self.alphabet.states[j]}" for i, j in self.free]

    @cached_property
    def arrivals(self) -> Integers:
        """(free,): the state that each free entry leads to."""
        return np.array([j for _, j in self.free])

    @cached_property
    def basis(self) -> Floats:
        """(free, states, states): a generator is sum(parameter * basis), and a matrix I + that."""
        marks = np.array([self.labels == self.labels[entry] for entry in self.free], dtype=float)
        return marks - marks.sum(axis=2)[:, :, None] * np.eye(self.n_states)

    @cached_property
    def exits(self) -> Floats:
        """(states, free): in how many ways each free entry leaves each state."""
        return -np.einsum("fii->if", self.basis)

    @cached_property
    def root_basis(self) -> Floats:
        """(free, states): how the root distribution moves with pi_A, pi_C...; the last one pays."""
        marks = np.array([self.root_labels == k for k in range(self.root_labels.max() + 1)], float)
        return marks[:-1] - marks[-1]

    @cached_property
    def base_design(self) -> Floats:
        """(states, free frequencies): the log frequencies, from the log odds against the last."""
        return (self.root_labels[:, None] == np.arange(len(self.root_basis))).astype(float)

    @cached_property
    def odds_names(self) -> list[str]:
        """The names of those log odds, such as log(A/T)."""
        last = self.alphabet.states[self.root_labels.argmax()]
        return [f"log({state}/{last})" for state in self.alphabet.states[: len(self.root_basis)]]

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
    def log_table(self) -> Floats:
        """(free,): the fixed log exchange rates, to which the terms add."""
        return np.zeros(len(self.free))

    @property
    def learnt_exchanges(self) -> Integers | None:
        """(free,): which learnt term each entry adds to the table, if there are any."""
        return None

    @property
    def unlearnt(self) -> "Form":
        """The same form with no learnt terms."""
        return self

    @property
    def drift_axis(self) -> Floats:
        """(states,): the way in which log frequencies drift most: along the alphabet's contrast."""
        high, low = self.alphabet.contrasted
        return self.tie_root(high - low)

    @cached_property
    def biases(self) -> Floats:
        """(free frequencies, free): orthonormal ways for log rates to favour arriving at some
        state, with no change in their speed. The first is along the `drift_axis`.
        """
        arrivals = self.root_labels[self.arrivals]
        towards_states = arrivals == np.arange(len(self.root_basis))[:, None]
        return _orthonormal(np.vstack([self.drift_axis[self.arrivals], towards_states]))

    @cached_property
    def deviations(self) -> Floats:
        """(free - 1, free): orthonormal ways for log rates to differ, other than in their speed.

        The `biases` come first, and the rest favour no state.
        """
        return _orthonormal(np.vstack([self.biases, np.eye(len(self.free))]))

    def with_table(self, name: str) -> "Form":
        """The same form with another table, if it has one."""
        raise ValueError(f"{self.name} has no table")

    def with_trend(self, has_trend: bool) -> "Form":
        """The general form in which all lineages can drift one way, or else a stationary one."""
        if has_trend:
            return general_markov(self.alphabet)
        return self if self.is_reversible else general_reversible(self.alphabet)

    @cached_property
    def symmetries(self) -> Integers:
        """(n, states): the relabellings of an inner node that keep the form, for EM; none first."""
        orders = np.array(list(permutations(range(self.n_states))))
        matrices = np.eye(self.n_states)[orders]
        return orders[(self.tie(matrices) == matrices).all(axis=(1, 2))]

    @cached_property
    def _averaging(self) -> Floats:
        """(cells, cells): replaces each entry of a matrix by the mean of those tied to it."""
        same = self.labels.reshape(-1, 1) == self.labels.reshape(1, -1)
        return np.asarray(same / same.sum(axis=0))

    def tie(self, matrices: Floats) -> Floats:
        """Average the entries of (..., states, states) that must be equal."""
        return (matrices.reshape(-1, self.labels.size) @ self._averaging).reshape(matrices.shape)

    def tie_root(self, distribution: Floats) -> Floats:
        """Average the frequencies (states,) that must be equal."""
        sums = np.bincount(self.root_labels, distribution) / np.bincount(self.root_labels)
        return np.asarray(sums[self.root_labels])

    def parameters(self, matrices: Floats) -> Floats:
        """(..., free): the free entries of matrices or generators (..., states, states)."""
        rows, columns = zip(*self.free, strict=True)
        return matrices[..., rows, columns]

    def generators(self, parameters: Floats) -> Floats:
        """(..., states, states): these free entries (..., free), in rows that sum to zero."""
        cells = parameters @ self.basis.reshape(-1, self.labels.size)
        return cells.reshape(*parameters.shape[:-1], *self.labels.shape)


def _labels(letters: str) -> Integers:
    """Letters as numbers from 0. Spaces only set the rows of a matrix apart."""
    return np.array([ord(letter) - ord("a") for letter in letters if letter != " "])


def _form(name: str, *, matrix: str, root: str) -> Form:
    """The form in which entries with the same letter are equal. Bases are in the order ACGT."""
    return Form(name, DNA, _labels(matrix).reshape(4, 4), _labels(root))


#: Jukes and Cantor (1969): all substitutions are equally likely.
JUKES_CANTOR = _form("JC69", matrix="abbb babb bbab bbba", root="aaaa")
#: Kimura's two-parameter model (1980): transitions differ from transversions.
KIMURA_2 = _form("K80", matrix="abcb babc cbab bcba", root="aaaa")
#: Kimura's three-parameter model (1981): there are two kinds of transversion.
KIMURA_3 = _form("K81", matrix="abcd badc cdab dcba", root="aaaa")
#: The strand-symmetric model: a substitution is as likely as its complement. GC content can drift.
STRAND_SYMMETRIC = _form("SSM", matrix="abcd efgh hgfe dcba", root="abba")


@cache
def general_markov(alphabet: Alphabet) -> Form:
    """The general Markov model (Barry and Hartigan 1987): any matrix, and any root composition."""
    n = alphabet.n_states
    return Form("GMM", alphabet, np.arange(n * n).reshape(n, n), np.arange(n))


@cache
def general_reversible(alphabet: Alphabet) -> Form:
    """The general time-reversible model (Tavaré 1986): an exchangeability for each two states."""
    form, pairs = general_markov(alphabet), list(combinations(range(alphabet.n_states), 2))
    exchanges = [pairs.index((min(entry), max(entry))) for entry in form.free]
    return replace(form, name="GTR", exchanges=np.array(exchanges))


GENERAL_MARKOV, GENERAL_REVERSIBLE = general_markov(DNA), general_reversible(DNA)
#: Hasegawa, Kishino and Yano (1985): GTR with one rate for transitions and one for transversions.
HASEGAWA = replace(GENERAL_REVERSIBLE, name="HKY", exchanges=_labels("bab bba abb bab"))

FORMS = {
    form.name: form
    for form in [
        JUKES_CANTOR,
        KIMURA_2,
        KIMURA_3,
        STRAND_SYMMETRIC,
        GENERAL_MARKOV,
        GENERAL_REVERSIBLE,
        HASEGAWA,
    ]
}
