"""A model at its maximum, whichever model it is."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.classes import Classes
from ..likelihood.data import Data
from ..machine.threads import Workers
from ..models.conversion import converted
from ..models.derived import summaries
from ..models.lineages import Lineages
from ..models.matrices import FreeModel
from ..models.seam import Parametrisation
from ..models.terms import Kind
from .ascent import ascend
from .em import Climb
from .objective import Objective
from .starts import Effort, Fit

# A length that accounts for fewer substitutions than this is zero.
_NO_SUBSTITUTION = 0.01


@dataclass(frozen=True)
class Shift:
    edge: int
    p_value: float
    rivals: tuple[int, ...] = ()  # neighbouring edges on which it fits about as well


@dataclass(frozen=True, eq=False)
class Fitted:
    """`x` and `precision` are (partitions, size)."""

    kind: Kind
    model: Parametrisation
    data: Data
    x: Floats
    precision: Floats
    logs: Floats  # (columns,), with no penalty; also of the columns that are held out
    climbs: list[Climb]
    converged: bool
    free: Fit | None = None  # where EM fitted a matrix to each edge
    spreads: Floats | None = None  # (partitions, 3)
    #: What to add to the number of parameters, for a penalty or for a search over edges.
    allowance: float = 0.0
    shifts: list[Shift] = field(default_factory=list)

    @property
    def lineages(self) -> Lineages:
        assert isinstance(self.model, Lineages)
        return self.model

    @property
    def log_likelihood(self) -> float:
        return self.free.log_likelihood if self.free else float(self.data.counts @ self.logs)

    @property
    def value(self) -> float:
        """What was maximised: the log-likelihood less the penalty."""
        return self.log_likelihood - float((self.precision * self.x**2).sum() / 2)

    @property
    def classes(self) -> list[Classes]:
        return [self.model.classes(row) for row in self.x]

    @property
    def estimates(self) -> Floats:
        """The `own` parameters, on the scales of their names."""
        return np.array([self.model.reported(row)[0] for row in self.x])[self.own]

    @cached_property
    def readings(self) -> Floats:
        """(partitions, 5, nodes): the `summaries` of each."""
        return np.array([summaries(self.model, self.data.tree, row) for row in self.x])

    @property
    def own(self) -> Flags:
        """Marks each parameter once: a common length is the first partition's."""
        if self.free:
            return np.ones(self.x.shape, bool)
        own = ~self.lineages.held(self.data.sizes)
        own[1:, self.lineages.lengths] = False
        return own

    @property
    def at_boundary(self) -> Flags:
        if self.free:
            return self.free.at_boundary[None]
        flags, lengths = np.zeros(self.x.shape, bool), self.lineages.lengths
        flags[:, lengths] = self.x[:, lengths] ** 2 * self.data.counts.sum() < _NO_SUBSTITUTION
        return flags

    @property
    def effective_parameters(self) -> float:
        return float(self.own.sum() + self.allowance)


def of_free(data: Data, fit: Fit) -> Fitted:
    family, x = fit.process.family, fit.process.estimates[None]
    model, logs = FreeModel(family, data.tree.n_edges), data.by_column([fit.pattern_logs])
    return Fitted(Kind(family), model, data, x, 0 * x, logs, fit.climbs, fit.converged, fit)


def climbed(
    objective: Objective,
    x: Floats,
    effort: Effort,
    spreads: Floats | None = None,
    rival: float = -np.inf,
    polishing: bool = False,
) -> Fitted:
    """Lineages, fitted from `x`. The trace is moved to end on the log-likelihood."""
    model = objective.model
    assert isinstance(model, Lineages)
    precision = model.precision(np.ones((len(x), 3)) if spreads is None else spreads)
    climb = ascend(
        objective, x, precision, effort.tolerance, effort.max_iterations, rival, polishing=polishing
    )
    penalty = objective.values.sum() - climb.trace[-1]
    climbs = [replace(climb, trace=[value + penalty for value in climb.trace])]
    found = climb.position, precision, objective.column_logs(), climbs, climb.converged
    return Fitted(model.kind, model, objective.data, *found, spreads=spreads)


def extended(fit: Fitted, kind: Kind, effort: Effort, workers: Workers) -> Fitted:
    """The same lineages and penalty, with other rates across sites."""
    model = replace(fit.lineages, kind=kind)
    x = converted(fit.lineages, fit.x, model, fit.data.sizes, np.arange(model.n_regimes))
    return climbed(Objective(fit.data, model, workers), x, effort, fit.spreads)


def continued(fit: Fitted, data: Data, effort: Effort, workers: Workers) -> Fitted:
    """The same lineages and penalty, fitted further or to other weights of the columns."""
    more = climbed(Objective(data, fit.model, workers), fit.x, effort, fit.spreads, polishing=True)
    if data is fit.data:
        best = max(fit.climbs, key=lambda climb: climb.log_likelihood)
        longer = replace(more.climbs[0], trace=best.trace + more.climbs[0].trace[1:])
        more = replace(more, climbs=[longer if each is best else each for each in fit.climbs])
    return replace(more, allowance=fit.allowance, shifts=fit.shifts)
