"""The E-step's kernels: pruning up the tree, and posteriors back down, over one block.

`theta` is (classes, nodes, 4, 4), with the matrix of the edge above each node. The root has no
such edge: its row 0 holds the class's weight times the root distribution, and in class 0 its
row 1 holds the same for the invariant class. `gradient` has the same shape, and
`theta * gradient` are the expected counts.

A node's `partial` is P(data below | its base), and its `message` is matrix @ partial. On the
way down, a message's slot is reused for the summed posteriors of the parent's base.
"""

import math

from .. import vectors as v
from ..arrays import Flags, Floats, Indices, Integers
from ..jit import kernel
from .patterns import DEGREE, FIRST_CHILD, FIRST_LINK, FIRST_ROW, PREORDER, ROWS, SLOT

# A node with a message below this is rescaled. A product of a few such messages cannot underflow;
# one of more is redone in logarithms. No message exceeds 1, so an entry that underflows in a
# product which passes the test is too small to matter.
_SMALL, _SAFE_DEGREE = 1e-70, 3


@kernel
def upward(
    nodes: Integers,
    spans: Integers,
    links: Indices,
    theta: Floats,
    root_slot: int,
    partials: Floats,
    messages: Floats,
    shifts: Floats,
    shifted: Flags,
) -> None:
    """Prune one rate class. Where `shifted[node]`, its true messages are exp(shifts) as large."""
    for step in range(len(nodes) - 1, -1, -1):
        node = nodes[step, PREORDER]
        degree, slot = nodes[node, DEGREE], nodes[node, SLOT] if node else root_slot
        n_rows, first_row = spans[node, ROWS], spans[node, FIRST_ROW]
        columns = v.transposed(v.load_matrix(theta, 4 * node))
        shifted[node] = False
        if degree == 0:
            for row in range(n_rows):
                v.store(messages, slot + row, v.combine(v.load(partials, row), columns))
            continue

        least, link = v.splat(1.0), spans[node, FIRST_LINK]
        for row in range(n_rows):
            partial = v.follow(messages, links, link) * v.follow(messages, links, link + 1)
            for child in range(2, degree):
                partial = partial * v.follow(messages, links, link + child)
            message = v.combine(partial, columns)
            v.store(partials, first_row + row, partial)
            v.store(messages, slot + row, message)
            least = v.minimum(least, message)
            link += degree

        link = spans[node, FIRST_LINK]
        if v.smallest(least) < _SMALL:
            shifted[node] = True
            for row in range(n_rows):
                if degree <= _SAFE_DEGREE:
                    partial = v.load(partials, first_row + row)
                    shifts[slot + row] = math.log(v.largest(partial))
                    partial = partial / v.splat(v.largest(partial))
                else:
                    logs = v.splat(0.0)
                    for child in range(link + row * degree, link + (row + 1) * degree):
                        logs = logs + v.log(v.follow(messages, links, child))
                    shifts[slot + row] = v.largest(logs)
                    partial = v.exp(logs - v.splat(shifts[slot + row]))
                v.store(partials, first_row + row, partial)
                v.store(messages, slot + row, v.combine(partial, columns))
        for child in range(degree):
            if shifted[nodes[node, FIRST_CHILD] + child]:
                for row in range(n_rows):
                    own = shifts[slot + row] if shifted[node] else 0.0
                    shifts[slot + row] = own + shifts[links[link + row * degree + child]]
                shifted[node] = True


@kernel
def mix(weights: Floats, roots: Floats, invariant: Floats, probabilities: Floats) -> None:
    """Add up the classes, and leave each one's share of the weights in its root slot.

    `roots` is (classes, width, 4): the root's messages. `invariant` may be empty.
    """
    for x in range(len(weights)):
        probability = invariant[x] if len(invariant) else 0.0
        for k in range(len(roots)):
            probability += roots[k, x, 0]
        probabilities[x], share = probability, weights[x] / probability
        for k in range(len(roots)):
            v.store(roots, k * roots.shape[1] + x, v.leading(share * roots[k, x, 0]))


@kernel
def downward(
    nodes: Integers,
    spans: Integers,
    links: Indices,
    theta: Floats,
    root_slot: int,
    partials: Floats,
    messages: Floats,
    gradient: Floats,
) -> None:
    """The gradient for one rate class. Posteriors are ratios, so rescaling cancels out."""
    zero = v.splat(0.0)
    for step in range(len(nodes)):
        node = nodes[step, PREORDER]
        degree, slot = nodes[node, DEGREE], nodes[node, SLOT] if node else root_slot
        for child in range(nodes[node, FIRST_CHILD], nodes[node, FIRST_CHILD] + degree):
            for row in range(nodes[child, SLOT], nodes[child, SLOT] + spans[child, ROWS]):
                v.store(messages, row, zero)

        matrix = v.load_matrix(theta, 4 * node)
        columns, slope = v.transposed(matrix), (zero, zero, zero, zero)
        first_row, link = spans[node, FIRST_ROW], spans[node, FIRST_LINK]
        for row in range(spans[node, ROWS]):
            partial = v.load(partials, first_row + row)
            ratio = v.load(messages, slot + row) / v.combine(partial, columns)
            slope = v.add_outer(slope, ratio, partial)
            posterior = partial * v.combine(ratio, matrix)
            if degree:
                left, right = v.item(links, link), v.item(links, link + 1)
                sums = v.load(messages, left) + posterior, v.load(messages, right) + posterior
                v.store(messages, left, sums[0])
                v.store(messages, right, sums[1])
                for child in range(2, degree):
                    other = v.item(links, link + child)
                    v.store(messages, other, v.load(messages, other) + posterior)
                link += degree
        v.store_matrix(gradient, 4 * node, slope)
