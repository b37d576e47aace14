"""The log-likelihood and its gradient over all blocks of an alignment."""

from collections import deque
from functools import partial
from operator import lt

import numpy as np

from ..arrays import FLOOR, MEMBERS, Floats
from ..machine.threads import Workers
from . import pruning
from .classes import Classes
from .patterns import Patterns

_NONE = np.empty((0, len(MEMBERS)))


def _aligned(rows: int) -> Floats:
    """(rows, 4), placed so that no row straddles two cache lines."""
    raw = np.empty(4 * rows + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + 4 * rows].reshape(rows, 4)


class _Scratch:
    """One thread's buffers, which `pruning` describes.

    All likelihoods of a job share them, so that many partitions take no more cache than one.
    """

    def __init__(self, n_classes: int, n_nodes: int, n_messages: int, n_slots: int) -> None:
        self.sizes = n_classes, n_nodes, n_messages, n_slots
        self.messages = _aligned(n_classes * n_messages).reshape(n_classes, n_messages, 4)
        self.scales = np.empty((n_classes, n_messages))
        self.states = np.empty((n_classes, n_nodes), np.int64)
        self.pulls, self.shifts = _aligned(n_slots), np.empty(n_slots, np.int64)
        self.pulls[:] = 0.0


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
        n_slots = patterns.n_slots + (n_classes + 1) * patterns.width
        n_messages = max(block.n_messages for block in patterns.blocks)
        self._sizes = n_classes, patterns.tree.n_nodes, n_messages, n_slots

    def evaluate(self) -> float:
        self.workers.check()
        n_blocks = len(self._totals)
        # The caller keeps its helpers' scratch too: a pool's threads take turns, and a set for each
        # would crowd the cache.
        kept, waiting = vars(self.workers.of_thread), deque(range(n_blocks))
        if n_blocks == 1:
            self._take(waiting, kept, 0)
            return self._totals[0]
        lanes = range(1, min(self.workers.count, n_blocks))
        helpers = [self.workers.beside(partial(self._take, waiting, kept, lane)) for lane in lanes]
        self._take(waiting, kept, 0)
        for wait in helpers:
            wait()
        self._gradients.sum(axis=0, out=self.gradient)
        return sum(self._totals)

    def at(self, classes: Classes) -> float:
        self.theta[:, 1:] = classes.matrices
        self.theta[:, 0, 0] = classes.weights[:, None] * classes.roots
        if self.invariant:
            self.theta[0, 0, 1] = classes.invariant
        np.maximum(self.theta, FLOOR, out=self.theta)
        return self.evaluate()

    def _take(self, waiting: deque[int], kept: dict[str, _Scratch], lane: int) -> None:
        """Compute blocks until none is waiting. From opposite ends, two lanes keep their blocks."""
        # Scratch is put back only after a whole pass, which leaves its pulls at zero.
        scratch = kept.pop(name := f"scratch{lane}", None) or _Scratch(*self._sizes)
        if any(map(lt, scratch.sizes, self._sizes)):
            scratch = _Scratch(*map(max, scratch.sizes, self._sizes))
        while True:
            try:
                index = waiting.pop() if lane % 2 else waiting.popleft()
            except IndexError:
                break
            self._totals[index] = self._block(index, scratch)
        kept[name] = scratch

    def _block(self, index: int, scratch: _Scratch) -> float:
        patterns, theta, gradient = self.patterns, self.theta, self._gradients[index]
        block, width = patterns.blocks[index], patterns.width
        messages, states, own = scratch.messages, scratch.states, block.columns
        both = patterns.nodes, block.spans, block.links, theta, messages, scratch.scales, states
        pruning.upward(*both, scratch.shifts, width)
        fixed = _NONE
        if self.invariant:
            fixed = np.zeros((2, len(MEMBERS)))
            fixed[0] = MEMBERS.dot(theta[0, 0, 1])
        roots = *both[:2], theta, messages, states, scratch.shifts, scratch.pulls, width
        columns = patterns.weights[own], patterns.constant[own], fixed, self.logs[own]
        total = pruning.mix(*roots, *columns)
        pruning.downward(*both, scratch.pulls, width, gradient)
        if self.invariant:
            gradient[0, 0, 1] = fixed[1].dot(MEMBERS)
        return total
