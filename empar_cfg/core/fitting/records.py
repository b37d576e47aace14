"""A fit as plain data, so that a journal can keep it."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np

from ..em.starts import EmFit
from ..journal import Journal
from ..likelihood.data import Data
from ..models.model import Model
from ..models.partitions import Spreads
from ..models.process import Process
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Run
from ..tree import Tree
from .fit import Fit, Shift, fit_of_em


def as_record(instance: Any, *left_out: str) -> dict[str, Any]:
    """The fields of a dataclass by name, but for those `left_out`. Nothing is copied."""
    names = [each.name for each in fields(instance) if each.name not in left_out]
    return {name: getattr(instance, name) for name in names}


def record_of(fit: Fit) -> dict[str, Any]:
    """All of a fit but its model and its data. Only the best run's position is kept."""
    record: dict[str, Any] = {
        "tree": [fit.data.tree.parent, fit.data.tree.names],
        "runs": [[np.array(run.trace), run.converged] for run in fit.runs],
    }
    if fit.em:
        record["process"] = as_record(fit.em.process, "model")
        record["em"] = as_record(fit.em, "process", "runs")
        return record
    record["regimes"] = [fit.tree_model.regime, int(fit.tree_model.n_regimes)]
    record["spreads"] = as_record(fit.spreads)
    record["shifts"] = [[shift.edge, shift.p_value, shift.rivals] for shift in fit.shifts]
    kept = ("x", "pattern_logs", "converged", "allowance", "term_information")
    return record | {"fit": {name: getattr(fit, name) for name in kept}}


def fit_from(record: dict[str, Any], model: Model, data_on: Callable[[Tree], Data]) -> Fit:
    """The fit that `record_of` described. `data_on` gives the data for its tree."""
    parent, names = record["tree"]
    data = data_on(Tree(np.array(parent), tuple(names)))
    runs = [Run(np.empty(0), trace.tolist(), converged) for trace, converged in record["runs"]]
    if "em" in record:
        process = Process(model=model, **record["process"])
        return fit_of_em(data, EmFit(process=process, runs=runs, **record["em"]))
    regime, n_regimes = record["regimes"]
    tree_model, spreads = TreeModel(model, regime, n_regimes), Spreads(**record["spreads"])
    return Fit(
        parametrisation=tree_model,
        data=data,
        spreads=spreads,
        penalty=tree_model.penalty(spreads),
        runs=runs,
        shifts=[Shift(edge, p_value, tuple(rivals)) for edge, p_value, rivals in record["shifts"]],
        **record["fit"],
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
