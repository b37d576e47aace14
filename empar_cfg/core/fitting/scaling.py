"""The complete-data information of a `TreeModel`, which scales the optimiser's steps as EM would.

Were every substitution seen, the kinds of substitution on an edge would be multinomial, and their
number Poisson. So the information follows from the expected counts, which the gradient has given.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Flags, Floats, Singles
from ..models.expansion import Expansion
from ..models.partitions import Penalty
from ..models.terms import ABSENT, RATE
from ..models.tree_model import TreeModel
from ..optimiser.preconditioner import Preconditioner, invert_in_place
from .objective import STEP, Batch, Objective

# Added to a term's information, so that a rate with no events does not take a leap.
_DAMPING = 0.02
_LEAST_LENGTH_INFORMATION = 1e-6  # keeps finite the step of an edge that has no data


class EdgeInformation(NamedTuple):
    """Every array leads with the partitions."""

    lengths: Floats  # (edges, lengths): the information on their square roots
    deviations: Floats  # (edges, deviations, deviations): the inverse of that on these
    counts: Floats  # (rates, edges, free entries): the substitutions that the rates predict


def multinomial(counts: Floats) -> Floats:
    """(..., n, n): the information on log odds, from expected counts (..., n)."""
    shares = counts / (counts.sum(axis=-1, keepdims=True) + 1e-300)
    return np.asarray(counts[..., None] * (np.eye(counts.shape[-1]) - shares[..., None, :]))


def counts_per_length(tree_model: TreeModel, steps: Expansion) -> Floats:
    """(partitions, rates, edges, free): the substitutions predicted for each unit of length.

    The gradient in a generator's diagonal is the expected time that sites spend in each state.
    """
    form, sites = tree_model.model.form, tree_model.model.sites
    times, counts = np.einsum("pkeii->pkei", steps.by_generator), np.empty(0)
    for first in range(0, sites.n_classes, sites.n_rates):
        profile = slice(first, first + sites.n_rates)
        at_risk = times[:, profile] @ form.exits
        at_risk *= steps.speeds[:, profile, None, form.arrivals]
        counts = counts + at_risk if first else at_risk
    counts *= steps.unit[:, None]
    return np.asarray(counts)


def edge_information(
    tree_model: TreeModel, x: Floats, steps: Expansion, precision: Floats
) -> EdgeInformation:
    """The information on each edge by itself. `precision` (partitions, size) is the penalty's."""
    n_lengths, basis = tree_model.n_lengths, tree_model.deviations
    counts = counts_per_length(tree_model, steps)
    per_length = counts.sum(axis=1)
    n_rows, n_edges, n_free = per_length.shape
    lengths = 4 * per_length.reshape(n_rows, n_edges, n_lengths, -1).sum(axis=3)
    squares = tree_model.split(x)[0][:, :, :n_lengths] ** 2
    counts *= squares[:, None]

    blocks = np.empty((n_rows, n_edges, len(basis), len(basis)))
    if len(basis):
        by_entry = (per_length * squares).reshape(-1, n_free)
        flat = blocks.reshape(len(by_entry), -1)
        np.matmul(by_entry, np.einsum("if,jf->fij", basis, basis).reshape(n_free, -1), out=flat)
        means = by_entry @ basis.T / np.sqrt(by_entry.sum(axis=1, keepdims=True) + 1e-300)
        flat -= (means[:, :, None] * means[:, None]).reshape(flat.shape)
        np.einsum("peii->pei", blocks)[:] += tree_model.split(precision)[0][:, :, n_lengths:]
        invert_in_place(blocks.reshape(-1, len(basis), len(basis)))
    return EdgeInformation(lengths + _LEAST_LENGTH_INFORMATION, blocks, counts)


def _from_substitutions(
    tree_model: TreeModel, steps: Expansion, edges: EdgeInformation
) -> tuple[Floats, Singles]:
    """What the substitutions say of the terms, once each edge's own parameters have given way.

    Returns the information (partitions, terms, terms), and the deviations' `responses`.
    """
    terms, basis, arrivals = tree_model.terms, tree_model.deviations, tree_model.model.form.arrivals
    (n_rows, n_classes, n_edges, n_free), n_terms = edges.counts.shape, terms.n_own
    information = np.zeros((n_rows, n_terms, n_terms))
    cross = np.empty((n_rows, n_edges, len(basis), n_terms))
    for regime, rates in enumerate(terms.rates):
        own = tree_model.regime == regime if tree_model.n_regimes > 1 else slice(None)
        design = np.repeat((rates + terms.bias[:n_classes, arrivals])[None], n_rows, axis=0)
        design[..., terms.groups["shape"]] = steps.shape_slopes[:, :n_classes, None, None]
        design = design.reshape(n_rows, n_classes * n_free, n_terms)
        counts = edges.counts[:, :, own].swapaxes(1, 2).reshape(n_rows, -1, n_classes * n_free)
        totals = counts.sum(axis=2, keepdims=True) + 1e-300
        means = counts @ design / totals  # what an edge's length takes up
        information += (design.swapaxes(1, 2) * counts.sum(axis=1)[:, None]) @ design
        information -= (totals * means).swapaxes(1, 2) @ means
        if len(basis):
            tiled = np.tile(basis, n_classes)
            pairs = (tiled.T[:, :, None] * design[:, :, None]).reshape(n_rows, tiled.shape[1], -1)
            raw = (counts @ pairs).reshape(n_rows, -1, len(basis), n_terms)
            cross[:, own] = raw - (counts @ tiled.T)[..., None] * means[:, :, None]
    responses = np.zeros((n_rows, n_terms, *tree_model.local.shape), np.float32)
    if len(basis):
        moved, flat = edges.deviations @ cross, (n_rows, -1, n_terms)
        information -= cross.reshape(flat).swapaxes(1, 2) @ moved.reshape(flat)
        responses[..., tree_model.n_lengths :] = moved.transpose(0, 3, 1, 2)
    information[:, RATE, RATE] = edges.counts.sum(axis=(1, 2, 3))
    return information, responses.reshape(n_rows, n_terms, -1)


def _from_root(tree_model: TreeModel, batch: Batch) -> Floats:
    """(partitions, terms, terms): what the classes and states at the root say of the terms."""
    terms, theta = tree_model.terms, batch.likelihood.theta
    n_sites = (theta.roots * batch.likelihood.gradient.roots).sum(axis=(1, 2))
    counts = theta.roots * (n_sites / theta.roots.sum(axis=(1, 2)))[:, None, None]
    design = terms.root + terms.bias
    information = (design.swapaxes(1, 2) @ multinomial(counts) @ design).sum(axis=1)
    if tree_model.model.sites.invariant:
        counts, design = n_sites[:, None] * theta.invariant, terms.invariant_bases
        information += design.T @ multinomial(counts) @ design
        proportion = terms.groups["invariant"].start
        information[:, proportion, proportion] = counts.sum(axis=1)
    return np.asarray(information)


def _on_learnt_terms(tree_model: TreeModel, batch: Batch) -> Floats:
    """(learnt terms,): the information on each by itself, which is its expected number of events.

    Those are a profile's sites, its arrivals at a state, or the substitutions between two states.
    """
    terms, form, steps = tree_model.terms, tree_model.model.form, batch.steps
    times = np.einsum("pkeii->pkei", steps.by_generator)
    by_cell = np.einsum("pkei,pkeij->kij", times, steps.generators) * (1 - np.eye(form.n_states))
    at_root = (batch.likelihood.theta.roots * batch.likelihood.gradient.roots).sum(axis=0)
    information = np.zeros(len(terms.names))
    for places, events in [
        (terms.learnt_weight, at_root.sum(axis=1)),
        (terms.learnt_bias, at_root + by_cell.sum(axis=1)),
        (terms.learnt_rate, form.parameters(by_cell.sum(axis=0))),
    ]:
        np.add.at(information, places[places != ABSENT], events[places != ABSENT])
    return information[terms.n_own :]


def _measured(objective: Objective, x: Floats, penalty: Penalty, responses: Singles) -> Floats:
    """(partitions, terms, terms): their information, from the likelihood's own curvature.

    L-BFGS would take longer to learn what the missing data cost each of many partitions.
    """
    n_terms, n_local = responses.shape[1:]
    base, information = objective.gradient(x), np.empty((len(x), n_terms, n_terms))
    for term in range(n_terms):
        direction = np.zeros_like(x)
        direction[:, :n_local], direction[:, n_local + term] = -responses[:, term], 1.0
        product = (base - objective.gradient(x + STEP * direction)) / STEP
        on_edges = product[:, :n_local] + (penalty.precision * direction)[:, :n_local]
        giving_way = responses @ on_edges[:, :, None].astype(np.float32)
        information[:, term] = product[:, n_local : n_local + n_terms] - giving_way[:, :, 0]
    objective.gradient(x)
    values, vectors = np.linalg.eigh((information + information.swapaxes(1, 2)) / 2)
    return np.asarray((vectors * np.abs(values)[:, None]) @ vectors.swapaxes(1, 2))


def term_covariance(information: Floats, precision: Floats, held: Flags) -> Floats:
    """(partitions, terms, terms): the inverse with the penalty's `precision`; zero where `held`."""
    moving = ~(held[:, :, None] | held[:, None])
    covariance = information * moving
    np.einsum("ptt->pt", covariance)[:] += precision + _DAMPING
    invert_in_place(covariance)
    return np.asarray(covariance * moving)


def preconditioner(
    objective: Objective, x: Floats, penalty: Penalty, *, lengths_known: bool, measure: bool
) -> Preconditioner:
    """The preconditioner at `x`, where `objective` was last evaluated.

    With `measure`, the terms' information is measured first, and kept on `objective`.
    """
    tree_model = objective.tree_model

    def of_batch(batch: Batch) -> tuple[Floats, Singles, Singles, Floats]:
        precision = penalty.precision[batch.rows]
        edges = edge_information(tree_model, x[batch.rows], batch.steps, precision)
        terms, responses = _from_substitutions(tree_model, batch.steps, edges)
        terms += _from_root(tree_model, batch)
        return edges.lengths, edges.deviations.astype(np.float32), responses, terms

    by_batch = objective.workers.map(of_batch, objective.batches)
    lengths, deviations, responses, information = map(np.concatenate, zip(*by_batch, strict=True))
    if measure:
        objective.term_information = _measured(objective, x, penalty, responses)
    if objective.term_information is not None:
        information = objective.term_information
    held = np.zeros(x.shape, bool) if lengths_known else tree_model.held(objective.data.sizes)
    own = tree_model.own_terms
    terms = term_covariance(information, penalty.precision[:, own], held[:, own])
    learnt = np.zeros(tree_model.size - own.stop)
    if objective.learns:
        events = sum(_on_learnt_terms(tree_model, batch) for batch in objective.batches)
        learnt = 1 / (events + penalty.precision[:, tree_model.learnt_terms].sum(axis=0))

    centres = np.empty(0)
    if penalty.is_linked:
        variances = np.zeros(x.shape)
        variances[:, tree_model.deviation_columns] = np.einsum("peii->pei", deviations)
        variances[:, own] = np.einsum("ptt->pt", terms)
        centres = penalty.centre_variances(variances)
    inverse_lengths = np.zeros(lengths.shape[1:]) if lengths_known else 1 / lengths.sum(axis=0)
    return Preconditioner(
        lengths=inverse_lengths[None],
        deviations=deviations[None],
        responses=responses[None],
        terms=terms[None],
        learnt=learnt[None],
        precision=penalty.precision,
        centres=centres[None],
    )
