"""The log-likelihood of all partitions under one model, through the seam."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..arrays import Floats
from ..likelihood.classes import Classes
from ..likelihood.data import Data
from ..likelihood.evaluation import Likelihood
from ..machine.threads import Workers
from ..models.seam import Parametrisation

Result = TypeVar("Result")

# Below this many rows an E-step is too short for threads to repay their hand-overs.
ROWS_FOR_THREADS = 12000
_STEP = 1e-6


class Objective:
    """`x` is (partitions, size): a parameter that they have in common is in every row.

    The gradient has each partition's own part, so `(gradient * step).sum()` is a true slope.
    """

    def __init__(self, data: Data, model: Parametrisation, workers: Workers) -> None:
        self.data, self.model = data, model
        rows = sum(block.n_rows for part in data.parts for block in part.blocks)
        if rows * model.family.layout[0] < ROWS_FOR_THREADS * len(data.parts):
            workers = workers.serial()
        self.workers = workers
        inner = workers if len(data.parts) == 1 else workers.serial()
        self.likelihoods = [Likelihood(part, *model.family.layout, inner) for part in data.parts]
        self.classes: dict[int, Classes] = {}
        self.values = np.zeros(len(data.parts))

    def each(self, function: Callable[[int], Result]) -> list[Result]:
        return self.workers.map(function, range(len(self.likelihoods)))

    def of_part(self, part: int, x: Floats) -> Floats:
        """One partition's gradient. Its classes and its value are kept."""
        classes = self.classes[part] = self.model.classes(x)
        likelihood = self.likelihoods[part]
        self.values[part] = likelihood.at(classes)
        return self.model.pull_back(x, classes, likelihood.gradient)

    def curvatures(self, part: int, x: Floats, precision: Floats, directions: Floats) -> Floats:
        """A partition's information, with the penalty's, times each row of `directions`."""
        steps = _STEP / np.abs(directions).max(axis=1, keepdims=True, initial=1e-100)
        slopes = np.array([self.of_part(part, x + move) for move in steps * directions])
        changes = self.of_part(part, x) - slopes.reshape(directions.shape)
        return np.asarray(changes / steps + precision * directions)

    def evaluate(self, x: Floats, precision: Floats) -> tuple[float, Floats]:
        """The log-likelihood less the penalty, and its gradient."""
        gradient, pull = np.array(self.each(lambda p: self.of_part(p, x[p]))), precision * x
        return float(self.values.sum() - np.vdot(pull, x) / 2), gradient - pull

    def column_logs(self) -> Floats:
        return self.data.by_column([each.logs for each in self.likelihoods])
