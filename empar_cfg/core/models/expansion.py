"""From the parameters of lineages to each class's generators, and a gradient back.

They are compiled because a fit of many short partitions spends most of its time here. `logs` has
a row for each regime's log rates, then for each class its tilt and its root's log frequencies.
An `entry` is a free rate of the form: `cells` (entries, 16) says where it stands in a generator.
"""

import math

from ..arrays import Floats, Integers
from ..machine.jit import kernel

LARGEST_LOG = 40.0
#: What does not change during a fit: regime, deviations, cells, exits and arrivals.
Layout = tuple[Integers, Floats, Floats, Floats, Integers]


@kernel
def expand(
    layout: Layout,
    edges: Floats,
    logs: Floats,
    speeds: Floats,
    scale: float,
    unit: Floats,
    factors: Floats,
    rates: Floats,
    generators: Floats,
    roots: Floats,
) -> None:
    """Fills the last five, which `Expanded` describes; `generators` is (classes, edges, 16)."""
    regime, deviations, cells, exits, arrivals = layout
    n_classes, n_entries = factors.shape
    n_lengths, first = edges.shape[1] - len(deviations), len(logs) - 8 * n_classes
    for k in range(n_classes):
        tilt, top, total = first + 8 * k, -math.inf, 0.0
        for f in range(n_entries):
            factors[k, f] = speeds[k] * math.exp(logs[tilt + arrivals[f]])
        for i in range(4):
            top = max(top, logs[tilt + 4 + i])
        for i in range(4):
            roots[k, i] = math.exp(logs[tilt + 4 + i] - top)
            total += roots[k, i]
        for i in range(4):
            roots[k, i] /= total
    for e in range(len(edges)):
        same, total = e > 0 and not len(deviations) and regime[e] == regime[e - 1], 0.0
        for f in range(n_entries):
            log = logs[regime[e] * n_entries + f]
            for d in range(len(deviations)):
                log += edges[e, n_lengths + d] * deviations[d, f]
            unit[e, f] = (
                unit[e - 1, f] if same else math.exp(min(max(log, -LARGEST_LOG), LARGEST_LOG))
            )
            total += unit[e, f] * exits[f]
        for f in range(0 if same else n_entries):
            unit[e, f] /= total
        for k in range(n_classes):
            for cell in range(16):
                generators[k, e, cell] = 0.0
            for f in range(n_entries):
                root = edges[e, f if n_lengths > 1 else 0]
                rate = rates[k, e, f] = factors[k, f] * scale * root * root * unit[e, f]
                for cell in range(16):
                    generators[k, e, cell] += rate * cells[f, cell]


@kernel
def contract(
    layout: Layout,
    edges: Floats,
    scale: float,
    unit: Floats,
    factors: Floats,
    slopes: Floats,
    by_edge: Floats,
    by_log: Floats,
    by_speed: Floats,
    own: Floats,
) -> None:
    """Adds to the gradients in `edges`, in the rates' and tilts' `logs`, and in the log speeds.

    `slopes` (classes, edges, entries) is the gradient in the rates, and `own` is scratch.
    """
    regime, deviations, _, exits, arrivals = layout
    n_classes, n_entries = factors.shape
    n_lengths, first = edges.shape[1] - len(deviations), len(by_log) - 8 * n_classes
    for e in range(len(edges)):
        total = 0.0
        for f in range(n_entries):
            length, by_square = f if n_lengths > 1 else 0, 0.0
            root = edges[e, length]
            for k in range(n_classes):
                part = slopes[k, e, f] * factors[k, f] * scale * unit[e, f]
                by_square += part
                by_log[first + 8 * k + arrivals[f]] += part * root * root
                by_speed[k] += part * root * root
            by_edge[e, length] += 2 * root * by_square
            own[f] = by_square * root * root
            total += own[f]
        for f in range(n_entries):
            slope = own[f] - total * unit[e, f] * exits[f]
            by_log[regime[e] * n_entries + f] += slope
            for d in range(len(deviations)):
                by_edge[e, n_lengths + d] += slope * deviations[d, f]
