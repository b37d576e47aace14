"""Felsenstein's pruning up the tree, and its derivative back down: the work of the E-step.

`theta` is (classes, nodes, 4, 4), with the matrix of the edge above each node. The root has no
such edge: its row 0 holds the class's weight times the root distribution, and in class 0 its
row 1 holds the same for the invariant class. `gradient` has the same shape, and
`theta * gradient` are the expected counts.

A node's partial is P(data below | its base), and its message is matrix @ partial. On the way down,
the gradient in a child's message is a product of its parent's and of its siblings' messages. So
nothing is divided, except at a node of more than three children. A node has a row for each
distinct pattern of its subtree (repeats.py). `pruning` in tests/reference.py is a plain version.

`simd` works on the four bases at once. `applied(diagonals(M), v)` is M @ v, `head` reads a row's
first entry, and `leading(x)` is (x, 0, 0, 0). `MEMBERS` has the bases of each ambiguity code.
"""

import math
from typing import NamedTuple

import numpy as np

from ..alphabet import DNA
from ..arrays import Codes, Floats, Integers, Links
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from .repeats import (
    DEGREE,
    END_PATTERN,
    FEW,
    FIRST_CHILD,
    FIRST_LINK,
    FIRST_PATTERN,
    FIRST_ROW,
    LEAF_PARTIALS,
    PREORDER,
    ROWS,
    SLOT,
)

# A node with a message below this is rescaled. A product of three (`FEW`) cannot underflow;
# one of more is redone in logarithms. No message exceeds 1, so an entry that underflows in a
# product which passes the test is too small to matter.
_SMALL = 1e-85
#: `Scratch.states`: a node's messages are true, or have shifts, or have their own scales too.
_TRUE, _SHIFTED, _SCALED = range(3)
_LOG_2 = math.log(2)
_MEMBERS = DNA.members

#: One block of a `Repeats`: its `nodes`; `spans`, which say where each node's rows are; `links`,
#: which give each row's row in each child; and `width`, the most patterns in any block.
Block = tuple[Integers, Integers, Links, int]


class Scratch(NamedTuple):
    """One thread's buffers.

    A true message is 2 ** shift times the stored one. A shift adds up all rescalings in the node's
    subtree, and a scale is the factor by which this node alone was rescaled.
    Nodes take turns at the slots of `by_message` and `shifts`.
    """

    messages: Floats  # (classes, rows, 4): these last from the way up to the way down
    scales: Floats  # (classes, rows)
    states: Integers  # (classes, nodes)
    by_message: Floats  # (slots, 4): the log-likelihood's gradient in a message; zero between uses
    shifts: Integers  # (slots,)
    #: (2, codes): the invariant class's probability of a column whose taxa could all have these
    #: bases, and then the gradient in that.
    invariant: Floats


@inner_kernel
def _upward(block: Block, theta: Floats, scratch: Scratch) -> None:
    """Compute every node's messages, in each class. The root has a slot for each, `width` apart."""
    nodes, spans, links, width = block
    messages, scales, states, _, shifts, _ = scratch
    for k in range(len(theta)):
        own = simd.rows_from(messages, k * messages.shape[1])
        for step in range(len(nodes) - 1, -1, -1):
            node = nodes[step, PREORDER]
            degree, eldest = nodes[node, DEGREE], nodes[node, FIRST_CHILD]
            n_rows, first, link = spans[node, ROWS], spans[node, FIRST_ROW], spans[node, FIRST_LINK]
            slot = nodes[node, SLOT] + (0 if node else k * width)
            matrix = simd.diagonals(theta, 4 * (k * len(nodes) + node))
            out, least, state = simd.rows_from(own, first), simd.splat(1.0), _TRUE
            if degree == 0:
                for row in range(n_rows):
                    simd.store(out, row, simd.applied(matrix, simd.load(LEAF_PARTIALS, row)))
            elif degree <= FEW:
                a = simd.rows_from(own, spans[eldest, FIRST_ROW])
                b = simd.rows_from(own, spans[eldest + 1, FIRST_ROW])
                if degree == 2:
                    for row in range(n_rows):
                        i = simd.link(links, link + 2 * row)
                        j = simd.link(links, link + 2 * row + 1)
                        message = simd.applied(matrix, simd.load(a, i) * simd.load(b, j))
                        simd.store(out, row, message)
                        least = simd.minimum(least, message)
                else:
                    c = simd.rows_from(own, spans[eldest + 2, FIRST_ROW])
                    for row in range(n_rows):
                        at = link + 3 * row
                        i, j = simd.link(links, at), simd.link(links, at + 1)
                        third = simd.load(c, simd.link(links, at + 2))
                        message = simd.applied(matrix, simd.load(a, i) * simd.load(b, j) * third)
                        simd.store(out, row, message)
                        least = simd.minimum(least, message)
                if simd.smallest(least) < _SMALL:
                    state = _SCALED
                    for row in range(n_rows):
                        shift = simd.exponent(simd.largest(simd.load(out, row))) + 1
                        shifts[slot + row], scales[k, first + row] = shift, simd.two_to(-shift)
                        simd.store(out, row, simd.load(out, row) * simd.splat(simd.two_to(-shift)))
            else:
                for row in range(n_rows):
                    at, partial, shift = link + row * degree, simd.splat(1.0), 0
                    for i in range(degree):
                        child_row = spans[eldest + i, FIRST_ROW] + simd.link(links, at + i)
                        partial = partial * simd.load(own, child_row)
                    if simd.smallest(simd.applied(matrix, partial)) < _SMALL:
                        logs, state = simd.splat(0.0), _SHIFTED
                        for i in range(degree):
                            child_row = spans[eldest + i, FIRST_ROW] + simd.link(links, at + i)
                            logs = logs + simd.log(simd.load(own, child_row))
                        shift = int(simd.largest(logs) / _LOG_2)
                        partial = simd.exp(logs - simd.splat(shift * _LOG_2))
                    shifts[slot + row] = shift
                    simd.store(out, row, simd.applied(matrix, partial))
                    simd.store(out, n_rows + row, partial)

            for i in range(degree):
                if states[k, eldest + i]:
                    for row in range(n_rows):
                        below = nodes[eldest + i, SLOT] + simd.link(links, link + row * degree + i)
                        shifts[slot + row] = shifts[below] + (shifts[slot + row] if state else 0)
                    state = state if state else _SHIFTED
            states[k, node] = state


@inner_kernel
def _mix_classes(
    block: Block, theta: Floats, scratch: Scratch, columns: tuple[Floats, Codes, bool], logs: Floats
) -> float:
    """Add up the classes at the root into each pattern's `logs`, and start the way down.

    Returns the log-likelihood. `columns` are as for `prune`, but of this block alone.
    """
    (nodes, spans, _, width), (weights, constant, has_invariant) = block, columns
    messages, _, states, by_message, shifts, invariant = scratch
    n, root, first = len(weights), nodes[0, SLOT], spans[0, FIRST_ROW]
    pattern_shift, shifted = shifts[root + len(theta) * width :], False
    for k in range(len(theta)):
        shifted |= states[k, 0] != _TRUE
    for x in range(n):
        logs[x], pattern_shift[x] = 0.0, 0
    for x in range(n if has_invariant else 0):
        logs[x] = invariant[0, constant[x]]
    if shifted:  # each pattern takes its classes' largest shift; the invariant class has none
        for x in range(n):
            top = -(2**62)
            for k in range(len(theta)):
                at = root + k * width + x
                shifts[at] = shifts[at] if states[k, 0] else 0
                top = shifts[at] if shifts[at] > top else top
            pattern_shift[x] = 0 if logs[x] else top
    for k in range(len(theta)):
        own = simd.rows_from(messages, k * messages.shape[1] + first)
        shift = shifts[root + k * width :]
        for x in range(n):
            logs[x] += (
                simd.head(own, x) * simd.two_to(shift[x] - pattern_shift[x])
                if shifted
                else simd.head(own, x)
            )
    for x in range(n):
        simd.store(by_message, root + x, simd.leading(weights[x] / logs[x]))
    for x in range(n if has_invariant else 0):
        invariant[1, constant[x]] += simd.head(by_message, root + x)
    # The other classes copy class 0's gradient, so that is scaled last.
    for k in range(len(theta) - 1, -1 if shifted else 0, -1):
        shift = shifts[root + k * width :]
        for x in range(n):
            factor = simd.two_to(shift[x] - pattern_shift[x]) if shifted else 1.0
            simd.store(
                by_message,
                root + k * width + x,
                simd.load(by_message, root + x) * simd.splat(factor),
            )
    # log(m 2^e) = e log 2 + 2 atanh((m - 1) / (m + 1)). Unlike the library's, this one vectorises.
    total = 0.0
    for x in range(n):
        power = simd.exponent(logs[x] * math.sqrt(2))
        m = logs[x] * simd.two_to(-power)
        z, series = (m - 1) / (m + 1), 0.0
        for odd in range(19, 0, -2):
            series = series * (z * z) + 2 / odd
        logs[x] = np.int32(power + pattern_shift[x]) * _LOG_2 + series * z
        total += weights[x] * logs[x]
    return total


@inner_kernel
def _downward(block: Block, theta: Floats, scratch: Scratch, gradient: Floats) -> None:
    """Carry the gradient from the root to the leaves, and fill in that of each class's matrices."""
    nodes, spans, links, width = block
    messages, scales, states, by_message, _, _ = scratch
    zero = simd.splat(0.0)
    for k in range(len(theta)):
        own = simd.rows_from(messages, k * messages.shape[1])
        for step in range(len(nodes)):
            node = nodes[step, PREORDER]
            degree, eldest = nodes[node, DEGREE], nodes[node, FIRST_CHILD]
            n_rows, first, link = spans[node, ROWS], spans[node, FIRST_ROW], spans[node, FIRST_LINK]
            by_own = simd.rows_from(by_message, nodes[node, SLOT] + (0 if node else k * width))
            matrix = simd.load_matrix(theta, 4 * (k * len(nodes) + node))
            by_matrix = (zero, zero, zero, zero)
            if states[k, node] == _SCALED:
                for row in range(n_rows):
                    simd.store(
                        by_own, row, simd.load(by_own, row) * simd.splat(scales[k, first + row])
                    )
            if degree == 0:
                for row in range(n_rows):
                    by_matrix = simd.add_times(
                        by_matrix, simd.load_splats(by_own, row), simd.load(LEAF_PARTIALS, row)
                    )
                    simd.store(by_own, row, zero)
            elif degree <= FEW:
                a = simd.rows_from(own, spans[eldest, FIRST_ROW])
                b = simd.rows_from(own, spans[eldest + 1, FIRST_ROW])
                to_a = simd.rows_from(by_message, nodes[eldest, SLOT])
                to_b = simd.rows_from(by_message, nodes[eldest + 1, SLOT])
                if degree == 2:
                    for row in range(n_rows):
                        i = simd.link(links, link + 2 * row)
                        j = simd.link(links, link + 2 * row + 1)
                        above, left, right = (
                            simd.load_splats(by_own, row),
                            simd.load(a, i),
                            simd.load(b, j),
                        )
                        below = simd.column_sums(above, matrix)
                        by_matrix = simd.add_times(by_matrix, above, left * right)
                        simd.add_to(to_a, i, below * right)
                        simd.add_to(to_b, j, below * left)
                        simd.store(by_own, row, zero)
                else:
                    c = simd.rows_from(own, spans[eldest + 2, FIRST_ROW])
                    to_c = simd.rows_from(by_message, nodes[eldest + 2, SLOT])
                    for row in range(n_rows):
                        at = link + 3 * row
                        i, j, m = (
                            simd.link(links, at),
                            simd.link(links, at + 1),
                            simd.link(links, at + 2),
                        )
                        above, left, right = (
                            simd.load_splats(by_own, row),
                            simd.load(a, i),
                            simd.load(b, j),
                        )
                        below, third = simd.column_sums(above, matrix), simd.load(c, m)
                        by_matrix = simd.add_times(by_matrix, above, left * right * third)
                        simd.add_to(to_a, i, below * third * right)
                        simd.add_to(to_b, j, below * third * left)
                        simd.add_to(to_c, m, below * (left * right))
                        simd.store(by_own, row, zero)
            else:  # sum each child's posteriors, and then divide by its message
                for row in range(n_rows):
                    above, partial = (
                        simd.load_splats(by_own, row),
                        simd.load(own, first + n_rows + row),
                    )
                    by_matrix = simd.add_times(by_matrix, above, partial)
                    posterior = partial * simd.column_sums(above, matrix)
                    for child in range(degree):
                        place = nodes[eldest + child, SLOT] + simd.link(links, link + child)
                        simd.add_to(by_message, place, posterior)
                    simd.store(by_own, row, zero)
                    link += degree
                for child in range(eldest, eldest + degree):
                    sums = simd.rows_from(by_message, nodes[child, SLOT])
                    for row in range(spans[child, ROWS]):
                        message = simd.load(own, spans[child, FIRST_ROW] + row)
                        simd.store(sums, row, simd.load(sums, row) / message)
            simd.store_matrix(gradient, 4 * (k * len(nodes) + node), by_matrix)


@kernel
def prune(
    repeats: tuple[Integers, Integers, Integers, Links, int],
    columns: tuple[Floats, Codes, bool],
    tasks: Integers,
    thetas: Floats,
    scratch: Scratch,
    out: tuple[Floats, Floats, Floats],
) -> None:
    """For each task, compute one block's log-likelihood, gradient and patterns' logs, into `out`.

    `repeats` are the nodes, blocks, spans, links and width of a `Repeats`. `columns` are the
    patterns' weights and constant bases, and whether there is an invariant class. A task gives its
    row of `thetas`, its block, and the place of its first pattern among the logs.
    """
    (nodes, blocks, spans, links, width), (weights, constant, has_invariant) = repeats, columns
    (values, gradients, logs), invariant = out, scratch.invariant
    for task in range(len(tasks)):
        theta, number, gradient = thetas[tasks[task, 0]], tasks[task, 1], gradients[task]
        block = nodes, spans[number], links, width
        start, end = blocks[number, FIRST_PATTERN], blocks[number, END_PATTERN]
        n_codes = len(_MEMBERS) if has_invariant else 0
        for code in range(n_codes):
            invariant[0, code] = invariant[1, code] = 0.0
            for base in range(4):
                invariant[0, code] += _MEMBERS[code, base] * theta[0, 0, 1, base]
        _upward(block, theta, scratch)
        own = weights[start:end], constant[start:end], has_invariant
        values[task] = _mix_classes(block, theta, scratch, own, logs[tasks[task, 2] :])
        _downward(block, theta, scratch, gradient)
        for code in range(n_codes):
            for base in range(4):
                gradient[0, 0, 1, base] += _MEMBERS[code, base] * invariant[1, code]
