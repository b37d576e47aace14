"""The log-likelihood and its gradient over all blocks of an alignment."""

import numpy as np

from . import pruning
from .models import FLOOR, MEMBERS, Family, Floats, Process
from .patterns import LEAF_ROWS, Patterns
from .rates import class_matrices
from .threads import Workers


def _aligned(rows: int) -> Floats:
    """(rows, 4), placed so that no row straddles two cache lines."""
    raw = np.empty(4 * rows + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + 4 * rows].reshape(rows, 4)


class _Scratch:
    """One thread's buffers."""

    def __init__(self, patterns: Patterns, n_classes: int) -> None:
        n_rows = max(block.n_rows for block in patterns.blocks)
        self.partials = [_aligned(n_rows) for _ in range(n_classes)]
        for partials in self.partials:
            partials[:LEAF_ROWS] = MEMBERS[1:]
        self.messages = _aligned(patterns.n_slots + n_classes * patterns.width)
        self.shifts = np.empty(len(self.messages))
        self.shifted = np.empty(patterns.tree.n_nodes, np.bool_)
        self.invariant_gradient = np.empty(4)


class Likelihood:
    """Set `theta`, call `evaluate`, then read `gradient` and `logs` (one for each pattern).

    `pruning` describes `theta`. Blocks are summed in order, whichever thread computed them.
    """

    def __init__(self, patterns: Patterns, family: Family, workers: Workers) -> None:
        n_classes, n_blocks = max(family.gamma_classes, 1), len(patterns.blocks)
        self.patterns, self.family, self.workers = patterns, family, workers
        self.theta = np.ones((n_classes, patterns.tree.n_nodes, 4, 4))
        self.logs = np.empty(len(patterns.weights))
        self._gradients = np.empty((n_blocks, *self.theta.shape))
        self.gradient = self._gradients[0] if n_blocks == 1 else np.empty_like(self.theta)
        self._totals = [0.0] * n_blocks
        self._scratch = [_Scratch(patterns, n_classes) for _ in range(min(workers.count, n_blocks))]
        self._constant = patterns.constant if family.invariant else np.zeros_like(patterns.constant)
        self._waiting = iter(range(0))

    def evaluate(self) -> float:
        self.workers.check()
        if len(self._totals) == 1:
            return self._block(0, self._scratch[0])
        self._waiting = iter(range(len(self._totals)))
        self.workers.map(self._take_blocks, self._scratch)
        self._gradients.sum(axis=0, out=self.gradient)
        return sum(self._totals)

    def at(self, process: Process) -> float:
        """Evaluate at `process`."""
        self.theta[:, 1:] = class_matrices(process)
        self.theta[:, 0, 0] = (1 - process.invariant_proportion) * process.root / len(self.theta)
        if self.family.invariant:
            self.theta[0, 0, 1] = process.invariant_proportion * process.invariant_distribution
        np.maximum(self.theta, FLOOR, out=self.theta)
        return self.evaluate()

    def _take_blocks(self, scratch: _Scratch) -> None:
        for index in self._waiting:
            self._totals[index] = self._block(index, scratch)

    def _block(self, index: int, scratch: _Scratch) -> float:
        patterns, theta, gradient = self.patterns, self.theta, self._gradients[index]
        block, messages, shifts = patterns.blocks[index], scratch.messages, scratch.shifts
        layout, columns = (patterns.nodes, block.spans, block.links), block.columns
        root, width = patterns.n_slots, patterns.width
        rescaled = False
        for k, partials in enumerate(scratch.partials):
            rescaled |= pruning.upward(
                *layout, theta[k], root + k * width, partials, messages, shifts, scratch.shifted
            )
        total = pruning.mix(
            patterns.weights[columns],
            self._constant[columns],
            theta,
            root,
            width,
            rescaled,
            scratch.partials[0],
            messages,
            shifts,
            self.logs[columns],
            scratch.invariant_gradient,
        )
        for k, partials in enumerate(scratch.partials):
            pruning.downward(*layout, theta[k], root + k * width, partials, messages, gradient[k])
        if self.family.invariant:
            gradient[0, 0, 1] = scratch.invariant_gradient
        return total
