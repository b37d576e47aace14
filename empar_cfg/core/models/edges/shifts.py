"""Shifts: a new composition bias starts on a few edges, and is inherited below them."""

from ...arrays import Floats
from ..forms import Form
from .base import EdgeModel


class Shifts(EdgeModel):
    """The edges from one shift down to the next are a regime. `fitting.shifts` finds them."""

    name = "shifts"
    stand_in = "pooled"
    has_regimes = True
    seeks_regimes = True

    def regime_names(self, form: Form) -> list[str]:
        """A shift's terms are the log odds of its bias towards each state."""
        return form.odds_names

    def regime_rates(self, form: Form, background: Floats, own_terms: Floats) -> Floats:
        """(free, terms): the background's log rates, plus the bias to the state arrived at."""
        return background + form.base_design[form.arrivals] @ own_terms
