"""Felsenstein's pruning up the tree, and its derivative back down: the work of the E-step.

A node's partial is P(data below | its state), and its message is matrix @ partial, with the matrix
of the edge above it. The root has no edge. Every row of its matrix is the class's weight times the
root distribution, so every entry of its message is P(class, data).

On the way down, the gradient in a child's message is a product of its parent's and of its siblings'
messages. So nothing is divided, except at a node of more than three children.

A node has a row for each distinct pattern of its subtree, and `links` give each row's row in each
child (repeats.py). `simd` works on all states at once. `prune`, at the end, is the entry, and
`pruning` in tests/reference.py is a plain version.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Codes, Fields, Floats, Integers, Table, record
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import MOST_NARROW, States, unchecked
from ..machine.wide_matrices import sum_outer_products
from .classes import Theta
from .repeats import FEW, Repeats

# A node with a message below this is rescaled. A product of three (`FEW`) cannot underflow;
# one of more is redone in logarithms. No message exceeds 1, so an entry that underflows in a
# product which passes the test is too small to matter.
_SMALL = 1e-85
# `Scratch.scaling`: a node's messages are true, or have shifts, or have their own scales too.
_TRUE, _SHIFTED, _SCALED = range(3)
_LOG_2 = math.log(2)
#: A task is one block of patterns under one row of a `Theta`. Its number is its own row of the
#: values and of the gradient, and its patterns' log-likelihoods begin at `first_log`.
TASK = record("number", "row", "block", "first_log")


class Columns(NamedTuple):
    """What the root needs to know of the patterns, and where their log-likelihoods go."""

    weights: Floats  # as `logs`; or empty, if no gradient is wanted
    constant: Codes  # (patterns,): the code of the states that every taxon could have
    members: Floats  # (codes, states): the alphabet's
    has_invariant: bool
    logs: Floats  # (the patterns of all tasks,)


class Scratch(NamedTuple):
    """One thread's buffers.

    A true message is 2 ** shift times the stored one. A shift adds up all rescalings in the node's
    subtree, and a scale is the factor by which this node alone was rescaled. Nodes take turns at
    the slots of `by_message` and `shifts`, where the root has one for each class, `width` apart.
    """

    messages: Floats  # (classes, rows, states): these last from the way up to the way down
    scales: Floats  # (classes, rows)
    scaling: Integers  # (classes, nodes)
    by_message: Floats  # (slots, states): the gradient in a message; zero between uses
    shifts: Integers  # (slots,)
    invariant: Floats  # (codes,): P(invariant, a column that has this `constant`)
    by_invariant: Floats  # (codes,): the gradient in that
    by_matrix: Floats  # (1, states, states): the gradient in one wide matrix


@inner_kernel
def _upward(states: States, repeats: Repeats, task: Any, theta: Theta, scratch: Scratch) -> None:
    """Compute every node's messages, in each class."""
    nodes, spans, links = repeats.nodes, repeats.spans[task.block], unchecked(repeats.links)
    matrices = simd.matrices(states, theta.matrices)[task.row]
    roots = simd.vectors(states, theta.roots)[task.row]
    leaf_partials, ones = simd.vectors(states, repeats.leaf_partials), simd.full(states, 1.0)
    shifts = scratch.shifts
    for k in range(theta.roots.shape[1]):
        messages = simd.vectors(states, scratch.messages)[k]
        for step in range(len(nodes) - 1, -1, -1):
            node = repeats.preorder[step]
            degree, eldest = nodes[node].degree, nodes[node].first_child
            n_rows, first = spans[node].n_rows, spans[node].first_row
            own, link = messages[first:], links[spans[node].first_link :]
            slot = nodes[node].slot + (0 if node else k * repeats.width)
            matrix = simd.prepared(matrices[k, node - 1] if node else simd.outer(ones, roots[k]))
            scaling = _TRUE
            if degree == 0:
                for row in range(n_rows):
                    own[row] = simd.times(matrix, leaf_partials[row])
            elif degree <= FEW:
                a, b = messages[spans[eldest].first_row :], messages[spans[eldest + 1].first_row :]
                c, least = messages[spans[eldest + degree - 1].first_row :], ones
                for row in range(n_rows):
                    partial = a[link[degree * row]] * b[link[degree * row + 1]]
                    if degree == 3:
                        partial *= c[link[degree * row + 2]]
                    own[row] = message = simd.times(matrix, partial)
                    least = simd.minimum(least, message)
                if simd.smallest(least) < _SMALL:
                    scaling = _SCALED
                    for row in range(n_rows):
                        shift = shifts[slot + row] = simd.exponent(simd.largest(own[row])) + 1
                        scale = scratch.scales[k, first + row] = simd.two_to(-shift)
                        own[row] *= scale
            else:
                for row in range(n_rows):
                    partial, shift = ones, 0
                    for i in range(degree):
                        partial *= messages[spans[eldest + i].first_row + link[degree * row + i]]
                    if simd.smallest(simd.times(matrix, partial)) < _SMALL:
                        logs, scaling = simd.full(states, 0.0), _SHIFTED
                        for i in range(degree):
                            below = spans[eldest + i].first_row + link[degree * row + i]
                            logs += simd.log(messages[below])
                        shift = int(simd.largest(logs) / _LOG_2)
                        partial = simd.exp(logs - shift * _LOG_2)
                    shifts[slot + row] = shift
                    own[row], own[n_rows + row] = simd.times(matrix, partial), partial

            for i in range(degree):  # the children's shifts add to the node's own
                if scratch.scaling[k, eldest + i] != _TRUE:
                    for row in range(n_rows):
                        so_far = 0 if scaling == _TRUE else shifts[slot + row]
                        below = nodes[eldest + i].slot + link[degree * row + i]
                        shifts[slot + row] = so_far + shifts[below]
                    scaling = _SHIFTED if scaling == _TRUE else scaling
            scratch.scaling[k, node] = scaling


@inner_kernel
def _mix_classes(
    states: States, repeats: Repeats, task: Any, theta: Theta, scratch: Scratch, columns: Columns
) -> float:
    """Add up the classes at the root into each pattern's log-likelihood, and start the way down.

    Returns the log-likelihood of the block. The root has a row for every one of its patterns.
    """
    start, end = repeats.blocks[task.block].start, repeats.blocks[task.block].end
    weights, constant = columns.weights[task.first_log :], columns.constant[start:end]
    n, wants_gradient = end - start, len(columns.weights) > 0
    slot, first = repeats.nodes[0].slot, repeats.spans[task.block, 0].first_row
    n_classes, width, logs = theta.roots.shape[1], repeats.width, columns.logs[task.first_log :]
    shifts, pattern_shifts = scratch.shifts[slot:], scratch.shifts[slot + n_classes * width :]
    by_message = simd.vectors(states, scratch.by_message)[slot:]
    likelihoods = logs  # until the last loop takes their logarithms

    for x in range(n):
        likelihoods[x], pattern_shifts[x] = 0.0, 0
    if columns.has_invariant:
        for x in range(n):
            likelihoods[x] = scratch.invariant[constant[x]]
    is_shifted = False
    for k in range(n_classes):
        is_shifted |= scratch.scaling[k, 0] != _TRUE
    if is_shifted:  # each pattern takes its classes' largest shift; the invariant class has none
        for x in range(n):
            largest = -(2**62)
            for k in range(n_classes):
                if scratch.scaling[k, 0] == _TRUE:
                    shifts[k * width + x] = 0
                largest = shifts[k * width + x] if shifts[k * width + x] > largest else largest
            pattern_shifts[x] = 0 if likelihoods[x] > 0 else largest
    for k in range(n_classes):
        own, shift = simd.vectors(states, scratch.messages)[k][first:], shifts[k * width :]
        for x in range(n):
            factor = simd.two_to(shift[x] - pattern_shifts[x]) if is_shifted else 1.0
            likelihoods[x] += simd.head(own[x]) * factor

    if wants_gradient:
        for x in range(n):
            by_message[x] = simd.leading(states, weights[x] / likelihoods[x])
        if columns.has_invariant:
            for x in range(n):
                scratch.by_invariant[constant[x]] += simd.head(by_message[x])
        # The other classes copy class 0's gradient, so that is scaled last.
        for k in range(n_classes - 1, -1 if is_shifted else 0, -1):
            shift = shifts[k * width :]
            for x in range(n):
                factor = simd.two_to(shift[x] - pattern_shifts[x]) if is_shifted else 1.0
                by_message[k * width + x] = by_message[x] * factor

    # log(m 2^e) = e log 2 + 2 atanh((m - 1) / (m + 1)). Unlike the library's, this one vectorises.
    for x in range(n):
        power = simd.exponent(likelihoods[x] * math.sqrt(2))
        m = likelihoods[x] * simd.two_to(-power)
        z, series = (m - 1) / (m + 1), 0.0
        for odd in range(19, 0, -2):
            series = series * (z * z) + 2 / odd
        logs[x] = np.int32(power + pattern_shifts[x]) * _LOG_2 + series * z
    total = 0.0
    for x in range(n if wants_gradient else 0):
        total += weights[x] * logs[x]
    return total


@inner_kernel
def _downward(
    states: States, repeats: Repeats, task: Any, theta: Theta, scratch: Scratch, gradient: Theta
) -> None:
    """Carry the gradient down to the leaves, and fill in that of `roots` and `matrices`.

    That of a matrix is a sum of outer products. A wide one's is taken after the node's other work,
    from partials that have meanwhile replaced the node's messages.
    """
    is_wide = len(states) > MOST_NARROW
    nodes, spans, links = repeats.nodes, repeats.spans[task.block], unchecked(repeats.links)
    matrices = simd.matrices(states, theta.matrices)[task.row]
    roots = simd.vectors(states, theta.roots)[task.row]
    leaf_partials = simd.vectors(states, repeats.leaf_partials)
    by_message = simd.vectors(states, scratch.by_message)
    zeros, ones = simd.full(states, 0.0), simd.full(states, 1.0)
    for k in range(theta.roots.shape[1]):
        messages = simd.vectors(states, scratch.messages)[k]
        for node in repeats.preorder:
            degree, eldest = nodes[node].degree, nodes[node].first_child
            n_rows, first = spans[node].n_rows, spans[node].first_row
            link = links[spans[node].first_link :]
            slot = nodes[node].slot + (0 if node else k * repeats.width)
            by_own = by_message[slot:]
            matrix = matrices[k, node - 1] if node else simd.outer(ones, roots[k])
            by_matrix = simd.on_diagonal(zeros)
            if scratch.scaling[k, node] == _SCALED:
                for row in range(n_rows):
                    by_own[row] *= scratch.scales[k, first + row]
            partials = messages[first + (0 if degree <= FEW else n_rows) :]
            if degree == 0:
                partials = leaf_partials
                for row in range(0 if is_wide else n_rows):
                    by_matrix += simd.outer(by_own[row], partials[row])
                    by_own[row] = zeros
            elif degree <= FEW:
                second, last = eldest + 1, eldest + degree - 1
                a, by_a = messages[spans[eldest].first_row :], by_message[nodes[eldest].slot :]
                b, by_b = messages[spans[second].first_row :], by_message[nodes[second].slot :]
                c, by_c = messages[spans[last].first_row :], by_message[nodes[last].slot :]
                for row in range(n_rows):
                    i, j = link[degree * row], link[degree * row + 1]
                    above, left, right = by_own[row], a[i], b[j]
                    partial, by_partial = left * right, above @ matrix
                    if degree == 3:
                        m = link[degree * row + 2]
                        third = c[m]
                        by_c[m] += by_partial * partial
                        partial, by_partial = partial * third, by_partial * third
                    by_a[i] += by_partial * right
                    by_b[j] += by_partial * left
                    if is_wide:
                        partials[row] = partial
                    else:
                        by_matrix += simd.outer(above, partial)
                        by_own[row] = zeros
            else:  # sum each child's posteriors, and then divide by its message
                for row in range(n_rows):
                    above, partial = by_own[row], partials[row]
                    posterior = partial * (above @ matrix)
                    for i in range(degree):
                        by_message[nodes[eldest + i].slot + link[degree * row + i]] += posterior
                    if not is_wide:
                        by_matrix += simd.outer(above, partial)
                        by_own[row] = zeros
                for child in range(eldest, eldest + degree):
                    sums = by_message[nodes[child].slot :]
                    for row in range(spans[child].n_rows):
                        sums[row] /= messages[spans[child].first_row + row]
            if is_wide:
                above_all = scratch.by_message[slot:]
                sum_outer_products(states, above_all, partials, n_rows, scratch.by_matrix[0])
                by_matrix = simd.matrices(states, scratch.by_matrix)[0]
                for row in range(n_rows):
                    by_own[row] = zeros
            if node:
                simd.matrices(states, gradient.matrices)[task.number, k, node - 1] = by_matrix
            else:
                simd.vectors(states, gradient.roots)[task.number, k] = simd.column_sums(by_matrix)


@kernel
def prune(states: States, tasks: Table, given: Fields, buffers: Fields, values: Floats) -> None:
    """Fill in each task's log-likelihood in `values`, its gradient, and its patterns' logs.

    `given` has the fields of the repeats, the columns, theta and the gradient, and `buffers` those
    of a `Scratch`.
    """
    repeats, columns, scratch = Repeats(*given[0]), Columns(*given[1]), Scratch(*buffers)
    theta, gradient = Theta(*given[2]), Theta(*given[3])
    members = columns.members
    n_codes = len(members) if columns.has_invariant else 0
    for task in tasks:
        for code in range(n_codes):
            scratch.invariant[code] = scratch.by_invariant[code] = 0.0
            for state in range(len(states)):
                scratch.invariant[code] += members[code, state] * theta.invariant[task.row, state]
        _upward(states, repeats, task, theta, scratch)
        values[task.number] = _mix_classes(states, repeats, task, theta, scratch, columns)
        if not len(columns.weights):
            continue
        _downward(states, repeats, task, theta, scratch, gradient)
        for state in range(len(states)):
            by_state = 0.0
            for code in range(n_codes):
                by_state += members[code, state] * scratch.by_invariant[code]
            gradient.invariant[task.number, state] = by_state
