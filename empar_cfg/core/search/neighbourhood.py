"""A fit with its partial likelihoods, from which the moves of its tree are scored.

Where all partitions' partials would take too much memory, they are held for one window of the
patterns at a time. Every score is a sum over the windows.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Integers, Singles
from ..fitting.fit import Fit
from ..likelihood.partials import (
    Partials,
    Store,
    binary_tree,
    node_matrices,
    root_partials,
    run_steps,
    single_matrices,
)
from ..machine import simd_single as simd
from ..machine.budget import window_bytes
from ..machine.threads import Workers, runs
from .local_likelihood import Columns, Places, local_likelihoods

#: The slots that moves may use for partials of their own.
SPARE_SLOTS = 48
_MOST_PARAMETERS = 2**21  # of the moves that are refitted side by side
#: Further matrices, and steps of pruning that use them to fill spare slots.
Extra = tuple[Singles, Integers]


def bytes_per_chunk(n_taxa: int, n_classes: int, n_states: int) -> int:
    """The memory that a search's partials take for eight patterns."""
    block_bytes = 4 * n_states * simd.WIDTH
    return block_bytes * (n_taxa + (3 * n_taxa + SPARE_SLOTS) * n_classes)


@dataclass(frozen=True)
class Window:
    """A run of partitions and their chunks of the packed patterns, or a piece of one partition."""

    partitions: slice
    chunks: slice

    @property
    def patterns(self) -> slice:
        """Its places among the packed patterns."""
        return slice(simd.WIDTH * self.chunks.start, simd.WIDTH * self.chunks.stop)


def _windows(first_chunk: list[int], most_chunks: int) -> list[Window]:
    """Windows of as many whole partitions as fit. One that is too long by itself is cut in pieces.

    `first_chunk` has each partition's, and then the end of the last.
    """
    windows, start, n_partitions = [], 0, len(first_chunk) - 1
    for end in range(1, n_partitions + 1):
        if end == n_partitions or first_chunk[end + 1] - first_chunk[start] > most_chunks:
            first, n_chunks = first_chunk[start], first_chunk[end] - first_chunk[start]
            for piece in runs(n_chunks, math.ceil(n_chunks / most_chunks)):
                chunks = slice(first + piece.start, first + piece.stop)
                windows.append(Window(slice(start, end), chunks))
            start = end
    return windows


class Packing:
    """A fit's patterns, with each partition padded to whole chunks of eight. It serves any tree."""

    def __init__(self, fit: Fit) -> None:
        patterns, sites = fit.data.patterns, fit.model.sites
        self.taxa, self.n_classes = patterns.tree.taxa, sites.n_classes + sites.invariant
        self.alphabet, sizes = patterns.alphabet, np.diff(patterns.starts)
        n_chunks = -(-sizes // simd.WIDTH)
        first_chunk = np.append(0, n_chunks.cumsum()).tolist()
        #: (chunks,): the partition of each.
        self.partition = np.repeat(np.arange(len(sizes)), n_chunks)
        padding = simd.WIDTH * np.array(first_chunk[:-1]) - patterns.starts[:-1]
        self._places = np.arange(patterns.starts[-1]) + np.repeat(padding, sizes)
        self.codes = np.full(
            (len(self.taxa), simd.WIDTH * first_chunk[-1]), self.alphabet.unknown, np.uint8
        )
        self.codes[:, self._places] = patterns.codes

        self.chunk_bytes = bytes_per_chunk(len(self.taxa), self.n_classes, self.alphabet.n_states)
        most_bytes = window_bytes(first_chunk[-1] * self.chunk_bytes)
        self.windows = _windows(first_chunk, max(int(most_bytes // self.chunk_bytes), 1))
        self.widest = max(window.chunks.stop - window.chunks.start for window in self.windows)

    def packed(self, by_pattern: Floats) -> Singles:
        """(packed patterns,): these values, with zeros for the padding."""
        values = np.zeros(self.codes.shape[1], np.float32)
        values[self._places] = by_pattern
        return values


class Workspace:
    """The memory for the partials of one neighbourhood at a time."""

    def __init__(self, packing: Packing) -> None:
        self.packing = packing
        self._window: Window | None = None

    @cached_property
    def partials(self) -> Partials:
        """That memory, which is taken at its first use."""
        packing = self.packing
        return Partials(
            packing.alphabet, len(packing.taxa), packing.n_classes, packing.widest, SPARE_SLOTS
        )

    def observe(self, window: Window) -> None:
        """Take the taxa's codes in this window, unless they are there already."""
        if window is not self._window:
            partition = self.packing.partition[window.chunks] - window.partitions.start
            self.partials.observe(self.packing.codes[:, window.patterns], partition)
            self._window = window


class Neighbourhood:
    """A fit on a tree whose root has two children. It overwrites `workspace`.

    No move carries the root, so every edge keeps its direction and any model can be scored.
    """

    def __init__(self, fit: Fit, workspace: Workspace, workers: Workers) -> None:
        self.fit, self.workspace, self.workers = fit, workspace, workers
        self.tree, classes = binary_tree(fit.data.tree, workspace.packing.taxa), fit.classes
        self.weights = workspace.packing.packed(fit.data.patterns.weights)
        #: (partitions, classes, nodes, states, states): the matrix of the edge above each node.
        self.matrices = node_matrices(self.tree, classes)
        self._roots = root_partials(classes)
        self._filled: Window | None = None
        self._last_steps: Integers | None = None

    @cached_property
    def singles(self) -> Singles:
        """`matrices`, as the kernels take them."""
        return single_matrices(self.matrices, self.fit.model.sites.invariant)

    def windows(self, extra: Extra | None = None) -> Iterator[tuple[Window, Store]]:
        """Each window, with its partials filled, and the spare slots as `extra` fills them."""
        partials = self.workspace.partials
        for window in self.workspace.packing.windows:
            if window is not self._filled:
                self.workspace.observe(window)
                own = window.partitions
                partials.fill(self.tree, self.singles[own], self._roots[own])
                self._filled, self._last_steps = window, None
            if extra and extra[1] is not self._last_steps:
                matrices, self._last_steps = extra
                run_steps(partials.store, matrices[window.partitions], self._last_steps)
            yield window, partials.store

    def likelihoods(
        self, matrices: Singles, slots: Integers, numbers: Integers, extra: Extra | None = None
    ) -> Singles:
        """(moves, packed patterns): the likelihoods, up to the partials' scales, with no refit.

        Each move has its `slots`, and for its edges the `matrices` with these `numbers`.
        """
        found = np.empty((len(slots), len(self.weights)), np.float32)
        ones, rows = np.ones((1, len(self.weights)), np.float32), np.zeros(len(slots), np.int64)
        places = Places(np.ascontiguousarray(slots), np.ascontiguousarray(numbers), rows)
        no_sums, no_gradient = np.empty((0,) * 4, np.float32), np.empty((0,) * 5)
        for window, store in self.windows(extra):
            columns = Columns(self.weights, ones, found, window.chunks.start)
            gains = np.zeros(len(slots))
            own = matrices[window.partitions]
            local_likelihoods(store, own, places, columns, no_sums, gains, no_gradient)
        return found

    def most_moves(self, n_edges: int) -> int:
        """The number of moves of `n_edges` edges each whose refits the memory takes at once."""
        of_move = self.fit.x.size * n_edges // self.fit.data.tree.n_edges
        return max(_MOST_PARAMETERS // of_move, 2)

    def share(self, window: Window) -> float:
        """The share of its partitions' sites that a window has: 1, unless it is a piece of one."""
        sites = self.fit.data.sizes[window.partitions].sum()
        return float(self.weights[window.patterns].sum(dtype=float) / sites)

    def edge_parameters(self, nodes: Integers) -> Floats:
        """(moves, partitions, edges, width): a copy of those above `nodes` (moves, edges)."""
        return self.fit.tree_model.split(self.fit.x)[0][:, nodes - 1].swapaxes(0, 1).copy()

    def penalty_on(self, edges: Floats) -> Floats:
        """(moves,): the penalty on such parameters."""
        columns = self.fit.tree_model.local[: edges.shape[2]].ravel()
        return self.fit.penalty.of_columns(columns).value(edges.reshape(*edges.shape[:2], -1))
