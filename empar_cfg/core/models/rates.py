"""Discrete gamma rates, and the matrix exponential with its derivative."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import IDENTITY, Floats
from ..likelihood.classes import Classes
from ..machine import simd_double as simd
from ..machine.jit import kernel
from .free import Process

#: Beyond these shapes the class rates hardly change.
MIN_SHAPE, MAX_SHAPE = 0.02, 1e6
_TERMS = 13


def gamma_rates(shape: Any, n_classes: int) -> Floats:
    """(..., classes): the means of equally likely classes of a gamma distribution with mean 1."""
    from scipy.special import gammainc, gammaincinv  # slow to import, and only gamma needs it

    shape = np.asarray(shape)[..., None]
    below = gammainc(shape + 1, gammaincinv(shape, np.arange(n_classes + 1) / n_classes))
    return np.asarray(n_classes * (below[..., 1:] - below[..., :-1]))


@lru_cache(maxsize=4096)
def gamma_rate_slopes(shape: float, n_classes: int) -> tuple[Floats, Floats, Floats]:
    """The rates with their first and second derivatives in the shape, by central differences."""
    step = 1e-4 * shape
    low, rates, high = gamma_rates([shape - step, shape, shape + step], n_classes)
    return rates, (high - low) / (2 * step), (high - 2 * rates + low) / step**2


@kernel
def _exponentials(
    generators: Floats, directions: Floats, identity: Floats, out: Floats, slopes: Floats
) -> None:
    """Taylor series with scaling and squaring, differentiated term by term if `directions`.

    Adding a multiple of I first leaves no negative entry, so small results keep their digits.
    """
    one, zero = (
        simd.load_matrix(identity, 0),
        simd.times(simd.load_matrix(identity, 0), simd.splat(0.0)),
    )
    for n in range(len(generators)):
        speed, scale, squarings = 0.0, 1.0, 0
        for i in range(4):
            speed = max(speed, -generators[n, i, i])
        while speed * scale > 0.25 and squarings < 200:
            scale, squarings = scale / 2, squarings + 1
        lifted = simd.add_product(
            simd.load_matrix(generators, 4 * n), simd.times(one, simd.splat(speed)), one
        )
        direction = simd.load_matrix(directions, 4 * n) if len(directions) else zero
        value, slope = one, zero
        for term in range(_TERMS, 0, -1):
            factor = simd.splat(scale / term)
            step = simd.times(lifted, factor)
            if len(directions):
                moved = simd.add_product(zero, simd.times(direction, factor), value)
                slope = simd.add_product(moved, step, slope)
            value = simd.add_product(one, step, value)
        factor = simd.splat(math.exp(-speed * scale))
        value, slope = simd.times(value, factor), simd.times(slope, factor)
        for _ in range(squarings):
            slope = simd.add_product(simd.add_product(zero, slope, value), value, slope)
            value = simd.add_product(zero, value, value)
        simd.store_matrix(out, 4 * n, value)
        simd.store_matrix(slopes, 4 * n, slope)


def _run(generators: Floats, directions: Floats) -> tuple[Floats, Floats]:
    out, slopes = np.empty(generators.shape), np.empty(generators.shape)
    flat = [np.ascontiguousarray(array).reshape(-1, 4, 4) for array in (generators, directions)]
    _exponentials(flat[0], flat[1], IDENTITY, out.reshape(-1, 4, 4), slopes.reshape(-1, 4, 4))
    return out, slopes


def exponential(generators: Floats) -> Floats:
    """exp of each matrix in (..., 4, 4)."""
    return _run(generators, np.empty(0))[0]


def exponential_slope(generators: Floats, directions: Floats) -> Floats:
    """The Frechet derivative d/dt exp(generator + t direction) at 0. The two broadcast."""
    if generators.shape != directions.shape:
        generators, directions = (a.copy() for a in np.broadcast_arrays(generators, directions))
    return _run(generators, directions)[1]


def generator_gradient(generators: Floats, gradient: Floats) -> Floats:
    """Carry a gradient in exp(generators) back to the generators."""
    return exponential_slope(generators, gradient.swapaxes(-1, -2)).swapaxes(-1, -2)


def logarithm(matrices: Floats) -> Floats:
    """The real principal logarithm of each matrix in (..., 4, 4); NaN where there is none.

    The series 2 atanh((M - I) / (M + I)) keeps its digits at repeated eigenvalues, which short
    edges have. It is too slow for eigenvalues near zero, and those stand apart from the rest.
    """
    flat = matrices.reshape(-1, 4, 4)
    values = np.linalg.eigvals(flat)
    slow = (np.abs(values - 1) > 0.9 * np.abs(values + 1)).any(axis=1)
    result = np.full(flat.shape, np.nan)
    term = np.linalg.solve(flat[~slow] + IDENTITY, flat[~slow] - IDENTITY)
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


def classes_of(process: Process) -> Classes:
    n, share = max(process.family.gamma_classes, 1), process.invariant_proportion
    matrices, generators = process.matrices[None], None
    if process.family.gamma_classes:
        generators = gamma_rates(process.shape, n)[:, None, None, None] * process.generators
        matrices = exponential(generators)
    fixed = share * process.invariant_distribution
    roots = np.tile(process.root, (n, 1))
    return Classes(np.full(n, (1 - share) / n), roots, matrices, fixed, generators)
