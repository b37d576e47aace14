"""Do slow and fast sites differ in composition? If so, a model that denies it invents drift."""

from dataclasses import replace

from scipy.special import chdtri

from ..core.fitting.fit import Fit, extended
from ..core.machine.threads import Workers
from ..core.optimiser.lbfgs import Effort

_LEVEL = 1e-3
_EFFORT = Effort(tolerance=0.2, max_iterations=30)


def calls_for_class_composition(fit: Fit, workers: Workers) -> bool:
    """A likelihood-ratio test, with gamma rates on both sides and the fit's own drift."""
    if not fit.model.sites.gamma_classes:
        with_gamma = replace(fit.model, sites=replace(fit.model.sites, gamma_classes=4))
        fit = extended(fit, with_gamma, _EFFORT, workers)
    richer = extended(fit, fit.model.with_class_composition(True), _EFFORT, workers)
    return bool(2 * (richer.value - fit.value) > chdtri(richer.x.size - fit.x.size, _LEVEL))
