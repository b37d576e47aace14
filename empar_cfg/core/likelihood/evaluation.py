"""The log-likelihood of each partition, and its gradient in the matrices."""

from itertools import pairwise
from operator import lt

import numpy as np

from ..alphabet import Alphabet
from ..arrays import Fields, Integers, aligned
from ..machine.threads import Workers, runs
from .classes import Classes, Theta
from .patterns import Patterns
from .pruning import TASK, Columns, Scratch, prune

#: Pruning fewer messages than this (one for each node, class and distinct pattern of its subtree)
#: takes less time than a hand-over to a thread. That is with four states.
MESSAGES_FOR_THREADS = 60_000
_SHARES_PER_THREAD = 4  # tasks differ in length, so with fewer one thread would wait for another


def _new_scratch(
    alphabet: Alphabet, n_classes: int, n_nodes: int, n_messages: int, n_slots: int
) -> Scratch:
    """Buffers for one thread, which serve any likelihood of this alphabet up to these sizes."""
    by_message = aligned((n_slots, alphabet.n_states), float)
    by_message[:] = 0.0
    return Scratch(
        messages=aligned((n_classes, n_messages, alphabet.n_states), float),
        scales=np.empty((n_classes, n_messages)),
        scaling=np.empty((n_classes, n_nodes), np.int64),
        by_message=by_message,
        shifts=np.empty(n_slots, np.int64),
        invariant=np.empty(len(alphabet.members)),
        by_invariant=np.empty(len(alphabet.members)),
        by_matrix=aligned((1, alphabet.n_states, alphabet.n_states), float),
    )


class Likelihood:
    """Set `theta`, call `evaluate`, then read `values`, `gradient` and `logs`.

    A row is a partition, unless `partitions` says which one each is of. `values` (rows,) are the
    log-likelihoods, and `logs` those of each row's patterns, one row after another. The
    patterns' `weights` are laid out likewise. With `logs_only`, nothing else is computed.
    """

    def __init__(
        self,
        patterns: Patterns,
        n_classes: int,
        has_invariant: bool,
        workers: Workers,
        partitions: Integers | None = None,
        *,
        theta: Theta | None = None,
        logs_only: bool = False,
    ) -> None:
        repeats, n_nodes = patterns.repeats, patterns.tree.n_nodes
        if partitions is None:
            partitions = np.arange(len(repeats.work))
        self.patterns, self.workers, alphabet = patterns, workers, patterns.alphabet
        self._states = tuple(range(alphabet.n_states))
        shape = n_classes, patterns.tree.n_edges, alphabet.n_states
        self.theta = theta or Theta.empty(len(partitions), *shape)

        # A task is one block of one row. A row's tasks are summed in order, whoever computed them.
        n_blocks = repeats.first_block[partitions + 1] - repeats.first_block[partitions]
        self._first_task = n_blocks.cumsum() - n_blocks
        row = np.repeat(np.arange(len(partitions)), n_blocks)
        block = (repeats.first_block[partitions] - self._first_task)[row] + np.arange(len(row))
        widths = (repeats.blocks["end"] - repeats.blocks["start"])[block]
        tasks = self._tasks = np.empty(len(row), TASK)
        tasks["number"], tasks["row"], tasks["block"] = np.arange(len(row)), row, block
        tasks["first_log"] = widths.cumsum() - widths
        self.logs = np.empty(widths.sum())
        # With one block to a row, the tasks write straight into `values` and `gradient`.
        self.values = self._task_values = np.empty(len(row))
        self.gradient = self._task_gradients = Theta.empty(0 if logs_only else len(row), *shape)
        if len(row) > len(partitions) and not logs_only:
            self.values = np.empty(len(partitions))
            self.gradient = Theta.empty(len(partitions), *shape)
        self.weights = np.empty(0) if logs_only else patterns.weights[patterns.of_rows(partitions)]
        columns = Columns(
            self.weights, patterns.constant, alphabet.members, has_invariant, self.logs
        )
        given = repeats, columns, self.theta, self._task_gradients
        self._given = tuple(map(tuple, given))
        work = n_classes * repeats.work[partitions].sum() * (alphabet.n_states / 4) ** 2
        is_shared = work > MESSAGES_FOR_THREADS and workers.count > 1
        self._shares = runs(len(row), _SHARES_PER_THREAD * workers.count if is_shared else 1)
        n_messages = int(repeats.blocks["n_messages"].max())
        # A slot holds the gradient in one message. At the root each class needs its own for each
        # pattern of a block, and one more set holds the patterns' shifts.
        n_slots = repeats.n_slots + (n_classes + 1) * repeats.width
        self._scratch_sizes = n_classes, n_nodes, n_messages, n_slots

    def evaluate(self) -> None:
        """Compute `values`, `gradient` and `logs` from `theta`."""
        self.workers.check()
        self.workers.map(self._prune, self._shares)
        if self.values is not self._task_values:
            np.add.reduceat(self._task_values, self._first_task, out=self.values)
            for of_tasks, totals in zip(self._task_gradients[:3], self.gradient[:3], strict=True):
                for row, (start, end) in enumerate(pairwise([*self._first_task, None])):
                    of_tasks[start:end].sum(axis=0, out=totals[row])

    def at(self, classes: Classes) -> float:
        """Evaluate at these classes. Returns the log-likelihood of all rows together."""
        classes.write_theta(self.theta)
        self.evaluate()
        return float(self.values.sum())

    def _scratch(self) -> Fields:
        """This thread's buffers. All likelihoods of a job share them, which spares the cache."""
        kept = vars(self.workers.of_thread).setdefault("scratch_by_alphabet", {})
        alphabet = self.patterns.alphabet
        sizes = kept[alphabet][0] if alphabet in kept else (0, 0, 0, 0)
        if any(map(lt, sizes, self._scratch_sizes)):
            sizes = tuple(map(max, sizes, self._scratch_sizes))
            kept[alphabet] = sizes, tuple(_new_scratch(alphabet, *sizes))
        return kept[alphabet][1]

    def _prune(self, share: slice) -> None:
        """Do a run of the tasks."""
        prune(self._states, self._tasks[share], self._given, self._scratch(), self._task_values)
