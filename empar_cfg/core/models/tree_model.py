"""A model laid on the edges of one tree: from parameters to matrices, and a gradient back.

On edge e and in class k of a partition, the rate from state i to state j is

    length[e] * rate * speed[k] * exp(bias[k, j])
        * unit(log_rate[regime[e], i, j] + deviation[e, i, j])

where `unit` exponentiates, and scales the generator to a trace of -n, for n states. So a length is
-(1/n) log det, whatever the other parameters. A class's profile and its own rate are in its bias.

A row of `x` holds each edge's parameters and then the terms (terms.py). An edge has the square root
of its length, which makes zero an ordinary maximum, and then its deviations. A free edge has a
length for each entry, so that partitions can share them.
"""

import math
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..arrays import Flags, Floats, Integers, Table
from ..likelihood.classes import Classes, Theta
from ..machine.threads import Workers
from . import expansion, matrices
from .expansion import LARGEST_LOG, PART, Expansion, Scratch, Tables
from .exponential import exponential
from .gamma import MAX_SHAPE, MIN_SHAPE, log_rate_table
from .model import Model
from .partitions import (
    FIRM,
    FIRM_IN_PARTITIONS,
    LEARNT_SPREADS,
    LINKED_GROUPS,
    WEAK,
    Penalty,
    Spreads,
)
from .process import Process
from .terms import ABSENT, RATE, Terms, terms_of


def _as_parts(
    design: Floats, constant: Floats | float = 0.0, learnt: Integers | int = ABSENT
) -> Table:
    """A design (..., own terms) as the kernels take it, with a constant and a learnt term added."""
    width = int(np.count_nonzero(design, axis=-1).max(initial=0))
    used = np.argsort(design == 0, axis=-1, kind="stable")[..., :width]
    parts = np.empty((*design.shape[:-1], width + 2), PART)
    terms, factors = parts["term"], parts["factor"]
    terms[..., :width], factors[..., :width] = used, np.take_along_axis(design, used, axis=-1)
    terms[..., width], factors[..., width] = ABSENT, constant
    terms[..., width + 1], factors[..., width + 1] = learnt, np.not_equal(learnt, ABSENT)
    return parts


@cache
def _tables(model: Model, n_regimes: int) -> Tables:
    """The kernels' tables for a tree of no edges."""
    form, sites, terms = model.form, model.sites, terms_of(model, n_regimes)
    given_weights, given_biases = sites.given_logs(form.n_states)
    gamma_table = log_rate_table(sites.n_rates) if sites.gamma_classes else np.zeros((2, 1, 2))
    return Tables(
        states=tuple(range(form.n_states)),
        regime=np.empty(0, np.int64),
        n_lengths=len(form.free) if model.edges.has_own_matrices else 1,
        deviations=np.array(model.edges.deviations(form), float, order="C"),
        weight_design=_as_parts(np.empty((sites.n_classes, 0)), given_weights, terms.learnt_weight),
        root_design=_as_parts(terms.root + terms.bias, given_biases, terms.learnt_bias),
        bias_design=_as_parts(terms.bias, given_biases, terms.learnt_bias),
        invariant_design=_as_parts(terms.invariant_bases),
        rate_design=_as_parts(terms.rates, form.log_table, terms.learnt_rate),
        entry_of_cell=np.where(form.basis.max(axis=0) > 0, form.basis.argmax(axis=0), ABSENT),
        mean_exits=form.exits.mean(axis=0),
        gamma_table=np.tile(gamma_table, (1, len(sites.mixture), 1)),
        shape_term=terms.groups["shape"].start if sites.gamma_classes else ABSENT,
        invariant_term=terms.groups["invariant"].start if sites.invariant else ABSENT,
    )


@dataclass(frozen=True, eq=False)
class TreeModel:
    """A `Parametrisation` for any model. It knows the tree only by each edge's regime."""

    model: Model
    regime: Integers  # (edges,): 0 is the background
    n_regimes: int = 1

    @classmethod
    def of_one_regime(cls, model: Model, n_edges: int) -> "TreeModel":
        """The model with all edges in the background."""
        return cls(model, np.zeros(n_edges, np.int64))

    def on_edges(self, edges: Integers) -> "TreeModel":
        """The same model for these edges, in this order."""
        return replace(self, regime=self.regime[edges])

    # The layout of a row of `x`.

    @cached_property
    def terms(self) -> Terms:
        """The parameters that all edges share."""
        return terms_of(self.model, self.n_regimes)

    @cached_property
    def n_lengths(self) -> int:
        """The number of lengths that an edge has."""
        return self._tables.n_lengths

    @property
    def deviations(self) -> Floats:
        """(deviations, free entries): the ways in which an edge's log rates may stray."""
        return self._tables.deviations

    @cached_property
    def local(self) -> Integers:
        """(edges, width): the columns of `x` that move only that edge."""
        width = self.n_lengths + len(self.deviations)
        return np.arange(len(self.regime) * width).reshape(-1, width)

    @property
    def lengths(self) -> Integers:
        """(edges, lengths): the columns of `x` that partitions have in common."""
        return self.local[:, : self.n_lengths]

    @property
    def deviation_columns(self) -> Integers:
        """(edges, deviations): the other columns of `local`."""
        return self.local[:, self.n_lengths :]

    @property
    def size(self) -> int:
        """The length of a row of `x`."""
        return self.local.size + len(self.terms.names)

    @property
    def own_terms(self) -> slice:
        """The columns of `x` that hold a partition's own terms."""
        return slice(self.local.size, self.local.size + self.terms.n_own)

    @property
    def learnt_terms(self) -> slice:
        """The last columns of `x`, whose terms all partitions have in common."""
        return slice(self.own_terms.stop, self.size)

    def split(self, x: Floats) -> tuple[Floats, Floats]:
        """Views of `x` (..., size): the edges' parameters (..., edges, width), and the terms."""
        n = self.local.size
        return x[..., :n].reshape(*x.shape[:-1], *self.local.shape), x[..., n:]

    def joined(self, edges: Floats, terms: Floats) -> Floats:
        """(..., size): the `x` that `split` would part into these two."""
        return np.concatenate([edges.reshape(*terms.shape[:-1], -1), terms], axis=-1)

    def held(self, sizes: Floats) -> Flags:
        """(partitions, size): the parameters that a fit holds, given each partition's sites.

        Rates are relative to the largest partition's. Under free edges, each kind of rate is. The
        learnt terms move only in the few fits that are asked to learn them.
        """
        held = np.zeros((len(sizes), self.size), bool)
        held[:, self.learnt_terms] = True
        n_held = self.terms.groups["exchange"].stop if self.n_lengths > 1 else RATE + 1
        held[sizes.argmax(), self.local.size : self.local.size + n_held] = True
        return held

    def penalty(self, spreads: Spreads) -> Penalty:
        """The penalty on `x`: on the deviations by `spreads`, and a mild one on the terms."""
        model, groups, n_partitions = self.model, self.terms.groups, len(spreads.own)
        precision, of_centre = np.zeros((n_partitions, self.size)), np.full(self.size, np.inf)
        on_edges, on_terms = self.split(precision)
        variances = model.edges.deviation_variances(model.form).T
        on_edges[:, :, self.n_lengths :] = 1 / (spreads.own**2 @ variances)[:, None]
        on_terms[:] = WEAK
        firm_groups = ["bias", "speed"] if model.edges.has_deviations else []
        if n_partitions > 1:
            firm_groups = list(FIRM_IN_PARTITIONS)
            if self.n_lengths > 1:
                firm_groups.append("exchange")
        for group in firm_groups:
            on_terms[:, groups[group]] = FIRM
        for group, spread in LEARNT_SPREADS.items():  # each row bears a part of their penalty
            on_terms[:, groups[group]] = 1 / (spread**2 * n_partitions)
        if model.linked:  # a term's mild penalty moves to its centre
            edge_centres, term_centres = self.split(of_centre)
            edge_centres[:, self.n_lengths :] = 1 / (spreads.common**2 @ variances)
            for run in map(groups.__getitem__, LINKED_GROUPS):
                term_centres[run] = on_terms[0, run]
                on_terms[:, run] = 1 / spreads.of_terms(self.terms.names[run]) ** 2
        return Penalty(precision, of_centre)

    # From parameters to matrices, and back. `x` has a row for each partition.

    @cached_property
    def _tables(self) -> Tables:
        """The model's layout, as the kernels of expansion.py read it."""
        tables = _tables(self.model, self.n_regimes)
        return tables._replace(regime=np.ascontiguousarray(self.regime))

    def new_theta(self, n_rows: int) -> Theta:
        """Room for what `expand` makes of so many rows."""
        model = self.model
        return Theta.empty(n_rows, model.sites.n_classes, len(self.regime), model.form.n_states)

    def expand(self, x: Floats, theta: Theta, workers: Workers | None = None) -> Expansion:
        """Fill `theta`, which is what `Likelihood` takes."""
        steps = self._to_generators(x, theta)
        matrices.exponentiate(self._tables.states, steps, theta.matrices, workers)
        return steps

    def _to_generators(self, x: Floats, theta: Theta) -> Expansion:
        """Take the steps of `expand` up to the generators."""
        tables, by_state = self._tables, theta.roots.shape
        edges_are_alike = self.n_regimes == 1 and not len(self.deviations)
        steps = Expansion(
            weights=np.empty(by_state[:2]),
            roots=np.empty(by_state),
            invariant=np.empty(theta.invariant.shape),
            speeds=np.empty(by_state),
            shape_slopes=np.empty(by_state[:2]),
            log_rates=np.empty((len(x), self.n_regimes, len(tables.mean_exits))),
            unit=np.empty((len(x), len(self.regime), len(tables.mean_exits))),
            generators=np.empty(theta.matrices.shape),
            by_generator=np.empty(theta.matrices.shape),
            spectra=matrices.new_spectra(
                self.model, len(x), 1 if edges_are_alike else len(self.regime)
            ),
        )
        expansion.expand(tuple(tables), np.ascontiguousarray(x), tuple(steps), tuple(theta))
        return steps

    def gradient(
        self,
        x: Floats,
        steps: Expansion,
        theta: Theta,
        by_theta: Theta,
        workers: Workers | None = None,
    ) -> Floats:
        """(partitions, size): the gradient in `x`, from that in the `theta` which `expand` made."""
        tables, x, by_x = self._tables, np.ascontiguousarray(x), np.zeros(x.shape)
        scratch = Scratch(
            by_log_speed=np.zeros(steps.speeds.shape),
            by_log_rate=np.zeros(steps.log_rates.shape),
            by_cell=np.empty((1, *tables.entry_of_cell.shape)),
            by_entry=np.empty(len(tables.mean_exits)),
        )
        matrices.differentiate(tables.states, steps, by_theta.matrices, workers)
        given = tuple(steps), tuple(theta), tuple(by_theta)
        expansion.carry_back(tuple(tables), x, given, tuple(scratch), by_x)
        return by_x

    # What the parameters mean.

    def classes(self, x: Floats) -> Classes:
        """The classes of sites of each row of `x` (partitions, size)."""
        theta = self.new_theta(len(x))
        steps, invariant = self.expand(x, theta), self.invariant_proportion(self.split(x)[1])
        return Classes(
            weights=(1 - invariant[:, None]) * steps.weights,
            roots=steps.roots,
            matrices=theta.matrices,
            invariant=invariant[:, None] * steps.invariant,
            generators=steps.generators,
        )

    def rates(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The classes' weights, invariant sites and generators, for each row of `x`."""
        steps = self._to_generators(x, self.new_theta(len(x)))
        invariant = self.invariant_proportion(self.split(x)[1])[:, None]
        return (1 - invariant) * steps.weights, invariant * steps.invariant, steps.generators

    def gamma_shape(self, terms: Floats) -> float:
        """The gamma shape of one partition's `terms`; infinite for uniform rates."""
        if not self.model.sites.gamma_classes:
            return math.inf
        term = terms[self.terms.groups["shape"].start]
        return MIN_SHAPE + math.exp(min(term, math.log(MAX_SHAPE)))

    def invariant_proportion(self, terms: Floats) -> Floats:
        """(...): the share of sites that never change, from `terms` (..., terms)."""
        if not self.model.sites.invariant:
            return np.zeros(terms.shape[:-1])
        return (1 + np.tanh(terms[..., self.terms.groups["invariant"].start] / 2)) / 2

    def process(self, row: Floats) -> Process:
        """One partition as a matrix for each edge, from the mean of its classes' generators."""
        terms, steps = self.split(row)[1], self.expand(row[None], self.new_theta(1))
        generators = np.tensordot(steps.weights[0], steps.generators[0], 1)
        return Process(
            model=self.model,
            matrices=exponential(generators),
            root=steps.weights[0] @ steps.roots[0],
            generators=generators,
            shape=self.gamma_shape(terms),
            invariant_proportion=float(self.invariant_proportion(terms)),
            invariant_distribution=steps.invariant[0],
        )

    def names(self) -> tuple[list[str], list[str]]:
        """The names of one edge's parameters, and of the terms."""
        lengths = ["length"]
        if self.n_lengths > 1:
            lengths = [f"length_{entry}" for entry in self.model.form.entry_names]
        deviations = [f"deviation{number + 1}" for number in range(len(self.deviations))]
        return lengths + deviations, self.terms.names

    def reported(self, row: Floats) -> tuple[Floats, Floats]:
        """Each parameter of one partition on the scale of its name, and that scale's derivative."""
        values, slopes, groups = row.copy(), np.ones(len(row)), self.terms.groups
        values[self.lengths], slopes[self.lengths] = row[self.lengths] ** 2, 2 * row[self.lengths]
        terms, by_term = self.split(values)[1], self.split(slopes)[1]
        shape, invariant = self.gamma_shape(terms), self.invariant_proportion(terms)
        terms[groups["shape"]], by_term[groups["shape"]] = shape, shape - MIN_SHAPE
        terms[groups["invariant"]] = invariant
        by_term[groups["invariant"]] = invariant * (1 - invariant)
        return values, slopes

    def ranges(self) -> tuple[Floats, Floats]:
        """(size,): the least and the most that each parameter can be, as it is `reported`."""
        least, most = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        least_term, most_term, groups = self.split(least)[1], self.split(most)[1], self.terms.groups
        least[self.lengths] = least_term[groups["shape"]] = least_term[groups["invariant"]] = 0.0
        most_term[groups["invariant"]] = 1.0
        return least, most

    def equilibrium_gc(self, row: Floats) -> Floats:
        """(regimes,): the GC content, or other contrast, that one partition would end with."""
        form, terms, edgeless = self.model.form, self.split(row)[1], self.on_edges(self.regime[:0])
        steps = edgeless.expand(terms[None], edgeless.new_theta(1))
        biases = steps.speeds[0] / steps.speeds[0].mean(axis=1, keepdims=True)
        rates = np.exp(np.clip(steps.log_rates[0], -LARGEST_LOG, LARGEST_LOG))
        rates /= (rates @ self._tables.mean_exits)[:, None]
        generators = form.generators(rates * biases[:, None, form.arrivals])
        generators[..., 0] = 1  # one equation of p Q = 0 gives way to sum(p) = 1
        by_class = np.linalg.pinv(generators)[:, :, 0]
        varying = np.tensordot(steps.weights[0], by_class, 1)
        invariant = self.invariant_proportion(terms)
        return form.alphabet.contrast_of((1 - invariant) * varying + invariant * steps.invariant[0])
