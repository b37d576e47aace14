"""Warn where the model that the user chose may mislead."""

from ..core.fitting.fit import Fit
from .job import Job

# Past this share of its matrices' entries at zero, a free fit predicts new columns badly.
_MOST_ZEROS = 0.2


def warn_of_the_model(job: Job, fit: Fit) -> None:
    """Warn of free edges with too little data, or of drift that class composition might explain."""
    model = fit.model
    if model.edges.has_own_matrices:
        zeros = fit.at_boundary[0, fit.parametrisation.local]
        zeros = zeros[~zeros.all(axis=1)]
        if job.inputs.model and zeros.sum() > _MOST_ZEROS * zeros.size:
            job.warnings.append(
                f"This model has more parameters than the data can support: {zeros.sum():,} of "
                f"{zeros.size:,} kinds of substitution were never seen on their edge. It will "
                "predict badly, and may invent drift. Use `model: auto`."
            )
    elif model.drifts and job.spec["class_composition"] is False:
        from ..stats.class_test import calls_for_class_composition

        if calls_for_class_composition(fit, job.workers):
            gamma = "" if model.sites.gamma_classes else "`rates: gamma` and "
            job.warnings.append(
                "Slow and fast sites differ in composition, which this model can mistake for "
                f"drift. Set {gamma}`class_composition: true`."
            )
