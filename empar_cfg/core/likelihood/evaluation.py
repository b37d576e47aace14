"""The log-likelihood of each partition, and its gradient in the matrices."""

from operator import lt

import numpy as np

from ..alphabet import DNA
from ..arrays import Floats, Integers
from ..machine.threads import Workers, runs
from .classes import Classes
from .patterns import Patterns
from .pruning import Scratch, prune
from .repeats import END_PATTERN, FIRST_PATTERN, MESSAGES

#: Pruning fewer messages than this (one for each node, class and distinct pattern of its subtree)
#: takes less time than a hand-over to a thread.
MESSAGES_FOR_THREADS = 60_000


def _aligned(n_messages: int) -> Floats:
    """(messages, 4) of zeros, placed so that none straddles two cache lines."""
    raw = np.zeros(4 * n_messages + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + 4 * n_messages].reshape(n_messages, 4)


def _new_scratch(n_classes: int, n_nodes: int, n_messages: int, n_slots: int) -> Scratch:
    """Buffers for one thread, which serve any likelihood of up to these sizes."""
    return Scratch(
        messages=_aligned(n_classes * n_messages).reshape(n_classes, n_messages, 4),
        scales=np.empty((n_classes, n_messages)),
        states=np.empty((n_classes, n_nodes), np.int64),
        by_message=_aligned(n_slots),
        shifts=np.empty(n_slots, np.int64),
        invariant=np.empty((2, len(DNA.members))),
    )


class Likelihood:
    """Set `theta`, call `evaluate`, then read `values`, `gradient` and `logs`.

    `theta` and `gradient` are (rows, classes, nodes, 4, 4), as pruning.py describes. A row is a
    partition, unless `partitions` says which one each is of. `values` (rows,) are the
    log-likelihoods, and `logs` those of each row's patterns, one row after another.
    """

    def __init__(
        self,
        patterns: Patterns,
        n_classes: int,
        has_invariant: bool,
        workers: Workers,
        partitions: Integers | None = None,
    ) -> None:
        repeats, n_nodes = patterns.repeats, patterns.tree.n_nodes
        if partitions is None:
            partitions = np.arange(len(repeats.work))
        self.patterns, self.has_invariant, self.workers = patterns, has_invariant, workers
        self.theta = np.empty((len(partitions), n_classes, n_nodes, 4, 4))
        self.theta[:, :, 0] = 1.0  # the root's unused rows must not look like an underflow

        # A task is one block of one row. A row's tasks are summed in order, whoever computed them.
        n_blocks = repeats.first_block[partitions + 1] - repeats.first_block[partitions]
        self._first_task = n_blocks.cumsum() - n_blocks
        row = np.repeat(np.arange(len(partitions)), n_blocks)
        block = (repeats.first_block[partitions] - self._first_task)[row] + np.arange(len(row))
        widths = repeats.blocks[block, END_PATTERN] - repeats.blocks[block, FIRST_PATTERN]
        self._tasks = np.column_stack([row, block, widths.cumsum() - widths])
        self.logs = np.empty(widths.sum())
        # With one block to a row, the tasks write straight into `values` and `gradient`.
        self.values = self._task_values = np.empty(len(row))
        self.gradient = self._task_gradients = np.empty((len(row), *self.theta.shape[1:]))
        if len(row) > len(partitions):
            self.values, self.gradient = np.empty(len(partitions)), np.empty_like(self.theta)
        is_long = n_classes * repeats.work[partitions].sum() > MESSAGES_FOR_THREADS
        self._shares = runs(len(row), 2 * workers.count if is_long and workers.count > 1 else 1)
        n_messages = int(repeats.blocks[:, MESSAGES].max())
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
            by_row = np.split(self._task_gradients, self._first_task[1:])
            for of_blocks, total in zip(by_row, self.gradient, strict=True):
                of_blocks.sum(axis=0, out=total)

    def at(self, classes: Classes) -> float:
        """Evaluate at these classes. Returns the log-likelihood of all rows together."""
        classes.write_theta(self.theta)
        self.evaluate()
        return float(self.values.sum())

    def _scratch(self) -> Scratch:
        """This thread's buffers. All likelihoods of a job share them, which spares the cache."""
        kept, sizes = self.workers.of_thread, self._scratch_sizes
        old_sizes = getattr(kept, "sizes", (0, 0, 0, 0))
        if any(map(lt, old_sizes, sizes)):
            kept.sizes = tuple(map(max, old_sizes, sizes))
            kept.scratch = _new_scratch(*kept.sizes)
        return kept.scratch

    def _prune(self, share: slice) -> None:
        """Do a run of the tasks."""
        patterns, repeats = self.patterns, self.patterns.repeats
        prune(
            (repeats.nodes, repeats.blocks, repeats.spans, repeats.links, repeats.width),
            (patterns.weights, patterns.constant, self.has_invariant),
            self._tasks[share],
            self.theta,
            self._scratch(),
            (self._task_values[share], self._task_gradients[share], self.logs),
        )
