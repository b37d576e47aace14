"""Do slow and fast sites differ in composition? If so, a model that denies it invents drift."""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from ..core.fitting.fitted import Fitted, climbed
from ..core.fitting.objective import Objective
from ..core.fitting.starts import Effort
from ..core.likelihood.threads import Workers
from ..core.models.conversion import converted
from ..core.models.terms import Kind

_LEVEL = 1e-3
_EFFORT = Effort(tolerance=0.2, max_iterations=30)


def _extended(fit: Fitted, kind: Kind, workers: Workers) -> Fitted:
    model = replace(fit.lineages, kind=kind)
    x = converted(fit.lineages, fit.x, model, fit.data.sizes, np.arange(model.n_regimes))
    return climbed(Objective(fit.data, model, workers), x, _EFFORT, fit.spreads)


def calls_for_class_composition(fit: Fitted, workers: Workers) -> bool:
    """A likelihood-ratio test, with gamma rates on both sides and the fit's own drift."""
    if not (family := fit.kind.family).gamma_classes:
        fit = _extended(fit, replace(fit.kind, family=replace(family, gamma_classes=4)), workers)
    richer = _extended(fit, replace(fit.kind, class_composition=True), workers)
    return bool(2 * (richer.value - fit.value) > chdtri(richer.x.size - fit.x.size, _LEVEL))
