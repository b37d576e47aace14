"""An approximate inverse of the information, which turns a gradient into a step.

It has the structure of a model's parameters (partitions, size). Each edge has lengths, which all
partitions have in common, and then deviations. The terms come after all edges, and last the
learnt ones, which all partitions have in common too. Lengths are taken
as orthogonal to the rest, and one edge as orthogonal to another. tests/test_optimiser.py compares
the kernels with NumPy's dense inverse.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Singles
from ..machine.jit import inner_kernel, kernel


class Preconditioner(NamedTuple):
    """Every array but `precision` leads with the problems, which are solved side by side."""

    lengths: Floats  # (edges, lengths): the inverse information, of all partitions together
    deviations: Singles  # (partitions, edges, deviations, deviations): the same for each edge
    #: (partitions, terms, edges * width): by how much each deviation gives way to a term.
    responses: Singles
    terms: Floats  # (partitions, terms, terms): their inverse information, with that allowed for
    learnt: Floats  # (learnt terms,): the inverse information of each; zero if they are held
    precision: Floats  # (partitions, size): of the penalty
    centres: Floats  # (size,): the variance of each linked parameter's centre; empty with none

    @classmethod
    def diagonal(cls, inverse_information: Floats) -> "Preconditioner":
        """One problem, with a view of `inverse_information` (size,) for its whole structure."""
        size = len(inverse_information)
        return cls(
            lengths=inverse_information.reshape(1, 1, size),
            deviations=np.empty((1, 1, 1, 0, 0), np.float32),
            responses=np.empty((1, 1, 0, size), np.float32),
            terms=np.empty((1, 1, 0, 0)),
            learnt=np.empty((1, 0)),
            precision=np.empty((1, 0)),
            centres=np.empty((1, 0)),
        )


@inner_kernel
def solve(inverse: Preconditioner, problem: int, gradient: Floats, step: Floats) -> None:
    """Fill `step` from `gradient`, which is overwritten. Both are (partitions, size).

    A common parameter's step is that of the sum of its gradients. With linked parameters there is
    a second pass, in which the centres have moved as the first pass asks (Woodbury's identity).
    """
    lengths, blocks, centres = (
        inverse.lengths[problem],
        inverse.deviations[problem],
        inverse.centres[problem],
    )
    (n_edges, n_lengths), n_deviations = lengths.shape, blocks.shape[2]
    width, n_terms = n_lengths + n_deviations, inverse.terms.shape[2]
    n_local = n_edges * width
    for i in range(inverse.learnt.shape[1]):
        column, total = n_local + n_terms + i, 0.0
        for p in range(len(gradient)):
            total += gradient[p, column]
        for p in range(len(gradient)):
            step[p, column] = total * inverse.learnt[problem, i]
    for passes_left in range(1 if len(centres) else 0, -1, -1):
        for p in range(len(gradient)):
            own, out = gradient[p], step[p]
            for e in range(n_edges):
                for i in range(n_lengths):
                    out[e * width + i] = 0.0
                of_edge = own[e * width + n_lengths :]
                for i in range(n_deviations):
                    total = 0.0
                    for j in range(n_deviations):
                        total += blocks[p, e, i, j] * of_edge[j]
                    out[e * width + n_lengths + i] = total
            for t in range(n_terms):
                out[n_local + t] = 0.0
            for t in range(n_terms):
                response, total = inverse.responses[problem, p, t], own[n_local + t]
                for i in range(len(response)):
                    total -= response[i] * own[i]
                for s in range(n_terms):
                    out[n_local + s] += inverse.terms[problem, p, t, s] * total
            for t in range(n_terms):
                response, move = inverse.responses[problem, p, t], out[n_local + t]
                for i in range(len(response)):
                    out[i] -= response[i] * move
        for i in range(len(centres) if passes_left else 0):
            total = 0.0
            for p in range(len(gradient)):
                total += inverse.precision[p, i] * step[p, i]
            for p in range(len(gradient)):
                gradient[p, i] += inverse.precision[p, i] * centres[i] * total
    for e in range(n_edges):
        for i in range(n_lengths):
            total = 0.0
            for p in range(len(gradient)):
                total += gradient[p, e * width + i]
            for p in range(len(gradient)):
                step[p, e * width + i] = total * lengths[e, i]


@kernel
def invert_in_place(matrices: Floats) -> None:
    """Invert each positive definite matrix of (n, size, size), by Gauss and Jordan's elimination.

    On thousands of small matrices it is several times faster than `numpy.linalg.inv`.
    """
    for matrix in matrices:
        for pivot in range(len(matrix)):
            row, scale = matrix[pivot], 1 / matrix[pivot, pivot]
            row[pivot] = 1.0
            for j in range(len(row)):
                row[j] *= scale
            for i in range(len(matrix)):
                if i != pivot:
                    factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                    for j in range(len(row)):
                        matrix[i, j] -= factor * row[j]
