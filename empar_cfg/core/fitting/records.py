"""A fit as plain data, so that a journal can keep it."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ..journal import Journal
from ..likelihood.data import Data
from ..models.free_matrices import FreeMatrices
from ..models.model import Model
from ..models.partitions import Spreads
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Run
from ..tree import Tree
from .fit import Fit, Shift


def as_record(instance: Any, *left_out: str) -> dict[str, Any]:
    """The fields of a dataclass by name, but for those `left_out`. Nothing is copied."""
    names = [each.name for each in fields(instance) if each.name not in left_out]
    return {name: getattr(instance, name) for name in names}


def record_of(fit: Fit) -> dict[str, Any]:
    """All of a fit but its model and its data. Of its runs, only the traces are kept."""
    return {
        "tree": [fit.data.tree.parent, fit.data.tree.names],
        "regimes": None if fit.by_em else [fit.tree_model.regime, int(fit.tree_model.n_regimes)],
        "spreads": as_record(fit.spreads),
        "runs": [[np.array(run.trace), run.converged] for run in fit.runs],
        "shifts": [[shift.edge, shift.p_value, shift.rivals] for shift in fit.shifts],
        "plain": as_record(fit, "parametrisation", "data", "spreads", "penalty", "runs", "shifts"),
    }


def fit_from(record: dict[str, Any], model: Model, data_on: Callable[[Tree], Data]) -> Fit:
    """The fit that `record_of` described. `data_on` gives the data for its tree."""
    parent, names = record["tree"]
    tree, spreads = Tree(np.array(parent), tuple(names)), Spreads(**record["spreads"])
    regimes = record["regimes"]
    parametrisation = TreeModel(model, *regimes) if regimes else FreeMatrices(model, tree.n_edges)
    return Fit(
        parametrisation=parametrisation,
        data=data_on(tree),
        spreads=spreads,
        penalty=parametrisation.penalty(spreads),
        runs=[Run(np.empty(0), trace.tolist(), converged) for trace, converged in record["runs"]],
        shifts=[Shift(edge, p_value, tuple(rivals)) for edge, p_value, rivals in record["shifts"]],
        **record["plain"],
    )


def kept_fit(
    journal: Journal,
    name: str,
    model: Model,
    data_on: Callable[[Tree], Data],
    make: Callable[[], Fit],
) -> Fit:
    """The fit that the journal has under `name`, or else `make()`, which is then kept there."""
    made = []

    def make_record() -> dict[str, Any]:
        made.append(make())
        return record_of(made[0])

    record = journal.step(name, make_record)
    return made[0] if made else fit_from(record, model, data_on)
