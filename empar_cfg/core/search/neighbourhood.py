"""A fit with its partial likelihoods, from which the moves of its tree are scored."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .. import tuning
from ..arrays import Floats, Integers, Singles
from ..fitting.fit import Fit
from ..likelihood.lanes import NO_MIXING, kept_shares
from ..likelihood.mixture import class_posteriors
from ..likelihood.partials import (
    Store,
    binary_tree,
    first_spare_slot,
    node_matrices,
    root_partials,
    single_matrices,
)
from ..machine.threads import Workers, runs
from .local_likelihood import Columns, Places, local_likelihoods
from .packing import Window, Workspace

# Of the moves that are refitted side by side: their parameters, and their matrices' entries.
_MOST_PARAMETERS, _MOST_ENTRIES = 2**21, 2**24
_CHUNKS_FOR_THREADS = 2**16
#: Further matrices, and steps of pruning that use them to fill spare slots.
Extra = tuple[Singles, Integers]


class Neighbourhood:
    """A fit on a tree whose root has two children. It overwrites `workspace`.

    No move carries the root, so every edge keeps its direction and any model can be scored. With
    site profiles, the pairs of pattern and class that hold under `fewest_sites` are left out.
    """

    def __init__(
        self,
        fit: Fit,
        workspace: Workspace,
        workers: Workers,
        fewest_sites: float = tuning.FEWEST_SITES_FOR_MOVES,
    ) -> None:
        self.fit, self.workspace, self.workers = fit, workspace, workers
        packing, patterns, classes = workspace.packing, fit.data.patterns, fit.classes
        self.tree, self.weights = (
            binary_tree(fit.data.tree, packing.taxa),
            packing.packed(patterns.weights),
        )
        self.first_spare = first_spare_slot(len(packing.taxa))
        #: (partitions, classes, nodes, states, states): the matrix of the edge above each node.
        self.matrices = node_matrices(self.tree, classes)
        self._by_pairs, self._windows = fit.model.sites.has_profiles, packing.windows
        self._roots = root_partials(classes, by_pairs=self._by_pairs)
        if self._by_pairs:
            posteriors = class_posteriors(patterns, classes, workers)
            self._windows = packing.windows_of(
                kept_shares(posteriors, patterns.weights, fewest_sites)
            )
        self._filled: Window | None = None
        self._last_steps: Integers | None = None

    def as_singles(self, matrices: Floats) -> Singles:
        """Matrices (partitions, classes, n, states, states), as the kernels take them."""
        return single_matrices(matrices, self.fit.model.sites.invariant, by_pairs=self._by_pairs)

    @cached_property
    def singles(self) -> Singles:
        """`matrices`, as the kernels take them."""
        return self.as_singles(self.matrices)

    def rows(self, window: Window) -> slice:
        """The rows of such singles that a window needs."""
        n_rows = self.fit.model.sites.n_classes if self._by_pairs else 1
        return slice(n_rows * window.partitions.start, n_rows * window.partitions.stop)

    def windows(self, extra: Extra | None = None) -> Iterator[tuple[Window, Store]]:
        """Each window, with its partials filled, and the spare slots as `extra` fills them."""
        for window in self._windows:
            partials, rows = self.workspace.partials_for(window), self.rows(window)
            if window is not self._filled:
                partials.fill(self.tree, self.singles[rows], self._roots[rows], self.workers)
                self._filled, self._last_steps = window, None
            if extra and extra[1] is not self._last_steps:
                matrices, self._last_steps = extra
                partials.take_steps(matrices[rows], self._last_steps, self.workers)
            yield window, partials.store

    def ends_its_partitions(self, window: Window) -> bool:
        """Whether no later window has a piece of this one's partitions."""
        return (
            window is [each for each in self._windows if each.partitions == window.partitions][-1]
        )

    def likelihoods(
        self, matrices: Singles, slots: Integers, numbers: Integers, extra: Extra | None = None
    ) -> Singles:
        """(moves, lanes): the likelihoods, up to the partials' scales, with no refit.

        Each move has its `slots`, and for its edges the `matrices` with these `numbers`.
        """
        n_lanes = sum(window.lanes.codes.shape[1] for window in self._windows)
        found, ones = np.empty((len(slots), n_lanes), np.float32), np.ones((1, n_lanes), np.float32)
        slots, numbers = np.ascontiguousarray(slots), np.ascontiguousarray(numbers)
        no_sums, no_gradient = np.empty((0,) * 4, np.float32), np.empty((0,) * 5)
        for window, store in self.windows(extra):

            def of_moves(run: slice, window: Window = window, store: Store = store) -> None:
                first, rows = window.first_lane_chunk, np.zeros(run.stop - run.start, np.int64)
                columns = Columns(ones[0], found[run], first, ones, first, NO_MIXING, ones[0, :0])
                places, gains = Places(slots[run], numbers[run], rows), np.zeros(len(rows))
                own = matrices[self.rows(window)]
                local_likelihoods(store, own, places, columns, no_sums, gains, no_gradient)

            is_long = len(slots) * len(store.partition) > _CHUNKS_FOR_THREADS
            self.workers.map(of_moves, runs(len(slots), self.workers.count if is_long else 1))
        return found

    def most_moves(self, n_edges: int) -> int:
        """The number of moves of `n_edges` edges each whose refits the memory takes at once."""
        of_move = self.fit.x.size * n_edges // self.fit.data.tree.n_edges
        n_entries = n_edges * self.matrices[0, :, 0].size
        return max(min(_MOST_PARAMETERS // of_move, _MOST_ENTRIES // n_entries), 2)

    def edge_parameters(self, nodes: Integers) -> Floats:
        """(moves, partitions, edges, width): a copy of those above `nodes` (moves, edges)."""
        return self.fit.tree_model.split(self.fit.x)[0][:, nodes - 1].swapaxes(0, 1).copy()

    def penalty_on(self, edges: Floats) -> Floats:
        """(moves,): the penalty on such parameters."""
        columns = self.fit.tree_model.local[: edges.shape[2]].ravel()
        return self.fit.penalty.of_columns(columns).value(edges.reshape(*edges.shape[:2], -1))
