"""Lineages that share what they can.

On edge e and in class k, the rate from base i to base j is

    length[e] rate speed[k] exp(tilt[k, j]) unit(terms[regime[e], i, j] + deviation[e, i, j])

where `unit` exponentiates, and scales the generator to a trace of -4. So a length is -(1/4) log
det, whatever the other parameters. `x` holds each edge's square root of its length, which makes
zero an ordinary maximum, and its deviations if it is pooled; then the terms. Free lineages have a
length for each entry of an edge, so that partitions can share them.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import STATES, Flags, Floats, Integers
from ..likelihood.classes import Classes
from .expansion import LARGEST_LOG, Layout, contract, expand
from .free import Family, Process
from .rates import MAX_SHAPE, MIN_SHAPE, exponential, gamma_rate_slopes, generator_gradient
from .terms import RATE, Kind, Terms, deviations, terms_of

#: The precision of every term: a standard deviation of 30 in a logarithm. It only keeps finite
#: the rate of a substitution that was never seen.
WEAK = 1e-3
# That of terms which short data often cannot fix: the rates and compositions of partitions, and
# those of classes under pooling. A few saturated or empty columns would swamp the means over sites.
_FIRM = 0.25


def _distribution(logs: Floats) -> Floats:
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))


@dataclass(frozen=True, eq=False, kw_only=True)
class Expanded(Classes):
    """With the steps on the way, which the gradient goes back through."""

    unit: Floats  # (edges, entries)
    factors: Floats  # (classes, entries)
    rates: Floats  # (classes, edges, entries)
    stretches: Floats  # (classes,): d log speed / d (the shape's term)


@dataclass(frozen=True, eq=False)
class Lineages:
    kind: Kind
    regime: Integers  # (edges,): the group of each; 0 is the background
    n_regimes: int = 1

    @property
    def family(self) -> Family:
        return self.kind.family

    @cached_property
    def terms(self) -> Terms:
        return terms_of(self.kind, self.n_regimes)

    @cached_property
    def n_lengths(self) -> int:
        return len(self.family.model.free) if self.kind.lineages == "free" else 1

    @cached_property
    def deviations(self) -> Floats:
        return deviations(self.family.model)[: None if self.kind.lineages == "pooled" else 0]

    @cached_property
    def local(self) -> Integers:
        width = self.n_lengths + len(self.deviations)
        return np.arange(len(self.regime) * width).reshape(-1, width)

    @property
    def lengths(self) -> Integers:
        """(edges, lengths): the entries of `x` that partitions have in common."""
        return self.local[:, : self.n_lengths]

    @property
    def size(self) -> int:
        return self.local.size + len(self.terms.names)

    @cached_property
    def _basis(self) -> Floats:
        return self.family.model.basis.reshape(-1, 16)

    @cached_property
    def _exits(self) -> Floats:
        return np.asarray(-self._basis[:, ::5].mean(axis=1))

    @cached_property
    def arrivals(self) -> Integers:
        return np.array([j for _, j in self.family.model.free])

    def on_edges(self, edges: Integers) -> "Lineages":
        """The same model for these edges, in this order."""
        return replace(self, regime=self.regime[edges])

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """Views of `x` (..., size): the edges' (..., edges, width), and the terms."""
        n = self.local.size
        return x[..., :n].reshape(*x.shape[:-1], *self.local.shape), x[..., n:]

    def joined(self, edges: Floats, terms: Floats) -> Floats:
        return np.concatenate([edges.reshape(*terms.shape[:-1], -1), terms], axis=-1)

    def held(self, sizes: Floats) -> Flags:
        """(partitions, size). Rates are relative to the largest partition's, which has none."""
        held = np.zeros((len(sizes), self.size), bool)
        end = self.terms.runs["exchange"].stop if self.n_lengths > 1 else RATE + 1
        held[sizes.argmax(), self.local.size : self.local.size + end] = True
        return held

    @cached_property
    def loadings(self) -> Floats:
        """(deviations, 3): how much of each spread's square is in a deviation's variance.

        The spreads are those of the pull towards a base, which three entries of a matrix share;
        of each entry; and of the pull towards G and C together, where most real drift lies.
        """
        number = np.arange(len(self.deviations))
        pulling = 3.0 * (number < len(self.family.model.root_basis))
        return np.column_stack([pulling * (number > 0), number >= 0, pulling * (number == 0)])

    def precision(self, spreads: Floats) -> Floats:
        """(partitions, size), from each partition's spreads (partitions, 3)."""
        precision = np.zeros((len(spreads), self.size))
        edges, terms = self.split(precision)
        variances = spreads**2 @ self.loadings.T
        edges[:, :, self.n_lengths :], terms[:] = 1 / variances[:, None], WEAK
        firm = ["tilt", "speed"] * (self.kind.lineages == "pooled")
        if len(spreads) > 1:
            firm = ["rate", "root", "tilt", "speed", "fixed", *["exchange"] * (self.n_lengths > 1)]
        for name in firm:
            terms[:, self.terms.runs[name]] = _FIRM
        return precision

    @cached_property
    def _layout(self) -> Layout:
        cells, deviations = map(np.ascontiguousarray, (self._basis, self.deviations))
        return np.ascontiguousarray(self.regime), deviations, cells, self._exits, self.arrivals

    def shape(self, terms: Floats) -> float:
        if not self.family.gamma_classes:
            return math.inf
        return MIN_SHAPE + math.exp(min(terms[self.terms.runs["shape"].start], math.log(MAX_SHAPE)))

    def share(self, terms: Floats) -> float:
        """Of the invariant sites."""
        if not self.family.invariant:
            return 0.0
        return (1 + math.tanh(terms[self.terms.runs["share"].start] / 2)) / 2

    def classes(self, x: Floats) -> Expanded:
        edges, terms = self.split(np.ascontiguousarray(x))
        speeds, stretches, fixed = np.ones(1), np.zeros(1), np.zeros(4)
        if self.family.gamma_classes:
            shape = self.shape(terms)
            speeds, slopes, _ = gamma_rate_slopes(shape, self.family.gamma_classes)
            stretches = slopes * (shape - MIN_SHAPE) / np.maximum(speeds, 1e-300)
        if share := self.share(terms):
            fixed = share * _distribution(self.terms.fixed @ terms)
        n, n_edges, n_entries = len(speeds), len(edges), len(self.arrivals)
        unit, factors = np.empty((n_edges, n_entries)), np.empty((n, n_entries))
        rates, generators = np.empty((n, n_edges, n_entries)), np.empty((n, n_edges, 16))
        roots, logs, scale = np.empty((n, 4)), self.terms.design @ terms, math.exp(terms[RATE])
        expand(self._layout, edges, logs, speeds, scale, unit, factors, rates, generators, roots)
        squares = generators.reshape(n, n_edges, 4, 4)
        return Expanded(
            np.full(n, (1 - share) / n),
            roots,
            exponential(squares),
            fixed,
            squares,
            unit=unit,
            factors=factors,
            rates=rates,
            stretches=stretches,
        )

    def pull_back(self, x: Floats, classes: Classes, gradient: Floats) -> Floats:
        assert isinstance(classes, Expanded) and classes.generators is not None
        result, own, n = np.zeros(len(x)), self.terms, len(classes.weights)
        (edges, terms), (by_edge, by_term) = self.split(np.ascontiguousarray(x)), self.split(result)
        slopes = generator_gradient(classes.generators, gradient[:, 1:])
        slopes = slopes.reshape(n, -1, 16) @ self._basis.T
        by_log, by_speed, scratch = (
            np.zeros(len(own.design)),
            np.zeros(n),
            np.empty(len(self._exits)),
        )
        forward = edges, math.exp(terms[RATE]), classes.unit, classes.factors
        contract(self._layout, *forward, slopes, by_edge, by_log, by_speed, scratch)
        counts = gradient[:, 0, 0] * classes.weights[0] * classes.roots
        by_log[-8 * n :].reshape(n, 8)[:, 4:] = counts - counts.sum(axis=1)[:, None] * classes.roots
        by_term[:] = by_log @ own.design
        by_term[RATE], by_term[own.runs["shape"]] = by_speed.sum(), by_speed @ classes.stretches
        if self.family.invariant:
            fixed, share = gradient[0, 0, 1] * classes.invariant, self.share(terms)
            by_term += (fixed - fixed.sum() * _distribution(own.fixed @ terms)) @ own.fixed
            by_term[own.runs["share"]] = (1 - share) * fixed.sum() - share * counts.sum()
        return result

    def process(self, x: Floats) -> Process:
        """With the mean of the classes' generators."""
        terms, classes = x[self.local.size :], self.classes(x)
        generators = self.family.model.generators(classes.rates.mean(axis=0))
        root, fixed = classes.roots.mean(axis=0), _distribution(self.terms.fixed @ terms)
        rates = self.shape(terms), self.share(terms), fixed
        return Process(self.family, exponential(generators), root, generators, *rates)

    def entries(self) -> tuple[list[str], list[str]]:
        own = [f"length_{STATES[i]}>{STATES[j]}" for i, j in self.family.model.free]
        own = own if self.n_lengths > 1 else ["length"]
        return own + [f"deviation{i + 1}" for i in range(len(self.deviations))], self.terms.names

    def reported(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes, runs = x.copy(), np.ones(len(x)), self.terms.runs
        values[self.lengths], slopes[self.lengths] = x[self.lengths] ** 2, 2 * x[self.lengths]
        terms, by_term = self.split(values)[1], self.split(slopes)[1]
        shape, share = self.shape(terms), self.share(terms)
        terms[runs["shape"]], by_term[runs["shape"]] = shape, shape - MIN_SHAPE
        terms[runs["share"]], by_term[runs["share"]] = share, share * (1 - share)
        return values, slopes

    def equilibrium_gc(self, x: Floats) -> Floats:
        """(regimes,): the GC content that all sites together would reach in the end."""
        terms = x[self.local.size :]
        tilt = np.exp(self.terms.tilt @ terms)[:, None, self.arrivals]
        rates = np.exp(np.clip(self.terms.rates @ terms, -LARGEST_LOG, LARGEST_LOG))
        generators = self.family.model.generators(rates / (rates @ self._exits)[:, None] * tilt)
        generators[:, :, 0] = 1  # one equation of p Q = 0 gives way to sum(p) = 1
        gc = np.linalg.pinv(generators)[:, 0, 1:3].sum(axis=1).reshape(len(tilt), -1).mean(axis=0)
        share = self.share(terms)
        return np.asarray(
            (1 - share) * gc + share * _distribution(self.terms.fixed @ terms)[1:3].sum()
        )
