"""The exponentials of reversible generators and their derivatives, from eigenvectors.

A reversible Q is D^-1 V diag(values) V' D, where D has the square roots of its equilibrium, and V
the eigenvectors of a symmetric matrix. That one decomposition, its `spectrum`, serves every
multiple of Q: all gamma rates and, where nothing drifts, all edges. With twenty states this is
several times quicker than the series of exponential.py, against which the tests compare it.

The eigenvectors come from Householder's reduction and the implicit QR method (Golub and Van Loan,
Matrix Computations, section 8.3). LAPACK does the same, but is slower at this size.
"""

import math

from ..arrays import FLOOR, Floats
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import States
from ..machine.wide_matrices import multiply

#: A spectrum has a row for each eigenvector, then one for the eigenvalues, and one for D.
EXTRA_ROWS = 2
#: The square matrices that a kernel needs as scratch.
SCRATCH_MATRICES = 4
# Rounding, beside a trace of -1. With less, the sweeps would stall at equal eigenvalues.
_NEGLIGIBLE = 2e-16
_NO_LENGTH = 1e-150
_MOST_SWEEPS = 30  # for each eigenvalue; two are usual
_SAME_EXPONENT = 1e-5  # nearer ones would lose digits in a quotient of differences


@inner_kernel
def _make_tridiagonal(states: States, matrix: Floats, basis: Floats, room: Floats) -> None:
    """Reflect a symmetric `matrix` until it is tridiagonal, and the rows of `basis` with it."""
    n, zeros = len(states), simd.full(states, 0.0)
    rows, basis_rows = simd.vectors(states, matrix), simd.vectors(states, basis)
    mirror, change, in_room = room[0], room[1], simd.vectors(states, room)
    for k in range(n - 2):
        in_room[0], square = zeros, 0.0
        for j in range(k + 1, n):
            mirror[j] = matrix[k, j]
            square += mirror[j] ** 2
        if square < _NEGLIGIBLE**2:
            continue
        length = math.copysign(math.sqrt(square), mirror[k + 1])
        matrix[k, k + 1] = -length
        mirror[k + 1] += length
        in_room[0] /= math.sqrt(length * mirror[k + 1])  # the reflection is I - mirror mirror'
        image = basis_image = zeros
        for i in range(k + 1, n):
            image += rows[i] * mirror[i]
            basis_image += basis_rows[i] * mirror[i]
        in_room[1], overlap = image, 0.0
        for i in range(k + 1, n):
            overlap += change[i] * mirror[i]
        in_room[1] -= in_room[0] * (overlap / 2)
        for i in range(k + 1, n):
            rows[i] -= in_room[1] * mirror[i] + in_room[0] * change[i]
            basis_rows[i] -= basis_image * mirror[i]


@inner_kernel
def _make_diagonal(states: States, diagonal: Floats, beside: Floats, basis: Floats) -> None:
    """Rotate a symmetric tridiagonal matrix until it is diagonal, and `basis` with it."""
    rows, end = simd.vectors(states, basis), len(states) - 1
    for _ in range(_MOST_SWEEPS * len(states)):
        while end > 0 and not abs(beside[end - 1]) > _NEGLIGIBLE:
            end -= 1
        if end == 0:
            return
        start = end - 1
        while start > 0 and abs(beside[start - 1]) > _NEGLIGIBLE:
            start -= 1
        half, square = (diagonal[end - 1] - diagonal[end]) / 2, beside[end - 1] ** 2
        shift = diagonal[end] - square / (half + math.copysign(math.sqrt(half**2 + square), half))
        kept, bulge = diagonal[start] - shift, beside[start]
        for k in range(start, end):  # each rotation chases the bulge one row on
            length = math.sqrt(kept**2 + bulge**2)
            cos, sin = kept / length, bulge / length
            if k > start:
                beside[k - 1] = length
            gap = diagonal[k + 1] - diagonal[k]
            moved = sin * (sin * gap + 2 * cos * beside[k])
            diagonal[k] += moved
            diagonal[k + 1] -= moved
            kept = beside[k] = cos * sin * gap + (cos**2 - sin**2) * beside[k]
            bulge = sin * beside[k + 1]
            beside[k + 1] *= cos
            upper, lower = rows[k], rows[k + 1]
            rows[k], rows[k + 1] = upper * cos + lower * sin, lower * cos - upper * sin


@inner_kernel
def _length(generator: Floats) -> float:
    """Minus a generator's trace."""
    length = 0.0
    for i in range(len(generator)):
        length -= generator[i, i]
    return length


@inner_kernel
def _decompose(states: States, generator: Floats, spectrum: Floats, scratch: Floats) -> None:
    """Fill the `spectrum` of the multiple of `generator` that has a trace of -1."""
    n, symmetric, length = len(states), scratch[0], _length(generator)
    values, roots, beside = spectrum[n], spectrum[n + 1], scratch[2, 0]
    has_length = length > _NO_LENGTH
    for i in range(n):
        simd.vectors(states, spectrum)[i] = simd.full(states, 0.0)
        spectrum[i, i] = 1.0
        roots[i] = math.sqrt(generator[0, i] / generator[i, 0]) if has_length else 1.0
    for i in range(n):
        row = simd.vectors(states, generator)[i] * (roots[i] / length if has_length else 0.0)
        simd.vectors(states, symmetric)[i] = row / simd.vectors(states, spectrum)[n + 1]
    _make_tridiagonal(states, symmetric, spectrum, scratch[1])
    for i in range(n):
        values[i], beside[i] = symmetric[i, i], symmetric[i, i + 1] if i + 1 < n else 0.0
    _make_diagonal(states, values, beside, spectrum)
    largest = simd.largest(simd.vectors(states, spectrum)[n])  # zero, but for rounding
    for i in range(n):
        values[i] -= largest


@kernel
def exponentiate(
    states: States, generators: Floats, spectra: Floats, scratch: Floats, matrices: Floats
) -> None:
    """Fill `spectra` and `matrices` from `generators` (rates, edges, states, states).

    An edge's generators are multiples of one another. `spectra` has one for each edge, or else
    just one, if all generators are multiples of one another.
    """
    n, (n_rates, n_edges) = len(states), generators.shape[:2]
    if len(spectra) < n_edges:
        longest = 0
        for edge in range(n_edges):
            if generators[n_rates - 1, edge, 0, 0] < generators[n_rates - 1, longest, 0, 0]:
                longest = edge
        _decompose(states, generators[n_rates - 1, longest], spectra[0], scratch)
    grown = simd.vectors(states, scratch)[0]
    for edge in range(n_edges):
        spectrum = spectra[edge if len(spectra) == n_edges else 0]
        if len(spectra) == n_edges:
            _decompose(states, generators[n_rates - 1, edge], spectrum, scratch)
        rows = simd.vectors(states, spectrum)
        for rate in range(n_rates):
            # The identity is added last, so that a short edge's small entries keep their digits.
            length, matrix = _length(generators[rate, edge]), matrices[rate, edge]
            for i in range(n):
                grown[i] = rows[i] * rows[n + 1] * math.expm1(length * spectrum[n, i])
            multiply(states, spectrum, True, scratch[0], matrix)
            matrix_rows = simd.vectors(states, matrix)
            for i in range(n):
                matrix_rows[i] *= 1 / spectrum[n + 1, i]
            for i in range(n):
                matrix[i, i] += 1.0
            for i in range(n):
                matrix_rows[i] = simd.at_least(matrix_rows[i], FLOOR)


@kernel
def differentiate(
    states: States,
    generators: Floats,
    spectra: Floats,
    by_matrix: Floats,
    scratch: Floats,
    by_generator: Floats,
) -> None:
    """Fill `by_generator` from the gradient in the matrices that `exponentiate` made.

    In the eigenvectors' basis, entry (i, j) of the gradient is multiplied by the slope of exp
    between eigenvalues i and j (Daleckii and Krein's formula).
    """
    n, (n_rates, n_edges) = len(states), generators.shape[:2]
    first, second, columns = scratch[0], scratch[1], scratch[2]
    exponents, grown = scratch[3, 0], scratch[3, 1]
    for edge in range(n_edges):
        spectrum = spectra[edge if len(spectra) == n_edges else 0]
        roots = simd.vectors(states, spectrum)[n + 1]
        inverse_roots = 1.0 / roots
        for i in range(n if edge < len(spectra) else 0):
            for j in range(n):
                columns[i, j] = spectrum[j, i]
        for rate in range(n_rates):
            length, out = _length(generators[rate, edge]), by_generator[rate, edge]
            given = simd.vectors(states, by_matrix)[rate, edge]
            for i in range(n):
                exponents[i] = length * spectrum[n, i]
                grown[i] = math.exp(exponents[i])
                simd.vectors(states, first)[i] = given[i] * roots * (1 / spectrum[n + 1, i])
            multiply(states, spectrum, False, first, second)
            multiply(states, second, False, columns, first)
            all_exponents, all_grown = (
                simd.vectors(states, scratch)[3, 0],
                simd.vectors(states, scratch)[3, 1],
            )
            for i in range(n):
                gaps, means = all_exponents - exponents[i], (all_grown + grown[i]) * 0.5
                are_apart = gaps * gaps - _SAME_EXPONENT**2
                slopes = simd.where_positive(are_apart, (all_grown - grown[i]) / gaps, means)
                simd.vectors(states, first)[i] *= slopes
            multiply(states, columns, False, first, second)
            multiply(states, second, False, spectrum, out)
            for i in range(n):
                simd.vectors(states, out)[i] *= inverse_roots * spectrum[n + 1, i]
