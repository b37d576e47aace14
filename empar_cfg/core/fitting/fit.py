"""A fit: a model at its maximum on one tree, whichever model it is."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from ..em.starts import EmFit
from ..likelihood.classes import Classes
from ..likelihood.data import Data
from ..machine.threads import Workers
from ..models.derived import SUBSTITUTIONS, derived_values
from ..models.free_matrices import FreeMatrices
from ..models.model import Model
from ..models.parametrisation import Parametrisation
from ..models.partitions import Penalty, Spreads
from ..models.starting_values import converted
from ..models.tendency import Tendency
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Effort, Run
from .objective import Objective
from .optimise import maximise

# A length that accounts for fewer substitutions than this is zero.
_NO_SUBSTITUTION = 0.01


@dataclass(frozen=True)
class Shift:
    """An edge on which a new process starts."""

    edge: int
    p_value: float
    rivals: tuple[int, ...] = ()  # neighbouring edges on which it fits about as well


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimates `x` (partitions, size), with all that is needed to read them and go on."""

    parametrisation: Parametrisation
    data: Data
    x: Floats
    spreads: Spreads
    penalty: Penalty
    pattern_logs: Floats  # (patterns,), with no penalty; also of those that are held out
    at_boundary: Flags  # (partitions, size): the parameters that ended at the edge of their range
    runs: list[Run]
    converged: bool
    #: What to add to the number of parameters, for a penalty or for a search over edges.
    allowance: float = 0.0
    shifts: list[Shift] = field(default_factory=list)
    #: From `Objective`. It speeds up further fits of the same model nearby.
    term_information: Floats | None = None
    #: The inner nodes whose states were permuted, which only free matrices allow.
    relabelled: list[int] = field(default_factory=list)

    @property
    def model(self) -> Model:
        """The model that was fitted."""
        return self.parametrisation.model

    @property
    def by_em(self) -> bool:
        """Whether the parameters are the entries of free matrices, which EM fits."""
        return isinstance(self.parametrisation, FreeMatrices)

    @property
    def tree_model(self) -> TreeModel:
        """The parametrisation, of a fit that EM did not make."""
        assert isinstance(self.parametrisation, TreeModel)
        return self.parametrisation

    @property
    def logs(self) -> Floats:
        """(columns,): the log-likelihood of each."""
        return self.pattern_logs[self.data.patterns.of_site]

    @cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood, with no penalty."""
        return float(self.data.patterns.weights @ self.pattern_logs)

    @cached_property
    def value(self) -> float:
        """What was maximised: the log-likelihood less the penalty."""
        return self.log_likelihood - float(self.penalty.value(self.x))

    @property
    def start_gap(self) -> float:
        """The log units between this fit and the nearest other start; NaN if there was none."""
        gaps = sorted(abs(run.log_likelihood - self.log_likelihood) for run in self.runs)
        return gaps[1] if len(gaps) > 1 else np.nan

    @property
    def classes(self) -> Classes:
        """The classes of sites of all partitions."""
        return self.parametrisation.classes(self.x)

    @property
    def lengths(self) -> Floats:
        """(edges,): the lengths that partitions have in common, before each one's rate."""
        return np.asarray((self.x[0, self.tree_model.lengths] ** 2).mean(axis=1))

    @cached_property
    def derived(self) -> Floats:
        """(partitions, 5, nodes): the `derived_values` of each, such as GC content."""
        return derived_values(self.parametrisation, self.data.tree, self.x)

    @cached_property
    def tendencies(self) -> Floats:
        """(partitions, 3, edges): the `Tendency.values` of each, such as GC*."""
        tree = self.data.tree
        return np.array([Tendency(self.parametrisation, tree, row).values for row in self.x])

    @property
    def substitutions(self) -> Floats:
        """(edges,): the expected substitutions per site, over all partitions."""
        return np.asarray(self.data.shares @ self.derived[:, SUBSTITUTIONS, 1:])

    @property
    def estimated(self) -> Flags:
        """(partitions, size): marks each parameter once, but for the learnt terms.

        A common length is the first partition's.
        """
        estimated = ~self.parametrisation.held(self.data.sizes)
        estimated[1:, self.parametrisation.lengths] = False
        return estimated

    @cached_property
    def effective_parameters(self) -> float:
        """The number of parameters that AIC and BIC count."""
        return float(self.estimated.sum() + self.model.n_hidden_parameters + self.allowance)

    def objective(self, data: Data, workers: Workers, *, learns: bool = False) -> Objective:
        """The same model's objective, for these columns with other weights or on another tree."""
        objective = Objective(data, self.parametrisation, workers, learns=learns)
        objective.term_information = self.term_information
        return objective


def fit_of_em(data: Data, em: EmFit) -> Fit:
    """The result of EM as a fit."""
    matrices, spreads = FreeMatrices(em.process.model, data.tree.n_edges), Spreads.usual(1)
    return Fit(
        parametrisation=matrices,
        data=data,
        x=em.process.estimates[None],
        spreads=spreads,
        penalty=matrices.penalty(spreads),
        pattern_logs=em.pattern_logs,
        at_boundary=em.at_boundary[None],
        runs=em.runs,
        converged=em.converged,
        relabelled=em.relabelled,
    )


def optimised(
    objective: Objective,
    x: Floats,
    effort: Effort,
    spreads: Spreads | None = None,
    *,
    rival: float = -np.inf,
) -> Fit:
    """The fit of a `TreeModel` from `x`, with `spreads` held. `rival` is as for `maximise`.

    The trace is moved so that it ends on the log-likelihood.
    """
    tree_model, spreads = objective.tree_model, spreads or Spreads.usual(len(x))
    penalty = tree_model.penalty(spreads)
    run = maximise(objective, x, penalty, effort, rival=rival)
    pattern_logs = objective.pattern_logs()
    last_penalty = float(objective.data.patterns.weights @ pattern_logs) - run.trace[-1]
    at_boundary, lengths = np.zeros(x.shape, bool), tree_model.lengths
    substitutions = run.position[:, lengths] ** 2 * objective.data.counts.sum()
    at_boundary[:, lengths] = substitutions < _NO_SUBSTITUTION
    return Fit(
        parametrisation=tree_model,
        data=objective.data,
        x=run.position,
        spreads=spreads,
        penalty=penalty,
        pattern_logs=pattern_logs,
        at_boundary=at_boundary,
        runs=[replace(run, trace=[value + last_penalty for value in run.trace])],
        converged=run.converged,
        term_information=objective.term_information,
    )


def extended(fit: Fit, model: Model, effort: Effort, workers: Workers) -> Fit:
    """The fit of a model that has the same edges and spreads, but another site model."""
    source = fit.tree_model
    target = replace(source, model=model)
    x = converted(source, fit.x, target, fit.data.sizes, np.arange(target.n_regimes))
    return optimised(Objective(fit.data, target, workers), x, effort, fit.spreads)


def continued(
    fit: Fit, data: Data, effort: Effort, workers: Workers, *, learns: bool = False
) -> Fit:
    """The same model and spreads, fitted further, or to other weights of the columns."""
    more = optimised(fit.objective(data, workers, learns=learns), fit.x, effort, fit.spreads)
    if data is fit.data:
        best = max(fit.runs, key=lambda run: run.log_likelihood)
        longer = replace(more.runs[0], trace=best.trace + more.runs[0].trace[1:])
        more = replace(more, runs=[longer if run is best else run for run in fit.runs])
    return replace(more, allowance=fit.allowance, shifts=fit.shifts)
