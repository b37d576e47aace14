"""The compiled steps from a `TreeModel`'s parameters to matrices, and from a gradient back.

`expand` and `carry_back`, at the end, each take all partitions and classes in one call. The formula
and the layout of `x` (partitions, size) are in tree_model.py, and `plain_classes` in
tests/reference.py is a plain version that they are tested against.
"""

import math
from typing import NamedTuple

from ..arrays import FLOOR, Floats, Integers
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from .exponential import differentiate, exponentiate
from .gamma import MAX_SHAPE, MIN_SHAPE, TABLE_STEP
from .terms import RATE

#: A log rate is kept within this, so that a wild step of the optimiser overflows nothing.
LARGEST_LOG = 40.0
_LARGEST_SHAPE_TERM = math.log(MAX_SHAPE)
#: Where a model has no gamma shape or no invariant sites, this stands for that term's place.
ABSENT = -1
#: Rows of `Expansion.logs` come in fours: these two for each class, then the invariant sites'.
BIAS, ROOT = 0, 4
PER_CLASS = 8


class Tables(NamedTuple):
    """A model on a tree, as the kernels read it."""

    regime: Integers  # (edges,)
    n_lengths: int  # of each edge
    deviations: Floats  # (deviations, free)
    design: Floats  # (logs, terms): turns a partition's terms into its `Expansion.logs`
    entry_of_cell: Integers  # (16,): each cell's free entry; ABSENT on the diagonal
    mean_exits: Floats  # (free,): how much each entry adds to a length
    gamma_table: Floats  # from `log_rate_table`
    shape_term: int
    invariant_term: int


class Expansion(NamedTuple):
    """The steps on the way to the matrices. Each array leads with the partitions."""

    #: Each class's biases and root, the invariant sites' bases, and then each regime's rates. The
    #: kernel replaces the logarithms of frequencies by the frequencies.
    logs: Floats
    speeds: Floats  # (classes, 4): what multiplies the rates that arrive at each base
    shape_slopes: Floats  # (classes,): d log speed / d (the shape's term)
    unit: Floats  # (edges, free): the rates of a generator of length 1
    generators: Floats  # (classes, edges, 4, 4)
    by_generator: Floats  # the same: the log-likelihood's gradient, once it has been carried back


@inner_kernel
def _site_classes(tables: Tables, x: Floats, out: Expansion, theta: Floats) -> None:
    """Fill in `logs` and each class's speed; and in the root's place in `theta`, each class's
    weight and composition.
    """
    n_classes, logs, table, design = theta.shape[1], out.logs, tables.gamma_table, tables.design
    for p in range(len(x)):
        terms, invariant = x[p, x.shape[1] - design.shape[1] :], 0.0
        for i in range(len(design)):
            log = 0.0
            for j in range(len(terms)):
                log += design[i, j] * terms[j]
            logs[p, i] = log
        if tables.invariant_term != ABSENT:
            invariant = (1 + math.tanh(terms[tables.invariant_term] / 2)) / 2
        for k in range(n_classes + 1):  # the invariant sites come last
            first = PER_CLASS * k + (ROOT if k < n_classes else 0)
            largest, total = -math.inf, 0.0
            for base in range(4):
                largest = logs[p, first + base] if logs[p, first + base] > largest else largest
            for base in range(4):
                logs[p, first + base] = math.exp(logs[p, first + base] - largest)
                total += logs[p, first + base]
            for base in range(4):
                frequency = logs[p, first + base] = logs[p, first + base] / total
                if k < n_classes:
                    theta[p, k, 0, 0, base] = frequency * (1 - invariant) / n_classes + FLOOR
                else:
                    theta[p, 0, 0, 1, base] = frequency * invariant + FLOOR

        row, t, rows_per_term = 0, 0.0, 0.0
        if tables.shape_term != ABSENT:
            term = terms[tables.shape_term]
            excess = math.exp(term if term < _LARGEST_SHAPE_TERM else _LARGEST_SHAPE_TERM)
            place = math.log1p(excess / MIN_SHAPE) / TABLE_STEP
            row = int(place)
            t, rows_per_term = place - row, excess / (MIN_SHAPE + excess) / TABLE_STEP
        for k in range(n_classes):  # Hermite's cubic between two rows of the table
            rise, slope = table[row + 1, k, 0] - table[row, k, 0], table[row, k, 1]
            cubic = slope + table[row + 1, k, 1] - 2 * rise
            square = rise - slope - cubic
            log_speed = table[row, k, 0] + t * (slope + t * (square + t * cubic)) + terms[RATE]
            out.shape_slopes[p, k] = (slope + t * (2 * square + 3 * t * cubic)) * rows_per_term
            for base in range(4):
                out.speeds[p, k, base] = math.exp(log_speed + logs[p, PER_CLASS * k + BIAS + base])


@inner_kernel
def _edge_generators(tables: Tables, x: Floats, out: Expansion, cells: Floats) -> None:
    """Fill in `unit` and `generators`. `cells` (16,) is scratch for one matrix."""
    deviations, regime, unit = tables.deviations, tables.regime, out.unit
    n_classes, n_edges, n_free = out.speeds.shape[1], unit.shape[1], unit.shape[2]
    n_lengths, first_rate = tables.n_lengths, PER_CLASS * n_classes + 4
    for p in range(len(x)):
        for e in range(n_edges):
            first = e * (n_lengths + len(deviations))  # the edge's first column in `x`
            if e > 0 and len(deviations) == 0 and regime[e] == regime[e - 1]:
                for f in range(n_free):
                    unit[p, e, f] = unit[p, e - 1, f]
            else:
                length = 0.0
                for f in range(n_free):
                    log = out.logs[p, first_rate + regime[e] * n_free + f]
                    for d in range(len(deviations)):
                        log += x[p, first + n_lengths + d] * deviations[d, f]
                    log = log if abs(log) < LARGEST_LOG else math.copysign(LARGEST_LOG, log)
                    unit[p, e, f] = math.exp(log)
                    length += unit[p, e, f] * tables.mean_exits[f]
                for f in range(n_free):
                    unit[p, e, f] /= length
            for cell in range(16):
                f, cells[cell] = tables.entry_of_cell[cell], 0.0
                if f != ABSENT:
                    root = x[p, first + (f if n_lengths > 1 else 0)]
                    cells[cell] = root * root * unit[p, e, f]
            rates = simd.load_matrix(cells, 0)
            for k in range(n_classes):
                own = simd.times(rates, simd.load(out.speeds, p * n_classes + k))
                row = 4 * ((p * n_classes + k) * n_edges + e)
                simd.store_matrix(out.generators, row, simd.with_rows_summing_to_zero(own))


@inner_kernel
def _edge_gradient(
    tables: Tables, x: Floats, at: Expansion, by_x: Floats, by_log: Floats, scratch: Floats
) -> None:
    """From `at.by_generator`, add to the gradients in the edges and the logs of rates and biases.

    `scratch` (32,) takes the gradient in one matrix's cells, and then in its free entries.
    """
    deviations, unit = tables.deviations, at.unit
    n_classes, n_edges, n_free = at.speeds.shape[1], unit.shape[1], unit.shape[2]
    n_lengths, first_rate = tables.n_lengths, PER_CLASS * n_classes + 4
    by_cell, by_entry = scratch[:16], scratch[16:]
    for p in range(len(x)):
        for e in range(n_edges):
            first = e * (n_lengths + len(deviations))  # the edge's first column in `x`
            total = simd.identity(0.0)
            for k in range(n_classes):
                row = 4 * ((p * n_classes + k) * n_edges + e)
                # A rate is also taken from its row's diagonal.
                by_rate = simd.less_diagonal(simd.load_matrix(at.by_generator, row))
                by_bias = simd.column_sums(by_rate, simd.load_matrix(at.generators, row))
                simd.add_to(by_log[p, PER_CLASS * k + BIAS :], 0, by_bias)
                total = simd.add_times(total, by_rate, simd.load(at.speeds, p * n_classes + k))
            simd.store_matrix(by_cell, 0, total)
            for f in range(n_free):
                by_entry[f] = 0.0
            for cell in range(16):
                if tables.entry_of_cell[cell] != ABSENT:
                    by_entry[tables.entry_of_cell[cell]] += by_cell[cell]
            by_log_length = 0.0
            for f in range(n_free):
                column = first + (f if n_lengths > 1 else 0)
                root, by_square = x[p, column], by_entry[f] * unit[p, e, f]
                by_x[p, column] += 2 * root * by_square
                by_entry[f] = by_square * root * root
                by_log_length += by_entry[f]
            for f in range(n_free):  # scaling to length 1 undoes a rise of all rates together
                slope = by_entry[f] - by_log_length * unit[p, e, f] * tables.mean_exits[f]
                by_log[p, first_rate + tables.regime[e] * n_free + f] += slope
                for d in range(len(deviations)):
                    by_x[p, first + n_lengths + d] += slope * deviations[d, f]


@inner_kernel
def _term_gradient(
    tables: Tables, at: Expansion, theta: Floats, by_theta: Floats, by_log: Floats, by_x: Floats
) -> None:
    """Complete `by_log` with the log frequencies, and add to the gradient in the terms.

    The design holds all terms but a partition's rate, the gamma shape and the invariant proportion.
    """
    n_classes, design = theta.shape[1], tables.design
    for p in range(len(theta)):
        by_term = by_x[p, by_x.shape[1] - design.shape[1] :]
        variable_sites, invariant_sites, invariant = 0.0, 0.0, 0.0
        for k in range(n_classes):
            first, sites, by_speed = PER_CLASS * k + ROOT, 0.0, 0.0
            for base in range(4):  # a probability times its gradient is an expected count
                by_log[p, first + base] = theta[p, k, 0, 0, base] * by_theta[p, k, 0, 0, base]
                sites += by_log[p, first + base]
                by_speed += by_log[p, PER_CLASS * k + BIAS + base]
            for base in range(4):
                by_log[p, first + base] -= sites * at.logs[p, first + base]
            variable_sites += sites
            by_term[RATE] += by_speed
            if tables.shape_term != ABSENT:
                by_term[tables.shape_term] += by_speed * at.shape_slopes[p, k]
        if tables.invariant_term != ABSENT:
            first = PER_CLASS * n_classes
            for base in range(4):
                by_log[p, first + base] = theta[p, 0, 0, 1, base] * by_theta[p, 0, 0, 1, base]
                invariant_sites += by_log[p, first + base]
                invariant += theta[p, 0, 0, 1, base]
            for base in range(4):
                by_log[p, first + base] -= invariant_sites * at.logs[p, first + base]
            expected = invariant * (invariant_sites + variable_sites)
            by_term[tables.invariant_term] += invariant_sites - expected
        for i in range(len(design)):
            for j in range(len(by_term)):
                by_term[j] += by_log[p, i] * design[i, j]


@kernel
def expand(tables: Tables, x: Floats, out: Expansion, theta: Floats, cells: Floats) -> None:
    """Fill `out` and `theta` (partitions, classes, nodes, 4, 4). `cells` (16,) is scratch."""
    _site_classes(tables, x, out, theta)
    _edge_generators(tables, x, out, cells)
    for p in range(len(x)):
        exponentiate(out.generators[p], FLOOR, theta[p])


@kernel
def carry_back(
    tables: Tables,
    x: Floats,
    at: Expansion,
    theta: Floats,
    by_theta: Floats,
    scratch: tuple[Floats, Floats],
    by_x: Floats,
) -> None:
    """Add to `by_x` the gradient in `x`, from that in the `theta` which `expand` made.

    The scratch is zeros in the shape of `at.logs`, and an array (32,).
    """
    by_log, of_matrix = scratch
    for p in range(len(x)):
        differentiate(at.generators[p], by_theta[p], at.by_generator[p])
    _edge_gradient(tables, x, at, by_x, by_log, of_matrix)
    _term_gradient(tables, at, theta, by_theta, by_log, by_x)
