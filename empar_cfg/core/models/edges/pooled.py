"""Pooled lineages: every edge has a process of its own, drawn towards a common one."""

import numpy as np

from ...arrays import Floats
from ..forms import Form
from .base import EdgeModel

# A bias towards a base is shared by the three entries of a matrix that arrive at it.
_ENTRIES_PER_BASE = 3.0


class Pooled(EdgeModel):
    """An edge's deviations are Gaussian, with spreads that `fitting.spreads` estimates."""

    name = "pooled"
    has_deviations = True

    def deviations(self, form: Form) -> Floats:
        """(deviations, free): every way in which the form lets log rates differ."""
        return form.deviations

    def deviation_variances(self, form: Form) -> Floats:
        """(deviations, 3). Most real drift is in GC content, so that has a spread of its own."""
        number = np.arange(len(form.deviations))
        is_bias = number < len(form.root_basis)
        composition = _ENTRIES_PER_BASE * (is_bias & (number > 0))
        gc = _ENTRIES_PER_BASE * (is_bias & (number == 0))
        return np.column_stack([composition, np.ones(len(number)), gc])
