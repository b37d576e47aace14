"""The M-step, and the coordinates in which EM is accelerated.

A coordinate is the square root of a probability or a rate. That turns the boundary at zero into
an ordinary maximum, and makes the complete-data information a constant for each row.

A point is a (4, n) array, whose rows are named below.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import FLOOR, Floats, Integers
from ..likelihood.evaluation import Likelihood
from ..machine.jit import kernel
from . import rates
from .free import Family, Process

#: The coordinates; the gradient; the inverse complete-data information; where EM goes next.
POSITION, GRADIENT, SCALE, EM_STEP = range(4)
# Added to a row's expected count, to keep the scale finite where a base never occurs.
_NO_COUNT = 1e-6
_LEAST = 1 / rates.MAX_SHAPE
_REACH = math.sqrt(1 / rates.MIN_SHAPE - _LEAST)


@kernel
def _spread(
    x: Floats, ends: Integers, shares: Floats, cells: Integers, masses: Floats, theta: Floats
) -> None:
    """Square and normalise `x` in each group, and copy the values out to the equal entries."""
    start = 0
    for end in ends:
        norm = 0.0
        for c in range(start, end):
            norm += x[c] * x[c]
        for c in range(start, end):
            masses[c] = x[c] * x[c] * shares[c] / norm + FLOOR
        start = end
    for entry in range(len(cells)):
        if cells[entry] >= 0:
            theta[entry] = masses[cells[entry]]


@kernel
def _pool(
    point: Floats, ends: Integers, shares: Floats, cells: Integers, pooled: Floats, gradient: Floats
) -> None:
    """The M-step: pool expected counts over equal entries, then normalise each row."""
    for c in range(len(pooled)):
        pooled[c] = 0.0
    for entry in range(len(cells)):
        if cells[entry] >= 0:
            pooled[cells[entry]] += gradient[entry] * shares[cells[entry]]
    start = 0
    for end in ends:
        norm, count = 0.0, 0.0
        for c in range(start, end):
            norm += point[POSITION, c] * point[POSITION, c]
            count += point[POSITION, c] * point[POSITION, c] * pooled[c]
        count /= norm
        for c in range(start, end):
            x = point[POSITION, c]
            point[GRADIENT, c] = 2 * x * (pooled[c] - count) / norm
            point[SCALE, c] = norm / (4 * (count + _NO_COUNT))
            point[EM_STEP, c] = x * np.sqrt((pooled[c] + _NO_COUNT) / (count + _NO_COUNT))
        start = end


class MatrixCoordinates:
    """Coordinates for probabilities: one for each set of equal entries (a cell).

    The cells of a row form a group that sums to 1. So do the root's and the invariant class's
    together, which gives the invariant proportion its closed-form M-step.
    """

    def __init__(self, likelihood: Likelihood, family: Family) -> None:
        self.likelihood, self.family = likelihood, family
        model = self.family.model
        n_edges = 0 if self.family.gamma_classes else likelihood.patterns.tree.n_edges
        n_root, n_labels = model.root_labels.max() + 1, model.labels.max() + 1
        first = n_root * (1 + self.family.invariant)
        cells = np.full((1 + n_edges, 4, 4), -1)
        cells[0, 0] = model.root_labels
        if self.family.invariant:
            cells[0, 1] = model.root_labels + n_root
        cells[1:] = first + n_labels * np.arange(n_edges)[:, None, None] + model.labels
        self._cells: Integers = cells.ravel()
        in_row = (model.labels[:, :, None] == np.arange(n_labels)).sum(axis=1).max(axis=0)
        self._shares = 1 / np.concatenate(
            [np.full(first, 4 / n_root), np.tile(in_row, n_edges)],
        )
        per_group = model.labels[0].max() + 1
        self._ends = np.arange(first, len(self._shares) + 1, per_group)
        self._buffer = np.empty(len(self._shares))
        self._theta, self._gradient = likelihood.theta.ravel(), likelihood.gradient.ravel()

    def encode(self, process: Process) -> Floats:
        entries = np.zeros((len(self._cells) // 16, 4, 4))
        entries[0, 0] = (1 - process.invariant_proportion) * process.root
        entries[0, 1] = process.invariant_proportion * process.invariant_distribution
        entries[1:] = process.matrices[: len(entries) - 1]
        used = self._cells >= 0
        cells = self._cells[used]
        means = np.bincount(cells, entries.ravel()[used]) / np.bincount(cells)
        return np.asarray(np.sqrt(means / self._shares))

    def decode(self, x: Floats) -> Process:
        entries = np.zeros(len(self._cells))
        _spread(x, self._ends, self._shares, self._cells, self._buffer, entries)
        head, matrices = entries[:16].reshape(4, 4), entries[16:].reshape(-1, 4, 4)
        root = head[0] / head[0].sum()
        fixed = head[1] / head[1].sum() if self.family.invariant else root
        entries[entries <= FLOOR] = 0.0
        return Process(
            self.family, matrices, root, np.zeros_like(matrices), np.inf, head[1].sum(), fixed
        )

    def evaluate(self, point: Floats) -> float:
        """The log-likelihood at the point's position. Fills in the point's other rows."""
        _spread(point[POSITION], self._ends, self._shares, self._cells, self._buffer, self._theta)
        value = self.likelihood.evaluate()
        _pool(point, self._ends, self._shares, self._cells, self._buffer, self._gradient)
        return value


class GeneratorCoordinates(MatrixCoordinates):
    """Under gamma rates: the root's cells, each edge's rates, and last one for the shape.

    The M-step for a rate is its expected number of jumps over the expected time at risk. The
    shape's coordinate x gives 1 / shape = least + (reach * sin(x / reach))^2, which makes both
    ends of its range ordinary maxima too.
    """

    def __init__(self, likelihood: Likelihood, family: Family) -> None:
        super().__init__(likelihood, family)
        basis = self.family.model.basis.reshape(-1, 16)
        self._jumps, self._waits = np.maximum(basis, 0).T, np.maximum(-basis, 0).T
        self._edges = slice(len(self._shares), -1)
        self._n_sites = likelihood.patterns.weights.sum()

    def encode(self, process: Process) -> Floats:
        model = self.family.model
        sine = min(math.sqrt(max(1 / process.shape - _LEAST, 0.0)) / _REACH, 1.0)
        edges = np.sqrt(model.parameters(model.tie(process.generators))).ravel()
        return np.concatenate([super().encode(process), edges, [_REACH * math.asin(sine)]])

    def _unpack(self, x: Floats) -> tuple[Floats, float]:
        model = self.family.model
        generators = model.generators(x[self._edges].reshape(-1, len(model.free)) ** 2)
        return generators, 1 / (_LEAST + (_REACH * math.sin(x[-1] / _REACH)) ** 2)

    def decode(self, x: Floats) -> Process:
        generators, shape = self._unpack(x)
        matrices = rates.exponential(generators)
        return replace(super().decode(x), matrices=matrices, generators=generators, shape=shape)

    def evaluate(self, point: Floats) -> float:
        x, theta, gradient = point[POSITION], self.likelihood.theta, self.likelihood.gradient
        generators, shape = self._unpack(x)
        speeds, speed_slopes, _ = rates.gamma_rate_slopes(shape, len(theta))
        scaled = speeds[:, None, None, None] * generators
        np.maximum(rates.exponential(scaled), FLOOR, out=theta[:, 1:])
        _spread(x, self._ends, self._shares, self._cells, self._buffer, self._theta)
        theta[:, 0, 0] = theta[0, 0, 0] / len(theta)

        value = self.likelihood.evaluate()

        head = gradient[0, 0].copy()
        head[0] = gradient[:, 0, 0].mean(axis=0)
        _pool(point, self._ends, self._shares, self._cells, self._buffer, head.ravel())
        by_class = rates.generator_gradient(scaled, gradient[:, 1:]).reshape(len(theta), -1)
        by_entry = (speeds @ by_class).reshape(-1, 16)
        jumps = (by_entry @ self._jumps).ravel() + _NO_COUNT
        waits = (by_entry @ self._waits).ravel() + _NO_COUNT
        point[GRADIENT, self._edges] = 2 * x[self._edges] * (jumps - waits)
        point[SCALE, self._edges] = 0.25 / waits
        point[EM_STEP, self._edges] = x[self._edges] * np.sqrt(jumps / waits)
        # The shape has no closed-form M-step: only the accelerated steps move it.
        slope = speed_slopes @ by_class @ generators.ravel()
        slope *= -(shape**2) * _REACH * math.sin(2 * x[-1] / _REACH)
        point[GRADIENT:, -1] = slope, 1 / self._n_sites, x[-1]
        return value


def coordinates_for(likelihood: Likelihood, family: Family) -> MatrixCoordinates:
    kind = GeneratorCoordinates if family.gamma_classes else MatrixCoordinates
    return kind(likelihood, family)
