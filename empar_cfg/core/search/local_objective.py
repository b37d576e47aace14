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
from ..likelihood.partials import Store, single_matrices
from ..machine import simd_single as simd
from ..machine.threads import runs
from ..models.tree_model import TreeModel
from ..optimiser.preconditioner import Preconditioner
from .local_likelihood import Columns, Places, local_likelihoods
from .neighbourhood import Extra, Neighbourhood, Window

# A task for a thread has about so many chunks, over all its moves.
_TASK_CHUNKS = 8000
_CHUNKS_PER_PARTITION = 20  # a partition's matrices cost as much as so many chunks
_LEAST_SHARE = 1e-6  # a resampling may draw no site of a window


@dataclass(eq=False)
class Evaluation:
    """What is computed at some moves' parameters. Every array leads with those moves."""

    values: Floats  # (): the log-likelihood ratio, less the penalty on the move's edges
    ratios: Singles  # (packed patterns,): each one's likelihood over the reference
    gradient: Floats  # (partitions, edges * width)
    lengths: Floats | None = None  # (edges, lengths): their information
    deviations: Singles | None = None  # (partitions, edges, deviations, deviations): its inverse


class LocalObjectives:
    """The objectives of many moves. A move's `x` is (partitions, edges * width).

    Each move has the `slots` of the partials around it, some of which `extra` may have to fill. Its
    likelihoods are compared with its row of `references` (moves, packed patterns).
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
        ratios = np.empty((len(moves), self.references.shape[1]), np.float32)
        out = Evaluation(values=np.zeros(len(moves)), ratios=ratios, gradient=np.zeros_like(x))
        if with_information:
            n_deviations = len(self.tree_model.deviations)
            out.lengths = np.zeros((len(moves), self.n_edges, self.tree_model.n_lengths))
            shape = *x.shape[:2], self.n_edges, n_deviations, n_deviations
            out.deviations = np.zeros(shape, np.float32)
        self.around.workers.check()
        for window, store in self.around.windows(self.extra):
            n_partitions = window.partitions.stop - window.partitions.start
            work = len(moves) * (len(store.partition) + _CHUNKS_PER_PARTITION * n_partitions)
            n_tasks = 2 * round(work / (2 * _TASK_CHUNKS))  # even, so two threads end together
            task = partial(self._add_window, window, store, moves, x, out)
            self.around.workers.map(task, runs(len(moves), n_tasks))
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
            precision=self.penalty.precision,
            centres=centres,
        )

    def _model_of(self, n_moves: int) -> TreeModel:
        """The fit's model, on a row of edges that has those of each move in turn."""
        if n_moves not in self._models:
            self._models[n_moves] = self.tree_model.on_edges(np.zeros(n_moves * self.n_edges, int))
        return self._models[n_moves]

    def _add_window(
        self, window: Window, store: Store, moves: Integers, x: Floats, out: Evaluation, run: slice
    ) -> None:
        """Add to `out` what one window of the patterns says of a `run` of the `moves`."""
        around, own, n_moves = self.around, window.partitions, run.stop - run.start
        tree_model, sites = self._model_of(n_moves), self.tree_model.model.sites
        terms = self.tree_model.split(around.fit.x[own])[1]
        rows = tree_model.joined(x[run, own].swapaxes(0, 1), terms)
        theta, by_theta = tree_model.new_theta(len(rows)), tree_model.new_theta(len(rows))
        steps = tree_model.expand(rows, theta)

        n_states = len(store.states)
        sums = aligned((sites.n_classes, self.n_edges, n_states, n_states * simd.WIDTH), np.float32)
        sums[:] = by_theta.roots[:] = by_theta.invariant[:] = 0.0
        numbers = np.arange(n_moves * self.n_edges).reshape(n_moves, -1)
        local_likelihoods(
            store,
            single_matrices(theta.matrices, sites.invariant),
            Places(slots=self.slots[moves[run]], matrices=numbers, reference_rows=moves[run]),
            Columns(around.weights, self.references, out.ratios[run], window.chunks.start),
            sums,
            out.values[run],
            by_theta.matrices,
        )
        gradient = tree_model.gradient(rows, steps, theta, by_theta)[:, : tree_model.local.size]
        out.gradient[run, own] += gradient.reshape(len(rows), n_moves, -1).swapaxes(0, 1)

        if out.lengths is not None and out.deviations is not None:
            # A piece of a partition gets its share of the penalty. Its inverse information, times
            # that share, estimates the whole's, and those estimates are averaged.
            share = max(around.share(window), _LEAST_SHARE)
            precision = share * np.tile(self.penalty.precision[own], n_moves)
            lengths, deviations, _ = edge_information(tree_model, rows, steps, precision)
            out.lengths[run] += lengths.sum(axis=0).reshape(n_moves, self.n_edges, -1)
            by_move = len(rows), n_moves, self.n_edges, *deviations.shape[2:]
            out.deviations[run, own] += share**2 * deviations.reshape(by_move).swapaxes(0, 1)
