"""Learn the terms that all partitions have in common: site profiles, and exchange rates.

Profiles start from clusters of the alignment's variable columns, by the states that they show.
From there they are fitted together with all other parameters. Most other fits then hold them.
"""

import warnings
from dataclasses import replace

import numpy as np

from .. import tuning
from ..arrays import Floats
from ..likelihood.data import Data
from ..models.terms import RATE
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort
from .fit import Fit, optimised
from .objective import Objective

_STREAM = 2**37  # keeps these random numbers apart from all others
_CLUSTERING_ROUNDS = 20


def _state_counts(data: Data) -> Floats:
    """(columns, states): the taxa that have each state, in the columns that count."""
    patterns = data.patterns
    counts = np.array([(patterns.codes == code).sum(axis=0) for code in patterns.alphabet.plain])
    return np.asarray(counts.T[patterns.of_site[data.counts > 0]], float)


def clustered_profiles(
    data: Data, n_profiles: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Starting log weights (profiles,), and log biases (profiles, states), by k-means.

    Related taxa repeat a state, so a column's composition is taken from the roots of its counts.
    Columns are near if the roots of their compositions are (Hellinger's distance).
    """
    from scipy.cluster.vq import kmeans2  # slow to import, and only profiles need it

    counts = _state_counts(data)
    roots = counts[(counts > 0).sum(axis=1) > 1] ** 0.5
    columns, n_states = roots / roots.sum(axis=1, keepdims=True), counts.shape[1]
    if len(np.unique(columns, axis=0)) <= n_profiles:  # too few to cluster
        columns = np.vstack([columns, random.dirichlet(np.ones(n_states), n_profiles + 1)])
    with warnings.catch_warnings(action="ignore"):  # a cluster may end empty
        cluster = kmeans2(
            np.sqrt(columns), n_profiles, _CLUSTERING_ROUNDS, minit="++", seed=random
        )[1]
    overall = (columns.sum(axis=0) + 1 / n_states) / (len(columns) + 1)
    sums, sizes = (
        np.tile(overall, (n_profiles, 1)),
        1.0 + np.bincount(cluster, minlength=n_profiles),
    )
    np.add.at(sums, cluster, columns)
    evened = tuning.PROFILE_START_EVENED
    biases = np.log(evened + (1 - evened) * sums / sizes[:, None] / overall)
    return np.log(sizes / sizes.mean()), biases


def _with_first_profiles(
    tree_model: TreeModel, x: Floats, data: Data, random: np.random.Generator
) -> Floats:
    """`x`, which comes from a fit with no profiles, with starting values for them."""
    model, groups, x = tree_model.model, tree_model.terms.groups, x.copy()
    form, sites, terms = model.form, model.sites, tree_model.split(x)[1]
    if sites.learns_profiles:
        log_weights, biases = clustered_profiles(data, len(sites.mixture), random)
        labels = np.unique(form.root_labels, return_index=True)[1]
        tied = np.array([form.tie_root(own)[labels] for own in biases])
        terms[:, groups["weight"]], terms[:, groups["profile"]] = log_weights, tied.ravel()
    else:  # given profiles already have a composition, so the common one makes up only the rest
        log_weights, biases = sites.given_logs(form.n_states)
        mean = np.log(form.tie_root(np.exp(log_weights) @ np.exp(biases)))
        terms[:, groups["root"]] -= (mean - mean[form.root_labels.argmax()])[: len(form.root_basis)]
    return x


def learnt(objective: Objective, x: Floats, source: Fit, effort: Effort) -> Fit:
    """The fit of an objective that learns, from the `x` that is nearest to a simpler `source`.

    Profiles that are learnt get one start for every ten of `starts`. The spreads are held.
    """
    tree_model, sites = objective.tree_model, objective.tree_model.model.sites
    are_new = sites.mixture != source.model.sites.mixture
    n_starts = max(effort.starts // 10, 1) if are_new and sites.learns_profiles else 1
    fits = []
    for number in range(n_starts):
        random = np.random.default_rng([effort.seed, _STREAM + number])
        start = _with_first_profiles(tree_model, x, objective.data, random) if are_new else x
        fits.append(optimised(objective, start, effort, source.spreads))
    best = max(fits, key=lambda fit: fit.value)
    return replace(best, runs=[fit.runs[0] for fit in fits], allowance=source.allowance)


def from_sample(best: Fit, plain: Fit, plain_on_tree: Fit) -> Floats:
    """A start on some tree, with the terms of the `best` fit to a sample of the alignment.

    The lengths are those of a plainer model on that tree, stretched as much as `best` stretches
    those of the same `plain` model on the sample. If the sample has only some of the partitions,
    each partition's plain terms are moved as the sample's were on average.
    """
    tree_model, sizes = best.tree_model, plain_on_tree.data.sizes
    terms = tree_model.split(best.x)[1].copy()
    if len(terms) < len(sizes):
        terms[:, : plain.tree_model.terms.n_own] -= plain.tree_model.split(plain.x)[1]
        terms = np.tile(best.data.shares @ terms, (len(sizes), 1))
        terms[:, : plain.tree_model.terms.n_own] += plain_on_tree.tree_model.split(plain_on_tree.x)[
            1
        ]
    largest_rate = terms[sizes.argmax(), RATE]  # the others are relative to it
    terms[:, RATE] -= largest_rate
    stretch = np.exp(largest_rate) * (best.lengths.sum() + 1e-9) / (plain.lengths.sum() + 1e-9)
    edges = plain_on_tree.tree_model.split(plain_on_tree.x)[0] * np.sqrt(stretch)
    return plain_on_tree.tree_model.joined(edges, terms)
