"""The log-likelihood of all partitions under one model, as a function of its parameters."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers
from ..likelihood.data import Data
from ..likelihood.evaluation import MESSAGES_FOR_THREADS, Likelihood
from ..likelihood.mixture import MixtureLikelihood
from ..machine.threads import Workers, runs
from ..models.parametrisation import Parametrisation
from ..models.partitions import Penalty
from ..models.tree_model import TreeModel

# An exponential and its derivative take about as long as pruning so many messages.
_MESSAGES_PER_MATRIX = 30
# The work of a batch: enough to hide the share of Python, and little enough to stay in cache.
_BATCH_MESSAGES = 4 * MESSAGES_FOR_THREADS
#: The step of a finite difference in a parameter.
STEP = 1e-6


@dataclass(eq=False)
class Batch:
    """Some rows of `x`, which go through each compiled step together."""

    rows: slice
    likelihood: Likelihood | MixtureLikelihood
    steps: Any = None  # from the last `Parametrisation.expand`


class Objective:
    """`x` is (partitions, size): a parameter that they have in common stands in every row.

    The gradient has each partition's own part, so `(gradient * step).sum()` is a true slope. If
    `partitions` is given, it says which partition each row of `x` is for. Learnt terms are held,
    unless the objective `learns` them.

    With site profiles, the values are exact only at the first `x` after a `refresh`.
    """

    def __init__(
        self,
        data: Data,
        parametrisation: Parametrisation,
        workers: Workers,
        partitions: Integers | None = None,
        *,
        learns: bool = False,
    ) -> None:
        self.data, self.parametrisation, self.workers = data, parametrisation, workers
        self.partitions = np.arange(data.n_partitions) if partitions is None else partitions
        sites, patterns = parametrisation.model.sites, data.patterns
        self.learns, self.skips_pairs = learns, parametrisation.model.skips_pairs
        kind = MixtureLikelihood if self.skips_pairs else Likelihood
        rows = patterns.repeats.work[self.partitions] + _MESSAGES_PER_MATRIX * data.tree.n_edges
        work = sites.n_classes * int(rows.sum()) * patterns.alphabet.n_states**2 // 16
        n_batches = 2 * -(-work // (2 * _BATCH_MESSAGES)) if work > MESSAGES_FOR_THREADS else 1
        self.batches = []
        for run in runs(len(rows), n_batches):
            own = self.partitions[run]
            likelihood = kind(patterns, sites.n_classes, sites.invariant, workers, own)
            self.batches.append(Batch(run, likelihood))
        #: (partitions,): the log-likelihoods at the last `x`, with no penalty.
        self.values = np.zeros(len(rows))
        #: (partitions, terms, terms): their information, if it has been measured near here.
        self.term_information: Floats | None = None

    @property
    def tree_model(self) -> TreeModel:
        """The parametrisation, of an objective that is to be maximised."""
        assert isinstance(self.parametrisation, TreeModel)
        return self.parametrisation

    @property
    def finest_tolerance(self) -> float:
        """The tolerance below which it is not worth maximising."""
        if not self.parametrisation.model.sites.has_profiles:
            return 0.0
        return tuning.FINEST_WHILE_LEARNING if self.learns else tuning.FINEST_WITH_PROFILES

    def refresh(self) -> None:
        """Have the pairs of pattern and class selected anew, where some are skipped."""
        for batch in self.batches:
            if isinstance(batch.likelihood, MixtureLikelihood):
                batch.likelihood.refresh()

    def gradient(self, x: Floats) -> Floats:
        """The log-likelihood's gradient at `x`. Its `values` are kept."""

        def of_batch(batch: Batch) -> Floats:
            own, likelihood = x[batch.rows], batch.likelihood
            steps = batch.steps = self.parametrisation.expand(own, likelihood.theta, self.workers)
            likelihood.evaluate()
            self.values[batch.rows] = likelihood.values
            return self.parametrisation.gradient(
                own, steps, likelihood.theta, likelihood.gradient, self.workers
            )

        if len(self.batches) == 1:
            return of_batch(self.batches[0])
        return np.concatenate(self.workers.map(of_batch, self.batches))

    def evaluate(self, x: Floats, penalty: Penalty) -> tuple[float, Floats]:
        """The log-likelihood less the penalty, and its gradient."""
        gradient, of_penalty = self.gradient(x), penalty.gradient(x)
        gradient -= of_penalty
        return float(self.values.sum() - np.vdot(of_penalty, x) / 2), gradient

    def pattern_logs(self) -> Floats:
        """(patterns,): the exact log-likelihood of each pattern at the last `x`."""
        workers = self.workers if self.skips_pairs else self.workers.serial()
        return np.concatenate(workers.map(lambda batch: batch.likelihood.logs, self.batches))
