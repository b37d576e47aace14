"""Do slow and fast sites differ in composition? If so, a model that denies it invents drift."""

from dataclasses import replace

from scipy.special import chdtri

from ..core.fitting.fitted import Fitted, extended
from ..core.fitting.starts import Effort
from ..core.machine.threads import Workers

_LEVEL = 1e-3
_EFFORT = Effort(tolerance=0.2, max_iterations=30)


def calls_for_class_composition(fit: Fitted, workers: Workers) -> bool:
    """A likelihood-ratio test, with gamma rates on both sides and the fit's own drift."""
    if not (family := fit.kind.family).gamma_classes:
        fit = extended(
            fit, replace(fit.kind, family=replace(family, gamma_classes=4)), _EFFORT, workers
        )
    richer = extended(fit, replace(fit.kind, class_composition=True), _EFFORT, workers)
    return bool(2 * (richer.value - fit.value) > chdtri(richer.x.size - fit.x.size, _LEVEL))
