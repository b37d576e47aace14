"""The complete-data information of lineages, which scales the optimiser's steps as EM would."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.classes import Classes
from .lineages import Expanded, Lineages
from .rates import generator_gradient
from .terms import RATE, deviations

# Added to a term's information, so that a rate with no events does not take a leap.
DAMPING = 0.02


@dataclass(frozen=True, eq=False)
class Scaling:
    """Every array leads with the partitions. Lengths are taken as orthogonal to the rest."""

    lengths: Floats  # (edges, lengths): the information
    deviations: Floats  # (edges, deviations, deviations): its inverse
    responses: Floats  # (edges * deviations, terms): how they give way to a term
    terms: Floats  # (terms, terms): the inverse, with that allowed for

    def solve(self, model: Lineages, gradient: Floats) -> Floats:
        """The step for a gradient (partitions, size). A length's is that of their sum."""
        step, n = np.empty_like(gradient), model.n_lengths
        (by_edge, by_term), (edges, terms) = model.split(gradient), model.split(step)
        edges[:, :, :n] = by_edge[:, :, :n].sum(axis=0) / self.lengths.sum(axis=0)
        own = by_edge[:, :, n:]
        by_term = by_term - (own.reshape(len(own), 1, -1) @ self.responses)[:, 0]
        terms[:] = (self.terms @ by_term[:, :, None])[:, :, 0]
        yielding = (self.responses @ terms[:, :, None]).reshape(own.shape)
        edges[:, :, n:] = np.einsum("peij,pej->pei", self.deviations, own) - yielding
        return step


def multinomial(counts: Floats) -> Floats:
    """(..., n, n): the information on log-odds, from expected counts (..., n)."""
    shares = counts / (counts.sum(axis=-1, keepdims=True) + 1e-300)
    return np.asarray(counts[..., None] * (np.eye(counts.shape[-1]) - shares[..., None, :]))


def exposures(model: Lineages, classes: Classes, gradient: Floats) -> Floats:
    """(classes, edges, entries): the expected sites at risk of each substitution."""
    assert classes.generators is not None
    waits = np.einsum("keii->kei", generator_gradient(classes.generators, gradient[:, 1:]))
    return np.asarray(waits @ -np.einsum("fii->if", model.family.model.basis))


def edge_scaling(
    model: Lineages, x: Floats, classes: Classes, gradient: Floats, precision: Floats
) -> tuple[Floats, Floats, Floats]:
    """One partition's `lengths` and `deviations`, and its counts (classes, edges, entries)."""
    assert isinstance(classes, Expanded)
    at_risk, basis = exposures(model, classes, gradient), model.deviations
    lengths = np.einsum("kef,kf->ef", at_risk, classes.factors) * classes.unit
    lengths = lengths.reshape(len(lengths), model.n_lengths, -1).sum(axis=2)
    counts = at_risk * classes.rates
    blocks = basis @ multinomial(counts.sum(axis=0)) @ basis.T
    blocks += model.split(precision)[0][:, model.n_lengths :, None] * np.eye(len(basis))
    inverses: Floats = np.asarray(np.linalg.inv(blocks))
    return 4 * np.exp(model.split(x)[1][RATE]) * lengths + 1e-6, inverses, counts


def partition_scaling(
    model: Lineages, x: Floats, classes: Classes, gradient: Floats, precision: Floats, held: Flags
) -> tuple[Floats, Floats, Floats, Floats]:
    """One partition's part of each array of a `Scaling`."""
    assert isinstance(classes, Expanded)
    own, n = model.terms, len(model.terms.names)
    lengths, inverses, counts = edge_scaling(model, x, classes, gradient, precision)
    information, cross = np.zeros((n, n)), np.empty((*inverses.shape[:2], n))
    for regime, rates in enumerate(own.rates):
        design, edges = rates + own.tilt[:, model.arrivals], model.regime == regime
        design[:, :, own.runs["shape"]] = classes.stretches[:, None, None]
        design = design.reshape(-1, n)
        cells = counts[:, edges].swapaxes(0, 1).reshape(-1, len(design))
        totals = cells.sum(axis=1, keepdims=True) + 1e-300
        means = cells @ design / totals  # what an edge's length takes up
        information += design.T * cells.sum(axis=0) @ design - (totals * means).T @ means
        if len(model.deviations):
            weighted = cells[:, None] * np.tile(model.deviations, len(counts))
            cross[edges] = weighted @ design - weighted.sum(axis=2)[:, :, None] * means[:, None]
    responses = (inverses @ cross).reshape(-1, n)
    information -= cross.reshape(-1, n).T @ responses
    information[RATE, RATE] = counts.sum()

    sites = (gradient[:, 0, 0] * classes.weights[:, None] * classes.roots).sum()
    design = own.root + own.tilt
    at_root = multinomial(sites * classes.roots / len(design))
    information += (design.swapaxes(1, 2) @ at_root @ design).sum(axis=0)
    if model.family.invariant:
        information += own.fixed.T @ multinomial(sites * classes.invariant) @ own.fixed
        information[own.runs["share"], own.runs["share"]] = sites * classes.invariant.sum()
    information += np.diag(precision[-n:] + DAMPING)
    moving, inverse = np.ix_(~held[-n:], ~held[-n:]), np.zeros((n, n))
    inverse[moving] = np.linalg.inv(information[moving])
    return lengths, inverses, responses, inverse


def pull_scores(model: Lineages, classes: Classes, gradient: Floats) -> tuple[Floats, Floats]:
    """Each edge's score (edges, pulls) for a pull towards the bases, and its information."""
    assert isinstance(classes, Expanded) and classes.generators is not None
    form = model.family.model
    pulls = deviations(form)[: len(form.root_basis)]
    slopes = generator_gradient(classes.generators, gradient[:, 1:]).reshape(-1, 16)
    by_rate = (slopes @ form.basis.reshape(-1, 16).T).reshape(classes.rates.shape)
    counts = (exposures(model, classes, gradient) * classes.rates).sum(axis=0) + 1e-300
    excess = (by_rate * classes.rates).sum(axis=0)
    excess -= counts * (excess.sum(axis=1) / counts.sum(axis=1))[:, None]
    return excess @ pulls.T, pulls @ multinomial(counts) @ pulls.T
