"""The compiled steps from a `TreeModel`'s parameters to generators, and from a gradient back.

`expand` and `carry_back`, at the end, each take all partitions and classes in one call. The formula
and the layout of `x` (partitions, size) are in tree_model.py, and `plain_classes` in
tests/reference.py is a plain version that they are tested against.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import FLOOR, Fields, Floats, Integers, Table
from ..likelihood.classes import Theta
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import States
from .gamma import MAX_SHAPE, MIN_SHAPE, TABLE_STEP
from .terms import ABSENT, RATE

#: A log rate is kept within this, so that a wild step of the optimiser overflows nothing.
LARGEST_LOG = 40.0
_LARGEST_SHAPE_TERM = math.log(MAX_SHAPE)
#: One part of a logarithm: a factor times the term in some place, or the factor alone if ABSENT.
PART = np.dtype([("term", np.int64), ("factor", np.float64)])


class Tables(NamedTuple):
    """A model on a tree, as the kernels read it.

    A design gives logarithms that are linear in a partition's terms. Its last axis has their parts.
    """

    states: States
    regime: Integers  # (edges,)
    n_lengths: int  # of each edge
    deviations: Floats  # (deviations, free)
    weight_design: Table  # (classes,)
    root_design: Table  # (classes, states)
    bias_design: Table  # (classes, states)
    invariant_design: Table  # (states,)
    rate_design: Table  # (regimes, free)
    entry_of_cell: Integers  # (states, states): each cell's free entry; ABSENT on the diagonal
    mean_exits: Floats  # (free,): how much each entry adds to a length
    gamma_table: Floats  # from `log_rate_table`, with a column for each class
    shape_term: int
    invariant_term: int


class Expansion(NamedTuple):
    """The steps on the way to the matrices. Each array leads with the partitions."""

    weights: Floats  # (classes,): each one's share of the sites that can change
    roots: Floats  # (classes, states): each one's composition at the root
    invariant: Floats  # (states,): the composition of the invariant sites
    speeds: Floats  # (classes, states): what multiplies the rates that arrive at each state
    shape_slopes: Floats  # (classes,): d log speed / d (the shape's term)
    log_rates: Floats  # (regimes, free)
    unit: Floats  # (edges, free): the rates of a generator of length 1
    generators: Floats  # (classes, edges, states, states)
    by_generator: Floats  # the same: the log-likelihood's gradient, once it has been carried back
    spectra: Floats  # (profiles, edges or 1): from spectral.py, where that makes the matrices


class Scratch(NamedTuple):
    """The log-likelihood's gradient in some steps of an `Expansion`. The first two start at 0."""

    by_log_speed: Floats  # (partitions, classes, states)
    by_log_rate: Floats  # (partitions, regimes, free)
    by_cell: Floats  # (1, states, states): of one edge at a time
    by_entry: Floats  # (free,): likewise


@inner_kernel
def _logs(design: Table, terms: Floats, out: Floats) -> None:
    """Fill `out` with the logarithms that a design gives."""
    for i in range(len(out)):
        log = 0.0
        for j in range(design.shape[1]):
            part = design[i, j]
            log += part.factor * (1.0 if part.term == ABSENT else terms[part.term])
        out[i] = log


@inner_kernel
def _frequencies(design: Table, terms: Floats, out: Floats) -> None:
    """Fill `out` with the frequencies whose logarithms a design gives, up to a constant."""
    _logs(design, terms, out)
    largest, total = -math.inf, 0.0
    for i in range(len(out)):
        largest = out[i] if out[i] > largest else largest
    for i in range(len(out)):
        out[i] = math.exp(out[i] - largest)
        total += out[i]
    for i in range(len(out)):
        out[i] /= total


@inner_kernel
def _add_slope(design: Table, i: int, by_log: float, by_term: Floats) -> None:
    """Add to the gradient in the terms, from that in a design's logarithm number `i`."""
    for j in range(design.shape[1]):
        if design[i, j].term != ABSENT:
            by_term[design[i, j].term] += by_log * design[i, j].factor


@inner_kernel
def _site_classes(tables: Tables, terms: Floats, p: int, out: Expansion, theta: Theta) -> None:
    """Fill in each class's weight, root and speeds, and the invariant class, for partition `p`."""
    proportion = 0.0
    if tables.invariant_term != ABSENT:
        proportion = (1 + math.tanh(terms[tables.invariant_term] / 2)) / 2
    _frequencies(tables.invariant_design, terms, out.invariant[p])
    for state in range(len(tables.states)):
        theta.invariant[p, state] = proportion * out.invariant[p, state] + FLOOR
    _frequencies(tables.weight_design, terms, out.weights[p])

    table, row, t, rows_per_term = tables.gamma_table, 0, 0.0, 0.0
    if tables.shape_term != ABSENT:
        term = terms[tables.shape_term]
        excess = math.exp(term if term < _LARGEST_SHAPE_TERM else _LARGEST_SHAPE_TERM)
        place = math.log1p(excess / MIN_SHAPE) / TABLE_STEP
        row = int(place)
        t, rows_per_term = place - row, excess / (MIN_SHAPE + excess) / TABLE_STEP
    for k in range(out.weights.shape[1]):
        # The class's gamma rate is on Hermite's cubic between two rows of the table.
        rise, slope = table[row + 1, k, 0] - table[row, k, 0], table[row, k, 1]
        cubic = slope + table[row + 1, k, 1] - 2 * rise
        square = rise - slope - cubic
        log_speed = table[row, k, 0] + t * (slope + t * (square + t * cubic)) + terms[RATE]
        out.shape_slopes[p, k] = (slope + t * (2 * square + 3 * t * cubic)) * rows_per_term
        root, speeds = out.roots[p, k], out.speeds[p, k]
        _frequencies(tables.root_design[k], terms, root)
        _logs(tables.bias_design[k], terms, speeds)
        for state in range(len(tables.states)):
            theta.roots[p, k, state] = (1 - proportion) * out.weights[p, k] * root[state] + FLOOR
            speeds[state] = math.exp(log_speed + speeds[state])


@inner_kernel
def _edge_generators(tables: Tables, x: Floats, p: int, out: Expansion) -> None:
    """Fill in partition `p`'s `unit` and `generators`, from its `log_rates` and `speeds`."""
    states, deviations, regime, unit = tables.states, tables.deviations, tables.regime, out.unit[p]
    n_lengths, n_free = tables.n_lengths, unit.shape[1]
    generators = simd.matrices(states, out.generators)[p]
    speeds = simd.vectors(states, out.speeds)[p]
    for e in range(len(regime)):
        first = e * (n_lengths + len(deviations))  # the edge's first column in `x`
        if e > 0 and len(deviations) == 0 and regime[e] == regime[e - 1]:
            for f in range(n_free):
                unit[e, f] = unit[e - 1, f]
        else:
            length = 0.0
            for f in range(n_free):
                log = out.log_rates[p, regime[e], f]
                for d in range(len(deviations)):
                    log += x[p, first + n_lengths + d] * deviations[d, f]
                log = log if abs(log) < LARGEST_LOG else math.copysign(LARGEST_LOG, log)
                unit[e, f] = math.exp(log)
                length += unit[e, f] * tables.mean_exits[f]
            for f in range(n_free):
                unit[e, f] /= length
        for i in range(len(states)):  # the rates are gathered in the first class's place
            for j in range(len(states)):
                f, rate = tables.entry_of_cell[i, j], 0.0
                if f != ABSENT:
                    root = x[p, first + (f if n_lengths > 1 else 0)]
                    rate = root * root * unit[e, f]
                out.generators[p, 0, e, i, j] = rate
        rates = generators[0, e]
        of_vectors = simd.prepared(rates)
        for k in range(out.speeds.shape[1]):
            generators[k, e] = rates * speeds[k] - simd.on_diagonal(
                simd.times(of_vectors, speeds[k])
            )


@inner_kernel
def _edge_gradient(
    tables: Tables, x: Floats, p: int, at: Expansion, scratch: Scratch, by_x: Floats
) -> None:
    """From `at.by_generator`, add to the gradient in partition `p`'s edges, rates and speeds."""
    states, deviations, unit = tables.states, tables.deviations, at.unit[p]
    by_entry = scratch.by_entry
    n_lengths, n_free, ones = tables.n_lengths, unit.shape[1], simd.full(states, 1.0)
    generators, speeds = simd.matrices(states, at.generators)[p], simd.vectors(states, at.speeds)[p]
    by_generator = simd.matrices(states, at.by_generator)[p]
    by_log_speed = simd.vectors(states, scratch.by_log_speed)[p]
    for e in range(len(unit)):
        first = e * (n_lengths + len(deviations))  # the edge's first column in `x`
        by_cell = simd.on_diagonal(simd.full(states, 0.0))
        for k in range(at.speeds.shape[1]):
            # A rate is also taken from its row's diagonal.
            by_rate = by_generator[k, e] - simd.outer(simd.diagonal(by_generator[k, e]), ones)
            by_log_speed[k] += simd.column_sums(by_rate * generators[k, e])
            by_cell += by_rate * speeds[k]
        simd.matrices(states, scratch.by_cell)[0] = by_cell
        for f in range(n_free):
            by_entry[f] = 0.0
        for i in range(len(states)):
            for j in range(len(states)):
                if tables.entry_of_cell[i, j] != ABSENT:
                    by_entry[tables.entry_of_cell[i, j]] += scratch.by_cell[0, i, j]
        by_log_length = 0.0
        for f in range(n_free):
            column = first + (f if n_lengths > 1 else 0)
            root, by_square = x[p, column], by_entry[f] * unit[e, f]
            by_x[p, column] += 2 * root * by_square
            by_entry[f] = by_square * root * root
            by_log_length += by_entry[f]
        for f in range(n_free):  # scaling to length 1 undoes a rise of all rates together
            slope = by_entry[f] - by_log_length * unit[e, f] * tables.mean_exits[f]
            scratch.by_log_rate[p, tables.regime[e], f] += slope
            for d in range(len(deviations)):
                by_x[p, first + n_lengths + d] += slope * deviations[d, f]


@inner_kernel
def _term_gradient(
    tables: Tables,
    p: int,
    at: Expansion,
    theta: Theta,
    by_theta: Theta,
    scratch: Scratch,
    by_term: Floats,
) -> None:
    """Add to the gradient in partition `p`'s terms.

    A probability times the gradient in it is an expected count. The gradient in the logarithm of a
    frequency is its count, less the count that the frequency predicts.
    """
    n_states, n_classes, variable_sites = len(tables.states), at.weights.shape[1], 0.0
    for k in range(n_classes):
        sites, by_speed = 0.0, 0.0
        for state in range(n_states):
            sites += theta.roots[p, k, state] * by_theta.roots[p, k, state]
            by_speed += scratch.by_log_speed[p, k, state]
        for state in range(n_states):
            count = theta.roots[p, k, state] * by_theta.roots[p, k, state]
            _add_slope(tables.root_design[k], state, count - sites * at.roots[p, k, state], by_term)
            _add_slope(tables.bias_design[k], state, scratch.by_log_speed[p, k, state], by_term)
        _add_slope(tables.weight_design, k, sites, by_term)
        variable_sites += sites
        by_term[RATE] += by_speed
        if tables.shape_term != ABSENT:
            by_term[tables.shape_term] += by_speed * at.shape_slopes[p, k]
    for k in range(n_classes):
        _add_slope(tables.weight_design, k, -variable_sites * at.weights[p, k], by_term)

    if tables.invariant_term != ABSENT:
        sites, proportion = 0.0, 0.0
        for state in range(n_states):
            sites += theta.invariant[p, state] * by_theta.invariant[p, state]
            proportion += theta.invariant[p, state]
        for state in range(n_states):
            count = theta.invariant[p, state] * by_theta.invariant[p, state]
            _add_slope(
                tables.invariant_design, state, count - sites * at.invariant[p, state], by_term
            )
        by_term[tables.invariant_term] += sites - proportion * (sites + variable_sites)

    for regime in range(len(tables.rate_design)):
        for f in range(len(tables.mean_exits)):
            _add_slope(tables.rate_design[regime], f, scratch.by_log_rate[p, regime, f], by_term)


@kernel
def expand(of_tables: Fields, x: Floats, of_steps: Fields, of_theta: Fields) -> None:
    """Fill an `Expansion`, and a `Theta` but for its matrices, for each row of `x`."""
    tables, out, theta = Tables(*of_tables), Expansion(*of_steps), Theta(*of_theta)
    first_term = len(tables.regime) * (tables.n_lengths + len(tables.deviations))
    for p in range(len(x)):
        terms = x[p, first_term:]
        _site_classes(tables, terms, p, out, theta)
        for regime in range(len(tables.rate_design)):
            _logs(tables.rate_design[regime], terms, out.log_rates[p, regime])
        _edge_generators(tables, x, p, out)


@kernel
def carry_back(of_tables: Fields, x: Floats, given: Fields, buffers: Fields, by_x: Floats) -> None:
    """Add to `by_x` the gradient in `x`.

    `given` has the expansion with its `by_generator`, the theta, and the gradient in that theta.
    """
    tables, at, scratch = Tables(*of_tables), Expansion(*given[0]), Scratch(*buffers)
    theta, by_theta = Theta(*given[1]), Theta(*given[2])
    first_term = len(tables.regime) * (tables.n_lengths + len(tables.deviations))
    for p in range(len(x)):
        _edge_gradient(tables, x, p, at, scratch, by_x)
        _term_gradient(tables, p, at, theta, by_theta, scratch, by_x[p, first_term:])
