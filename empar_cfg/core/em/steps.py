"""The E-step and the M-step, as in the paper's section "Expectation-Maximization algorithm".

The paper's parameters xi are the root distribution pi and a matrix A^e for each edge. If the bases
y at the inner nodes were seen beside the bases x at the leaves, u(x, y) times each, the likelihood
would be its equation (1):

    L_c(xi) = prod over x, y of (pi[y_root] * prod over edges e of A^e[y_parent, y_child])^u(x, y)

That depends on u only through the number of times that each entry of pi and of each A^e is used.

E-step  Find the expectation of those counts, given the alignment and the present xi. The paper
        sums over all 4^n patterns. Here Felsenstein's pruning runs over the patterns that occur,
        and each count is its entry times the log-likelihood's gradient in that entry.
M-step  Maximise equation (1) at those counts. It is multinomial, so the answer is in closed form:
        add up the counts of the entries that the form makes equal, and scale each row to sum to 1.

Every parameter is held as its square root. That turns the boundary at zero into an ordinary
maximum, and makes the complete-data information a constant for each row, which lets L-BFGS speed
the iteration up (accelerated.py). tests/reference.py has both steps by brute force.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import FLOOR, Floats, Integers
from ..likelihood.evaluation import Likelihood
from ..machine.jit import kernel
from ..models.exponential import exponential, generator_gradient
from ..models.gamma import MAX_SHAPE, MIN_SHAPE, gamma_rate_slopes
from ..models.model import Model
from ..models.process import Process

#: The rows of a point (4, parameters): the square roots, the log-likelihood's gradient in them,
#: their inverse complete-data information, and where the M-step puts them.
POSITION, GRADIENT, INVERSE_INFORMATION, AFTER_M_STEP = range(4)
# Added to a row's expected count, to keep the information positive where a base never occurs.
_NO_COUNT = 1e-6
# The gamma shape's parameter x gives 1 / shape = least + (reach * sin(x / reach))^2, which makes
# both ends of its range ordinary maxima too.
_LEAST = 1 / MAX_SHAPE
_REACH = math.sqrt(1 / MIN_SHAPE - _LEAST)
_UNUSED = -1


class _Ties(NamedTuple):
    """Which entries of theta are equal. One parameter stands for each set of equal entries.

    A row's parameters sum to 1, once squared. The root's and the invariant class's make one row
    together, which gives the invariant proportion its closed-form M-step.
    """

    parameter: Integers  # (entries of theta,): each one's parameter, or _UNUSED
    share: Floats  # (parameters,): 1 / the number of entries that it has in its row
    row_ends: Integers  # (rows,): where each row's parameters end
    scratch: Floats  # (parameters,)


@kernel
def _fill_theta(ties: _Ties, roots: Floats, theta: Floats) -> None:
    """Square the `roots`, scale each row to sum to 1, and copy them out to the flat `theta`."""
    start, probability = 0, ties.scratch
    for end in ties.row_ends:
        total = 0.0
        for i in range(start, end):
            total += roots[i] * roots[i]
        for i in range(start, end):
            probability[i] = roots[i] * roots[i] * ties.share[i] / total + FLOOR
        start = end
    for entry, parameter in enumerate(ties.parameter):
        if parameter != _UNUSED:
            theta[entry] = probability[parameter]


@kernel
def m_step(ties: _Ties, by_theta: Floats, point: Floats) -> None:
    """The M-step: pool the expected counts over equal entries, and scale each row to sum to 1.

    `by_theta` is the E-step's flat gradient. The point's gradient and information come with it.
    """
    pooled = ties.scratch  # a parameter's expected count, over its present probability
    for i in range(len(pooled)):
        pooled[i] = 0.0
    for entry, parameter in enumerate(ties.parameter):
        if parameter != _UNUSED:
            pooled[parameter] += by_theta[entry] * ties.share[parameter]
    start = 0
    for end in ties.row_ends:
        total, row_count = 0.0, 0.0
        for i in range(start, end):
            total += point[POSITION, i] ** 2
            row_count += point[POSITION, i] ** 2 * pooled[i]
        row_count /= total
        for i in range(start, end):
            root = point[POSITION, i]
            growth = (pooled[i] + _NO_COUNT) / (row_count + _NO_COUNT)
            point[AFTER_M_STEP, i] = root * math.sqrt(growth)
            point[GRADIENT, i] = 2 * root * (pooled[i] - row_count) / total
            point[INVERSE_INFORMATION, i] = total / (4 * (row_count + _NO_COUNT))
        start = end


def _ties(model: Model, n_edges: int) -> _Ties:
    """The ties of the root, of the invariant class, and of the first `n_edges` edges' matrices."""
    form = model.form
    n_root, n_labels = form.root_labels.max() + 1, form.labels.max() + 1
    n_first_row = 2 * n_root if model.sites.invariant else n_root
    parameter = np.full((1 + n_edges, 4, 4), _UNUSED)
    parameter[0, 0] = form.root_labels
    if model.sites.invariant:
        parameter[0, 1] = form.root_labels + n_root
    parameter[1:] = n_first_row + n_labels * np.arange(n_edges)[:, None, None] + form.labels
    in_row = (form.labels[:, :, None] == np.arange(n_labels)).sum(axis=1).max(axis=0)
    share = 1 / np.concatenate([np.full(n_first_row, 4 / n_root), np.tile(in_row, n_edges)])
    row_ends = np.arange(n_first_row, len(share) + 1, form.labels[0].max() + 1)
    return _Ties(parameter.ravel(), share, row_ends, np.empty(len(share)))


class MatrixSteps:
    """EM for the paper's model, whose parameters are the entries of the matrices."""

    def __init__(self, likelihood: Likelihood, model: Model) -> None:
        self.likelihood, self.model = likelihood, model
        n_edges = 0 if model.sites.gamma_classes else likelihood.patterns.tree.n_edges
        self._ties = _ties(model, n_edges)
        self._theta, self._by_theta = likelihood.theta.ravel(), likelihood.gradient.ravel()

    def e_step(self) -> float:
        """The E-step: afterwards the likelihood's `theta * gradient` are the expected counts.

        Returns the log-likelihood.
        """
        self.likelihood.evaluate()
        return float(self.likelihood.values[0])

    def iterate(self, point: Floats) -> float:
        """One iteration of EM from the point's position, which fills in its other rows.

        Returns the log-likelihood at the position.
        """
        _fill_theta(self._ties, point[POSITION], self._theta)
        log_likelihood = self.e_step()
        m_step(self._ties, self._by_theta, point)
        return log_likelihood

    def position_of(self, process: Process) -> Floats:
        """(parameters,): the square roots that stand for `process`."""
        parameter = self._ties.parameter
        entries = np.zeros((len(parameter) // 16, 4, 4))
        entries[0, 0] = (1 - process.invariant_proportion) * process.root
        entries[0, 1] = process.invariant_proportion * process.invariant_distribution
        entries[1:] = process.matrices[: len(entries) - 1]
        used = parameter != _UNUSED
        means = np.bincount(parameter[used], entries.ravel()[used]) / np.bincount(parameter[used])
        return np.asarray(np.sqrt(means / self._ties.share))

    def process_at(self, position: Floats) -> Process:
        """The process that these square roots stand for."""
        entries = np.zeros(len(self._ties.parameter))
        _fill_theta(self._ties, position, entries)
        (variable, invariant, _, _), matrices = entries[:16].reshape(4, 4), entries[16:]
        root = variable / variable.sum()
        invariant_bases = invariant / invariant.sum() if self.model.sites.invariant else root
        entries[entries <= FLOOR] = 0.0
        return Process(
            model=self.model,
            matrices=matrices.reshape(-1, 4, 4),
            root=root,
            generators=np.zeros_like(matrices).reshape(-1, 4, 4),
            shape=np.inf,
            invariant_proportion=invariant.sum(),
            invariant_distribution=invariant_bases,
        )


class GeneratorSteps(MatrixSteps):
    """EM under gamma rates, which the paper does not have. An edge then has a generator.

    The parameters are the root's, each edge's rates, and last one for the gamma shape. The M-step
    for a rate is its expected number of jumps over the expected time at risk (Holmes and Rubin
    2002). The shape has no M-step in closed form, so only the accelerated steps move it.
    """

    def __init__(self, likelihood: Likelihood, model: Model) -> None:
        super().__init__(likelihood, model)
        basis = model.form.basis.reshape(-1, 16)
        self._jumps, self._waits = np.maximum(basis, 0).T, np.maximum(-basis, 0).T
        self._rates = slice(len(self._ties.share), -1)
        self._n_sites = likelihood.patterns.weights.sum()

    def _generators_and_shape(self, position: Floats) -> tuple[Floats, float]:
        """The edges' generators (edges, 4, 4) and the gamma shape that a position stands for."""
        form = self.model.form
        generators = form.generators(position[self._rates].reshape(-1, len(form.free)) ** 2)
        return generators, 1 / (_LEAST + (_REACH * math.sin(position[-1] / _REACH)) ** 2)

    def iterate(self, point: Floats) -> float:
        """One iteration of EM, as for matrices."""
        position, rates = point[POSITION], self._rates
        theta, by_theta = self.likelihood.theta[0], self.likelihood.gradient[0]
        generators, shape = self._generators_and_shape(position)
        speeds, speed_slopes, _ = gamma_rate_slopes(shape, len(theta))
        scaled = speeds[:, None, None, None] * generators
        np.maximum(exponential(scaled), FLOOR, out=theta[:, 1:])
        _fill_theta(self._ties, position, self._theta)
        theta[:, 0, 0] = theta[0, 0, 0] / len(theta)

        log_likelihood = self.e_step()

        by_root = by_theta[0, 0].copy()
        by_root[0] = by_theta[:, 0, 0].mean(axis=0)
        m_step(self._ties, by_root.ravel(), point)
        by_class = generator_gradient(scaled, by_theta[:, 1:]).reshape(len(theta), -1)
        by_entry = (speeds @ by_class).reshape(-1, 16)
        jumps_per_rate = (by_entry @ self._jumps).ravel() + _NO_COUNT
        time_at_risk = (by_entry @ self._waits).ravel() + _NO_COUNT
        point[AFTER_M_STEP, rates] = position[rates] * np.sqrt(jumps_per_rate / time_at_risk)
        point[GRADIENT, rates] = 2 * position[rates] * (jumps_per_rate - time_at_risk)
        point[INVERSE_INFORMATION, rates] = 0.25 / time_at_risk

        by_shape = speed_slopes @ by_class @ generators.ravel()
        point[GRADIENT, -1] = -by_shape * shape**2 * _REACH * math.sin(2 * position[-1] / _REACH)
        point[INVERSE_INFORMATION, -1], point[AFTER_M_STEP, -1] = 1 / self._n_sites, position[-1]
        return log_likelihood

    def position_of(self, process: Process) -> Floats:
        """(parameters,): the square roots that stand for `process`, and its shape's parameter."""
        form = self.model.form
        sine = min(math.sqrt(max(1 / process.shape - _LEAST, 0.0)) / _REACH, 1.0)
        rates = np.sqrt(form.parameters(form.tie(process.generators))).ravel()
        return np.concatenate([super().position_of(process), rates, [_REACH * math.asin(sine)]])

    def process_at(self, position: Floats) -> Process:
        """The process that these parameters stand for."""
        generators, shape = self._generators_and_shape(position)
        process = super().process_at(position)
        return replace(
            process, matrices=exponential(generators), generators=generators, shape=shape
        )


def steps_for(likelihood: Likelihood, model: Model) -> MatrixSteps:
    """The steps of EM for this model's rates across sites."""
    steps = GeneratorSteps if model.sites.gamma_classes else MatrixSteps
    return steps(likelihood, model)
