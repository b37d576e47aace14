"""Forms for proteins, whose exchange rates come from a published table such as LG.

Twenty states have 380 rates, far more than one edge can show. So all edges have the table's
exchange rates, and differ only in how much they favour each amino acid:

    rate[i, j] = exchange[i, j] * favour[j]

Each such generator is reversible by itself, though composition drifts from edge to edge. `GTR`
learns exchange rates about LG's from the alignment as a whole.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..alphabet import PROTEIN
from ..arrays import Codes, Floats, Integers
from .amino_acid_tables import TABLES
from .forms import Form, general_reversible

_CENTRE_OF_GTR = "LG"
_LEAST_EXCHANGE = 1e-6  # of a table's mean, so that a rate of zero has a logarithm


@dataclass(frozen=True, eq=False)
class TableForm(Form):
    """With a trend, what the edges favour is not the root's composition, so all drift one way."""

    has_trend: bool = False
    #: The way in which log frequencies drift most. By default that is the alphabet's contrast.
    axis: tuple[float, ...] | None = None

    has_table = True

    @property
    def is_reversible(self) -> bool:
        """Whether the rates are tied to the root's composition, which makes it stationary."""
        return not self.has_trend

    @property
    def _table_name(self) -> str:
        """The name of its published table."""
        return self.name if self.name in TABLES else _CENTRE_OF_GTR

    @cached_property
    def log_table(self) -> Floats:
        """(free,): the table's log exchange rates."""
        exchanges = self.parameters(TABLES[self._table_name].exchanges)
        return np.log(np.maximum(exchanges / exchanges.mean(), _LEAST_EXCHANGE))

    @property
    def learnt_exchanges(self) -> Integers | None:
        """(free,): which learnt term each entry adds to the table; None if the table is held."""
        return None if self.name in TABLES else self.exchanges

    @cached_property
    def exchange_design(self) -> Floats:
        """(free, terms): a partition has no exchange rates of its own, but may have a trend."""
        return self.base_design[self.arrivals, : len(self.exchange_names)]

    @cached_property
    def exchange_names(self) -> list[str]:
        """The names of the trend's terms: the log odds of the composition that it leads to."""
        return [f"trend_{odds}" for odds in self.odds_names] if self.has_trend else []

    @property
    def drift_axis(self) -> Floats:
        """(states,): the way in which log frequencies drift most."""
        return super().drift_axis if self.axis is None else np.array(self.axis)

    @cached_property
    def deviations(self) -> Floats:
        """(states - 1, free): orthonormal composition biases, the first along the drift's axis."""
        return self.biases

    def with_trend(self, has_trend: bool) -> Form:
        """The same exchange rates, with or without a trend that all lineages share."""
        return table_form(self.name, self.axis, has_trend)

    def with_table(self, name: str) -> Form:
        """The same form with another table, or with `GTR`."""
        return table_form(name, self.axis, self.has_trend)

    @property
    def unlearnt(self) -> Form:
        """The same form with its published table as it stands."""
        return self.with_table(self._table_name)


def main_axis_of_drift(codes: Codes) -> tuple[float, ...]:
    """The first principal axis of the taxa's compositions, in log frequencies, from (taxa, sites).

    Each taxon is compared with the others in the columns that it has, so that missing loci do not
    pass for drift. Frequencies are weighted by their precision, or the rare ones would lead.
    """
    excess, counts = np.empty((2, len(codes), PROTEIN.n_states))
    is_known = PROTEIN.is_plain(codes)
    n_known = np.maximum(is_known.sum(axis=0), 1)
    for state, code in enumerate(PROTEIN.plain):
        has_it = codes == code
        counts[:, state], shares = has_it.sum(axis=1), has_it.sum(axis=0) / n_known
        excess[:, state] = counts[:, state] - [shares[known].sum() for known in is_known]
    errors = np.sqrt(counts.sum(axis=0) + 1)
    scaled = excess / np.sqrt(counts.sum(axis=1, keepdims=True) + 1) / errors
    axis, (high, low) = (
        np.linalg.svd(scaled, full_matrices=False)[2][0] / errors,
        PROTEIN.contrasted,
    )
    axis = (axis - axis.mean()) / np.linalg.norm(axis - axis.mean())
    # Rounded, it is the same whatever the order of the taxa.
    return tuple(np.round(axis if axis @ (high - low) > 0 else -axis, 6).tolist())


@cache
def _table_form(name: str, axis: tuple[float, ...] | None, has_trend: bool) -> TableForm:
    """Forms are compared by identity, so each is made once."""
    gtr = general_reversible(PROTEIN)
    return TableForm(name, PROTEIN, gtr.labels, gtr.root_labels, gtr.exchanges, has_trend, axis)


def table_form(
    name: str, axis: tuple[float, ...] | None = None, has_trend: bool = False
) -> TableForm:
    """The form of the table with this name, or of `GTR`."""
    return _table_form(name, axis, has_trend)
