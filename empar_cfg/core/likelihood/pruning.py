"""The E-step's kernels: pruning up the tree, and its derivative back down, over one block.

`theta` is (classes, nodes, 4, 4), with the matrix of the edge above each node. The root has no
such edge: its row 0 holds the class's weight times the root distribution, and in class 0 its
row 1 holds the same for the invariant class. `gradient` has the same shape, and
`theta * gradient` are the expected counts.

A node's `partial` is P(data below | its base), and its `message` is matrix @ partial. A `pull`
is the derivative of the log-likelihood in a message. A child's pull is a product of its parent's
and its siblings' messages, so nothing is divided, except at a node of more than three children.

`messages` and `scales` are (classes, rows, ...), and last from the way up to the way down.
`pulls` and `shifts` are held in slots that nodes take turns at. A true message is 2 ** shift
times the stored one, of which the node's own part is 1 / scale.
"""

import math

import numpy as np

from .. import vectors as v
from ..arrays import Codes, Floats, Integers, Links
from ..jit import kernel
from .patterns import (
    DEGREE,
    FEW,
    FIRST_CHILD,
    FIRST_LINK,
    FIRST_ROW,
    LEAF_PARTIALS,
    PREORDER,
    ROWS,
    SLOT,
)

# A node with a message below this is rescaled. A product of `FEW` such messages cannot underflow;
# one of more is redone in logarithms. No message exceeds 1, so an entry that underflows in a
# product which passes the test is too small to matter.
_SMALL = 1e-85
#: `states`: a node's messages are true, or have shifts, or have their own scales too.
_TRUE, _SHIFTED, _SCALED = range(3)
_LOG_2 = math.log(2)


@kernel
def upward(
    nodes: Integers,
    spans: Integers,
    links: Links,
    theta: Floats,
    messages: Floats,
    scales: Floats,
    states: Integers,
    shifts: Integers,
    width: int,
) -> None:
    """Prune each rate class. The root has a slot for each, `width` apart."""
    for k in range(len(theta)):
        own = v.rows_from(messages, k * messages.shape[1])
        for step in range(len(nodes) - 1, -1, -1):
            node = nodes[step, PREORDER]
            degree, eldest = nodes[node, DEGREE], nodes[node, FIRST_CHILD]
            n_rows, first, link = spans[node, ROWS], spans[node, FIRST_ROW], spans[node, FIRST_LINK]
            slot = nodes[node, SLOT] + (0 if node else k * width)
            matrix = v.diagonals(theta, 4 * (k * len(nodes) + node))
            out, least, state = v.rows_from(own, first), v.splat(1.0), _TRUE
            if degree == 0:
                for row in range(n_rows):
                    v.store(out, row, v.applied(matrix, v.load(LEAF_PARTIALS, row)))
            elif degree <= FEW:
                a = v.rows_from(own, spans[eldest, FIRST_ROW])
                b = v.rows_from(own, spans[eldest + 1, FIRST_ROW])
                if degree == 2:
                    for row in range(n_rows):
                        i, j = v.link(links, link + 2 * row), v.link(links, link + 2 * row + 1)
                        message = v.applied(matrix, v.load(a, i) * v.load(b, j))
                        v.store(out, row, message)
                        least = v.minimum(least, message)
                else:
                    c = v.rows_from(own, spans[eldest + 2, FIRST_ROW])
                    for row in range(n_rows):
                        at = link + 3 * row
                        pair = v.load(a, v.link(links, at)) * v.load(b, v.link(links, at + 1))
                        message = v.applied(matrix, pair * v.load(c, v.link(links, at + 2)))
                        v.store(out, row, message)
                        least = v.minimum(least, message)
                if v.smallest(least) < _SMALL:
                    state = _SCALED
                    for row in range(n_rows):
                        shift = v.exponent(v.largest(v.load(out, row))) + 1
                        shifts[slot + row], scales[k, first + row] = shift, v.two_to(-shift)
                        v.store(out, row, v.load(out, row) * v.splat(v.two_to(-shift)))
            else:
                for row in range(n_rows):
                    at, partial, shift = link + row * degree, v.splat(1.0), 0
                    for i in range(degree):
                        child_row = spans[eldest + i, FIRST_ROW] + v.link(links, at + i)
                        partial = partial * v.load(own, child_row)
                    if v.smallest(v.applied(matrix, partial)) < _SMALL:
                        logs, state = v.splat(0.0), _SHIFTED
                        for i in range(degree):
                            child_row = spans[eldest + i, FIRST_ROW] + v.link(links, at + i)
                            logs = logs + v.log(v.load(own, child_row))
                        shift = int(v.largest(logs) / _LOG_2)
                        partial = v.exp(logs - v.splat(shift * _LOG_2))
                    shifts[slot + row] = shift
                    v.store(out, row, v.applied(matrix, partial))
                    v.store(out, n_rows + row, partial)

            for i in range(degree):
                if states[k, eldest + i]:
                    for row in range(n_rows):
                        below = nodes[eldest + i, SLOT] + v.link(links, link + row * degree + i)
                        shifts[slot + row] = shifts[below] + (shifts[slot + row] if state else 0)
                    state = state if state else _SHIFTED
            states[k, node] = state


@kernel
def mix(
    nodes: Integers,
    spans: Integers,
    theta: Floats,
    messages: Floats,
    states: Integers,
    shifts: Integers,
    pulls: Floats,
    width: int,
    weights: Floats,
    constant: Codes,
    fixed: Floats,
    logs: Floats,
) -> float:
    """Add up the classes into `logs`, and start each one's pulls. Returns the log-likelihood.

    `fixed[0, code]` is the invariant class's probability of a column whose `constant` is `code`,
    and `fixed[1]` takes the derivatives in those. It is empty if there is no such class.
    """
    n, root, first = len(weights), nodes[0, SLOT], spans[0, FIRST_ROW]
    common, shifted = shifts[root + len(theta) * width :], False
    for k in range(len(theta)):
        shifted |= states[k, 0] != _TRUE
    for x in range(n):
        logs[x], common[x] = 0.0, 0
    for x in range(n if len(fixed) else 0):
        logs[x] = fixed[0, constant[x]]
    if shifted:  # each pattern takes its classes' largest shift; the invariant class has none
        for x in range(n):
            top = -(2**62)
            for k in range(len(theta)):
                at = root + k * width + x
                shifts[at] = shifts[at] if states[k, 0] else 0
                top = shifts[at] if shifts[at] > top else top
            common[x] = 0 if logs[x] else top
    for k in range(len(theta)):
        own, shift = (
            v.rows_from(messages, k * messages.shape[1] + first),
            shifts[root + k * width :],
        )
        for x in range(n):
            logs[x] += (
                v.head(own, x) * v.two_to(shift[x] - common[x]) if shifted else v.head(own, x)
            )
    for x in range(n):
        v.store(pulls, root + x, v.leading(weights[x] / logs[x]))
    for x in range(n if len(fixed) else 0):
        fixed[1, constant[x]] += v.head(pulls, root + x)
    for k in range(len(theta) - 1, -1 if shifted else 0, -1):  # class 0 lends its pulls to the rest
        shift = shifts[root + k * width :]
        for x in range(n):
            factor = v.two_to(shift[x] - common[x]) if shifted else 1.0
            v.store(pulls, root + k * width + x, v.load(pulls, root + x) * v.splat(factor))
    # log(m 2^e) = e log 2 + 2 atanh((m - 1) / (m + 1)). Unlike the library's, this one vectorises.
    total = 0.0
    for x in range(n):
        power = v.exponent(logs[x] * math.sqrt(2))
        m = logs[x] * v.two_to(-power)
        z, series = (m - 1) / (m + 1), 0.0
        for odd in range(19, 0, -2):
            series = series * (z * z) + 2 / odd
        logs[x] = np.int32(power + common[x]) * _LOG_2 + series * z
        total += weights[x] * logs[x]
    return total


@kernel
def downward(
    nodes: Integers,
    spans: Integers,
    links: Links,
    theta: Floats,
    messages: Floats,
    scales: Floats,
    states: Integers,
    pulls: Floats,
    width: int,
    gradient: Floats,
) -> None:
    """The gradient for each rate class. Each pull is left at zero for its slot's next user."""
    zero = v.splat(0.0)
    for k in range(len(theta)):
        own = v.rows_from(messages, k * messages.shape[1])
        for step in range(len(nodes)):
            node = nodes[step, PREORDER]
            degree, eldest = nodes[node, DEGREE], nodes[node, FIRST_CHILD]
            n_rows, first, link = spans[node, ROWS], spans[node, FIRST_ROW], spans[node, FIRST_LINK]
            pull = v.rows_from(pulls, nodes[node, SLOT] + (0 if node else k * width))
            matrix = v.load_matrix(theta, 4 * (k * len(nodes) + node))
            slope = (zero, zero, zero, zero)
            if states[k, node] == _SCALED:
                for row in range(n_rows):
                    v.store(pull, row, v.load(pull, row) * v.splat(scales[k, first + row]))
            if degree == 0:
                for row in range(n_rows):
                    slope = v.add_times(slope, v.load_splats(pull, row), v.load(LEAF_PARTIALS, row))
                    v.store(pull, row, zero)
            elif degree <= FEW:
                a = v.rows_from(own, spans[eldest, FIRST_ROW])
                b = v.rows_from(own, spans[eldest + 1, FIRST_ROW])
                to_a = v.rows_from(pulls, nodes[eldest, SLOT])
                to_b = v.rows_from(pulls, nodes[eldest + 1, SLOT])
                if degree == 2:
                    for row in range(n_rows):
                        i, j = v.link(links, link + 2 * row), v.link(links, link + 2 * row + 1)
                        above, left, right = v.load_splats(pull, row), v.load(a, i), v.load(b, j)
                        below = v.column_sums(above, matrix)
                        slope = v.add_times(slope, above, left * right)
                        v.add_to(to_a, i, below * right)
                        v.add_to(to_b, j, below * left)
                        v.store(pull, row, zero)
                else:
                    c = v.rows_from(own, spans[eldest + 2, FIRST_ROW])
                    to_c = v.rows_from(pulls, nodes[eldest + 2, SLOT])
                    for row in range(n_rows):
                        at = link + 3 * row
                        i, j, m = v.link(links, at), v.link(links, at + 1), v.link(links, at + 2)
                        above, left, right = v.load_splats(pull, row), v.load(a, i), v.load(b, j)
                        below, third = v.column_sums(above, matrix), v.load(c, m)
                        slope = v.add_times(slope, above, left * right * third)
                        v.add_to(to_a, i, below * third * right)
                        v.add_to(to_b, j, below * third * left)
                        v.add_to(to_c, m, below * (left * right))
                        v.store(pull, row, zero)
            else:  # sum each child's posteriors, and then divide by its message
                for row in range(n_rows):
                    above, partial = v.load_splats(pull, row), v.load(own, first + n_rows + row)
                    slope = v.add_times(slope, above, partial)
                    posterior = partial * v.column_sums(above, matrix)
                    for child in range(degree):
                        place = nodes[eldest + child, SLOT] + v.link(links, link + child)
                        v.add_to(pulls, place, posterior)
                    v.store(pull, row, zero)
                    link += degree
                for child in range(eldest, eldest + degree):
                    sums = v.rows_from(pulls, nodes[child, SLOT])
                    for row in range(spans[child, ROWS]):
                        message = v.load(own, spans[child, FIRST_ROW] + row)
                        v.store(sums, row, v.load(sums, row) / message)
            v.store_matrix(gradient, 4 * (k * len(nodes) + node), slope)
