"""The log-likelihood and its gradient over all blocks of an alignment."""

import numpy as np

from ..arrays import FLOOR, MEMBERS, Floats
from . import pruning
from .classes import Classes
from .patterns import LEAF_ROWS, Patterns
from .threads import Workers

_NONE = np.empty(0)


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
        self.shifted = np.empty((n_classes, patterns.tree.n_nodes), np.bool_)
        self.roots = self.messages[patterns.n_slots :].reshape(n_classes, -1, 4)
        self.root_shifts = self.shifts[patterns.n_slots :].reshape(n_classes, -1)

    def share_one_shift(self, n: int, invariant: Floats) -> tuple[Floats, Floats]:
        """Bring the classes of each pattern to one scale: its log, and `invariant` on it."""
        shifts = np.where(self.shifted[:, :1], self.root_shifts[:, :n], 0.0)
        common = shifts.max(axis=0)
        if len(invariant):
            with np.errstate(divide="ignore"):
                logs = np.log(invariant)
            common = np.maximum(common, logs)
            invariant = np.exp(logs - common)
        self.roots[:, :n, 0] *= np.exp(shifts - common)
        return common, invariant


class Likelihood:
    """Set `theta`, call `evaluate`, then read `gradient` and `logs` (one for each pattern).

    `pruning` describes `theta`. Blocks are summed in order, whichever thread computed them.
    """

    def __init__(self, patterns: Patterns, n_classes: int, invariant: bool, workers: Workers):
        n_blocks = len(patterns.blocks)
        self.patterns, self.invariant, self.workers = patterns, invariant, workers
        self.theta = np.ones((n_classes, patterns.tree.n_nodes, 4, 4))
        self.logs = np.empty(len(patterns.weights))
        self._gradients = np.empty((n_blocks, *self.theta.shape))
        self.gradient = self._gradients[0] if n_blocks == 1 else np.empty_like(self.theta)
        self._totals = [0.0] * n_blocks
        self._scratch = [_Scratch(patterns, n_classes) for _ in range(min(workers.count, n_blocks))]
        self._waiting = iter(range(0))

    def evaluate(self) -> float:
        self.workers.check()
        if len(self._totals) == 1:
            return self._block(0, self._scratch[0])
        self._waiting = iter(range(len(self._totals)))
        self.workers.map(self._take_blocks, self._scratch)
        self._gradients.sum(axis=0, out=self.gradient)
        return sum(self._totals)

    def at(self, classes: Classes) -> float:
        self.theta[:, 1:] = classes.matrices
        self.theta[:, 0, 0] = classes.weights[:, None] * classes.roots
        if self.invariant:
            self.theta[0, 0, 1] = classes.invariant
        np.maximum(self.theta, FLOOR, out=self.theta)
        return self.evaluate()

    def _take_blocks(self, scratch: _Scratch) -> None:
        for index in self._waiting:
            self._totals[index] = self._block(index, scratch)

    def _block(self, index: int, scratch: _Scratch) -> float:
        patterns, theta, gradient = self.patterns, self.theta, self._gradients[index]
        block, messages, roots = patterns.blocks[index], scratch.messages, scratch.roots
        layout = patterns.nodes, block.spans, block.links
        weights, logs = patterns.weights[block.columns], self.logs[block.columns]
        rescaled = False
        for k, partials in enumerate(scratch.partials):
            root, shifted = patterns.n_slots + k * patterns.width, scratch.shifted[k]
            pruning.upward(*layout, theta[k], root, partials, messages, scratch.shifts, shifted)
            rescaled = rescaled or shifted[0]

        invariant = _NONE
        if self.invariant:
            constant = patterns.constant[block.columns]
            invariant = (MEMBERS @ theta[0, 0, 1]).take(constant)
        if rescaled:
            shifts, invariant = scratch.share_one_shift(len(logs), invariant)
        pruning.mix(weights, roots, invariant, logs)
        if self.invariant:
            counts = np.bincount(constant, weights * invariant / logs, 16)[1:]
            gradient_of_invariant = counts / (MEMBERS[1:] @ theta[0, 0, 1]) @ MEMBERS[1:]
        np.log(logs, out=logs)
        if rescaled:
            logs += shifts

        for k, partials in enumerate(scratch.partials):
            root = patterns.n_slots + k * patterns.width
            pruning.downward(*layout, theta[k], root, partials, messages, gradient[k])
        if self.invariant:
            gradient[0, 0, 1] = gradient_of_invariant
        return float(weights.dot(logs))
