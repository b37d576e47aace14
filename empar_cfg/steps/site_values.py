"""What a result says of its sites: each one's rate, and the profiles."""

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.fit import Fit
from ..core.likelihood.classes import Classes
from ..core.likelihood.mixture import class_posteriors
from ..core.models.lengths import compositions
from ..dataset.assembly import Values
from .job import Job


def _class_rates(fit: Fit, classes: Classes) -> Floats:
    """(partitions, classes): each one's rate of substitution, with a mean of 1 over all sites.

    An edge's composition is taken as the mean of those at its ends.
    """
    tree, rates = fit.data.tree, np.ones(classes.weights.shape)
    if classes.generators is not None:
        at_nodes = compositions(tree, classes.matrices, classes.roots)
        on_edges = at_nodes[:, :, 1:] + at_nodes[:, :, tree.parent[1:]]
        rates = 1e-300 - np.einsum("pkei,pkeii->pk", on_edges, classes.generators)
    return np.asarray(rates / (fit.data.shares @ (classes.weights * rates).sum(axis=1)))


def _profile_values(fit: Fit, classes: Classes, rates: Floats, posteriors: Floats) -> Values:
    """The variables of the profiles, as means over the partitions; `site_profile` by pattern."""
    by_profile = len(fit.x), len(fit.model.sites.mixture), -1
    shares = (fit.data.shares[:, None] * classes.weights).reshape(by_profile)
    weights = shares.sum(axis=(0, 2))
    speeds = (shares * rates.reshape(by_profile)).sum(axis=(0, 2)) / weights
    roots = classes.roots.reshape(*shares.shape, -1)
    return {
        "profile": 1 + np.arange(len(weights)),
        "profile_weight": weights / weights.sum(),
        "profile_rate": speeds * weights.sum() / (weights @ speeds),
        "profile_composition": np.einsum("pcr,pcri->ci", shares, roots) / weights[:, None],
        "site_profile": 1
        + posteriors[:-1].reshape(*shares.shape[1:], -1).sum(axis=1).argmax(axis=0),
    }


def site_values(job: Job, fit: Fit) -> Values:
    """The variables of the sites, if the model lets them differ."""
    sites, patterns = fit.model.sites, fit.data.patterns
    if sites.n_classes == 1 and not sites.invariant:
        return {}
    classes, of_site = fit.classes, patterns.of_site[: len(job.inputs.sites)]
    rates, posteriors = _class_rates(fit, classes), class_posteriors(patterns, classes, job.workers)
    by_pattern = [own @ posteriors[:-1, run] for own, run in zip(rates, patterns.runs, strict=True)]
    values: Values = {"site_rate": np.concatenate(by_pattern)[of_site]}
    if sites.has_profiles:
        values |= _profile_values(fit, classes, rates, posteriors)
        values["site_profile"] = values["site_profile"][of_site]
    return values
