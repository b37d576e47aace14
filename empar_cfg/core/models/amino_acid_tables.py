"""The published tables of amino-acid replacement, such as LG, each with its citation."""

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
    citation: str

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
    "LG": Table(
        figures.LG,
        "Le SQ, Gascuel O (2008). An improved general amino acid replacement matrix. "
        "Mol Biol Evol 25:1307-1320.",
    ),
    "WAG": Table(
        figures.WAG,
        "Whelan S, Goldman N (2001). A general empirical model of protein evolution derived from "
        "multiple protein families using a maximum-likelihood approach. Mol Biol Evol 18:691-699.",
    ),
    "JTT": Table(
        figures.JTT,
        "Jones DT, Taylor WR, Thornton JM (1992). The rapid generation of mutation data matrices "
        "from protein sequences. Comput Appl Biosci 8:275-282.",
    ),
    "mtREV": Table(
        figures.MTREV,
        "Adachi J, Hasegawa M (1996). Model of amino acid substitution in proteins encoded by "
        "mitochondrial DNA. J Mol Evol 42:459-468.",
    ),
    "mtZoa": Table(
        figures.MTZOA,
        "Rota-Stabelli O, Yang Z, Telford MJ (2009). MtZoa: a general mitochondrial amino acid "
        "substitutions model for animal evolutionary studies. Mol Phylogenet Evol 52:268-272.",
    ),
    "cpREV": Table(
        figures.CPREV,
        "Adachi J, Waddell PJ, Martin W, Hasegawa M (2000). Plastid genome phylogeny and a model "
        "of amino acid substitution for proteins encoded by chloroplast DNA. "
        "J Mol Evol 50:348-358.",
    ),
    "Poisson": Table(
        "1 " * (190 + 20),
        "Bishop MJ, Friday AE (1987). Tetrapod relationships: the molecular evidence. In Patterson "
        "C (ed.), Molecules and Morphology in Evolution, 123-139. Cambridge University Press.",
    ),
}
