"""Warn where the model may mislead."""

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import is_stretched, stationary, tree_length
from .fitting import Chosen
from .job import Job

# Past this share of its matrices' entries at zero, a free fit predicts new columns badly.
_MOST_ZEROS = 0.2
# In substitutions per site. On a shorter tree hardly any site changes twice.
_TOO_SHORT_TO_STRETCH = 0.1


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


def warn_of_stretching(chosen: Chosen, fit: Fit) -> None:
    """Warn where a model that drifts has made the tree far longer than GTR does.

    An edge on which some sites change very many times can mimic what the model lacks. That may
    even predict well, but its length and the composition at its ends then mean little.
    """
    if not fit.model.drifts or fit.model.edges.has_own_matrices:
        return
    if (length := tree_length(fit)) < _TOO_SHORT_TO_STRETCH:
        return
    if chosen.contest:
        under_gtr = chosen.contest.fit(chosen.contest.base)
    else:
        under_gtr = chosen.ladder.fit(stationary(fit.model.with_class_composition(False)))
    if not is_stretched(fit, under_gtr):
        return
    advice = ""
    if not chosen.contest:
        advice = " Try `model: auto`."
    elif chosen.job.spec["partitions"] not in ("auto", "codon"):
        advice = " If the data are coding, try `partitions: auto`."
    chosen.job.warnings.append(
        f"The tree is {length / tree_length(under_gtr):.1f} times as long as under GTR. "
        "Its long edges probably stand in for something that the model lacks, so do not trust "
        f"their lengths, or the changes of GC content on them.{advice}"
    )
