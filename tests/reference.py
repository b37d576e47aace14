"""Slow, plain versions of the mathematics, which the package is tested against."""

from dataclasses import replace
from itertools import product

import numpy as np
from scipy import integrate, linalg, stats
from scipy.special import expit, logsumexp, softmax
from threadpoolctl import ThreadpoolController

from empar_cfg.core.models.amino_acid_tables import TABLES

# On a busy machine, BLAS's threads wait for each other far longer than a 4 x 4 solve takes.
expm = ThreadpoolController().wrap(limits=1, user_api="blas")(linalg.expm)


def gamma_rates(shape, n):
    distribution = stats.gamma(shape, scale=1 / shape)
    cuts = distribution.ppf(np.linspace(0, 1, n + 1))
    mean = [
        integrate.quad(lambda r: r * distribution.pdf(r), a, b, epsabs=1e-13, epsrel=1e-13)[0]
        for a, b in zip(cuts, cuts[1:], strict=False)
    ]
    return n * np.array(mean)


def classes(process):
    """(weight, matrices, root distribution) for each class of sites."""
    n, share = process.model.sites.gamma_classes, process.invariant_proportion
    found = [(1 - share, process.matrices, process.root)]
    if n:
        rates = gamma_rates(process.shape, n)
        found = [((1 - share) / n, expm(r * process.generators), process.root) for r in rates]
    if process.model.sites.invariant:
        still = np.tile(np.eye(4), (len(process.matrices), 1, 1))
        found.append((share, still, process.invariant_distribution))
    return found


def brute_force(tree, codes, process):
    """Sum over every assignment of bases to all nodes.

    Returns the site probabilities, the expected counts (edges, 4, 4) and the posteriors
    (nodes, sites, 4).
    """
    states = np.array(list(product(range(4), repeat=tree.n_nodes)))
    joint = 0
    for weight, matrices, root in classes(process):
        steps = matrices[np.arange(tree.n_edges), states[:, tree.parent[1:]], states[:, 1:]]
        joint = joint + weight * root[states[:, 0]] * steps.prod(axis=1)
    probabilities = np.empty(codes.shape[1])
    counts = np.zeros((tree.n_edges, 4, 4))
    posteriors = np.zeros((tree.n_nodes, codes.shape[1], 4))
    for site, column in enumerate(codes.T):
        allowed = joint * ((column >> states[:, tree.leaves]) & 1).all(axis=1)
        probabilities[site] = allowed.sum()
        allowed /= allowed.sum()
        for node in range(tree.n_nodes):
            posteriors[node, site] = np.bincount(states[:, node], allowed)
            if node:
                pair = 4 * states[:, tree.parent[node]] + states[:, node]
                counts[node - 1] += np.bincount(pair, allowed).reshape(4, 4)
    return probabilities, counts, posteriors


def site_logs(tree, tips, classes):
    """Site log-likelihoods by pruning in logarithms, with no patterns and no rescaling.

    `tips` (taxa, sites, states) marks the states that each taxon could have. Each class is
    (weight, matrices, root distribution).
    """
    terms = []
    with np.errstate(divide="ignore"):
        for weight, matrices, root in classes:
            logs = np.zeros((tree.n_nodes, *tips.shape[1:]))
            logs[tree.leaves] = np.log(tips)
            for node in range(tree.n_edges, 0, -1):
                below = np.log(matrices[node - 1]) + logs[node][:, None, :]
                logs[tree.parent[node]] += logsumexp(below, axis=2)
            terms.append(logsumexp(logs[0] + np.log(weight * root), axis=1))
    return logsumexp(terms, axis=0)


def pruning(tree, codes, process):
    """`site_logs` of DNA, under a matrix for each edge."""
    return site_logs(tree, (codes[:, :, None] >> np.arange(4)) & 1, classes(process))


def moved(process, step):
    """`process` with `step` added to its free parameters."""
    model, form = process.model, process.model.form
    n, n_root = process.edge_parameters.size, len(form.root_basis)
    change = np.einsum("ek,kij->eij", step[:n].reshape(len(process.matrices), -1), form.basis)
    rest = list(step[n + n_root :])
    process = replace(
        process,
        matrices=process.matrices + change,
        generators=process.generators + change,
        root=process.root + step[n : n + n_root] @ form.root_basis,
    )
    if model.sites.gamma_classes:
        process = replace(process, shape=process.shape + rest.pop(0))
    if model.sites.invariant:
        process = replace(
            process,
            invariant_proportion=process.invariant_proportion + rest.pop(0),
            invariant_distribution=process.invariant_distribution + rest @ form.root_basis,
        )
    return process


def stored_pruning(result, alignment):
    """Site log-likelihoods from a result's `class_` variables, as docs/dataset.md has them."""
    edges, parents = result["edge"].values, result["edge_parent"].values
    meanings = dict(zip("ACGT", np.eye(4), strict=True)) | {"-": np.ones(4), "R": [1, 0, 1, 0]}
    found = []
    for index, site in enumerate(result["site"].values):
        own, fixed = result, np.zeros(4)
        if "partition" in result.dims:
            own = result[[name for name in result if "class_" in name or "invariant" in name]]
            own = own.sel(partition=result["site_partition"].values[index])
        if "partition_invariant" in own:
            fixed = own["partition_invariant"].values
        elif "invariant_proportion" in own:
            fixed = own["invariant_proportion"].item() * own["invariant_distribution"].values
        if "class_transition_matrix" in own:
            matrices, roots = own["class_transition_matrix"], own["class_root_distribution"].values
        else:
            matrices = own["transition_matrix"].expand_dims("rate_class")
            roots = own["root_distribution"].values[None]
        tips = {taxon: np.array(meanings[row[site - 1]]) for taxon, row in alignment.items()}
        below = {node: tips.get(node, 1) * np.ones_like(roots) for node in result["node"].values}
        for edge in reversed(range(len(edges))):
            below[parents[edge]] *= np.einsum(
                "kij,kj->ki", matrices.values[:, edge], below[edges[edge]]
            )
        varying = (roots * below[parents[0]]).sum(axis=1).mean()
        found.append((1 - fixed.sum()) * varying + fixed @ np.prod([*tips.values()], axis=0))
    return np.log(found)


def plain_em_step(tree, codes, process):
    """One iteration of the paper's EM, with uniform rates: the next root and matrices."""
    form, (_, counts, posteriors) = process.model.form, brute_force(tree, codes, process)
    root, pooled = form.tie_root(posteriors[0].sum(axis=0)), form.tie(counts)
    return root / root.sum(), pooled / pooled.sum(axis=2, keepdims=True)


def plain_classes(tree_model, row):
    """(weight, matrices, root) of each class, by the formula in tree_model.py, for one partition.

    Any invariant class comes last.
    """
    (edges, terms), design, form = tree_model.split(row), tree_model.terms, tree_model.model.form
    sites, n_lengths, n = tree_model.model.sites, tree_model.n_lengths, form.n_states
    speeds = [1.0]
    if sites.gamma_classes:
        speeds = gamma_rates(tree_model.gamma_shape(terms), sites.gamma_classes)
    invariant = expit(terms[design.groups["invariant"]]).item() if sites.invariant else 0.0
    weights, learnt = np.log([each.weight for each in sites.mixture]), np.zeros((1, 1))
    if len(weights) > 1:  # a profile has a term for each free frequency, or only one for its speed
        weights += terms[design.groups["weight"]]
        learnt = terms[design.groups["profile"]].reshape(len(weights), -1)
        learnt = learnt[:, form.root_labels] if learnt.shape[1] > 1 else learnt
    table = np.ones((n, n))
    if form.has_table:
        table = TABLES.get(form.name, TABLES["LG"]).exchanges
    if form.has_table and form.name == "GTR":
        added = np.zeros((n, n))
        added[np.triu_indices(n, 1)] = terms[design.groups["table"]]
        table = table * np.exp(added + added.T)
    terms, found = terms[: design.n_own], []
    profiles = zip(softmax(weights), sites.mixture, learnt, strict=True)
    for (weight, given, own_logs), speed in product(profiles, speeds):
        profile = np.array(given.profile or [1.0] * n)
        bias = np.exp(design.bias[len(found)] @ terms + own_logs) * profile / profile.mean()
        root, matrices = np.exp(design.root @ terms) * bias, []
        for own, regime in zip(edges, tree_model.regime, strict=True):
            rates = np.exp(design.rates[regime] @ terms + own[n_lengths:] @ tree_model.deviations)
            rates *= form.parameters(table)
            rates *= -n / np.trace(form.generators(rates))
            rates *= own[:n_lengths] ** 2 * np.exp(terms[0]) * speed * given.rate
            matrices.append(expm(form.generators(rates * bias[form.arrivals])))
        found.append(
            ((1 - invariant) * weight / len(speeds), np.array(matrices), root / root.sum())
        )
    if sites.invariant:
        still = np.tile(np.eye(n), (len(edges), 1, 1))
        found.append((invariant, still, softmax(design.invariant_bases @ terms)))
    return found


def plain_lbfgs_step(gradient, inverse_information, steps, falls):
    """BFGS's update of a whole matrix, for each step in turn (Nocedal and Wright, eq. 7.16)."""
    inverse = (
        inverse_information
        * (steps[-1] @ falls[-1])
        / (falls[-1] @ inverse_information @ falls[-1])
    )
    for step, fall in zip(steps, falls, strict=True):
        projection = np.eye(len(step)) - np.outer(fall, step) / (step @ fall)
        inverse = projection.T @ inverse @ projection + np.outer(step, step) / (step @ fall)
    return inverse @ gradient
