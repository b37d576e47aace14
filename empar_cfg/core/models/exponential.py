"""The exponential of a generator, its derivative, and the logarithm.

The kernels sum a Taylor series, with scaling and squaring (Moler and Van Loan 2003). Adding a
multiple of I first leaves no negative entry, so small probabilities keep their digits. A short edge
needs few terms. The tests compare both with SciPy's `expm` and `expm_frechet`.
"""

import math

import numpy as np

from ..arrays import Floats
from ..machine import simd_double as simd
from ..machine.jit import inner_kernel, kernel
from ..machine.llvm_vectors import States

# A generator is halved until its fastest rate of leaving a state is below this.
_LONGEST_SERIES = 0.25
_MOST_HALVINGS = 200  # so that an infinite rate ends the loop
# With rates of zero, a probability can take several steps to become positive: three among four
# states. So the series has at least so many terms.
_FEWEST_TERMS = 4
_INVERSE_FACTORIALS = np.array([1 / math.factorial(n) for n in range(16)])
#: Entry n is the fastest rate at which term n of the series is still below rounding.
_REACH = np.array([0.0, *((1e-15 * math.factorial(n)) ** (1 / n) for n in range(1, 16))])


@inner_kernel
def _series_for(speed: float) -> tuple[int, float, int]:
    """From a generator's fastest rate: its halvings, the factor that they make, and the terms."""
    halvings, factor, n_terms = 0, 1.0, _FEWEST_TERMS
    while speed * factor > _LONGEST_SERIES and halvings < _MOST_HALVINGS:
        halvings, factor = halvings + 1, factor / 2
    while speed * factor > _REACH[n_terms] and n_terms < len(_REACH) - 1:
        n_terms += 1
    return halvings, factor, n_terms


@kernel
def exponentiate(states: States, generators: Floats, floor: float, matrices: Floats) -> None:
    """Fill `matrices` with exp of `generators` (n, states, states), and no entry below `floor`."""
    identity = simd.on_diagonal(simd.full(states, 1.0))
    for number in range(len(generators)):
        generator = simd.matrices(states, generators)[number]
        speed = -simd.smallest(simd.diagonal(generator))
        halvings, factor, n_terms = _series_for(speed)
        series = (generator + identity * speed) * factor
        value = identity * _INVERSE_FACTORIALS[n_terms]
        for term in range(n_terms - 1, -1, -1):  # Horner's rule
            value = identity * _INVERSE_FACTORIALS[term] + series @ value
        value *= math.exp(-speed * factor)
        for _ in range(halvings):
            value = value @ value
        simd.matrices(states, matrices)[number] = simd.at_least(value, floor)


@kernel
def differentiate(
    states: States, generators: Floats, by_matrix: Floats, by_generator: Floats
) -> None:
    """Fill `by_generator` from the gradient in the matrices that `exponentiate` made.

    That is the Fréchet derivative of exp at the transposed generator, in the direction of the
    gradient, and comes from differentiating the series term by term.
    """
    identity = simd.on_diagonal(simd.full(states, 1.0))
    for number in range(len(generators)):
        generator = simd.transposed(simd.matrices(states, generators)[number])
        speed = -simd.smallest(simd.diagonal(generator))
        halvings, factor, n_terms = _series_for(speed)
        series = (generator + identity * speed) * factor
        direction = simd.matrices(states, by_matrix)[number] * factor
        value, slope = identity * _INVERSE_FACTORIALS[n_terms], identity * 0.0
        for term in range(n_terms - 1, -1, -1):
            slope = direction @ value + series @ slope
            value = identity * _INVERSE_FACTORIALS[term] + series @ value
        decay = math.exp(-speed * factor)
        value, slope = value * decay, slope * decay
        for _ in range(halvings):
            value, slope = value @ value, slope @ value + value @ slope
        simd.matrices(states, by_generator)[number] = slope


def _in_a_row(matrices: Floats) -> Floats:
    """(n, states, states): the matrices of (..., states, states), as the kernels take them."""
    return np.ascontiguousarray(matrices).reshape(-1, *matrices.shape[-2:])


def exponential(generators: Floats) -> Floats:
    """exp of each matrix in (..., states, states)."""
    matrices = np.empty(generators.shape)
    states = tuple(range(generators.shape[-1]))
    exponentiate(states, _in_a_row(generators), -math.inf, _in_a_row(matrices))
    return matrices


def generator_gradient(generators: Floats, gradient: Floats) -> Floats:
    """Carry a gradient in exp(generators) back to the generators. The two have one shape."""
    by_generator = np.empty(generators.shape)
    states = tuple(range(generators.shape[-1]))
    differentiate(states, _in_a_row(generators), _in_a_row(gradient), _in_a_row(by_generator))
    return by_generator


def exponential_slope(generators: Floats, directions: Floats) -> Floats:
    """The Fréchet derivative d/dt exp(generator + t direction) at 0. The two broadcast."""
    generators, directions = np.broadcast_arrays(generators, directions)
    return generator_gradient(generators.swapaxes(-1, -2).copy(), directions.copy())


def logarithm(matrices: Floats) -> Floats:
    """The real principal logarithm of each of (..., states, states); NaN where there is none.

    The series 2 atanh((M - I) / (M + I)) keeps its digits at repeated eigenvalues, which short
    edges have. It is too slow for eigenvalues near zero, and those stand apart from the rest.
    """
    flat, identity = _in_a_row(matrices), np.eye(matrices.shape[-1])
    values = np.linalg.eigvals(flat)
    slow = (np.abs(values - 1) > 0.9 * np.abs(values + 1)).any(axis=1)
    result = np.full(flat.shape, np.nan)
    term = np.linalg.solve(flat[~slow] + identity, flat[~slow] - identity)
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
