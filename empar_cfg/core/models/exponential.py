"""The exponential of a 4 x 4 generator, its derivative, and the logarithm.

The kernels sum a Taylor series, with scaling and squaring (Moler and Van Loan 2003). Adding a
multiple of I first leaves no negative entry, so small probabilities keep their digits. A short edge
needs few terms. The tests compare both with SciPy's `expm` and `expm_frechet`.
"""

import math

import numpy as np

from ..arrays import Floats
from ..machine import simd_double as simd
from ..machine.jit import kernel

# A generator is halved until its fastest rate of leaving a base is below this.
_LONGEST_SERIES = 0.25
_MOST_HALVINGS = 200  # so that an infinite rate ends the loop
# A probability can take three steps to become positive, so the series has at least so many terms.
_FEWEST_TERMS = 4
_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(16)])
#: Entry n is the fastest rate at which term n of the series is still below rounding.
_REACH = np.array([0.0, *((1e-15 * math.factorial(n)) ** (1 / n) for n in range(1, 16))])


@kernel
def exponentiate(generators: Floats, floor: float, matrices: Floats) -> None:
    """Fill `matrices` with exp of `generators` (sets, edges, 4, 4), and no entry below `floor`.

    `matrices` may have more in each set. The first ones are then left alone, as a root's is.
    """
    n_edges, n_matrices = generators.shape[1], matrices.shape[1]
    one, zero = simd.identity(1.0), simd.identity(0.0)
    for number in range(len(generators)):
        for edge in range(n_edges):
            generator = simd.load_matrix(generators, 4 * (number * n_edges + edge))
            speed = -simd.smallest(simd.diagonal(generator))
            series = simd.add_times(generator, one, simd.splat(speed))
            halvings, n_terms = 0, _FEWEST_TERMS
            while speed > _LONGEST_SERIES and halvings < _MOST_HALVINGS:
                speed, series = speed / 2, simd.times(series, simd.splat(0.5))
                halvings += 1
            while speed > _REACH[n_terms] and n_terms < len(_REACH) - 1:
                n_terms += 1
            value = simd.identity(_INVERSE_FACTORIALS[n_terms])
            for term in range(n_terms - 1, -1, -1):  # Horner's rule
                value = simd.add_product(simd.identity(_INVERSE_FACTORIALS[term]), series, value)
            value = simd.times(value, simd.splat(math.exp(-speed)))
            for _ in range(halvings):
                value = simd.add_product(zero, value, value)
            row = 4 * ((number + 1) * n_matrices - n_edges + edge)
            simd.store_matrix(matrices, row, simd.at_least(value, floor))


@kernel
def differentiate(generators: Floats, by_matrix: Floats, by_generator: Floats) -> None:
    """Fill `by_generator` from the gradient in the matrices that `exponentiate` made.

    That is the Fréchet derivative of exp at the transposed generator, in the direction of the
    gradient, and comes from differentiating the series term by term.
    """
    n_edges, n_matrices = generators.shape[1], by_matrix.shape[1]
    one, zero = simd.identity(1.0), simd.identity(0.0)
    for number in range(len(generators)):
        for edge in range(n_edges):
            row = 4 * (number * n_edges + edge)
            generator = simd.transposed(simd.load_matrix(generators, row))
            direction = simd.load_matrix(
                by_matrix, 4 * ((number + 1) * n_matrices - n_edges + edge)
            )
            speed = -simd.smallest(simd.diagonal(generator))
            series = simd.add_times(generator, one, simd.splat(speed))
            halvings, n_terms = 0, _FEWEST_TERMS
            while speed > _LONGEST_SERIES and halvings < _MOST_HALVINGS:
                speed, series = speed / 2, simd.times(series, simd.splat(0.5))
                halvings, direction = halvings + 1, simd.times(direction, simd.splat(0.5))
            while speed > _REACH[n_terms] and n_terms < len(_REACH) - 1:
                n_terms += 1
            value, slope = simd.identity(_INVERSE_FACTORIALS[n_terms]), zero
            for term in range(n_terms - 1, -1, -1):
                slope = simd.add_product(simd.add_product(zero, direction, value), series, slope)
                value = simd.add_product(simd.identity(_INVERSE_FACTORIALS[term]), series, value)
            factor = simd.splat(math.exp(-speed))
            value, slope = simd.times(value, factor), simd.times(slope, factor)
            for _ in range(halvings):
                slope = simd.add_product(simd.add_product(zero, slope, value), value, slope)
                value = simd.add_product(zero, value, value)
            simd.store_matrix(by_generator, row, slope)


def _one_set(matrices: Floats) -> Floats:
    """(1, n, 4, 4): the matrices of (..., 4, 4), as the kernels take them."""
    return np.ascontiguousarray(matrices).reshape(1, -1, 4, 4)


def exponential(generators: Floats) -> Floats:
    """exp of each matrix in (..., 4, 4)."""
    matrices = np.empty(generators.shape)
    exponentiate(_one_set(generators), -math.inf, _one_set(matrices))
    return matrices


def generator_gradient(generators: Floats, gradient: Floats) -> Floats:
    """Carry a gradient in exp(generators) back to the generators. Both are (..., 4, 4)."""
    by_generator = np.empty(generators.shape)
    differentiate(_one_set(generators), _one_set(gradient), _one_set(by_generator))
    return by_generator


def exponential_slope(generators: Floats, directions: Floats) -> Floats:
    """The Fréchet derivative d/dt exp(generator + t direction) at 0. The two broadcast."""
    generators, directions = np.broadcast_arrays(generators, directions)
    return generator_gradient(generators.swapaxes(-1, -2).copy(), directions.copy())


def logarithm(matrices: Floats) -> Floats:
    """The real principal logarithm of each matrix in (..., 4, 4); NaN where there is none.

    The series 2 atanh((M - I) / (M + I)) keeps its digits at repeated eigenvalues, which short
    edges have. It is too slow for eigenvalues near zero, and those stand apart from the rest.
    """
    flat = matrices.reshape(-1, 4, 4)
    values = np.linalg.eigvals(flat)
    slow = (np.abs(values - 1) > 0.9 * np.abs(values + 1)).any(axis=1)
    result = np.full(flat.shape, np.nan)
    term = np.linalg.solve(flat[~slow] + np.eye(4), flat[~slow] - np.eye(4))
    square, total, power = term @ term, term, 1
    while np.abs(term).max(initial=0.0) > 1e-17:
        term, power = term @ square, power + 2
        total = total + term / power
    result[~slow] = 2 * total
    slow &= ((values.imag != 0) | (values.real > 1e-12)).all(axis=1)
    if slow.any():
        values, vectors = np.linalg.eig(flat[slow])
        result[slow] = (vectors * np.log(values + 0j)[:, None] @ np.linalg.pinv(vectors)).real
    return result.reshape(matrices.shape)
