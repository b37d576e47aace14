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
from ..likelihood.classes import Theta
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
    form, n_classes = model.form, model.sites.n_classes
    n_root, n_labels = form.root_labels.max() + 1, form.labels.max() + 1
    in_first_row = [np.full(n_root, n_classes * 4 / n_root)]
    if model.sites.invariant:
        in_first_row.append(np.full(n_root, 4 / n_root))
    n_first_row = n_root * len(in_first_row)
    in_row = (form.labels[:, :, None] == np.arange(n_labels)).sum(axis=1).max(axis=0)
    share = 1 / np.concatenate([*in_first_row, np.tile(in_row, n_edges)])

    roots = np.tile(form.root_labels, n_classes)
    invariant = form.root_labels + n_root if model.sites.invariant else np.full(4, _UNUSED)
    matrices = n_first_row + n_labels * np.arange(n_edges)[:, None] + form.labels.ravel()
    row_ends = np.arange(n_first_row, len(share) + 1, form.labels[0].max() + 1)
    parameter = np.concatenate([roots, invariant, matrices.ravel()])  # as in `Theta.flat`
    return _Ties(parameter, share, row_ends, np.empty(len(share)))


class MatrixSteps:
    """EM for the paper's model, whose parameters are the entries of the matrices."""

    def __init__(self, likelihood: Likelihood, model: Model) -> None:
        self.likelihood, self.model = likelihood, model
        self._n_matrices = 0 if model.sites.gamma_classes else likelihood.patterns.tree.n_edges
        self._ties = _ties(model, self._n_matrices)
        self._theta, self._by_theta = likelihood.theta.flat, likelihood.gradient.flat

    def e_step(self) -> float:
        """The E-step: afterwards the likelihood's `theta` times its `gradient` are the counts.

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
        n_classes, parameter = self.model.sites.n_classes, self._ties.parameter
        theta = Theta.empty(1, n_classes, self._n_matrices, n_states=4)
        theta.roots[:] = (1 - process.invariant_proportion) * process.root / n_classes
        theta.invariant[:] = process.invariant_proportion * process.invariant_distribution
        theta.matrices[:] = process.matrices[: self._n_matrices]
        used = parameter != _UNUSED
        means = np.bincount(parameter[used], theta.flat[used]) / np.bincount(parameter[used])
        return np.asarray(np.sqrt(means / self._ties.share))

    def process_at(self, position: Floats) -> Process:
        """The process that these square roots stand for."""
        theta = Theta.empty(1, self.model.sites.n_classes, self._n_matrices, n_states=4)
        theta.invariant[:] = 0.0
        _fill_theta(self._ties, position, theta.flat)
        root, invariant = theta.roots[0, 0] / theta.roots[0, 0].sum(), theta.invariant[0]
        invariant_bases = invariant / invariant.sum() if self.model.sites.invariant else root
        theta.flat[theta.flat <= FLOOR] = 0.0
        return Process(
            model=self.model,
            matrices=theta.matrices[0, 0],
            root=root,
            generators=np.zeros_like(theta.matrices[0, 0]),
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
        matrices = self.likelihood.theta.matrices[0]
        by_matrix = self.likelihood.gradient.matrices[0]
        generators, shape = self._generators_and_shape(position)
        speeds, speed_slopes = gamma_rate_slopes(shape, len(matrices))
        scaled = speeds[:, None, None, None] * generators
        np.maximum(exponential(scaled), FLOOR, out=matrices)
        _fill_theta(self._ties, position, self._theta)

        log_likelihood = self.e_step()

        m_step(self._ties, self._by_theta, point)
        by_class = generator_gradient(scaled, by_matrix).reshape(len(matrices), -1)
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
