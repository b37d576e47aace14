"""An alphabet: the states that a site can have, and the codes in which an alignment holds them.

A code is a small number that stands for a set of states: one state, or several where the data are
ambiguous or missing. Code 0 is the empty set, and the highest code is the set of all states.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .arrays import Codes, Flags, Floats, Keys

#: From so many sites on, NumPy counts faster row by row than along an axis.
_LONG_ROW = 2000


@dataclass(frozen=True)
class Contrast:
    """The one number by which a composition is reported: `high`'s share of `high` and `low`."""

    high: str
    low: str
    name: str  # as in "GC content"


@dataclass(frozen=True, eq=False)
class Alphabet:
    """Up to 64 `states`, a letter each. An ambiguity symbol stands for several of them."""

    states: str
    contrast: Contrast
    ambiguities: Mapping[str, str] = field(default_factory=dict)  # the commonest first
    #: Groups of states that usually replace one another fastest. It only guides a fit's start.
    similar: tuple[str, ...] = ()
    name: str = ""  # as a spec's `alphabet` has it
    noun: str = "state"  # what messages call one state

    def __reduce_ex__(self, protocol: Any) -> Any:
        """DNA and PROTEIN go to a worker by name, and so stay the very same objects there."""
        is_named = ALPHABETS.get(self.name) is self
        return self.name.upper() if is_named else super().__reduce_ex__(protocol)

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.states)

    @cached_property
    def contrasted(self) -> Floats:
        """(2, states): 1 for each of the contrast's high states, and then for its low ones."""
        sides = self.contrast.high, self.contrast.low
        return np.array([[state in side for state in self.states] for side in sides], float)

    def contrast_of(self, compositions: Floats) -> Floats:
        """(...): the contrast of `compositions` (..., states), such as their GC content."""
        high, low = self.contrasted
        return np.asarray(compositions @ high / (compositions @ (high + low)))

    def _bits(self, states: str) -> int:
        """A set of states as a number, with a bit for each."""
        return sum(1 << self.states.index(state) for state in states)

    @cached_property
    def _sets(self) -> Keys:
        """(codes,): each code's `_bits`, in rising order. What two codes share has a code too."""
        found = {0, *map(self._bits, [*self.states, self.states])}
        for bits in map(self._bits, self.ambiguities.values()):
            found |= {bits & other for other in found}
        return np.array(sorted(found), np.uint64)

    def code(self, states: str) -> int:
        """The code of this set of states."""
        return self._sets.tolist().index(self._bits(states))

    @cached_property
    def plain(self) -> Codes:
        """(states,): the code of each state by itself."""
        return np.array([self.code(state) for state in self.states], np.uint8)

    @cached_property
    def unknown(self) -> int:
        """The code of a gap or of missing data, which could be any state."""
        return self.code(self.states)

    @cached_property
    def members(self) -> Floats:
        """(codes, states): 1 where a code includes a state. A row is a leaf's partial."""
        return (self._sets[:, None] >> np.arange(self.n_states, dtype=np.uint64) & 1).astype(float)

    @cached_property
    def letters(self) -> str:
        """Each code's letter, or a space if it has none."""
        meanings = {state: state for state in self.states} | dict(self.ambiguities)
        letters = {self.code(states): letter for letter, states in meanings.items()}
        return "".join(letters.get(code, " ") for code in range(self.unknown + 1))

    def as_bits(self, codes: Codes) -> Codes | Keys:
        """Each code as a number with a bit for each of its states."""
        every_set_has_a_code = len(self._sets) == 2**self.n_states  # which is then that number
        return codes if every_set_has_a_code else self._sets[codes]

    def is_plain(self, codes: Codes) -> Flags:
        """Which of these codes are one state, and neither a gap nor an ambiguity."""
        bits = self.as_bits(codes)
        return np.asarray(bits & (bits - 1) == 0)

    def counts(self, codes: Codes) -> Floats:
        """(taxa, states): how often each taxon of (taxa, sites) has each state, unambiguously."""
        plain = self.plain.tolist()
        if codes.shape[1] < _LONG_ROW:
            return np.array([np.count_nonzero(codes == code, axis=1) for code in plain], float).T
        return np.array([[np.count_nonzero(row == code) for code in plain] for row in codes], float)

    def sides(self, codes: Codes) -> tuple[Flags, Flags]:
        """Which of these codes are a plain state that is high in the contrast, and which low."""
        high, low = (np.isin(codes, self.plain[side == 1]) for side in self.contrasted)
        return high, low

    def common(self, codes: Codes) -> Codes:
        """(sites,): the code of the states that every taxon of (taxa, sites) could have."""
        bits = np.bitwise_and.reduce(self.as_bits(codes), axis=0)
        return np.asarray(self._sets.searchsorted(bits), np.uint8)

    def complete_columns(self, codes: Codes) -> Flags:
        """The columns of (taxa, sites) that have no gap and no ambiguity."""
        return np.asarray(self.is_plain(codes).all(axis=0))


#: The bases, with IUPAC's ambiguity symbols and GC content. A code has the bits A=1, C=2, G=4, T=8.
DNA = Alphabet(
    states="ACGT",
    contrast=Contrast(high="CG", low="AT", name="GC"),
    ambiguities=dict(
        N="ACGT", R="AG", Y="CT", M="AC", S="CG", W="AT", K="GT", V="ACG", H="ACT", D="AGT", B="CGT"
    ),
    similar=("AG", "CT"),  # transitions
    name="DNA",
    noun="base",
)

#: The amino acids, in PAML's order. The codons of G, A, R and P are rich in G and C, and those of
#: F, Y, M, I, N and K in A and T (Foster, Jermiin and Hickey 1997, J Mol Evol 44:282-288).
PROTEIN = Alphabet(
    states="ARNDCQEGHILKMFPSTWYV",
    contrast=Contrast(high="GARP", low="FYMINK", name="GARP"),
    ambiguities=dict(X="ARNDCQEGHILKMFPSTWYV", B="ND", Z="QE", J="IL"),
    name="protein",
    noun="amino acid",
)

#: The alphabets that a spec can name.
ALPHABETS = {alphabet.name: alphabet for alphabet in (DNA, PROTEIN)}
