"""Pooled lineages: every edge has a process of its own, drawn towards a common one."""

import numpy as np

from ...arrays import Floats
from ..forms import Form
from .base import EdgeModel


class Pooled(EdgeModel):
    """An edge's deviations are Gaussian, with spreads that `fitting.spreads` estimates."""

    name = "pooled"
    has_deviations = True

    def deviations(self, form: Form) -> Floats:
        """(deviations, free): every way in which the form lets log rates differ."""
        return form.deviations

    def deviation_variances(self, form: Form) -> Floats:
        """(deviations, 3). Most real drift is along one axis, which has a spread of its own."""
        n_arriving = form.n_states - 1.0  # the entries that share a bias towards one state
        number = np.arange(len(form.deviations))
        is_bias = number < len(form.root_basis)
        composition = n_arriving * (is_bias & (number > 0))
        gc = n_arriving * (is_bias & (number == 0))
        exchange = np.full(len(number), 0.0 if form.has_table else 1.0)  # a table's are held
        return np.column_stack([composition, exchange, gc])
