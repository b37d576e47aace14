"""The objective of a move: its penalised log-likelihood, as a function of the edges it changes.

All else is held, so the likelihood comes from the stored partials around those three or five edges
(local_likelihood.py). Many moves are evaluated side by side: their edges are laid in one row, as if
they were one tree's, so that a single call makes all their matrices. local_refit.py maximises.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Integers, Singles, aligned
from ..fitting.scaling import edge_information
from ..likelihood.classes import Theta
from ..likelihood.partials import Store
from ..machine import simd_single as simd
from ..machine.threads import runs
from ..models.expansion import Expansion
from ..models.tree_model import TreeModel
from ..optimiser.preconditioner import Preconditioner
from .local_likelihood import Columns, Places, local_likelihoods
from .neighbourhood import Extra, Neighbourhood
from .packing import Window

# A task for a thread has about so many chunks, over all its moves.
_TASK_CHUNKS = 8000
_CHUNKS_PER_PARTITION = 20  # a partition's matrices cost as much as so many chunks


@dataclass(eq=False)
class Evaluation:
    """What is computed at some moves' parameters. Every array leads with those moves."""

    values: Floats  # (): the log-likelihood ratio, less the penalty on the move's edges
    ratios: Singles  # (packed patterns,): each one's likelihood over the reference
    gradient: Floats  # (partitions, edges * width)
    lengths: Floats | None = None  # (edges, lengths): their information
    deviations: Singles | None = None  # (partitions, edges, deviations, deviations): its inverse


@dataclass(frozen=True, eq=False)
class _Expanded:
    """The matrices of a run of the moves in some partitions, and the gradient in them so far."""

    tree_model: TreeModel
    rows: Floats
    steps: Expansion
    theta: Theta
    singles: Singles
    by_theta: Theta


class LocalObjectives:
    """The objectives of many moves. A move's `x` is (partitions, edges * width).

    Each move has the `slots` of the partials around it, some of which `extra` may have to fill. Its
    likelihoods are compared with its row of `references` (moves, lanes).
    """

    def __init__(
        self,
        around: Neighbourhood,
        slots: Integers,
        references: Singles,
        extra: Extra | None = None,
    ) -> None:
        self.around, self.slots, self.references, self.extra = around, slots, references, extra
        self.tree_model, self.n_edges = around.fit.tree_model, 2 * slots.shape[1] - 3
        self.width = self.tree_model.local.shape[1]  # the parameters of one edge
        self.penalty = around.fit.penalty.of_columns(np.tile(np.arange(self.width), self.n_edges))
        self._models: dict[int, TreeModel] = {}

    def evaluate(self, moves: Integers, x: Floats, with_information: bool = False) -> Evaluation:
        """The penalised values and their gradients at `x`, which has a row for each of `moves`."""
        ratios = np.empty((len(moves), len(self.around.weights)), np.float32)
        out = Evaluation(values=np.zeros(len(moves)), ratios=ratios, gradient=np.zeros_like(x))
        if with_information:
            n_deviations = len(self.tree_model.deviations)
            out.lengths = np.zeros((len(moves), self.n_edges, self.tree_model.n_lengths))
            shape = *x.shape[:2], self.n_edges, n_deviations, n_deviations
            out.deviations = np.zeros(shape, np.float32)
        self.around.workers.check()
        unfinished: dict[int, _Expanded] = {}  # by a run's first move, between a partition's pieces
        for window, store in self.around.windows(self.extra):
            if not unfinished:
                shares = runs(len(moves), self._n_tasks(len(moves), window))
            task = partial(self._add_window, window, store, moves, x, out, unfinished)
            self.around.workers.map(task, shares)
        of_penalty = self.penalty.gradient(x)
        out.values -= np.einsum("mpi,mpi->m", of_penalty, x) / 2
        out.gradient -= of_penalty
        return out

    def preconditioner(self, start: Evaluation) -> Preconditioner:
        """Each move's approximate inverse information, from an evaluation `with_information`."""
        assert start.lengths is not None and start.deviations is not None
        n_moves, n_partitions, size = start.gradient.shape
        centres = np.empty((n_moves, 0))
        if self.penalty.is_linked:
            variances = np.zeros((n_moves, n_partitions, self.n_edges, self.width))
            variances[..., self.tree_model.n_lengths :] = np.einsum("mpeii->mpei", start.deviations)
            centres = self.penalty.centre_variances(variances.reshape(start.gradient.shape))
        return Preconditioner(
            lengths=1 / start.lengths,
            deviations=start.deviations,
            responses=np.empty((n_moves, n_partitions, 0, size), np.float32),  # no term moves
            terms=np.empty((n_moves, n_partitions, 0, 0)),
            learnt=np.empty((n_moves, 0)),
            precision=self.penalty.precision,
            centres=centres,
        )

    def _model_of(self, n_moves: int) -> TreeModel:
        """The fit's model, on a row of edges that has those of each move in turn."""
        if n_moves not in self._models:
            self._models[n_moves] = self.tree_model.on_edges(np.zeros(n_moves * self.n_edges, int))
        return self._models[n_moves]

    def _n_tasks(self, n_moves: int, window: Window) -> int:
        """The number of runs into which moves are parted: even, so two threads end together."""
        rows, n_states = self.around.rows(window), self.tree_model.model.form.n_states
        n_chunks = len(window.lanes.row) + _CHUNKS_PER_PARTITION * (rows.stop - rows.start)
        return 2 * round(n_moves * n_chunks * (n_states / 4) ** 2 / (2 * _TASK_CHUNKS))

    def _expanded(self, partitions: slice, x: Floats) -> _Expanded:
        """The matrices of some moves at `x` (moves, partitions, edges * width)."""
        tree_model, terms = (
            self._model_of(len(x)),
            self.tree_model.split(self.around.fit.x[partitions])[1],
        )
        rows = tree_model.joined(x[:, partitions].swapaxes(0, 1), terms)
        theta, by_theta = tree_model.new_theta(len(rows)), tree_model.new_theta(len(rows))
        steps, by_theta.flat[:] = tree_model.expand(rows, theta), 0.0
        return _Expanded(
            tree_model, rows, steps, theta, self.around.as_singles(theta.matrices), by_theta
        )

    def _add_window(
        self,
        window: Window,
        store: Store,
        moves: Integers,
        x: Floats,
        out: Evaluation,
        unfinished: dict[int, _Expanded],
        run: slice,
    ) -> None:
        """Add to `out` what one window of the patterns says of a `run` of the `moves`."""
        own = unfinished.pop(run.start, None) or self._expanded(window.partitions, x[run])
        n_states, mixing = len(store.states), window.lanes.mixing
        by_matrix = own.by_theta.matrices.reshape(
            len(own.singles), -1, *own.theta.matrices.shape[2:]
        )
        sums = aligned(
            (by_matrix.shape[1], self.n_edges, n_states, n_states * simd.WIDTH), np.float32
        )
        sums[:] = 0.0
        numbers = np.arange(by_matrix.shape[2]).reshape(-1, self.n_edges)
        columns = Columns(
            weights=self.around.weights,
            ratios=out.ratios[run],
            first_chunk=window.chunks.start,
            references=self.references,
            first_lane_chunk=window.first_lane_chunk,
            mixing=mixing,
            of_lanes=np.empty_like(mixing.share),
        )
        places = Places(slots=self.slots[moves[run]], matrices=numbers, reference_rows=moves[run])
        local_likelihoods(store, own.singles, places, columns, sums, out.values[run], by_matrix)
        if self.around.ends_its_partitions(window):
            self._carry_back(own, window.partitions, out, run)
        else:
            unfinished[run.start] = own

    def _carry_back(self, own: _Expanded, partitions: slice, out: Evaluation, run: slice) -> None:
        """From the gradient in a `run` of the moves' matrices, fill in that in their parameters."""
        tree_model, rows, n_moves = own.tree_model, own.rows, run.stop - run.start
        gradient = tree_model.gradient(rows, own.steps, own.theta, own.by_theta)
        gradient = gradient[:, : tree_model.local.size].reshape(len(rows), n_moves, -1)
        out.gradient[run, partitions] = gradient.swapaxes(0, 1)
        if out.lengths is not None and out.deviations is not None:
            precision = np.tile(self.penalty.precision[partitions], n_moves)
            lengths, deviations, _ = edge_information(tree_model, rows, own.steps, precision)
            out.lengths[run] += lengths.sum(axis=0).reshape(n_moves, self.n_edges, -1)
            by_move = len(rows), n_moves, self.n_edges, *deviations.shape[2:]
            out.deviations[run, partitions] = deviations.reshape(by_move).swapaxes(0, 1)
