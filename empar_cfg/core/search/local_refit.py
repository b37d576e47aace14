"""Refit the few edges that a move changes, for many moves side by side. All else is held."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers, Singles
from ..fitting.optimise import LONGEST_LENGTH_STEP, LONGEST_LOG_STEP
from ..fitting.scaling import edge_information
from ..likelihood.partials import Store, aligned_singles, single_matrices
from ..machine import simd_single as simd
from ..machine.threads import runs
from ..models.tree_model import TreeModel
from ..optimiser.lbfgs import Lbfgs
from ..optimiser.preconditioner import Preconditioner
from .local_likelihood import Columns, Places, local_likelihoods
from .neighbourhood import Neighbourhood, Window

_MOST_STEPS, _MEMORY = 16, 6  # of L-BFGS
_TOLERANCE = 0.005  # log units
# A move is given up if it would fall short by the second even after gaining the first times what it
# expects to. The first estimates use the complete data's information, so they are too low.
_OPTIMISM, _MARGIN = 4.0, 0.5
_FEWEST_SUBSTITUTIONS = 1.0  # on an edge at the start of a refit, since zero is a saddle
# A task for a thread has about so many chunks, over all its moves. A partition's matrices cost as
# much as the second.
_TASK_CHUNKS, _CHUNKS_PER_PARTITION = 8000, 20
_MOST_PARAMETERS = 2**21  # of the moves that are refitted side by side
_LEAST_SHARE = 1e-6  # a resampling may draw no site of a window
_NO_GRADIENT = np.empty((0, 0, 0, 4, 4))


def most_moves(around: Neighbourhood, n_edges: int) -> int:
    """The number of moves of `n_edges` edges each whose refits the memory takes at once."""
    return max(_MOST_PARAMETERS // (around.fit.x.size * n_edges // around.fit.data.tree.n_edges), 2)


def local_probabilities(
    around: Neighbourhood,
    matrices: Singles,
    slots: Integers,
    numbers: Integers,
    extra: tuple[Singles, Integers] | None = None,
) -> Singles:
    """(moves, packed patterns): the likelihoods, up to the partials' scales, with no refit.

    Each move has its `slots`, and for its edges the `matrices` with these `numbers`. `extra` is as
    for `Neighbourhood.windows`.
    """
    found = np.empty((len(slots), len(around.weights)), np.float32)
    ones, no_sums = np.ones((1, len(around.weights)), np.float32), np.empty((0, 0), np.float32)
    rows = np.zeros(len(slots), np.int64)
    places = Places(np.ascontiguousarray(slots), np.ascontiguousarray(numbers), rows)
    for window, store in around.windows(extra):
        columns = Columns(around.weights, ones, found, window.chunks.start)
        out = np.zeros(len(slots)), _NO_GRADIENT
        local_likelihoods(store, matrices[window.partitions], places, columns, no_sums, out)
    return found


class Refitted(NamedTuple):
    """Every array leads with the moves."""

    edges: Floats  # (partitions, edges, width)
    values: Floats  # (): the log-likelihood ratio, less the penalty on these edges
    ratios: Singles  # (packed patterns,)


@dataclass(eq=False)
class _Evaluation:
    """What is computed at some moves' parameters. Every array leads with those moves."""

    values: Floats
    ratios: Singles
    gradient: Floats  # (partitions, edges * width)
    lengths: Floats | None = None  # (edges, lengths): their information
    deviations: Singles | None = None  # (partitions, edges, deviations, deviations): its inverse


class LocalRefits:
    """The objectives of many moves. A move's `x` is (partitions, edges * width).

    Each move has its `slots`, and the `references` (packed patterns) that it is compared with.
    `extra` is as for `Neighbourhood.windows`.
    """

    def __init__(
        self,
        around: Neighbourhood,
        slots: Integers,
        references: Singles,
        extra: tuple[Singles, Integers] | None = None,
    ) -> None:
        self.around, self.slots, self.references, self.extra = around, slots, references, extra
        self.tree_model, self.n_edges = around.fit.tree_model, 2 * slots.shape[1] - 3
        self.width = self.tree_model.local.shape[1]
        self.penalty = around.fit.penalty.of_columns(
            np.arange(self.n_edges * self.width) % self.width
        )
        self._models: dict[int, TreeModel] = {}

    def _model_of(self, n_moves: int) -> TreeModel:
        """The fit's model, on a row of edges that has those of each move in turn."""
        if n_moves not in self._models:
            self._models[n_moves] = self.tree_model.on_edges(np.zeros(n_moves * self.n_edges, int))
        return self._models[n_moves]

    def _evaluate_run(
        self, window: Window, store: Store, moves: Integers, x: Floats, out: _Evaluation, run: slice
    ) -> None:
        """Add one window's part for the `run` of `moves` to `out`."""
        around, own, n_moves = self.around, window.partitions, run.stop - run.start
        tree_model, sites = self._model_of(n_moves), self.tree_model.model.sites
        terms = self.tree_model.split(around.fit.x[own])[1]
        rows = tree_model.joined(x[run, own].swapaxes(0, 1), terms)
        theta = np.empty((len(rows), sites.n_classes, 1 + n_moves * self.n_edges, 4, 4))
        steps, by_theta = tree_model.expand(rows, theta), np.empty_like(theta)
        by_theta[:, :, 0] = 0.0
        sums = aligned_singles(sites.n_classes * self.n_edges * 16, simd.WIDTH)
        sums[:] = 0.0
        numbers = np.arange(n_moves * self.n_edges).reshape(n_moves, -1)
        local_likelihoods(
            store,
            single_matrices(theta[:, :, 1:], sites.invariant),
            Places(self.slots[moves[run]], numbers, moves[run]),
            Columns(around.weights, self.references, out.ratios[run], window.chunks.start),
            sums,
            (out.values[run], by_theta),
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

    def _evaluate(self, moves: Integers, x: Floats, with_information: bool = False) -> _Evaluation:
        """The penalised values and their gradients at `x`, which has a row for each of `moves`."""
        ratios = np.empty((len(moves), self.references.shape[1]), np.float32)
        out = _Evaluation(np.zeros(len(moves)), ratios, np.zeros_like(x))
        if with_information:
            n_deviations = len(self.tree_model.deviations)
            out.lengths = np.zeros((len(moves), self.n_edges, self.tree_model.n_lengths))
            shape = *x.shape[:2], self.n_edges, n_deviations, n_deviations
            out.deviations = np.zeros(shape, np.float32)
        self.around.workers.check()
        for window, store in self.around.windows(self.extra):
            n_partitions = window.partitions.stop - window.partitions.start
            work = len(moves) * (len(store.partition) + _CHUNKS_PER_PARTITION * n_partitions)
            task = partial(self._evaluate_run, window, store, moves, x, out)
            self.around.workers.map(task, runs(len(moves), 2 * round(work / (2 * _TASK_CHUNKS))))
        of_penalty = self.penalty.gradient(x)
        out.values -= np.einsum("mpi,mpi->m", of_penalty, x) / 2
        out.gradient -= of_penalty
        return out

    def _preconditioner(self, first: _Evaluation) -> Preconditioner:
        """Each move's, from the information at its start."""
        assert first.lengths is not None and first.deviations is not None
        n_moves, n_partitions, size = first.gradient.shape
        centres = np.empty((n_moves, 0))
        if self.penalty.is_linked:
            variances = np.zeros((n_moves, n_partitions, self.n_edges, self.width))
            variances[..., self.tree_model.n_lengths :] = np.einsum("mpeii->mpei", first.deviations)
            centres = self.penalty.centre_variances(variances.reshape(first.gradient.shape))
        return Preconditioner(
            lengths=1 / first.lengths,
            deviations=first.deviations,
            responses=np.empty((n_moves, n_partitions, 0, size), np.float32),
            terms=np.empty((n_moves, n_partitions, 0, 0)),
            precision=self.penalty.precision,
            centres=centres,
        )

    def refit(self, edges: Floats, wanted: Floats) -> Refitted:
        """Maximise from `edges` (moves, partitions, edges, width), by L-BFGS for each move.

        A move is given up once it is unlikely to reach its value in `wanted`.
        """
        is_length = np.arange(self.width) < self.tree_model.n_lengths
        shortest = np.sqrt(_FEWEST_SUBSTITUTIONS / self.around.fit.data.counts.sum())
        x = np.where(is_length, np.maximum(np.abs(edges), shortest), edges)
        x, going = x.reshape(*edges.shape[:2], -1), np.arange(len(edges))
        limits = np.tile(np.where(is_length, LONGEST_LENGTH_STEP, LONGEST_LOG_STEP), self.n_edges)
        best = self._evaluate(going, x, with_information=True)
        lbfgs, inverse = Lbfgs(x.shape[1:], _MEMORY, len(x)), self._preconditioner(best)
        trust, last_gains = np.ones(len(x)), np.zeros(len(x))  # a step that fails is halved
        for _ in range(_MOST_STEPS):
            steps, gains = lbfgs.propose(best.gradient[going], inverse, going)
            gains = np.maximum(gains, last_gains[going] / 2)
            is_hopeful = best.values[going] + _OPTIMISM * gains + _MARGIN > wanted[going]
            goes_on = is_hopeful & (gains > _TOLERANCE)
            going, steps = going[goes_on], steps[goes_on]
            if not len(going):
                break
            excess = np.abs(steps / limits).max(axis=(1, 2))
            steps /= np.maximum(excess, 1 / trust[going])[:, None, None]
            trial = self._evaluate(going, x[going] + steps)
            lbfgs.remember(steps, best.gradient[going] - trial.gradient, going)
            is_better = trial.values > best.values[going]
            trust[going] = np.where(is_better, 1.0, trust[going] / 2)
            better = going[is_better]
            last_gains[better] = trial.values[is_better] - best.values[better]
            x[better] += steps[is_better]
            best.values[better] = trial.values[is_better]
            best.ratios[better] = trial.ratios[is_better]
            best.gradient[better] = trial.gradient[is_better]
        return Refitted(x.reshape(edges.shape), best.values, best.ratios)
