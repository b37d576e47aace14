"""The published tables of amino-acid replacement, such as LG, which references.py cites."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..alphabet import PROTEIN
from ..arrays import Floats
from . import amino_acid_figures as figures


@dataclass(frozen=True)
class Table:
    """A reversible process on the states of `PROTEIN`, in their order.

    The rate from i to j is `exchanges[i, j] * frequencies[j]`, on a scale of the table's own.
    """

    figures: str  # the exchange rates below the diagonal, row by row, and then the frequencies

    @cached_property
    def exchanges(self) -> Floats:
        """(20, 20): the exchange rates, which are symmetric, with zeros on the diagonal."""
        n_states = PROTEIN.n_states
        lower = np.zeros((n_states, n_states))
        lower[np.tril_indices(n_states, -1)] = np.array(self.figures.split()[:-n_states], float)
        return lower + lower.T

    @cached_property
    def frequencies(self) -> Floats:
        """(20,): the frequencies, scaled to undo their rounding so that they sum to 1."""
        published = np.array(self.figures.split()[-PROTEIN.n_states :], float)
        return published / published.sum()


TABLES: dict[str, Table] = {
    "LG": Table(figures.LG),
    "WAG": Table(figures.WAG),
    "JTT": Table(figures.JTT),
    "mtREV": Table(figures.MTREV),
    "mtZoa": Table(figures.MTZOA),
    "cpREV": Table(figures.CPREV),
    "Poisson": Table("1 " * (190 + 20)),
}
