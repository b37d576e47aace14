"""Grouped lineages: each group of edges that the user names has a process."""

from ...arrays import Floats
from ..forms import Form
from .base import EdgeModel


class Grouped(EdgeModel):
    """A group is a regime, and has all the form's rates to itself. With a table of exchange
    rates, that leaves it only a composition.
    """

    name = "grouped"
    has_regimes = True

    def regime_names(self, form: Form) -> list[str]:
        """A group's terms are log ratios of rates, like the background's."""
        return form.odds_names if form.has_table else form.exchange_names

    def regime_rates(self, form: Form, background: Floats, own_terms: Floats) -> Floats:
        """(free, terms): a group's log rates, which owe nothing to the background."""
        design = form.base_design[form.arrivals] if form.has_table else form.exchange_design
        return design @ own_terms
